"""Tracks: spectral ridges that last over 80 ms, each with its harmonics. They are the candidates for a wheeze.

Constants without a source were tuned on the simulated wheezes of ``tests/detector_trials.py`` and on SPRSound.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stetho.measure.core.bandwidth import signal_quality
from stetho.measure.core.signal import Signal
from stetho.measure.wheezes.ridges import HELD_DB, Ridges, find_ridges
from stetho.measure.wheezes.tonal import HIGHEST_HZ, LOWEST_HZ, SHORT_CLIP_S, TonalMap, tonal_map

#: The least strength of a track: tonal excess beyond that of noise and a margin, summed over time.
THRESHOLD_DB_S = 0.5
#: Gavriely et al. (ILSA 2015) part rhonchi from wheezes at 150 Hz. 5 Hz less keeps a wheeze of just 150 Hz from
#: being called a rhonchus through the error of its measured pitch.
RHONCHUS_UNDER_HZ = 145
#: Up to here a sound with `_RICH_HARMONICS` is a rhonchus too.
RICH_RHONCHUS_UNDER_HZ, _RICH_HARMONICS = 250, 3
WHISTLE_OVER_HZ = 1200  # Gavriely et al.
PARTIALS = np.arange(1, 9)

_SHORTEST_S = 0.09  # Gavriely's 80 ms, as the frames smear it
_FEWEST_CYCLES = 15  # a heart sound rings for fewer
# The margin over noise that a ridge must keep up; more under the frequency at which the breath's spectrum bends.
_MARGIN_DB, _LOW_MARGIN_DB, _BREATH_PEAK_HZ = 2, 3, 160
# A ridge ends where its excess falls under this share of its median, or under this many dB if that is less.
_END_EXCESS_SHARE, _END_EXCESS_DB = 0.55, 9

_BRIDGE_FRAMES = 8  # the longest break within one sound
# How far a ridge's pitch may be from a multiple of a track's: beside it, and across a break.
_PARTIAL_TOLERANCE, _BRIDGE_TOLERANCE = 0.03, 0.07
_PITCH_ERROR_HZ = 4  # a quarter of a bin
_MOST_OFF = 0.25  # of the fundamental, however high the partial
# A partial is there in a frame if a peak of this excess lies within so many bins, plus this share of its frequency.
_PARTIAL_EXCESS_DB, _ON_COURSE_BINS, _ON_COURSE_SHARE = 3, 0.3, 0.004
_HEARD_SHARE, _CHANCE_FRAMES = 0.4, 2  # it is heard if it is there in this share of the frames, and so many more

_HUM_CLIP_S = SHORT_CLIP_S + 0.3  # in a longer recording, hum is already part of the background
_HUM_SD_HZ, _HUM_OFF_HZ = 2, 1.5  # how level a line of hum is, and how near a harmonic of the mains
_LOW_HUM_HZ = 245  # the first four harmonics of 50 or 60 Hz
_THROUGHOUT = 0.9  # of the clip's length


@dataclass
class Track:
    """A fundamental through the frames, growing as further ridges turn out to be part of it."""

    frames: NDArray[np.int64]
    pitches_hz: NDArray[np.float64]
    excess_db: float
    harmonics: int

    def reaches(self, first: float, last: float) -> bool:
        """Whether no more than a short break parts this sound from those frames."""
        return self.frames.item(0) - _BRIDGE_FRAMES <= last and first <= self.frames.item(-1) + _BRIDGE_FRAMES

    def absorb(self, frames: NDArray[np.int64], pitches_hz: NDArray[np.float64]) -> bool:
        """Take in a ridge if it is a partial of this sound, or carries it on after a short break."""
        if not self.reaches(frames.item(0), frames.item(-1)):
            return False
        first, stop = frames.searchsorted((self.frames.item(0), self.frames.item(-1) + 1)).tolist()
        before, shared, after = slice(first), slice(first, stop), slice(stop, None)
        if stop - first >= 3:
            ratio = _middle((pitches_hz[shared] / np.interp(frames[shared], self.frames, self.pitches_hz)).tolist())
            tolerance = _PARTIAL_TOLERANCE
        elif first:
            ratio, tolerance = pitches_hz[-3:].sum() / self.pitches_hz[:3].sum(), _BRIDGE_TOLERANCE
        else:
            ratio, tolerance = pitches_hz[:3].sum() / self.pitches_hz[-3:].sum(), _BRIDGE_TOLERANCE
        partial = round(ratio)
        if not partial or abs(ratio - partial) > min(
            tolerance * partial + _PITCH_ERROR_HZ / self.pitches_hz[0], _MOST_OFF
        ):
            return False
        if stop - first < len(frames):
            pitches_hz = pitches_hz / partial
            self.frames = np.concatenate((frames[before], self.frames, frames[after]))
            self.pitches_hz = np.concatenate((pitches_hz[before], self.pitches_hz, pitches_hz[after]))
        return True

    def span_s(self, hop_s: float) -> tuple[float, float]:
        return self.frames.item(0) * hop_s, self.frames.item(-1) * hop_s

    @property
    def frequency_hz(self) -> float:
        return _middle(self.pitches_hz.tolist())

    @property
    def kind(self) -> str:
        pitch_hz = self.frequency_hz
        if pitch_hz < RHONCHUS_UNDER_HZ or (pitch_hz < RICH_RHONCHUS_UNDER_HZ and self.harmonics >= _RICH_HARMONICS):
            return "rhonchus"
        return "whistle" if pitch_hz > WHISTLE_OVER_HZ else "wheeze"


def _middle(values: list[float]) -> float:
    return sorted(values)[len(values) // 2]


def _followed(tonal: TonalMap, frames: NDArray[np.int64], pitches_hz: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each course of pitches, the share of the frames in which a tonal peak lies right on it."""
    places = np.minimum(pitches_hz, HIGHEST_HZ) / tonal.bin_hz
    bins = (places + 0.5).astype(np.intp)
    at = frames * tonal.level_db.shape[1] + bins
    under, top, over = (tonal.level_db.take(at + shift) for shift in (-1, 0, 1))
    bend = 2 * top - under - over
    on_course = (
        np.abs(0.5 * (over - under) - (places - bins) * bend) < (_ON_COURSE_BINS + _ON_COURSE_SHARE * places) * bend
    )
    hits = on_course & (tonal.excess_db.take(at) > _PARTIAL_EXCESS_DB) & (pitches_hz < HIGHEST_HZ)
    return hits.sum(axis=-1) / len(frames)


