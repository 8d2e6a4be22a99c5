"""Tonal excess: how far each line of the spectrum stands out. ``signal.shared(tonal_map)``.

The excess is how far the spectrum, smoothed over 48 ms, stands over both its median across 250 Hz and the mean of
its flanks 47 Hz away. The median follows slopes and band edges and the flanks follow broad resonances, so neither
the breath's spectrum nor the stethoscope's response leaves any. A line that never lets up for six seconds, such
as mains hum, belongs to the background.

The constants were tuned on the simulated wheezes of ``tests/detector_trials.py`` and on SPRSound.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import finite_kernel
from stetho.measure.core.levels import SILENCE
from stetho.measure.core.logarithm import db
from stetho.measure.core.running import running_median, running_quantiles, sliding_quantiles
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.core.spectrogram import spectrogram

Values = NDArray[np.float32]
LOWEST_HZ, HIGHEST_HZ = 70, 1800
SHORT_CLIP_S = 4.0  #: a shorter recording may wheeze from end to end
#: The edges of the bands of `TonalMap.bands_db`, and its further rows. The middle is 160 to 650 Hz. A broad excess is
#: over the median alone, which also shows gliding and rough tones.
EDGES_HZ = (80, 160, 250, 400, 650, 1200)
MIDDLE, BROAD_250_400, BROAD_MIDDLE, MIDDLE_LEVEL = range(5, 9)
#: What lasts, and the range of levels nearby, are judged from 23 means over 16 frames, which is six seconds.
RANGE_FRAMES, _RANGE_MEANS = 16, 23

# The spectrogram's bins are constants here, so that the compiler knows the length of each loop.
_BINS = 129
_BIN_HZ = ANALYSIS_RATE_HZ / 2 / (_BINS - 1)
FIRST_BIN, LAST_BIN = round(LOWEST_HZ / _BIN_HZ), round(HIGHEST_HZ / _BIN_HZ)
_EDGES = tuple(round(hz / _BIN_HZ) for hz in EDGES_HZ)
_FLANK, _FLOOR_BINS = 3, 120  # a floor is known from the first bin with both flanks, for a whole number of vectors

_DEPTH = np.float32(1e-7)  # a line 70 dB under the frame's strongest is an artefact of rounding
_HUMP_DB = np.float32(6)  # the most that a fixed hump in the spectrum is taken to add
_HUM_BAND_HZ = 130  # in a short clip, only a steady line under this frequency is taken for hum
_THIRD, _SILENCE, _FAR_DB = np.float32(1 / 3), np.float32(SILENCE), np.float32(800)


@dataclass(frozen=True)
class TonalMap:
    """Frames by frequency bins. Frame ``i`` is centred on ``i * hop_s``."""

    level_db: Values
    excess_db: Values  #: far under 0 in the few bins at each end
    bands_db: Values  #: row, frame: the most excess in each band, then the rows named below
    total_db: Values  #: per frame, from `LOWEST_HZ` up
    bin_hz: float
    hop_s: float


@finite_kernel
def _levels(power: Values, level_db: Values, total_db: Values, sums: Values) -> None:
    """The smoothed levels. The power is also added up over each `RANGE_FRAMES`, in `sums`."""
    for frame in range(len(power)):
        before, own, after = power[max(frame - 1, 0)], power[frame], power[min(frame + 1, len(power) - 1)]
        level, summed, total = level_db[frame], sums[frame // RANGE_FRAMES], np.float32(0)
        for i in range(_BINS):
            level[i] = _THIRD * (before[i] + own[i] + after[i])
        for i in range(_BINS):
            summed[i] += own[i]
        for i in range(FIRST_BIN, LAST_BIN + 1):
            total += level[i]
        floor = (total + np.float32(1e-4) * level[0]) * _DEPTH + _SILENCE
        for i in range(_BINS):
            level[i] = db(level[i] + floor)
        total_db[frame] = db(total + _SILENCE)


@finite_kernel
def _excess(level_db: Values, out: Values, floors: Values, bands_db: Values, sums: Values) -> None:
    """Turn `out` from the median into the excess, a frame behind the three `floors` that it is smoothed over.

    It is also added up in `sums`, and the rows of `bands_db` that need the median are filled.
    """
    last = len(level_db) - 1
    for frame in range(last + 2):
        if frame <= last:
            level, median, floor = level_db[frame], out[frame], floors[frame % 3]
            for i in range(_FLANK, _FLANK + _FLOOR_BINS):
                floor[i] = max(median[i], np.float32(0.5) * (level[i - _FLANK] + level[i + _FLANK]))
            broad = broad_middle = loudest = -_FAR_DB
            for i in range(_EDGES[2], _EDGES[3]):
                broad = max(broad, level[i] - median[i])
            for i in range(_EDGES[1], _EDGES[4]):
                broad_middle, loudest = max(broad_middle, level[i] - median[i]), max(loudest, level[i])
            bands_db[BROAD_250_400, frame], bands_db[BROAD_MIDDLE, frame] = broad, broad_middle
            bands_db[MIDDLE_LEVEL, frame] = loudest
        if frame:
            before, own, after = floors[max(frame - 2, 0) % 3], floors[(frame - 1) % 3], floors[min(frame, last) % 3]
            level, excess, summed = level_db[frame - 1], out[frame - 1], sums[(frame - 1) // RANGE_FRAMES]
            for i in range(_BINS):
                excess[i] = level[i] - _THIRD * (before[i] + own[i] + after[i])
            for i in range(_BINS):
                summed[i] += excess[i]


@finite_kernel
def _lasting(power_sums: Values, share: float, hum_bins: int, steady: Values, hump: Values) -> None:
    """Levels from sums over frames: twice the least power nearby is `steady`, and the usual excess becomes a `hump`.

    `steady` starts at 0, and stays silent from `hum_bins` on.
    """
    size = min(_RANGE_MEANS, len(power_sums))
    for row in range(len(steady)):
        least, usual, first = steady[row], hump[row], min(max(row - size // 2, 0), len(power_sums) - size)
        for i in range(hum_bins):
            least[i] = np.float32(1e38)
        for other in range(first, first + size):
            sums = power_sums[other]
            for i in range(_BINS):
                least[i] = abs(min(least[i], sums[i]))  # without `abs`, this compiles to slow masked stores
        for i in range(_BINS):
            least[i] = db(np.float32(2 * share) * least[i] + _SILENCE)
        for i in range(_BINS):
            usual[i] = min(max(np.float32(share) * usual[i] + np.float32(1), np.float32(0)), _HUMP_DB)


@finite_kernel
def _settle(level_db: Values, steady_db: Values, hump_db: Values, excess_db: Values, bands_db: Values) -> None:
    """Take the lasting hump and the steady floor off `excess_db`, and note its most in each band."""
    for frame in range(len(level_db)):
        level, excess = level_db[frame], excess_db[frame]
        steady, hump = steady_db[frame // RANGE_FRAMES], hump_db[frame // RANGE_FRAMES]
        for i in range(_BINS):
            excess[i] = min(excess[i] - hump[i], level[i] - steady[i])
        for band in range(MIDDLE):
            most = -_FAR_DB
            for i in range(_EDGES[band], _EDGES[band + 1]):
                most = max(most, excess[np.uint64(i)])
            bands_db[band, frame] = most
        bands_db[MIDDLE, frame] = max(max(bands_db[1, frame], bands_db[2, frame]), bands_db[3, frame])


def tonal_map(signal: Signal) -> TonalMap:
    """The tonal excess of a recording."""
    short = signal.shared(spectrogram)
    frames, blocks = len(short.power), max(len(short.power) // RANGE_FRAMES, 1)
    if short.power.shape[1] != _BINS:
        raise ValueError(f"The tonal map needs a spectrogram of {_BINS} bins.")
    level_db, total_db = np.empty((frames, _BINS), np.float32), np.empty(frames, np.float32)
    sums, bands_db = np.zeros((2, blocks + 1, _BINS), np.float32), np.empty((MIDDLE_LEVEL + 1, frames), np.float32)
    _levels(short.power, level_db, total_db, sums[0])
    excess_db = running_median(level_db, stride=2)
    _excess(level_db, excess_db, np.full((3, _BINS), _FAR_DB), bands_db, sums[1])
    hump_db, steady_db = (
        sliding_quantiles(sums[1, :blocks], (0.4, 0.4), _RANGE_MEANS)[0],
        np.zeros(sums.shape[1:], np.float32),
    )
    hum_bins = _BINS if frames * short.hop_s >= SHORT_CLIP_S else round(_HUM_BAND_HZ / _BIN_HZ) if blocks >= 8 else 0
    _lasting(sums[0, :blocks], 1 / min(frames, RANGE_FRAMES), hum_bins, steady_db, hump_db)
    _settle(level_db, steady_db, hump_db, excess_db, bands_db)
    return TonalMap(level_db, excess_db, bands_db, total_db, _BIN_HZ, short.hop_s)


def level_ranges(signal: Signal) -> Values:
    """The levels nearby: by (quiet, loud), by (`total_db`, the middle's loudest bin), and by `RANGE_FRAMES`."""
    tonal = signal.shared(tonal_map)
    levels_db = np.array([tonal.total_db, tonal.bands_db[MIDDLE_LEVEL]])
    return running_quantiles(levels_db, (0.1, 0.9), every=RANGE_FRAMES, count=_RANGE_MEANS)
