"""Reads a file of marks, in whatever format."""

from __future__ import annotations

import logging
import os
from dataclasses import replace
from typing import TYPE_CHECKING

from stetho.audio.source import file_name
from stetho.cohort.marks.checks import unknown_labels
from stetho.cohort.marks.collection import Marks
from stetho.cohort.marks.formats import native
from stetho.cohort.marks.formats.tracks import reviewed_by_default, split_status
from stetho.cohort.marks.mark import Mark, mark_problem
from stetho.errors import SheetError
from stetho.tables.text import read_text

if TYPE_CHECKING:
    from stetho.files import PathLike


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
    marks = read_quietly(path)
    for problem in marks.problems:
        logging.getLogger("stetho").warning(problem)
    return marks


def read_quietly(path: PathLike) -> Marks:
    from stetho.cohort.annotations.formats import read_marks as read_rows

    name, problems = file_name(path), list[str]()
    text, _ = read_text(path)
    if native.is_native(text):
        heading, marks = native.read(text, name, problems)
    else:
        rows = read_rows(os.fspath(path), [])
        if rows is None:
            raise SheetError(f"{name} is in no known format of marks. Save it as CSV with start, end and label.")
        found = [Mark(row.start_s, row.end_s, row.label, origin=row.origin) for row in rows]
        problems += filter(None, map(mark_problem, found))
        named = [(mark, *split_status(mark.label)) for mark in found if not mark_problem(mark)]
        marks = [replace(mark, label=label, status=status) for mark, label, status in named]
        heading = native.Heading(reviewed_throughout=reviewed_by_default(marks))
    problems += unknown_labels(marks, heading.get("own_labels", ()))
    return Marks(marks, **heading, source=os.fspath(path), problems=problems)
