"""Breathing rate, its variability, and the timing and loudness of the phases (ILSA 2015)."""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean, median

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.measure.breathing.detect import Breathing, Phase, find_breaths
from stetho.measure.breathing.envelope import smooth
from stetho.measure.core.cut import joints_s
from stetho.measure.core.frames import frame_ranges, span_means
from stetho.measure.core.signal import Signal
from stetho.measure.spectrum.bands import band_power

RATE_BAND_HZ = (150.0, 200.0)
EI_BAND_HZ = (100.0, 195.0)
SLOW_BAND_HZ = (0.002, 0.0075)
# Of the usual interval: just over the half of a doubled breath, and well under the double of a missed one.
_SHORTEST_SHARE, _LONGEST_SHARE = 0.6, 1.6


@dataclass(frozen=True)
class Rhythm:
    """From the intervals between breaths. `variability` is their SD over their mean.

    `slow_power_s2` is their variance from 0.002 to 0.0075 Hz, which takes 500 s of breathing to measure.
    """

    rate_per_min: float = math.nan
    variability: float = math.nan
    slow_power_s2: float = math.nan


def envelope_peaks(signal: Signal, *, breathing: Breathing | None = None) -> NDArray[np.float64]:
    """The time in each breath at which the 150-200 Hz amplitude peaks, under a 1 s triangular window.

    The paper takes every peak over one SD. On the chest that counts a breath twice when both phases are heard, so
    here each breath gives one peak, from its first phase. Fast breathing gets a window of half its period.
    """
    breathing = breathing or signal.shared(find_breaths)
    if not breathing.breaths:
        return np.empty(0)
    starts = {breath.start_s for breath in breathing.breaths}
    spans_s = tuple((phase.start_s, phase.end_s) for phase in breathing.phases if phase.start_s in starts)
    return signal.shared(_peaks_s, spans_s=spans_s, window_s=breathing.period_s / 2 if breathing.period_s < 2 else 1.0)


def breath_times(signal: Signal, breathing: Breathing) -> NDArray[np.float64]:
    """A time for each breath: its start where that is known, and else its peak.

    The sound may begin, or go on after a joint, within a breath, so a start that lies there is none.
    """
    if breathing.given_s is None:
        return envelope_peaks(signal, breathing=breathing)
    starts_s = np.array(breathing.given_s)
    whole = (abs(starts_s[:, None] - np.append(0, signal.shared(joints_s))) > 1e-5).all(axis=1)
    return starts_s[whole | ((starts_s == 0) & (whole.sum() < 2))]


def _peaks_s(signal: Signal, *, spans_s: tuple[tuple[float, float], ...], window_s: float) -> NDArray[np.float64]:
    power, hop_s = band_power(signal, RATE_BAND_HZ)
    envelope = smooth(np.sqrt(power[:, 0]), window_s / hop_s)
    ranges = frame_ranges(np.array(spans_s), hop_s, len(envelope)).tolist()
    return np.array([(first + int(envelope[first:end].argmax())) * hop_s for first, end in ranges])


def unbroken(times_s: ArrayLike, cuts_s: ArrayLike = ()) -> list[tuple[float, float]]:
    """Each time with the next, unless sound was cut out between them."""
    times, joints = (np.asarray(each, dtype=np.float64).tolist() for each in (times_s, cuts_s))
    return [(earlier, later) for earlier, later in pairwise(times) if bisect(joints, earlier) == bisect(joints, later)]


def rhythm(times_s: ArrayLike, cuts_s: ArrayLike = ()) -> Rhythm:
    """The rhythm of breaths at these times. The rate leaves out intervals that hide a missed or a doubled breath.

    An interval across one of the `cuts_s`, where sound was cut out, counts for nothing.

    >>> rhythm([0, 4, 8, 16, 20]).rate_per_min, rhythm([0, 4, 7, 11], cuts_s=[5])
    (15.0, Rhythm(rate_per_min=15.0, variability=0.0, slow_power_s2=nan))
    """
    pairs = unbroken(times_s, cuts_s)
    intervals = [later - earlier for earlier, later in pairs]
    if not intervals:
        return Rhythm()
    usual_s = sorted(intervals)[(len(intervals) - 1) // 2]
    regular = [each for each in intervals if _SHORTEST_SHARE * usual_s <= each <= _LONGEST_SHARE * usual_s]
    mean_s = fmean(intervals)
    squares = sum((each - mean_s) ** 2 for each in intervals)
    variability = math.sqrt(squares / (len(intervals) - 1)) / mean_s if len(intervals) > 1 else math.nan
    return Rhythm(60 / fmean(regular), variability, _slow_power([later for _, later in pairs], intervals))


def _slow_power(times_s: list[float], intervals_s: list[float]) -> float:
    if times_s[-1] - times_s[0] < 1 / SLOW_BAND_HZ[0]:
        return math.nan
    series = np.interp(np.arange(times_s[0], times_s[-1]), times_s, intervals_s)
    window = np.hanning(len(series))
    power = 2 * np.abs(np.fft.rfft((series - series.mean()) * window)) ** 2 / (len(series) * np.sum(window**2))
    frequencies_hz = np.fft.rfftfreq(len(series))
    return float(power[(frequencies_hz >= SLOW_BAND_HZ[0]) & (frequencies_hz <= SLOW_BAND_HZ[1])].sum())


def usual_length_s(phases: Sequence[Phase], kind: str) -> float:
    """The median length of the phases of one kind; NaN if there is none."""
    return median([phase.end_s - phase.start_s for phase in phases if phase.kind == kind] or [math.nan])


def ei_ratio(
    signal: Signal, phases: Sequence[Phase], *, band_hz: tuple[float, float] = EI_BAND_HZ, end_s: float = math.inf
) -> float:
    """Mean power in expiration over that in inspiration; NaN unless the phases are told apart.

    An expiration too faint to be found is measured where it must be: right after the inspiration, for as long, but
    not past `end_s`.
    """
    inward, outward = [], []
    end_s = min(end_s, signal.duration_s)
    for phase, following in pairwise([*phases, Phase(end_s, end_s)]):
        if phase.kind == "expiration":
            outward.append((phase.start_s, phase.end_s))
        elif phase.kind == "inspiration":
            inward.append((phase.start_s, phase.end_s))
            if following.kind != "expiration" and following.start_s - phase.end_s > 0.1:
                outward.append((phase.end_s, min(2 * phase.end_s - phase.start_s, following.start_s)))
    if not inward or not outward:
        return math.nan
    power, hop_s = signal.shared(band_power, edges_hz=band_hz)
    ranges = frame_ranges(np.array(inward + outward), hop_s, len(power))
    means, lengths = span_means(power, ranges)[:, 0].tolist(), [end - first for first, end in ranges.tolist()]
    inspired, expired = (fmean(means[part], lengths[part]) for part in (slice(len(inward)), slice(len(inward), None)))
    return expired / inspired if inspired > 0 else math.nan
