"""Finds the recording that a cell of a sheet names. A file is taken only if no other could be meant."""

import os
import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

from stetho.audio.source import AUDIO_SUFFIXES, is_url, locate, url_join
from stetho.cohort.listing import File, by_stem, list_files, recordings_in
from stetho.cohort.values import fold, id_key
from stetho.errors import did_you_mean
from stetho.wording import listed

_MOST_HINTS = 200


def without_suffix(name: str) -> str:
    stem, _, suffix = name.rpartition(".")
    return stem if f".{suffix.lower()}" in AUDIO_SUFFIXES else name


class Finder:
    """Resolves cells against the folder `base`, and then among `files` (by default the recordings below `base`).

    With `only`, a file outside `files` does not count, even where the cell points straight at it.
    """

    def __init__(self, base: str, files: list[File] | None = None, *, only: bool = False) -> None:
        self._allowed = {file.path for file in files or ()} if only else None
        self.base = base
        #: Cells that were found under another spelling or in another place, with the file taken.
        self.guesses: dict[str, str] = {}
        self._given = files
        self._hints = 0

    @cached_property
    def files(self) -> list[File]:
        if self._given is not None:
            return self._given
        return [] if is_url(self.base) else recordings_in(list_files(self.base, [], depth=5, most=200_000))

    @cached_property
    def _by_stem(self) -> dict[str, list[File]]:
        return by_stem(self.files)

    @cached_property
    def _by_key(self) -> dict[tuple[str, ...], list[File]]:
        index: dict[tuple[str, ...], list[File]] = {}
        for file in self.files:
            index.setdefault(id_key(file.stem), []).append(file)
        return index

    @cached_property
    def _names(self) -> list[str]:
        return sorted(file.relative for file in self.files)

    def resolve(self, cells: Iterable[str], *, explain: bool = True) -> dict[str, tuple[str, str]]:
        """For each cell, its path and ``""``; or where it was looked for, and what is wrong."""
        found, waiting = {}, []
        for cell in cells:
            if (path := self._direct(cell)) and (self._allowed is None or path in self._allowed):
                found[cell] = (path, "")
            else:
                waiting.append(cell)
        taken = {path for path, _ in found.values()} if waiting else set()
        candidates = {cell: self._candidates(cell, taken) for cell in waiting}
        # 'visit1/a.wav' and 'visit2/a.wav' cannot both be the one 'a.wav'.
        claims = Counter(path for path, _ in {(p[0], _parts(c)) for c, p in candidates.items() if len(p) == 1})
        for cell, paths in candidates.items():
            if len(paths) == 1 and (claims[paths[0]] == 1 or len(_parts(cell)) == 1):
                found[cell] = (paths[0], "")
                self.guesses[cell] = paths[0]
            else:
                found[cell] = (self._joined(cell.replace("\\", "/")), self._problem(cell, paths) if explain else "?")
        return found

    def _joined(self, cell: str) -> str:
        if is_url(cell):
            return locate(cell)
        if is_url(self.base) and (self.base.startswith(("http://", "https://")) or not cell.startswith("/")):
            return url_join(self.base, cell)
        return os.path.normpath(os.path.join(self.base, os.path.expanduser(cell)))  # noqa: PTH111, PTH118

    def _direct(self, cell: str) -> str:
        slashed = cell.replace("\\", "/")
        for spelling in dict.fromkeys((slashed, cell, slashed.strip("\"'"))):
            path = self._joined(spelling.replace("\x00", ""))
            if is_url(path) or os.path.isfile(path):  # noqa: PTH113
                return path
        return ""

    def _candidates(self, cell: str, taken: set[str]) -> list[str]:
        *folders, stem = _parts(cell)
        place = self._joined(cell.replace("\\", "/")).rpartition(os.sep)[0]
        for pool in (
            self._by_stem.get(stem),
            None if stem in self._by_stem else self._by_key.get(id_key(stem) or ("",)),
        ):
            files = [file for file in pool or () if _agree(folders, file) and (file.path not in taken or not folders)]
            if pool and stem not in self._by_stem:  # only lost zeros are forgiven: 'P1_2' is not 'P12' or 'P1-2'
                files = [file for file in files if stem.removesuffix(".0").isdecimal() and file.path not in taken]
            here = [file for file in files if file.path.rpartition(os.sep)[0] == place]
            files = here if here or (folders and self._allowed is None and os.path.isdir(place)) else files  # noqa: PTH112
            files = [file for file in files if cell.lower().endswith(file.suffix)] or files
            if files:
                return [file.path for file in files]
        return self._elsewhere(cell, taken) if self._allowed is None else []

    def _elsewhere(self, cell: str, taken: set[str]) -> list[str]:
        """Outside the listed files: where the cell points with another ending, or seen from the folder above."""
        path = without_suffix(self._joined(cell.replace("\\", "/")))
        found = [p for suffix in (".wav", ".flac", ".WAV", ".mp3") if os.path.isfile(p := path + suffix)]  # noqa: PTH113
        above = os.path.normpath(os.path.join(self.base, "..", cell.replace("\\", "/")))  # noqa: PTH118
        if not found and len(_parts(cell)) > 1 and os.path.isfile(above):  # noqa: PTH113
            found = [above]
        return [path for path in found if path not in taken]

    def _problem(self, cell: str, paths: list[str]) -> str:
        if len(paths) > 1:
            return f"'{cell}' could be {listed(os.path.relpath(p, self.base) for p in paths)}. Give its whole path."
        self._hints += 1
        if self._hints > _MOST_HINTS:
            return f"'{cell}' was not found. Paths count from the sheet's folder."
        if os.path.isdir(self._joined(cell)):  # noqa: PTH112
            return f"'{cell}' is a folder. Name one recording in each row."
        wanted = cell.replace("\\", "/")
        near = [file.relative for file in self._by_stem.get(_parts(cell)[-1], [])]
        middle = bisect_left(self._names, wanted)
        hint = (
            f" Did you mean '{near[0]}'?"
            if near
            else did_you_mean(wanted, self._names[max(0, middle - 50) : middle + 50])
        )
        if not hint and len(self.files) < 500:
            hint = did_you_mean(wanted.rpartition("/")[2], [Path(name).name for name in self._names])
        return f"'{cell}' was not found.{hint or ' Paths count from the folder of the sheet.'}"


def _parts(cell: str) -> tuple[str, ...]:
    parts = [
        fold(part) for part in re.split(r"[\\/]", without_suffix(cell.strip("\"'"))) if part not in ("", ".", "..")
    ]
    return tuple(parts) or ("",)


def _agree(folders: list[str], file: File) -> bool:
    """Whether the shorter of the two chains of folders is the end of the longer."""
    return all(a == fold(b) for a, b in zip(reversed(folders), reversed(file.folders), strict=False))
