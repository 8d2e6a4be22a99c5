"""Band envelopes in 1 ms steps, each against its own running median: where short sounds show.

The sound is first whitened by its own smoothed spectrum. That takes out the stethoscope's response, and keeps the
loud low frequencies from leaking into the faint high bands. Every step looks less than a second either way.
Use as ``signal.shared(band_envelopes)``.

The constants were tuned on the simulated crackles of ``tests/detector_trials.py`` and on the events of SPRSound.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy import fft

from stetho.measure.core.levels import SILENCE, decibels
from stetho.measure.core.running import running_mean, running_median
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.core.spectrogram import spectrogram

#: Centre and standard deviation in Hz of each Gaussian band: seven narrow ones, then two wide ones.
BANDS_HZ = ((100, 35), (165, 48), (250, 68), (360, 95), (520, 140), (750, 210), (1100, 300), (450, 240), (1200, 500))
NARROW = 7
STEP_S = 0.001
STEPS_PER_BLOCK = 8
BLOCK_S = STEP_S * STEPS_PER_BLOCK

_STEP = round(STEP_S * ANALYSIS_RATE_HZ)
_BLOCK = _STEP * STEPS_PER_BLOCK
_REACH = 40  # samples of a filter on each side of its centre
_LEAD = 2 * _BLOCK  # whole blocks that cover the reach
_KNOTS = 32
_DEPTH_DB = 77  # whitening lifts nothing by more, so that an empty band stays empty
_SMOOTH_FRAMES = 33  # a second
_PASS_BAND_HZ = (20, 80, 1700, 1850)  # where whitening fades in and out; resamplers differ above it
_EMPTY = 1e-3  # whitened power below which a band holds nothing
# A corner of clipping lies above this share of the recording's peak, is this many times steeper on one side, and
# keeps this share of its size on the other. A peak within so many samples of it is held to this over the median.
_CLIP_SHARE, _CLIP_STEEPER, _CLIP_LEVEL, _CLIP_REACH, _CLIP_PEAK_DB = 0.6, 10, 0.9, 20, 3


@dataclass(frozen=True)
class Envelopes:
    """Levels of the whitened sound, by band and block. Block ``j`` starts at ``j * BLOCK_S``."""

    power: NDArray[np.float32]  #: the squared envelope, by step within the block, band and block
    peak_db: NDArray[np.float32]  #: the highest step; held down where clipping makes it click
    mean_db: NDArray[np.float32]  #: the mean power of the steps
    median_db: NDArray[np.float32]  #: the median of `mean_db` over 72 ms
    removed_db: NDArray[np.float32]  #: add this to a level to undo the whitening


def band_filters() -> NDArray[np.complex128]:
    """The complex impulse response of each band, scaled to pass white noise at unit power."""
    times_s = np.arange(-_REACH, _REACH + 1) / ANALYSIS_RATE_HZ
    centre_hz, width_hz = np.array(BANDS_HZ).T[:, :, None]
    window = np.exp(-0.5 * (2 * np.pi * width_hz * times_s) ** 2)
    filters = window * np.exp(2j * np.pi * centre_hz * times_s)
    return filters / np.linalg.norm(filters, axis=1, keepdims=True)


@cache
def _half_filters() -> NDArray[np.float32]:
    """By band, lag and (real, imaginary): each filter from its centre on, and 0 where it is lost in rounding.

    The real part is even and the imaginary part odd, so each lag serves two samples; the centre is halved for that.
    """
    halves = band_filters()[:, _REACH:]
    halves[np.abs(halves) < 3e-8 * np.abs(halves[:, :1])] = 0
    halves[:, 0] /= 2
    return np.pad(np.stack([halves.real, halves.imag], axis=2), ((0, 0), (0, 1), (0, 0))).astype(np.float32)


@njit(cache=True, fastmath=True, error_model="numpy")
def _filter(
    phases: NDArray[np.float32], halves: NDArray[np.float32], parts: NDArray[np.float32], power: NDArray[np.float32]
) -> None:
    """Filter and decimate, two lags at a time. `phases` is the sound by place within the block, and block."""
    real, imag = parts[0], parts[1]
    for step in range(STEPS_PER_BLOCK):
        centre = _LEAD + step * _STEP
        for band in range(len(halves)):
            for lag in range(0, halves.shape[1], 2):
                taps = halves[band, lag:]
                even, odd, next_even, next_odd = taps[0, 0], taps[0, 1], taps[1, 0], taps[1, 1]
                if even == 0 and odd == 0:
                    break
                late, early = centre + lag, centre - lag
                a, b = phases[late % _BLOCK, late // _BLOCK :], phases[early % _BLOCK, early // _BLOCK :]
                late, early = late + 1, early - 1
                c, d = phases[late % _BLOCK, late // _BLOCK :], phases[early % _BLOCK, early // _BLOCK :]
                for i in range(len(real)):
                    w, x, y, z = a[i], b[i], c[i], d[i]
                    real[i] += even * (w + x) + next_even * (y + z)
                    imag[i] += odd * (w - x) + next_odd * (y - z)
            out = power[step, band]
            for i in range(len(real)):
                out[i] = real[i] * real[i] + imag[i] * imag[i]
                real[i] = imag[i] = 0


def band_power(samples: NDArray[np.float32]) -> NDArray[np.float32]:
    """The squared envelope of sound at the analysis rate, by step within the block, band and block."""
    blocks = -(-len(samples) // _BLOCK)
    padded = np.zeros(blocks * _BLOCK + 2 * _LEAD, np.float32)
    padded[_LEAD : _LEAD + len(samples)] = samples
    power = np.empty((STEPS_PER_BLOCK, len(BANDS_HZ), blocks), np.float32)
    _filter(padded.reshape(-1, _BLOCK).T.copy(), _half_filters(), np.zeros((2, blocks), np.float32), power)
    return power


@cache
def _whitening_tables(bins: int) -> tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.float32]]:
    """Matrices from the bins to a smoothed spectrum at a few knots, from there to the pass band, and to the bands."""
    frequencies_hz = np.linspace(0, ANALYSIS_RATE_HZ / 2, bins)
    knots_hz = np.geomspace(40 + 300, 1750 + 300, _KNOTS) - 300
    smoother = np.maximum(1 - np.abs(frequencies_hz[:, None] - knots_hz) / (30 + 0.1 * knots_hz), 0)
    smoother[frequencies_hz > _PASS_BAND_HZ[-1]] = 0
    smoother /= smoother.sum(axis=0)
    smoother += np.where(frequencies_hz[:, None] > 50, 1, 1e-4) * 10 ** (-_DEPTH_DB / 10)
    passed = np.sin(np.pi / 2 * np.interp(frequencies_hz, _PASS_BAND_HZ, (0, 1, 1, 0))) ** 2
    to_bins = np.array([np.interp(frequencies_hz, knots_hz, knot) for knot in np.eye(_KNOTS)])
    to_bands = np.array([np.interp(np.array(BANDS_HZ)[:, 0], knots_hz, knot) for knot in np.eye(_KNOTS)])
    to_bins = np.repeat(to_bins * passed * np.sqrt(3 * (bins - 1) / 4), 2, axis=1)  # real and imaginary parts
    return smoother.astype(np.float32), to_bins.astype(np.float32), to_bands.T.astype(np.float32)


@cache
def _synthesis_window(size: int) -> NDArray[np.float32]:
    """Undoes Hann frames at half overlap, and fades their ends, where whitening a loud tone would leave clicks."""
    hann = np.hanning(size + 1)[:-1]
    return (hann / (hann**2 + (1 - hann) ** 2)).astype(np.float32)


def whiten(signal: Signal) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The sound divided by its smoothed spectrum, and that spectrum in dB at each band's centre every 32 ms."""
    short = signal.shared(spectrogram)
    spectra, half = short.spectra[::2], short.spectra.shape[1] - 1
    smoother, to_bins, to_bands = _whitening_tables(half + 1)
    power = short.power[::2] @ smoother
    # Digital silence would drag the mean far under the sound beside it.
    power += running_mean(power, _SMOOTH_FRAMES, axis=0) * np.float32(1e-5)
    shape_db = running_mean(decibels(power, floor=SILENCE), _SMOOTH_FRAMES, axis=0)
    whitened = np.exp(shape_db * np.float32(-np.log(10) / 20)) @ to_bins
    whitened *= spectra.view(np.float32)
    frames = fft.irfft(whitened.view(np.complex64), axis=1)
    frames *= _synthesis_window(2 * half)
    halves = np.empty((len(frames), half), np.float32)
    np.add(frames[:-1, half:], frames[1:, :half], out=halves[:-1])
    halves[-1] = frames[-1, half:]
    return halves.ravel(), to_bands @ shape_db.T


