"""The reverse-S spectrum of fine crackles (Tsuchiya et al., ILSA 2015).

Fine crackles raise a round peak near 1 kHz over a dip near 500 Hz. With coarse ones the spectrum only falls: a
reverse J. The paper judges by eye; the bands and the margin here are stetho's own.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho._kernels import kernel
from stetho.measure.core.bandwidth import measurable
from stetho.measure.core.signal import Signal
from stetho.measure.core.spans import Array
from stetho.measure.core.spectrogram import spectrogram

DIP_HZ, PEAK_HZ = (400, 600), (850, 1150)
_MARGIN_DB = 1.0


@dataclass(frozen=True)
class SpectrumShape:
    height_db: float  #: power density near 1 kHz over that near 500 Hz; NaN if the device does not pass 1 kHz
    shape: str  #: reverse S, reverse J or unknown


def reverse_s_db(signal: Signal, spans_s: ArrayLike) -> Array:
    """For each span, the power density near 1 kHz over that near 500 Hz."""
    spans_s = np.ascontiguousarray(spans_s, np.float64).reshape(-1, 2)
    heights_db = np.full(len(spans_s), np.nan)
    if measurable(signal, *PEAK_HZ):
        short = signal.shared(spectrogram)
        bins = _bins(short.frequencies_hz.item(1))
        _heights(short.power, bins, short.times_s.searchsorted(spans_s), heights_db)
    return heights_db


@cache
def _bins(bin_hz: float) -> NDArray[np.uint64]:
    """For the dip and the peak: the first bin, and one past the last."""
    return np.array([(math.ceil(low / bin_hz), int(high / bin_hz) + 1) for low, high in (DIP_HZ, PEAK_HZ)], np.uint64)


@kernel
def _heights(power: NDArray[np.float32], bins: NDArray[np.uint64], frames: NDArray[np.intp], heights_db: Array) -> None:
    for span in range(len(frames)):
        first, dip, peak = min(frames[span, 0], len(power) - 1), 0.0, 0.0
        for frame in range(first, max(frames[span, 1], first + 1)):
            for i in range(bins[0, 0], bins[0, 1]):
                dip += power[frame, i]
            for i in range(bins[1, 0], bins[1, 1]):
                peak += power[frame, i]
        if dip > 0 and peak > 0:
            heights_db[span] = 10 * math.log10(peak / (bins[1, 1] - bins[1, 0]) / dip * (bins[0, 1] - bins[0, 0]))


def spectrum_shape(signal: Signal, *, start_s: float = 0.0, end_s: float = np.inf) -> SpectrumShape:
    """The shape of the spectrum of a stretch that holds crackles. Plain breath sound is a reverse J too.

    >>> hiss = np.diff(np.random.default_rng(0).normal(size=8000))
    >>> spectrum_shape(Signal(hiss, 4000)).shape
    'reverse S'
    """
    height_db = float(reverse_s_db(signal, [(start_s, end_s)])[0])
    shape = "unknown" if np.isnan(height_db) else "reverse S" if height_db > _MARGIN_DB else "reverse J"
    return SpectrumShape(height_db, shape)
