"""The wheel works without the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def python(*arguments, cwd, **variables):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], cwd=cwd, env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A folder with the package installed in it, from a wheel that is built from the source archive."""
    top = tmp_path_factory.mktemp("install")
    python("-m", "build", "--no-isolation", "--outdir", top, ROOT, cwd=top)
    (wheel,) = top.glob("*.whl")
    python("-m", "pip", "install", "--no-deps", "--no-index", "--no-compile", "--target", "site", wheel, cwd=top)
    return top / "site"


def files(folder):
    return {
        path.relative_to(folder) for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts
    }


def test_the_wheel_holds_the_source_and_the_settings(site):
    assert not files(ROOT / "src/stetho") - files(site / "stetho")
    assert files(ROOT / "conf") == files(site / "stetho/conf")


def test_the_demo_and_a_study_come_from_the_wheel_alone(site, tmp_path):
    variables = {"PYTHONPATH": str(site), "STETHO_HOME": str(tmp_path / "state")}
    origin = python("-c", "import stetho; print(stetho.__file__)", cwd=tmp_path, **variables)
    assert Path(origin.strip()).is_relative_to(site)

    small = ["features=wheezes", "model=lda", "training.window_s=null", "executor.jobs=1", "tracking.enabled=false"]
    python(site / "bin/stetho", "demo", "--out", "run", *small, cwd=tmp_path, **variables)
    assert json.loads((tmp_path / "run/metrics.json").read_text())["auroc"]["value"] > 0.6
    assert "<html" in (tmp_path / "run/report.html").read_text(encoding="utf-8")

    python(site / "bin/stetho", "init", "study", cwd=tmp_path, **variables)
    for name in ("dvc.yaml", ".dvc/config", "conf/config.yaml", "pipelines/train.py", "data/simulated.yaml"):
        assert (tmp_path / "study" / name).is_file()
