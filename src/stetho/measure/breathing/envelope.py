"""The loudness of the breath over time, its period, and its rises and falls: the breath sounds.

The envelope is in dB, on the frames of the shared spectrogram. It averages the log spectrum, so a wheeze, which
fills few bins, barely lifts it, and then takes a running median, which drops heart sounds, crackles and knocks.
The constants were tuned on simulated breaths, and on the events marked in a fifth of SPRSound's recordings.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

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
    median_db = _running_median(raw_db, round(_MEDIAN_S / frames.hop_s / 2))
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


def _running_median(values: NDArray[np.float32], reach: int) -> NDArray[np.float32]:
    """The median of each value and `reach` more on each side. The end values repeat."""
    windows = values.take(np.arange(len(values))[:, None] + np.arange(-reach, reach + 1), mode="clip")
    return np.sort(windows)[:, reach]


def _without_padding(heard: NDArray[np.bool_], hop_s: float) -> slice:
    """The frames between any digital silence at the ends; all of them if that sound is too short to hold a pause."""
    first, end = int(heard.argmax()), len(heard) - int(heard[::-1].argmax())
    return slice(first, end) if (end - first) * hop_s >= _HOLDS_A_PAUSE_S else slice(0, len(heard))


def smooth(values: NDArray[np.floating], width: float) -> NDArray[np.float64]:
    """A running mean under a triangular window `width` samples wide, shortened at the ends."""
    half = max(round(width / 2), 1)
    window, weights = _triangle(half, len(values))
    return np.correlate(values, window, "full")[half - 1 : half - 1 + len(values)] / weights


@lru_cache(maxsize=32)
def _triangle(half: int, count: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The window, and how much of it lies within `count` values around each."""
    window = half - np.abs(np.arange(1.0 - half, half))
    return window, np.convolve(np.ones(count), window)[half - 1 : half - 1 + count]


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
    line = np.arange(count) - (count - 1) / 2
    values -= values.mean() + line * (values @ line / (line @ line))
    lag, correlation = _best_lag(autocorrelation(values, longest + 2), shortest)
    return (lag * hop_s, min(max(correlation * count / (count - lag), 0.0), 1.0)) if lag else (math.nan, 0.0)


def _best_lag(sums: NDArray[np.float64], shortest: int) -> tuple[int, float]:
    """The first lag whose peak of the autocorrelation is nearly the best, and its height; 0 if none will do.

    A shoulder on the way down from lag 0 is no repetition: a peak counts by its rise as well as by its height.
    """
    if not sums[0] > 1e-6:
        return 0, 0.0
    heights = sums / sums[0]
    peaks = 1 + np.flatnonzero((sums[:-2] < sums[1:-1]) & (sums[1:-1] >= sums[2:]))
    peaks = peaks[peaks >= shortest]
    merits = heights[peaks] - _RISE_SHARE * np.maximum(np.minimum.accumulate(heights)[peaks], _DEEPEST_TROUGH)
    best = merits.max(initial=0)
    if best < _LEAST_MERIT:
        return 0, 0.0
    lag = int(peaks[np.argmax(merits >= _NEARLY_BEST * best)])
    return lag, float(heights[lag])


def autocorrelation(values: NDArray[np.float64], lags: int) -> NDArray[np.float64]:
    """Sums of products at the first `lags` lags."""
    return np.correlate(np.concatenate((values, np.zeros(lags - 1))), values)


def find_sounds(envelope: Envelope, period_s: float) -> list[tuple[int, int]]:
    """Frame ranges in which the envelope rises and falls again. Steady noise has none.

    The slower the breathing, the more the envelope is smoothed first, so that a long phase stays in one piece.
    """
    level = smooth(envelope.level_db, min(_PERIOD_SHARE * period_s, _MOST_SMOOTHING_S) / envelope.hop_s)
    contrast_db = envelope.loud_db - envelope.quiet_db
    least_db = max(_LEAST_HEIGHT_DB, _HEIGHT_SHARE * min(contrast_db, _MOST_CONTRAST_DB))
    if contrast_db < _STEADY_DB and level.max() < envelope.loud_db + 2 * least_db:
        return []
    levels_db, sounds = level.tolist(), []
    peaks, valleys = _peaks_and_valleys(levels_db, envelope.quiet_db, least_db)
    for peak, around in zip(peaks, pairwise(valleys), strict=True):
        first, last = (_foot(levels_db, peak, valley, envelope.quiet_db) for valley in around)
        if (last + 1 - first) * envelope.hop_s >= SHORTEST_PHASE_S:
            sounds.append((first, last + 1))
    return sounds


def _peaks_and_valleys(levels_db: list[float], quiet_db: float, least_db: float) -> tuple[list[int], list[int]]:
    """The peaks that stand `least_db` over the valleys on both sides, and those valleys. An end can be one."""
    rising, extreme, extreme_db = levels_db[0] > quiet_db + least_db, 0, levels_db[0]
    turns = [0] if rising else []
    for index, level_db in enumerate(levels_db):
        if (level_db > extreme_db) == rising:
            extreme, extreme_db = index, level_db
        elif abs(level_db - extreme_db) >= least_db:
            turns.append(extreme)
            rising, extreme, extreme_db = not rising, index, level_db
    turns += [extreme, len(levels_db) - 1] if rising else [extreme]
    return turns[1::2], turns[::2]


def _foot(levels_db: list[float], peak: int, valley: int, quiet_db: float) -> int:
    """The last frame on the way from a peak down to a valley that still belongs to the sound."""
    top_db = levels_db[peak]
    low_db = min(levels_db[valley], quiet_db) if valley in (0, len(levels_db) - 1) else levels_db[valley]
    edge_db = max(low_db + _EDGE_SHARE * (top_db - low_db), top_db - _DEEPEST_EDGE_DB)
    index, step = peak, 1 if valley > peak else -1
    while index != valley and levels_db[index + step] > edge_db:
        index += step
    return index
