"""Annotations without a header, one event to a line. The place of the times among the words tells the layout.

| Program | Line |
|---|---|
| Audacity, pyAudioAnalysis | start, end, label |
| HF_Lung | label, start, end |
| ICBHI | start, end, crackle (0 or 1), wheeze (0 or 1) |
| ELAN | tier, participant, start, end, duration, label, file; most are optional |
"""

import csv
import math
import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from stetho.audio.source import AUDIO_SUFFIXES
from stetho.cohort.marks.formats.rows import Row, band, flags_label, make_mark, seconds
from stetho.tables.cells import trim

_FRAMES = re.compile(r"\d\d:\d\d:\d\d[:;]\d\d")
#: Audacity gives a label's frequencies on a line with a backslash, and ELAN names its media after a #.
_REMARK = re.compile(r'"?\\|"?#(?!N/A|[A-Z/0]+[!?])')
_BAND = re.compile(r'"?\\"?([\t;|, ])[ "]*(.+?)"?\1[ "]*([\d.,]*\d)')
#: What a damaged line of times still has, and a title has not.
_DECIMAL = re.compile(r"^\d+[\t;,]|(?<![\d.])\d+[.,]\d+(?![.\d])")
#: A line as Audacity writes it, which needs no search for its separator.
_USUAL = re.compile(r"([0-9]+[.,][0-9]+)\t([0-9]+[.,][0-9]+)\t([A-OQ-Za-z][^\t]*)")
_NAMED_FILES = (".eaf", *AUDIO_SUFFIXES)
#: ELAN rounds each of its times to a millisecond.
_ROUNDING_S = 0.0021


class _Line(NamedTuple):
    """A line's first run of two or more `times`, as written, and the words on either side of it."""

    before: list[str]
    times: list[str]
    after: list[str]
    separator: str


def read(text: str, name: str, notes: list[str]) -> list[Row] | None:
    """The events, or None if the text is something else. A line that cannot be read becomes a mark without times.

    >>> texts = "0,5\\t1,25\\tfine crackle", "D 00:00:01.500 00:00:02.000"
    >>> [(row.mark.start_s, row.mark.end_s, row.mark.label) for text in texts for row in read(text, "a.txt", [])]
    [(0.5, 1.25, 'fine crackle'), (1.5, 2.0, 'Crackle')]
    """
    texts = {number: trim(line) for number, line in enumerate(text.split("\n"), 1)}
    bands = {number - 1: edges for number, line in texts.items() if (edges := _BAND.match(line))}
    texts = {n: line for n, line in texts.items() if line.strip(',;"\t') and not _REMARK.match(line)}
    split = {number: _split(line) for number, line in texts.items()}
    lines = _undamaged({number: line for number, line in split.items() if line})
    if not lines:
        return None if texts else []
    heading = [n for n in split if n < min(lines) and not split[n] and not _DECIMAL.search(texts[n])]
    if len(split) - len(heading) > 2 * len(lines) or len(heading) > 5:
        return None
    if heading:
        notes.append(f"Annotation files that open with '{texts[heading[-1]][:60]}' were read as start, end and label.")
    rows = _rows(lines, name)
    if rows is None:
        return None
    for number, row in rows.items():
        if row.mark and (edges := bands.get(number)):
            low_hz, high_hz = band(seconds(edges[2]), seconds(edges[3]))
            rows[number] = row._replace(mark=replace(row.mark, low_hz=low_hz, high_hz=high_hz))
    for number in split.keys() - {*lines, *heading}:
        rows[number] = Row(make_mark(math.nan, math.nan, "", f"{name} line {number}"))
    return [rows[number] for number in sorted(rows)]


def _is_time(cell: str) -> bool:
    return not math.isnan(seconds(cell)) or bool(_FRAMES.fullmatch(cell))


def _split(line: str) -> _Line | None:
    if usual := _USUAL.fullmatch(line):
        return _Line([], [usual[1], usual[2]], [usual[3]], "\t")
    for separator in "\t;| ,":
        if separator == " ":
            cells = [cell.strip('"') for cell in line.split()]
        elif separator in line and len(line) < 10_000:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
        else:
            continue
        cells = list(filter(None, cells))
        timed = [*map(_is_time, cells), False]
        first = next((n for n in range(min(len(cells) - 1, 4)) if timed[n] and timed[n + 1]), None)
        if first is not None:
            last = timed.index(False, first)
            if first and separator == " " and all(cell.rstrip(".").isdecimal() for cell in cells[first:last]):
                continue  # a sentence with numbers in it
            return _Line(cells[:first], cells[first:last], cells[last:], separator)
    return None


