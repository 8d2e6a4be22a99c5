"""Breaths and their phases, from the sound alone or from a flow channel: ``signal.shared(find_breaths)``.

A phase is one stretch of audible breath sound, or of flow in one direction. A breath is one whole cycle: it runs
from the start of an inspiration to the start of the next, or to the end of its last phase before a long pause.

From sound alone, inspiration is told from expiration only in regular breathing, by three cues: it is louder above
150 Hz, it is shorter, and the longer pause comes before it. Where they are weak or disagree, the kind is unknown.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from statistics import median
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.errors import AudioError
from stetho.measure.breathing.envelope import (
    SHORTEST_PHASE_S,
    Envelope,
    breath_envelope,
    find_period,
    find_swells,
    smooth,
)
from stetho.measure.core.signal import Signal

Kind = Literal["inspiration", "expiration", "unknown"]

_BLOCK_S = 30.0
_USUAL_PERIOD_S = 3.0
_LEAST_PERIODICITY = 0.3
_LEAST_EVIDENCE = 0.75
_LONGEST_CYCLE = 1.6
_TOUCHING_S = 0.15
_STEP_DB = 6.0


@dataclass(frozen=True)
class Phase:
    start_s: float
    end_s: float
    kind: Kind = "unknown"


@dataclass(frozen=True)
class Breath:
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Breathing:
    """Breaths and phases in order of time.

    `period_s` is the usual length of a cycle, NaN if breathing does not repeat. `periodicity` is how well the
    envelope matches itself one period later, from 0 to 1.
    """

    breaths: tuple[Breath, ...] = ()
    phases: tuple[Phase, ...] = ()
    period_s: float = math.nan
    periodicity: float = 0.0

    def kinds_at(self, times_s: ArrayLike) -> NDArray[np.str_]:
        """The kind of phase at each time; ``""`` in a pause."""
        edges = [edge for phase in self.phases for edge in (phase.start_s, phase.end_s)]
        kinds = np.array(["", *(kind for phase in self.phases for kind in (phase.kind, ""))])
        return kinds[np.searchsorted(edges, np.asarray(times_s, dtype=np.float64), side="right")]


@dataclass(frozen=True)
class _Swell:
    start_s: float
    end_s: float
    level_db: float

    @property
    def size(self) -> float:
        return self.level_db * (self.end_s - self.start_s)


def find_breaths(signal: Signal, *, flow: Signal | ArrayLike | None = None) -> Breathing:
    """Find breaths. `flow`, at any rate, covers the same time as the sound and is positive during inspiration.

    >>> time_s = np.arange(64000) / 4000
    >>> loudness = np.interp(time_s % 4, [0, 0.6, 1.2, 2, 3.4], [0.03, 1, 0.03, 0.3, 0.03])
    >>> found = find_breaths(Signal(loudness * np.random.default_rng(0).normal(size=64000), 4000))
    >>> len(found.breaths), round(found.period_s), [phase.kind for phase in found.phases[:2]]
    (4, 4, ['inspiration', 'expiration'])
    """
    if flow is not None:
        return _from_flow(flow.samples if isinstance(flow, Signal) else np.asarray(flow), signal.duration_s)
    envelope = signal.shared(breath_envelope)
    # The rate drifts in a long recording, so each block has a period of its own.
    blocks, level_db = max(round(signal.duration_s / _BLOCK_S), 1), envelope.level_db[envelope.heard]
    parts = np.array_split(level_db, blocks) if blocks > 1 else [level_db]
    rhythms = [find_period(part, envelope.hop_s) for part in parts]
    known_s = [period_s for period_s, _ in rhythms if not math.isnan(period_s)]
    ranges = find_swells(envelope, median(known_s or [_USUAL_PERIOD_S]))
    if not ranges:
        return Breathing()
    swells = [_swell(envelope, first, end, signal.duration_s) for first, end in ranges]
    local = [rhythms[min(int(swell.start_s / signal.duration_s * blocks), blocks - 1)] for swell in swells]
    periods_s = [_USUAL_PERIOD_S if math.isnan(period_s) else period_s for period_s, _ in local]
    leads = _leading_swells(swells, periods_s)
    evidence = _evidence_of_inspiration(swells, leads, signal.duration_s)
    if evidence <= -_LEAST_EVIDENCE:
        alone = [following for lead, following in pairwise(leads) if following == lead + 1]
        leads = sorted(_other_swells(swells, leads) + alone)
    told = [abs(evidence) >= _LEAST_EVIDENCE and periodicity >= _LEAST_PERIODICITY for _, periodicity in local]
    breaths, phases = _cycles(swells, leads, periods_s, told, envelope, signal.duration_s)
    return Breathing(breaths, phases, median(known_s or [math.nan]), median(rhythm[1] for rhythm in rhythms))


def _swell(envelope: Envelope, first: int, end: int, duration_s: float) -> _Swell:
    level_db = float(envelope.level_db[first:end].sum()) / (end - first) - envelope.quiet_db
    return _Swell(first * envelope.hop_s, min(end * envelope.hop_s, duration_s), level_db)


def _leading_swells(swells: list[_Swell], periods_s: list[float]) -> list[int]:
    """One swell a cycle: the chain of loud ones whose spacing keeps closest to the period."""
    usual_db = max(sorted(swell.level_db for swell in swells)[len(swells) * 3 // 4], 1.0)
    scores: list[float] = []
    before: list[int] = []
    for index, swell in enumerate(swells):
        best, link = 0.0, -1
        for earlier in range(max(index - 12, 0), index):
            apart_s = (swell.start_s + swell.end_s - swells[earlier].start_s - swells[earlier].end_s) / 2
            stretch = math.log(apart_s / periods_s[index])
            score = scores[earlier] - (5 * stretch**2 if stretch < 0 else min(2 * stretch**2, 0.4))
            if score > best:
                best, link = score, earlier
        scores.append(best + min(swell.level_db / usual_db, 1.3))
        before.append(link)
    chain = [max(range(len(swells)), key=scores.__getitem__)]
    while before[chain[-1]] >= 0:
        chain.append(before[chain[-1]])
    return chain[::-1]


def _other_swells(swells: list[_Swell], leads: list[int]) -> list[int]:
    """The largest swell before, between and after the leading ones."""
    gaps = (range(lead + 1, following) for lead, following in pairwise([-1, *leads, len(swells)]))
    return [max(gap, key=lambda index: swells[index].size) for gap in gaps if gap]


def _evidence_of_inspiration(swells: list[_Swell], leads: list[int], duration_s: float) -> float:
    """Above 0 if the leading swells look like inspirations, below 0 if the ones between them do."""
    votes = []
    others = iter(_other_swells(swells, leads)[1 if leads[0] > 0 else 0 :])
    for lead, following in pairwise([*leads, len(swells)]):
        if following == lead + 1:
            # On the chest, a breath with one audible phase is heard on the way in.
            votes += [1.5] if following < len(swells) else []
            continue
        first, second = swells[lead], swells[next(others)]
        if first.start_s <= 0 or second.end_s >= duration_s:
            shorter = 0.0
        else:
            shorter = 2 * math.log((second.end_s - second.start_s) / (first.end_s - first.start_s))
        pause_s = swells[following].start_s - second.end_s if following < len(swells) else math.nan
        paused = 0.0 if math.isnan(pause_s) else (pause_s - (second.start_s - first.end_s)) / 0.4
        louder = (first.level_db - second.level_db) / 3
        votes.append(min(max(louder, -3), 3) + min(max(shorter, -2), 2) + min(max(paused, -1), 1))
    return median(votes or [0.0])


def _cycles(
    swells: list[_Swell],
    leads: list[int],
    periods_s: list[float],
    told: list[bool],
    envelope: Envelope,
    duration_s: float,
) -> tuple[tuple[Breath, ...], tuple[Phase, ...]]:
    phases = [Phase(swell.start_s, swell.end_s) for swell in swells[: leads[0]]]
    breaths = []
    for lead, following in pairwise([*leads, len(swells)]):
        start_s, period_s = swells[lead].start_s, periods_s[lead]
        next_s = swells[following].start_s if following < len(swells) else duration_s
        joined = following < len(swells) and next_s - start_s <= _LONGEST_CYCLE * period_s
        limit_s = next_s if joined else min(start_s + period_s, next_s)
        inside = [swell for swell in swells[lead + 1 : following] if (swell.start_s + swell.end_s) / 2 < limit_s]
        if not told[lead]:
            cycle = [Phase(swell.start_s, swell.end_s) for swell in (swells[lead], *inside)]
        elif inside:
            cycle = [Phase(start_s, swells[lead].end_s, "inspiration"), *_expiration_among(inside)]
        else:
            cycle = _lone_swell(swells[lead], envelope, period_s, limit_s)
        breaths.append(Breath(start_s, max(cycle[-1].end_s, limit_s if joined or told[lead] else 0.0)))
        phases += cycle + [Phase(swell.start_s, swell.end_s) for swell in swells[lead + 1 + len(inside) : following]]
    return tuple(breaths), tuple(phases)


def _expiration_among(swells: list[_Swell]) -> list[Phase]:
    """Of the swells between two inspirations, the largest is the expiration, with those that touch it."""
    first = last = max(range(len(swells)), key=lambda index: swells[index].size)
    while first > 0 and swells[first].start_s - swells[first - 1].end_s < _TOUCHING_S:
        first -= 1
    while last + 1 < len(swells) and swells[last + 1].start_s - swells[last].end_s < _TOUCHING_S:
        last += 1
    phases = [Phase(swell.start_s, swell.end_s) for swell in swells]
    phases[first : last + 1] = [Phase(swells[first].start_s, swells[last].end_s, "expiration")]
    return phases


def _lone_swell(swell: _Swell, envelope: Envelope, period_s: float, limit_s: float) -> list[Phase]:
    """The only swell of a cycle: an inspiration, or both phases with no dip between them.

    Both are told apart only if the sound steps down and then holds. A swell that stays loud for much of the cycle
    and has no such step is of unknown kind.
    """
    hop_s, first = envelope.hop_s, round(swell.start_s / envelope.hop_s)
    level_db = envelope.level_db[first : round(swell.end_s / hop_s)]
    top_db = level_db.max()
    loud = np.flatnonzero(level_db >= top_db - min(_STEP_DB, (top_db - envelope.quiet_db) / 2))
    if not len(loud) or len(loud) * hop_s > 0.5 * period_s:
        return [Phase(swell.start_s, swell.end_s)]
    step = first + int(loud[-1]) + 1
    after_db = envelope.level_db[step : int(limit_s / hop_s)]
    faded = np.flatnonzero(after_db < envelope.quiet_db + max(1.5, 0.1 * (top_db - envelope.quiet_db)))
    held = int(faded[0]) if len(faded) else len(after_db)
    if held * hop_s >= max(0.25 * period_s, 2 * SHORTEST_PHASE_S) and held >= 0.8 * len(loud):
        return [
            Phase(swell.start_s, step * hop_s, "inspiration"),
            Phase(step * hop_s, (step + held) * hop_s, "expiration"),
        ]
    return [Phase(swell.start_s, swell.end_s, "inspiration" if len(level_db) * hop_s < 0.6 * period_s else "unknown")]


def _from_flow(flow: NDArray, duration_s: float) -> Breathing:
    """Phases are runs of flow beyond 5% of its usual peak that somewhere pass 20% of it."""
    if flow.ndim != 1 or len(flow) < 4 * duration_s or not np.isfinite(flow).all():
        raise AudioError("The flow must be one channel of finite values, at 4 Hz or more, as long as the sound.")
    step = max(int(len(flow) / duration_s / 100), 1)
    hop_s = step * duration_s / len(flow)
    values = smooth(flow[: len(flow) // step * step].reshape(-1, step).mean(axis=1), 0.1 / hop_s)
    phases: list[Phase] = []
    directions: tuple[tuple[Kind, NDArray], ...] = (("inspiration", values), ("expiration", -values))
    peak = np.percentile(np.abs(values), 95)
    for kind, directed in directions:
        edges = np.flatnonzero(np.diff(directed > 0.05 * peak, prepend=False, append=False))
        phases += [
            Phase(first * hop_s, end * hop_s, kind)
            for first, end in edges.reshape(-1, 2).tolist()
            if (end - first) * hop_s >= SHORTEST_PHASE_S and directed[first:end].max() > 0.2 * peak
        ]
    phases.sort(key=lambda phase: phase.start_s)
    starts = [
        index
        for index, phase in enumerate(phases)
        if phase.kind == "inspiration" and (index == 0 or phases[index - 1].kind == "expiration")
    ]
    period_s = median([phases[b].start_s - phases[a].start_s for a, b in pairwise(starts)] or [math.nan])
    breaths = []
    for first, following in pairwise([*starts, len(phases)]):
        start_s = phases[first].start_s
        joined = following < len(phases) and phases[following].start_s - start_s <= _LONGEST_CYCLE * period_s
        breaths.append(Breath(start_s, phases[following].start_s if joined else phases[following - 1].end_s))
    return Breathing(tuple(breaths), tuple(phases), period_s, find_period(values / (peak or 1), hop_s)[1])
