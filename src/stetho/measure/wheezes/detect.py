"""Continuous sounds: spectral ridges that last over 80 ms, each with its harmonics (Gavriely et al., ILSA 2015).

========== ===================================================================================================
`wheeze`   A fundamental of 150 to 1200 Hz.
`rhonchus` A fundamental under 150 Hz, or under 250 Hz with more than three partials.
`whistle`  A fundamental over 1200 Hz.
`stridor`  A wheeze, or a whistle up to 1500 Hz, that is also heard in the room.
`snore`    A rhonchus that is also heard in the room.
========== ===================================================================================================

The last two need an ambient channel: on the chest alone they look like a wheeze and a rhonchus, and are called so.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from stetho.errors import AudioError
from stetho.measure.breathing.detect import Breathing, find_breaths
from stetho.measure.core.bandwidth import signal_quality
from stetho.measure.core.signal import Signal
from stetho.measure.wheezes.ridges import HIGHEST_HZ, LOWEST_HZ, SHORT_CLIP_S, Ridges, TonalMap, find_ridges, tonal_map

THRESHOLD_DB_S = 0.5
_SHORTEST_S = 0.09  # 80 ms, as the frames smear it
_FEWEST_CYCLES = 15  # a heart sound rings for fewer
_BRIDGE_FRAMES = 8
_PARTIALS = np.arange(1, 9)


@dataclass(frozen=True, eq=False)
class Wheeze:
    """One continuous sound, with its harmonics."""

    start_s: float
    end_s: float
    frequency_hz: float  #: median pitch of the fundamental
    kind: str  #: wheeze, rhonchus or whistle; with an ambient channel also stridor or snore
    harmonics: int  #: partials heard above the fundamental
    polyphonic: bool  #: whether another, independent pitch sounds with it
    excess_db: float  #: of its strongest partial, over the spectrum beside it
    phase: str  #: at its middle: inspiration, expiration or unknown
    times_s: NDArray[np.floating] = field(repr=False)  #: the course of the fundamental
    pitches_hz: NDArray[np.float64] = field(repr=False)


@dataclass
class Track:
    """A fundamental through the frames, growing as further ridges turn out to be part of it."""

    frames: NDArray[np.int64]
    pitches_hz: NDArray[np.float64]
    excess_db: float
    harmonics: int

    def absorb(self, frames: NDArray[np.int64], pitches_hz: NDArray[np.float64]) -> bool:
        """Take in a ridge if it is a partial of this sound, or carries it on after a short break."""
        if frames[0] - self.frames[-1] > _BRIDGE_FRAMES or self.frames[0] - frames[-1] > _BRIDGE_FRAMES:
            return False
        before, after = frames < self.frames[0], frames > self.frames[-1]
        shared = ~(before | after)
        if np.count_nonzero(shared) >= 3:
            ratio, tolerance = (
                _middle(pitches_hz[shared] / np.interp(frames[shared], self.frames, self.pitches_hz)),
                0.03,
            )
        elif before[0]:
            ratio, tolerance = pitches_hz[-3:].sum() / self.pitches_hz[:3].sum(), 0.07
        else:
            ratio, tolerance = pitches_hz[:3].sum() / self.pitches_hz[-3:].sum(), 0.07
        partial = round(ratio)
        if not partial or abs(ratio - partial) > min(tolerance * partial + 4 / self.pitches_hz[0], 0.25):
            return False
        self.frames = np.concatenate((frames[before], self.frames, frames[after]))
        self.pitches_hz = np.concatenate((pitches_hz[before] / partial, self.pitches_hz, pitches_hz[after] / partial))
        return True

    @property
    def frequency_hz(self) -> float:
        return _middle(self.pitches_hz)

    @property
    def kind(self) -> str:
        pitch_hz = self.frequency_hz
        if pitch_hz < 145 or (pitch_hz < 250 and self.harmonics >= 3):
            return "rhonchus"
        return "whistle" if pitch_hz > 1200 else "wheeze"


def _middle(values: NDArray[np.floating]) -> float:
    return float(np.sort(values)[len(values) // 2])


def _along(
    values: NDArray[np.float32], tonal: TonalMap, frames: NDArray[np.int64], pitches_hz: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The mean of a map along each course of pitches, whose last axis runs with `frames`; 0 outside the band."""
    bins = (np.minimum(pitches_hz, HIGHEST_HZ) / tonal.bin_hz + 0.5).astype(np.intp)
    return (values[frames, bins] * ((pitches_hz >= LOWEST_HZ) & (pitches_hz < HIGHEST_HZ))).sum(axis=-1) / len(frames)


