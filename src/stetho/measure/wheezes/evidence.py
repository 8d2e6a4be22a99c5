"""Graded evidence of continuous sounds per span, from the tonal excess and its ridges.

features/sets/wheezes.py says what each name means. Each quantity is a row with a value per frame, computed once for
the recording. The ends of each soft threshold were chosen on the events of SPRSound, and are part of a column's
definition.
"""

from itertools import pairwise

import numpy as np

from stetho.measure.core.running import running_mean
from stetho.measure.core.signal import Signal
from stetho.measure.core.spans import Array
from stetho.measure.core.summary import Columns, Summary, highest, mean
from stetho.measure.wheezes.ridges import Indices, find_ridges
from stetho.measure.wheezes.tonal import EDGES_HZ, RANGE_FRAMES, Values, level_ranges, tonal_map

_BANDS = [*(f"{low}_{high}hz" for low, high in pairwise(EDGES_HZ)), "160_650hz"]
_EXCESSES = list(enumerate([*(f"excess_{band}" for band in _BANDS), "broad_250_400hz", "broad_160_650hz"]))
_RIDGES = list(enumerate([*(f"ridge_{band}" for band in _BANDS), "ridge_loud", "ridge_dominant"]))
# The rows per frame: three for each of the eight `_EXCESSES`, two for each of the eight `_RIDGES`, then a weight.
_NOW, _HELD, _BEYOND, _BEST, _CAPPED = np.arange(40).reshape(5, 8).tolist()
_AMPLITUDE = 40
_OF_FRAMES = Summary(
    {
        **{f"{name}_db": mean(_BEYOND[k]) for k, name in _EXCESSES},
        **{f"{name}_around_db": mean(_BEYOND[k]).around() for k, name in _EXCESSES[:6]},
        **{f"{name}_top_db": highest(_HELD[k]) for k, name in _EXCESSES},
        **{f"{name}_loud_db": mean(_NOW[k], weights=_AMPLITUDE) for k, name in _EXCESSES[1:4] + _EXCESSES[5:]},
        **{f"{name}_db_s": mean(_CAPPED[k]) for k, name in _RIDGES},
        **{f"{name}_around_db_s": mean(_CAPPED[k]).around() for k, name in _RIDGES[5:]},
        **{f"{name}_top_db_s": highest(_BEST[k]) for k, name in _RIDGES[:1] + _RIDGES[5:]},
    },
    at_least_one=True,
)
# The rows per point of a ridge: these, then a weight.
_TRAITS = ("pitch_hz", "over_loud_db", "over_quiet_db", "share_db", "excess_db", "held_s", "glide", "slope_per_s")
_OF_POINTS = Summary({f"ridge_{name}": mean(row, weights=len(_TRAITS)) for row, name in enumerate(_TRAITS)})


def _ridge_points(signal: Signal) -> tuple[dict[str, Array], Array, Indices]:
    """The `_TRAITS`, the ridge's strength and the frame of each point of the ridges beyond 5 dB, in order of time."""
    tonal, ridges = signal.shared(tonal_map), signal.shared(find_ridges)
    sizes = np.diff(ridges.bounds)
    strength_db_s = ridges.strength_db_s - sizes * tonal.hop_s
    change_hz = ridges.pitches_hz[ridges.bounds[1:] - 1] - ridges.pitches_hz[ridges.bounds[:-1]]
    points = np.flatnonzero((strength_db_s > 0).repeat(sizes))
    points = points[ridges.frames[points].argsort(kind="stable")]
    ridge, frames, level_db = (
        np.arange(len(sizes)).repeat(sizes)[points],
        ridges.frames[points],
        ridges.level_db[points],
    )
    quiet_db, loud_db = signal.shared(level_ranges)[:, 0, frames // RANGE_FRAMES]
    traits = {
        "pitch_hz": ridges.pitches_hz[points],
        "over_loud_db": level_db - loud_db,
        "over_quiet_db": level_db - quiet_db,
        "share_db": level_db - tonal.total_db[frames],
        "excess_db": ridges.excess_db[points],
        "held_s": ridges.held_s[ridge],
        "glide": (ridges.range_hz / ridges.mean_hz)[ridge],
        "slope_per_s": (change_hz / ridges.mean_hz / (sizes * tonal.hop_s))[ridge],
    }
    return traits, strength_db_s[ridge], frames


def _strongest(traits: dict[str, Array], strength_db_s: Array, frames: Indices, count: int) -> Values:
    """For each of `_RIDGES` and each of `count` frames, the strength of the best ridge of that kind, or 0."""
    best, band = np.zeros((len(_RIDGES), count)), np.searchsorted(EDGES_HZ[1:-1], traits["pitch_hz"])
    np.maximum.at(best, (band, frames), strength_db_s)
    middle, loud, dominant = best[-3:]
    best[1:4].max(axis=0, out=middle)
    np.maximum.at(loud, frames, strength_db_s * (band > 0) * np.interp(traits["over_loud_db"], (-35, -10), (0, 1)))
    np.maximum.at(dominant, frames, strength_db_s * (band > 0) * np.interp(traits["share_db"], (-25, -8), (0, 1)))
    return best.astype(np.float32)


def graded_evidence(signal: Signal, times_s: Array, edges_s: Array) -> Columns:
    """A value per span of `span_edges` for each measurement. `times_s` are those of the frames."""
    tonal, (traits, strength_db_s, frames) = signal.shared(tonal_map), _ridge_points(signal)
    now_db, best = np.vstack((tonal.bands_db, tonal.broad_db)), _strongest(traits, strength_db_s, frames, len(times_s))
    held_db = running_mean(now_db, 5, axis=1)
    rows = np.vstack(
        (now_db, held_db, (held_db - 5).clip(0, np.inf), best, best.clip(0, 2), 10 ** (tonal.middle_db / 20))
    )
    weight = strength_db_s**2 * (0.01 + np.interp(traits["over_loud_db"], (-60, -10), (0, 1)))
    traits["pitch_hz"] = np.log(traits["pitch_hz"])  # its mean is geometric
    of_points = _OF_POINTS(times_s[frames], [*(traits[name] for name in _TRAITS), weight], edges_s)
    np.exp(of_points["ridge_pitch_hz"], out=of_points["ridge_pitch_hz"])
    return _OF_FRAMES(times_s, rows, edges_s) | of_points
