"""Short-time spectra of synchronous channels, for the methods that compare phases."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from stetho.audio.resample import resample

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]


def at_rate(channels: ArrayLike, from_hz: float, to_hz: float) -> Floats:
    """(channels, n) at another rate, each less its mean. One linear-phase filter serves all, so phases are kept."""
    return np.array([resample(row - row.mean(), from_hz, to_hz) for row in np.atleast_2d(channels)], dtype=float)


def frame_spectra(channels: Floats, rate_hz: float, frame_s: float) -> tuple[Floats, Complexes]:
    """Frequencies, and spectra as (channels, frames, bins) of Hann frames that overlap by half.

    The squared magnitudes of a frame's bins sum to its mean square.
    """
    size = min(2 * round(frame_s * rate_hz / 2), channels.shape[-1])
    window = np.hanning(size + 1)[:-1]
    frames = sliding_window_view(channels, size, axis=-1)[:, :: size // 2]
    return fft.rfftfreq(size, 1 / rate_hz), fft.rfft(frames * window) * np.sqrt(2 / size / (window @ window))
