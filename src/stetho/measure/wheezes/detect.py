"""Continuous sounds: tracks that a learned classifier accepts, named after Gavriely et al. (ILSA 2015).

========== ===================================================================================================
`wheeze`   A fundamental of 145 to 1200 Hz.
`rhonchus` A fundamental under 145 Hz, or under 250 Hz with more than three partials.
`whistle`  A fundamental over 1200 Hz.
`stridor`  A wheeze, or a whistle up to 1500 Hz, that is also heard in the room.
`snore`    A rhonchus that is also heard in the room.
========== ===================================================================================================

The paper's 150 Hz is lowered by the error of a measured pitch. The last two kinds need an ambient channel:
on the chest alone they look like a wheeze and a rhonchus, and are called so.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from stetho.errors import AudioError
from stetho.measure.breathing.detect import Breathing
from stetho.measure.breathing.judge import despite_wheezes, judge_breaths
from stetho.measure.core.ensemble import MIN_PROBABILITY, candidate_probabilities, check_probability, lung_members
from stetho.measure.core.signal import Signal
from stetho.measure.wheezes.inputs import wheeze_inputs
from stetho.measure.wheezes.marked import MarkedTrack, with_marks
from stetho.measure.wheezes.ridges import NOISE_DB
from stetho.measure.wheezes.tonal import HIGHEST_HZ, LOWEST_HZ, TonalMap, tonal_map
from stetho.measure.wheezes.tracks import PARTIALS, THRESHOLD_DB_S, Track, find_tracks
from stetho.networks.bundle import LUNG

_HIGHEST_STRIDOR_HZ = 1500  # Gavriely et al.
_ROOM_LOUDER_DB = 3  # twice the power
_TOGETHER_S = 0.06  # sounds that overlap by less than a frame of the spectrogram merely follow each other
_SAME_LENGTH_S = 0.1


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
    probability: float = 1.0  #: that it comes from the airways, and is no voice, heart sound or rubbing


def _along(
    values: NDArray[np.float32], tonal: TonalMap, frames: NDArray[np.int64], pitches_hz: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The mean of a map along each course of pitches, whose last axis runs with `frames`; 0 outside the band."""
    bins = (np.minimum(pitches_hz, HIGHEST_HZ) / tonal.bin_hz + 0.5).astype(np.intp)
    return (values[frames, bins] * ((pitches_hz >= LOWEST_HZ) & (pitches_hz < HIGHEST_HZ))).sum(axis=-1) / len(frames)


def _kind_with_room(track: Track, chest: TonalMap, room: TonalMap) -> str | None:
    """The kind of a sound, given the ambient channel; None if it is louder in the room, and so comes from there."""
    frames, courses_hz = np.minimum(track.frames, len(room.total_db) - 1), PARTIALS[:, None] * track.pitches_hz
    course_hz = courses_hz[_along(chest.excess_db, chest, track.frames, courses_hz).argmax()]
    if _along(room.excess_db, room, frames, course_hz) < NOISE_DB:
        return track.kind
    if (
        _along(room.level_db, room, frames, course_hz)
        > _along(chest.level_db, chest, track.frames, course_hz) + _ROOM_LOUDER_DB
    ):
        return None
    return (
        "snore" if track.kind == "rhonchus" else "stridor" if track.frequency_hz <= _HIGHEST_STRIDOR_HZ else "whistle"
    )


def wheeze_probabilities(
    signal: Signal, *, threshold_db_s: float = THRESHOLD_DB_S, weights: str = LUNG, member: int | str = "auto"
) -> NDArray[np.float64]:
    """For each of the recording's tracks, the probability that it is a continuous lung sound."""
    tracks = signal.shared(find_tracks, threshold_db_s=threshold_db_s)
    members = lung_members(signal, weights, "wheezes", member)
    if not tracks:
        return np.empty(0)
    starts_s = np.array([track.frames[0] for track in tracks]) * signal.shared(tonal_map).hop_s
    return candidate_probabilities(members, wheeze_inputs(signal, tracks), starts_s)


