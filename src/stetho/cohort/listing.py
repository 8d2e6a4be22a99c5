"""The files in a folder. Hidden and system files, and stetho's own runs, are not inputs."""

import os
import re
from collections import deque
from collections.abc import Collection, Iterable
from typing import NamedTuple

from stetho.audio.source import AUDIO_SUFFIXES, is_url, url_folder, url_like
from stetho.cohort.values import fold
from stetho.tables.cells import trim

_SYSTEM = frozenset({
    "__macosx", "$recycle.bin", "recycler", "system volume information", "lost+found", "@eadir", "#recycle",
    "__pycache__", "node_modules", "site-packages", "mlruns", "thumbs.db", "desktop.ini",
})  # fmt: skip


class File(NamedTuple):
    """`folders` lead from the listed folder to the file. `suffix` is in lower case."""

    path: str
    folders: tuple[str, ...]
    stem: str
    suffix: str

    @property
    def relative(self) -> str:
        return "/".join((*self.folders, self.stem + self.suffix))


def make_file(path: str, name: str, folders: tuple[str, ...] = ()) -> File:
    stem, dot, suffix = printable(name).rpartition(".")
    return File(path, folders, trim(stem), f".{suffix.lower()}") if dot else File(path, folders, trim(suffix), "")


def printable(name: str) -> str:
    """A name whose bytes are not UTF-8, with those bytes spelled out."""
    return name if name.isascii() else os.fsencode(name).decode(errors="backslashreplace")


def list_files(root: str, notes: list[str], *, depth: int = 32, most: int = 2_000_000) -> list[File]:
    """Files down to `depth` folders below `root`, nearest first. Links are followed, each folder once."""
    if is_url(root):
        return _list_remote(root)
    files: list[File] = []
    seen: set[tuple[int, int]] = set()
    waiting: deque[tuple[str, tuple[str, ...]]] = deque([(root, ())])
    while waiting and len(files) + len(seen) < most:
        folder, folders = waiting.popleft()
        try:
            status = os.stat(folder)  # noqa: PTH116
            if status.st_ino and (status.st_dev, status.st_ino) in seen:
                continue
            seen.add((status.st_dev, status.st_ino))
            with os.scandir(folder) as scan:
                entries = sorted((e.name, e.path, _is_folder(e)) for e in scan if _is_input(e.name))
        except OSError as error:
            notes.append(
                f"Warning: The folder {printable(folder)} cannot be read ({error.strerror}), and was left out."
            )
            continue
        for name, path, is_folder in entries:
            if not is_folder:
                files.append(make_file(path, name, folders))
            elif len(folders) < depth and not _is_run(path):
                waiting.append((path, (*folders, trim(printable(name)))))
    return files


def _is_input(name: str) -> bool:
    return not name.startswith((".", "~$")) and name.lower() not in _SYSTEM


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:  # a link that leads to itself
        return False


def _is_run(folder: str) -> bool:
    return all(os.path.exists(f"{folder}/{name}") for name in ("metrics.json", "predictions.csv"))  # noqa: PTH110


def _list_remote(url: str) -> list[File]:
    import fsspec

    system, root = fsspec.core.url_to_fs(url)
    files = []
    for found in sorted(system.find(root)):
        *folders, name = parts = found.removeprefix(root).strip("/").split("/")
        if all(map(_is_input, parts)):
            path = url_like(url, found) if "::" in url else f"{url.rstrip('/')}/{'/'.join(parts)}"
            files.append(make_file(path, name, tuple(folders)))
    return files


def recordings_in(files: Iterable[File]) -> list[File]:
    """The recordings, in the order that people count. A WFDB header beside its own audio file is not another one."""
    audio = [file for file in files if file.suffix in AUDIO_SUFFIXES]
    plain = {(file.folders, file.stem) for file in audio if file.suffix != ".hea"}
    audio = [file for file in audio if file.suffix != ".hea" or (file.folders, file.stem) not in plain]
    return sorted(audio, key=lambda file: (file.folders, _natural(file.stem), file.suffix))


def _natural(stem: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), stem)


def by_stem(files: Iterable[File]) -> dict[str, list[File]]:
    index: dict[str, list[File]] = {}
    for file in files:
        index.setdefault(fold(file.stem), []).append(file)
    return index


def nearest(file: File, others: list[File]) -> list[File]:
    """Those of `others` whose folders' names have most in common with the folders of `file`."""
    if len(others) < 2:
        return others
    scores = [len(os.path.commonprefix([other.path, file.path])) for other in others]  # noqa: RUF071
    return [other for other, score in zip(others, scores, strict=True) if score == max(scores)]


def folder_of(path: str) -> str:
    """The folder of a file. That of a DataFrame, whose path is empty, is the working folder."""
    return url_folder(path) if is_url(path) else os.path.dirname(path) or os.getcwd()  # noqa: PTH109, PTH120


def shared_depth(chains: Collection[list[str]]) -> int:
    """How many folders some paths share, each given as the list of its parts."""
    return len(os.path.commonprefix([chain[:-1] for chain in chains]))  # noqa: RUF071


def files_beside(paths: Iterable[str]) -> list[File]:
    """The files in the folders of those `paths` that are local."""
    folders = sorted({folder_of(path) for path in paths if not is_url(path)})
    return [file for folder in folders for file in list_files(folder, [], depth=0)]
