"""Dividing the sound by its own smoothed spectrum, which looks half a second either way.

That takes out the stethoscope's response, and keeps the loud low frequencies from leaking into the faint high bands.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from stetho.measure.core.levels import SILENCE, decibels
from stetho.measure.core.running import running_mean
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.core.spectrogram import spectrogram

Values = NDArray[np.float32]
#: The smoothed spectrum is known at these frequencies, and is a straight line between them.
KNOTS_HZ = np.geomspace(40 + 300, 1750 + 300, 32) - 300
_HALF = 128  # samples in half a frame of the shared spectrogram
_DEPTH_DB = 77  # whitening lifts nothing by more, so that an empty band stays empty
_SMOOTH_FRAMES = 33  # a second
_PASS_BAND_HZ = (20, 80, 1700, 1850)  # where whitening fades in and out; resamplers differ above it


@cache
def _tables() -> tuple[Values, Values, Values]:
    """The matrix from the bins to the knots, and the one back to the bins of the pass band.

    Last is the window that undoes Hann frames at half overlap. It fades their ends, where whitening a loud tone would
    leave clicks.
    """
    frequencies_hz = np.linspace(0, ANALYSIS_RATE_HZ / 2, _HALF + 1)
    smoother = np.maximum(1 - np.abs(frequencies_hz[:, None] - KNOTS_HZ) / (30 + 0.1 * KNOTS_HZ), 0)
    smoother[frequencies_hz > _PASS_BAND_HZ[-1]] = 0
    smoother /= smoother.sum(axis=0)
    smoother += np.where(frequencies_hz[:, None] > 50, 1, 1e-4) * 10 ** (-_DEPTH_DB / 10)
    passed = np.sin(np.pi / 2 * np.interp(frequencies_hz, _PASS_BAND_HZ, (0, 1, 1, 0))) ** 2
    to_bins = passed * np.array([np.interp(frequencies_hz, KNOTS_HZ, knot) for knot in np.eye(len(KNOTS_HZ))])
    hann = np.hanning(2 * _HALF + 1)[:-1]
    window = hann / (hann**2 + (1 - hann) ** 2) * math.sqrt(3 * _HALF / 4)
    return smoother.astype(np.float32), to_bins.astype(np.float32), window.astype(np.float32)


def whiten(signal: Signal) -> tuple[Values, Values]:
    """The whitened sound, and the spectrum that it was divided by: in dB, by frame of 32 ms and knot."""
    short, (smoother, to_bins, window) = signal.shared(spectrogram), _tables()
    power = short.power[::2] @ smoother
    # Digital silence would drag the mean far under the sound beside it.
    power += running_mean(power, _SMOOTH_FRAMES, axis=0) * np.float32(1e-5)
    shape_db = running_mean(decibels(power, floor=SILENCE), _SMOOTH_FRAMES, axis=0)
    gains = np.exp(shape_db * np.float32(-math.log(10) / 20))
    frames = np.fft.irfft(short.spectra[::2] * (gains @ to_bins))
    frames *= window
    white = frames[:, _HALF:].astype(np.float32)  # the first frame is centred on the first sample
    white[:-1] += frames[1:, :_HALF]
    return white.ravel(), shape_db
