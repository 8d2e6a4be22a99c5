"""Finds the recording that a name means, in a sheet, an export or an annotation file."""

import os
import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple
from urllib.parse import unquote

from stetho.audio.source import AUDIO_SUFFIXES, file_name, is_url, locate, url_join
from stetho.cohort.listing import File, folder_of, list_files, make_file, recordings_in
from stetho.cohort.values import fold
from stetho.errors import did_you_mean
from stetho.wording import listed

_MOST_HINTS = 200
_UUID = r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"
#: A `name`, and the `key` that a server put before or after it.
_UPLOADED = (
    re.compile(rf"(?P<key>{_UUID}|[0-9a-f]{{8,}})[-_]+(?P<name>.+)"),
    re.compile(rf"(?P<name>.+?)(?:_wav\.rf)?[-_.](?P<key>{_UUID}|[A-Za-z0-9]{{6,}}|\d\d?_\d\d?_\d\d?)"),
)
#: What no word, take or date has: letters after digits, capitals in odd places, or the digits of a clock.
_RANDOM = re.compile(r"\d[A-Za-z]|[a-z][A-Z]|[A-Z]{2}[a-z]|\d{10}|^\d\d?_\d\d?_\d\d$")

Folders = tuple[str, ...]


def without_suffix(name: str) -> str:
    stem, _, suffix = name.rpartition(".")
    return stem if f".{suffix.lower()}" in AUDIO_SUFFIXES else name


def files_at(paths: Iterable[str]) -> list[File]:
    """Each of the paths once, with all the folders that lead to it."""
    return [make_file(path, file_name(path), tuple(re.split(r"[\\/]", path)[1:-1])) for path in dict.fromkeys(paths)]


class _Name(NamedTuple):
    folders: Folders
    stem: str
    suffix: str = ""


class _Fit(NamedTuple):
    """How well a file's folders suit a name, the weightiest first."""

    is_where_named: bool
    shared_ending: int
    is_singled_out: bool
    is_beside: bool
    nearness: int
    has_suffix: bool


