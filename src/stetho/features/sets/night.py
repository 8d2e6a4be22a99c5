"""Snoring, apnoeas and the breathing rhythm."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stetho.features.base import Column, FeatureSet

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stetho.measure.core.signal import Signal

_RATES = (
    Column("snores_per_hour", "1/h", "Snores per hour of usable sound"),
    Column("snoring_percent", "%", "Share of the usable time spent snoring"),
    Column("apnoeas_per_hour", "1/h", "Silences between breaths, of 10 s to 2 min, per hour of usable sound"),
    Column("longest_apnoea_s", "s", "Length of the longest apnoea"),
    Column("breaths_per_min", "1/min", "Breathing rate, with pauses left out"),
    Column("breath_interval_sd_s", "s", "Standard deviation of the time from breath to breath"),
    Column("breath_interval_cv", "", "That deviation over the mean"),
    Column("breath_interval_slow_power_s2", "s²", "Variance of the breath intervals at 0.002-0.0075 Hz"),
    Column("wheeze_rate_percent", "%", "Share of the usable time with a wheeze that is no snore"),
)
_TIMBRE = (
    Column("voicing", "", "How far the sound is a series of harmonics of a low pitch, weighted by its power"),
    Column("snore_pitch_hz", "Hz", "Median pitch where the sound is such a series"),
    Column("deep_share", "", "Share of the power of 60-900 Hz that is under 250 Hz"),
)


class NightFeatures(FeatureSet):
    """The rates need minutes of sound. The last three columns also describe a single snore."""

    name = "night"

    def columns(self) -> tuple[Column, ...]:
        return _RATES + _TIMBRE

    def compute(self, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
        from stetho.measure.night.analysis import analyse_night
        from stetho.measure.night.frames import FRAME_S, frames_of_long

        frames = signal.shared(frames_of_long)
        night = analyse_night(frames, **self.settings)
        rows = np.full((len(spans_s), len(self.columns())), np.nan)
        for row, (start_s, end_s) in zip(rows, spans_s, strict=True):
            rates = night.summary(start_s, end_s)
            row[: len(_RATES)] = [rates[column.name] for column in _RATES]
            inside = slice(int(start_s / FRAME_S), int(np.ceil(end_s / FRAME_S)))
            bands, voicing = frames.bands[inside, :5].astype(np.float64), frames.voicing[inside]
            if total := bands.sum():
                pitches_hz = frames.pitch_hz[inside][voicing > self.settings.get("snore_voicing", 0.25)]
                pitch_hz = np.median(pitches_hz) if len(pitches_hz) >= 3 else np.nan
                row[len(_RATES) :] = voicing @ bands.sum(axis=1) / total, pitch_hz, bands[:, :2].sum() / total
        return rows


VERSIONS = (NightFeatures,)
