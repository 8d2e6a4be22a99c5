"""Gives each recording the events of its annotation files: those named after it, and those that name it."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from stetho.audio.source import AUDIO_SUFFIXES, file_name
from stetho.cohort.annotations.formats import SUFFIXES, UNREAD_SUFFIXES, read_marks
from stetho.cohort.annotations.marks import Mark
from stetho.cohort.annotations.phases import separate_phases
from stetho.cohort.draft import Draft, counted, listed, make_table, stack
from stetho.cohort.file_matching import without_suffix
from stetho.cohort.listing import File, make_file
from stetho.cohort.values import fold
from stetho.errors import SheetError
from stetho.tables.read import SHEET_SUFFIXES

_ENDING = re.compile(
    r"(\.table\.\d+)?\.selections|[ ._-](labels?|label track|annotations?|annot|events|markers|marks|segments)$"
)


class _Recordings:
    """Finds the recording that a name means, among those of the cohort and those that only lie beside them."""

    def __init__(self, paths: Iterable[str]) -> None:
        self.by_stem: dict[str, list[str]] = defaultdict(list)
        for path in dict.fromkeys(paths):
            self.by_stem[fold(make_file(path, file_name(path)).stem)].append(path)

    def named_as(self, file: File) -> list[str]:
        """The recordings that an annotation file is named after."""
        stem = fold(file.stem)
        return self.by_stem.get(stem) or self.by_stem.get(without_suffix(_ENDING.sub("", stem)), [])

    def named_in(self, mark: Mark) -> list[str]:
        name = fold(re.split(r"[/\\]", mark.recording)[-1])
        return self.by_stem.get(without_suffix(name.removesuffix(".eaf")), [])


def add_annotations(draft: Draft, files: Iterable[File]) -> set[str]:
    """Replace each recording's row by its marked events, where one of `files` holds some and it has none yet.

    Returns the paths of the files that were taken for annotations, which are therefore no sheets of labels.
    """
    files = list(files)
    candidates = [file for file in files if file.suffix in SUFFIXES | UNREAD_SUFFIXES]
    if not candidates:
        return set()
    table = draft.table
    paths = table["path"].unique().tolist()
    recordings = _Recordings([*paths, *(file.path for file in files if file.suffix in AUDIO_SUFFIXES)])
    free = table[~table["path"].isin(table["path"][table["is_event"]]) & (table["problem"] == "")]
    marks, used = _collect(candidates, recordings, set(free["path"]), draft.notes)
    marked = free[free["path"].isin(list(marks))]
    rows = [row | _event(mark) for row in marked.to_dict("records") for mark in _distinct(marks[row["path"]])]
    if rows:
        order = {path: place for place, path in enumerate(paths)}
        table = stack([table.drop(index=marked.index), make_table(rows)])
        draft.table = table.iloc[table["path"].map(order).argsort(kind="stable")].reset_index(drop=True)
        draft.notes.append(f"Read the events of {counted(len(marked), 'recording')} from annotation files.")
        separate_phases(draft.table, draft.notes)
    return used


def _collect(
    files: list[File], recordings: _Recordings, wanted: set[str], notes: list[str]
) -> tuple[dict[str, list[Mark]], set[str]]:
    """The marks of each wanted recording, and the files that belong to a recording or hold marks."""
    marks: dict[str, list[Mark]] = defaultdict(list)
    used, unread, homeless = set(), [], []
    for file in files:
        namesakes = recordings.named_as(file)
        own = _nearest(namesakes, file.path)
        if namesakes:
            used.add(file.path)
        if (own and not wanted.intersection(own)) or (not namesakes and file.suffix in SHEET_SUFFIXES):
            continue
        found = _read(file, notes) if namesakes else _read_stranger(file, recordings, notes)
        if found is None:
            unread.append(file.relative)
            continue
        names = {mark.recording for mark in found} - {""}
        for mark in found:
            # A recording may have been renamed since it was marked, and its annotation file with it.
            by_own_name = own and len(names) < 2 and (file.suffix == ".eaf" or not recordings.named_in(mark))
            homes = own if by_own_name else _nearest(recordings.named_in(mark), file.path, mark.recording)
            for path in wanted.intersection(homes):
                marks[path].append(mark)
            if not homes:
                homeless.append(f"{file.relative} (for {mark.recording})" if mark.recording else file.relative)
    if unread:
        notes.append(
            f"Warning: No events were read from {listed(unread)}: not a known format of annotations. If events are "
            "marked there, save them as CSV with the columns start, end (in seconds) and label."
        )
    if homeless:
        notes.append(
            f"Warning: The events in {listed(dict.fromkeys(homeless))} were left out: no one recording has that "
            "name. Name an annotation file as its recording, and put it in the same folder."
        )
    return marks, used


def _read(file: File, notes: list[str]) -> list[Mark] | None:
    try:
        return read_marks(file.path, notes)
    except SheetError as error:
        if file.suffix in SHEET_SUFFIXES:  # it may be any table, so the recording is not given up for it
            notes.append(f"Warning: {error}")
            return None
        return [Mark(math.nan, math.nan, "", file.relative, str(error))]


def _read_stranger(file: File, recordings: _Recordings, notes: list[str]) -> list[Mark]:
    """A file that is named after no recording counts only if it plainly holds events: it may be any text."""
    remarks: list[str] = []
    try:
        found = read_marks(file.path, remarks) or []
    except SheetError as error:
        notes += [f"Warning: {error}"] if file.suffix != ".txt" or "Raven" in str(error) else []
        return []
    if any(map(recordings.named_in, found)):
        notes += remarks
        return found
    return found if all(mark.label and not mark.problem for mark in found) else []


def _nearest(paths: list[str], annotation: str, named: str = "") -> list[str]:
    """Of recordings with one name, those in the folder that is most like the one named, or the annotation file's."""
    folders = {path: re.split(r"[/\\]", path)[:-1] for path in paths}
    wanted, beside = (re.split(r"[/\\]", path)[:-1] for path in (named, annotation))

    def likeness(path: str) -> tuple[int, bool, int]:
        return len({*folders[path]} & {*wanted}), folders[path] == beside, len({*folders[path]} & {*beside})

    best = max(map(likeness, paths), default=None)
    nearest = [path for path in paths if likeness(path) == best]
    return nearest if len({tuple(folders[path]) for path in nearest}) == 1 else []


def _distinct(marks: list[Mark]) -> list[Mark]:
    """In order of time. An event exported in two formats is one event."""
    kept: dict[object, Mark] = {}
    for mark in marks:
        kept.setdefault(mark.problem or (round(mark.start_s, 3), round(mark.end_s, 3), mark.label), mark)
    return sorted(kept.values(), key=lambda mark: (math.isnan(mark.start_s), mark.start_s, mark.end_s))


def _event(mark: Mark) -> dict[str, Any]:
    start_s, end_s, sound, origin, problem, *_ = mark
    return {"is_event": True, "start_s": start_s, "end_s": end_s, "sound": sound, "origin": origin, "problem": problem}
