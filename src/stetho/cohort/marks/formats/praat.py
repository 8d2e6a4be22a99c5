"""Praat's TextGrids. The long and the short text format hold the same values in the same order."""

from __future__ import annotations

import re
from collections.abc import Iterator
from operator import attrgetter
from typing import TYPE_CHECKING

from stetho.cohort.marks.formats.rows import Row, make_mark, seconds
from stetho.cohort.marks.formats.tracks import as_track, label_with_status, tiers_of
from stetho.cohort.marks.mark import Mark
from stetho.errors import SheetError

if TYPE_CHECKING:
    from stetho.cohort.marks.collection import Marks

_VALUE = re.compile(r'"((?:[^"]|"")*)"|(?<!\S)([-+]?\.?\d\S*)|!.*|\[[^\]\n]*\]')


def read(text: str, name: str, notes: list[str], *, points: bool) -> list[Row]:
    """The labelled intervals of every tier, and if asked the `points`."""
    values = iter([m[2] or m[1].replace('""', '"') for m in _VALUE.finditer(text) if m[1] is not None or m[2]])
    rows = []
    try:
        _, _, _, _, count = (next(values) for _ in range(5))
        for _ in range(int(count)):
            kind, tier, _, _, size = [next(values) for _ in range(5)]
            noun = "interval" if kind.lower() == "intervaltier" else "point"
            for number in range(1, int(size) + 1):
                *times, label = [next(values) for _ in range(3 if noun == "interval" else 2)]
                if label.strip() if noun == "interval" else points:
                    origin = f"{name} tier '{tier}' {noun} {number}"
                    rows.append(Row(make_mark(seconds(times[0]), seconds(times[-1]), label, origin), tier or "?"))
            if noun == "point" and int(size) and not points:
                notes.append(
                    f"The point tier '{tier}' of the TextGrids was left out: an event needs a start and an end."
                )
    except (StopIteration, RuntimeError, ValueError) as error:
        raise SheetError(f"{name} is cut off, or is no TextGrid. Save it again from Praat as a text file.") from error
    return rows


def write(marks: Marks) -> str:
    """The long format, with a tier for each kind of sound."""
    track = as_track(marks)
    start_s = min([0.0, *(mark.start_s for mark in track)])
    end_s = max([marks.recording.duration_s or 0.0, *(mark.end_s for mark in track)]) or 1.0
    tiers = tiers_of(track, attrgetter("start_s", "end_s")) or {"other": []}
    extent = [f"xmin = {_number(start_s)}", f"xmax = {_number(end_s)}"]
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", *extent, "tiers? <exists>"]
    lines += [f"size = {len(tiers)}", "item []:"]
    for place, (name, tier) in enumerate(tiers.items(), 1):
        if "points" in name:
            kind, noun = "TextTier", "points"
            items = [[f"number = {_number(m.start_s)}", f"mark = {_quoted(label_with_status(m))}"] for m in tier]
        else:
            kind, noun = "IntervalTier", "intervals"
            items = [
                [f"xmin = {_number(first_s)}", f"xmax = {_number(last_s)}", f"text = {_quoted(text)}"]
                for first_s, last_s, text in _intervals(tier, start_s, end_s)
            ]
        body = [f'class = "{kind}"', f"name = {_quoted(name)}", *extent, f"{noun}: size = {len(items)}"]
        for number, item in enumerate(items, 1):
            body += [f"{noun} [{number}]:", *(f"    {line}" for line in item)]
        lines += [f"    item [{place}]:", *(f"        {line}" for line in body)]
    return "".join(f"{line} \n" if line.startswith(" ") and " = " in line else f"{line}\n" for line in lines)


def _intervals(tier: list[Mark], start_s: float, end_s: float) -> Iterator[tuple[float, float, str]]:
    """Intervals must fill their tier, so empty ones lie between the marks. A mark without a label is an ``x``."""
    for mark in tier:
        if mark.start_s > start_s:
            yield start_s, mark.start_s, ""
        yield mark.start_s, mark.end_s, label_with_status(mark) or "x"
        start_s = mark.end_s
    if end_s > start_s:
        yield start_s, end_s, ""


def _number(time_s: float) -> str:
    """Every digit, but never an exponent, which some readers do not know."""
    return repr(time_s) if "e" not in repr(time_s) else f"{time_s:.20f}"


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'
