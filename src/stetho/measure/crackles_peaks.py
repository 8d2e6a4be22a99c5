"""Short peaks in the band envelopes: every candidate for a crackle, graded. ``signal.shared(find_peaks)``."""

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from stetho.measure.envelopes import STEP_S, STEPS_PER_BLOCK, band_envelopes
from stetho.measure.running import decibels, running_mean, running_quantiles
from stetho.measure.signal import Signal

LOWEST_DB = 9.0
#: Blocks in each row of `Backdrop.quiet_db` and `Backdrop.loud_db`.
RANGE_BLOCKS = 16
_APART = 5  # steps: nearer peaks are one


@dataclass(frozen=True)
class Backdrop:
    """The sound under the peaks, with the whitening undone. ``signal.shared(backdrop)``."""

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
    under_db: NDArray[np.float32]  #: the `Backdrop` at the peak
    quiet_db: NDArray[np.float32]
    loud_db: NDArray[np.float32]


def backdrop(signal: Signal) -> Backdrop:
    """The level under the peaks, and its range nearby."""
    envelopes = signal.shared(band_envelopes)
    level_db = envelopes.median_db + envelopes.removed_db
    quiet_db, loud_db = running_quantiles(level_db.T, (0.1, 0.9), every=RANGE_BLOCKS, count=47)
    return Backdrop(level_db, quiet_db.T, loud_db.T)


def background_db(median_db: NDArray[np.float32]) -> NDArray[np.float32]:
    """The greater of the backgrounds just before and just after each block, so that a breath's onset is no peak."""
    smooth = running_mean(median_db.T, 15).T
    greater = smooth.copy()
    np.maximum(smooth[:, :-10], smooth[:, 10:], out=greater[:, 5:-5])
    return greater


@njit(cache=True)
def _describe(
    power: NDArray[np.float32],
    relative_db: NDArray[np.float32],
    steps: NDArray[np.int64],
    bands: NDArray[np.int64],
    out: NDArray[np.float32],
) -> None:
    """Each column of `out`: every band's top power within 2 ms, the dips before and after, and the width in steps.

    A dip is read in the peak's own band and in the two wide ones, as one band alone dips by chance.
    """
    count, blocks = relative_db.shape
    last = blocks * 8 - 1
    for peak in range(len(steps)):
        at, band = steps[peak], bands[peak]
        for other in range(count):
            top = np.float32(0)
            for step in range(max(at - 2, 0), min(at + 2, last) + 1):
                top = max(top, power[step & 7, other, step >> 3])
            out[other, peak] = top
        width = 1
        for side in range(2):
            direction, dip = 2 * side - 1, 300.0
            for lag in range(1, 5):
                block = min(max((at >> 3) + direction * lag, 0), blocks - 1)
                dip = min(dip, relative_db[band, block] + relative_db[count - 2, block] + relative_db[count - 1, block])
            out[count + side, peak] = dip / 3
            step = at + direction
            while 0 <= step <= last and width < 60 and 4 * power[step & 7, band, step >> 3] > out[band, peak]:
                step += direction
                width += 1
        out[count + 2, peak] = width


def find_peaks(signal: Signal) -> Peaks:
    """Every local maximum that stands `LOWEST_DB` over its background; plain noise has several a second.

    The lowest band describes peaks but starts none, since it holds the heart sounds.
    """
    envelopes = signal.shared(band_envelopes)
    floor_db = background_db(envelopes.median_db)
    over_db = envelopes.peak_db - floor_db
    blocks = np.flatnonzero(over_db[1:].max(axis=0) > LOWEST_DB)
    bands = 1 + over_db[1:, blocks].argmax(axis=0)
    height_db, within = over_db[bands, blocks], envelopes.power[:, bands, blocks]
    steps = blocks * STEPS_PER_BLOCK + within.argmax(axis=0)

    described = np.empty((len(floor_db) + 3, len(steps)), np.float32)
    _describe(envelopes.power, envelopes.mean_db - floor_db, steps, bands, described)
    keep = described[bands, np.arange(len(steps))] <= within.max(axis=0)  # not the shoulder of the next block's peak
    near, higher = steps[1:] - steps[:-1] <= _APART, height_db[1:] > height_db[:-1]
    keep[:-1] &= ~(near & higher & keep[1:])
    keep[1:] &= ~(near & ~higher & keep[:-1])
    blocks, height_db, described = blocks[keep], height_db[keep], described[:, keep]
    tops_db, behind = decibels(described[:-3]), signal.shared(backdrop)
    return Peaks(
        time_s=steps[keep] * STEP_S,
        band=bands[keep],
        height_db=height_db,
        heights_db=tops_db - floor_db[:, blocks],
        levels_db=tops_db + envelopes.removed_db[:, blocks],
        rise_db=height_db - described[-3],
        fall_db=height_db - described[-2],
        width_ms=described[-1],
        under_db=behind.level_db[:, blocks],
        quiet_db=behind.quiet_db[:, blocks // RANGE_BLOCKS],
        loud_db=behind.loud_db[:, blocks // RANGE_BLOCKS],
    )
