"""Signal quality: usable bandwidth, signal-to-noise ratio, clipping, mains hum, DC offset and silence.

Every measure is relative to the recording itself, so none depends on gain or polarity.

The usable bandwidth is the highest frequency that still holds sound. Sound ends where the spectrum of the louder
moments has fallen 70 dB under its peak, or where it runs into a flat floor at least 45 dB under that peak, which
is the converter's noise. A higher floor is background noise that the device did pass, so it counts as sound.
"""

import math
from bisect import bisect
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.audio.spectra import band_sums, fast_size, frame_spectra, power_of

_RANGE_DB = 70.0
_FLOOR_DEPTH_DB = 45.0
_FLOOR_RIPPLE_DB = 2.5
_CHEST_TOP_HZ = 2000.0
_MAINS_HZ = (50, 60)
_HUM_PROMINENCE = 10.0
_HUM_LINES = np.outer(_MAINS_HZ, np.arange(1, 7))
_HUM_SURROUNDINGS = _HUM_LINES[..., None] + np.r_[-9:-2, 3:10]
_FRAME_S = 0.064


@dataclass(frozen=True)
class Quality:
    """`hum_hz` is 50, 60 or NaN for none. `flags` holds any of clipped, hum, dc_offset and silence."""

    bandwidth_hz: float
    snr_db: float
    clipped_fraction: float
    hum_hz: float
    silent_fraction: float
    flags: tuple[str, ...]


def assess(samples: ArrayLike, rate_hz: float, *, centred: bool = False) -> Quality:
    """Judge one channel. `centred` says that its mean has been subtracted.

    >>> time_s = np.arange(24000) / 8000
    >>> noise = np.random.default_rng(0).normal(0, 0.01, len(time_s))
    >>> quality = assess(noise + 0.01 * np.sin(2 * np.pi * 50 * time_s), 8000)
    >>> quality.bandwidth_hz, quality.hum_hz, quality.flags
    (4000.0, 50.0, ('hum',))
    """
    values = np.asarray(samples, dtype=np.float32)
    offset = not centred and has_dc_offset(values)
    if offset:
        values = values - values.mean()
    snr_db, silent = snr_and_silence(values, rate_hz)
    clipped, hum_hz = clipped_fraction(values), find_hum(values, rate_hz)
    raised = {"clipped": clipped >= 5e-4, "hum": hum_hz > 0, "dc_offset": offset, "silence": silent >= 0.05}
    flags = tuple(flag for flag, is_raised in raised.items() if is_raised)
    return Quality(usable_bandwidth(values, rate_hz), snr_db, clipped, hum_hz, silent, flags)


def has_dc_offset(samples: NDArray[np.floating]) -> bool:
    """Whether the mean is more than a quarter of the RMS."""
    return float(np.einsum("i->", samples)) ** 2 > 0.25**2 * len(samples) * float(samples @ samples)


