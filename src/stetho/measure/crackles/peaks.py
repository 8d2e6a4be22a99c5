"""Short peaks in the band envelopes: every candidate for a crackle, graded. ``signal.shared(find_peaks)``.

The constants were tuned on the simulated crackles of ``tests/detector_trials.py`` and on the events of SPRSound.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import finite_kernel, inner
from stetho.measure.core.envelopes import BANDS_HZ, STEP_S, band_envelopes
from stetho.measure.core.levels import SILENCE
from stetho.measure.core.logarithm import db
from stetho.measure.core.running import running_mean, running_quantiles
from stetho.measure.core.signal import Signal

#: Over the background. Plain noise has several such peaks a second, so no audible crackle is lost here.
LOWEST_DB = 9.0
#: Blocks in each row of `BreathLevels.quiet_db` and `BreathLevels.loud_db`.
RANGE_BLOCKS = 16
_APART = 5  # steps: nearer peaks are one
_RANGE_ROWS = 47  # six seconds, which hold a whole breath
_QUIET_SHARE, _LOUD_SHARE = 0.1, 0.9  # the quantiles that stand for the pauses and for the height of the breaths
_BACKGROUND_BLOCKS, _BESIDE_BLOCKS = 15, 5  # a background is a mean over 120 ms, centred 40 ms to one side
_DIP_BLOCKS = 4  # 32 ms, by when a crackle has died away
_WIDEST_STEPS = 60
_BANDS = len(BANDS_HZ)
#: The columns of `Peaks.described`, named as its attributes. Each of the first five starts a run over the bands.
HEIGHTS, LEVELS, UNDER, QUIET, LOUD, HEIGHT = range(0, 6 * _BANDS, _BANDS)
RISE, FALL, WIDTH = range(HEIGHT + 1, HEIGHT + 4)


@dataclass(frozen=True)
class BreathLevels:
    """The sound under the peaks, with the whitening undone. ``signal.shared(breath_levels)``."""

    level_db: NDArray[np.float32]  #: band, block
    quiet_db: NDArray[np.float32]  #: band, row: the level in the pauses of the six seconds around
    loud_db: NDArray[np.float32]  #: band, row: the level at the height of the breaths


def _columns(columns: int | slice) -> Any:
    return property(lambda peaks: peaks.described[:, columns].T)


@dataclass(frozen=True)
class Peaks:
    """Peaks in order of time. The attributes after `described` are views of it, by peak or by band and peak."""

    time_s: NDArray[np.float64]
    band: NDArray[np.int64]  #: where it stands highest
    described: NDArray[np.float32]  #: a row per peak

    height_db = _columns(HEIGHT)  #: over the background in that band
    heights_db = _columns(slice(HEIGHTS, LEVELS))  #: over the background in every band
    levels_db = _columns(slice(LEVELS, UNDER))  #: with the whitening undone
    rise_db = _columns(RISE)  #: over the lowest block of the 32 ms before it
    fall_db = _columns(FALL)  #: over the lowest block of the 32 ms after it
    width_ms = _columns(WIDTH)  #: time within 6 dB of the top
    under_db = _columns(slice(UNDER, QUIET))  #: the `BreathLevels` at the peak
    quiet_db = _columns(slice(QUIET, LOUD))
    loud_db = _columns(slice(LOUD, HEIGHT))


def breath_levels(signal: Signal) -> BreathLevels:
    """The level under the peaks, and its range nearby."""
    envelopes = signal.shared(band_envelopes)
    level_db = envelopes.median_db + envelopes.removed_db
    quiet_db, loud_db = running_quantiles(level_db, (_QUIET_SHARE, _LOUD_SHARE), every=RANGE_BLOCKS, count=_RANGE_ROWS)
    return BreathLevels(level_db, quiet_db, loud_db)


def background_db(median_db: NDArray[np.float32]) -> NDArray[np.float32]:
    """The greater of the backgrounds just before and just after each block, so that a breath's onset is no peak."""
    smooth = running_mean(median_db, _BACKGROUND_BLOCKS, axis=1)
    greater = smooth.copy()
    apart = 2 * _BESIDE_BLOCKS
    np.maximum(smooth[:, :-apart], smooth[:, apart:], out=greater[:, _BESIDE_BLOCKS:-_BESIDE_BLOCKS])
    return greater


