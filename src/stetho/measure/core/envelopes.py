"""Band envelopes in 1 ms steps, each against its own running median: where short sounds show.

The sound is whitened first. Every step looks less than a second either way.
Use as ``signal.shared(band_envelopes)``.

The constants were tuned on the simulated crackles of ``tests/detector_trials.py`` and on the events of SPRSound.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import finite_kernel
from stetho._lanes import LANES, aligned, load, store
from stetho.measure.core.logarithm import db
from stetho.measure.core.running import running_median
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.core.whitening import KNOTS_HZ, whiten

#: Centre and standard deviation in Hz of each Gaussian band: seven narrow ones, then two wide ones.
BANDS_HZ = ((100, 35), (165, 48), (250, 68), (360, 95), (520, 140), (750, 210), (1100, 300), (450, 240), (1200, 500))
NARROW = 7
STEP_S = 0.001
STEPS_PER_BLOCK = 8
BLOCK_S = STEP_S * STEPS_PER_BLOCK

_STEP = round(STEP_S * ANALYSIS_RATE_HZ)
_BLOCK = _STEP * STEPS_PER_BLOCK
_REACH = 40  # samples of a filter on each side of its centre
# Bands are filtered in twos of about the same length, which share the loading of the samples.
_TWOS = ((0, 1), (2, 3), (4, 5), (6, 7), (8, 8))
_BLOCKS_PER_FRAME = 4  # of the whitening
_KNOTS_TO_BANDS = np.array(
    [np.interp([centre for centre, _ in BANDS_HZ], KNOTS_HZ, knot) for knot in np.eye(len(KNOTS_HZ))], np.float32
)
_EMPTY = np.float32(1e-3)  # whitened power below which a band holds nothing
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
def _half_filters() -> tuple[NDArray[np.float32], NDArray[np.int64]]:
    """For each of `_TWOS`: both filters from their centre on, by lag; and how many lags are not lost in rounding.

    The real part is even and the imaginary part odd, so each lag serves two samples.
    """
    halves = band_filters()[np.array(_TWOS), _REACH:].transpose(0, 2, 1)
    lengths = (np.abs(halves) > 3e-7 * np.abs(halves[:, :1])).any(axis=2).sum(axis=1, dtype=np.int64)
    return np.ascontiguousarray(halves, np.complex64).view(np.float32), lengths


@finite_kernel
def _filter(
    padded: NDArray[np.float32],
    halves: NDArray[np.float32],
    lengths: NDArray[np.int64],
    tile: NDArray[np.float32],
    power: NDArray[np.float32],
) -> None:
    """Filter and decimate `LANES` blocks at a time. `tile` gets their samples and the reach, with a lane per block."""
    blocks = power.shape[2]
    for next_first in range(0, blocks, LANES):
        first = min(next_first, blocks - LANES)
        samples = padded[first * _BLOCK :]
        for lane in range(LANES):
            for row in range(_BLOCK):
                tile[row * LANES + lane] = samples[lane * _BLOCK + row]
        for row in range(_BLOCK, _BLOCK + 2 * _REACH):  # each further row is an earlier one, a block later
            store(tile, row * LANES, load(tile, (row - _BLOCK) * LANES + 1))
            tile[row * LANES + LANES - 1] = samples[(LANES - 1) * _BLOCK + row]
        for step in range(STEPS_PER_BLOCK):
            centre = (_REACH + step * _STEP) * LANES
            for two in range(len(halves)):
                taps, own = halves[two], load(tile, centre)
                real, imag, real2, imag2 = own * taps[0, 0], own * taps[0, 1], own * taps[0, 2], own * taps[0, 3]
                for lag in range(1, lengths[two]):
                    late, early = load(tile, centre + lag * LANES), load(tile, centre - lag * LANES)
                    even, odd = late + early, late - early
                    real, imag = real + even * taps[lag, 0], imag + odd * taps[lag, 1]
                    real2, imag2 = real2 + even * taps[lag, 2], imag2 + odd * taps[lag, 3]
                at = step * len(BANDS_HZ) * blocks + first
                store(power, at + _TWOS[two][0] * blocks, real * real + imag * imag)
                store(power, at + _TWOS[two][1] * blocks, real2 * real2 + imag2 * imag2)


def band_power(samples: NDArray[np.float32]) -> NDArray[np.float32]:
    """The squared envelope of sound at the analysis rate, by step within the block, band and block."""
    blocks = -(-len(samples) // _BLOCK)
    power = np.empty((STEPS_PER_BLOCK, len(BANDS_HZ), max(blocks, LANES)), np.float32)
    padded = np.zeros(power.shape[2] * _BLOCK + 2 * _REACH, np.float32)
    padded[_REACH : _REACH + len(samples)] = samples
    _filter(padded, *_half_filters(), aligned((_BLOCK + 2 * _REACH) * LANES), power)
    return np.ascontiguousarray(power[:, :, :blocks])


@finite_kernel
def _block_levels(power: NDArray[np.float32], shape_db: NDArray[np.float32], out: NDArray[np.float32]) -> None:
    """Fill `out` with the `peak_db`, `mean_db` and `removed_db` of `Envelopes`. It starts at 0."""
    for band in range(len(BANDS_HZ)):
        top, total, removed = out[0, band], out[1, band], out[2, band]
        for step in range(len(power)):
            own = power[step, band]
            for i in range(len(own)):
                top[i] = abs(max(top[i], own[i]))  # without `abs`, this compiles to masked stores, which are slow
                total[i] += own[i]
        for i in range(len(top)):
            top[i], total[i] = db(top[i] + _EMPTY), db(total[i] * np.float32(1 / STEPS_PER_BLOCK) + _EMPTY)
        for i in range(len(top)):
            removed[i] = shape_db[np.uint64(i) // np.uint64(_BLOCKS_PER_FRAME), band]


@finite_kernel
def _keep_corners(samples: NDArray[np.float32], loud: NDArray[np.intp]) -> int:
    """Move the `loud` places that are corners of clipping to the front, and count them."""
    count = 0
    for place in loud:
        near, before, after = samples[place - 8 :], np.float32(0), np.float32(0)
        for i in range(6):
            before, after = max(before, abs(near[i + 1] - near[i])), max(after, abs(near[i + 11] - near[i + 10]))
        # The flat side must be loud too, or it is the quiet before a crackle.
        level = abs(near[0 if before < after else 16]) > _CLIP_LEVEL * abs(near[8])
        loud[count] = place
        count += level & (_CLIP_STEEPER * min(before, after) < max(before, after))
    return count


def clipping_corners(samples: NDArray[np.float32]) -> NDArray[np.intp]:
    """Where loud sound runs into or out of a flat top of 2 ms or more. Such a corner clicks like a crackle.

    The test is on the slope, because resampling leaves a clipped stretch only nearly flat.
    """
    size = np.abs(samples)
    loud = 8 + (size[8:-8] > _CLIP_SHARE * size.max()).nonzero()[0]
    return loud[: _keep_corners(samples, loud)]


def band_envelopes(signal: Signal) -> Envelopes:
    """The envelopes of a recording."""
    samples, (white, shape_db) = signal.at(), whiten(signal)
    power = band_power(white[: len(samples)])
    levels_db = np.zeros((3, *power.shape[1:]), np.float32)
    _block_levels(power, shape_db @ _KNOTS_TO_BANDS, levels_db)
    peak_db, mean_db, removed_db = levels_db[0], levels_db[1], levels_db[2]
    median_db = running_median(mean_db)
    corners = clipping_corners(samples)
    if len(corners):
        near = corners + _CLIP_REACH * np.array([[-1], [0], [1]])
        spoilt = np.unique(np.clip(near // _BLOCK, 0, mean_db.shape[1] - 1))
        peak_db[:, spoilt] = np.minimum(peak_db[:, spoilt], median_db[:, spoilt] + _CLIP_PEAK_DB)
    return Envelopes(power, peak_db, mean_db, median_db, removed_db)
