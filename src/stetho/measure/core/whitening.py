"""Dividing the sound by its own smoothed spectrum, which looks half a second either way.

That takes out the stethoscope's response, and keeps the loud low frequencies from leaking into the faint high bands.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import finite_kernel
from stetho._lanes import COMPLEX_LANES, LANES, aligned, conjugate, gather, load, scatter, store, times_i
from stetho.measure.core.fourier import HALF, PLACES, TURNS, WORK, transform
from stetho.measure.core.levels import SILENCE, decibels
from stetho.measure.core.running import running_mean
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.core.spectrogram import spectrogram

Values = NDArray[np.float32]
#: The smoothed spectrum is known at these frequencies, and is a straight line between them.
KNOTS_HZ = np.geomspace(40 + 300, 1750 + 300, 32) - 300
_DEPTH_DB = 77  # whitening lifts nothing by more, so that an empty band stays empty
_SMOOTH_FRAMES = 33  # a second
_PASS_BAND_HZ = (20, 80, 1700, 1850)  # where whitening fades in and out; resamplers differ above it


@cache
def _tables() -> tuple[Values, NDArray[np.int64], Values, Values]:
    """The matrix from the bins to the knots; for each bin, the knot under it and its shares of that and the next.

    Last is the window that undoes Hann frames at half overlap. It fades their ends, where whitening a loud tone would
    leave clicks.
    """
    frequencies_hz = np.linspace(0, ANALYSIS_RATE_HZ / 2, HALF + 1)
    smoother = np.maximum(1 - np.abs(frequencies_hz[:, None] - KNOTS_HZ) / (30 + 0.1 * KNOTS_HZ), 0)
    smoother[frequencies_hz > _PASS_BAND_HZ[-1]] = 0
    smoother /= smoother.sum(axis=0)
    smoother += np.where(frequencies_hz[:, None] > 50, 1, 1e-4) * 10 ** (-_DEPTH_DB / 10)
    passed = np.sin(np.pi / 2 * np.interp(frequencies_hz, _PASS_BAND_HZ, (0, 1, 1, 0))) ** 2
    places = np.interp(frequencies_hz, KNOTS_HZ, np.arange(len(KNOTS_HZ)))
    below = np.minimum(places.astype(np.int64), len(KNOTS_HZ) - 2)
    shares = passed * np.array([below + 1 - places, places - below])
    hann = np.hanning(2 * HALF + 1)[:-1]
    window = hann / (hann**2 + (1 - hann) ** 2) * math.sqrt(3 * HALF / 4) / (2 * HALF)
    return smoother.astype(np.float32), below, shares.astype(np.float32), window.astype(np.float32)


@finite_kernel
def _resynthesise(
    spectra: NDArray[np.complex64],
    gains: Values,
    knots: NDArray[np.int64],
    shares: Values,
    work: Values,
    out: NDArray[np.complex64],
) -> None:
    """Every other frame of `spectra`, times its `gains` at the knots, back to samples: two in each value of `out`."""
    for first in range(0, len(out), COMPLEX_LANES):
        last, start = min(len(out) - first, COMPLEX_LANES) - 1, 2 * first * (HALF + 1)
        for lane in range(last + 1):
            for knot in range(len(KNOTS_HZ)):
                at = np.uint64(WORK + knot * LANES + lane)
                work[at] = work[at + np.uint64(COMPLEX_LANES)] = gains[first + lane, knot]
        for k in range(HALF // 2 + 1):
            m = HALF - k
            low, high = WORK + knots[k] * LANES, WORK + knots[m] * LANES
            a = load(work, low) * shares[0, k] + load(work, low + LANES) * shares[1, k]
            b = load(work, high) * shares[0, m] + load(work, high + LANES) * shares[1, m]
            a = a * gather(spectra, start + k, 2 * (HALF + 1), last)
            b = b * conjugate(gather(spectra, start + m, 2 * (HALF + 1), last))
            odd = times_i((a - b) * TURNS[k])
            store(work, PLACES[k], a + b + odd)
            store(work, PLACES[m], conjugate(a + b - odd))
        transform(work)
        for n in range(HALF):
            scatter(out, first * HALF + n, HALF, last, load(work, n * LANES))


@finite_kernel
def _overlap(frames: Values, window: Values, out: Values) -> None:
    """Add up windowed frames at half overlap, from the middle of the first."""
    for at in range(0, out.size, LANES):
        place = at % HALF
        source = 2 * at - place + HALF
        total = load(frames, source) * load(window, place + HALF)
        if source + HALF < frames.size:
            total = total + load(frames, source + HALF) * load(window, place)
        store(out, at, total)


def whiten(signal: Signal) -> tuple[Values, Values]:
    """The whitened sound, and the spectrum that it was divided by: in dB, by frame of 32 ms and knot."""
    short, (smoother, knots, shares, window) = signal.shared(spectrogram), _tables()
    power = short.power[::2] @ smoother
    # Digital silence would drag the mean far under the sound beside it.
    power += running_mean(power, _SMOOTH_FRAMES, axis=0) * np.float32(1e-5)
    shape_db = running_mean(decibels(power, floor=SILENCE), _SMOOTH_FRAMES, axis=0)
    gains = np.exp(shape_db * np.float32(-math.log(10) / 20))
    frames, white = np.empty((len(power), HALF), np.complex64), np.empty(len(power) * HALF, np.float32)
    _resynthesise(short.spectra, gains, knots, shares, aligned(WORK + len(KNOTS_HZ) * LANES), frames)
    _overlap(frames.view(np.float32), window, white)
    return white, shape_db
