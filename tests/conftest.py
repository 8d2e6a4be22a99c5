"""Fixtures for the whole suite."""

import os
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")

import pytest  # noqa: E402
import scheduling  # noqa: E402
import skips  # noqa: E402
from hypothesis import settings  # noqa: E402

from stetho.parallel.memory import collect_seldom, keep_freed_memory  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    for plugin in (scheduling, skips):  # hooks in this file would not reach the doctests
        config.pluginmanager.register(plugin)
    collect_seldom()  # as the command does
    keep_freed_memory()


@pytest.fixture(scope="session", autouse=True)
def state_home(tmp_path_factory):
    """Keep the cache and the MLflow database out of the checkout. Tests share them unless they set their own.

    The workers of one run also share the cache, so that a recording is measured once.
    """
    with pytest.MonkeyPatch.context() as patch:
        home = tmp_path_factory.mktemp("state")
        if os.environ.get("PYTEST_XDIST_WORKER"):
            (cache := tmp_path_factory.getbasetemp().parent / "cache").mkdir(exist_ok=True)
            (home / "cache").symlink_to(cache, target_is_directory=True)
        patch.setenv("STETHO_HOME", str(home))
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        yield home


@pytest.fixture(autouse=True)
def defined_sets():
    """A feature set that a test defines is known to that test alone."""
    from stetho.settings.plugins import DEFINED_SETS

    DEFINED_SETS.clear()


@pytest.fixture(autouse=True)
def import_path():
    """Loading an MLflow model puts its copy of stetho on the path, which workers that start later would import."""
    before = list(sys.path)
    yield
    sys.path[:] = before


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings."""
    folder = os.environ.get("STETHO_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real recordings: set STETHO_TEST_DATA")
    return Path(folder).resolve()


@dataclass
class Result:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run a stetho command in this process: ``cli("inspect", folder).status``."""
    from stetho.cli.main import run

    def call(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        return Result(status, *capsys.readouterr())

    return call


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium, driven by Playwright."""
    names = (os.environ.get("STETHO_TEST_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None:
        pytest.skip("needs Chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=executable, args=["--disable-gpu", "--disable-quic"])
        yield chromium
        chromium.close()