def snr_and_silence(samples: NDArray[np.floating], rate_hz: float) -> tuple[float, float]:
    """The SNR in dB and the share of silence, from the variances of 0.1 s segments.

    The SNR is the loudest tenth of segments over the quietest tenth (Kompis and Russi 1997). Segments 80 dB under
    the loudest tenth are drop-outs or padding, not background: they count as silence and stay out of the SNR.
    """
    size = max(round(0.1 * rate_hz), 2)
    count = len(samples) // size
    if count < 2:
        return math.nan, float(np.ptp(samples) == 0)
    segments = samples[: count * size].reshape(count, size)
    steps = segments - segments[:, size // 2, None]  # so that a constant segment has a variance of exactly 0
    variances = sorted((np.vecdot(steps, steps) / size - np.square(np.einsum("ij->i", steps) / size)).tolist())
    loudest = variances[-max(len(variances) // 10, 1) :]
    audible = variances[bisect(variances, 1e-8 * sum(loudest) / len(loudest)) :]
    silent = 1 - len(audible) / len(variances)
    if len(audible) < 2:
        return math.nan, silent
    tenth = max(len(audible) // 10, 1)
    return 10 * math.log10(sum(audible[-tenth:]) / sum(audible[:tenth])), silent


def clipped_fraction(samples: NDArray[np.floating]) -> float:
    """The share of samples piled up at the highest or the lowest value, at whatever level that lies."""
    top, bottom = float(samples.max()), float(samples.min())
    reach = (top - bottom) / 2
    if reach == 0:
        return 0.0
    clipped = 0
    for limit, beyond, inward in ((top, np.greater_equal, -reach), (bottom, np.less_equal, reach)):
        if np.count_nonzero(beyond(samples, limit + 1e-3 * inward)) <= 2:
            continue
        places = beyond(samples, limit + 0.1 * inward).nonzero()[0]
        pinned = places[np.abs(samples[places] - limit) <= 1e-4 * reach]
        # A tone also returns to its extremes, but does not stay there, and spends far longer just under them.
        if len(pinned) > 0.2 * len(places) and np.any(pinned[2:] - pinned[:-2] == 2):
            clipped += len(pinned)
    return clipped / len(samples)


def find_hum(samples: NDArray[np.floating], rate_hz: float) -> float:
    """The mains frequency whose lines stand 10 dB over their surroundings throughout, or NaN.

    A steady wheeze can sit on one high harmonic and its multiples, so those alone are not taken for hum.
    """
    if len(samples) < rate_hz or rate_hz < 800:
        return math.nan
    # Sums of adjacent samples bring the rate down to about 2 kHz, where one-second frames are cheap.
    step = max(int(rate_hz // 2000), 1)
    size = int(rate_hz / step)
    starts = _spread_starts(len(samples), rate_hz, size * step, 1.0, most=6)
    seconds = np.concatenate([samples[start : start + size * step] for start in starts.tolist()])
    slow = sum((seconds[first::step] for first in range(1, step)), seconds[::step])
    spectra = frame_spectra(slow, np.arange(0, len(slow), size), _window(size, 5.0), round(rate_hz / step))
    power = power_of(spectra)[:, :400]
    around = np.sort(power[:, _HUM_SURROUNDINGS], axis=-1)[..., 7]
    prominence = power[:, _HUM_LINES] / np.maximum(around, 1e-9 * power.max() + 1e-30)
    steady = np.sort(prominence, axis=0)[len(power) // 4]
    needed = _HUM_PROMINENCE * (1 if len(power) > 2 else 4)
    if steady.max() <= needed:
        return math.nan
    strengths = [
        row.max() if math.gcd(*(np.flatnonzero(row > needed) + 1).tolist()) in (1, 2) else 0.0 for row in steady
    ]
    return float(_MAINS_HZ[int(np.argmax(strengths))]) if max(strengths) > 0 else math.nan


def usable_bandwidth(samples: NDArray[np.floating], rate_hz: float) -> float:
    """The highest frequency in Hz that holds sound; the Nyquist frequency if all do, and 0 for silence."""
    size = round(_FRAME_S * rate_hz)
    if len(samples) < size or rate_hz < 500:
        return rate_hz / 2
    padded = fast_size(size)
    centres_hz, ends, edges, widths = _bands(padded, rate_hz)
    starts = _spread_starts(len(samples), rate_hz, size, _FRAME_S, most=512)
    power = band_sums(power_of(frame_spectra(samples, starts, _window(size, 11.0), padded)), edges)
    power.sort(axis=1)
    # The 95th percentile over time follows the breaths but not a few knocks on the chest piece.
    loud = power[:, int(0.95 * (len(starts) - 1))].tolist()
    if not any(loud) and not any(loud := power[:, -1].tolist()):
        return 0.0
    levels_db = [10 * math.log10(total / width + 1e-40) for total, width in zip(loud, widths, strict=True)]
    peak_db = max(levels_db[bisect(centres_hz, 100) :])
    threshold_db = max(peak_db - _RANGE_DB, _floor_db(levels_db, ends, peak_db) + 3)
    last = next(band for band in reversed(range(len(levels_db))) if levels_db[band] > threshold_db)
    if centres_hz[last] > 0.95 * rate_hz / 2 or last == len(levels_db) - 1:
        return rate_hz / 2
    share = (levels_db[last] - threshold_db) / (levels_db[last] - levels_db[last + 1])
    return centres_hz[last] + share * (centres_hz[last + 1] - centres_hz[last])


def _floor_db(levels_db: list[float], ends: list[int], peak_db: float) -> float:
    """The level of the first deep stretch that stays flat from a band to its entry in `ends`."""
    for first, end in enumerate(ends):
        if levels_db[first] < peak_db - _FLOOR_DEPTH_DB and end - first >= 5:
            stretch = levels_db[first:end]
            if max(stretch) - min(stretch) < _FLOOR_RIPPLE_DB:
                return sum(stretch) / len(stretch)
    return -math.inf


def holds_band(low_hz: float, high_hz: float, *, bandwidth_hz: float, rate_hz: float) -> bool:
    """Whether a recording can say what lies in a band."""
    return needed_bandwidth_hz(low_hz, high_hz, rate_hz) <= bandwidth_hz


def needed_bandwidth_hz(low_hz: float, high_hz: float, rate_hz: float) -> float:
    """The least usable bandwidth that holds a band; infinite for a band that passes the Nyquist frequency.

    Chest sounds fall steeply, so a band under 2 kHz has its energy at its lower end, and the bandwidth need only
    reach into it. A band that goes higher must be covered whole.
    """
    if high_hz > rate_hz / 2:
        return math.inf
    return 0.95 * high_hz if high_hz > _CHEST_TOP_HZ else low_hz + 0.1 * (high_hz - low_hz)


def _spread_starts(length: int, rate_hz: float, size: int, frame_s: float, *, most: int) -> NDArray[np.intp]:
    """Where adjacent frames start, or at most `most` spread evenly: at the same times at any rate."""
    count = max(int(length / rate_hz / frame_s + 1e-3), 1)
    starts = np.arange(0, count, math.ceil(count / most)) * (frame_s * rate_hz)
    return np.minimum(np.rint(starts), length - size).astype(np.intp)


@lru_cache(maxsize=16)
def _window(size: int, beta: float) -> NDArray[np.float32]:
    return np.kaiser(size, beta).astype(np.float32)


@lru_cache(maxsize=8)
def _bands(size: int, rate_hz: float) -> tuple[list[float], list[int], NDArray[np.float64], list[float]]:
    """Bands 62.5 Hz wide up to 2 kHz and a twelfth of an octave above: centres, ends, and edges and widths in bins.

    A floor that starts in a band must last until the band at its end: for half an octave, and at least up to 1.8 kHz.
    """
    edges_hz = np.r_[np.arange(62.5, _CHEST_TOP_HZ, 62.5), _CHEST_TOP_HZ * 2 ** (np.arange(120) / 12)]
    edges_hz = edges_hz[edges_hz <= rate_hz / 2]
    centres_hz, edges = (edges_hz[:-1] + edges_hz[1:]) / 2, edges_hz * size / rate_hz + 0.5
    ends = np.searchsorted(centres_hz, np.minimum(np.maximum(1.4 * centres_hz, 1800), 0.45 * rate_hz))
    return centres_hz.tolist(), ends.tolist(), edges, np.diff(edges).tolist()
