"""Finds each recording's marks in a folder: by name in any format, and by sound in stetho's own."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING

from stetho.audio.source import file_name, is_url, locate
from stetho.cohort.file_matching import without_suffix
from stetho.cohort.listing import File, list_files, make_file
from stetho.cohort.marks.collection import Marks
from stetho.cohort.marks.files import not_marks, read_parts, with_notes
from stetho.cohort.marks.fingerprint import Recording, rate_of
from stetho.cohort.marks.formats.choice import FORMATS
from stetho.cohort.marks.formats.detect import SUFFIXES
from stetho.cohort.marks.homes import Homes, Namesake, bare_stem
from stetho.cohort.values import fold
from stetho.errors import AudioError, InputError, SheetError
from stetho.wording import counted, listed

if TYPE_CHECKING:
    from stetho.files import PathLike


class MarksFolder:
    """The marks of some `recordings`, given as paths, in a folder or in one file.

    It lists the folder once, and reads a recording's file when asked. Without `has_sound`, no recording is opened.
    Of an export with several `annotators_in` it, only one `annotator`'s marks may be asked for.
    """

    def __init__(
        self, source: PathLike, recordings: Iterable[str], *, has_sound: bool = True, annotator: str = ""
    ) -> None:
        self.source, self.recordings = locate(source), list(dict.fromkeys(recordings))
        self._has_sound, self._annotator, self._homes = has_sound, annotator, Homes(self.recordings)
        self._named: dict[str, list[tuple[File, Namesake]]] = defaultdict(list)
        self._strangers: list[tuple[File, Namesake]] = []
        self._used: set[str] = set()
        self._files = _files_in(source)
        self._is_one_file = [file.path for file in self._files] == [self.source]
        for file in self._files:
            namesake = self._homes.named_after(file)
            if len(self.recordings) == 1 and (self._is_one_file or file.relative.lower() == "labels.txt"):
                namesake = Namesake(self.recordings, self.recordings, is_plain=True)
            own = [path for path in namesake.nearest if not _is_neighbours(file, path)]
            for path in own:
                self._named[path].append((file, namesake))
            if not own or file.stem.lower().endswith("selections"):  # Raven names a table after the first of its files
                self._strangers.append((file, namesake._replace(nearest=own)))

    def find(self, recording: str, *, listen: bool = False) -> Marks | None:
        """A recording's marks as they were saved, or None. Raises `SheetError` if they are damaged or ambiguous.

        Unless told to `listen`, it opens the sound only if names do not tell. That is quick, but misses recordings that
        swapped their names. Call `Marks.fitted` before measuring, which refuses another sound's marks.
        """
        found, unknown = [], []
        for file, namesake in self._named.get(recording, ()):
            self._used.add(file.path)
            sets = self._read(file, namesake, recording)
            unknown += [file] if sets is None and namesake.is_plain else []
            found += [marks for homes, marks in sets or () if recording in homes]
        found += [marks for marks in self._elsewhere[0].get(recording, ()) if marks not in found]
        # Another recording may have borne this name when it was marked.
        tied = [marks.recording for marks in found if marks.recording.fingerprints]
        in_doubt = any(listen or one.name != file_name(recording) for one in tied)
        if self._has_sound and (in_doubt or (not found and self._elsewhere[1])):
            found = self._by_sound(recording, self._elsewhere[1], found) or found
        if not found and (strange := [file for file in unknown if file.suffix != ".json" or self._is_one_file]):
            raise not_marks(strange[0].path)
        self._used.update(marks.source for marks in found)
        return _one_of(found, recording) if found else None

    def path_for(self, recording: str, format: str = "json") -> Path:
        """Where a recording's marks are saved."""
        return Path(self.source, self._stems[recording] + FORMATS[format].ending)

    def leftovers(self) -> list[str]:
        """A warning of the files that no recording has taken, once all have been looked for."""
        unused = [file.relative for file in self._files if file.path not in self._used and file.path in self._holding]
        if not unused:
            return []
        return [
            f"Left out {counted(len(unused), 'file')} of marks in {file_name(self.source)} that no one of these "
            f"recordings is named as or sounds like: {listed(unused, 3)}. Name a file as its recording."
        ]

    @cached_property
    def _stems(self) -> dict[str, str]:
        return file_names(self.recordings, "")

    @cached_property
    def _holding(self) -> set[str]:
        named, fingerprinted = self._elsewhere
        return {marks.source for marks in (*fingerprinted, *(one for sets in named.values() for one in sets))}

    @cached_property
    def _elsewhere(self) -> tuple[dict[str, list[Marks]], list[Marks]]:
        """The marks in files that are named after no recording: by the recording that they name, and by sound."""
        named: dict[str, list[Marks]] = defaultdict(list)
        fingerprinted = []
        for file, namesake in self._strangers:
            try:
                sets = self._read(file, namesake) or []
            except SheetError:
                if self._is_one_file:
                    raise
                sets = [([], Marks(source=file.path))] if not namesake.nearest else []
            for homes, marks in sets:
                if marks.recording.fingerprints:
                    fingerprinted.append(marks)
                for path in [] if marks.recording.fingerprints else homes or [""]:
                    named[path].append(marks)
        return named, fingerprinted

    def _read(self, file: File, namesake: Namesake, recording: str = "") -> list[tuple[list[str], Marks]] | None:
        """Each set of marks in a file, with the recordings that it belongs to."""

        def rate_hz(name: str) -> float | None:
            homes = self._homes.named([name], file).get(name) or [recording]
            return rate_of(homes[0]) if self._has_sound and homes[0] else None

        notes: list[str] = []
        parts = read_parts(file.path, notes, rate_of=rate_hz)
        if parts is None:
            return None
        sets = [with_notes(marks, notes) for marks, _ in parts if self._annotator in ("", marks.author)]
        # Marks with a fingerprint are checked by it, whatever name they hold.
        names = ["" if marks.recording.fingerprints else marks.recording.name for marks in sets]
        return list(zip(self._homes.of(names, file, namesake), sets, strict=True))

    def _by_sound(self, recording: str, strangers: Sequence[Marks], named: Sequence[Marks]) -> list[Marks]:
        """The marks whose fingerprint is nearest to the sound's, if it is the same sound."""
        try:
            sound = Recording.of(recording)
        except AudioError:
            return []  # measuring gives the reason
        if any(marks.recording.is_same(sound) for marks in named):
            return list(named)
        alike = [
            marks for marks in (*strangers, *(self._fingerprinted if named else ())) if marks.recording.is_same(sound)
        ]
        nearest = min((marks.recording.distance(sound) for marks in alike), default=0.0)
        return [marks for marks in alike if marks.recording.distance(sound) == nearest]

    @cached_property
    def _fingerprinted(self) -> list[Marks]:
        sets = []
        for file in (file for file in self._files if file.suffix == ".json"):
            with suppress(SheetError):
                sets += [marks for marks, _ in read_parts(file.path, []) or () if marks.recording.fingerprints]
        return sets


