"""Where numba keeps the code that it compiles. This does not import numba, which is slow."""

import atexit
import os
import sys
from pathlib import Path


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


def _users_cache() -> Path:
    home = Path(os.path.expanduser("~"))  # noqa: PTH111 (Path.home raises where there is none)
    if sys.platform == "darwin":
        return home / "Library/Caches/numba"
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    return Path(os.environ.get(variable) or home / ".cache", "numba")


def _choose_cache() -> None:
    """numba fails if it can write neither beside the source nor at home. Then use the state folder, or keep nothing."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    usual = (*([Path(chosen).absolute()] if chosen else []), Path(__file__).with_name("__pycache__"), _users_cache())
    if any(folder.is_absolute() and _is_writable(folder) for folder in usual):
        return
    import shutil
    import tempfile

    from stetho.files import state_folder

    folder = state_folder() / "cache" / "numba"
    if not _is_writable(folder):
        folder, owner = Path(tempfile.mkdtemp(prefix="stetho-numba-")), os.getpid()
        atexit.register(lambda: shutil.rmtree(folder, ignore_errors=True) if os.getpid() == owner else None)
    os.environ["NUMBA_CACHE_DIR"] = str(folder)
    if "numba" in sys.modules:  # it has read the environment already
        sys.modules["numba"].config.CACHE_DIR = str(folder)


_choose_cache()