class Matcher:
    """Matches names to `files`, whatever their root, slashes, letter case and ending.

    A spreadsheet may have dropped a name's zeros, and a server may have added a random key to it. Of files with one
    name, that with the longest common ending of the path wins.

    >>> matcher = Matcher(files_at(["/study/P1/L1.wav", "/study/P2/L1.wav"]))
    >>> list(matcher.match(["D:/ward/P2/L1_x8Kq2Zc.wav", "L1", "D:/ward/P3/L1.wav"]).values())
    [['/study/P2/L1.wav'], ['/study/P1/L1.wav', '/study/P2/L1.wav'], []]
    """

    def __init__(self, files: Sequence[File]) -> None:
        self.files = files
        self._folders = {file.path: tuple(map(fold, file.folders)) for file in files}
        self._siblings = _siblings(self._folders.values())
        self._index: dict[tuple[str, ...], list[File]] = defaultdict(list)
        plain = _before_upload({file.stem for file in files})
        for file in files:
            keys = {"exact": file.stem, "number": _number(file.stem), "stored": _as_stored(file.stem)}
            folder = _parse(file.path).folders[-1:] or ("",)
            for kind, key in (keys | {"plain": plain.get(file.stem, "")}).items():
                if key:
                    self._index[kind, fold(key)].append(file)
                    self._index[kind, fold(key), *folder].append(file)

    def has_stem(self, name: str) -> bool:
        return ("exact", fold(without_suffix(name))) in self._index

    def match(self, names: Iterable[str], near: str = "") -> dict[str, list[str]]:
        """The paths that each name may mean: one if it is sure. `near` is the file in which the names stand.

        The names are weighed together: a file that one of them names better is not given to another.
        """
        parsed = {name: _parse(name) for name in names}
        plain = _before_upload({name.stem for name in parsed.values()})
        siblings, home = _siblings(name.folders for name in parsed.values()), _parse(near).folders
        found: dict[str, list[str]] = {}
        claims: dict[str, dict[str, tuple[int, bool, int]]] = defaultdict(dict)
        for text, name in parsed.items():
            keys = [("exact", name.stem), ("number", _number(name.stem)), ("stored", name.stem)]
            keys += [("stored", _as_stored(plain.get(name.stem, ""))), ("plain", name.stem if name.suffix else "")]
            step = next((n for n, (kind, key) in enumerate(keys) if (kind, fold(key)) in self._index), 0)
            found[text], fit = self._best(*keys[step], name, home, siblings)
            if fit and len(found[text]) == 1:
                claims[found[text][0]][text] = (-step, fit.is_where_named, fit.shared_ending)
        for rivals in claims.values():
            for text, own in rivals.items():  # 'visit1/a.wav' and 'visit2/a.wav' cannot both be the one 'a.wav'
                folders = parsed[text].folders
                others = [
                    claim for other, claim in rivals.items() if parsed[other].folders not in (folders, ()) or claim[1]
                    if other != text
                ]  # fmt: skip
                if own[0] < max(rivals.values())[0] or (folders and not own[1] and any(own <= o for o in others)):
                    found[text] = []
        return found

    def named_after(self, file: File) -> tuple[list[str], str]:
        """The recordings whose name is the longest start of a file's, and the rest of it, such as ``_labels``."""
        stem = file.stem
        for end in (len(stem), *(sign.start() for sign in reversed(list(re.finditer(r"[\W_]", stem))))):
            if ("exact", fold(stem[:end])) in self._index:
                return self._best("exact", stem[:end], _Name((), stem), _parse(file.path).folders, {})[0], stem[end:]
        return [], ""

    def _best(
        self, kind: str, key: str, name: _Name, home: Folders, siblings: dict[Folders, set[str]]
    ) -> tuple[list[str], _Fit | None]:
        pool = self._index.get((kind, fold(key), *(name.folders or home)[-1:])) or self._index.get(
            (kind, fold(key)), []
        )
        usual = set.intersection(*(set(self._folders[file.path]) for file in pool)) if pool else set()
        fits = {}
        for file in pool:
            ours, theirs, whole = self._folders[file.path], name.folders, _parse(file.path).folders
            ending = len(os.path.commonprefix([ours[::-1], theirs[::-1]]))  # noqa: RUF071
            # Where the paths part, the folders must be two roots, and not two patients or two visits.
            if (
                ending < min(len(ours), len(theirs))
                and self._siblings[ours[: -ending - 1]] & siblings[theirs[: -ending - 1]]
            ):
                continue
            here = whole in (theirs, (*home, *theirs))
            singled_out = set() < set(ours) - usual <= set(theirs)
            fits[file.path] = _Fit(
                here, ending, singled_out, whole == home, len({*whole} & {*home}), file.suffix == name.suffix
            )
        best = max(fits.values(), default=None)
        paths = [path for path, fit in fits.items() if fit == best]
        elsewhere = best and name.folders and not best.shared_ending and len(set(map(folder_of, paths))) > 1
        return ([] if elsewhere else paths), best


def _parse(name: str) -> _Name:
    text = name.strip("\"'")
    if re.search(r"://|/\?", text):  # the file may be anywhere in an address
        text = next(
            (part for part in reversed(re.split("[?&=#]", unquote(text))) if without_suffix(part) != part), text
        )
    *folders, last = [part for part in re.split(r"[\\/]", text) if part not in ("", ".", "..")] or [""]
    stem = without_suffix(last)
    return _Name(tuple(map(fold, folders)), stem, last[len(stem) :].lower())


def _siblings(chains: Iterable[Folders]) -> dict[Folders, set[str]]:
    """The folders in each folder."""
    inside: dict[Folders, set[str]] = defaultdict(set)
    for chain in set(chains):
        for depth, folder in enumerate(chain):
            inside[chain[:depth]].add(folder)
    return inside


def _number(stem: str) -> str:
    """Only lost zeros are forgiven: ``P1_2`` is not ``P12`` or ``P1-2``."""
    digits = stem.removesuffix(".0")
    return digits.lstrip("0") or "0" if digits.isdecimal() else ""


def _as_stored(stem: str) -> str:
    """Servers store ``P1 (a)`` as ``P1_a``."""
    return re.sub(r"[^-\w.]", "", fold(stem).replace(" ", "_"))


