"""Reads a file of marks, in whatever format."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from stetho.audio.source import file_name
from stetho.cohort.marks.checks import unknown_labels
from stetho.cohort.marks.collection import Marks
from stetho.cohort.marks.fingerprint import Recording
from stetho.cohort.marks.formats import native
from stetho.cohort.marks.formats.detect import UNREAD_SUFFIXES, WORKBOOKS, read_rows
from stetho.cohort.marks.formats.rows import Row
from stetho.cohort.marks.formats.tracks import reviewed_by_default
from stetho.cohort.marks.mark import Fault, Mark, mark_problem
from stetho.errors import SheetError
from stetho.tables.text import read_text
from stetho.wording import listed

if TYPE_CHECKING:
    from stetho.files import PathLike

#: Gives the sample rate of the recording that a file names (or ``""``, if it names none), where it is known.
RateOf = Callable[[str], float | None]


class Part(NamedTuple):
    """What a file holds of one recording by one rater: the `marks`, and the `faults` that are not among them."""

    marks: Marks
    faults: list[Fault]


def read_marks(path: PathLike) -> Marks:
    """Read the marks of one recording. The format is told from the content.

    Parameters
    ----------
    path : str or path
        stetho's JSON, or a file from Audacity, Raven, Praat, ELAN or Label Studio, subtitles, or a table.

    Returns
    -------
    Marks
        A mark that cannot be read is left out. It is named with its line, in a warning and in ``problems``.

    Raises
    ------
    StethoError
        If the file is damaged, holds no marks, or holds those of several recordings.

    Examples
    --------
    >>> import pathlib, tempfile, stetho
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "labels.txt").write_text("1.0\\t1.5\\twheeze\\n")
    ...     marks = stetho.read_marks(f"{folder}/labels.txt")
    >>> marks.to_frame()[["start_s", "end_s", "label", "status"]].values.tolist()
    [[1.0, 1.5, 'wheeze', 'accepted']]
    """
    notes: list[str] = []
    parts = read_parts(path, notes)
    if parts is None:
        raise not_marks(path)
    if len(parts) > 1:
        names = dict.fromkeys(" by ".join(filter(None, (m.recording.name, m.author))) for m, _ in parts)
        raise SheetError(
            f"{file_name(path)} holds several sets of marks ({listed(names, 3)}). For a file each, run: "
            f"stetho marks COHORT --marks {file_name(path)} --out FOLDER"
        )
    marks = with_notes(parts[0].marks, notes)
    for problem in marks.problems:
        logging.getLogger("stetho").warning(problem)
    return marks


def not_marks(path: PathLike) -> SheetError:
    return SheetError(
        f"{file_name(path)} is in no known format of marks. Save them as CSV, with the columns start, end (in "
        "seconds) and label."
    )


def with_notes(marks: Marks, notes: list[str]) -> Marks:
    """The marks with what was guessed in reading them among their problems."""
    name, texts = file_name(marks.source), [note.removeprefix("Warning: ") for note in notes]
    named = (text if name in text else f"{name}: {text}" for text in texts)
    return replace(marks, problems=(*marks.problems, *named)) if notes else marks


def read_parts(
    path: PathLike, notes: list[str], *, rate_of: RateOf = lambda _: None, as_events: bool = False
) -> list[Part] | None:
    """The marks in a file, or None if it holds something else. Raises `SheetError` if it is damaged.

    `as_events` is for a cohort, whose marks are stretches to classify: points and secondary tiers are then left out.
    """
    name = file_name(path)
    if name.lower().endswith(tuple(UNREAD_SUFFIXES)):
        return None
    is_text = not name.lower().endswith(WORKBOOKS)
    text, remarks = read_text(path) if is_text else ("", [])
    if native.is_native(text):
        faults: list[Fault] = []
        heading, marks = native.read(text, name, faults)
        return [_part(path, marks, faults, heading)]
    if is_text and not text.strip() and not as_events and not re.search(r"(?i)(?<!selections)\.txt$", name):
        raise SheetError(f"{name} is empty. Copy or export it again.")
    rows = read_rows(path, text, remarks, as_events=as_events)
    if rows is None:
        return None
    notes += remarks
    groups: dict[tuple[str, str], list[Row]] = {}
    named = {row.recording for row in rows} - {""}
    only = min(named) if len(named) == 1 else ""  # a damaged line has lost its recording's name too
    for row in rows:
        groups.setdefault((row.recording or only, row.rater), []).append(row)
    return [_from_rows(path, group, *key, rate_of) for key, group in (groups or {("", ""): []}).items()]


def _from_rows(path: PathLike, rows: list[Row], recording: str, rater: str, rate_of: RateOf) -> Part:
    found = [row.mark for row in rows if row.mark]
    if any(row.in_samples for row in rows):
        if not (rate_hz := rate_of(recording)):
            raise SheetError(
                f"{file_name(path)} gives its times as sample numbers, which need their recording's rate. Name it "
                "after the recording and give both to stetho, or save the times in seconds."
            )
        found = [replace(mark, start_s=mark.start_s / rate_hz, end_s=mark.end_s / rate_hz) for mark in found]
    judged = [(mark, mark_problem(mark)) for mark in found]
    marks, faults = [mark for mark, problem in judged if not problem], [fault for fault in judged if fault[1]]
    reviewed = reviewed_by_default(found)
    heading = native.Heading(recording=Recording(recording), author=rater, reviewed_throughout=reviewed)
    return _part(path, marks, faults, heading)


def _part(path: PathLike, marks: list[Mark], faults: list[Fault], heading: native.Heading) -> Part:
    problems = [*(problem for _, problem in faults), *unknown_labels(marks, heading.get("own_labels", ()))]
    return Part(Marks(marks, **heading, source=os.fspath(path), problems=problems), faults)
