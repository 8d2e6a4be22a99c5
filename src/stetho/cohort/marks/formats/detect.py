"""Tells another program's file of marks by its content, and hands it to the reader of that format."""

import re

from stetho.audio.source import file_name
from stetho.cohort.marks.formats import lines, praat, subtitles, table
from stetho.cohort.marks.formats.rows import Row, choose_tiers
from stetho.cohort.marks.mark import mark_problem
from stetho.files import PathLike

#: Endings of the sheets that are not text.
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods", ".sav", ".zsav", ".parquet")
#: Endings of the files that may hold marks.
SUFFIXES = frozenset({".txt", ".textgrid", ".lab", ".eaf", ".segments", ".srt", ".vtt", ".csv", ".tsv", *WORKBOOKS})
#: Endings of annotation files that are not read, so that they are named.
UNREAD_SUFFIXES = frozenset({".svl", ".jams", ".rttm", ".anvil", ".trs", ".aup", ".aup3"})


def read_rows(path: PathLike, text: str, notes: list[str], *, as_events: bool) -> list[Row] | None:
    """The marks in a file that holds `text`, or None if it is something else. Raises `SheetError` if it is damaged."""
    name = file_name(path)
    lowered = name.lower()
    rows: list[Row] | None
    if "TextGrid" in text[:200] or lowered.endswith(".textgrid"):
        rows = praat.read(text, name, notes, points=not as_events)
    elif "<ANNOTATION_DOCUMENT" in text[:500] or lowered.endswith(".eaf"):
        from stetho.cohort.marks.formats import elan

        rows = elan.read(text, name, notes)
    elif lowered.endswith(".json") or re.match(r'\s*(\[\s*\{|\{\s*")', text):
        from stetho.cohort.marks.formats import label_studio

        rows = label_studio.read(text, name, notes)
    elif subtitles.is_subtitles(text):
        rows = subtitles.read(text, name)
    elif lowered.endswith(WORKBOOKS) or table.has_header(text):
        rows = table.read(path, text, notes)
    else:
        rows = lines.read(text, name, notes)
        if rows and not lowered.endswith((".txt", ".lab", ".segments")) and _is_signal(rows):
            return None
    return None if rows is None else choose_tiers(rows, notes, as_events=as_events)


def _is_signal(rows: list[Row]) -> bool:
    """Whether rows of bare numbers are samples, of airflow say, rather than starts and ends."""
    marks = [row.mark for row in rows if row.mark]
    worded = any(character.isalpha() for mark in marks for character in mark.label)
    odd = sum(bool(mark_problem(mark)) or mark.start_s == mark.end_s for mark in marks)
    return not worded and (len(marks) > 1000 or odd > len(marks) / 5)
