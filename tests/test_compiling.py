"""numba's cache where nothing can be written."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import stetho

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
    package = shutil.copytree(Path(stetho.__file__).parent, tmp_path / "stetho", ignore=lambda *_: ["__pycache__"])
    (package / "probe.py").write_text("import numba\n@numba.njit(cache=True)\ndef double(x):\n    return 2 * x\n")
    for path in (package / "__pycache__", tmp_path / "file"):
        path.touch()  # a file in a folder's place stops even root
    environment = {"HOME": str(tmp_path / "file"), "STETHO_HOME": state, "PYTHONPATH": str(tmp_path)}
    command, environment = [sys.executable, "-c", first + SCRIPT], environment | {"PATH": os.defpath}
    runs = [subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True) for _ in compiles]
    assert [run.stdout.strip() for run in runs] == [str(count) for count in compiles], runs[0].stderr
