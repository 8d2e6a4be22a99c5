"""Band envelopes in 1 ms steps, each against its own running median: where short sounds show.

The sound is first whitened by its own smoothed spectrum. That takes out the stethoscope's response, and keeps the
loud low frequencies from leaking into the faint high bands. Every step looks less than a second either way.
Use as ``signal.shared(band_envelopes)``.

The constants were tuned on the simulated crackles of ``tests/detector_trials.py`` and on the events of SPRSound.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import finite_kernel, inner
from stetho.measure.core.levels import SILENCE, decibels
from stetho.measure.core.logarithm import db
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
_TILE = 64  # blocks that are filtered at once, so that the work fits the first cache
_KNOTS = 32
_BLOCKS_PER_FRAME = 4  # of the whitening
_DEPTH_DB = 77  # whitening lifts nothing by more, so that an empty band stays empty
_SMOOTH_FRAMES = 33  # a second
_PASS_BAND_HZ = (20, 80, 1700, 1850)  # where whitening fades in and out; resamplers differ above it
_EMPTY = np.float32(1e-3)  # whitened power below which a band holds nothing
# A corner of clipping lies above this share of the recording's peak, is this many times steeper on one side, and
# keeps this share of its size on the other. A peak within so many samples of it is held to this over the median.
_CLIP_SHARE, _CLIP_STEEPER, _CLIP_LEVEL, _CLIP_REACH, _CLIP_PEAK_DB = 0.6, 10, 0.9, 20, 3
_CLIP_SCAN = 256  # samples that are passed over at once if none is loud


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
    """By band, (real, imaginary) and lag: each filter from its centre on, and 0 where it is lost in rounding.

    The real part is even and the imaginary part odd, so each lag serves two samples.
    """
    halves = band_filters()[:, _REACH:]
    halves[np.abs(halves) < 3e-7 * np.abs(halves[:, :1])] = 0
    return np.stack([halves.real, halves.imag], axis=1).astype(np.float32)


@inner
def _fold(phases: NDArray[np.float32], centre: int, folded: NDArray[np.float32]) -> None:
    """For each lag, a tile's sums of the samples so far after and before `centre`; and then their differences."""
    for lag in range(1, _REACH + 1):
        late, early, out = centre + lag, centre - lag, folded[(lag - 1) * _TILE :]
        after, before = phases[late % _BLOCK, late // _BLOCK :], phases[early % _BLOCK, early // _BLOCK :]
        for i in range(_TILE):
            out[i], out[i + _REACH * _TILE] = after[i] + before[i], after[i] - before[i]


@inner
def _weigh(folded: NDArray[np.float32], taps: NDArray[np.float32], out: NDArray[np.float32]) -> None:
    """Add the weighted lags to `out`, eight at a time. The constant offsets let this run in vectors."""
    for lag in range(0, _REACH, 8):
        t, x = taps[lag + 1 :], folded[lag * _TILE :]
        a, b, c, d, e, f, g, h = t[0], t[1], t[2], t[3], t[4], t[5], t[6], t[7]
        if a == 0:
            return
        for i in range(_TILE):
            near = a * x[i] + b * x[i + _TILE] + c * x[i + 2 * _TILE] + d * x[i + 3 * _TILE]
            out[i] += near + e * x[i + 4 * _TILE] + f * x[i + 5 * _TILE] + g * x[i + 6 * _TILE] + h * x[i + 7 * _TILE]


@finite_kernel
def _filter(
    phases: NDArray[np.float32], halves: NDArray[np.float32], work: NDArray[np.float32], power: NDArray[np.float32]
) -> None:
    """Filter and decimate. `phases` is the sound by place within the block, and block."""
    real, imag, folded = work, work[_TILE:], work[2 * _TILE :]
    for first in range(0, power.shape[2], _TILE):
        for step in range(STEPS_PER_BLOCK):
            centre = _LEAD + first * _BLOCK + step * _STEP
            _fold(phases, centre, folded)
            own = phases[centre % _BLOCK, centre // _BLOCK :]
            for band in range(len(halves)):
                tap, out = halves[band, 0, 0], power[step, band, first : first + _TILE]
                for i in range(_TILE):
                    real[i], imag[i] = tap * own[i], 0
                _weigh(folded, halves[band, 0], real)
                _weigh(folded[_REACH * _TILE :], halves[band, 1], imag)
                for i in range(len(out)):
                    out[i] = real[i] * real[i] + imag[i] * imag[i]


def band_power(samples: NDArray[np.float32]) -> NDArray[np.float32]:
    """The squared envelope of sound at the analysis rate, by step within the block, band and block."""
    blocks = -(-len(samples) // _BLOCK)
    padded = np.zeros((blocks + _TILE) * _BLOCK + 2 * _LEAD, np.float32)
    padded[_LEAD : _LEAD + len(samples)] = samples
    power = np.empty((STEPS_PER_BLOCK, len(BANDS_HZ), blocks), np.float32)
    work = np.empty((2 * _REACH + 3) * _TILE, np.float32)
    _filter(padded.reshape(-1, _BLOCK).T.copy(), _half_filters(), work[-work.ctypes.data % 64 // 4 :], power)
    return power


@cache
def _whitening_tables(
    bins: int,
) -> tuple[NDArray[np.float32], NDArray[np.uint32], NDArray[np.float32], NDArray[np.float32]]:
    """From the bins to a smoothed spectrum at a few knots, from there to the pass band, and to the bands.

    The way back to the bins is two tables: the knot under each bin, and the shares of that knot and the next.
    """
    frequencies_hz = np.linspace(0, ANALYSIS_RATE_HZ / 2, bins)
    knots_hz = np.geomspace(40 + 300, 1750 + 300, _KNOTS) - 300
    smoother = np.maximum(1 - np.abs(frequencies_hz[:, None] - knots_hz) / (30 + 0.1 * knots_hz), 0)
    smoother[frequencies_hz > _PASS_BAND_HZ[-1]] = 0
    smoother /= smoother.sum(axis=0)
    smoother += np.where(frequencies_hz[:, None] > 50, 1, 1e-4) * 10 ** (-_DEPTH_DB / 10)
    passed = np.sin(np.pi / 2 * np.interp(frequencies_hz, _PASS_BAND_HZ, (0, 1, 1, 0))) ** 2
    passed *= np.sqrt(3 * (bins - 1) / 4)
    places = np.interp(frequencies_hz, knots_hz, np.arange(_KNOTS))
    below = np.minimum(places // 1, _KNOTS - 2)
    shares = passed * np.array([below + 1 - places, places - below])
    to_bands = np.array([np.interp(np.array(BANDS_HZ)[:, 0], knots_hz, knot) for knot in np.eye(_KNOTS)]).T
    return smoother.astype(np.float32), below.astype(np.uint32), shares.astype(np.float32), to_bands.astype(np.float32)


@cache
def _synthesis_window(size: int) -> NDArray[np.float32]:
    """Undoes Hann frames at half overlap, and fades their ends, where whitening a loud tone would leave clicks."""
    hann = np.hanning(size + 1)[:-1]
    return (hann / (hann**2 + (1 - hann) ** 2)).astype(np.float32)


@finite_kernel
def _amplify(
    spectra: NDArray[np.float32],
    gains: NDArray[np.float32],
    knots: NDArray[np.uint32],
    shares: NDArray[np.float32],
    out: NDArray[np.float32],
) -> None:
    """Every other frame of `spectra` (real and imaginary parts in turn) times its `gains`, which are at the knots."""
    for frame in range(len(out)):
        spectrum, lower, upper, amplified = spectra[2 * frame], gains[frame], gains[frame, 1:], out[frame]
        for i in range(len(knots)):
            gain = shares[0, i] * lower[knots[i]] + shares[1, i] * upper[knots[i]]
            real, imag = spectrum[2 * i], spectrum[2 * i + 1]
            amplified[2 * i], amplified[2 * i + 1] = gain * real, gain * imag


@finite_kernel
def _overlap(frames: NDArray[np.float32], window: NDArray[np.float32], halves: NDArray[np.float32]) -> None:
    """Add up windowed frames at half overlap, from the middle of the first."""
    half = halves.shape[1]
    falling = window[half:]
    for frame in range(len(frames)):
        ending, out = frames[frame, half:], halves[frame]
        for i in range(half):
            out[i] = ending[i] * falling[i]
        if frame + 1 < len(frames):
            starting = frames[frame + 1]
            for i in range(half):
                out[i] += starting[i] * window[i]


def whiten(signal: Signal) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The sound divided by its smoothed spectrum, and that spectrum in dB at each band's centre every 32 ms."""
    short = signal.shared(spectrogram)
    half = short.spectra.shape[1] - 1
    smoother, knots, shares, to_bands = _whitening_tables(half + 1)
    power = short.power[::2] @ smoother
    # Digital silence would drag the mean far under the sound beside it.
    power += running_mean(power, _SMOOTH_FRAMES, axis=0) * np.float32(1e-5)
    shape_db = running_mean(decibels(power, floor=SILENCE), _SMOOTH_FRAMES, axis=0)
    whitened = np.empty((len(power), 2 * half + 2), np.float32)
    gains = np.exp(shape_db * np.float32(-math.log(10) / 20))
    _amplify(short.spectra.view(np.float32), gains, knots, shares, whitened)
    halves = np.empty((len(power), half), np.float32)
    _overlap(np.fft.irfft(whitened.view(np.complex64)), _synthesis_window(2 * half), halves)
    return halves.ravel(), to_bands @ shape_db.T


@finite_kernel
def _block_levels(power: NDArray[np.float32], shape_db: NDArray[np.float32], out: NDArray[np.float32]) -> None:
    """Fill `out` with the `peak_db`, `mean_db` and `removed_db` of `Envelopes`. It starts at 0."""
    for band in range(len(shape_db)):
        top, total, removed = out[0, band], out[1, band], out[2, band]
        for step in range(len(power)):
            own = power[step, band]
            for i in range(len(own)):
                top[i] = abs(max(top[i], own[i]))  # without `abs`, this compiles to masked stores, which are slow
                total[i] += own[i]
        for i in range(len(top)):
            top[i], total[i] = db(top[i] + _EMPTY), db(total[i] * np.float32(1 / STEPS_PER_BLOCK) + _EMPTY)
        for i in range(len(top)):
            removed[i] = shape_db[band, np.uint64(i) // np.uint64(_BLOCKS_PER_FRAME)]


@inner
def _is_corner(near: NDArray[np.float32]) -> bool:
    """Whether the middle of 17 loud samples is where the sound runs into or out of a flat top of 2 ms or more.

    The test is on the slope, because resampling leaves a clipped stretch only nearly flat.
    """
    before = after = np.float32(0)
    for i in range(6):
        before, after = max(before, abs(near[i + 1] - near[i])), max(after, abs(near[i + 11] - near[i + 10]))
    # The flat side must be loud too, or it is the quiet before a crackle.
    level = abs(near[0 if before < after else 16]) > _CLIP_LEVEL * abs(near[8])
    return level & (_CLIP_STEEPER * min(before, after) < max(before, after))


@finite_kernel
def _largest(samples: NDArray[np.float32]) -> np.float32:
    size = np.float32(0)
    for i in range(len(samples)):
        size = max(size, abs(samples[i]))
    return size


@finite_kernel
def _hold_down_clipping(
    samples: NDArray[np.float32], median_db: NDArray[np.float32], peak_db: NDArray[np.float32]
) -> None:
    """A corner of clipping clicks like a crackle, so the peaks near it are lowered."""
    loud, middles = _CLIP_SHARE * _largest(samples), samples[8:-8]
    for first in range(0, len(middles), _CLIP_SCAN):
        part = middles[first : first + _CLIP_SCAN]
        for i in range(first, first + len(part) * (_largest(part) > loud)):
            if abs(middles[i]) <= loud or not _is_corner(samples[i:]):
                continue
            for sample in range(i + 8 - _CLIP_REACH, i + 9 + _CLIP_REACH, _CLIP_REACH):
                block = min(max(sample, 0), len(samples) - 1) // _BLOCK
                for band in range(len(peak_db)):
                    peak_db[band, block] = min(peak_db[band, block], median_db[band, block] + np.float32(_CLIP_PEAK_DB))


def band_envelopes(signal: Signal) -> Envelopes:
    """The envelopes of a recording."""
    samples, (white, shape_db) = signal.at(), whiten(signal)
    power = band_power(white[: len(samples)])
    levels_db = np.zeros((3, *power.shape[1:]), np.float32)
    _block_levels(power, shape_db, levels_db)
    peak_db, mean_db, removed_db = levels_db[0], levels_db[1], levels_db[2]
    median_db = running_median(mean_db)
    _hold_down_clipping(samples, median_db, peak_db)
    return Envelopes(power, peak_db, mean_db, median_db, removed_db)
