"""The rhythm of breathing, the balance of its phases, and how clearly it is heard."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from stetho.features.base import Column, FeatureSet

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stetho.measure.breathing import detect
    from stetho.measure.core.signal import Signal

_BURST_DB = 6.0
_RHYTHM_COLUMNS = 12


class Breathing(FeatureSet):
    """All but the last two columns are for the whole recording, or for about 30 s around the span in a long one.

    The rate is missing where the breaths are too few, irregular or ambiguous.
    """

    name = "breathing"
    version = 3
    usable_only = True
    fixed_weights: ClassVar[tuple[str, ...]] = ("phase-1",)

    def columns(self) -> tuple[Column, ...]:
        return (
            Column("rate_per_min", "1/min", "Breathing rate, from the peaks of the 150-200 Hz envelope"),
            Column("rate_variability", "", "SD of the intervals between breaths over their mean"),
            Column("slow_power_s2", "s^2", "Variance of those intervals in 0.002-0.0075 Hz; needs 500 s", learn=False),
            Column("periodicity", "", "How well the breath's envelope repeats, from 0 to 1"),
            Column("inspiration_s", "s", "Median length of the audible inspirations"),
            Column("expiration_s", "s", "Median length of the audible expirations"),
            Column("ei_ratio", "", "Expiratory over inspiratory power, 100-195 Hz", learn=False),
            Column("ei_ratio_db", "dB", "Expiratory over inspiratory power, 100-195 Hz"),
            Column("ei_ratio_200_600_db", "dB", "Expiratory over inspiratory power, 200-600 Hz"),
            Column("contrast_db", "dB", "Loud over quiet moments of the breath's envelope (90th over 10th percentile)"),
            Column("median_over_quiet_db", "dB", "Median of the breath's envelope over its quiet moments"),
            Column("roughness_db", "dB", "Mean distance of the sound's level from the breath's smooth envelope"),
            Column("audible_fraction", "", "Share of the span that lies in a phase of breathing"),
            Column(
                "burst_fraction", "", "Share of the span 6 dB over the breath's envelope: rubbing, knocks, crackles"
            ),
        )

    def compute(self, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
        from stetho.measure.breathing.detect import find_breaths
        from stetho.measure.breathing.envelope import breath_envelope
        from stetho.measure.breathing.judge import judge_breaths, trusted_rate
        from stetho.measure.breathing.rate import breath_times
        from stetho.measure.core.frames import contexts, frame_ranges, span_means

        judged = self.version > 1
        envelope, breathing = signal.shared(breath_envelope), signal.shared(judge_breaths if judged else find_breaths)
        peaks_s = breath_times(signal, breathing)
        count = len(envelope.level_db)
        frames = np.zeros((count, 2), np.float32)  # audible, and in a burst
        for phase in breathing.phases:
            frames[round(phase.start_s / envelope.hop_s) : round(phase.end_s / envelope.hop_s), 0] = 1
        frames[:, 1] = envelope.raw_db > envelope.level_db + _BURST_DB
        around_s, which = contexts(spans_s, signal.duration_s)
        rhythms = np.array([_around(signal, breathing, peaks_s, *each) for each in around_s]).reshape(
            -1, _RHYTHM_COLUMNS
        )
        if judged and breathing.given_s is None:
            whole_s = (0.0, signal.duration_s)
            rhythms[:, 0] = [
                breathing.rate_per_min if each == whole_s else trusted_rate(signal, peaks_s, *each) for each in around_s
            ]
        shares = span_means(frames, frame_ranges(spans_s, envelope.hop_s, count))
        return np.concatenate((rhythms.take(which, axis=0), shares), axis=1)


class BreathingV2(Breathing):
    """Silence and artefacts are measured with the rest."""

    version = 2
    usable_only = False


class BreathingV1(BreathingV2):
    """The rate is given however little it rests on, and the phases are named without a learned cue."""

    version = 1
    fixed_weights = ()


def _around(
    signal: Signal, breathing: detect.Breathing, peaks_s: NDArray[np.float64], start_s: float, end_s: float
) -> list[float]:
    from stetho.measure.breathing import rate as breathing_rate
    from stetho.measure.breathing.envelope import breath_envelope, find_period
    from stetho.measure.core.cut import joints_s
    from stetho.measure.core.spectrogram import spectrogram

    envelope, joints = signal.shared(breath_envelope), signal.shared(joints_s).tolist()
    rhythm = breathing_rate.rhythm([each for each in peaks_s.tolist() if start_s <= each <= end_s], joints)
    phases = [phase for phase in breathing.phases if phase.end_s > start_s and phase.start_s < end_s]
    whole = [phase for phase in phases if phase.start_s > 0 and phase.end_s < signal.duration_s] or phases
    low = breathing_rate.ei_ratio(signal, phases, end_s=end_s)
    high = breathing_rate.ei_ratio(signal, phases, end_s=end_s, band_hz=(200.0, 600.0))
    frames = signal.shared(spectrogram).frames(start_s, end_s)
    level_db = envelope.level_db[frames]
    ranked = np.sort(level_db)
    quiet_db, median_db, loud_db = (ranked.item(tenths * len(ranked) // 10) for tenths in (1, 5, 9))
    in_part = end_s - start_s < signal.duration_s and breathing.phases
    return [
        rhythm.rate_per_min,
        rhythm.variability,
        rhythm.slow_power_s2,
        find_period(level_db, envelope.hop_s)[1] if in_part else breathing.periodicity,
        breathing_rate.usual_length_s(whole, "inspiration"),
        breathing_rate.usual_length_s(whole, "expiration"),
        low,
        *(10 * math.log10(value) if value > 0 else math.nan for value in (low, high)),
        loud_db - quiet_db,
        median_db - quiet_db,
        np.abs(envelope.raw_db[frames] - level_db).sum() / len(level_db),
    ]


VERSIONS = (BreathingV1, BreathingV2, Breathing)
