"""One marked event, whatever program marked it, and the choice among a file's tiers."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from stetho.cohort.annotations.phases import is_breath_phase, is_finding
from stetho.cohort.draft import quoted
from stetho.cohort.values import parse_time_s, span_problem
from stetho.tables.cells import header_key, to_number, trim

#: Names of the tier or column that holds the labels, best first, as `header_key` gives them.
LABEL_NAMES = ("sound", "sounds", "label", "labels", "annotation", "annotations", "event", "events", "class", "type")


class Mark(NamedTuple):
    """`origin` is the mark's place in its file. `recording` is the audio file that the mark names, if it names one."""

    start_s: float
    end_s: float
    label: str
    origin: str
    problem: str = ""
    tier: str = ""
    recording: str = ""


def seconds(text: str) -> float:
    """A time as a number or a clock. Annotation programs never group thousands, so a comma is a decimal mark."""
    number = to_number(text.strip().replace(",", "."))
    return parse_time_s(text.strip()) if math.isnan(number) else number


def make_mark(start_s: float, end_s: float, label: str, origin: str, *, tier: str = "", recording: str = "") -> Mark:
    if math.isnan(start_s + end_s):
        problem = f"{origin} has no start and end in seconds. Export it again."
        return Mark(math.nan, math.nan, "", origin, problem, tier, recording)
    problem = span_problem(origin, start_s, end_s)
    return Mark(start_s, end_s, " ".join(trim(label).split()), origin, problem, tier, recording)


def flags_label(flags: Iterable[tuple[str, bool]]) -> str:
    """One label for columns of yes and no, in ICBHI's words where they are crackle and wheeze.

    >>> flags_label([("crackles", True), ("wheezes", True)]), flags_label([("Rub", False)])
    ('Both', 'Normal')
    """
    heard = [name.title().removesuffix("s") if name.lower() in ("crackles", "wheezes", "crackle", "wheeze") else name
             for name, present in flags if present]  # fmt: skip
    return "Both" if set(heard) == {"Crackle", "Wheeze"} else "+".join(heard) or "Normal"


def choose_tiers(marks: list[Mark], notes: list[str]) -> list[Mark]:
    """The marks of the tier named ``sound``, ``label`` or the like, else of all tiers.

    Where a tier is named after a finding or a phase, its name labels the marks that have no text of their own.
    """
    tiers = list(dict.fromkeys(mark.tier for mark in marks if mark.tier))
    chosen = [tier for tier in tiers if header_key(tier) in LABEL_NAMES] or tiers
    if len(chosen) < len(tiers):
        others = quoted(tier for tier in tiers if tier not in chosen)
        notes.append(f"Events come from the tier {quoted(chosen)}, and not from {others}.")
    elif len(tiers) > 1:
        notes.append(f"Events come from the tiers {quoted(chosen)}. To use one tier only, name it 'sound'.")
    naming = {tier for tier in chosen if is_finding(tier) or is_breath_phase(tier)}
    return [
        mark._replace(label=mark.tier) if mark.tier in naming and mark.label.lower() in ("", "x") else mark
        for mark in marks
        if not mark.tier or mark.tier in chosen
    ]
