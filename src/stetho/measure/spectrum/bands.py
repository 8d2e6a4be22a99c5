"""Power in frequency bands, and the acoustic work of breathing (ILSA 2015).

Power is a mean square in full scale squared. A band that the recording does not hold is NaN.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from stetho.audio.quality import needed_bandwidth_hz
from stetho.audio.spectra import fast_size, frame_spectra, power_of
from stetho.errors import InputError
from stetho.measure.core.bandwidth import signal_quality
from stetho.measure.core.frames import frame_ranges, span_means
from stetho.measure.core.levels import decibels
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.core.spans import ratio
from stetho.measure.core.spectrogram import spectrogram
from stetho.measure.spectrum.quantiles import band_weights

#: The published bands, for a microphone at the mouth. In rising order the papers call them AWB1, AWB3 and AWB2.
WORK_EDGES_HZ = (200.0, 1200.0, 5000.0, 12600.0)
#: Three bands inside a stethoscope's bandwidth. They are this project's own, with no published norms.
CHEST_EDGES_HZ = (100.0, 300.0, 600.0, 1200.0)

_WIDE_FRAME_S = 0.032
_WIDE_BLOCK_FRAMES = 1024


@dataclass(frozen=True)
class AcousticWork:
    """A row per span. `k_percent` is each higher band's power over the first band's; `k_total_percent` is their sum.

    With the published bands, the columns of `k_percent` are K3 and K2, and the total is K1.
    """

    levels_db: NDArray[np.floating]
    k_percent: NDArray[np.floating]
    k_total_percent: NDArray[np.floating]


def acoustic_work(
    signal: Signal, spans_s: NDArray[np.float64] | None = None, *, edges_hz: Sequence[float] = WORK_EDGES_HZ
) -> AcousticWork:
    """Levels and K ratios of adjacent bands. A level is energy per second, so it does not grow with the span.

    >>> noise = Signal(np.random.default_rng(0).normal(size=320000), 32000)
    >>> (acoustic_work(noise).k_percent / 100).round(1).tolist()
    [[3.8, 7.6]]
    """
    spans_s = np.array([[0.0, signal.duration_s]]) if spans_s is None else spans_s
    frames, hop_s = band_power(signal, edges_hz)
    power = span_means(frames, frame_ranges(spans_s, hop_s, len(frames)))
    k_percent = 100 * ratio(power[:, 1:], power[:, :1])
    return AcousticWork(decibels(power), k_percent, k_percent.sum(axis=1))


def band_power(signal: Signal, edges_hz: Sequence[float]) -> tuple[NDArray[np.float32], float]:
    """Frames by adjacent bands, and the step between the frames in seconds."""
    edges, bandwidth_hz = tuple(edges_hz), signal.shared(signal_quality).bandwidth_hz
    missing = [band for band, needed_hz in enumerate(_needs_hz(edges, signal.rate_hz)) if needed_hz > bandwidth_hz]
    top = len(edges) - 1
    while top - 1 in missing:
        top -= 1
    # The resampler behind the shared spectrogram rolls off over the last tenth of its range.
    if top and edges[top] > 0.45 * ANALYSIS_RATE_HZ:
        power, hop_s = _wide_band_power(signal, edges)
    else:
        frames = signal.shared(spectrogram)
        step_hz = float(frames.frequencies_hz[1])
        used = slice(int(edges[0] / step_hz), int(edges[max(top, 1)] / step_hz) + 2)
        power = frames.power[:, used] @ band_matrix(len(frames.frequencies_hz), step_hz, edges)[used]
        hop_s = frames.hop_s
    for band in missing:
        power[:, band] = np.nan
    return power, hop_s


@lru_cache(maxsize=64)
def _needs_hz(edges_hz: tuple[float, ...], rate_hz: float) -> list[float]:
    """The bandwidth that each band needs."""
    if len(edges_hz) < 2 or edges_hz[0] < 0 or any(low >= high for low, high in pairwise(edges_hz)):
        raise InputError(f"Band edges must be two or more rising frequencies in Hz, but are {list(edges_hz)}.")
    return [needed_bandwidth_hz(low, high, rate_hz) for low, high in pairwise(edges_hz)]


@lru_cache(maxsize=32)
def band_matrix(bins: int, step_hz: float, edges_hz: tuple[float, ...]) -> NDArray[np.float32]:
    """Bins by bands: a power spectrum times this matrix is the power in each band."""
    return np.column_stack([band_weights(bins, step_hz, *band) for band in pairwise(edges_hz)]).astype(np.float32)


def _wide_band_power(signal: Signal, edges_hz: tuple[float, ...]) -> tuple[NDArray[np.float32], float]:
    """Band power from half-overlapping frames at the file's own rate."""
    hop = fast_size(round(_WIDE_FRAME_S * signal.rate_hz))
    window = np.hanning(2 * hop + 1)[:-1]
    window = (window / np.sqrt(hop * np.sum(window**2))).astype(np.float32)
    padded, starts = np.pad(signal.samples, hop, mode="reflect"), np.arange(0, len(signal.samples) + 1, hop)
    matrix = band_matrix(hop + 1, signal.rate_hz / (2 * hop), edges_hz)
    blocks = (starts[first : first + _WIDE_BLOCK_FRAMES] for first in range(0, len(starts), _WIDE_BLOCK_FRAMES))
    power = [power_of(frame_spectra(padded, block, window)) @ matrix for block in blocks]
    return np.concatenate(power), hop / signal.rate_hz
