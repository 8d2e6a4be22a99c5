"""Tonal excess, and the ridges that run through it. ``signal.shared(tonal_map)``, ``signal.shared(find_ridges)``.

The excess is how far the spectrum, smoothed over 48 ms, stands over both its median across 250 Hz and the mean of
its flanks 47 Hz away. The median follows slopes and band edges and the flanks follow broad resonances, so neither
the breath's spectrum nor the stethoscope's response leaves any. A line that never lets up for six seconds, such
as mains hum, belongs to the background.

The constants were tuned on the simulated wheezes of ``tests/detector_trials.py`` and on SPRSound.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from stetho.measure.core.levels import SILENCE, decibels
from stetho.measure.core.running import running_mean, running_median, running_quantiles
from stetho.measure.core.signal import Signal
from stetho.measure.core.spectrogram import spectrogram

LOWEST_HZ, HIGHEST_HZ = 70, 1800
SHORT_CLIP_S = 4.0  #: a shorter recording may wheeze from end to end
_DEPTH_DB = 70  # a line this far under the frame's strongest is an artefact of rounding
#: The edges of the bands of `TonalMap.bands_db`, and its further rows. The middle is 160 to 650 Hz. A broad excess is
#: over the median alone, which also shows gliding and rough tones.
EDGES_HZ = (80, 160, 250, 400, 650, 1200)
MIDDLE, BROAD_250_400, BROAD_MIDDLE, MIDDLE_LEVEL = range(5, 9)
_FRAMES, _BLOCKS = 16, 23  # what lasts is judged from 23 means over 16 frames
_HUMP_DB = 6  # the most that a fixed hump in the spectrum is taken to add
_POINT_DB = 2.5
NOISE_DB = 4.0  # the excess that a ridge through plain noise keeps up
HELD_DB = 12  #: a ridge counts as held while it is within this of its loudest point
_GAP = 3  # frames from one point of a ridge to the next, at most
_GLIDE = 0.025  # a point may miss its expected place by one bin and this share of its frequency
_GAP_COST_DB = 2.0  # taken off a ridge's summed excess for each frame that it skips
_MOST_LOSS_DB = 8  # a ridge ends once its summed excess has fallen this far from its best
_HUM_BAND_HZ = 130  # in a short clip, only a steady line under this frequency is taken for hum


@dataclass(frozen=True)
class TonalMap:
    """Frames by frequency bins. Frame ``i`` is centred on ``i * hop_s``."""

    level_db: NDArray[np.float32]
    excess_db: NDArray[np.float32]
    bands_db: NDArray[np.float32]  #: row, frame: the most excess in each band, then the rows named below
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


def _steady_db(power: NDArray[np.float32], bin_hz: float, hop_s: float) -> NDArray[np.float32]:
    """Per block of frames and bin, twice the power that is never undercut in the six seconds around."""
    steady = running_quantiles(power.T, (0, 0), every=_FRAMES, count=_BLOCKS)[0].T
    if len(power) * hop_s < SHORT_CLIP_S:
        steady[:, round((_HUM_BAND_HZ if len(steady) > 8 else 0) / bin_hz) :] = 0
    return decibels(2 * steady, floor=SILENCE)


@njit(cache=True, fastmath=True)
def _raise_to_flanks(level_db: NDArray[np.float32], median_db: NDArray[np.float32], out: NDArray[np.float32]) -> None:
    """On flattened maps; the three bins at each edge of a frame mean nothing."""
    median, upper, floor = median_db[3:], level_db[6:], out[3:]
    for i in range(len(upper)):
        floor[i] = max(median[i], np.float32(0.5) * (level_db[i] + upper[i]))


@njit(cache=True, fastmath=True)
def _settle(
    level_db: NDArray[np.float32],
    median_db: NDArray[np.float32],
    lasting_db: NDArray[np.float32],
    edges: NDArray[np.int64],
    excess_db: NDArray[np.float32],
    bands_db: NDArray[np.float32],
) -> None:
    """Take the lasting hump and the steady floor off `excess_db`, and fill `bands_db`."""
    for frame in range(len(level_db)):
        level, median, excess = level_db[frame], median_db[frame], excess_db[frame]
        hump, steady = lasting_db[0, frame // _FRAMES], lasting_db[1, frame // _FRAMES]
        for i in range(len(level)):
            excess[i] = min(excess[i] - hump[i], level[i] - steady[i])
        middle = broad_middle = loudest = np.float32(-400)
        for band in range(len(edges) - 1):
            narrow = broad = top = np.float32(-400)
            for i in range(np.uint64(edges[band]), np.uint64(edges[band + 1])):
                narrow, broad, top = max(narrow, excess[i]), max(broad, level[i] - median[i]), max(top, level[i])
            bands_db[band, frame] = narrow
            if band == 2:
                bands_db[BROAD_250_400, frame] = broad
            if 1 <= band <= 3:
                middle, broad_middle, loudest = max(middle, narrow), max(broad_middle, broad), max(loudest, top)
        bands_db[MIDDLE, frame], bands_db[BROAD_MIDDLE, frame], bands_db[MIDDLE_LEVEL, frame] = (
            middle,
            broad_middle,
            loudest,
        )


def tonal_map(signal: Signal) -> TonalMap:
    """The tonal excess of a recording."""
    short = signal.shared(spectrogram)
    bin_hz = float(short.frequencies_hz[1])
    power = running_mean(short.power, 3, axis=0)
    total = power @ ((short.frequencies_hz >= LOWEST_HZ - 8) & (short.frequencies_hz < HIGHEST_HZ)).astype(np.float32)
    power += (total + np.float32(1e-4) * power[:, 0])[:, None] * np.float32(10 ** (-_DEPTH_DB / 10))
    level_db = decibels(power, floor=SILENCE)
    median_db, floor_db = running_median(level_db, stride=2), power
    _raise_to_flanks(level_db.ravel(), median_db.ravel(), floor_db.ravel())
    excess_db = running_mean(floor_db, 3, axis=0)
    np.subtract(level_db, excess_db, out=excess_db)
    usual_db = running_quantiles(excess_db.T, (0.4, 0.4), every=_FRAMES, count=_BLOCKS)[0].T
    lasting_db = np.array(
        [np.minimum(np.maximum(usual_db + 1, 0), _HUMP_DB), _steady_db(short.power, bin_hz, short.hop_s)], order="C"
    )
    bands_db, edges = np.empty((9, len(level_db)), np.float32), np.array([round(hz / bin_hz) for hz in EDGES_HZ])
    _settle(level_db, median_db, lasting_db, edges, excess_db, bands_db)
    return TonalMap(level_db, excess_db, bands_db, decibels(total, floor=SILENCE), bin_hz, short.hop_s)


@njit(cache=True, error_model="numpy")
def _link(
    frame: NDArray[np.int64], place: NDArray[np.float64], slope: NDArray[np.float64], before: NDArray[np.int64]
) -> None:
    """Set `before` to the earlier point that each point continues, or -1. `place` is in bins; rows are by frame.

    `slope`, zero at first, holds half of each point's last step in bins per frame, and 1000 once it has been continued.
    """
    oldest = newest = 0
    for point in range(len(frame)):
        while frame[point] - frame[oldest] > _GAP:
            oldest += 1
        while frame[newest] < frame[point]:
            newest += 1
        best, least = -1, 1e9
        for other in range(oldest, newest):
            gap = frame[point] - frame[other]
            expected = place[other] + gap * slope[other]
            miss, allowed = abs(place[point] - expected), 1.0 + _GLIDE * expected
            if miss < allowed and miss / allowed + gap < least:
                best, least = other, miss / allowed + gap
        before[point] = best
        if best >= 0:
            slope[point], slope[best] = 0.5 * (place[point] - place[best]) / (frame[point] - frame[best]), 1000.0


@njit(cache=True)
def _best_stretches(
    frame: NDArray[np.int64], gain: NDArray[np.float32], total: NDArray[np.float64], chains: NDArray[np.int64]
) -> None:
    """Number the stretches of each chain over which the gain adds up most; other points get -1.

    The rows of `chains` are the point before, two of scratch, and the number.
    """
    before, start, end, ridge = chains[0], chains[1], chains[2], chains[3]
    for point in range(len(frame)):
        other = before[point]
        carried = total[other] - _GAP_COST_DB * (frame[point] - frame[other] - 1) if other >= 0 else 0.0
        if carried > 0 and total[end[start[other]]] - carried < _MOST_LOSS_DB:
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
    width, flat_db = tonal.level_db.shape[1], tonal.level_db.ravel()
    tops = tonal.excess_db > _POINT_DB
    tops[:, : round(LOWEST_HZ / tonal.bin_hz)] = tops[:, round(HIGHEST_HZ / tonal.bin_hz) :] = False
    rising = flat_db[1:] > flat_db[:-1]
    at = 1 + (tops.ravel()[1:-1] & (rising[:-1] > rising[1:])).nonzero()[0]
    frame, under, top, over, excess_db = (
        at // width,
        flat_db[at - 1],
        flat_db[at],
        flat_db[at + 1],
        tonal.excess_db.take(at),
    )
    place = at - frame * width + 0.5 * (under - over) / ((under - top) + (over - top))

    chains, scratch = np.zeros((4, len(at)), np.int64), np.zeros(len(at))
    _link(frame, place, scratch, chains[0])
    _best_stretches(frame, excess_db - np.float32(NOISE_DB), scratch, chains)
    ridge = chains[3]
    points = np.flatnonzero(ridge >= 0)
    points = points[np.argsort(ridge[points], kind="stable")]
    starts = (ridge[points] == points).nonzero()[0]  # a ridge is numbered by its first point
    bounds = np.concatenate((starts, [len(points)]))
    sizes, pitch_hz, excess_db, top = bounds[1:] - starts, place[points] * tonal.bin_hz, excess_db[points], top[points]
    held = top > np.repeat(np.maximum.reduceat(top, starts) - HELD_DB, sizes)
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
