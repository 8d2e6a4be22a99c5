"""The short-time spectrum that the measurements share: ``signal.shared(spectrogram)``."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from stetho.audio.spectra import frame_spectra, power_of
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal


@dataclass(frozen=True)
class Spectrogram:
    """Hann-windowed frames by frequency bins. Frame ``i`` is centred on ``i * hop_s``.

    `power` is scaled so that a frame's bins add up to its mean square, in full scale squared.
    """

    spectra: NDArray[np.complex64]
    frequencies_hz: NDArray[np.float64]
    hop_s: float

    @cached_property
    def power(self) -> NDArray[np.float32]:
        return power_of(self.spectra)

    @property
    def times_s(self) -> NDArray[np.float64]:
        return np.arange(len(self.spectra), dtype=np.float64) * self.hop_s

    def frames(self, start_s: float, end_s: float) -> slice:
        """The frames centred inside a span; at least one."""
        first = min(max(math.ceil(start_s / self.hop_s), 0), len(self.spectra) - 1)
        return slice(first, min(max(math.ceil(end_s / self.hop_s), first + 1), len(self.spectra)))


def spectrogram(signal: Signal, *, frame_s: float = 0.064, hop_s: float = 0.016) -> Spectrogram:
    """The short-time spectrum from 0 to 2 kHz."""
    size, hop = round(frame_s * ANALYSIS_RATE_HZ), round(hop_s * ANALYSIS_RATE_HZ)
    samples, half = signal.at(), size // 2
    if len(samples) > half:
        padded = np.concatenate((samples[half:0:-1], samples, samples[::-1][1 : half + 1]))
    else:
        padded = np.pad(samples, half, mode="reflect")
    spectra = frame_spectra(padded, np.arange(0, len(padded) - size + 1, hop), _window(size))
    return Spectrogram(
        spectra, np.arange(half + 1, dtype=np.float64) * (ANALYSIS_RATE_HZ / size), hop / ANALYSIS_RATE_HZ
    )


@lru_cache(maxsize=16)
def _window(size: int) -> NDArray[np.float32]:
    window = np.hanning(size + 1)[:-1]
    return (window * np.sqrt(2 / (size * np.sum(window**2)))).astype(np.float32)
