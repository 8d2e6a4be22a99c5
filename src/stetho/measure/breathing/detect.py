"""Breaths and their phases, from the sound alone or from a flow channel: ``signal.shared(find_breaths)``.

A phase is one stretch of audible breath sound, or of flow in one direction. A breath is one whole cycle: it runs
from the start of an inspiration to the start of the next, or to the end of its last phase before a long pause.

From sound alone, inspiration is told from expiration only in regular breathing, by three cues: it is louder above
150 Hz, it is shorter, and the longer pause comes before it. Where they are weak or disagree, the kind is unknown.
`judge.judge_breaths` learns the first cue and adds the rate; the spans that models are given come from here.

The constants were tuned on simulated breaths, and on the events marked in a fifth of SPRSound's recordings.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.errors import AudioError
from stetho.measure.breathing.envelope import (
    SHORTEST_PHASE_S,
    Envelope,
    breath_envelope,
    find_period,
    find_sounds,
    smooth,
)
from stetho.measure.breathing.marked import with_marks
from stetho.measure.breathing.result import LONGEST_CYCLE, Breath, Breathing, Kind, Phase, breaths_of
from stetho.measure.core.frames import span_means
from stetho.measure.core.signal import Signal

BLOCK_S = 30.0  #: the rate is taken to be steady for this long
_USUAL_PERIOD_S = 3.0  # stands in where breathing does not repeat
_LEAST_PERIODICITY, _LEAST_EVIDENCE = 0.3, 0.75  # both are needed to name the phases
_TOUCHING_S = 0.15  # sounds this close are one phase

# The chain of breaths. A spacing costs its squared log ratio to the period times these, when short and when long.
_EARLY_COST, _LATE_COST, _MOST_LATE_COST = 5, 2, 0.4
_MOST_GAIN = 1.3  # a sound earns its level over the usual one, up to this
_LOOK_BACK = 12  # sounds

# The evidence of inspiration: what gives one point, and the most points that each cue may give.
_LOUDER_DB, _MOST_LOUDER = 3, 3
_POINTS_PER_LOG_LENGTH, _MOST_SHORTER = 2, 2
_PAUSE_S, _MOST_PAUSED = 0.4, 1
_LONE_POINTS = 1.5

# A lone sound is two phases if it steps down by `_STEP_DB` within this share of the period, and then holds for this
# share of the period and this share of its loud part. Otherwise it is an inspiration, up to this share of the period.
_STEP_DB, _LOUD_SHARE, _HELD_SHARE, _HELD_OVER_LOUD, _LONE_SHARE = 6.0, 0.5, 0.25, 0.8, 0.6
_FADED_DB, _FADED_SHARE = 1.5, 0.1  # over the pauses: in dB, or as a share of the sound's height if that is more

_FLOW_EDGE, _FLOW_PEAK = 0.05, 0.2  # shares of the usual peak flow


@dataclass(frozen=True)
class _Sound:
    """One rise and fall of the breath sound. `level_db` is its mean over the pauses."""

    start_s: float
    end_s: float
    level_db: float

    @property
    def size(self) -> float:
        return self.level_db * (self.end_s - self.start_s)


@dataclass(frozen=True)
class BreathSounds:
    """The breath sounds before they are named. `rhythms` holds the period and periodicity of each block."""

    sounds: list[_Sound]
    leads: list[int]  #: one of them for each cycle
    rhythms: list[tuple[float, float]]
    local: list[tuple[float, float]]  #: the rhythm at each sound


def find_breaths(signal: Signal, *, flow: Signal | ArrayLike | None = None) -> Breathing:
    """Find breaths. `flow`, at any rate, covers the same time as the sound and is positive during inspiration.

    >>> time_s = np.arange(64000) / 4000
    >>> loudness = np.interp(time_s % 4, [0, 0.6, 1.2, 2, 3.4], [0.03, 1, 0.03, 0.3, 0.03])
    >>> found = find_breaths(Signal(loudness * np.random.default_rng(0).normal(size=64000), 4000))
    >>> len(found.breaths), round(found.period_s), [phase.kind for phase in found.phases[:2]]
    (4, 4, ['inspiration', 'expiration'])
    """
    if flow is not None:
        found = _from_flow(flow.samples if isinstance(flow, Signal) else np.asarray(flow), signal.duration_s)
    else:
        found = name_phases(signal, [sound.level_db / _LOUDER_DB for sound in signal.shared(breath_sounds).sounds])
    return with_marks(signal, found)


def breath_sounds(signal: Signal) -> BreathSounds:
    """Each rise and fall of the breath sound, and the rhythm that they follow."""
    envelope = signal.shared(breath_envelope)
    # The rate drifts in a long recording, so each block has a period of its own.
    blocks, level_db = max(round(signal.duration_s / BLOCK_S), 1), envelope.level_db[envelope.heard]
    parts = np.array_split(level_db, blocks) if blocks > 1 else [level_db]
    rhythms = [find_period(part, envelope.hop_s) for part in parts]
    known_s = [period_s for period_s, _ in rhythms if not math.isnan(period_s)]
    ranges = find_sounds(envelope, median(known_s or [_USUAL_PERIOD_S]))
    levels_db = span_means(envelope.level_db[:, None] - envelope.quiet_db, np.array(ranges, np.int64).reshape(-1, 2))
    sounds = [
        _Sound(first * envelope.hop_s, min(end * envelope.hop_s, signal.duration_s), level_db)
        for (first, end), (level_db,) in zip(ranges, levels_db.tolist(), strict=True)
    ]
    local = [rhythms[min(int(sound.start_s / signal.duration_s * blocks), blocks - 1)] for sound in sounds]
    return BreathSounds(sounds, _leading_sounds(sounds, _periods_s(local)) if sounds else [], rhythms, local)


def _periods_s(rhythms: list[tuple[float, float]]) -> list[float]:
    return [_USUAL_PERIOD_S if math.isnan(period_s) else period_s for period_s, _ in rhythms]


def name_phases(signal: Signal, points: Sequence[float]) -> Breathing:
    """Breaths and phases, given `points` for how much each of the `breath_sounds` sounds like an inspiration."""
    found = signal.shared(breath_sounds)
    if not found.sounds:
        return Breathing()
    evidence = _evidence_of_inspiration(found.sounds, found.leads, points, signal.duration_s)
    return signal.shared(_named, side=(evidence >= _LEAST_EVIDENCE) - (evidence <= -_LEAST_EVIDENCE))


def _named(signal: Signal, *, side: int) -> Breathing:
    """`side` is 1 if the leading sounds are the inspirations, -1 if those between them are, and 0 if it is unclear."""
    found, envelope = signal.shared(breath_sounds), signal.shared(breath_envelope)
    sounds, leads, rhythms, local = found.sounds, found.leads, found.rhythms, found.local
    if side < 0:
        alone = [following for lead, following in pairwise(leads) if following == lead + 1]
        leads = sorted(_other_sounds(sounds, leads) + alone)
    told = [side != 0 and periodicity >= _LEAST_PERIODICITY for _, periodicity in local]
    breaths, phases = _cycles(sounds, leads, _periods_s(local), told, envelope, signal.duration_s)
    known_s = [period_s for period_s, _ in rhythms if not math.isnan(period_s)]
    return Breathing(breaths, phases, median(known_s or [math.nan]), median(rhythm[1] for rhythm in rhythms))


def _leading_sounds(sounds: list[_Sound], periods_s: list[float]) -> list[int]:
    """One sound a cycle: the chain of loud ones whose spacing keeps closest to the period."""
    usual_db = max(sorted(sound.level_db for sound in sounds)[len(sounds) * 3 // 4], 1.0)
    scores: list[float] = []
    before: list[int] = []
    centres_s = [(sound.start_s + sound.end_s) / 2 for sound in sounds]
    for index, sound in enumerate(sounds):
        best, link = 0.0, -1
        for earlier in reversed(range(max(index - _LOOK_BACK, 0), index)):
            if scores[earlier] < best:
                continue
            stretch = math.log((centres_s[index] - centres_s[earlier]) / periods_s[index])
            cost = _EARLY_COST * stretch**2 if stretch < 0 else min(_LATE_COST * stretch**2, _MOST_LATE_COST)
            score = scores[earlier] - cost
            if score >= best and score > 0:
                best, link = score, earlier
        scores.append(best + min(sound.level_db / usual_db, _MOST_GAIN))
        before.append(link)
    chain = [max(range(len(sounds)), key=scores.__getitem__)]
    while before[chain[-1]] >= 0:
        chain.append(before[chain[-1]])
    return chain[::-1]


def _other_sounds(sounds: list[_Sound], leads: list[int]) -> list[int]:
    """The largest sound before, between and after the leading ones."""
    gaps = (range(lead + 1, following) for lead, following in pairwise([-1, *leads, len(sounds)]))
    return [max(gap, key=lambda index: sounds[index].size) for gap in gaps if gap]


def _evidence_of_inspiration(
    sounds: list[_Sound], leads: list[int], points: Sequence[float], duration_s: float
) -> float:
    """Above 0 if the leading sounds look like inspirations, below 0 if the ones between them do."""
    votes = []
    others = iter(_other_sounds(sounds, leads)[1 if leads[0] > 0 else 0 :])
    for lead, following in pairwise([*leads, len(sounds)]):
        if following == lead + 1:
            # On the chest, a breath with one audible phase is heard on the way in.
            votes += [_LONE_POINTS] if following < len(sounds) else []
            continue
        other = next(others)
        first, second = sounds[lead], sounds[other]
        if first.start_s <= 0 or second.end_s >= duration_s:
            shorter = 0.0
        else:
            shorter = _POINTS_PER_LOG_LENGTH * math.log((second.end_s - second.start_s) / (first.end_s - first.start_s))
        pause_s = sounds[following].start_s - second.end_s if following < len(sounds) else math.nan
        paused = 0.0 if math.isnan(pause_s) else (pause_s - (second.start_s - first.end_s)) / _PAUSE_S
        cues = ((points[lead] - points[other], _MOST_LOUDER), (shorter, _MOST_SHORTER), (paused, _MOST_PAUSED))
        votes.append(sum(min(max(cue, -most), most) for cue, most in cues))
    return float(median(votes or [0.0]))


def _cycles(
    sounds: list[_Sound],
    leads: list[int],
    periods_s: list[float],
    told: list[bool],
    envelope: Envelope,
    duration_s: float,
) -> tuple[tuple[Breath, ...], tuple[Phase, ...]]:
    phases = [Phase(sound.start_s, sound.end_s) for sound in sounds[: leads[0]]]
    breaths = []
    for lead, following in pairwise([*leads, len(sounds)]):
        start_s, period_s = sounds[lead].start_s, periods_s[lead]
        next_s = sounds[following].start_s if following < len(sounds) else duration_s
        joined = following < len(sounds) and next_s - start_s <= LONGEST_CYCLE * period_s
        limit_s = next_s if joined else min(start_s + period_s, next_s)
        inside = [sound for sound in sounds[lead + 1 : following] if (sound.start_s + sound.end_s) / 2 < limit_s]
        if not told[lead]:
            cycle = [Phase(sound.start_s, sound.end_s) for sound in (sounds[lead], *inside)]
        elif inside:
            cycle = [Phase(start_s, sounds[lead].end_s, "inspiration"), *_expiration_among(inside)]
        else:
            cycle = _lone_sound(sounds[lead], envelope, period_s, limit_s)
        breaths.append(Breath(start_s, max(cycle[-1].end_s, limit_s if joined or told[lead] else 0.0)))
        phases += cycle + [Phase(sound.start_s, sound.end_s) for sound in sounds[lead + 1 + len(inside) : following]]
    return tuple(breaths), tuple(phases)


def _expiration_among(sounds: list[_Sound]) -> list[Phase]:
    """Of the sounds between two inspirations, the largest is the expiration, with those that touch it."""
    first = last = max(range(len(sounds)), key=lambda index: sounds[index].size)
    while first > 0 and sounds[first].start_s - sounds[first - 1].end_s < _TOUCHING_S:
        first -= 1
    while last + 1 < len(sounds) and sounds[last + 1].start_s - sounds[last].end_s < _TOUCHING_S:
        last += 1
    phases = [Phase(sound.start_s, sound.end_s) for sound in sounds]
    phases[first : last + 1] = [Phase(sounds[first].start_s, sounds[last].end_s, "expiration")]
    return phases


def _lone_sound(sound: _Sound, envelope: Envelope, period_s: float, limit_s: float) -> list[Phase]:
    """The only sound of a cycle: an inspiration, or both phases with no dip between them.

    Both are told apart only if the sound steps down and then holds. A sound that stays loud for much of the cycle
    and has no such step is of unknown kind.
    """
    hop_s, first = envelope.hop_s, round(sound.start_s / envelope.hop_s)
    level_db = envelope.level_db[first : round(sound.end_s / hop_s)]
    top_db = level_db.item(level_db.argmax())
    (loud,) = (level_db >= top_db - min(_STEP_DB, (top_db - envelope.quiet_db) / 2)).nonzero()
    if not len(loud) or len(loud) * hop_s > _LOUD_SHARE * period_s:
        return [Phase(sound.start_s, sound.end_s)]
    step = first + int(loud[-1]) + 1
    after_db = envelope.level_db[step : int(limit_s / hop_s)]
    (faded,) = (after_db < envelope.quiet_db + max(_FADED_DB, _FADED_SHARE * (top_db - envelope.quiet_db))).nonzero()
    held = int(faded[0]) if len(faded) else len(after_db)
    if held * hop_s >= max(_HELD_SHARE * period_s, 2 * SHORTEST_PHASE_S) and held >= _HELD_OVER_LOUD * len(loud):
        return [
            Phase(sound.start_s, step * hop_s, "inspiration"),
            Phase(step * hop_s, (step + held) * hop_s, "expiration"),
        ]
    short = len(level_db) * hop_s < _LONE_SHARE * period_s
    return [Phase(sound.start_s, sound.end_s, "inspiration" if short else "unknown")]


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
        edges = np.flatnonzero(np.diff(directed > _FLOW_EDGE * peak, prepend=False, append=False))
        phases += [
            Phase(first * hop_s, end * hop_s, kind)
            for first, end in edges.reshape(-1, 2).tolist()
            if (end - first) * hop_s >= SHORTEST_PHASE_S and directed[first:end].max() > _FLOW_PEAK * peak
        ]
    phases.sort(key=lambda phase: phase.start_s)
    starts = [
        index
        for index, phase in enumerate(phases)
        if phase.kind == "inspiration" and (index == 0 or phases[index - 1].kind == "expiration")
    ]
    breaths, period_s = breaths_of(phases, starts)
    given_s = tuple(breath.start_s for breath in breaths)
    return Breathing(breaths, tuple(phases), period_s, find_period(values / (peak or 1), hop_s)[1], given_s=given_s)