def track_of(tonal: TonalMap, frames: NDArray[np.int64], pitches_hz: NDArray[np.float64], excess_db: float) -> Track:
    """The sound of which a ridge is one partial.

    The fundamental lies lower if it shows there itself, or if three partials in a row, up to the fifth at least,
    point to it. Fewer would not do: two independent wheezes at 2 to 3 give the second, third and fourth.
    """
    orders = np.arange(1, min(max(int(pitches_hz[0] / LOWEST_HZ), 1), 6) + 1)
    courses_hz = (PARTIALS / orders[:, None])[:, :, None] * pitches_hz
    heard = (_followed(tonal, frames, courses_hz) > _HEARD_SHARE + _CHANCE_FRAMES / len(frames)).tolist()
    best = 1
    for order in orders[1:].tolist():
        row = heard[order - 1]
        in_a_row = any(all(row[start : max(start + 3, 5)]) for start in range(max(order - 3, 0), order))
        if (in_a_row or (row[0] and order <= 3)) and sum(row) > sum(heard[best - 1][: len(row) * best // order]):
            best = order
    return Track(frames, pitches_hz / best, excess_db, sum(heard[best - 1][1:]))


def is_continuous(ridges: Ridges) -> NDArray[np.bool_]:
    """Ridges that last long enough to be more than the ringing of a crackle or a heart sound."""
    return ridges.held_s > np.maximum(_SHORTEST_S, _FEWEST_CYCLES / ridges.mean_hz)


def _is_hum(track: Track, signal: Signal) -> bool:
    """In a clip too short to show that hum never lets up: a level line on a harmonic of the mains.

    The clip must hum as a whole, or the line must be a low one that runs from end to end.
    """
    if signal.duration_s > _HUM_CLIP_S or track.pitches_hz.std() > _HUM_SD_HZ:
        return False
    pitch_hz, lasts_s = track.frequency_hz, (track.frames[-1] - track.frames[0]) * signal.shared(tonal_map).hop_s
    mains = [hz for hz in (50, 60) if abs(pitch_hz - hz * round(pitch_hz / hz)) < _HUM_OFF_HZ]
    throughout = pitch_hz < _LOW_HUM_HZ and lasts_s > _THROUGHOUT * signal.duration_s
    return bool(mains) and (throughout or signal.shared(signal_quality).hum_hz in mains)


def _core(excess_db: list[float], level_db: list[float]) -> slice:
    """A ridge less its ends, where the frames smear a loud sound or the ridge runs on through noise."""
    least_excess_db = min(_END_EXCESS_SHARE * _middle(excess_db), _END_EXCESS_DB)
    least_level_db = _middle(level_db) - HELD_DB
    core, most, start, gain = slice(0), 0.0, 0, 0.0
    for stop, (excess, level) in enumerate(zip(excess_db, level_db, strict=True), 1):
        gain += min(level - least_level_db, excess - least_excess_db)
        if gain < 0:
            start, gain = stop, 0.0
        elif gain > most:
            core, most = slice(start, stop), gain
    return core


def _strong_ridges(ridges: Ridges, hop_s: float, threshold_db_s: float) -> list[tuple[bool, slice]]:
    """Whether each is too weak to start a sound, and its points: the others first, and then the strongest first."""
    # A long ridge needs a margin over noise all along, and more where the breath's own spectrum peaks.
    margin_db_s = (
        np.diff(ridges.bounds) * hop_s * np.where(ridges.mean_hz < _BREATH_PEAK_HZ, _LOW_MARGIN_DB, _MARGIN_DB)
    )
    weak = ~is_continuous(ridges) | (ridges.strength_db_s - margin_db_s <= threshold_db_s)
    order = np.lexsort((-ridges.strength_db_s, weak))
    chosen = order[ridges.strength_db_s[order] > threshold_db_s].tolist()
    return [(weak.item(r), slice(ridges.bounds.item(r), ridges.bounds.item(r + 1))) for r in chosen]


def find_tracks(signal: Signal, *, threshold_db_s: float = THRESHOLD_DB_S) -> list[Track]:
    """Group the ridges into sounds, the strongest first. A weak ridge can prolong a sound but not start one."""
    tonal, ridges = signal.shared(tonal_map), signal.shared(find_ridges)
    tracks: list[Track] = []
    for weak, points in _strong_ridges(ridges, tonal.hop_s, threshold_db_s):
        first, last = ridges.frames.item(points.start), ridges.frames.item(points.stop - 1)
        near = [track for track in tracks if track.reaches(first, last)]
        if weak and not near:
            continue
        excess_db = ridges.excess_db[points].tolist()
        core = _core(excess_db, ridges.level_db[points].tolist())
        frames, pitches_hz = ridges.frames[points][core], ridges.pitches_hz[points][core]
        if len(frames) >= 3 and not any(track.absorb(frames, pitches_hz) for track in near) and not weak:
            tracks.append(track_of(tonal, frames, pitches_hz, sum(excess_db[core]) / len(frames)))
    joined: list[Track] = []
    for track in sorted(tracks, key=lambda track: track.frames[0]):
        if not any(earlier.absorb(track.frames, track.pitches_hz) for earlier in joined[-8:]):
            joined.append(track)
    return [track for track in joined if not _is_hum(track, signal)]
