"""The ridges that run through the tonal excess. ``signal.shared(find_ridges)``.

The constants were tuned on the simulated wheezes of ``tests/detector_trials.py`` and on SPRSound.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import finite_kernel, inner
from stetho.measure.core.signal import Signal
from stetho.measure.wheezes.tonal import FIRST_BIN, LAST_BIN, tonal_map

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
#: The rows of `Ridges.points`: the frame, the pitch in Hz, and the excess and the level in dB.
FRAME, PITCH, EXCESS, LEVEL = range(4)
#: The rows of `Ridges.described`: the excess beyond that of noise, summed over time, in dB seconds; the time within
#: `HELD_DB` of the loudest point; and the mean and the range of the pitch.
STRENGTH, HELD, MEAN_HZ, REACH_HZ = range(4)
_POINT_DB = np.float32(2.5)
NOISE_DB = 4.0  # the excess that a ridge through plain noise keeps up
HELD_DB = 12  #: a ridge counts as held while it is within this of its loudest point
_GAP = 3  # frames from one point of a ridge to the next, at most
_GLIDE = 0.025  # a point may miss its expected place by one bin and this share of its frequency
_GAP_COST_DB = 2.0  # taken off a ridge's summed excess for each frame that it skips
_MOST_LOSS_DB = 8  # a ridge ends once its summed excess has fallen this far from its best
_FEWEST_FRAMES = 4


@dataclass(frozen=True)
class Ridges:
    """Ridge ``r`` is ``described[:, r]``, and is made of ``points[:, bounds[r]:bounds[r + 1]]``, in order of time."""

    bounds: Indices
    points: Array
    described: Array


@finite_kernel
def _tops(
    level_db: NDArray[np.float32], excess_db: NDArray[np.float32], marks: NDArray[np.uint8], at: NDArray[np.uint32]
) -> int:
    """List the local maxima that have some excess, as 256 times the frame plus the bin, and return how many."""
    count = np.uint64(0)
    for frame in range(len(level_db)):
        level, excess = level_db[frame], excess_db[frame]
        for i in range(FIRST_BIN, LAST_BIN):
            marks[i] = (excess[i] > _POINT_DB) & (level[i] > level[i - 1]) & (level[i] >= level[i + 1])
        for i in range(FIRST_BIN, LAST_BIN):
            at[count] = 256 * frame + i
            count += marks[i]
    return int(count)


@finite_kernel
def _locate(
    at: NDArray[np.uint32], level_db: NDArray[np.float32], excess_db: NDArray[np.float32], bin_hz: float, points: Array
) -> None:
    """The `_tops` as points. The pitch is that of a parabola's top."""
    for point in range(points.shape[1]):
        frame, i = at[point] >> 8, at[point] & 255
        top = np.float64(level_db[frame, i])
        under, over = top - level_db[frame, i - 1], top - level_db[frame, i + 1]
        points[FRAME, point], points[PITCH, point] = frame, bin_hz * (i + 0.5 * (under - over) / (under + over))
        points[EXCESS, point], points[LEVEL, point] = excess_db[frame, i], top


@finite_kernel
def _link(frame: Array, pitch_hz: Array, bin_hz: float, slope: Array, before: Indices) -> None:
    """Set `before` to the earlier point that each point continues, or -1.

    `slope`, zero at first, holds half of each point's last step in Hz per frame, and is huge once it is continued.
    """
    oldest = newest = 0
    for point in range(len(frame)):
        while frame[point] - frame[oldest] > _GAP:
            oldest += 1
        while frame[newest] < frame[point]:
            newest += 1
        best, least = -1, 1e9
        for other in range(oldest, newest):
            own = np.uint64(other)
            gap = frame[point] - frame[own]
            expected = pitch_hz[own] + gap * slope[own]
            miss, allowed = abs(pitch_hz[point] - expected), bin_hz + _GLIDE * expected
            if miss < allowed and miss / allowed + gap < least:
                best, least = other, miss / allowed + gap
        before[point] = best
        if best >= 0:
            slope[point], slope[best] = 0.5 * (pitch_hz[point] - pitch_hz[best]) / (frame[point] - frame[best]), 1e5


@finite_kernel
def _best_stretches(frame: Array, excess_db: Array, total: Array, chains: Indices) -> None:
    """Cut each chain into stretches, and note at each one's first point the `end` at which its gain adds up most.

    The rows of `chains` are the point before, the first point of the stretch, and the end.
    """
    before, start, end = chains[0], chains[1], chains[2]
    for point in range(len(frame)):
        other, gain = before[point], excess_db[point] - NOISE_DB
        carried = total[other] - _GAP_COST_DB * (frame[point] - frame[other] - 1) if other >= 0 else 0.0
        end[point] = point
        if carried > 0 and total[end[start[other]]] - carried < _MOST_LOSS_DB:
            total[point], start[point] = carried + gain, start[other]
            if total[point] > total[end[start[point]]]:
                end[start[point]] = point
        else:
            total[point], start[point] = gain, point


@inner
def _describe(points: Array, own: Indices, hop_s: float, out: Array) -> None:
    gain_db = sum_hz = highest_hz = 0.0
    lowest_hz, loudest_db, held = 1e9, -1e9, 0
    for point in own:
        pitch_hz = points[PITCH, point]
        gain_db, loudest_db = gain_db + points[EXCESS, point] - NOISE_DB, max(loudest_db, points[LEVEL, point])
        sum_hz, lowest_hz, highest_hz = sum_hz + pitch_hz, min(lowest_hz, pitch_hz), max(highest_hz, pitch_hz)
    for point in own:
        held += points[LEVEL, point] > loudest_db - HELD_DB
    out[STRENGTH], out[HELD] = gain_db * hop_s, held * hop_s
    out[MEAN_HZ], out[REACH_HZ] = sum_hz / len(own), highest_hz - lowest_hz


@finite_kernel
def _gather(points: Array, chains: Indices, hop_s: float, order: Indices, bounds: Indices, described: Array) -> int:
    """List the points of each stretch that is long enough in `order`, give it a row of `described`, and count them."""
    before, end, count = chains[0], chains[2], 0
    for first in range(len(before)):
        if points[FRAME, end[first]] - points[FRAME, first] < _FEWEST_FRAMES - 1:
            continue
        point, stop = end[first], bounds[count]
        while point >= first:
            point, stop = before[point], stop + 1
        point, bounds[count + 1] = end[first], stop
        while point >= first:
            order[stop - 1], point, stop = point, before[point], stop - 1
        _describe(points, order[stop : bounds[count + 1]], hop_s, described[count])
        count += 1
    return count


def find_ridges(signal: Signal) -> Ridges:
    """Every ridge of four frames or more, however faint; plain noise has a few weak ones a second."""
    tonal = signal.shared(tonal_map)
    at = np.empty(tonal.level_db.size // 2, np.uint32)
    size = _tops(tonal.level_db, tonal.excess_db, np.empty(LAST_BIN, np.uint8), at)
    points, work, described = np.empty((4, size)), np.zeros(size), np.empty((size // 2, 4))
    chains, order, bounds = np.empty((3, size), np.int64), np.empty(size, np.int64), np.zeros(size + 1, np.int64)
    _locate(at, tonal.level_db, tonal.excess_db, tonal.bin_hz, points)
    _link(points[FRAME], points[PITCH], tonal.bin_hz, work, chains[0])
    _best_stretches(points[FRAME], points[EXCESS], work, chains)
    count = _gather(points, chains, tonal.hop_s, order, bounds, described)
    return Ridges(bounds[: count + 1], points.take(order[: bounds[count]], axis=1), described[:count].T.copy())
