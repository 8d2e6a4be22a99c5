"""Events marked in Audacity, Praat or Raven, in files named after their recording."""

import math
import re
from collections.abc import Iterable
from itertools import dropwhile
from typing import Any, NamedTuple

from stetho.audio.source import file_name
from stetho.cohort.draft import Draft, counted, listed, make_table, quoted, stack
from stetho.cohort.finder import without_suffix
from stetho.cohort.listing import File, make_file
from stetho.cohort.values import fold, span_problem
from stetho.errors import SheetError
from stetho.tables.cells import header_key, to_number, trim
from stetho.tables.grids import text_grid
from stetho.tables.text import read_text

_ENDING = re.compile(r"(\.table\.\d+)?\.selections|[ ._-](labels?|label track|annotations?|events)$")
_PRAAT = re.compile(r'"((?:[^"]|"")*)"|(?<!\S)([-+]?\.?\d\S*)|!.*|\[[^\]\n]*\]')
_LABEL_NAMES = ("sound", "sounds", "label", "labels", "annotation", "annotations", "event", "events", "class", "type")
_RAVEN_TIMES = {"begintimes", "endtimes"}
_RAVEN_OWN = re.compile(r"(?i)selection|view|channel|notes?|.*\(.*\)|(begin|end) .*")


class Mark(NamedTuple):
    start_s: float
    end_s: float
    label: str
    origin: str
    problem: str = ""


def read_marks(path: str, notes: list[str]) -> list[Mark] | None:
    """The events in a label track, TextGrid or selection table; None if the file is some other text."""
    name = file_name(path)
    text, guesses = read_text(path)
    if "TextGrid" in text[:200] or name.lower().endswith(".textgrid"):
        marks: list[Mark] | None = parse_textgrid(text, name, notes)
    elif re.search(r"(?i)begin.?time", text[:2000]):
        marks = parse_raven(text, name)
    else:
        marks = parse_audacity(text, name)
    notes += guesses if marks else []
    return marks


def _mark(start: str, end: str, label: str, origin: str) -> Mark:
    # These programs never group thousands, so a comma is a decimal mark.
    start_s, end_s = (to_number(text.strip().replace(",", ".")) for text in (start, end))
    if math.isnan(start_s + end_s):
        return Mark(math.nan, math.nan, "", origin, f"{origin} has no start and end in seconds. Export it again.")
    return Mark(start_s, end_s, " ".join(trim(label).split()), origin, span_problem(origin, start_s, end_s))


def parse_audacity(text: str, name: str) -> list[Mark] | None:
    """Lines of start, end and label. A line that starts with a backslash gives frequencies, and is passed over.

    >>> parse_audacity("0,5\\t1,25\\tfine crackle", "a.txt")[0][:3]
    (0.5, 1.25, 'fine crackle')
    """
    marks = []
    for number, line in enumerate(text.split("\n"), 1):
        line = trim(line)
        if line.strip(",;") and not line.startswith(("\\", "# ")):
            separator = (
                "\t" if "\t" in line else ";" if ";" in line else r"\s*,\s*" if re.match(r"\d*\.\d+,", line) else r"\s+"
            )
            cells = [cell.strip().strip('"') for cell in re.split(separator, line, maxsplit=2)]
            marks.append(_mark(*[*cells, "", ""][:3], f"{name} line {number}"))  # type: ignore[call-arg]
    if marks and math.isnan(marks[0].start_s) and re.match(r"(?i)\W*(start|begin|onset)", text):
        marks = marks[1:]
    return marks if 2 * sum(math.isnan(mark.start_s) for mark in marks) <= len(marks) else None


def parse_raven(text: str, name: str) -> list[Mark]:
    """A selection table. Raven lists a selection once for each view, so each is taken once."""
    rows = text_grid(text, name, _RAVEN_TIMES).rows
    rows = list(dropwhile(lambda row: not set(map(header_key, row[1])) >= _RAVEN_TIMES, rows))
    if not rows:
        raise SheetError(f"{name} lacks the columns 'Begin Time (s)' and 'End Time (s)'. Export the table again.")
    titles = rows[0][1]
    keys = [header_key(title) for title in titles]
    own = [key for key, title in zip(keys, titles, strict=True) if key and not _RAVEN_OWN.fullmatch(title)]
    label = next((key for key in (*_LABEL_NAMES, *own, "notes") if key in keys), None)
    marks: dict[object, Mark] = {}
    for number, cells in rows[1:]:
        row = dict(zip(keys, cells, strict=False))
        mark = _mark(
            row.get("begintimes", ""), row.get("endtimes", ""), row.get(label or "", ""), f"{name} row {number}"
        )
        marks.setdefault((row.get("selection"), row.get("begintimes"), row.get("endtimes")), mark)
    return list(marks.values())


