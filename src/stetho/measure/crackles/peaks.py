"""Short peaks in the band envelopes: every candidate for a crackle, graded. ``signal.shared(find_peaks)``.

The constants were tuned on the simulated crackles of ``tests/detector_trials.py`` and on the events of SPRSound.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from stetho.measure.core.envelopes import STEP_S, STEPS_PER_BLOCK, band_envelopes
from stetho.measure.core.levels import SILENCE, decibels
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


@dataclass(frozen=True)
class BreathLevels:
    """The sound under the peaks, with the whitening undone. ``signal.shared(breath_levels)``."""

    level_db: NDArray[np.float32]  #: band, block
    quiet_db: NDArray[np.float32]  #: band, row: the level in the pauses of the six seconds around
    loud_db: NDArray[np.float32]  #: band, row: the level at the height of the breaths


@dataclass(frozen=True)
class Peaks:
    """Peaks in order of time. Arrays of two dimensions are by band and peak."""

    time_s: NDArray[np.float64]
    band: NDArray[np.int64]  #: where it stands highest
    height_db: NDArray[np.float32]  #: over the background in that band
    heights_db: NDArray[np.float32]  #: over the background in every band
    levels_db: NDArray[np.float32]  #: with the whitening undone
    rise_db: NDArray[np.float32]  #: over the lowest block of the 32 ms before it
    fall_db: NDArray[np.float32]  #: over the lowest block of the 32 ms after it
    width_ms: NDArray[np.float32]  #: time within 6 dB of the top
    under_db: NDArray[np.float32]  #: the `BreathLevels` at the peak
    quiet_db: NDArray[np.float32]
    loud_db: NDArray[np.float32]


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


@njit(cache=True)
def _pick(
    power: NDArray[np.float32],
    over_db: NDArray[np.float32],
    relative_db: NDArray[np.float32],
    where: NDArray[np.int64],
    out: NDArray[np.float32],
) -> int:
    """Find the peaks, at most one a block, and return how many.

    A row of `where` gets the step and band. A row of `out` gets every band's top power within 2 ms, then the height,
    rise, fall and width. A dip is read in the peak's own band and in the two wide ones, as one alone dips by chance.
    """
    count, blocks = over_db.shape
    found, last = 0, blocks * 8 - 1
    for block in range(blocks):
        band = 1
        for other in range(2, count):
            if over_db[other, block] > over_db[band, block]:
                band = other
        height = over_db[band, block]
        if height <= LOWEST_DB:
            continue
        at = top_at = block * 8
        for step in range(block * 8, block * 8 + 8):
            if power[step & 7, band, block] > power[at & 7, band, block]:
                at = top_at = step
        for step in range(max(at - 2, 0), min(at + 2, last) + 1):
            if power[step & 7, band, step >> 3] > power[at & 7, band, block]:
                top_at = step
        if top_at != at:  # the shoulder of a peak in the next block
            continue
        if found and at - where[found - 1, 0] <= _APART:
            if height <= out[found - 1, count]:
                continue
            found -= 1
        for other in range(count):
            top = np.float32(0)
            for step in range(max(at - 2, 0), min(at + 2, last) + 1):
                top = max(top, power[step & 7, other, step >> 3])
            out[found, other] = top
        width = 1
        for side in range(2):
            direction, dip = 2 * side - 1, np.float32(900)
            for lag in range(1, _DIP_BLOCKS + 1):
                near = min(max(block + direction * lag, 0), blocks - 1)
                dip = min(dip, relative_db[band, near] + relative_db[count - 2, near] + relative_db[count - 1, near])
            out[found, count + 1 + side] = height - dip / 3
            step = at + direction
            while 0 <= step <= last and width < _WIDEST_STEPS:
                if not 4 * power[step & 7, band, step >> 3] > out[found, band]:
                    break
                step += direction
                width += 1
        where[found, 0], where[found, 1], out[found, count], out[found, count + 3] = at, band, height, width
        found += 1
    return found


def find_peaks(signal: Signal) -> Peaks:
    """Every local maximum that stands `LOWEST_DB` over its background; plain noise has several a second.

    The lowest band describes peaks but starts none, since it holds the heart sounds.
    """
    envelopes, levels = signal.shared(band_envelopes), signal.shared(breath_levels)
    floor_db = background_db(envelopes.median_db)
    where, out = (
        np.empty((floor_db.shape[1], 2), np.int64),
        np.empty((floor_db.shape[1], len(floor_db) + 4), np.float32),
    )
    found = _pick(envelopes.power, envelopes.peak_db - floor_db, envelopes.mean_db - floor_db, where, out)
    (steps, bands), described = where[:found].T, out[:found].T.copy()
    tops_db, blocks = decibels(described[:-4], floor=SILENCE), steps // STEPS_PER_BLOCK
    return Peaks(
        time_s=steps * STEP_S,
        band=bands,
        height_db=described[-4],
        heights_db=tops_db - floor_db.take(blocks, axis=1),
        levels_db=tops_db + envelopes.removed_db[:, blocks],
        rise_db=described[-3],
        fall_db=described[-2],
        width_ms=described[-1],
        under_db=levels.level_db.take(blocks, axis=1),
        quiet_db=levels.quiet_db.take(blocks // RANGE_BLOCKS, axis=1),
        loud_db=levels.loud_db.take(blocks // RANGE_BLOCKS, axis=1),
    )
