"""The loudness of the breath over time, its period, and its rises and falls: the breath sounds.

The envelope is in dB, on the frames of the shared spectrogram. It averages the log spectrum, so a wheeze, which
fills few bins, barely lifts it, and then takes a running median, which drops heart sounds, crackles and knocks.
The constants were tuned on simulated breaths, and on the events marked in a fifth of SPRSound's recordings.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy import fft, ndimage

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
    low, high = frames.frequencies_hz.searchsorted(_BAND_HZ).tolist()
    weights = 1 / frames.frequencies_hz[low:high]
    shares, power = (weights / weights.sum()).astype(np.float32), frames.power[:, low:high]
    means = power @ shares
    # Bins 30 dB under their frame hold only leakage, and digital silence must stay finite.
    silence = np.float32(1e-7 * means.mean() + 1e-36)
    floors = np.float32(1e-3) * means + silence
    raw_db = np.log(power + floors[:, None]) @ shares * np.float32(10 / math.log(10))
    heard = _without_padding(means > silence, frames.hop_s)
    if heard.stop - heard.start < len(raw_db):  # padding becomes a pause, or its step would dwarf the breaths
        raw_db[: heard.start] = raw_db[heard.stop :] = np.quantile(raw_db[heard], 0.1)
    half = round(_MEDIAN_S / frames.hop_s / 2)
    median_db = ndimage.median_filter(np.pad(raw_db, half, "edge"), 2 * half + 1)[half : half + len(raw_db)]
    level_db = smooth(median_db.astype(np.float64), _SMOOTHING_S / frames.hop_s)
    ordered = np.sort(level_db[heard])
    quiet_db, loud_db = ordered[len(ordered) // 10], ordered[len(ordered) * 9 // 10]
    return Envelope(raw_db, level_db, frames.hop_s, float(quiet_db), float(loud_db), heard)


def _without_padding(heard: NDArray[np.bool_], hop_s: float) -> slice:
    """The frames between any digital silence at the ends; all of them if that sound is too short to hold a pause."""
    first, end = int(heard.argmax()), len(heard) - int(heard[::-1].argmax())
    return slice(first, end) if (end - first) * hop_s >= _HOLDS_A_PAUSE_S else slice(0, len(heard))


def smooth(values: NDArray[np.floating], width: float) -> NDArray[np.float64]:
    """A running mean under a triangular window `width` samples wide, shortened at the ends."""
    half = max(round(width / 2), 1)
    window, missing = _triangle(half)
    weights, reach = np.full(len(values), float(half * half)), min(half - 1, len(values))
    weights[:reach] -= missing[:reach]
    weights[::-1][:reach] -= missing[:reach]
    return np.convolve(values, window)[half - 1 : half - 1 + len(values)] / weights


@lru_cache(maxsize=64)
def _triangle(half: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The window, and how much of it overhangs an end at each distance from that end."""
    window = half - np.abs(np.arange(1.0 - half, half))
    return window, window[: half - 1].cumsum()[::-1]


def find_period(level_db: NDArray[np.float64], hop_s: float) -> tuple[float, float]:
    """The period of an envelope in seconds and its autocorrelation there; NaN and 0 if it does not repeat.

    The autocorrelation is not corrected for the shrinking overlap, so that a period beats its own multiples.
    """
    count = len(level_db)
    shortest, longest = round(_PERIODS_S[0] / hop_s), min(round(_PERIODS_S[1] / hop_s), int(_LONGEST_LAG * count))
    if longest <= shortest + 2:
        return math.nan, 0.0
    # The cap keeps a cough or a knock from outweighing the breaths.
    values = np.minimum(level_db, np.partition(level_db, count * 9 // 10)[count * 9 // 10])
    time = np.arange(count) - (count - 1) / 2
    values = values - values.mean() - time * (time @ values) / (time @ time)
    correlation = autocorrelation(values, longest + 2)
    if correlation[0] <= 1e-6:
        return math.nan, 0.0
    correlation /= correlation[0]
    middle = correlation[1:-1]
    lags = 1 + ((middle > correlation[:-2]) & (middle >= correlation[2:])).nonzero()[0]
    lags = lags[lags >= shortest]
    # A shoulder on the way down from lag 0 is no repetition: a peak counts by its rise as well as by its height.
    merit = correlation[lags] - _RISE_SHARE * np.maximum(np.minimum.accumulate(correlation)[lags], _DEEPEST_TROUGH)
    if not len(lags) or merit.max() < _LEAST_MERIT:
        return math.nan, 0.0
    lag = lags[np.argmax(merit >= _NEARLY_BEST * merit.max())]
    return float(lag * hop_s), min(max(float(correlation[lag] * count / (count - lag)), 0.0), 1.0)


def autocorrelation(values: NDArray[np.float64], lags: int) -> NDArray[np.float64]:
    """Sums of products at the first `lags` lags. For a short series, plain sums are quicker than two transforms."""
    if len(values) * lags < 1_000_000:
        return np.correlate(np.concatenate((values, np.zeros(lags - 1))), values)
    size = fft.next_fast_len(len(values) + lags, real=True)
    return fft.irfft(np.abs(fft.rfft(values, size)) ** 2, size)[:lags]


def find_sounds(envelope: Envelope, period_s: float) -> list[tuple[int, int]]:
    """Frame ranges in which the envelope rises and falls again. Steady noise has none.

    The slower the breathing, the more the envelope is smoothed first, so that a long phase stays in one piece.
    """
    level = smooth(envelope.level_db, min(_PERIOD_SHARE * period_s, _MOST_SMOOTHING_S) / envelope.hop_s)
    contrast_db = envelope.loud_db - envelope.quiet_db
    least_db = max(_LEAST_HEIGHT_DB, _HEIGHT_SHARE * min(contrast_db, _MOST_CONTRAST_DB))
    if contrast_db < _STEADY_DB and level.max() < envelope.loud_db + 2 * least_db:
        return []
    sounds = _sounds(level, envelope.quiet_db, least_db, _EDGE_SHARE, _DEEPEST_EDGE_DB)
    return [(first, end) for first, end in sounds.tolist() if (end - first) * envelope.hop_s >= SHORTEST_PHASE_S]


@njit(cache=True)
def _sounds(
    level: NDArray[np.float64], quiet_db: float, least_db: float, edge_share: float, deepest_db: float
) -> NDArray[np.int64]:
    """Peaks that stand `least_db` over the valleys on both sides, each followed down to its feet."""
    count = len(level)
    peaks, valleys = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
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
    ranges = np.empty((found, 2), np.int64)
    for sound in range(found):
        top = level[peaks[sound]]
        for side in range(2):
            valley, step, index = valleys[sound + side], 2 * side - 1, peaks[sound]
            foot = min(level[valley], quiet_db) if valley == 0 or valley == count - 1 else level[valley]
            edge = max(foot + edge_share * (top - foot), top - deepest_db)
            while index != valley and level[index + step] > edge:
                index += step
            ranges[sound, side] = index + side
    return ranges
