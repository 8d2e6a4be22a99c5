"""Quantile and edge frequencies (ILSA 2015), from mean power spectra of the shared spectrogram.

A bin's power is taken as spread evenly over its width, so band edges and quantiles fall between bins.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from stetho.measure.core.frames import frame_ranges, span_means
from stetho.measure.core.signal import Signal
from stetho.measure.core.spans import ratio
from stetho.measure.core.spectrogram import spectrogram

QUANTILE_BAND_HZ = (100.0, 1500.0)
EDGE_BAND_HZ = (150.0, 1200.0)


def mean_power(signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """Welch's spectrum of each span, as power per bin from 0 to 2 kHz."""
    frames = signal.shared(spectrogram)
    return span_means(frames.power, frame_ranges(spans_s, frames.hop_s, len(frames.power)))


@lru_cache(maxsize=64)
def band_weights(bins: int, step_hz: float, low_hz: float, high_hz: float) -> NDArray[np.float64]:
    """The share of each bin that lies inside a band. The array is shared: do not change it."""
    return np.diff(_edges_hz(bins, step_hz, low_hz, high_hz)) / step_hz


@lru_cache(maxsize=64)
def _edges_hz(bins: int, step_hz: float, low_hz: float, high_hz: float) -> NDArray[np.float64]:
    return np.clip((np.arange(bins + 1) - 0.5) * step_hz, low_hz, high_hz)


def quantile_frequencies(
    power: NDArray[np.float64], step_hz: float, shares: tuple[float, ...], *, band_hz: tuple[float, float]
) -> NDArray[np.float64]:
    """For each row of power per bin, the frequencies under which rising `shares` of the band's power lie.

    >>> quantile_frequencies(np.ones((1, 129)), 15.625, (0.5, 0.9), band_hz=(100, 1500)).round().tolist()
    [[800.0, 1360.0]]
    """
    edges_hz = _edges_hz(power.shape[1], step_hz, *band_hz)
    through = np.cumsum(power * (edges_hz[1:] - edges_hz[:-1]), axis=1)  # the power up to the top of each bin
    wanted = through[:, -1:] * shares
    rows, bins = np.arange(len(power))[:, None], (through[:, None] >= wanted[..., None]).argmax(axis=2)
    found_hz = edges_hz[bins + 1] - ratio(through[rows, bins] - wanted, power[rows, bins])
    return np.where(through[:, -1:] > 0, found_hz, np.nan)
