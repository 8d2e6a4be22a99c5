"""Breaths and phases as a person has corrected them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from statistics import median
from typing import TypeVar

from stetho.measure.breathing.result import Breath, Breathing, Kind, Phase, breaths_of
from stetho.measure.core.signal import Signal
from stetho.measure.marks import Verdict, verdicts

Part = TypeVar("Part", bound=Breath | Phase)

#: An edge that has moved by no more than a frame of the spectrogram has not moved.
_SAME_S = 0.017
_KINDS: dict[str, Kind] = {"inspiration": "inspiration", "expiration": "expiration", "phase": "unknown"}


def with_marks(signal: Signal, found: Breathing) -> Breathing:
    """`found`, corrected by the marks on the signal. What was confirmed unchanged is measured as it was found.

    Where breaths were corrected, the rhythm follows them. Where only the phases were, and all are named, each
    inspiration starts a breath.
    """
    decided = signal.shared(verdicts)
    of_breaths, of_phases = decided.get("breath"), decided.get("phase")
    if not of_breaths and not of_phases:
        return found
    marked = [Breath(mark.start_s, mark.end_s) for mark in of_breaths.accepted] if of_breaths else []
    named = [Phase(mark.start_s, mark.end_s, _KINDS[mark.label]) for mark in of_phases.accepted] if of_phases else []
    breaths, phases = _merged(found.breaths, marked, of_breaths), _merged(found.phases, named, of_phases)

    kinds, same_spans = [phase.kind for phase in phases], _are_same(phases, found.phases)
    # Phases whose kinds are in doubt are suggested without them. Left so, they correct nothing.
    is_withheld = same_spans and set(kinds) == {"unknown"}
    same_phases = is_withheld or (same_spans and kinds == [phase.kind for phase in found.phases])
    if not is_withheld:
        firm = found.firm or any(phase.kind != "unknown" for phase in named)
        found = replace(found, phases=found.phases if same_phases else phases, firm=firm)

    same_breaths = _are_same(breaths, found.breaths)
    leading = "inspiration" if "inspiration" in kinds else "expiration"
    starts = [place for place, kind in enumerate(kinds) if kind == leading]
    if starts and (not breaths or (same_breaths and not same_phases and "unknown" not in kinds)):
        breaths, marked = breaths_of(phases, starts)[0], [Breath(phase.start_s, phase.end_s) for phase in named]
        same_breaths = len(breaths) == len(found.breaths) and all(
            abs(ours.start_s - theirs.start_s) <= _SAME_S for ours, theirs in zip(breaths, found.breaths, strict=True)
        )
        same_breaths &= not math.isnan(found.rate_per_min)
    if same_breaths:
        return found
    starts_s = [breath.start_s for breath in breaths]
    period_s = median([later - earlier for earlier, later in pairwise(starts_s)] or [math.nan])
    if math.isnan(found.rate_per_min) and found.given_s is None:  # the breaths that nobody confirmed may be wrong
        confirmed = {breath.start_s for breath in marked}
        runs = [list(run) for is_confirmed, run in groupby(starts_s, confirmed.__contains__) if is_confirmed]
        starts_s = max(runs, key=len, default=[])
    return replace(found, breaths=breaths, period_s=period_s, given_s=tuple(starts_s))


def _merged(found: Sequence[Part], marked: Sequence[Part], verdict: Verdict | None) -> tuple[Part, ...]:
    """In order and apart. Where two overlap, one that was found gives way to one that was marked."""
    if verdict is None:
        return tuple(found)
    standing: list[Part] = [part for part in found if not verdict.overrules(part.start_s, part.end_s)]
    parts: list[Part] = []
    for part in sorted([*standing, *marked], key=lambda part: part.start_s):
        if parts and part.start_s < parts[-1].end_s:
            if part in standing:
                part = replace(part, start_s=parts[-1].end_s)
            else:
                parts[-1] = replace(parts[-1], end_s=part.start_s)
        parts.append(part)
    return tuple(part for part in parts if part.start_s < part.end_s)


def _are_same(ours: Sequence[Part], theirs: Sequence[Part]) -> bool:
    return len(ours) == len(theirs) and all(
        abs(one.start_s - other.start_s) <= _SAME_S and abs(one.end_s - other.end_s) <= _SAME_S
        for one, other in zip(ours, theirs, strict=True)
    )
