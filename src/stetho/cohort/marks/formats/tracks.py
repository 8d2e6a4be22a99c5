"""Marks in other programs' files, which know no reviews and mostly no status: how both are said in labels.

A file without a ``reviewed`` mark is a plain track, and counts as reviewed from end to end. So suggestions that nobody
has touched are written as one, ready to be corrected.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain, count
from typing import TYPE_CHECKING

from stetho.cohort.marks.labels import kinds_of_track, reviewed_label
from stetho.cohort.marks.mark import STATUSES, Mark

if TYPE_CHECKING:
    from stetho.cohort.marks.collection import Marks

_WITH_STATUS = re.compile(rf"(?is)(.*?)\s*\(({'|'.join(STATUSES)})\)")


def reviewed_by_default(marks: Sequence[Mark]) -> tuple[str, ...]:
    """The kinds for which a file with these marks counts as reviewed from end to end."""
    if any(mark.kind == "reviewed" or mark.status == "suggested" for mark in marks):
        return ()
    return kinds_of_track({mark.label for mark in marks})


def is_untouched(marks: Marks) -> bool:
    """Whether nobody has accepted, rejected or reviewed anything."""
    return not marks.reviewed_throughout and all(mark.status == "suggested" for mark in marks)


def as_track(marks: Marks) -> list[Mark]:
    """The marks to write, so that the same ones count when the file is read."""
    if is_untouched(marks):
        return [replace(mark, status="accepted") for mark in marks]
    if reviewed_by_default(marks.marks) == marks.reviewed_throughout:
        return list(marks)
    label = reviewed_label(marks.reviewed_throughout)
    return [Mark(0.0, marks.recording.duration_s or 0.0, label, id="whole", author=marks.author), *marks]


def label_with_status(mark: Mark) -> str:
    """The label on one line, as in ``crackle`` or ``crackle (rejected)``."""
    label = " ".join(mark.label.split())
    return label if mark.status == "accepted" else f"{label} ({mark.status})"


def split_status(label: str) -> tuple[str, str]:
    """The reverse of `label_with_status`.

    >>> split_status("Wheeze (Rejected)"), split_status("wheeze (faint)")
    (('Wheeze', 'rejected'), ('wheeze (faint)', 'accepted'))
    """
    found = _WITH_STATUS.fullmatch(label) if label.endswith(")") else None
    return (found[1], found[2].lower()) if found else (label, "accepted")


def tiers_of(marks: Iterable[Mark], span: Callable[[Mark], tuple[float, float]]) -> dict[str, list[Mark]]:
    """A tier for each kind of sound. Praat and ELAN allow no overlap within one, which makes ``wheeze 2`` and so on."""
    tiers: dict[str, list[Mark]] = {}
    for mark in sorted(marks, key=span):
        start, end = span(mark)
        kind = (mark.kind or "other") + " points" * (start == end)
        for name in chain([kind], (f"{kind} {lane}" for lane in count(2))):
            tier = tiers.setdefault(name, [])
            if not tier or (span(tier[-1])[1] <= start and span(tier[-1])[0] < start):
                tier.append(mark)
                break
    return dict(sorted(tiers.items()))