def _files_in(source: PathLike) -> list[File]:
    path = locate(source)
    if Path(path).is_file() or (is_url(path) and make_file(path, file_name(path)).suffix in SUFFIXES | {".json"}):
        return [make_file(path, file_name(path))]
    if not is_url(path) and not Path(path).is_dir():
        raise InputError(f"{os.fspath(source)} was not found. Give a file or a folder of marks.")
    return [file for file in list_files(path, []) if file.suffix in SUFFIXES or file.suffix == ".json"]


def _is_neighbours(file: File, recording: str) -> bool:
    """Whether a file in ``P2/`` would go to ``P1/left.wav`` only because ``P2/left.wav`` is not in the cohort."""
    if not file.folders or is_url(recording):
        return False
    path = Path(recording)
    return file.folders[-1] != path.parent.name and (path.parent.parent / file.folders[-1] / path.name).is_file()


def _one_of(found: Sequence[Marks], recording: str) -> Marks:
    """Of several, those that someone has corrected come before suggestions, and then stetho's JSON before the rest."""

    def rank(marks: Marks) -> tuple[bool, bool]:
        return bool(marks.digest or marks.label or marks.note), bool(marks.recording.fingerprints)

    def said(marks: Marks) -> list[tuple[float, float, str, str]]:
        return [(round(m.start_s, 3), round(m.end_s, 3), m.standard_label, m.status) for m in marks]

    def title(marks: Marks) -> str:
        return file_name(marks.source) + (f" by {marks.author}" if marks.author else "")

    best = max(found, key=rank)
    others = [marks for marks in found if marks is not best and rank(marks)[0] and said(marks) != said(best)]
    if not others:
        return best
    if any(rank(marks) == rank(best) for marks in others):
        raise SheetError(
            f"{file_name(recording)} has different marks in {listed(map(title, (best, *others)))}. Keep one set in "
            "the folder. For several raters, give each a folder, and form their consensus with stetho agree --marks."
        )
    left_out = f"{listed(map(title, others))}: left out, as {title(best)} holds other marks. Remove one of them."
    return replace(best, problems=(*best.problems, left_out))


