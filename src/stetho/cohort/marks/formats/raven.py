"""Writes Raven's selection tables. They are read as any table is, once `tables.raven` has made them plain."""

from __future__ import annotations

from typing import TYPE_CHECKING

from stetho.cohort.marks.formats.rows import FULL_BAND_HZ
from stetho.cohort.marks.formats.table import cells_of
from stetho.cohort.marks.formats.tracks import as_track
from stetho.tables.cells import neutralise

if TYPE_CHECKING:
    from stetho.cohort.marks.collection import Marks

_OWN = ("Selection", "View", "Channel", "Begin Time (s)", "End Time (s)", "Low Freq (Hz)", "High Freq (Hz)")
_AMONG_OWN = ("id", "start_s", "end_s", "label", "channel", "low_hz", "high_hz")


def write(marks: Marks) -> str:
    """A mark on every channel is listed for each, as Raven lists it."""
    track, cells = as_track(marks), cells_of(marks)
    more = [name for name, column in cells.items() if name not in _AMONG_OWN and any(column)]
    rows = [[*_OWN, "Annotation", *map(neutralise, more)]]
    for place, mark in enumerate(track):
        band = (mark.low_hz or 0.0, mark.high_hz or FULL_BAND_HZ)
        numbers = [cells["start_s"][place], cells["end_s"][place], *(repr(float(edge_hz)) for edge_hz in band)]
        texts = [cells[name][place] for name in ("label", *more)]
        for channel in [mark.channel] if mark.channel else range(1, marks.recording.channels + 1):
            rows.append([str(place + 1), "Spectrogram 1", str(channel), *numbers, *texts])
    return "".join("\t".join(map(_on_one_line, row)) + "\n" for row in rows)


def _on_one_line(cell: str) -> str:
    """Raven knows no quoting, while other readers take a leading quote for it."""
    text = " ".join(cell.split())
    return '"' + text.replace('"', '""') + '"' if text.startswith('"') else text
