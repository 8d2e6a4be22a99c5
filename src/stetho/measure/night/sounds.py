"""The separate sounds of a night: whatever rises above the background of its own time.

The background is the level that lasts for 8 s or more, in each band. It follows a sudden change of gain or noise at
once, and no breath is long enough to lift it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from stetho.measure.core.levels import SILENCE, decibels
from stetho.measure.core.running import running_mean
from stetho.measure.forced.blows import runs
from stetho.measure.night.frames import EDGES_HZ, FRAME_S, Frames, Values

_BACKGROUND = round(8 / FRAME_S) | 1
_RANGE = 1e-6  # a background lower than this share of the loudest sound nearby is digital silence
_SHORTEST_S = 0.25
_VALLEY_DB = 3.0
#: The lowest of many running means lies under the mean, the more so in a narrow band.
_LOWEST_SHARE = np.exp(-2.3 / np.sqrt(np.diff(EDGES_HZ) * 5 * FRAME_S)).astype(np.float32)


@dataclass(frozen=True)
class Levels:
    """By frame: the breath bands' `rise_db` over the background, and each band's power in `excess` of it.

    With an ambient channel, the room's noise counts as background. `room_rise_db` is the rise in the room itself,
    `in_room` marks where that explains the patient's channel, and `leak` is the power that it adds there.
    """

    rise_db: Values
    excess: Values
    room_rise_db: Values | None
    in_room: NDArray[np.bool_]
    leak: Values


@dataclass(frozen=True)
class Sounds:
    """A row per sound, in order. `first` and `stop` are frames; `level_db` is its loudest quarter of a second."""

    first: NDArray[np.intp]
    stop: NDArray[np.intp]
    centre_s: NDArray[np.float64]
    level_db: NDArray[np.float64]
    centroid_hz: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, rows: NDArray | slice) -> "Sounds":
        return Sounds(*(values[rows] for values in vars(self).values()))

    @property
    def duration_s(self) -> NDArray[np.float64]:
        return (self.stop - self.first) * FRAME_S


def find_levels(frames: Frames) -> Levels:
    background = _background(frames.bands)
    rise_db = _rise_db(frames.bands, background)
    leak = np.zeros_like(background)
    room_rise_db, in_room = None, np.zeros(len(rise_db), dtype=bool)
    if frames.ambient is not None:
        room_background = _background(frames.ambient)
        room_rise_db = _rise_db(frames.ambient, room_background)
        # A snore is heard in the room too, but stands out more on the patient. Room noise does the opposite.
        in_room = (room_rise_db > 6) & (room_rise_db >= rise_db)
        if in_room.any():
            outside = np.maximum(running_mean(frames.ambient, 3, axis=0) - room_background, 0)
            inside = np.maximum(running_mean(frames.bands, 3, axis=0) - background, 0)
            for band in range(leak.shape[1]):
                loud = in_room & (outside[:, band] > 3 * room_background[:, band])
                if loud.any():
                    loud &= outside[:, band] >= np.median(outside[loud, band])
                    leak[:, band] = np.percentile(inside[loud, band] / outside[loud, band], 40) * outside[:, band]
            rise_db = _rise_db(frames.bands, background + 2 * leak)
            in_room &= rise_db < 3
    excess = np.maximum(frames.bands - background - leak, 0)
    return Levels(rise_db, excess, room_rise_db, in_room, leak[:, 1:].sum(axis=1))


def find_sounds(levels: Levels, *, threshold_db: float = 2.0) -> Sounds:
    """Stretches that rise by `threshold_db`, cut at their valleys."""
    rise_db = levels.rise_db
    pieces = []
    for first, stop in runs(rise_db > 0.7 * threshold_db).tolist():
        pieces += _split(rise_db, first, stop)
    power = running_mean(levels.excess[:, 1:].sum(axis=1), 3, axis=0)
    octaves = levels.excess[:, 1:] @ np.log2(np.sqrt(np.multiply(EDGES_HZ[1:-1], EDGES_HZ[2:])), dtype=np.float32)
    rows = []
    for first, stop in pieces:
        rise = rise_db[first:stop]
        top_db = rise.max()
        # A click is smeared into a short plateau: judge the length near the top.
        if top_db < threshold_db or np.count_nonzero(rise > top_db - max(10, top_db - 12)) * FRAME_S < _SHORTEST_S:
            continue
        total = levels.excess[first:stop, 1:].sum() + 1e-30
        centre = first + 0.5 + np.arange(stop - first) @ rise / rise.sum()
        rows.append((first, stop, centre * FRAME_S, power[first:stop].max(), octaves[first:stop].sum() / total))
    starts, stops, centres_s, peaks, centroids = np.array(rows, dtype=np.float64).reshape(-1, 5).T
    return Sounds(starts.astype(int), stops.astype(int), centres_s, 10 * np.log10(peaks + 1e-30), 2**centroids)


def _background(bands: Values) -> Values:
    smooth = running_mean(bands, 5, axis=0)
    lasting = ndimage.maximum_filter1d(ndimage.minimum_filter1d(smooth, _BACKGROUND, axis=0), _BACKGROUND, axis=0)
    loudest = ndimage.maximum_filter1d(smooth.max(axis=1), 4 * _BACKGROUND)
    return np.maximum(lasting / _LOWEST_SHARE, np.maximum(_RANGE * loudest, np.float32(1e-25))[:, None])


def _rise_db(bands: Values, background: Values) -> Values:
    """The mean rise over the breath bands. A running median takes out heartbeats and clicks."""
    # A band that the recording does not hold lies far under its background, and must not drag the mean down.
    rise = np.maximum(np.maximum(bands[:, 1:] / background[:, 1:], 0.7).mean(axis=1), 1)
    return running_mean(decibels(ndimage.median_filter(rise, 5, mode="nearest"), floor=SILENCE), 3, axis=0)


def _split(rise_db: Values, first: int, stop: int) -> list[tuple[int, int]]:
    done, waiting = [], [(first, stop)]
    while waiting:
        first, stop = waiting.pop()
        part = rise_db[first:stop]
        depth = np.minimum(np.maximum.accumulate(part), np.maximum.accumulate(part[::-1])[::-1]) - part
        cut = int(depth.argmax())
        if depth[cut] < _VALLEY_DB:
            done.append((first, stop))
        else:
            waiting += [(first + cut, stop), (first, first + cut)]
    return done
