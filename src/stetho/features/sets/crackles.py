"""Crackles: the detected ones with their widths, and graded evidence that also counts the doubtful ones."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from stetho.features.base import Column, FeatureSet

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stetho.measure.core.signal import Signal

_HZ = (100, 165, 250, 360, 520, 750, 1100)
_THREE = (165, 360, 750)
_AROUND = ", in the span and 6 s each side"
_COUNTS = {
    "peaks": "Envelope peaks, each counted from 0 at 9.5 dB over the background to 1 at 17 dB",
    "bright_peaks": "Peaks with sound at 360 Hz rather than at 100 Hz, as crackles have and heart sounds have not",
    "audible_peaks": "Peaks louder than the breaths nearby",
    "clear_peaks": "Bright peaks that stand far over the pauses",
    "clear_breath_peaks": "Bright, audible peaks during breath sound",
    "weak_breath_peaks": "Bright but low peaks during breath sound",
    "peaks_15db": "Peaks 15 dB over the background",
    "peaks_20db": "Peaks 20 dB over the background",
    "breath_peaks": "Peaks during breath sound",
    "pause_peaks": "Peaks in the pauses: mostly handling noise",
    "sharp_peaks": "Peaks that stand higher at 520 and 750 Hz than at 100 Hz",
    "heart_peaks": "Peaks set aside as heart sounds or thuds",
}
_TRAITS = (
    ("peak_width{}_ms", "ms", "Time that a peak stays within 6 dB of its top"),
    ("backdrop_over_loud{}_db", "dB", "Breath sound under the peaks over the loudest nearby"),
    ("peak_share_100hz{}_db", "dB", "Height of the peaks at 100 Hz over that in their best band"),
    ("peak_tilt_165_250hz{}_db", "dB", "Level of the peaks at 250 Hz over that at 165 Hz"),
    ("backdrop_over_quiet{}_db", "dB", "Breath sound under the peaks over the pauses nearby"),
    ("peak_over_loud{}_db", "dB", "Level of the peaks over the loudest breath sound nearby"),
    ("dip_before{}_db", "dB", "How far under the background the sound dips in the 32 ms before a peak"),
    ("dip_after{}_db", "dB", "How far under the background the sound dips in the 32 ms after a peak"),
    *(
        (f"peak_share_{hz}hz{{}}_db", "dB", f"Height of the peaks at {hz} Hz over that in their best band")
        for hz in (250, 520, 1100)
    ),
    *(
        (f"peak_tilt_{low}_{high}hz{{}}_db", "dB", f"Level of the peaks at {high} Hz over that at {low} Hz")
        for low, high in ((100, 165), (250, 360), (520, 750))
    ),
)


def _per_band(name: str, meaning: str, bands_hz: Iterable[int]) -> list[Column]:
    return [Column(name.format(hz), "dB", meaning.format(hz)) for hz in bands_hz]


_COLUMNS = (
    Column("count", "", "Crackles found", learn=False),
    Column("rate_per_s", "1/s", "Crackles per second"),
    Column("rate_around_per_s", "1/s", "Crackles per second" + _AROUND),
    Column("idw_ms_median", "ms", "Initial deflection width (IDW), from the onset by Holford's tangent"),
    Column("two_cycle_ms_median", "ms", "Two-cycle duration (2CD)"),
    Column("largest_deflection_ms_median", "ms", "Width of a crackle's tallest deflection"),
    Column("first_to_largest_median", "", "Height of the first deflection over that of the tallest"),
    Column("peak_hz_median", "Hz", "Peak of a crackle's spectrum"),
    Column("upper_hz_median", "Hz", "Where a crackle's spectrum has fallen 20 dB from its peak"),
    Column("fine_fraction", "", "Unvalidated: share of the measured crackles that are fine, if the band can tell"),
    Column("overlapping_fraction", "", "Share of the crackles that overlap another: counted but not measured"),
    Column("positive_fraction", "", "Share of the crackles whose first deflection is up", signed=True, learn=False),
    Column("inspiratory_fraction", "", "Share in inspiration, of the crackles whose phase is known", learn=False),
    Column("place_in_phase_median", "", "Place of the crackles in their phase: 0 early, 1 late", learn=False),
    Column(
        "reverse_s_db",
        "dB",
        "Unvalidated: power near 1 kHz over that near 500 Hz; over 0 with fine crackles",
        learn=False,
    ),
    *_per_band("spikiness_{}hz_db", "Spikiness: how far the {} Hz envelope tops its running median plus 7 dB", _HZ),
    *_per_band("breath_spikiness_{}hz_db", "Spikiness at {} Hz during breath sound", _HZ[1:]),
    *_per_band("breath_spikiness_{}hz_around_db", "Spikiness at {} Hz during breath sound" + _AROUND, _HZ[2:6]),
    *_per_band("pause_spikiness_{}hz_db", "Spikiness at {} Hz in the pauses", (250, 520)),
    *_per_band("height_{}hz_db", "The six highest moments of the {} Hz envelope over its running median", _HZ[2::2]),
    *_per_band("peak_over_loud_{}hz_db", "The loudest moments at {} Hz over the loudest breath sound nearby", _THREE),
    *_per_band("swell_over_loud_{}hz_db", "The loudest lasting sound at {} Hz over the loudest nearby", _THREE),
    *_per_band("level_over_quiet_{}hz_db", "Mean level at {} Hz over the pauses nearby", _THREE),
    *_per_band("loud_over_quiet_{}hz_db", "The loudest breath sound nearby over the pauses, at {} Hz", _THREE),
    Column("swell_360hz_db", "dB", "The loudest lasting sound at 360 Hz over the span's mean level"),
    *_per_band("flux_{}hz_db", "Mean change in 48 ms of the level under the peaks, at {} Hz", (100, *_THREE)),
    Column("flux_360hz_around_db", "dB", "Mean change in 48 ms of the level under the peaks, at 360 Hz" + _AROUND),
    *(Column(f"{name}_per_s", "1/s", meaning) for name, meaning in _COUNTS.items()),
    *(Column(f"{name}_around_per_s", "1/s", meaning + _AROUND) for name, meaning in list(_COUNTS.items())[:6]),
    *(Column(name.format(""), unit, meaning) for name, unit, meaning in _TRAITS),
    *(Column(name.format("_around"), unit, meaning + _AROUND) for name, unit, meaning in _TRAITS[:4]),
    Column("clarity_best", "", "How tall, bright and far over the pauses the clearest peak is, from 0 to 1"),
    Column("clarity_third", "", "How tall, bright and far over the pauses the third clearest peak is, from 0 to 1"),
    Column("burst_per_s", "1/s", "Rate of peaks, weighted by clarity, in the densest 0.24 s"),
    Column("burst_around_per_s", "1/s", "Rate of peaks, weighted by clarity, in the densest bursts" + _AROUND),
    Column("place_mean", "", "Where in the span the clear peaks lie: 0 at its start, 1 at its end"),
    Column("place_spread", "", "Standard deviation of where in the span the clear peaks lie"),
)
_JUDGED_COLUMNS = (
    # Where the spectrum peaks says more of the stethoscope than of the lung.
    *(replace(column, learn=False) if column.name == "peak_hz_median" else column for column in _COLUMNS),
    Column("click_rate_per_s", "1/s", "Short sounds per second that are judged to be clicks, not crackles"),
    Column("expected_rate_per_s", "1/s", "Crackles per second, counting each short sound by its probability"),
    Column("expected_rate_around_per_s", "1/s", "Crackles per second, counted by their probability" + _AROUND),
    Column("probability_mean", "", "Mean probability that a short sound is a crackle"),
)

_NAMES, _JUDGED_NAMES = (tuple(column.name for column in columns) for columns in (_COLUMNS, _JUDGED_COLUMNS))


class Crackles(FeatureSet):
    """Crackles with Holford's widths, and the short envelope peaks that they are picked from.

    A learned classifier tells crackles from clicks, and only crackles are counted and measured. "Nearby" is the six
    seconds around a moment. The settings bear on the crackles, not on the peaks.
    """

    name = "crackles"
    version = 3
    usable_only = True
    weights = "lung"
    default_weights = "lung-2"
    fixed_weights = ("phase-1",)

    def columns(self) -> tuple[Column, ...]:
        return _JUDGED_COLUMNS

    def compute(self, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
        from stetho.measure.crackles.summary import summarise_crackles

        values = summarise_crackles(signal, spans_s, **self.settings)
        return values.table(_JUDGED_NAMES)


class CracklesV2(Crackles):
    """Silence and artefacts are measured with the rest."""

    version = 2
    usable_only = False
    default_weights = "lung-1"


class CracklesV1(FeatureSet):
    """Every short sound counts as a crackle, and is measured with any rumble under it. Nothing is learned."""

    name = "crackles"

    def columns(self) -> tuple[Column, ...]:
        return _COLUMNS

    def compute(self, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
        from stetho.measure.crackles.summary import summarise_short_sounds

        settings = {key: value for key, value in self.settings.items() if key not in ("weights", "member")}
        values = summarise_short_sounds(signal, spans_s, **settings)
        return values.table(_NAMES)


VERSIONS = (CracklesV1, CracklesV2, Crackles)
