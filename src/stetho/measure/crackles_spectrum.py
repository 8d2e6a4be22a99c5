"""The reverse-S spectrum of fine crackles (Tsuchiya et al., ILSA 2015).

Fine crackles raise a round peak near 1 kHz over a dip near 500 Hz. With coarse ones the spectrum only falls: a
reverse J. The paper judges by eye; the bands and the margin here are stetho's own.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stetho.measure.bandwidth import measurable
from stetho.measure.signal import Signal
from stetho.measure.spans import Array, Within, clipped, ratio
from stetho.measure.spectrogram import spectrogram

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
    bands = np.array(
        [(short.frequencies_hz >= low) & (short.frequencies_hz <= high) for low, high in (DIP_HZ, PEAK_HZ)]
    )
    weights = (bands / bands.sum(axis=1, keepdims=True)).astype(np.float32)
    dip, peak = Within(short.times_s, spans_s, at_least_one=True).sums(weights @ short.power.T)
    return 10 * np.log10(ratio(np.where(peak > 0, peak, np.nan), dip))


def spectrum_shape(signal: Signal, *, start_s: float = 0.0, end_s: float = np.inf) -> SpectrumShape:
    """The shape of the spectrum of a stretch that holds crackles. Plain breath sound is a reverse J too.

    >>> hiss = np.diff(np.random.default_rng(0).normal(size=8000))
    >>> spectrum_shape(Signal(hiss, 4000)).shape
    'reverse S'
    """
    height_db = float(reverse_s_db(signal, [(start_s, end_s)])[0])
    shape = "unknown" if np.isnan(height_db) else "reverse S" if height_db > _MARGIN_DB else "reverse J"
    return SpectrumShape(height_db, shape)
