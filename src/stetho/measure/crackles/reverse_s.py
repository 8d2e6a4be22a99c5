"""The reverse-S spectrum of fine crackles (Tsuchiya et al., ILSA 2015).

Fine crackles raise a round peak near 1 kHz over a dip near 500 Hz. With coarse ones the spectrum only falls: a
reverse J. The paper judges by eye; the bands and the margin here are stetho's own.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.measure.core.bandwidth import measurable
from stetho.measure.core.signal import Signal
from stetho.measure.core.spans import Array, Within, clipped, ratio
from stetho.measure.core.spectrogram import spectrogram

DIP_HZ, PEAK_HZ = (400, 600), (850, 1150)
_MARGIN_DB = 1.0


@dataclass(frozen=True)
class SpectrumShape:
    height_db: float  #: power density near 1 kHz over that near 500 Hz; NaN if the device does not pass 1 kHz
    shape: str  #: reverse S, reverse J or unknown


def reverse_s_db(signal: Signal, spans_s: ArrayLike) -> Array:
    """For each span, the power density near 1 kHz over that near 500 Hz."""
    spans_s = clipped(spans_s, signal.duration_s)
    if not measurable(signal, *PEAK_HZ):
        return np.full(len(spans_s), np.nan)
    short = signal.shared(spectrogram)
    weights = _band_means(len(short.frequencies_hz), float(short.frequencies_hz[1]))
    dip, peak = Within(short.times_s, spans_s, at_least_one=True).sums((short.power[:, : len(weights)] @ weights).T)
    return 10 * np.log10(ratio(np.where(peak > 0, peak, np.nan), dip))


@cache
def _band_means(bins: int, step_hz: float) -> NDArray[np.float32]:
    """Weights by bin, up to the last that is used, and band."""
    frequencies_hz = np.arange(min(bins, int(PEAK_HZ[1] / step_hz) + 1))[:, None] * step_hz
    low, high = np.transpose([DIP_HZ, PEAK_HZ])
    inside = (frequencies_hz >= low) & (frequencies_hz <= high)
    return (inside / inside.sum(axis=0)).astype(np.float32)


def spectrum_shape(signal: Signal, *, start_s: float = 0.0, end_s: float = np.inf) -> SpectrumShape:
    """The shape of the spectrum of a stretch that holds crackles. Plain breath sound is a reverse J too.

    >>> hiss = np.diff(np.random.default_rng(0).normal(size=8000))
    >>> spectrum_shape(Signal(hiss, 4000)).shape
    'reverse S'
    """
    height_db = float(reverse_s_db(signal, [(start_s, end_s)])[0])
    shape = "unknown" if np.isnan(height_db) else "reverse S" if height_db > _MARGIN_DB else "reverse J"
    return SpectrumShape(height_db, shape)
