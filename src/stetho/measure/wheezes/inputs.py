"""What tells a wheeze from other tones: the input features that the network reads for each track.

A wheeze is about as loud as the breath that carries it, and returns at a like pitch with the next breath. Voices in
the room are faint, and a heart sound or a rub that rings is low, short and rough.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from stetho.measure.core.signal import Signal
from stetho.measure.core.summary import Summary, mean, span_edges
from stetho.measure.wheezes.tonal import EDGES_HZ, HIGHEST_HZ, RANGE_FRAMES, level_ranges, tonal_map
from stetho.measure.wheezes.tracks import Track

#: The sound before and after a track is read this many frames of 16 ms from its ends.
_BESIDE_FRAMES = np.array([6, 20])
_PARTIALS = np.arange(1, 4)
#: A track's like is another within this time to each side, and this ratio of pitch.
_NEARBY_S, _LIKE_PITCH = 5.0, 1.2
#: Tonal excess up to here is common in plain noise.
_NOISE_EXCESS_DB = 5.0
_BAND_MEANS = Summary({f"band {band}": mean(band) for band in range(len(EDGES_HZ))})


def wheeze_inputs(signal: Signal, tracks: Sequence[Track]) -> NDArray[np.float32]:
    """A row of features for each track. The tracks are in order of their start, and there is at least one."""
    tonal = signal.shared(tonal_map)
    sizes = np.array([len(track.frames) for track in tracks])
    starts, last = np.cumsum(sizes) - sizes, len(tonal.total_db) - 1
    frames, pitches_hz = (np.concatenate([getattr(t, name) for t in tracks]) for name in ("frames", "pitches_hz"))
    first, final = frames[starts], frames[starts + sizes - 1]

    bins = (np.minimum(_PARTIALS[:, None] * pitches_hz, HIGHEST_HZ) / tonal.bin_hz + 0.5).astype(np.intp)
    excess_db, line_db = tonal.excess_db[frames, bins], tonal.level_db[frames, bins].max(axis=0)
    levels_db = np.array([tonal.total_db, tonal.middle_db])
    quiet_db, loud_db = signal.shared(level_ranges).take(frames // RANGE_FRAMES, axis=2)
    octaves = np.log2(pitches_hz)
    changes = np.array([octaves, line_db])
    changes[:, 1:] = np.abs(changes[:, 1:] - changes[:, :-1])
    changes[:, starts] = 0
    along = np.concatenate(
        (
            [octaves, line_db - tonal.total_db[frames]],
            changes,
            excess_db,
            line_db - loud_db,
            line_db - quiet_db,
            levels_db[:, frames] - loud_db,
            tonal.bands_db[:, frames],
            tonal.broad_db[:, frames],
            levels_db[:, frames],
        )
    )
    means = np.add.reduceat(along, starts, axis=1) / sizes

    beside = np.concatenate((first - _BESIDE_FRAMES[:, None], final + _BESIDE_FRAMES[:, None])).clip(0, last)
    starts_s, lengths_s = first * tonal.hop_s, (final - first + 1) * tonal.hop_s
    around = _BAND_MEANS(
        np.arange(last + 1, dtype=np.float64) * tonal.hop_s,
        (tonal.bands_db - _NOISE_EXCESS_DB).clip(0, np.inf),
        span_edges(np.add.outer(starts_s, (-_NEARBY_S, _NEARBY_S)), np.inf),
    )
    alike = np.abs(means[0][:, None] - means[0]) < np.log2(_LIKE_PITCH)
    nearby = np.abs(starts_s[:, None] - starts_s) < _NEARBY_S
    span_octaves = np.maximum.reduceat(octaves, starts) - np.minimum.reduceat(octaves, starts)
    rows = (
        means[:-2],
        (levels_db[:, beside] - means[-2:, None]).reshape(-1, len(tracks)),
        np.log([lengths_s, (alike & nearby) @ lengths_s, nearby @ lengths_s, span_octaves + 0.02]),
        [octaves[starts + sizes - 1] - octaves[starts], sizes * tonal.hop_s / lengths_s],
        np.array([(track.excess_db, min(track.harmonics, 4)) for track in tracks]).T,
        np.sqrt(around.table(tuple(around)).T),
    )
    return np.concatenate(rows, dtype=np.float32).T
