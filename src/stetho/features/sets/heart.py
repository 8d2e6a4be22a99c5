"""The heart's rhythm, its two sounds, and any murmur, from the sound alone."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from stetho.features.base import Column, FeatureSet

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stetho.measure.core.signal import Signal
    from stetho.measure.heart.average import AverageBeat
    from stetho.measure.heart.beats import Beats

_BANDS_HZ = ((25, 85), (85, 175), (175, 310), (310, 520), (520, 800))
_PHASES = ("systole", "diastole")
_THIRDS = ("early", "middle", "late")
#: A shorter span is measured on the beats of this much sound around it.
_LEAST_S = 5.0
_UNVALIDATED = " (unvalidated)"


class Heart(FeatureSet):
    """Medians over the beats of the span, or of the 5 s around a shorter one. NaN where no heart is heard.

    The quiet is the quietest fifth of the average beat, band by band. Columns that are marked as unvalidated did not
    agree with listeners better than the commonest answer does, or have no labels to be checked against.
    """

    name = "heart"
    weights = "heart"
    version = 2
    usable_only = True
    default_weights = "heart-2"

    def __init__(self, *, weights: str | None = None, member: int | str = "auto") -> None:
        super().__init__(weights=weights, member=member)

    def columns(self) -> tuple[Column, ...]:
        return (
            Column("beats", "", "Number of beats found", learn=False),
            Column("heard_fraction", "", "Share of the span in which the heart is heard"),
            Column("clear_logit", "", "The network's log-odds that the sound is clear enough for an expert to mark"),
            Column("confidence", "", "Mean confidence of the beats, from 0 to 1"),
            Column("murmur_logit", "", "The network's log-odds of a systolic murmur, averaged over the beats"),
            Column("rate_per_min", "1/min", "Heart rate"),
            Column("sdnn_ms", "ms", "SD of the intervals from S1 to S1"),
            Column("rmssd_ms", "ms", "Root mean square of the change from one such interval to the next"),
            Column("s1_ms", "ms", "Length of S1"),
            Column("systole_ms", "ms", "From the end of S1 to the start of S2"),
            Column("s2_ms", "ms", "Length of S2"),
            Column("diastole_ms", "ms", "From the end of S2 to the start of the next S1"),
            Column("systolic_fraction", "", "Share of the cycle from the start of S1 to the start of S2"),
            Column("s1_dbfs", "dBFS", "Level of S1 at its loudest", level=True, learn=False),
            Column("s1_over_s2_db", "dB", "S1 over S2, each at its loudest"),
            Column("s1_over_quiet_db", "dB", "S1 at its loudest over the quiet"),
            Column("s2_over_quiet_db", "dB", "S2 at its loudest over the quiet"),
            Column("s1_pitch_hz", "Hz", "Mean frequency of S1"),
            Column("s2_pitch_hz", "Hz", "Mean frequency of S2"),
            Column(
                "s2_split_fraction", "", f"Share of the beats whose S2 has two parts, 20 ms or more apart{_UNVALIDATED}"
            ),
            Column("s2_split_ms", "ms", f"Time between those parts, if a fifth of the beats have them{_UNVALIDATED}"),
            *(column for phase in _PHASES for column in _murmur_columns(phase)),
            *(
                Column(f"systole_over_diastole_{low}_{high}hz_db", "dB", f"Systole over diastole, {low}-{high} Hz")
                for low, high in _BANDS_HZ
            ),
        )

    def compute(self, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
        names = [column.name for column in self.columns()]
        rows = (_measure(signal, *span_s, **self.settings) for span_s in spans_s.tolist())
        return np.array([[row.get(name, np.nan) for name in names] for row in rows]).reshape(-1, len(names))


def _murmur_columns(phase: str) -> list[Column]:
    heard = "if it is 4 dB over the quiet"
    columns = [
        Column(f"{phase}_level_db", "dB", f"Sound in {phase} over the quiet, 85-610 Hz: the level of a murmur"),
        *(Column(f"{phase}_{third}_db", "dB", f"The same for the {third} third of {phase}") for third in _THIRDS),
        Column(f"{phase}_slope_db", "dB", f"Late less early {phase}: positive for a crescendo"),
        Column(f"{phase}_arch_db", "dB", f"Middle of {phase} less its ends: positive for a diamond shape"),
        Column(f"{phase}_timing", "", f"Centre of the sound in {phase}, from 0 (start) to 1 (end), {heard}"),
        Column(f"{phase}_filled_fraction", "", f"Share of {phase} that this sound fills, {heard}"),
        Column(f"{phase}_pitch_hz", "Hz", f"Pitch of the sound in {phase}, {heard}"),
        *(
            Column(f"{phase}_{low}_{high}hz_db", "dB", f"Sound in {phase} at {low}-{high} Hz over S1 and S2")
            for low, high in _BANDS_HZ
        ),
    ]
    unchecked = ("diastole", "systole_slope", "systole_arch", "systole_pitch")
    return [replace(one, meaning=one.meaning + _UNVALIDATED * one.name.startswith(unchecked)) for one in columns]


def _measure(signal: Signal, start_s: float, end_s: float, **ensemble: int | str) -> dict[str, float]:
    from stetho.measure.heart.average import average_beat, s2_splits_s, typical
    from stetho.measure.heart.bands import HOP_S
    from stetho.measure.heart.beats import find_beats
    from stetho.measure.heart.frames import heart_frames

    if end_s - start_s < _LEAST_S:
        start_s = max(min((start_s + end_s - _LEAST_S) / 2, signal.duration_s - _LEAST_S), 0)
        end_s = min(start_s + _LEAST_S, signal.duration_s)
    every = signal.shared(find_beats, **ensemble)
    first, last = np.searchsorted(every.s1_start_s, (start_s, end_s))
    beats = every[first:last]
    heard_s = np.fmax(every.end_s, every.s2_end_s).clip(start_s, end_s) - every.s1_start_s.clip(start_s, end_s)
    clear = signal.shared(heart_frames, **ensemble).clear
    row = {
        "beats": len(beats),
        "heard_fraction": heard_s.sum() / (end_s - start_s),
        "clear_logit": clear[int(start_s / HOP_S) : int(end_s / HOP_S) + 1].mean(),
    }
    which = first + typical(beats)
    average = average_beat(signal, which, beats=every)
    if average is None:
        return row
    splits_s = signal.shared(s2_splits_s, beats=every)[which]
    splits_s = splits_s[np.isfinite(splits_s)]
    row["s2_split_fraction"] = len(splits_s) / len(which)
    row["s2_split_ms"] = 1000 * np.median(splits_s) if row["s2_split_fraction"] >= 0.2 else np.nan
    row |= {"confidence": beats.confidence.mean(), "murmur_logit": beats.murmur_logit}
    return row | {"rate_per_min": beats.beats_per_min} | _variability(every[which]) | _shape(average)


def _variability(beats: Beats) -> dict[str, float]:
    """Of the ordinary cycles: one that is over 30% off the median is taken for a missed or a premature beat."""
    cycles_ms = 1000 * (beats.end_s - beats.s1_start_s)
    cycles_ms[np.abs(cycles_ms / np.median(cycles_ms) - 1) > 0.3] = np.nan
    changes_ms = np.diff(cycles_ms)[beats.end_s[:-1] == beats.s1_start_s[1:]]
    if np.isfinite(changes_ms).sum() < 2:
        return {}
    return {"sdnn_ms": np.nanstd(cycles_ms, ddof=1), "rmssd_ms": np.sqrt(np.nanmean(changes_ms**2))}


def _shape(beat: AverageBeat) -> dict[str, float]:
    from stetho.measure.heart.average import POINTS, inside

    level_db, quiet_db = beat.level_db(), 10 * np.log10(beat.quiet.sum())
    s1_db, s2_db = level_db[POINTS["S1"]].max(), level_db[POINTS["S2"]].max()
    row = {f"{state.lower()}_ms": 1000 * length_s for state, length_s in zip(POINTS, beat.durations_s, strict=True)}
    row |= {
        "systolic_fraction": beat.durations_s[:2].sum() / beat.durations_s.sum(),
        "s1_dbfs": s1_db,
        "s1_over_s2_db": s1_db - s2_db,
        "s1_over_quiet_db": s1_db - quiet_db,
        "s2_over_quiet_db": s2_db - quiet_db,
        "s1_pitch_hz": beat.pitch_hz(POINTS["S1"]),
        "s2_pitch_hz": beat.pitch_hz(POINTS["S2"]),
    }
    for phase in _PHASES:
        murmur = beat.murmur(phase)
        row |= {f"{phase}_{third}_db": value for third, value in zip(_THIRDS, murmur.thirds_db, strict=True)}
        row |= {f"{phase}_{name}": getattr(murmur, name) for name in ("level_db", "slope_db", "arch_db", "timing")}
        row |= {f"{phase}_filled_fraction": murmur.filled, f"{phase}_pitch_hz": murmur.pitch_hz}
    for low, high in _BANDS_HZ:
        systole_db, diastole_db = (beat.level_db((low, high))[inside(phase)].mean() for phase in _PHASES)
        row[f"systole_{low}_{high}hz_db"] = systole_db - (s1_db + s2_db) / 2
        row[f"diastole_{low}_{high}hz_db"] = diastole_db - (s1_db + s2_db) / 2
        row[f"systole_over_diastole_{low}_{high}hz_db"] = systole_db - diastole_db
    return row


class HeartV1(Heart):
    """Silence and artefacts are measured with the rest."""

    version = 1
    usable_only = False
    default_weights = "heart-1"


VERSIONS = (HeartV1, Heart)