def file_names(recordings: Iterable[str], ending: str) -> dict[str, str]:
    """The name of each recording's file of marks. Recordings of one name keep the folders that tell them apart.

    >>> list(file_names(["/a/P1/left.wav", "/a/P2/left.wav", "/a/P2/neck.wav"], ".txt").values())
    ['P1/left.txt', 'P2/left.txt', 'neck.txt']
    """
    stems = {path: make_file(path, file_name(path)).stem for path in recordings}
    namesakes: dict[str, list[str]] = defaultdict(list)
    for path, stem in stems.items():
        namesakes[fold(stem)].append(path)
    for paths in (paths for paths in namesakes.values() if len(paths) > 1):
        folders = [path.split("::")[0].replace(os.sep, "/").split("/")[:-1] for path in paths]
        shared = sum(1 for _ in takewhile(lambda names: len(set(names)) == 1, zip(*folders, strict=False)))
        for path, own in zip(paths, folders, strict=True):
            stems[path] = "/".join([*own[shared:], stems[path] if folders.count(own) == 1 else file_name(path)])
    return {path: stem + ending for path, stem in stems.items()}


def annotators_in(source: PathLike) -> list[str]:
    """The annotators of an export that has several, or else none."""
    parts = read_parts(source, [], rate_of=lambda _: 1.0) if Path(source).is_file() else None
    names = list(dict.fromkeys(marks.author for marks, _ in parts or () if marks.digest))
    return names if len(names) > 1 and all(names) else []


def recordings_named_in(sources: Iterable[PathLike]) -> list[str]:
    """Made-up paths for the recordings that files of marks are of, for when the recordings are not at hand."""
    paths: dict[str, str] = {}
    for source in sources:
        files = _files_in(source)
        counts = Counter(stem for stem, _ in {(bare_stem(file), file.folders) for file in files})
        for file in files:
            try:
                parts = read_parts(file.path, [])
            except SheetError:
                parts = []
            stem, named = bare_stem(file), {marks.recording.name for marks, _ in parts or ()}
            own = file.stem[: len(stem)] if fold(file.stem).startswith(stem) else stem
            is_export = len(parts or ()) > 1
            folders = file.folders if counts[stem] > 1 else ()
            names = (
                map(without_suffix, named)
                if len(named) > 1 or (is_export and all(named))
                else ["/".join((*folders, own))]
            )
            paths = {fold(name): f"/{name}.wav" for name in names if parts is not None} | paths
    return sorted(paths.values())


def marks_for(marks: Marks | PathLike, recording: str) -> Marks:
    """The marks of one recording, given as such, as a file or as a folder. Raises `SheetError` if there are none."""
    found = marks if isinstance(marks, Marks) else MarksFolder(marks, [recording]).find(recording, listen=True)
    if found is None:
        raise SheetError(f"{marks} holds no marks of {file_name(recording)}. Name their file as the recording.")
    return found