def _undamaged(lines: dict[int, _Line]) -> dict[int, _Line]:
    """The lines that have their times where most have them. In another, a time is missing, and the rest have slid."""
    shapes = Counter((bool(line.before), len(line.times), bool(line.after)) for line in lines.values())
    for (before, count, after), times_seen in shapes.most_common(1):
        if times_seen > len(lines) / 2 and (after or count > 3):  # else the third number may be a label
            return {n: line for n, line in lines.items() if bool(line.before) == before and len(line.times) >= count}
    return lines


def _rows(lines: dict[int, _Line], name: str) -> dict[int, Row] | None:
    """The layout is judged over the whole file, since the numbers of a single line can fit another by chance."""
    if all(_has_flags(line) for line in lines.values()):
        lines = {number: _with_flags_as_label(line) for number, line in lines.items()}
    if all(_opens_with_number(line) for line in lines.values()):
        lines = {number: line._replace(times=line.times[1:]) for number, line in lines.items()}
    times = {number: _each_time_once(line.times) for number, line in lines.items()}
    if all(_has_duration(lines[number], cells) for number, cells in times.items()):
        times = {number: cells[:2] + cells[3:] for number, cells in times.items()}
    from_elan = all(line.before and line.after and line.separator == "\t" for line in lines.values())
    whole = all(cells[0].isdecimal() and cells[1].isdecimal() for cells in times.values())
    per_s = 1000 if from_elan and whole and min(int(cells[1]) for cells in times.values()) > 60 else 1
    rows = {}
    for number, line in lines.items():
        start, end, *more = times[number]
        if len(more) > 1 or (more and line.after and line.separator != " "):
            return None  # numbers that no known layout explains
        label, tier, recording = _words(line._replace(after=[*more, *line.after]))
        mark = make_mark(seconds(start) / per_s, seconds(end) / per_s, label, f"{name} line {number}")
        rows[number] = Row(mark, tier, recording)
    return rows


def _has_flags(line: _Line) -> bool:
    return not line.before and not line.after and len(line.times) == 4 and set(map(seconds, line.times[2:])) <= {0, 1}


def _with_flags_as_label(line: _Line) -> _Line:
    label = flags_label([("crackle", seconds(line.times[2]) == 1), ("wheeze", seconds(line.times[3]) == 1)])
    return line._replace(times=line.times[:2], after=[label])


def _opens_with_number(line: _Line) -> bool:
    """Whether the first of the times is a row's number, or a participant's."""
    first, *rest = line.times
    return (
        first.isdecimal()
        and len(rest) > 1
        and bool(line.after)
        and (line.separator != " " or not rest[1].isdecimal())
        and not (rest[0].isdecimal() and rest[1].isdecimal())
        and not _is_duration(line.times)
    )


def _each_time_once(cells: list[str]) -> list[str]:
    """ELAN may write each time as a clock, in seconds, in milliseconds and in video frames, in that order."""

    def rank(cell: str) -> int:
        return 3 if _FRAMES.fullmatch(cell) else 0 if ":" in cell else 2 if cell.isdecimal() else 1

    if len(cells) < 4:
        return cells
    formats = next((n for n in range(1, len(cells)) if rank(cells[n]) <= rank(cells[n - 1])), 1)
    ranks = list(map(rank, cells))
    count = next((n for n in (3, 2) if ranks[: n * formats] == ranks[:formats] * n), 0)
    return [*cells[: count * formats : formats], *cells[count * formats :]] if formats > 1 and count else cells


def _is_duration(cells: list[str]) -> bool:
    return len(cells) > 2 and abs(seconds(cells[1]) - seconds(cells[0]) - seconds(cells[2])) < _ROUNDING_S


def _has_duration(line: _Line, cells: list[str]) -> bool:
    """A third whole number with nothing after it may be a label, and in ``1 3 2 crackles`` it is a part of one."""
    labelled = len(cells) > 3 or bool(line.before) or (bool(line.after) and line.separator != " ")
    return _is_duration(cells) and (labelled or not cells[2].isdecimal())


def _words(line: _Line) -> tuple[str, str, str]:
    """The label, the tier and the recording."""
    if not line.before and len(line.after) == 1 and not line.after[0].lower().endswith(_NAMED_FILES):
        return line.after[0], "", ""
    files = [cell for cell in (*line.before, *line.after) if cell.lower().endswith(_NAMED_FILES)]
    before, after = ([cell for cell in cells if cell not in files] for cells in (line.before, line.after))
    recording = files[-1] if files else ""
    if line.separator == "\t" and before and (after or len(line.times) > 2):
        return after[0] if after else "", before[0], recording
    label = {" ": " ", ",": ", "}[line.separator].join(after or before) if line.separator in " ," else ""
    label = label or next(iter(after or before), "")
    is_hf_lung = before == ["D"] and ":" in line.times[0]  # its D is a discontinuous sound
    return "Crackle" if is_hf_lung and not after else label, "", recording
