"""Writes Audacity's label tracks: start, end and text, separated by tabs. `lines` reads them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from stetho.cohort.marks.formats.tracks import as_track, label_with_status

if TYPE_CHECKING:
    from stetho.cohort.marks.collection import Marks


def write(marks: Marks) -> str:
    lines = []
    for mark in as_track(marks):
        lines.append(f"{mark.start_s:.6f}\t{mark.end_s:.6f}\t{label_with_status(mark)}\n")
        if mark.low_hz is not None and mark.high_hz is not None:
            lines.append(f"\\\t{mark.low_hz:.6f}\t{mark.high_hz:.6f}\n")
    return "".join(lines)
