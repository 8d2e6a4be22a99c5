"""Where numba keeps the code that it compiles, and telling the user when it compiles. Neither imports numba."""

import atexit
import logging
import os
import sys
from pathlib import Path
from typing import Any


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
    if "numba" in sys.modules:
        sys.modules["numba"].core.config.reload_config()


def announce_compiling() -> None:
    """Log one line when this process first has to compile, as it does after an installation or an upgrade."""
    sys.meta_path.insert(0, _NumbaWatch())


class _NumbaWatch:
    """Finds no module. It only notices that numba is being imported, and then listens to its events."""

    def __init__(self) -> None:
        self.listening, self.said, self.process = False, False, os.getpid()

    def find_spec(self, *_: Any, **__: Any) -> None:
        events: Any = sys.modules.get("numba.core.event")
        if not self.listening and hasattr(events, "install_listener"):
            self.listening = True
            methods = {"on_start": lambda _, event: self._compiling(event), "on_end": lambda _, event: None}
            events.register("numba:compile", type("Listener", (events.Listener,), methods)())

    def _compiling(self, event: Any) -> None:
        is_ours = (event.data["dispatcher"].py_func.__module__ or "").startswith("stetho.")
        if is_ours and not self.said and os.getpid() == self.process:
            self.said = True
            logging.getLogger("stetho").info("Compiling for this machine, which takes a minute or two, once.")


_choose_cache()
