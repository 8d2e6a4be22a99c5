"""Continuous sounds per span: the detected ones, and graded evidence. features/sets/wheezes.py explains each name."""

import math

import numpy as np

from stetho.measure.breathing.detect import Breathing, find_breaths
from stetho.measure.breathing.judge import despite_wheezes, judge_breaths
from stetho.measure.core.ensemble import MIN_PROBABILITY
from stetho.measure.core.signal import Signal
from stetho.measure.core.spans import Array
from stetho.measure.core.summary import Columns, Summary, mean, span_edges
from stetho.measure.wheezes.detect import judged_tracks
from stetho.measure.wheezes.evidence import graded_evidence
from stetho.measure.wheezes.marked import with_marks
from stetho.measure.wheezes.tonal import tonal_map
from stetho.measure.wheezes.tracks import THRESHOLD_DB_S, Track, find_tracks
from stetho.networks.bundle import LUNG

# The rows per frame. `_ON` is 100 while a sound lasts, `_PITCHED` while it has a pitch, and
# `_EXPECTED` and `_OTHER` are in percent too.
_ON, _POLYPHONIC, _RHONCHUS, _PITCH, _PITCHED, _LASTING, _INWARD, _OUTWARD, _EXPECTED, _OTHER = range(10)
_DETECTED = {
    "rate_percent": mean(_ON),
    "rate_around_percent": mean(_ON).around(),
    "inspiratory_rate_percent": mean(_ON, weights=_INWARD),
    "expiratory_rate_percent": mean(_ON, weights=_OUTWARD),
    "frequency_hz": mean(_PITCH, weights=_PITCHED),
    "duration_s": mean(_LASTING, weights=_ON),
    "polyphonic_fraction": mean(_POLYPHONIC, weights=_ON),
    "rhonchus_fraction": mean(_RHONCHUS, weights=_ON),
}
_JUDGED = {
    "other_tone_percent": mean(_OTHER),
    "expected_rate_percent": mean(_EXPECTED),
    "expected_rate_around_percent": mean(_EXPECTED).around(),
}
_OF_TRACKS, _OF_WHEEZES = Summary(_DETECTED, at_least_one=True), Summary(_DETECTED | _JUDGED, at_least_one=True)
_PHASE_ROWS = {"inspiration": _INWARD, "expiration": _OUTWARD}


def summarise_wheezes(
    signal: Signal,
    spans_s: Array,
    *,
    threshold_db_s: float = THRESHOLD_DB_S,
    weights: str = LUNG,
    member: int | str = "auto",
) -> Columns:
    """A value per span for each measurement. Only what is judged to be a lung sound is counted and measured."""
    judged = judged_tracks(signal, threshold_db_s=threshold_db_s, weights=weights, member=member)
    kept = [track for track, probability in judged if probability >= MIN_PROBABILITY]
    kept_s = [track.span_s(signal.shared(tonal_map).hop_s) for track in kept]
    rows = _rows(signal, kept, despite_wheezes(signal.shared(judge_breaths), kept_s, signal.duration_s))
    # Where tones overlap, the likeliest is written last.
    for track, probability in sorted(judged, key=lambda pair: pair[1]):
        frames = slice(track.frames[0], track.frames[-1] + 1)
        rows[_EXPECTED, frames], rows[_OTHER, frames] = 100 * probability, 100 * (probability < MIN_PROBABILITY)
    return _summarise(signal, _OF_WHEEZES, rows, spans_s)


def summarise_tracks(signal: Signal, spans_s: Array, *, threshold_db_s: float = THRESHOLD_DB_S) -> Columns:
    """Version 1 of the feature set: every track is counted as a lung sound."""
    tracks = signal.shared(find_tracks, threshold_db_s=threshold_db_s)
    kept = [track for track, probability in with_marks(signal, tracks, [1.0] * len(tracks)) if probability]
    rows = _rows(signal, kept, signal.shared(find_breaths))
    return _summarise(signal, _OF_TRACKS, rows, spans_s)


def _summarise(signal: Signal, detected: Summary, rows: np.ndarray, spans_s: Array) -> Columns:
    times_s = np.arange(rows.shape[1], dtype=np.float64) * signal.shared(tonal_map).hop_s
    edges_s = span_edges(spans_s, signal.duration_s)
    return detected(times_s, rows, edges_s) | graded_evidence(signal, times_s, edges_s)


def _rows(signal: Signal, tracks: list[Track], breathing: Breathing) -> np.ndarray:
    tonal = signal.shared(tonal_map)
    rows = np.zeros((_OTHER + 1, len(tonal.total_db)), np.float32)
    # Where sounds overlap, the strongest is written last and gives the pitch.
    for track in sorted(tracks, key=lambda track: np.nan_to_num(track.excess_db)):
        own = rows[:, track.frames[0] : track.frames[-1] + 1]
        own[_POLYPHONIC] = own[_ON] > 0
        own[_ON], own[_RHONCHUS] = 100, track.kind in ("rhonchus", "snore")
        own[_LASTING] = (own.shape[1] - 1) * tonal.hop_s
        if not math.isnan(pitch_hz := track.frequency_hz):
            own[_PITCH], own[_PITCHED] = pitch_hz, 100
    for phase in breathing.phases:
        if phase.kind in _PHASE_ROWS:
            rows[_PHASE_ROWS[phase.kind], round(phase.start_s / tonal.hop_s) : round(phase.end_s / tonal.hop_s)] = 1
    return rows
