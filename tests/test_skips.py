import os
import subprocess
import sys
from pathlib import Path

import pytest

FILES = {
    "test_marked.py": "import pytest\n@pytest.mark.skip(reason='later')\ndef test_it(): pass\n",
    "test_imported.py": "import pytest\npytest.importorskip('no_such_library')\n",  # collected twice: doctests too
    "src/example.py": '"""\n>>> open("yours.wav")  # doctest: +SKIP\n"""\n',
}


@pytest.mark.parametrize(("ci", "summary"), [("true", "1 skipped, 3 errors"), ("", "4 skipped")])
def test_in_ci_a_skip_is_an_error_unless_it_is_listed(tmp_path, ci, summary):
    (tmp_path / "src").mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    variables = {"CI": ci, "PYTHONPATH": str(Path(__file__).parent), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command = [sys.executable, "-m", "pytest", "-p", "skips", "--doctest-modules", "--continue-on-collection-errors"]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True)
    assert f"= {summary} in" in done.stdout, done.stdout