def _before_upload(stems: Collection[str]) -> dict[str, str]:
    """The stems without their random keys. A key never repeats, and looks random or is as long as one that does."""
    plain = {stem: stem for stem in stems}
    for pattern in _UPLOADED:
        found = {stem: parts for stem, rest in plain.items() if (parts := pattern.fullmatch(rest))}
        counts = Counter(parts["key"] for parts in found.values())
        lengths = {len(key) for key, count in counts.items() if count == 1 and _RANDOM.search(key)}
        plain |= {stem: p["name"] for stem, p in found.items() if counts[p["key"]] == 1 and len(p["key"]) in lengths}
    return {stem: rest for stem, rest in plain.items() if rest != stem}


class Finder:
    """Resolves cells against the folder `base`, and then among `files` (by default the recordings below `base`).

    With `only`, a file outside `files` does not count, even where the cell points straight at it.
    """

    def __init__(self, base: str, files: list[File] | None = None, *, only: bool = False) -> None:
        self._allowed = {file.path for file in files or ()} if only else None
        self.base = base
        self._given = files
        self._hints = 0

    @cached_property
    def files(self) -> list[File]:
        if self._given is not None:
            return self._given
        return [] if is_url(self.base) else recordings_in(list_files(self.base, [], depth=5, most=200_000))

    @cached_property
    def matcher(self) -> Matcher:
        return Matcher(self.files)

    @cached_property
    def _names(self) -> list[str]:
        return sorted(file.relative for file in self.files)

    def find(self, cells: Iterable[str]) -> dict[str, list[str]]:
        """The paths that each cell may mean: one if it is sure."""
        found = {cell: self._direct(cell) for cell in cells}
        if all(found.values()):
            return found
        taken = {path for paths in found.values() for path in paths}
        for cell, paths in self.matcher.match(found, f"{self.base}/sheet").items():
            if found[cell] or self._allowed is not None:
                found[cell] = found[cell] or paths
                continue
            folder = os.path.dirname(self.place(cell))  # noqa: PTH120
            if _parse(cell).folders and os.path.isdir(folder):  # noqa: PTH112
                paths = [path for path in paths if folder_of(path) == folder]
            found[cell] = paths or [path for path in self._elsewhere(cell) if path not in taken]
        return found

    def place(self, cell: str, slash: str = "/") -> str:
        """Where a cell points."""
        cell = cell.replace("\\", slash).replace("\x00", "")
        if is_url(cell):
            return locate(cell)
        if is_url(self.base) and (self.base.startswith(("http://", "https://")) or not cell.startswith("/")):
            return url_join(self.base, cell)
        return os.path.normpath(os.path.join(self.base, os.path.expanduser(cell)))  # noqa: PTH111, PTH118

    def _direct(self, cell: str) -> list[str]:
        for path in dict.fromkeys((self.place(cell), self.place(cell, "\\"), self.place(cell.strip("\"'")))):
            if path in self._allowed if self._allowed is not None else is_url(path) or os.path.isfile(path):  # noqa: PTH113
                return [path]
        return []

    def _elsewhere(self, cell: str) -> list[str]:
        """Outside the listed files: where the cell points with another ending, or seen from the folder above."""
        stem, above = without_suffix(self.place(cell)), [self.place(f"../{cell}")] if _parse(cell).folders else []
        found = [stem + suffix for suffix in (".wav", ".flac", ".WAV", ".mp3")]
        return list(filter(os.path.isfile, found)) or list(filter(os.path.isfile, above))

    def problem(self, cell: str, paths: list[str]) -> str:
        """Why a cell, which may mean these `paths`, has no one file."""
        if paths:
            return f"'{cell}' could be {listed(os.path.relpath(p, self.base) for p in paths)}. Give its whole path."
        self._hints += 1
        if self._hints > _MOST_HINTS:
            return f"'{cell}' was not found. Paths count from the sheet's folder."
        if os.path.isdir(self.place(cell)):  # noqa: PTH112
            return f"'{cell}' is a folder. Name one recording in each row."
        wanted, stem = cell.replace("\\", "/"), fold(_parse(cell).stem)
        middle = bisect_left(self._names, wanted)
        hint = next((f" Did you mean '{file.relative}'?" for file in self.files if fold(file.stem) == stem), "")
        hint = hint or did_you_mean(wanted, self._names[max(0, middle - 50) : middle + 50])
        if not hint and len(self.files) < 500:
            hint = did_you_mean(wanted.rpartition("/")[2], [file.stem + file.suffix for file in self.files])
        return f"'{cell}' was not found.{hint or ' Paths count from the folder of the sheet.'}"
