"""The ridges that run through the tonal excess. ``signal.shared(find_ridges)``.

The constants were tuned on the simulated wheezes of ``tests/detector_trials.py`` and on SPRSound.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import compiled
from stetho.measure.core.signal import Signal
from stetho.measure.wheezes.tonal import HIGHEST_HZ, LOWEST_HZ, TonalMap, tonal_map

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
_POINT_DB = 2.5  # the least excess of a point
NOISE_DB = 4.0  # the excess that a ridge through plain noise keeps up
HELD_DB = 12  #: a ridge counts as held while it is within this of its loudest point
_GAP = 3  # frames from one point of a ridge to the next, at most
_GLIDE = 0.025  # a point may miss its expected place by one bin and this share of its frequency
_GAP_COST_DB = 2.0  # taken off a ridge's summed excess for each frame that it skips
_MOST_LOSS_DB = 8  # a ridge ends once its summed excess has fallen this far from its best
_FEWEST_FRAMES = 4


@dataclass(frozen=True)
class Ridges:
    """Ridge ``r`` is made of the points ``bounds[r]:bounds[r + 1]``, in order of time."""

    bounds: Indices
    # By point:
    frames: Indices
    pitches_hz: Array
    excess_db: Array
    level_db: Array
    # By ridge:
    strength_db_s: Array  #: the excess beyond that of noise, summed over time
    held_s: Array  #: the time within `HELD_DB` of the loudest point
    mean_hz: Array
    range_hz: Array


def _points(tonal: TonalMap) -> tuple[Indices, Array, Array, Array]:
    """The frame, pitch, excess and level of each local maximum with some excess. The pitch is a parabola's top."""
    level_db, excess_db, width = tonal.level_db.ravel(), tonal.excess_db.ravel(), tonal.level_db.shape[1]
    rising = level_db[1:] > level_db[:-1]
    at = 1 + np.flatnonzero(rising[:-1] & ~rising[1:] & (excess_db[1:-1] > _POINT_DB))
    frames, bins = np.divmod(at, width)
    in_band = (bins >= round(LOWEST_HZ / tonal.bin_hz)) & (bins < round(HIGHEST_HZ / tonal.bin_hz))
    at, top = at[in_band], level_db[at[in_band]].astype(np.float64)
    rise, fall = top - level_db[at - 1], top - level_db[at + 1]
    pitches_hz = tonal.bin_hz * (bins[in_band] + 0.5 * (rise - fall) / (rise + fall))
    return frames[in_band], pitches_hz, excess_db[at].astype(np.float64), top


@compiled
def _link(frames: Indices, pitches_hz: Array, bin_hz: float, slopes: Array, before: Indices) -> None:
    """Set `before` to the earlier point that each point continues; it starts at -1.

    `slopes`, zero at first, holds half of each point's last step in Hz per frame, and is huge once it is continued.
    """
    oldest = newest = 0
    for point in range(len(frames)):
        frame, pitch_hz = frames[point], pitches_hz[point]
        while frame - frames[oldest] > _GAP:
            oldest += 1
        while frames[newest] < frame:
            newest += 1
        least = np.inf
        for other in range(oldest, newest):
            gap = frame - frames[other]
            expected = pitches_hz[other] + gap * slopes[other]
            miss, allowed = abs(pitch_hz - expected), bin_hz + _GLIDE * expected
            if miss < allowed and miss / allowed + gap < least:
                before[point], least = other, miss / allowed + gap
        best = before[point]
        if best >= 0:
            slopes[point] = 0.5 * (pitch_hz - pitches_hz[best]) / (frame - frames[best])
            slopes[best] = 1e5


@compiled
def _cut(frames: Indices, before: Indices, total_db: Array, first: Indices, last: Indices) -> None:
    """Cut each chain of points into stretches, along which `total_db` adds up each point's gain.

    `first` becomes the start of each point's stretch. There, `last` becomes the point at which the total is highest.
    Both start as each point's own index.
    """
    for point in range(len(frames)):
        other = before[point]
        if other >= 0:
            carried_db = total_db[other] - _GAP_COST_DB * (frames[point] - frames[other] - 1)
            best_db = total_db[last[first[other]]]
            if carried_db > 0 and best_db - carried_db < _MOST_LOSS_DB:
                total_db[point] += carried_db
                first[point] = first[other]
                if total_db[point] > best_db:
                    last[first[point]] = point


def find_ridges(signal: Signal) -> Ridges:
    """Every ridge of four frames or more, however faint; plain noise has a few weak ones a second."""
    tonal = signal.shared(tonal_map)
    frames, pitches_hz, excess_db, level_db = _points(tonal)
    points = np.arange(len(frames))
    before, first, last = np.full_like(points, -1), points.copy(), points.copy()
    _link(frames, pitches_hz, tonal.bin_hz, np.zeros(len(points)), before)
    _cut(frames, before, excess_db - NOISE_DB, first, last)
    kept = points[(points <= last[first]) & (frames[last[first]] - frames[first] >= _FEWEST_FRAMES - 1)]
    kept = kept[first[kept].argsort(kind="stable")]
    bounds = np.append(np.flatnonzero(first[kept] == kept), len(kept))
    starts, sizes = bounds[:-1], np.diff(bounds)
    pitches_hz, excess_db, level_db = pitches_hz[kept], excess_db[kept], level_db[kept]
    held = level_db > np.maximum.reduceat(level_db, starts).repeat(sizes) - HELD_DB
    return Ridges(
        bounds=bounds,
        frames=frames[kept],
        pitches_hz=pitches_hz,
        excess_db=excess_db,
        level_db=level_db,
        strength_db_s=np.add.reduceat(excess_db - NOISE_DB, starts) * tonal.hop_s,
        held_s=np.add.reduceat(held, starts) * tonal.hop_s,
        mean_hz=np.add.reduceat(pitches_hz, starts) / sizes,
        range_hz=np.maximum.reduceat(pitches_hz, starts) - np.minimum.reduceat(pitches_hz, starts),
    )