def clipping_corners(samples: NDArray[np.float32]) -> NDArray[np.intp]:
    """Where loud sound runs into or out of a flat top of 2 ms or more. Such a corner clicks like a crackle.

    The test is on the slope, because resampling leaves a clipped stretch only nearly flat.
    """
    size = np.abs(samples)
    loud = 8 + (size[8:-8] > _CLIP_SHARE * size.max()).nonzero()[0]
    near = samples[loud + np.arange(-8, 9)[:, None]]
    slopes = np.abs(near[1:] - near[:-1])
    before, after = slopes[:6].max(axis=0), slopes[10:].max(axis=0)
    # The flat side must be loud too, or it is the quiet before a crackle.
    level = np.abs(np.where(before < after, near[0], near[-1])) > _CLIP_LEVEL * size[loud]
    return loud[level & (_CLIP_STEEPER * np.minimum(before, after) < np.maximum(before, after))]


def band_envelopes(signal: Signal) -> Envelopes:
    """The envelopes of a recording."""
    white, shape_db = whiten(signal)
    power = band_power(white[: len(signal.at())])
    mean_db = decibels(power.sum(axis=0) * np.float32(1 / STEPS_PER_BLOCK), floor=_EMPTY)
    removed_db = shape_db.repeat(4, axis=1)[:, : mean_db.shape[1]]
    peak_db, median_db = decibels(power.max(axis=0), floor=_EMPTY), running_median(mean_db)
    corners = clipping_corners(signal.at())
    if len(corners):
        near = corners + _CLIP_REACH * np.array([[-1], [0], [1]])
        spoilt = np.unique(np.clip(near // _BLOCK, 0, mean_db.shape[1] - 1))
        peak_db[:, spoilt] = np.minimum(peak_db[:, spoilt], median_db[:, spoilt] + _CLIP_PEAK_DB)
    return Envelopes(power, peak_db, mean_db, median_db, removed_db)
