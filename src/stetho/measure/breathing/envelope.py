"""The loudness of the breath over time, its period, and its rises and falls: the breath sounds.

The envelope is in dB, on the frames of the shared spectrogram. It averages the log spectrum, so a wheeze, which
fills few bins, barely lifts it, and then takes a running median, which drops heart sounds, crackles and knocks.
The constants were tuned on simulated breaths, and on the events marked in a fifth of SPRSound's recordings.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import finite_kernel, kernel
from stetho.measure.core.levels import decibels
from stetho.measure.core.signal import Signal
from stetho.measure.core.spectrogram import spectrogram

_BAND_HZ = (150.0, 600.0)
_MEDIAN_S = 0.24
_SMOOTHING_S = 0.24
_PERIODS_S = (0.75, 10.0)
_LEAST_HEIGHT_DB = 2.0
#: The envelope of steady noise wanders by up to this much, the more the narrower its band.
_STEADY_DB = 2.5
_HEIGHT_SHARE = 0.12
_EDGE_SHARE = 0.1
_PERIOD_SHARE = 0.2
_MOST_SMOOTHING_S = 0.5
_DEEPEST_EDGE_DB = 20.0
_HOLDS_A_PAUSE_S = 4.0
SHORTEST_PHASE_S = 0.2
_LONGEST_LAG = 0.65  # of the recording: with less overlap, chance decides
# A peak of the autocorrelation earns its height and this share of its rise from the lowest point before it, which
# counts down to this. It needs this much, and the first peak with this share of the best wins.
_RISE_SHARE, _DEEPEST_TROUGH, _LEAST_MERIT, _NEARLY_BEST = 0.5, -0.2, 0.1, 0.85
_MOST_CONTRAST_DB = 25.0  # beyond it, a larger contrast asks for no larger rise


@dataclass(frozen=True)
class Envelope:
    """`raw_db` is per frame; `level_db` is smoothed. `quiet_db` and `loud_db` are its 10th and 90th percentiles."""

    raw_db: NDArray[np.float32]
    level_db: NDArray[np.float64]
    hop_s: float
    quiet_db: float
    loud_db: float
    heard: slice  #: the frames that are not padding


def breath_envelope(signal: Signal) -> Envelope:
    """The envelope of the breath noise from 150 to 600 Hz."""
    frames = signal.shared(spectrogram)
    bins, shares = _shares(float(frames.frequencies_hz[1]))
    power = frames.power[:, bins]
    means = power @ shares
    # Bins 30 dB under their frame hold only leakage, and digital silence must stay finite.
    silence = 1e-7 * float(means.sum()) / len(means) + 1e-36
    raw_db = decibels(power + np.float32(1e-3) * means[:, None], floor=silence) @ shares
    heard = _without_padding(means > silence, frames.hop_s)
    if heard.stop - heard.start < len(raw_db):  # padding becomes a pause, or its step would dwarf the breaths
        raw_db[: heard.start] = raw_db[heard.stop :] = np.quantile(raw_db[heard], 0.1)
    median_db = np.empty(len(raw_db))
    _running_median(raw_db, np.full(2 * round(_MEDIAN_S / frames.hop_s / 2) + 2, raw_db[0]), median_db)
    level_db = smooth(median_db, _SMOOTHING_S / frames.hop_s)
    ordered = np.sort(level_db[heard])
    quiet_db, loud_db = ordered[len(ordered) // 10], ordered[len(ordered) * 9 // 10]
    return Envelope(raw_db, level_db, frames.hop_s, float(quiet_db), float(loud_db), heard)


@cache
def _shares(step_hz: float) -> tuple[slice, NDArray[np.float32]]:
    """The bins of the band, and weights that give each octave the same say."""
    low, high = (math.ceil(edge_hz / step_hz) for edge_hz in _BAND_HZ)
    weights = 1 / np.arange(low, high)
    return slice(low, high), (weights / weights.sum()).astype(np.float32)


@finite_kernel
def _running_median(values: NDArray[np.float32], ranked: NDArray[np.float32], medians: NDArray[np.float64]) -> None:
    """The end values repeat. `ranked` is the sorted window and one spare place, all filled with the first value."""
    size = len(ranked) - 1
    for index in range(len(values) + size // 2):
        entering, leaving = values[min(index, len(values) - 1)], values[max(index - size, 0)]
        below = np.float32(-3e38)
        ranked[size] = 3e38
        for rank in range(size):  # without a branch, which noise would make the processor guess wrong
            own, above = ranked[rank], ranked[rank + 1]
            kept = own if own < leaving else above
            ranked[rank], below = min(max(below, entering), kept), kept
        medians[max(index - size // 2, 0)] = ranked[size // 2]


def _without_padding(heard: NDArray[np.bool_], hop_s: float) -> slice:
    """The frames between any digital silence at the ends; all of them if that sound is too short to hold a pause."""
    first, end = int(heard.argmax()), len(heard) - int(heard[::-1].argmax())
    return slice(first, end) if (end - first) * hop_s >= _HOLDS_A_PAUSE_S else slice(0, len(heard))


def smooth(values: NDArray[np.floating], width: float) -> NDArray[np.float64]:
    """A running mean under a triangular window `width` samples wide, shortened at the ends."""
    smoothed = np.zeros(len(values))
    _triangular_means(np.ascontiguousarray(values, np.float64), max(round(width / 2), 1), smoothed)
    return smoothed


@kernel
def _triangular_means(values: NDArray[np.float64], half: int, means: NDArray[np.float64]) -> None:
    count = len(values)
    for shift in range(1 - half, half):
        source, target, weight = values[max(shift, 0) :], means[max(-shift, 0) :], half - abs(shift)
        for i in range(count - abs(shift)):
            target[i] += weight * source[i]
    for i in range(count):
        before, after = max(half - 1 - i, 0), max(half - count + i, 0)
        means[i] /= half * half - (before * (before + 1) + after * (after + 1)) / 2


def find_period(level_db: NDArray[np.float64], hop_s: float) -> tuple[float, float]:
    """The period of an envelope in seconds and its autocorrelation there; NaN and 0 if it does not repeat.

    The autocorrelation is not corrected for the shrinking overlap, so that a period beats its own multiples.
    """
    count = len(level_db)
    shortest, longest = round(_PERIODS_S[0] / hop_s), min(round(_PERIODS_S[1] / hop_s), int(_LONGEST_LAG * count))
    if longest <= shortest + 2:
        return math.nan, 0.0
    # The cap keeps a cough or a knock from outweighing the breaths.
    values = np.minimum(level_db, np.partition(level_db, count * 9 // 10)[count * 9 // 10], dtype=np.float64)
    _detrend(values)
    lag, correlation = _best_lag(autocorrelation(values, longest + 2), shortest)
    return (lag * hop_s, min(max(correlation * count / (count - lag), 0.0), 1.0)) if lag else (math.nan, 0.0)


@kernel
def _detrend(values: NDArray[np.float64]) -> None:
    count, total, moment = len(values), 0.0, 0.0
    for i in range(count):
        total += values[i]
        moment += values[i] * (i - (count - 1) / 2)
    for i in range(count):
        values[i] -= total / count + 12 * moment / count / (count * count - 1) * (i - (count - 1) / 2)


@kernel
def _best_lag(sums: NDArray[np.float64], shortest: int) -> tuple[int, float]:
    """The first lag whose peak of the autocorrelation is nearly the best, and its height; 0 if none will do.

    A shoulder on the way down from lag 0 is no repetition: a peak counts by its rise as well as by its height.
    """
    best = 0.0
    for choosing in range(2 if sums[0] > 1e-6 else 0):
        trough = 1.0
        for lag in range(1, len(sums) - 1):
            height = sums[lag] / sums[0]
            trough = min(trough, height)
            if lag >= shortest and sums[lag - 1] < sums[lag] >= sums[lag + 1]:
                merit = height - _RISE_SHARE * max(trough, _DEEPEST_TROUGH)
                best = max(best, merit)
                if choosing and best >= _LEAST_MERIT and merit >= _NEARLY_BEST * best:
                    return lag, height
    return 0, 0.0


def autocorrelation(values: NDArray[np.float64], lags: int) -> NDArray[np.float64]:
    """Sums of products at the first `lags` lags."""
    sums = np.empty(lags)
    _lagged_sums(np.ascontiguousarray(values, np.float64), sums)
    return sums


@kernel
def _lagged_sums(values: NDArray[np.float64], sums: NDArray[np.float64]) -> None:
    for lag in range(len(sums)):
        later, total = values[lag:], 0.0
        for i in range(len(later)):
            total += values[i] * later[i]
        sums[lag] = total


def find_sounds(envelope: Envelope, period_s: float) -> list[tuple[int, int]]:
    """Frame ranges in which the envelope rises and falls again. Steady noise has none.

    The slower the breathing, the more the envelope is smoothed first, so that a long phase stays in one piece.
    """
    level = smooth(envelope.level_db, min(_PERIOD_SHARE * period_s, _MOST_SMOOTHING_S) / envelope.hop_s)
    contrast_db = envelope.loud_db - envelope.quiet_db
    least_db = max(_LEAST_HEIGHT_DB, _HEIGHT_SHARE * min(contrast_db, _MOST_CONTRAST_DB))
    if contrast_db < _STEADY_DB and level.max() < envelope.loud_db + 2 * least_db:
        return []
    peaks, valleys = np.zeros((2, len(level) + 1), np.int64)
    ranges = np.empty((len(level), 2), np.int64)
    sounds = ranges[: _sounds(level, envelope.quiet_db, least_db, peaks, valleys, ranges)].tolist()
    return [(first, end) for first, end in sounds if (end - first) * envelope.hop_s >= SHORTEST_PHASE_S]


@kernel
def _sounds(
    level: NDArray[np.float64],
    quiet_db: float,
    least_db: float,
    peaks: NDArray[np.int64],
    valleys: NDArray[np.int64],
    ranges: NDArray[np.int64],
) -> int:
    """Count the peaks that stand `least_db` over the valleys on both sides, and follow each down to its feet."""
    count = len(level)
    found, extreme = 0, 0
    rising = level[0] > quiet_db + least_db
    for index in range(1, count):
        change = level[index] - level[extreme]
        if (change > 0) == rising:
            extreme = index
        elif abs(change) >= least_db:
            if rising:
                peaks[found] = extreme
                found += 1
            else:
                valleys[found] = extreme
            rising, extreme = not rising, index
    if rising:
        peaks[found] = extreme
        found += 1
        extreme = count - 1
    valleys[found] = extreme
    for sound in range(found):
        top = level[peaks[sound]]
        for side in range(2):
            valley, step, index = valleys[sound + side], 2 * side - 1, peaks[sound]
            foot = min(level[valley], quiet_db) if valley == 0 or valley == count - 1 else level[valley]
            edge = max(foot + _EDGE_SHARE * (top - foot), top - _DEEPEST_EDGE_DB)
            while index != valley and level[index + step] > edge:
                index += step
            ranges[sound, side] = index + side
    return found
