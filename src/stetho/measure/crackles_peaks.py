"""Short peaks in the band envelopes: every candidate for a crackle, graded. ``signal.shared(find_peaks)``."""

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from stetho.measure.envelopes import STEP_S, STEPS_PER_BLOCK, band_envelopes
from stetho.measure.running import running_mean
from stetho.measure.signal import Signal

#: Taken off each band's height. A narrow band's background is less certain, and the lowest holds the heart.
HANDICAP_DB = np.array([30, 1.5, 0.5, 0, 0, 0, 0, 0, 0, 0], np.float32)
LOWEST_DB = 10.0
_APART = 4  # steps: nearer peaks are one


@dataclass(frozen=True)
class Peaks:
    """Peaks in order of time."""

    time_s: NDArray[np.float64]
    band: NDArray[np.int64]  #: where it stands highest
    height_db: NDArray[np.float32]  #: over the background in that band, less the band's handicap
    heights_db: NDArray[np.float32]  #: peak, band: over the background in every band
    levels_db: NDArray[np.float32]  #: peak, band: with the whitening undone
    rise_db: NDArray[np.float32]  #: over the 8 to 24 ms before it
    fall_db: NDArray[np.float32]  #: over the 12 to 28 ms after it
    width_ms: NDArray[np.float32]  #: time within 6 dB of the top


def background_db(median_db: NDArray[np.float32]) -> NDArray[np.float32]:
    """The greater of the backgrounds just before and just after each block, so that a breath's onset is no peak."""
    smooth = running_mean(median_db.T, 15).T
    blocks = np.arange(smooth.shape[1])
    return np.maximum(smooth.take(blocks - 5, axis=1, mode="clip"), smooth.take(blocks + 5, axis=1, mode="clip"))


@njit(cache=True)
def _describe(
    level_db: NDArray[np.float32], steps: NDArray[np.int64], bands: NDArray[np.int64], out: NDArray[np.float32]
) -> None:
    """Each row of `out`: every band's top within 2 ms, then the level before, the level after and the width."""
    count, last = level_db.shape[1], level_db.shape[2] * 8 - 1
    for peak in range(len(steps)):
        at, band = steps[peak], bands[peak]
        for other in range(count):
            top = np.float32(-300)
            for step in range(max(at - 2, 0), min(at + 2, last) + 1):
                top = max(top, level_db[step & 7, other, step >> 3])
            out[peak, other] = top
        before = after = 0.0
        for lag in range(16):
            step = max(at - 8 - lag, 0)
            before += level_db[step & 7, band, step >> 3]
            step = min(at + 12 + lag, last)
            after += level_db[step & 7, band, step >> 3]
        edge, width = out[peak, band] - 6, 1
        for direction in (-1, 1):
            step = at + direction
            while 0 <= step <= last and width < 60 and level_db[step & 7, band, step >> 3] > edge:
                step += direction
                width += 1
        out[peak, count], out[peak, count + 1], out[peak, count + 2] = before / 16, after / 16, width


def find_peaks(signal: Signal) -> Peaks:
    """Every local maximum that stands `LOWEST_DB` over its background; plain noise has several a second."""
    envelopes = signal.shared(band_envelopes)
    floor_db = background_db(envelopes.median_db)
    over_db = envelopes.peak_db - floor_db - HANDICAP_DB[:, None]
    blocks = np.flatnonzero(over_db.max(axis=0) > LOWEST_DB)
    bands = over_db[:, blocks].argmax(axis=0)
    height_db = over_db[bands, blocks]
    steps = blocks * STEPS_PER_BLOCK + envelopes.level_db[:, bands, blocks].argmax(axis=0)

    described = np.empty((len(steps), len(floor_db) + 3), np.float32)
    _describe(envelopes.level_db, steps, bands, described)
    top_db = envelopes.peak_db[bands, blocks]
    keep = described[np.arange(len(steps)), bands] <= top_db  # not the shoulder of a peak in the next block
    near, higher = np.diff(steps) <= _APART, np.diff(height_db) > 0
    keep[:-1] &= ~(near & higher)
    keep[1:] &= ~(near & ~higher)
    blocks, top_db, described = blocks[keep], top_db[keep], described[keep]
    return Peaks(
        time_s=steps[keep] * STEP_S,
        band=bands[keep],
        height_db=height_db[keep],
        heights_db=described[:, :-3] - floor_db[:, blocks].T,
        levels_db=described[:, :-3] + envelopes.removed_db[:, blocks].T,
        rise_db=top_db - described[:, -3],
        fall_db=top_db - described[:, -2],
        width_ms=described[:, -1],
    )
