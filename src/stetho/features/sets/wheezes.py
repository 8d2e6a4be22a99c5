"""Continuous sounds: the detected ones, and graded evidence that also counts faint, short and rough ones."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stetho.features.base import Column, FeatureSet

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stetho.measure.core.signal import Signal

_BANDS_HZ = ((80, 160), (160, 250), (250, 400), (400, 650), (650, 1200), (160, 650))
_AROUND = ", in the span and 6 s each side"
_EXCESS = [
    *((f"excess_{low}_{high}hz", f"Tonal excess in {low}-{high} Hz") for low, high in _BANDS_HZ),
    *((f"broad_{low}_{high}hz", f"Excess of broad tones in {low}-{high} Hz") for low, high in _BANDS_HZ[2::3]),
]
_RIDGES = [
    *((f"ridge_{low}_{high}hz", f"ridge in {low}-{high} Hz") for low, high in _BANDS_HZ),
    ("ridge_loud", "ridge over 160 Hz that is nearly as loud as the breaths nearby"),
    ("ridge_dominant", "ridge over 160 Hz that holds much of the sound"),
]
_COLUMNS = (
    Column("rate_percent", "%", "Wheeze rate: share of the time with a continuous sound; under 3 is normal"),
    Column("rate_around_percent", "%", "Wheeze rate" + _AROUND),
    Column("inspiratory_rate_percent", "%", "Wheeze rate during inspiration", learn=False),
    Column("expiratory_rate_percent", "%", "Wheeze rate during expiration", learn=False),
    Column("frequency_hz", "Hz", "Fundamental pitch of the continuous sounds, averaged over their time"),
    Column("duration_s", "s", "Length of the continuous sounds, averaged over their time"),
    Column("polyphonic_fraction", "", "Share of the wheezing time with two or more independent pitches"),
    Column("rhonchus_fraction", "", "Share of the wheezing time that is a rhonchus"),
    *(Column(f"{name}_db", "dB", f"{what}: mean of what lies beyond 5 dB") for name, what in _EXCESS),
    *(Column(f"{name}_around_db", "dB", f"{what} beyond 5 dB{_AROUND}") for name, what in _EXCESS[:6]),
    *(Column(f"{name}_top_db", "dB", f"{what}: the highest held for 80 ms") for name, what in _EXCESS),
    *(Column(f"{name}_loud_db", "dB", f"{what}, weighted by loudness") for name, what in _EXCESS[1:4] + _EXCESS[5:]),
    *(Column(f"{name}_db_s", "dB s", f"Mean strength (up to 2) of the strongest {what}") for name, what in _RIDGES),
    *(Column(f"{name}_around_db_s", "dB s", f"Mean strength of the {what}{_AROUND}") for name, what in _RIDGES[5:]),
    *(
        Column(f"{name}_top_db_s", "dB s", f"Strength of the strongest {what}")
        for name, what in _RIDGES[:1] + _RIDGES[5:]
    ),
    Column("ridge_pitch_hz", "Hz", "Pitch of the strong ridges, harmonics included"),
    Column("ridge_over_loud_db", "dB", "Level of the strong ridges over the loudest sound nearby"),
    Column("ridge_over_quiet_db", "dB", "Level of the strong ridges over the pauses nearby"),
    Column("ridge_share_db", "dB", "Level of the strong ridges over the whole sound of that moment"),
    Column("ridge_excess_db", "dB", "Tonal excess along the strong ridges"),
    Column("ridge_held_s", "s", "Time that the strong ridges stay within 12 dB of their loudest"),
    Column("ridge_glide", "", "Range of pitch along the strong ridges, over their mean pitch"),
    Column("ridge_slope_per_s", "1/s", "Relative rise in pitch per second along the strong ridges"),
)
_JUDGED_COLUMNS = (
    *_COLUMNS,
    Column("other_tone_percent", "%", "Share of the time with a tone that is judged not to come from the airways"),
    Column("expected_rate_percent", "%", "Wheeze rate, counting each tone by its probability"),
    Column("expected_rate_around_percent", "%", "Wheeze rate, counting each tone by its probability" + _AROUND),
)

_NAMES, _JUDGED_NAMES = (tuple(column.name for column in columns) for columns in (_COLUMNS, _JUDGED_COLUMNS))


class Wheezes(FeatureSet):
    """Wheezes, rhonchi and whistles, and the tonal excess and ridges that they are picked from.

    A learned classifier tells them from other tones. Tonal excess is how far the spectrum's most prominent line stands
    over the spectrum beside it. A ridge follows a line through time; its strength is its excess beyond 5 dB, summed
    along it. The settings bear on the first eight columns and the last three.
    """

    name = "wheezes"
    version = 3
    usable_only = True
    weights = "lung"
    default_weights = "lung-2"
    fixed_weights = ("phase-1",)

    def columns(self) -> tuple[Column, ...]:
        return _JUDGED_COLUMNS

    def compute(self, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
        from stetho.measure.wheezes.summary import summarise_wheezes

        values = summarise_wheezes(signal, spans_s, **self.settings)
        return values.table(_JUDGED_NAMES)


class WheezesV2(Wheezes):
    """Silence and artefacts are measured with the rest."""

    version = 2
    usable_only = False
    default_weights = "lung-1"


class WheezesV1(FeatureSet):
    """Every tone that lasts counts as a wheeze, rhonchus or whistle. Nothing is learned."""

    name = "wheezes"

    def columns(self) -> tuple[Column, ...]:
        return _COLUMNS

    def compute(self, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
        from stetho.measure.wheezes.summary import summarise_tracks

        settings = {key: value for key, value in self.settings.items() if key not in ("weights", "member")}
        values = summarise_tracks(signal, spans_s, **settings)
        return values.table(_NAMES)


VERSIONS = (WheezesV1, WheezesV2, Wheezes)
