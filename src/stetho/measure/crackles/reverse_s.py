"""The reverse-S spectrum of fine crackles (Tsuchiya et al., ILSA 2015).

Fine crackles raise a round peak near 1 kHz over a dip near 500 Hz. With coarse ones the spectrum only falls: a
reverse J. The paper judges by eye; the bands and the margin here are stetho's own.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stetho.measure.core.bandwidth import measurable
from stetho.measure.core.frames import span_means
from stetho.measure.core.levels import decibels
from stetho.measure.core.signal import Signal
from stetho.measure.core.spans import Array, ratio
from stetho.measure.core.spectrogram import spectrogram

DIP_HZ, PEAK_HZ = (400, 600), (850, 1150)
_MARGIN_DB = 1.0


@dataclass(frozen=True)
class SpectrumShape:
    height_db: float  #: power density near 1 kHz over that near 500 Hz; NaN if the device does not pass 1 kHz
    shape: str  #: reverse S, reverse J or unknown


def reverse_s_db(signal: Signal, spans_s: ArrayLike) -> Array:
    """For each span, the power density near 1 kHz over that near 500 Hz."""
    spans_s = np.reshape(spans_s, (-1, 2))
    if not measurable(signal, *PEAK_HZ):
        return np.full(len(spans_s), np.nan)
    short = signal.shared(spectrogram)
    bins = short.frequencies_hz.searchsorted((DIP_HZ, PEAK_HZ))
    densities = np.array(
        [short.power[:, low:high] @ np.full(high - low, 1 / (high - low), np.float32) for low, high in bins]
    )
    first, stop = short.times_s.searchsorted(spans_s).T
    first = np.minimum(first, len(short.power) - 1)
    frames = np.column_stack((first, np.maximum(stop, first + 1)))
    dip, peak = span_means(densities.T, frames).T
    return decibels(ratio(peak, dip))


def spectrum_shape(signal: Signal, *, start_s: float = 0.0, end_s: float = np.inf) -> SpectrumShape:
    """The shape of the spectrum of a stretch that holds crackles. Plain breath sound is a reverse J too.

    >>> hiss = np.diff(np.random.default_rng(0).normal(size=8000))
    >>> spectrum_shape(Signal(hiss, 4000)).shape
    'reverse S'
    """
    height_db = float(reverse_s_db(signal, [(start_s, end_s)])[0])
    shape = "unknown" if np.isnan(height_db) else "reverse S" if height_db > _MARGIN_DB else "reverse J"
    return SpectrumShape(height_db, shape)
