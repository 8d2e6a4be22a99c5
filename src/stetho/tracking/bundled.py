"""In a logged model this file is ``code/stetho/__init__.py``, and gives way to the stetho in ``code.zip`` beside it.

The code travels as one archive because a tracking server takes each file in a request of its own.
"""

import atexit
import os
import shutil
import sys
import tempfile
import zipfile
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any


def _installed(archive: zipfile.ZipFile) -> ModuleSpec | None:
    """An installed stetho with the very same code, which has the merit of being compiled already."""
    names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("stetho/conf/")]
    for entry in sys.path:
        files = {name: Path(entry, name) for name in names}
        if all(file.is_file() and file.read_bytes() == archive.read(name) for name, file in files.items()):
            return PathFinder.find_spec("stetho", [entry])
    return None


def _unpacked(archive: zipfile.ZipFile) -> ModuleSpec | None:
    folder, owner = tempfile.mkdtemp(prefix="stetho-code-"), os.getpid()
    atexit.register(lambda: shutil.rmtree(folder, ignore_errors=True) if os.getpid() == owner else None)
    archive.extractall(folder)
    return PathFinder.find_spec("stetho", [folder])


def _give_way() -> None:
    with zipfile.ZipFile(Path(__file__).with_name("code.zip")) as archive:
        spec: Any = _installed(archive) or _unpacked(archive)
    sys.modules["stetho"] = package = module_from_spec(spec)
    spec.loader.exec_module(package)


if __name__ == "stetho":
    _give_way()
