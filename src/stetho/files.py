"""Outputs that appear whole or not at all, and the place of stetho's own state."""

import json
import math
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from stetho.errors import InputError, StethoError

PathLike = str | os.PathLike[str]


def state_folder() -> Path:
    """The folder of the MLflow database and the feature cache: ``STETHO_HOME``, else ``./.stetho``."""
    return Path(os.environ.get("STETHO_HOME") or ".stetho").expanduser().resolve()


def check_output(path: PathLike, *, overwrite: bool, folder: bool = False) -> Path:
    """Refuse an output path that is taken or cannot be written. Call it before any long work."""
    path = Path(path)
    if path.exists() and path.is_dir() != folder:
        found, wanted = ("file", "folder") if folder else ("folder", "file")
        raise InputError(f"{path} is a {found}, but the output is a {wanted}. Choose another path.")
    if not overwrite and path.exists() and (not folder or any(not p.name.startswith(".") for p in path.iterdir())):
        state = "is not empty" if folder else "already exists"
        raise InputError(f"{path} {state}. Choose another path, or add --overwrite to replace the earlier result.")
    parent = next(
        p for p in (path.absolute(), *path.absolute().parents) if p.exists() and (folder or p != path.absolute())
    )
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"Cannot write {path}: {parent} is not a writable folder. Choose another path.")
    return path


@contextmanager
def atomic_file(path: PathLike, *, overwrite: bool = True) -> Iterator[Path]:
    """Yield a draft path with the same suffix, which becomes `path` if the block ends without an error.

    Without `overwrite`, a file that has appeared at `path` in the meantime stays, and the draft is refused.
    """
    path = check_output(path, overwrite=overwrite)
    with _draft(path, path.parent) as draft:
        yield draft
        with _turn(path):
            check_output(path, overwrite=overwrite)
            draft.replace(path)


@contextmanager
def atomic_folder(path: PathLike, *, overwrite: bool) -> Iterator[Path]:
    """Yield an empty draft folder, whose entries appear in `path` if the block ends without an error.

    Entries of `path` under other names are the user's, and stay.
    """
    path = check_output(path, overwrite=overwrite, folder=True)
    with _draft(path, path if path.is_dir() else path.parent) as draft:
        draft.mkdir()
        yield draft
        with _turn(path):
            check_output(path, overwrite=overwrite, folder=True)  # another run may have finished meanwhile
            if not path.exists():
                draft.replace(path)
                return
            for entry in list(draft.iterdir()):
                target = path / entry.name
                if target.is_dir():
                    target.replace(draft / f".{entry.name}.replaced")
                entry.replace(target)


@contextmanager
def _turn(path: Path) -> Iterator[None]:
    """Make runs that finish at once take turns to check `path` and fill it, where the system can lock its folder."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            folder = os.open(path.resolve().parent, os.O_RDONLY)
            stack.callback(os.close, folder)
            fcntl.flock(folder, fcntl.LOCK_EX)
            stack.callback(fcntl.flock, folder, fcntl.LOCK_UN)  # a process forked meanwhile would keep the lock
        yield


@contextmanager
def _draft(path: Path, parent: Path) -> Iterator[Path]:
    draft = parent / f".partial-{uuid.uuid4().hex[:12]}{path.suffix}"
    try:
        parent.mkdir(parents=True, exist_ok=True)
        yield draft
    except OSError as error:
        cause = error.strerror or error
        raise StethoError(f"Could not write {path}: {cause}. Check the free space and the permissions.") from error
    finally:
        if draft.is_dir():
            shutil.rmtree(draft, ignore_errors=True)
        elif draft.exists():
            draft.unlink()


def to_json(value: Any, *, escape: bool = True) -> str:
    """Strict JSON for nested dicts, sequences and numpy values; NaN and infinities become null.

    With `escape` the text is ASCII, and so stays valid on a standard output of any encoding.
    """
    return json.dumps(_plain(value), indent=2, ensure_ascii=escape, allow_nan=False)


def write_json(path: PathLike, value: Any, *, overwrite: bool = True) -> None:
    """Write `value` as `to_json` gives it, in UTF-8."""
    with atomic_file(path, overwrite=overwrite) as draft:
        draft.write_text(to_json(value, escape=False) + "\n", encoding="utf-8", errors="backslashreplace")


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value
