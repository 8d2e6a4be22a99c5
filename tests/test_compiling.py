"""The compiled loops: where numba keeps them, what they may use, and that stetho runs without them."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import stetho
from stetho.audio.write import write_wav
from stetho.simulate.recording import Crackles, simulate_recording

SOURCE = Path(stetho.__file__).parent

SCRIPT = """
from stetho.probe import double
assert double(2) == 4
print(len(double.stats.cache_misses))
"""


@pytest.mark.parametrize(
    ("state", "first", "compiles"),
    [("state", "", [1, 0]), ("state", "import numba", [1, 0]), ("file/state", "", [1, 1])],
)
def test_a_read_only_install_and_home_still_compile(tmp_path, state, first, compiles):
    package = shutil.copytree(SOURCE, tmp_path / "stetho", ignore=lambda *_: ["__pycache__"])
    (package / "probe.py").write_text("import numba\n@numba.njit(cache=True)\ndef double(x):\n    return 2 * x\n")
    for path in (package / "__pycache__", tmp_path / "file"):
        path.touch()  # a file in a folder's place stops even root
    environment = {"HOME": str(tmp_path / "file"), "STETHO_HOME": state, "PYTHONPATH": str(tmp_path)}
    command, environment = [sys.executable, "-c", first + SCRIPT], environment | {"PATH": os.defpath}
    runs = [subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True) for _ in compiles]
    assert [run.stdout.strip() for run in runs] == [str(count) for count in compiles], runs[0].stderr


def imports(tree):
    """Each imported name in this file, and where it comes from."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            module = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from ((alias.asname or alias.name, module + alias.name) for alias in node.names)


@pytest.fixture(scope="module")
def trees():
    texts = {path: path.read_text(encoding="utf-8") for path in SOURCE.rglob("*.py")}
    return {path: ast.parse(text) for path, text in texts.items() if re.search("numba|llvmlite|_kernels", text)}


def test_nothing_imports_the_internals_of_numba_or_llvmlite(trees):
    found = {source for tree in trees.values() for _, source in imports(tree)}
    assert {source for source in found if source.startswith(("numba", "llvmlite"))} == {"numba.njit"}


def test_a_loop_uses_nothing_from_another_file_which_would_go_stale_in_the_cache(trees):
    loops = 0
    for path, tree in trees.items():
        foreign = {name for name, source in imports(tree) if source.startswith("stetho.")}
        for node in tree.body:
            if isinstance(node, ast.Assign) and names(node.value) & foreign:
                foreign |= names(*node.targets)
            if isinstance(node, ast.FunctionDef) and names(*node.decorator_list) & {"compiled", "njit"}:
                loops += 1
                assert not names(*node.body) & foreign, f"{path}: {node.name}"
    assert loops


def names(*nodes):
    return {part.id for node in nodes for part in ast.walk(node) if isinstance(part, ast.Name)}


def numbers(value):
    if not isinstance(value, dict | list):
        return [value] if isinstance(value, int | float) else []
    return [one for part in (value.values() if isinstance(value, dict) else value) for one in numbers(part)]


def test_analyze_gives_the_same_without_the_compiler(tmp_path):
    recording = simulate_recording(3, rate_hz=4000, crackles=Crackles(level_db=26))
    write_wav(tmp_path / "a.wav", recording.samples, recording.rate_hz)
    command, found = [sys.executable, "-m", "stetho", "analyze", "a.wav", "--json"], []
    for disabled in "01":
        environment = os.environ | {"NUMBA_DISABLE_JIT": disabled, "STETHO_HOME": str(tmp_path / disabled)}
        run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert run.returncode == 0, run.stderr
        assert "Warning" not in run.stderr
        found.append(numbers(json.loads(run.stdout)))
    assert len(found[0]) > 50
    assert found[1] == pytest.approx(found[0], rel=1e-3, abs=1e-2)
