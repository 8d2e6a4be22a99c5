"""Tells an annotation file's format from its content, and reads it."""

from stetho.audio.source import file_name
from stetho.cohort.annotations.elan import parse_eaf
from stetho.cohort.annotations.headed import HEADERS, has_header, parse_table
from stetho.cohort.annotations.lines import parse_lines
from stetho.cohort.annotations.marks import Mark, choose_tiers
from stetho.cohort.annotations.praat import parse_textgrid
from stetho.tables.read import SHEET_SUFFIXES, read_sheet
from stetho.tables.text import read_text

#: Endings of the files that may hold events.
SUFFIXES = frozenset({".txt", ".textgrid", ".lab", ".eaf", ".segments", *SHEET_SUFFIXES})
#: Endings of annotation files that are not read, so that they are named.
UNREAD_SUFFIXES = frozenset({".svl", ".srt", ".vtt", ".jams", ".rttm", ".anvil", ".trs", ".aup", ".aup3"})

_BINARY = tuple(SHEET_SUFFIXES - {".csv", ".tsv"})


def read_marks(path: str, notes: list[str]) -> list[Mark] | None:
    """The events in an annotation file, or None if it holds something else. Raises `SheetError` if it is damaged."""
    name = file_name(path)
    if name.lower().endswith(tuple(UNREAD_SUFFIXES)):
        return None
    text, remarks = ("", []) if name.lower().endswith(_BINARY) else read_text(path)
    marks: list[Mark] | None
    if "TextGrid" in text[:200] or name.lower().endswith(".textgrid"):
        marks = parse_textgrid(text, name, remarks)
    elif "<ANNOTATION_DOCUMENT" in text[:500] or name.lower().endswith(".eaf"):
        marks = parse_eaf(text, name)
    elif name.lower().endswith(_BINARY) or has_header(text):
        sheet = read_sheet(path, expect=HEADERS)
        remarks += [note for note in sheet.notes if note.startswith("Warning: ") and note not in remarks]
        marks = parse_table(sheet, remarks)
    else:
        marks = parse_lines(text, name, remarks)
        if marks and name.lower().endswith((".csv", ".tsv")) and _is_signal(marks):
            return None
    if marks is None:
        return None
    marks = choose_tiers(marks, remarks)
    notes += remarks
    return marks


def _is_signal(marks: list[Mark]) -> bool:
    """Whether rows of bare numbers are samples, of airflow say, rather than starts and ends."""
    worded = any(character.isalpha() for mark in marks for character in mark.label)
    return not worded and (len(marks) > 1000 or sum(bool(mark.problem) for mark in marks) > len(marks) / 5)