def parse_textgrid(text: str, name: str, notes: list[str]) -> list[Mark]:
    """Praat's long and short text formats, which hold the same values in the same order.

    Events are the labelled intervals of the tier named ``sound``, ``label`` or the like, else of all interval tiers.
    """
    values = iter([m[2] or m[1].replace('""', '"') for m in _PRAAT.finditer(text) if m[1] is not None or m[2]])
    tiers: dict[str, list[Mark]] = {}
    try:
        _, _, _, _, count = (next(values) for _ in range(5))
        for _ in range(int(count)):
            kind, tier, _, _, size = [next(values) for _ in range(5)]
            for number in range(1, int(size) + 1):
                cells = [next(values) for _ in range(3 if kind == "IntervalTier" else 2)]
                if kind == "IntervalTier" and cells[2].strip():
                    mark = _mark(cells[0], cells[1], cells[2], f"{name} tier '{tier}' interval {number}")
                    tiers.setdefault(tier, []).append(mark)
            if kind != "IntervalTier" and int(size):
                notes.append(
                    f"The point tier '{tier}' of the TextGrids was left out: an event needs a start and an end."
                )
    except (StopIteration, RuntimeError, ValueError) as error:
        raise SheetError(f"{name} is cut off, or is no TextGrid. Save it again from Praat as a text file.") from error
    chosen = [tier for tier in tiers if header_key(tier) in _LABEL_NAMES] or list(tiers)
    if len(tiers) > 1:
        notes.append(f"Events come from the TextGrid tier {quoted(chosen)}. To use one tier only, name it 'sound'.")
    return [mark for tier in chosen for mark in tiers[tier]]


def add_annotations(draft: Draft, files: Iterable[File]) -> None:
    """Replace each recording's row by its marked events, where one of `files` holds some and it has none yet."""
    candidates: dict[str, list[File]] = {}
    for file in files:
        if file.suffix in (".txt", ".textgrid", ".lab"):
            stem = fold(file.stem)
            for key in {stem, without_suffix(_ENDING.sub("", stem))}:
                candidates.setdefault(key, []).append(file)
    if not candidates:
        return
    table = draft.table
    paths = {path: make_file(path, file_name(path)) for path in table["path"].unique().tolist()}
    stems = [fold(file.stem) for file in paths.values()]
    repeated = {stem for stem, other in zip(sorted(stems), sorted(stems)[1:], strict=False) if stem == other}
    free = table[~table["path"].isin(table["path"][table["is_event"]]) & (table["problem"] == "")]
    rows: list[dict[str, Any]] = []
    replaced: list[int] = []
    other_text: list[str] = []
    for index, row in zip(free.index, free.to_dict("records"), strict=True):
        stem = fold(paths[row["path"]].stem)
        found = candidates.get(stem, [])
        beside = [file for file in found if _folder(file.path) == _folder(row["path"])]
        marks = _marks_of(beside or ([] if stem in repeated else found), draft.notes, other_text)
        rows += [row | _event(mark) for mark in marks]
        replaced += [index] if marks else []
    if other_text:
        draft.notes.append(
            f"Warning: No events were read from {listed(other_text)}: not lines of start, end and label."
        )
    if rows:
        order = {path: place for place, path in enumerate(paths)}
        table = stack([table.drop(index=replaced), make_table(rows)])
        draft.table = table.iloc[table["path"].map(order).argsort(kind="stable")].reset_index(drop=True)
        draft.notes.append(f"Read the events of {counted(len(replaced), 'recording')} from annotation files.")


def _folder(path: str) -> str:
    return path.removesuffix(file_name(path))


def _marks_of(files: list[File], notes: list[str], other_text: list[str]) -> list[Mark]:
    marks: dict[object, Mark] = {}  # an event exported in two formats is one event
    for file in files:
        try:
            found = read_marks(file.path, notes)
        except SheetError as error:
            found = [Mark(math.nan, math.nan, "", file.relative, str(error))]
        other_text += [file.relative] if found is None else []
        for mark in found or ():
            marks.setdefault(mark.problem or (round(mark.start_s, 4), round(mark.end_s, 4), mark.label), mark)
    return sorted(marks.values(), key=lambda mark: (math.isnan(mark.start_s), mark.start_s, mark.end_s))


def _event(mark: Mark) -> dict[str, Any]:
    start_s, end_s, sound, origin, problem = mark
    return {"is_event": True, "start_s": start_s, "end_s": end_s, "sound": sound, "origin": origin, "problem": problem}
