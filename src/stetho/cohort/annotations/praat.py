"""Praat's TextGrids, in the long and the short text format, which hold the same values in the same order."""

import re

from stetho.cohort.annotations.marks import Mark, make_mark, seconds
from stetho.errors import SheetError

_VALUE = re.compile(r'"((?:[^"]|"")*)"|(?<!\S)([-+]?\.?\d\S*)|!.*|\[[^\]\n]*\]')


def parse_textgrid(text: str, name: str, notes: list[str]) -> list[Mark]:
    """The labelled intervals of every tier."""
    values = iter([m[2] or m[1].replace('""', '"') for m in _VALUE.finditer(text) if m[1] is not None or m[2]])
    marks = []
    try:
        _, _, _, _, count = (next(values) for _ in range(5))
        for _ in range(int(count)):
            kind, tier, _, _, size = [next(values) for _ in range(5)]
            for number in range(1, int(size) + 1):
                cells = [next(values) for _ in range(3 if kind == "IntervalTier" else 2)]
                if kind == "IntervalTier" and cells[2].strip():
                    origin = f"{name} tier '{tier}' interval {number}"
                    marks.append(make_mark(seconds(cells[0]), seconds(cells[1]), cells[2], origin, tier=tier or "?"))
            if kind != "IntervalTier" and int(size):
                notes.append(
                    f"The point tier '{tier}' of the TextGrids was left out: an event needs a start and an end."
                )
    except (StopIteration, RuntimeError, ValueError) as error:
        raise SheetError(f"{name} is cut off, or is no TextGrid. Save it again from Praat as a text file.") from error
    return marks
