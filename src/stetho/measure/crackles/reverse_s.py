"""The reverse-S spectrum of fine crackles (Tsuchiya et al., ILSA 2015).

Fine crackles raise a round peak near 1 kHz over a dip near 500 Hz. With coarse ones the spectrum only falls: a
reverse J. The paper judges by eye; the bands and the margin here are stetho's own.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stetho.measure.core.bandwidth import measurable
from stetho.measure.core.signal import Signal
from stetho.measure.core.spans import Array
from stetho.measure.core.spectrogram import spectrogram
from stetho.measure.core.summary import Summary, mean, span_edges

DIP_HZ, PEAK_HZ = (400, 600), (850, 1150)
_MARGIN_DB = 1.0
_DENSITIES = Summary({"dip": mean(0), "peak": mean(1)}, at_least_one=True)


@dataclass(frozen=True)
class SpectrumShape:
    height_db: float  #: power density near 1 kHz over that near 500 Hz; NaN if the device does not pass 1 kHz
    shape: str  #: reverse S, reverse J or unknown


def reverse_s_db(signal: Signal, spans_s: ArrayLike) -> Array:
    """For each span, the power density near 1 kHz over that near 500 Hz."""
    edges_s = span_edges(spans_s, signal.duration_s)
    if not measurable(signal, *PEAK_HZ):
        return np.full(edges_s.shape[1], np.nan)
    short = signal.shared(spectrogram)
    bin_hz, rows = float(short.frequencies_hz[1]), np.empty((2, len(short.power)), np.float32)
    for row, (low_hz, high_hz) in enumerate((DIP_HZ, PEAK_HZ)):
        band = short.power[:, math.ceil(low_hz / bin_hz) : int(high_hz / bin_hz) + 1]
        np.matmul(band, np.full(band.shape[1], 1 / band.shape[1], np.float32), out=rows[row])
    densities = _DENSITIES(short.times_s, rows, edges_s)
    pairs = zip(densities["dip"].tolist(), densities["peak"].tolist(), strict=True)
    return np.array([10 * math.log10(peak / dip) if dip > 0 and peak > 0 else math.nan for dip, peak in pairs])


def spectrum_shape(signal: Signal, *, start_s: float = 0.0, end_s: float = np.inf) -> SpectrumShape:
    """The shape of the spectrum of a stretch that holds crackles. Plain breath sound is a reverse J too.

    >>> hiss = np.diff(np.random.default_rng(0).normal(size=8000))
    >>> spectrum_shape(Signal(hiss, 4000)).shape
    'reverse S'
    """
    height_db = float(reverse_s_db(signal, [(start_s, end_s)])[0])
    shape = "unknown" if np.isnan(height_db) else "reverse S" if height_db > _MARGIN_DB else "reverse J"
    return SpectrumShape(height_db, shape)
