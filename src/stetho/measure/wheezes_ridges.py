"""Tonal excess, and the ridges that run through it. ``signal.shared(tonal_map)``, ``signal.shared(find_ridges)``.

The excess is how far the spectrum, smoothed over 48 ms, stands over both its median across 250 Hz and the mean of
its flanks 47 Hz away. The median follows slopes and band edges and the flanks follow broad resonances, so neither
the breath's spectrum nor the stethoscope's response leaves any. A line that never lets up for six seconds, such
as mains hum, belongs to the background.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from stetho.measure.running import decibels, running_mean, running_median, running_quantiles
from stetho.measure.signal import Signal
from stetho.measure.spectrogram import spectrogram

LOWEST_HZ, HIGHEST_HZ = 70, 1800
_DEPTH_DB = 70  # a line this far under the frame's strongest is an artefact of rounding
_STEADY_FRAMES, _STEADY_BLOCKS = 16, 24  # hum is the least of 24 means over 16 frames
_HUMP_DB = 6  # the most that a fixed hump in the spectrum is taken to add
_POINT_DB = 2.5
NOISE_DB = 4.0  # the excess that a ridge through plain noise keeps up
_GAP = 3  # frames from one point of a ridge to the next, at most


@dataclass(frozen=True)
class TonalMap:
    """Frequency bins by frames. Frame ``i`` is centred on ``i * hop_s``."""

    level_db: NDArray[np.float32]
    excess_db: NDArray[np.float32]
    broad_db: NDArray[np.float32]  #: over the median alone, which also shows gliding and rough tones
    total_db: NDArray[np.float32]  #: per frame, from `LOWEST_HZ` up
    bin_hz: float
    hop_s: float


@dataclass(frozen=True)
class Ridges:
    """Ridge ``r`` is made of the points ``bounds[r]:bounds[r + 1]``, in order of time."""

    bounds: NDArray[np.int64]
    strength_db_s: NDArray[np.float64]  #: per ridge: the excess beyond that of noise, summed over time
    held_s: NDArray[np.float64]  #: per ridge: time within 12 dB of its loudest point
    mean_hz: NDArray[np.float64]  #: per ridge
    frame: NDArray[np.int64]
    pitch_hz: NDArray[np.float64]
    excess_db: NDArray[np.float32]
    level_db: NDArray[np.float32]

    def points(self, ridge: int) -> slice:
        return slice(self.bounds[ridge], self.bounds[ridge + 1])


def _steady_db(power: NDArray[np.float32], bin_hz: float) -> NDArray[np.float32]:
    """Per block of frames and bin, twice the level that is never undercut in the six seconds around."""
    blocks = max(len(power) // _STEADY_FRAMES, 1)
    means = power[: blocks * _STEADY_FRAMES].reshape(blocks, -1, power.shape[1]).mean(axis=1)
    size, width = min(_STEADY_BLOCKS, blocks), 1
    while width < size:
        shift = min(width, size - width)
        means, width = np.minimum(means[:-shift], means[shift:]), width + shift
    if blocks < _STEADY_BLOCKS * 2 // 3:  # a short clip may wheeze from end to end
        means[:, round((130 if blocks >= 8 else 0) / bin_hz) :] = 0
    return decibels(2 * means).take(np.arange(blocks) - size // 2, axis=0, mode="clip")


def tonal_map(signal: Signal) -> TonalMap:
    """The tonal excess of a recording."""
    short = signal.shared(spectrogram)
    bin_hz = float(short.frequencies_hz[1])
    power = running_mean(short.power, 3)
    total = power[:, round(LOWEST_HZ / bin_hz) : round(HIGHEST_HZ / bin_hz)].sum(axis=1)
    power += total[:, None] * np.float32(10 ** (-_DEPTH_DB / 10))
    frames_db = decibels(power)
    level_db = np.ascontiguousarray(frames_db.T)
    floor_db = running_median(level_db, stride=2)
    broad_db = level_db - floor_db
    flanks_db = level_db[:-6] + level_db[6:]
    flanks_db *= np.float32(0.5)
    np.maximum(floor_db[3:-3], flanks_db, out=floor_db[3:-3])
    floor_db = running_mean(floor_db.T, 3)
    block = np.arange(len(power)) // _STEADY_FRAMES
    excess_db = frames_db - floor_db
    (usual_db,) = running_quantiles(excess_db, (0.4,), every=_STEADY_FRAMES, count=_STEADY_BLOCKS)
    excess_db -= np.clip(usual_db + 1, 0, _HUMP_DB)[block]
    np.minimum(excess_db, frames_db - _steady_db(short.power, bin_hz).take(block, axis=0, mode="clip"), out=excess_db)
    return TonalMap(level_db, np.ascontiguousarray(excess_db.T), broad_db, decibels(total), bin_hz, short.hop_s)


@njit(cache=True)
def _link(frame: NDArray[np.int64], place: NDArray[np.float64], before: NDArray[np.int64]) -> None:
    """Set `before` to the earlier point that each point continues, or -1. `place` is in bins; rows are by frame."""
    taken = np.zeros(len(frame), np.bool_)
    for point in range(len(frame)):
        best, least, other = -1, 1e9, point - 1
        while other >= 0 and frame[point] - frame[other] <= _GAP:
            gap = frame[point] - frame[other]
            if gap and not taken[other]:
                expected = place[other]
                if before[other] >= 0:
                    expected += 0.5 * gap * (expected - place[before[other]]) / (frame[other] - frame[before[other]])
                miss = abs(place[point] - expected) / (1.0 + 0.025 * expected)
                if miss < 1 and miss + gap < least:
                    best, least = other, miss + gap
            other -= 1
        before[point] = best
        if best >= 0:
            taken[best] = True


@njit(cache=True)
def _best_stretches(
    frame: NDArray[np.int64], gain: NDArray[np.float32], before: NDArray[np.int64], ridge: NDArray[np.int64]
) -> None:
    """Number the stretches of each chain over which the gain adds up most; other points get -1 in `ridge`."""
    total, start = np.zeros(len(frame)), np.zeros(len(frame), np.int64)
    end = np.zeros(len(frame), np.int64)
    for point in range(len(frame)):
        other = before[point]
        carried = total[other] - 2.0 * (frame[point] - frame[other] - 1) if other >= 0 else 0.0
        if carried > 0 and total[end[start[other]]] - carried < 8:
            total[point], start[point] = carried + gain[point], start[other]
            if total[point] > total[end[start[point]]]:
                end[start[point]] = point
        else:
            total[point], start[point], end[point] = gain[point], point, point
        ridge[point] = -1
    for first in range(len(frame)):
        point = end[first]
        if start[first] == first and frame[point] - frame[first] >= 3:
            while point >= first:
                ridge[point] = first
                point = before[point]


def find_ridges(signal: Signal) -> Ridges:
    """Every ridge of four frames or more, however faint; plain noise has a few weak ones a second."""
    tonal = signal.shared(tonal_map)
    low, high = round(LOWEST_HZ / tonal.bin_hz), round(HIGHEST_HZ / tonal.bin_hz)
    level_db = tonal.level_db[low:high]
    tops = (level_db > tonal.level_db[low - 1 : high - 1]) & (level_db >= tonal.level_db[low + 1 : high + 1])
    tops &= tonal.excess_db[low:high] > _POINT_DB
    frame, bins = np.divmod(np.flatnonzero(tops.T), high - low)
    bins += low
    under, top, over = (tonal.level_db[bins + shift, frame] for shift in (-1, 0, 1))
    place = bins + 0.5 * (under - over) / ((under - top) + (over - top))
    excess_db = tonal.excess_db[bins, frame]

    before, ridge = np.empty_like(frame), np.empty_like(frame)
    _link(frame, place, before)
    _best_stretches(frame, excess_db - np.float32(NOISE_DB), before, ridge)
    points = np.flatnonzero(ridge >= 0)
    points = points[np.argsort(ridge[points], kind="stable")]
    starts = np.flatnonzero(np.diff(ridge[points], prepend=-1))
    bounds = np.append(starts, len(points))
    sizes, pitch_hz, excess_db, top = np.diff(bounds), place[points] * tonal.bin_hz, excess_db[points], top[points]
    held = top > np.repeat(np.maximum.reduceat(top, starts) - 12, sizes)
    return Ridges(
        bounds=bounds,
        strength_db_s=np.add.reduceat(excess_db - NOISE_DB, starts, dtype=np.float64) * tonal.hop_s,
        held_s=np.add.reduceat(held, starts, dtype=np.float64) * tonal.hop_s,
        mean_hz=np.add.reduceat(pitch_hz, starts) / sizes,
        frame=frame[points],
        pitch_hz=pitch_hz,
        excess_db=excess_db,
        level_db=top,
    )
