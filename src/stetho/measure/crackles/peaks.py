"""Short peaks in the band envelopes: every candidate for a crackle, graded. ``signal.shared(find_peaks)``.

The constants were tuned on the simulated crackles of ``tests/detector_trials.py`` and on the events of SPRSound.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from stetho.measure.core.envelopes import BANDS_HZ, NARROW, STEP_S, STEPS_PER_BLOCK, Envelopes, band_envelopes
from stetho.measure.core.levels import SILENCE, decibels
from stetho.measure.core.running import running_mean, running_quantiles
from stetho.measure.core.signal import Signal

Values = NDArray[np.float32]
Indices = NDArray[np.intp]
#: Over the background. Plain noise has several such peaks a second, so no audible crackle is lost here.
LOWEST_DB = 9.0
#: Blocks in each row of `BreathLevels.quiet_db` and `BreathLevels.loud_db`.
RANGE_BLOCKS = 16
_APART = 5  # steps: nearer peaks are one
_RANGE_ROWS = 47  # six seconds, which hold a whole breath
_QUIET_SHARE, _LOUD_SHARE = 0.1, 0.9  # the quantiles that stand for the pauses and for the height of the breaths
_BACKGROUND_BLOCKS, _BESIDE_BLOCKS = 15, 5  # a background is a mean over 120 ms, centred 40 ms to one side
_DIP_BLOCKS = np.arange(1, 5)  # 32 ms, by when a crackle has died away
_TOP_STEPS = np.arange(-2, 3)  # a band's level at a peak is its highest within 2 ms
_WIDEST_STEPS = 60


@dataclass(frozen=True)
class BreathLevels:
    """The sound under the peaks, with the whitening undone. ``signal.shared(breath_levels)``."""

    level_db: Values  #: band, block
    quiet_db: Values  #: band, row: the level in the pauses of the six seconds around
    loud_db: Values  #: band, row: the level at the height of the breaths


@dataclass(frozen=True)
class Peaks:
    """Peaks in order of time. The fields from `heights_db` on are by band and peak."""

    time_s: NDArray[np.float64]
    band: Indices  #: where it stands highest
    height_db: Values  #: over the background in that band
    rise_db: Values  #: over the lowest block of the 32 ms before it
    fall_db: Values  #: over the lowest block of the 32 ms after it
    width_ms: Values  #: time within 6 dB of the top
    heights_db: Values  #: over the background
    levels_db: Values  #: with the whitening undone
    under_db: Values  #: this and the next two are the `BreathLevels` at the peak
    quiet_db: Values
    loud_db: Values


def breath_levels(signal: Signal) -> BreathLevels:
    """The level under the peaks, and its range nearby."""
    envelopes = signal.shared(band_envelopes)
    level_db = envelopes.median_db + envelopes.removed_db
    quiet_db, loud_db = running_quantiles(level_db, (_QUIET_SHARE, _LOUD_SHARE), every=RANGE_BLOCKS, count=_RANGE_ROWS)
    return BreathLevels(level_db, quiet_db, loud_db)


def background_db(median_db: Values) -> Values:
    """The greater of the backgrounds just before and just after each block, so that a breath's onset is no peak."""
    smooth = running_mean(median_db, _BACKGROUND_BLOCKS, axis=1)
    greater = smooth.copy()
    apart = 2 * _BESIDE_BLOCKS
    np.maximum(smooth[:, :-apart], smooth[:, apart:], out=greater[:, _BESIDE_BLOCKS:-_BESIDE_BLOCKS])
    return greater


def power_at(envelopes: Envelopes, bands: Indices, steps: Indices) -> Values:
    """The squared envelope in some bands at some steps, which broadcast. Beyond an end, that at the end."""
    _, band_count, block_count = envelopes.power.shape
    places = _places_of_steps(band_count, block_count).take(steps, mode="clip")
    return envelopes.power.take(places + bands * block_count)


@lru_cache(maxsize=4)
def _places_of_steps(band_count: int, block_count: int) -> Indices:
    """Where each step of the first band lies in `Envelopes.power`."""
    return (np.arange(block_count)[:, None] + band_count * block_count * np.arange(STEPS_PER_BLOCK)).ravel()


