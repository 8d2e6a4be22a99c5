"""Continuous sounds as a person has corrected them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stetho.measure.core.ensemble import MIN_PROBABILITY
from stetho.measure.core.signal import Signal
from stetho.measure.marks import Marked, verdicts
from stetho.measure.wheezes.ridges import NOISE_DB, find_ridges
from stetho.measure.wheezes.tonal import tonal_map
from stetho.measure.wheezes.tracks import Track, track_of

#: A marked span has a pitch if a ridge in it stands this far over those of noise, summed over time.
_MARGIN_DB, _LEAST_DB_S = 2, 0.2


@dataclass
class MarkedTrack(Track):
    """A sound with the span and the label of its mark. Where no tone stands out, its pitch and excess are NaN."""

    start_s: float
    end_s: float
    label: str

    @property
    def kind(self) -> str:
        return self.label

    def span_s(self, hop_s: float) -> tuple[float, float]:
        return self.start_s, self.end_s


def with_marks(signal: Signal, tracks: Sequence[Track], probabilities: Sequence[float]) -> list[tuple[Track, float]]:
    """The tracks with their probabilities, corrected by the marks on the signal, in order of their start.

    A wheeze that is overruled gets the probability 0, and one that only a mark has gets 1.
    """
    judged = list(zip(tracks, probabilities, strict=True))
    if not (verdict := signal.shared(verdicts).get("wheeze")):
        return judged
    hop_s, marks, free = signal.shared(tonal_map).hop_s, list(verdict.accepted), []
    corrected: list[tuple[Track, float]] = []
    for track, probability in judged:
        start_s, end_s = track.span_s(hop_s)
        same = (mark for mark in marks if max(abs(mark.start_s - start_s), abs(mark.end_s - end_s)) < hop_s / 2)
        alike = sorted(same, key=lambda mark: mark.label != track.kind) if probability >= MIN_PROBABILITY else []
        if alike:
            marks.remove(alike[0])
            confirmed = MarkedTrack(**vars(track), start_s=start_s, end_s=end_s, label=alike[0].label)
            corrected.append((confirmed, probability))
        elif probability < MIN_PROBABILITY or verdict.overrules(start_s, end_s):
            free.append((track, probability * (probability < MIN_PROBABILITY)))
        else:
            corrected.append((track, probability))
    for mark in marks:
        source = max(free, key=lambda pair: _fit(pair[0], mark, hop_s), default=None)
        if source and _fit(source[0], mark, hop_s):
            free = [pair for pair in free if pair is not source]
            corrected.append((_over_span(signal, mark, source[0]), 1.0))
        else:
            corrected.append((_over_span(signal, mark, _strongest_ridge(signal, mark)), 1.0))
    return sorted([*corrected, *free], key=lambda pair: pair[0].span_s(hop_s))


def _fit(track: Track, mark: Marked, hop_s: float) -> float:
    """How much of a track's tone a mark holds; 0 unless they share half of the shorter, within any band."""
    start_s, end_s = track.span_s(hop_s)
    shared_s = min(end_s, mark.end_s) - max(start_s, mark.start_s)
    partials_hz = track.frequency_hz * np.arange(1, track.harmonics + 2)
    in_band = ((partials_hz >= (mark.low_hz or 0)) & (partials_hz <= (mark.high_hz or math.inf))).any()
    is_same = in_band and shared_s >= min(end_s - start_s, mark.end_s - mark.start_s) / 2
    return shared_s * track.excess_db if is_same else 0.0


def _strongest_ridge(signal: Signal, mark: Marked) -> Track | None:
    tonal, ridges = signal.shared(tonal_map), signal.shared(find_ridges)
    times_s = ridges.frames * tonal.hop_s
    inside = (times_s >= mark.start_s) & (times_s <= mark.end_s)
    inside &= (ridges.pitches_hz >= (mark.low_hz or 0)) & (ridges.pitches_hz <= (mark.high_hz or math.inf))
    ridge = np.repeat(np.arange(len(ridges.bounds) - 1), np.diff(ridges.bounds))
    strengths_db_s = np.bincount(ridge[inside], ridges.excess_db[inside] - NOISE_DB - _MARGIN_DB, 1) * tonal.hop_s
    if strengths_db_s.max() < _LEAST_DB_S:
        return None
    points = inside & (ridge == strengths_db_s.argmax())
    return track_of(tonal, ridges.frames[points], ridges.pitches_hz[points], float(ridges.excess_db[points].mean()))


def _over_span(signal: Signal, mark: Marked, tone: Track | None) -> MarkedTrack:
    """The frames of a mark, with the course of a tone in it."""
    tonal = signal.shared(tonal_map)
    first = min(round(mark.start_s / tonal.hop_s), len(tonal.total_db) - 1)
    count = max(round((mark.end_s - mark.start_s) / tonal.hop_s), 1)
    frames = np.arange(first, min(first + count, len(tonal.total_db)))
    if tone is None:
        return MarkedTrack(frames, np.full(len(frames), np.nan), math.nan, 0, mark.start_s, mark.end_s, mark.label)
    pitches_hz = np.interp(frames, tone.frames, tone.pitches_hz)
    return MarkedTrack(frames, pitches_hz, tone.excess_db, tone.harmonics, mark.start_s, mark.end_s, mark.label)
