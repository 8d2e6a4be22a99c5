"""Gives each recording the events of its annotation files: those named after it, and those that name it."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from stetho.audio.limits import MIN_DURATION_S
from stetho.audio.source import AUDIO_SUFFIXES, file_name, is_url
from stetho.cohort.annotations.phases import separate_phases
from stetho.cohort.draft import Draft, make_table, stack
from stetho.cohort.layouts import circor
from stetho.cohort.listing import File
from stetho.cohort.marks.files import Part, read_parts
from stetho.cohort.marks.fingerprint import rate_of
from stetho.cohort.marks.formats.detect import SUFFIXES, UNREAD_SUFFIXES
from stetho.cohort.marks.homes import Homes, Namesake
from stetho.cohort.marks.mark import Fault, Mark
from stetho.cohort.table import COLUMNS
from stetho.cohort.values import span_problem
from stetho.errors import SheetError
from stetho.tables.read import SHEET_SUFFIXES
from stetho.wording import counted, listed

#: A file whose ending is not one of annotations is looked into up to this size.
_MOST_BYTES = 2**20


class _Found(NamedTuple):
    """The events of one recording in one file, each with its problem or ``""``."""

    file: File
    is_plain: bool
    events: list[Fault]


def add_annotations(draft: Draft, files: Iterable[File]) -> set[str]:
    """Replace each recording's row by its marked events, where one of `files` holds some and it has none yet.

    Returns the paths of the files that were taken for annotations, which are therefore no sheets of labels.
    """
    files = list(files)
    candidates = [file for file in files if file.suffix not in AUDIO_SUFFIXES]
    if not candidates:
        return set()
    table = draft.table
    paths = table["path"].unique().tolist()
    homes = Homes([*paths, *(file.path for file in files if file.suffix in AUDIO_SUFFIXES)])
    free = table[~table["path"].isin(table["path"][table["is_event"]]) & (table["problem"] == "")]
    found, used = _collect(candidates, homes, set(free["path"]), draft.notes)
    events = {path: _distinct(_chosen(path, own, draft.notes)) for path, own in found.items()}
    events = _classifiable(events, draft.notes)
    marked = free[free["path"].isin([path for path, own in events.items() if own])]
    rows = [row | _event(*event, table.columns) for row in marked.to_dict("records") for event in events[row["path"]]]
    if rows:
        order = {path: place for place, path in enumerate(paths)}
        added = make_table(rows)
        draft.reading.bookkeeping += [name for name in added if name not in (*table, "sound")]
        table = stack([table.drop(index=marked.index), added])
        draft.table = table.iloc[table["path"].map(order).argsort(kind="stable")].reset_index(drop=True)
        draft.notes.append(f"Read the events of {counted(len(marked), 'recording')} from annotation files.")
        separate_phases(draft.table, draft.notes)
    return used


def _collect(
    files: list[File], homes: Homes, wanted: set[str], notes: list[str]
) -> tuple[dict[str, list[_Found]], set[str]]:
    """What the files hold of each wanted recording, and the files that belong to a recording or hold marks."""
    found: dict[str, list[_Found]] = defaultdict(list)
    used, unread, homeless = set(), [], []
    for file in files:
        namesake = homes.named_after(file)
        is_listed = file.suffix in SUFFIXES or file.suffix in UNREAD_SUFFIXES
        is_sure = is_listed and namesake.is_plain
        used |= {file.path} if is_sure else set()
        if namesake.nearest and not wanted.intersection(namesake.nearest):
            continue
        if not (namesake.paths or (is_listed and file.suffix not in SHEET_SUFFIXES)) or not (
            is_listed or _is_small(file)
        ):
            continue
        try:
            parts = _read(file, homes, namesake, notes) if is_sure else _read_stranger(file, homes, namesake, notes)
        except SheetError as error:
            for path in wanted.intersection(namesake.nearest):
                found[path].append(
                    _Found(file, True, [(Mark(math.nan, math.nan, "", origin=file.relative), str(error))])
                )
            continue
        if parts and circor.holds_states(file, (mark.label for marks, _ in parts for mark in marks)):
            continue
        unread += [file.relative] if parts is None else []
        names = [marks.recording.name for marks, _ in parts or ()]
        is_named = namesake.is_plain or any(homes.named(names, file).values())
        for (marks, faults), name, own in zip(parts or (), names, homes.of(names, file, namesake), strict=True):
            used.add(file.path)
            events = [*((mark, "") for mark in marks), *faults]
            for path in wanted.intersection(own):
                found[path].append(_Found(file, is_named, events))
            if events and not own:
                homeless.append(f"{file.relative} (for {name})" if name else file.relative)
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
    if guessed := [(one.file, path) for path, own in found.items() for one in own if not one.is_plain]:
        notes.append(
            f"{counted(len(guessed), 'annotation file')} matched by the start of the name, such as "
            f"{guessed[0][0].relative} to {file_name(guessed[0][1])}."
        )
    return found, used


def _is_small(file: File) -> bool:
    return not is_url(file.path) and os.path.isfile(file.path) and os.path.getsize(file.path) <= _MOST_BYTES  # noqa: PTH113, PTH202


def _parts(file: File, homes: Homes, namesake: Namesake, notes: list[str]) -> list[Part] | None:
    def rate_hz(name: str) -> float | None:
        return next(map(rate_of, homes.named([name], file).get(name) or namesake.nearest), None)

    return read_parts(file.path, notes, rate_of=rate_hz, as_events=True)


def _read(file: File, homes: Homes, namesake: Namesake, notes: list[str]) -> list[Part] | None:
    try:
        return _parts(file, homes, namesake, notes)
    except SheetError as error:
        if file.suffix not in SHEET_SUFFIXES:
            raise
        notes.append(f"Warning: {error}")  # it may be any table, so the recording is not given up for it
        return None


def _read_stranger(file: File, homes: Homes, namesake: Namesake, notes: list[str]) -> list[Part]:
    """A file with another name or ending than annotations have counts only if it plainly holds events."""
    remarks: list[str] = []
    try:
        parts = _parts(file, homes, namesake, remarks) or []
    except SheetError as error:
        is_any_text = file.suffix not in SUFFIXES or file.suffix in (".txt", *SHEET_SUFFIXES)
        notes += [f"Warning: {error}"] if not is_any_text or "Raven" in str(error) else []
        return []
    named = list(filter(None, homes.named((marks.recording.name for marks, _ in parts), file).values()))
    labelled = [mark for marks, _ in parts for mark in marks if re.search(r"[^\W\d_]", mark.label)]
    count = sum(len(marks) + len(faults) for marks, faults in parts)
    is_sheet = file.suffix in (".json", *SHEET_SUFFIXES) and len(named) > 1
    is_plain = bool(named) or (len(labelled) > count / 2 if namesake.paths else len(labelled) == count)
    # stetho's own JSON holds corrections for --marks, and often lies among the recordings.
    if is_sheet or not is_plain or not count or any(marks.recording.duration_s for marks, _ in parts):
        return []
    notes += remarks if named or namesake.paths else []
    return parts


def _chosen(path: str, found: list[_Found], notes: list[str]) -> list[Fault]:
    """Files with additions to the name count if they hold other labels, as ``a_crackles`` and ``a_wheezes`` do.

    Otherwise they are versions or raters, of which only a plainly named file is the user's clear choice.
    """
    kept = [one for one in found if one.is_plain]
    has_plain = bool(kept)
    for one in (one for one in found if not one.is_plain):
        rivals = [other for other in kept if _are_rivals(one, other)]
        if rivals and not has_plain:
            problem = (
                f"{rivals[0].file.relative} and {one.file.relative} hold different events of {file_name(path)}. Name "
                "the one to use exactly as the recording. To compare raters, see stetho agree --marks."
            )
            return [(Mark(math.nan, math.nan, "", origin=one.file.relative), problem)]
        if rivals:
            notes.append(
                f"Warning: {one.file.relative} was left out, as {rivals[0].file.relative} holds other events of the "
                "same recording. Keep only the one to use."
            )
        else:
            kept.append(one)
    return [event for one in kept for event in one.events]


def _are_rivals(first: _Found, second: _Found) -> bool:
    ours, theirs = ({_key(*event) for event in one.events} for one in (first, second))
    labels = [{mark.label.casefold() for mark, _ in one.events} for one in (first, second)]
    spans = [{(mark.start_s, mark.end_s) for mark, _ in one.events} for one in (first, second)]
    return ours != theirs and bool(labels[0] & labels[1] or spans[0] & spans[1])


def _key(mark: Mark, problem: str) -> object:
    return problem or (round(mark.start_s, 3), round(mark.end_s, 3), mark.label)


def _distinct(events: list[Fault]) -> list[Fault]:
    """In order of time. An event exported in two formats is one event, but not one marked on two channels."""
    kept: dict[object, list[Fault]] = defaultdict(list)
    for mark, problem in events:
        twins = kept[_key(mark, problem)]
        if not twins or (mark.channel and all(twin.channel not in (None, mark.channel) for twin, _ in twins)):
            twins.append((mark, problem))
        elif mark.channel and twins[0][0].channel is None:
            twins[0] = mark, problem
    distinct = (event for twins in kept.values() for event in twins)
    return sorted(distinct, key=lambda event: (math.isnan(event[0].start_s), event[0].start_s, event[0].end_s))


def _classifiable(events: dict[str, list[Fault]], notes: list[str]) -> dict[str, list[Fault]]:
    """Without the marks that are no stretch to classify, but correct a measurement: those are for ``--marks``."""

    def is_event(mark: Mark, problem: str) -> bool:
        is_instant = mark.kind in ("crackle", "beat") and mark.end_s - mark.start_s < MIN_DURATION_S - 1e-9
        return bool(problem) or (
            mark.status == "accepted" and mark.kind not in ("reviewed", "exclude") and not is_instant
        )

    if others := [mark for own in events.values() for mark, problem in own if not is_event(mark, problem)]:
        notes.append(
            f"Warning: Not read as events: {counted(len(others), 'mark')} of single crackles, heart sounds, "
            f"exclusions or reviews, such as {others[0].origin}. To have them measured, give their folder as --marks."
        )
    return {path: [event for event in own if is_event(*event)] for path, own in events.items()}


def _event(mark: Mark, problem: str, taken: Iterable[str]) -> dict[str, object]:
    """Its channel and its further answers become columns, which are no labels unless asked for."""
    said = {
        name: answer
        for name, answer in mark.answers
        if name.casefold() not in (*COLUMNS, "sound") and name not in taken
    }
    return said | ({"channel": str(mark.channel)} if mark.channel else {}) | {
        "is_event": True,
        "start_s": mark.start_s,
        "end_s": mark.end_s,
        "sound": mark.label,
        "origin": mark.origin,
        "problem": problem or span_problem(mark.origin, mark.start_s, mark.end_s),
    }  # fmt: skip