def _pick(envelopes: Envelopes, floor_db: Values) -> tuple[Indices, Indices, Values]:
    """The step, the band and the height of each peak; at most one a block."""
    over_db = envelopes.peak_db[1:] - floor_db[1:]
    blocks = np.flatnonzero(over_db.max(axis=0) > LOWEST_DB)
    over_db = over_db.take(blocks, axis=1)
    bands, height_db = 1 + over_db.argmax(axis=0), over_db.max(axis=0)
    steps = STEPS_PER_BLOCK * blocks
    steps += power_at(envelopes, bands, steps + np.arange(STEPS_PER_BLOCK)[:, None]).argmax(axis=0)
    around = power_at(envelopes, bands, steps + _TOP_STEPS[:, None])
    tops = around[len(around) // 2] == around.max(axis=0)  # the others are shoulders of a peak in the next block
    steps, bands, height_db = steps[tops], bands[tops], height_db[tops]
    # Of two that are close, the lower goes; but one that has gone does not take the next with it.
    close, rising, kept = steps[1:] - steps[:-1] <= _APART, height_db[1:] > height_db[:-1], np.ones(len(steps), bool)
    kept[1:] = ~close | rising
    kept[1:] |= ~kept[:-1]
    kept[:-1] &= ~(close & rising)
    return steps[kept], bands[kept], height_db[kept]


def _dip_db(relative_db: Values, bands: Indices, blocks: Indices) -> Values:
    """The lowest level in each column of `blocks`, in the peak's band and the wide ones: one alone dips by chance."""
    blocks = blocks.clip(0, relative_db.shape[1] - 1)
    return (relative_db[bands, blocks] + relative_db[NARROW:].sum(axis=0)[blocks]).min(axis=0) / 3


def _widths_ms(envelopes: Envelopes, bands: Indices, steps: Indices) -> Values:
    near = steps + np.multiply.outer((-1, 1), np.arange(_WIDEST_STEPS + 1))[:, :, None]  # side, distance, peak
    power = power_at(envelopes, bands, near)
    ended = (power <= power[0, 0] / 4) | (near < 0) | (near >= STEPS_PER_BLOCK * envelopes.peak_db.shape[1])
    ended[:, -1] = True
    return np.minimum(1 + ended[:, 1:].argmax(axis=1).sum(axis=0), _WIDEST_STEPS).astype(np.float32)


def find_peaks(signal: Signal) -> Peaks:
    """Every local maximum that stands `LOWEST_DB` over its background; plain noise has several a second.

    The lowest band describes peaks but starts none, since it holds the heart sounds.
    """
    envelopes, levels = signal.shared(band_envelopes), signal.shared(breath_levels)
    floor_db = background_db(envelopes.median_db)
    steps, bands, height_db = _pick(envelopes, floor_db)
    blocks, relative_db = steps // STEPS_PER_BLOCK, envelopes.mean_db - floor_db
    around = power_at(envelopes, np.arange(len(BANDS_HZ))[:, None, None], steps + _TOP_STEPS[:, None])
    tops_db = decibels(around.max(axis=1), floor=SILENCE)
    return Peaks(
        time_s=steps.astype(np.float64) * STEP_S,
        band=bands,
        height_db=height_db,
        rise_db=height_db - _dip_db(relative_db, bands, blocks - _DIP_BLOCKS[:, None]),
        fall_db=height_db - _dip_db(relative_db, bands, blocks + _DIP_BLOCKS[:, None]),
        width_ms=_widths_ms(envelopes, bands, steps),
        heights_db=tops_db - floor_db.take(blocks, axis=1),
        levels_db=tops_db + envelopes.removed_db.take(blocks, axis=1),
        under_db=levels.level_db.take(blocks, axis=1),
        quiet_db=levels.quiet_db.take(blocks // RANGE_BLOCKS, axis=1),
        loud_db=levels.loud_db.take(blocks // RANGE_BLOCKS, axis=1),
    )
