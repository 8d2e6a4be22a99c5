"""Band envelopes in 1 ms steps, each against its own running median: where short sounds show.

The sound is whitened first. Every step looks less than a second either way.
Use as ``signal.shared(band_envelopes)``.

The constants were tuned on the simulated crackles of ``tests/detector_trials.py`` and on the events of SPRSound.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import compiled
from stetho.measure.core.levels import decibels
from stetho.measure.core.running import running_median
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.core.whitening import KNOTS_HZ, whiten

#: Centre and standard deviation in Hz of each Gaussian band: seven narrow ones, then two wide ones.
BANDS_HZ = ((100, 35), (165, 48), (250, 68), (360, 95), (520, 140), (750, 210), (1100, 300), (450, 240), (1200, 500))
NARROW = 7
STEP_S = 0.001
STEPS_PER_BLOCK = 8
BLOCK_S = STEP_S * STEPS_PER_BLOCK

_STEP = 4  # samples in `STEP_S`
_BLOCK = _STEP * STEPS_PER_BLOCK
_REACH = 40  # samples of a filter on each side of its centre
_BLOCKS_PER_FRAME = 4  # of the whitening
_KNOTS_TO_BANDS = np.array(
    [np.interp([centre for centre, _ in BANDS_HZ], KNOTS_HZ, knot) for knot in np.eye(len(KNOTS_HZ))], np.float32
)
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
def _half_filters() -> tuple[NDArray[np.float32], NDArray[np.intp]]:
    """By band, lag and (real, imaginary): each filter from its centre on. And how many lags are not lost in rounding.

    The real part is even and the imaginary part odd, so each lag serves two samples. The centre is met twice.
    """
    halves = band_filters()[:, _REACH:]
    lengths = (np.abs(halves) > 3e-7 * np.abs(halves[:, :1])).sum(axis=1)
    halves[:, 0] /= 2
    return np.stack([halves.real, halves.imag], axis=-1, dtype=np.float32), lengths


def band_power(samples: NDArray[np.float32]) -> NDArray[np.float32]:
    """The squared envelope of sound at the analysis rate, by step within the block, band and block."""
    blocks = -(-len(samples) // _BLOCK)
    padded = np.zeros((blocks + 2 * _REACH // _BLOCK + 1, _BLOCK), np.float32)
    padded.ravel()[_REACH : _REACH + len(samples)] = samples
    power = np.empty((STEPS_PER_BLOCK, len(BANDS_HZ), blocks), np.float32)
    _filter(padded.T.copy(), *_half_filters(), np.empty(blocks, np.float32), power)
    return power


@compiled
def _filter(
    samples: NDArray[np.float32],
    halves: NDArray[np.float32],
    lengths: NDArray[np.intp],
    imaginary: NDArray[np.float32],
    power: NDArray[np.float32],
) -> None:
    """`samples` is by place within the block and block, so that the innermost loops run along all blocks at once."""
    for step in range(power.shape[0]):
        for band in range(power.shape[1]):
            real = power[step, band]
            for i in range(len(real)):
                real[i] = imaginary[i] = 0
            for lag in range(lengths[band]):
                after, before = _REACH + step * _STEP + lag, _REACH + step * _STEP - lag
                late, early = samples[after % _BLOCK, after // _BLOCK :], samples[before % _BLOCK, before // _BLOCK :]
                even, odd = halves[band, lag, 0], halves[band, lag, 1]
                for i in range(len(real)):
                    real[i] += even * (late[i] + early[i])
                    imaginary[i] += odd * (late[i] - early[i])
            for i in range(len(real)):
                real[i] = real[i] * real[i] + imaginary[i] * imaginary[i]


def clipping_corners(samples: NDArray[np.float32]) -> NDArray[np.intp]:
    """Where loud sound runs into or out of a flat top of 2 ms or more. Such a corner clicks like a crackle.

    The test is on the slope, because resampling leaves a clipped stretch only nearly flat.
    """
    size = np.abs(samples)
    loud = 8 + (size[8:-8] > _CLIP_SHARE * size.max()).nonzero()[0]
    near = samples[np.arange(-8, 9)[:, None] + loud]
    slopes = np.abs(near[1:] - near[:-1])
    before, after = slopes[:6].max(axis=0), slopes[-6:].max(axis=0)
    # The flat side must be loud too, or it is the quiet before a crackle.
    level = np.abs(np.where(before < after, near[0], near[-1])) > _CLIP_LEVEL * size[loud]
    return loud[level & (_CLIP_STEEPER * np.minimum(before, after) < np.maximum(before, after))]


def band_envelopes(signal: Signal) -> Envelopes:
    """The envelopes of a recording."""
    samples, (white, shape_db) = signal.at(), whiten(signal)
    power = band_power(white[: len(samples)])
    peak_db, mean_db = decibels(power.max(axis=0), floor=_EMPTY), decibels(power.sum(axis=0) / len(power), floor=_EMPTY)
    removed_db = (shape_db @ _KNOTS_TO_BANDS).T.repeat(_BLOCKS_PER_FRAME, axis=1)[:, : power.shape[2]].copy()
    median_db = running_median(mean_db)
    corners = clipping_corners(samples)
    if len(corners):
        near = corners + _CLIP_REACH * np.array([[-1], [0], [1]])
        spoilt = np.unique(np.clip(near // _BLOCK, 0, mean_db.shape[1] - 1))
        peak_db[:, spoilt] = np.minimum(peak_db[:, spoilt], median_db[:, spoilt] + _CLIP_PEAK_DB)
    return Envelopes(power, peak_db, mean_db, median_db, removed_db)