def _followed(tonal: TonalMap, frames: NDArray[np.int64], pitches_hz: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each course of pitches, the share of the frames in which a tonal peak lies right on it."""
    places = np.minimum(pitches_hz, HIGHEST_HZ) / tonal.bin_hz
    bins = (places + 0.5).astype(np.intp)
    under, top, over = (tonal.level_db[frames, bins + shift] for shift in (-1, 0, 1))
    bend = 2 * top - under - over
    on_course = np.abs(0.5 * (over - under) - (places - bins) * bend) < (0.3 + 0.004 * places) * bend
    hits = on_course & (tonal.excess_db[frames, bins] > 3) & (pitches_hz < HIGHEST_HZ)
    return hits.sum(axis=-1) / len(frames)


def _track(tonal: TonalMap, frames: NDArray[np.int64], pitches_hz: NDArray[np.float64], excess_db: float) -> Track:
    """The sound of which a ridge is one partial.

    The fundamental lies lower if it shows there itself, or if three partials in a row, up to the fifth at least,
    point to it. Fewer would not do: two independent wheezes at 2 to 3 give the second, third and fourth.
    """
    orders = np.arange(1, min(max(int(pitches_hz[0] / LOWEST_HZ), 1), 6) + 1)
    courses_hz = (_PARTIALS / orders[:, None])[:, :, None] * pitches_hz
    heard = (_followed(tonal, frames, courses_hz) > 0.4 + 2 / len(frames)).tolist()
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
    if signal.duration_s > SHORT_CLIP_S + 0.3 or track.pitches_hz.std() > 2:
        return False
    pitch_hz, lasts_s = track.frequency_hz, (track.frames[-1] - track.frames[0]) * signal.shared(tonal_map).hop_s
    mains = [hz for hz in (50, 60) if abs(pitch_hz - hz * round(pitch_hz / hz)) < 1.5]
    throughout = pitch_hz < 245 and lasts_s > 0.9 * signal.duration_s
    return bool(mains) and (throughout or signal.shared(signal_quality).hum_hz in mains)


def _core(ridges: Ridges, ridge: int) -> slice:
    """A ridge less its ends, where the frames smear a loud sound or the ridge runs on through noise."""
    points = ridges.points(ridge)
    level_db, excess_db = ridges.level_db[points], ridges.excess_db[points]
    gain = np.minimum(level_db - (_middle(level_db) - 12), excess_db - min(0.55 * _middle(excess_db), 9))
    sums = np.concatenate(([0], np.cumsum(gain)))
    stop = int((sums - np.minimum.accumulate(sums)).argmax())
    return slice(points.start + int(sums[: stop + 1].argmin()), points.start + stop)


def find_tracks(signal: Signal, *, threshold_db_s: float = THRESHOLD_DB_S) -> list[Track]:
    """Group the ridges into sounds, the strongest first. A weak ridge can prolong a sound but not start one."""
    tonal, ridges = signal.shared(tonal_map), signal.shared(find_ridges)
    # A long ridge needs a margin over noise all along, and more where the breath's own spectrum peaks.
    margin_db_s = np.diff(ridges.bounds) * tonal.hop_s * np.where(ridges.mean_hz < 160, 3, 2)
    starts = is_continuous(ridges) & (ridges.strength_db_s - margin_db_s > threshold_db_s)
    tracks: list[Track] = []
    if not starts.any():
        return tracks
    chosen = np.flatnonzero(ridges.strength_db_s > threshold_db_s)
    for ridge in chosen[np.lexsort((-ridges.strength_db_s[chosen], ~starts[chosen]))].tolist():
        points = _core(ridges, ridge)
        frames, pitches_hz = ridges.frame[points], ridges.pitch_hz[points]
        if len(frames) < 3 or any(track.absorb(frames, pitches_hz) for track in tracks) or not starts[ridge]:
            continue
        tracks.append(_track(tonal, frames, pitches_hz, float(ridges.excess_db[points].sum()) / len(frames)))
    joined: list[Track] = []
    for track in sorted(tracks, key=lambda track: track.frames[0]):
        if not any(earlier.absorb(track.frames, track.pitches_hz) for earlier in joined[-8:]):
            joined.append(track)
    return [track for track in joined if not _is_hum(track, signal)]


def _kind_with_room(track: Track, chest: TonalMap, room: TonalMap) -> str | None:
    """The kind of a sound, given the ambient channel; None if it is louder in the room, and so comes from there."""
    frames, courses_hz = np.minimum(track.frames, len(room.total_db) - 1), _PARTIALS[:, None] * track.pitches_hz
    course_hz = courses_hz[_along(chest.excess_db, chest, track.frames, courses_hz).argmax()]
    if _along(room.excess_db, room, frames, course_hz) < 4:
        return track.kind
    if _along(room.level_db, room, frames, course_hz) > _along(chest.level_db, chest, track.frames, course_hz) + 3:
        return None
    return "snore" if track.kind == "rhonchus" else "stridor" if track.frequency_hz <= 1500 else "whistle"


def find_wheezes(
    signal: Signal,
    *,
    threshold_db_s: float = THRESHOLD_DB_S,
    ambient: Signal | None = None,
    breathing: Breathing | None = None,
) -> tuple[Wheeze, ...]:
    """The continuous sounds of a recording, in order of their start.

    `threshold_db_s` is the tonal excess beyond 6 dB, summed along a ridge, that makes a sound. `ambient` is
    a microphone in the room, recorded at the same time and gain; a tone that is louder there is left out as room noise.
    Pass `breathing` if it is known better than the sound alone tells it, as from a flow channel.

    >>> time_s = np.arange(12000) / 4000
    >>> sound = (np.sin(2 * np.pi * 400 * time_s) + np.sin(2 * np.pi * 800 * time_s)) * (abs(time_s - 1.5) < 0.5)
    >>> (wheeze,) = find_wheezes(Signal(sound + np.random.default_rng(0).normal(size=12000), 4000))
    >>> round(wheeze.start_s, 1), round(wheeze.end_s, 1), round(wheeze.frequency_hz, -1), wheeze.kind, wheeze.harmonics
    (1.0, 2.0, 400.0, 'wheeze', 1)
    """
    tonal, tracks = signal.shared(tonal_map), signal.shared(find_tracks, threshold_db_s=threshold_db_s)
    kinds: list[str | None] = [track.kind for track in tracks]
    if ambient is not None:
        if abs(ambient.duration_s - signal.duration_s) > 0.1:
            raise AudioError(
                f"The ambient channel lasts {ambient.duration_s:.1f} s, the chest channel {signal.duration_s:.1f} s. "
                "Give two channels that were recorded together."
            )
        kinds = [_kind_with_room(track, tonal, ambient.shared(tonal_map)) for track in tracks]
    found = [(track, kind) for track, kind in zip(tracks, kinds, strict=True) if kind]
    if not found:
        return ()
    starts_s, ends_s = np.array([track.frames[[0, -1]] for track, _ in found]).T * tonal.hop_s
    phases = (breathing or signal.shared(find_breaths)).kinds_at((starts_s + ends_s) / 2)
    return tuple(
        Wheeze(
            start_s=float(starts_s[i]),
            end_s=float(ends_s[i]),
            frequency_hz=track.frequency_hz,
            kind=kind,
            harmonics=track.harmonics,
            polyphonic=bool(np.sum(np.minimum(ends_s, ends_s[i]) - np.maximum(starts_s, starts_s[i]) > 0.06) > 1),
            excess_db=track.excess_db,
            phase=str(phases[i]) or "unknown",
            times_s=track.frames * tonal.hop_s,
            pitches_hz=track.pitches_hz,
        )
        for i, (track, kind) in enumerate(found)
    )
