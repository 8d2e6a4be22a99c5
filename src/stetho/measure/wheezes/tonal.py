"""Tonal excess: how far each line of the spectrum stands out. ``signal.shared(tonal_map)``.

The excess is how far the spectrum, smoothed over 48 ms, stands over both its median across 250 Hz and the mean of
its flanks 47 Hz away. The median follows slopes and band edges and the flanks follow broad resonances, so neither
the breath's spectrum nor the stethoscope's response leaves any. A line that never lets up for six seconds, such
as mains hum, belongs to the background.

The constants were tuned on the simulated wheezes of ``tests/detector_trials.py`` and on SPRSound.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from stetho.measure.core.levels import SILENCE, decibels
from stetho.measure.core.running import running_mean, running_median, running_quantiles, sliding_quantiles
from stetho.measure.core.signal import Signal
from stetho.measure.core.spectrogram import spectrogram

Values = NDArray[np.float32]
LOWEST_HZ, HIGHEST_HZ = 70, 1800
SHORT_CLIP_S = 4.0  #: a shorter recording may wheeze from end to end
#: The edges of the bands of `TonalMap.bands_db`. The middle is the three bands from 160 to 650 Hz.
EDGES_HZ = (80, 160, 250, 400, 650, 1200)
#: What lasts, and the range of levels nearby, are judged from 23 means over 16 frames, which is six seconds.
RANGE_FRAMES, _RANGE_MEANS = 16, 23

_FLANK = 3  # bins
_DEPTH = 1e-7  # a line 70 dB under the frame's strongest is an artefact of rounding
_HUMP_DB = 6  # the most that a fixed hump in the spectrum is taken to add
_HUM_BAND_HZ, _HUM_MEANS = 130, 8  # in a short clip, hum is a line under this frequency, steady for so many means
_FAR_DB = 800


@dataclass(frozen=True)
class TonalMap:
    """Frames by frequency bins. Frame ``i`` is centred on ``i * hop_s``."""

    level_db: Values
    excess_db: Values  #: far under 0 in the few bins at each end
    bands_db: Values  #: band, frame: the most excess in each band, and last in the middle
    #: The most excess over the median alone, which also shows gliding and rough tones: at 250 to 400 Hz, in the middle.
    broad_db: Values
    middle_db: Values  #: per frame, the level of the middle's loudest bin
    total_db: Values  #: per frame, from `LOWEST_HZ` up
    bin_hz: float
    hop_s: float


def _range_means(values: Values) -> Values:
    """The mean over each whole run of `RANGE_FRAMES`, or over all if there is none."""
    runs = max(len(values) // RANGE_FRAMES, 1)
    by_run = values[: runs * RANGE_FRAMES].reshape(runs, -1, values.shape[1])
    return np.full(by_run.shape[1], 1 / by_run.shape[1], np.float32) @ by_run


def _per_frame(values: Values, frames: int) -> Values:
    return values.repeat(RANGE_FRAMES, axis=0)[:frames]


def _steady_db(power: Values, bin_hz: float, hop_s: float) -> Values:
    """Twice the least power nearby, by run of `RANGE_FRAMES` and bin; silence where a steady line may be a wheeze."""
    means = _range_means(power)
    least = sliding_quantiles(means, (0, 0), _RANGE_MEANS)[0]
    if len(power) * hop_s < SHORT_CLIP_S:
        least[:, round(_HUM_BAND_HZ / bin_hz) if len(means) >= _HUM_MEANS else 0 :] = 0
    return decibels(2 * least, floor=SILENCE)


def _band_maxima(values: Values, edges: list[int]) -> Values:
    """By band and frame, the highest value in the bins from each edge to the next."""
    by_bin = values[:, edges[0] : edges[-1]].T.copy()  # numpy reduces many short rows slowly
    return np.array([by_bin[low - edges[0] : high - edges[0]].max(axis=0) for low, high in pairwise(edges)])


def tonal_map(signal: Signal) -> TonalMap:
    """The tonal excess of a recording."""
    short = signal.shared(spectrogram)
    frames, bin_hz = len(short.power), short.frequencies_hz.item(1)
    power = running_mean(short.power, 3)
    total = power[:, round(LOWEST_HZ / bin_hz) : round(HIGHEST_HZ / bin_hz) + 1].sum(axis=1)
    power += _DEPTH * (total + 1e-4 * power[:, 0])[:, None]
    level_db = decibels(power, floor=SILENCE)

    median_db, floor_db = running_median(level_db, stride=2), np.full_like(level_db, _FAR_DB)
    floor_db[:, _FLANK:-_FLANK] = (level_db[:, : -2 * _FLANK] + level_db[:, 2 * _FLANK :]) / 2
    excess_db = level_db - running_mean(np.maximum(floor_db, median_db, out=floor_db), 3)
    usual_db = sliding_quantiles(_range_means(excess_db), (0.4, 0.4), _RANGE_MEANS)[0]
    excess_db -= _per_frame((usual_db + 1).clip(0, _HUMP_DB), frames)
    np.minimum(excess_db, level_db - _per_frame(_steady_db(short.power, bin_hz, short.hop_s), frames), out=excess_db)

    edges = [round(hz / bin_hz) for hz in EDGES_HZ]
    bands_db, broad_db = _band_maxima(excess_db, edges), _band_maxima(level_db - median_db, edges[1:-1])
    return TonalMap(
        level_db=level_db,
        excess_db=excess_db,
        bands_db=np.vstack((bands_db, bands_db[1:-1].max(axis=0))),
        broad_db=np.array([broad_db[1], broad_db.max(axis=0)]),
        middle_db=_band_maxima(level_db, [edges[1], edges[-2]])[0],
        total_db=decibels(total, floor=SILENCE),
        bin_hz=bin_hz,
        hop_s=short.hop_s,
    )


def level_ranges(signal: Signal) -> Values:
    """The levels nearby: by (quiet, loud), by (`total_db`, `middle_db`), and by run of `RANGE_FRAMES`."""
    tonal = signal.shared(tonal_map)
    levels_db = np.array([tonal.total_db, tonal.middle_db])
    return running_quantiles(levels_db, (0.1, 0.9), every=RANGE_FRAMES, count=_RANGE_MEANS)
