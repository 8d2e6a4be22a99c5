"""Graded evidence of continuous sounds per span, from the tonal excess and its ridges.

features/sets/wheezes.py says what each name means. Each quantity is a row with a value per frame, computed once for
the recording. The ends of each soft threshold were chosen on the events of SPRSound, and are part of a column's
definition.
"""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import kernel
from stetho.measure.core.running import running_mean
from stetho.measure.core.signal import Signal
from stetho.measure.core.spans import Array
from stetho.measure.core.summary import Columns, Summary, highest, mean, ramp
from stetho.measure.wheezes.ridges import (
    EXCESS,
    FRAME,
    HELD,
    LEVEL,
    MEAN_HZ,
    PITCH,
    REACH_HZ,
    STRENGTH,
    find_ridges,
)
from stetho.measure.wheezes.tonal import EDGES_HZ, MIDDLE, MIDDLE_LEVEL, RANGE_FRAMES, level_ranges, tonal_map

_BANDS = [*(f"{low}_{high}hz" for low, high in pairwise(EDGES_HZ)), "160_650hz"]
_EXCESSES = list(enumerate([*(f"excess_{band}" for band in _BANDS), "broad_250_400hz", "broad_160_650hz"]))
_RIDGES = list(enumerate([*(f"ridge_{band}" for band in _BANDS), "ridge_loud", "ridge_dominant"]))
_LOUD, _DOMINANT = 6, 7
# The rows: runs of eight, as in `_EXCESSES` or `_RIDGES`, then the middle's amplitude.
_NOW, _HELD, _BEYOND, _BEST, _CAPPED, _AMPLITUDE = range(0, 48, 8)
_OF_FRAMES = Summary(
    {
        **{f"{name}_db": mean(_BEYOND + k) for k, name in _EXCESSES},
        **{f"{name}_around_db": mean(_BEYOND + k).around() for k, name in _EXCESSES[:6]},
        **{f"{name}_top_db": highest(_HELD + k) for k, name in _EXCESSES},
        **{f"{name}_loud_db": mean(_NOW + k, weights=_AMPLITUDE) for k, name in _EXCESSES[1:4] + _EXCESSES[5:]},
        **{f"{name}_db_s": mean(_CAPPED + k) for k, name in _RIDGES},
        **{f"{name}_around_db_s": mean(_CAPPED + k).around() for k, name in _RIDGES[5:]},
        **{f"{name}_top_db_s": highest(_BEST + k) for k, name in _RIDGES[:1] + _RIDGES[5:]},
    },
    at_least_one=True,
)
_TRAITS = ("pitch_hz", "over_loud_db", "over_quiet_db", "share_db", "excess_db", "held_s", "glide", "slope_per_s")
_WEIGHT = len(_TRAITS)
_OF_RIDGES = Summary({f"ridge_{name}": mean(row, weights=_WEIGHT) for row, name in enumerate(_TRAITS)})
_EDGES_HZ = EDGES_HZ[1:-1]


@kernel
def _paint(
    bounds: NDArray[np.int64],
    points: Array,
    described: Array,
    hop_s: float,
    total_db: NDArray[np.float32],
    ranges_db: NDArray[np.float32],
    best: NDArray[np.float32],
    traits: NDArray[np.float32],
) -> None:
    """Per frame, from 0: the strength of the `best` ridge of each kind, and the ridges' weighted mean `traits`.

    `ranges_db` is by (quiet, loud), row of `RANGE_FRAMES` and level, of which the first is the total.
    """
    for ridge in range(described.shape[1]):
        first, stop, mean_hz = bounds[ridge], bounds[ridge + 1], described[MEAN_HZ, ridge]
        strength = described[STRENGTH, ridge] - (stop - first) * hop_s  # beyond 5 dB
        slope = (points[PITCH, stop - 1] - points[PITCH, first]) / mean_hz / ((stop - first) * hop_s)
        for point in range(first, stop if strength > 0 else first):
            frame, pitch_hz, level_db = int(points[FRAME, point]), points[PITCH, point], points[LEVEL, point]
            over_loud_db, share_db = level_db - ranges_db[1, frame // RANGE_FRAMES, 0], level_db - total_db[frame]
            band = 0
            for edge_hz in _EDGES_HZ:
                band += pitch_hz > edge_hz
            for row, share in (
                (band, 1.0),
                (MIDDLE, 1.0 * (band > 0) * (band < 4)),
                (_LOUD, ramp(over_loud_db, -35.0, -10.0) * (band > 0)),
                (_DOMINANT, ramp(share_db, -25.0, -8.0) * (band > 0)),
            ):
                best[row, frame] = max(np.float64(best[row, frame]), strength * share)
            own = (
                math.log(pitch_hz),
                over_loud_db,
                level_db - ranges_db[0, frame // RANGE_FRAMES, 0],
                share_db,
                points[EXCESS, point],
                described[HELD, ridge],
                described[REACH_HZ, ridge] / mean_hz,
                slope,
            )
            weight = strength * strength * (0.01 + ramp(over_loud_db, -60.0, -10.0))
            part = weight / (weight + traits[_WEIGHT, frame])
            traits[_WEIGHT, frame] += weight
            for row in range(_WEIGHT):
                traits[row, frame] += part * (own[row] - traits[row, frame])


def graded_evidence(signal: Signal, times_s: Array, edges_s: Array) -> Columns:
    """A value per span of `span_edges` for each measurement. `times_s` are those of the frames."""
    tonal, ridges, ranges_db = signal.shared(tonal_map), signal.shared(find_ridges), signal.shared(level_ranges)
    rows = np.zeros((_AMPLITUDE + _WEIGHT + 2, len(times_s)), np.float32)
    best, traits = rows[_BEST:_CAPPED], rows[_AMPLITUDE + 1 :]
    rows[_NOW:_HELD] = tonal.bands_db[:MIDDLE_LEVEL]
    rows[_HELD:_BEYOND] = held_db = running_mean(rows[_NOW:_HELD], 5, axis=1)
    (held_db - 5).clip(0, np.inf, out=rows[_BEYOND:_BEST])
    np.exp(tonal.bands_db[MIDDLE_LEVEL] * np.float32(math.log(10) / 20), out=rows[_AMPLITUDE])
    ranges_db = ranges_db.transpose(0, 2, 1)
    _paint(ridges.bounds, ridges.points, ridges.described, tonal.hop_s, tonal.total_db, ranges_db, best, traits)
    best.clip(0, 2, out=rows[_CAPPED:_AMPLITUDE])
    values = _OF_FRAMES(times_s, rows, edges_s) | _OF_RIDGES(times_s, traits, edges_s)
    pitch = values["ridge_pitch_hz"]
    np.exp(pitch, out=pitch)
    return values
