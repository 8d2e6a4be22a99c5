"""What every reader gives: each mark with its place in the file. Also the choice among a file's tiers."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from stetho.cohort.marks.formats.tracks import split_status
from stetho.cohort.marks.labels import is_breath_phase, is_finding, kind_of
from stetho.cohort.marks.mark import Mark
from stetho.cohort.values import parse_time_s
from stetho.tables.cells import header_key, to_number, trim
from stetho.wording import quoted

#: Names of the tier or column that holds the labels, best first, as `header_key` gives them.
LABEL_NAMES = ("sound", "sounds", "label", "labels", "annotation", "annotations", "event", "events", "class", "type")
FULL_BAND_HZ = 2000.0


class Row(NamedTuple):
    """A mark, sound or not, with what its file says of it: its `tier`, and which `recording` and `rater` it is of.

    The mark is None where a rater marked nothing in a recording. With `in_samples`, its times are sample numbers.
    """

    mark: Mark | None
    tier: str = ""
    recording: str = ""
    rater: str = ""
    in_samples: bool = False


def seconds(text: str) -> float:
    """A time as a number or a clock. Annotation programs never group thousands, so a comma is a decimal mark."""
    if text.isascii() and text.replace(".", "", 1).isdigit():
        return float(text)
    if not re.search(r"\d", text):
        return math.nan
    text = text.strip().replace(",", ".")
    number = to_number(text)
    return parse_time_s(text if text.startswith("P") else text.replace(".", ",")) if math.isnan(number) else number


def make_mark(start_s: float, end_s: float, text: str, origin: str) -> Mark:
    """A mark from the text that a program shows on it."""
    label, status = split_status(" ".join(trim(text).split()))
    return Mark(start_s, end_s, label, status=status, origin=origin)


def band(low_hz: float, high_hz: float) -> tuple[float, float] | tuple[None, None]:
    """A box from 0 Hz to 2 kHz or more holds all that a stethoscope hears, and is no band."""
    is_band = 0 <= low_hz < high_hz and (low_hz > 0 or high_hz < FULL_BAND_HZ)
    return (low_hz, high_hz) if is_band else (None, None)


def flags_label(flags: Iterable[tuple[str, bool]]) -> str:
    """One label for columns of yes and no, in ICBHI's words where they are crackle and wheeze.

    >>> flags_label([("crackles", True), ("wheezes", True)]), flags_label([("Rub", False)])
    ('Both', 'Normal')
    """
    heard = [name.title().removesuffix("s") if name.lower() in ("crackles", "wheezes", "crackle", "wheeze") else name
             for name, present in flags if present]  # fmt: skip
    return "Both" if set(heard) == {"Crackle", "Wheeze"} else "+".join(heard) or "Normal"


def choose_tiers(rows: list[Row], notes: list[str], *, as_events: bool) -> list[Row]:
    """The rows of the tier named ``sound``, ``label`` or the like, else of all tiers.

    Unless the marks are wanted `as_events` to classify, the breaths and exclusions of the other tiers stay too.
    """
    tiers = list(dict.fromkeys(row.tier for row in rows if row.tier))
    if not tiers:
        return rows
    chosen = [tier for tier in tiers if header_key(tier) in LABEL_NAMES] or tiers
    beside = () if as_events else ("breath", "phase", "exclude", "reviewed")
    rows = list(map(_named_by_tier, rows))
    kept = [not row.tier or row.tier in chosen or (row.mark and row.mark.kind in beside) for row in rows]
    if others := dict.fromkeys(row.tier for row, stays in zip(rows, kept, strict=True) if not stays):
        notes.append(f"Events come from the tier {quoted(chosen)}, and not from {quoted(others)}.")
    elif len(tiers) > 1 and as_events:
        notes.append(f"Events come from the tiers {quoted(chosen)}. To use one tier only, name it 'sound'.")
    return [row for row, stays in zip(rows, kept, strict=True) if stays]


def _named_by_tier(row: Row) -> Row:
    """A tier that is named after a sound labels the marks that have no text of their own."""
    if row.mark is None or row.mark.label.lower() not in ("", "x"):
        return row
    name = re.sub(r"( points)?( \d+)?$", "", row.tier)
    is_sound = kind_of(name) or is_finding(name) or is_breath_phase(name)
    return row._replace(mark=replace(row.mark, label=name)) if is_sound else row