def judged_tracks(
    signal: Signal, *, threshold_db_s: float, weights: str, member: int | str
) -> list[tuple[Track, float]]:
    """The tracks, each with its probability as the classifier and then any marks judge it."""
    probabilities = signal.shared(wheeze_probabilities, threshold_db_s=threshold_db_s, weights=weights, member=member)
    return with_marks(signal, signal.shared(find_tracks, threshold_db_s=threshold_db_s), probabilities.tolist())


def check_ambient(ambient: Signal, signal: Signal) -> None:
    if abs(ambient.duration_s - signal.duration_s) > _SAME_LENGTH_S:
        raise AudioError(
            f"The ambient channel lasts {ambient.duration_s:.1f} s, the chest channel {signal.duration_s:.1f} s. "
            "Give two channels that were recorded together."
        )


def find_wheezes(
    signal: Signal,
    *,
    threshold_db_s: float = THRESHOLD_DB_S,
    ambient: Signal | None = None,
    breathing: Breathing | None = None,
    min_probability: float = MIN_PROBABILITY,
    weights: str = LUNG,
    member: int | str = "auto",
) -> tuple[Wheeze, ...]:
    """The continuous sounds of a recording, in order of their start.

    Parameters
    ----------
    signal : Signal
    threshold_db_s : float
        The tonal excess beyond 6 dB, summed along a ridge, that makes a track; in dB seconds.
    ambient : Signal, optional
        A microphone in the room, recorded at the same time and gain. A tone that is louder there is left out.
    breathing : Breathing, optional
        The breaths, if they are known better than the sound alone tells them, as from a flow channel.
    min_probability : float
        From which probability a track is a lung sound. 0 gives every track.
    weights : str
        The name of the lung bundle, or its folder.
    member : "auto" or int
        Which member of its ensemble decides; see `stetho.measure.core.ensemble.members_for`.

    Returns
    -------
    tuple of Wheeze

    Examples
    --------
    >>> time_s = np.arange(12000) / 4000
    >>> sound = (np.sin(2 * np.pi * 400 * time_s) + np.sin(2 * np.pi * 800 * time_s)) * (abs(time_s - 1.5) < 0.5)
    >>> (wheeze,) = find_wheezes(Signal(sound + np.random.default_rng(0).normal(size=12000), 4000))
    >>> round(wheeze.start_s, 1), round(wheeze.end_s, 1), round(wheeze.frequency_hz, -1), wheeze.kind, wheeze.harmonics
    (1.0, 2.0, 400.0, 'wheeze', 1)
    """
    check_probability(min_probability)
    tonal = signal.shared(tonal_map)
    judged = judged_tracks(signal, threshold_db_s=threshold_db_s, weights=weights, member=member)
    kinds: list[str | None] = [track.kind for track, _ in judged]
    if ambient is not None:
        check_ambient(ambient, signal)
        room = ambient.shared(tonal_map)
        kinds = [t.kind if isinstance(t, MarkedTrack) else _kind_with_room(t, tonal, room) for t, _ in judged]
    found = [(track, kind, p) for (track, p), kind in zip(judged, kinds, strict=True) if kind and p >= min_probability]
    if not found:
        return ()
    starts_s, ends_s = np.array([track.span_s(tonal.hop_s) for track, _, _ in found]).T
    accepted_s = [(starts_s[i], ends_s[i]) for i, (_, _, p) in enumerate(found) if p >= MIN_PROBABILITY]
    breathing = despite_wheezes(breathing or signal.shared(judge_breaths), accepted_s, signal.duration_s)
    phases = breathing.kinds_at((starts_s + ends_s) / 2)
    return tuple(
        Wheeze(
            start_s=float(starts_s[i]),
            end_s=float(ends_s[i]),
            frequency_hz=track.frequency_hz,
            kind=kind,
            harmonics=track.harmonics,
            polyphonic=bool(
                np.sum(np.minimum(ends_s, ends_s[i]) - np.maximum(starts_s, starts_s[i]) > _TOGETHER_S) > 1
            ),
            excess_db=track.excess_db,
            phase=str(phases[i]) or "unknown",
            times_s=track.frames[np.isfinite(track.pitches_hz)] * tonal.hop_s,
            pitches_hz=track.pitches_hz[np.isfinite(track.pitches_hz)],
            probability=probability,
        )
        for i, (track, kind, probability) in enumerate(found)
    )