@inner
def _top(power: NDArray[np.float32], band: int, step: int) -> np.float32:
    """The most power within 2 ms of a step."""
    top = np.float32(0)
    for near in range(max(step - 2, 0), min(step + 3, 8 * power.shape[2])):
        top = max(top, power[near & 7, band, near >> 3])
    return top


@finite_kernel
def _pick(
    power: NDArray[np.float32], over_db: NDArray[np.float32], where: NDArray[np.int64], out: NDArray[np.float32]
) -> int:
    """Find the peaks, at most one a block, and return how many. `where` gets their steps and bands."""
    found = 0
    for block in range(over_db.shape[1]):
        height = np.float32(0)
        for band in range(1, _BANDS):
            height = max(height, over_db[band, block])
        if height <= LOWEST_DB:
            continue
        band, at = 1, 0
        while band < _BANDS - 1 and over_db[band, block] < height:
            band += 1
        for step in range(8):
            if power[step, band, block] > power[at, band, block]:
                at = step
        step = 8 * block + at
        if _top(power, band, step) > power[at, band, block]:  # the shoulder of a peak in the next block
            continue
        if found and step - where[0, found - 1] <= _APART:
            if height <= out[found - 1, HEIGHT]:
                continue
            found -= 1
        where[0, found], where[1, found], out[found, HEIGHT] = step, band, height
        found += 1
    return found


@finite_kernel
def _outline(
    power: NDArray[np.float32], relative_db: NDArray[np.float32], where: NDArray[np.int64], out: NDArray[np.float32]
) -> None:
    """Each peak's rise, fall and width. A dip is read in its band and the two wide ones: one alone dips by chance."""
    blocks = power.shape[2]
    for row in range(len(out)):
        at, band, width = where[0, row], where[1, row], 1
        quarter = 0.25 * power[at & 7, band, at >> 3]
        for side in range(2):
            direction, dip = 2 * side - 1, np.float32(900)
            for lag in range(1, _DIP_BLOCKS + 1):
                near = min(max((at >> 3) + direction * lag, 0), blocks - 1)
                dip = min(dip, relative_db[band, near] + relative_db[_BANDS - 2, near] + relative_db[_BANDS - 1, near])
            out[row, RISE + side] = out[row, HEIGHT] - dip / 3
            step = at + direction
            while (step >= 0) & (step < 8 * blocks) & (width < _WIDEST_STEPS):
                if power[step & 7, band, step >> 3] <= quarter:
                    break
                step += direction
                width += 1
        out[row, WIDTH] = width


@finite_kernel
def _read_bands(
    power: NDArray[np.float32],
    floor_db: NDArray[np.float32],
    removed_db: NDArray[np.float32],
    level_db: NDArray[np.float32],
    quiet_db: NDArray[np.float32],
    loud_db: NDArray[np.float32],
    steps: NDArray[np.int64],
    out: NDArray[np.float32],
) -> None:
    """Each peak's levels in every band. `quiet_db` and `loud_db` are by row and band."""
    for row in range(len(out)):
        peak, block = out[row], steps[row] >> 3
        for band in range(_BANDS):
            top_db = db(_top(power, band, steps[row]) + np.float32(SILENCE))
            peak[HEIGHTS + band], peak[LEVELS + band] = top_db - floor_db[band, block], top_db + removed_db[band, block]
            peak[UNDER + band] = level_db[band, block]
            peak[QUIET + band] = quiet_db[block // RANGE_BLOCKS, band]
            peak[LOUD + band] = loud_db[block // RANGE_BLOCKS, band]


def find_peaks(signal: Signal) -> Peaks:
    """Every local maximum that stands `LOWEST_DB` over its background; plain noise has several a second.

    The lowest band describes peaks but starts none, since it holds the heart sounds.
    """
    envelopes, levels = signal.shared(band_envelopes), signal.shared(breath_levels)
    power, floor_db = envelopes.power, background_db(envelopes.median_db)
    where, out = np.empty((2, power.shape[2]), np.int64), np.empty((power.shape[2], WIDTH + 1), np.float32)
    found = _pick(power, envelopes.peak_db - floor_db, where, out)
    steps, described = where[0, :found], out[:found]
    _outline(power, envelopes.mean_db - floor_db, where, described)
    _read_bands(
        power, floor_db, envelopes.removed_db, levels.level_db, levels.quiet_db.T, levels.loud_db.T, steps, described
    )
    return Peaks(np.multiply(steps, STEP_S), where[1, :found], described)
