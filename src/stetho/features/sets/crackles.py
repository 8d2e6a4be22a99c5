"""The crackles set."""

from __future__ import annotations

from typing import TYPE_CHECKING

from stetho.features.base import Column, FeatureSet

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from stetho.measure.signal import Signal

NAMES = (
    "rate_per_s",
    "idw_ms_median",
    "two_cycle_ms_median",
    "largest_deflection_ms_median",
    "first_to_largest_median",
    "peak_hz_median",
    "upper_hz_median",
    "fine_fraction",
    "spikiness_100hz_db",
    "spikiness_100hz_around_db",
    "height_100hz_db",
    "spikiness_160hz_db",
    "spikiness_160hz_around_db",
    "height_160hz_db",
    "spikiness_240hz_db",
    "spikiness_240hz_around_db",
    "height_240hz_db",
    "spikiness_350hz_db",
    "spikiness_350hz_around_db",
    "height_350hz_db",
    "spikiness_500hz_db",
    "spikiness_500hz_around_db",
    "height_500hz_db",
    "spikiness_720hz_db",
    "spikiness_720hz_around_db",
    "height_720hz_db",
    "spikiness_1100hz_db",
    "spikiness_1100hz_around_db",
    "height_1100hz_db",
    "spikiness_250hz_db",
    "spikiness_250hz_around_db",
    "height_250hz_db",
    "spikiness_450hz_db",
    "spikiness_450hz_around_db",
    "height_450hz_db",
    "spikiness_800hz_db",
    "spikiness_800hz_around_db",
    "height_800hz_db",
    "peaks_12db_per_s",
    "peaks_12db_around_per_s",
    "peaks_15db_per_s",
    "peaks_15db_around_per_s",
    "peaks_20db_per_s",
    "peaks_20db_around_per_s",
    "height_rank1_db",
    "height_rank3_db",
    "height_rank8_db",
    "rise_db",
    "fall_db",
    "width_ms",
    "spread_bands",
)


class Crackles(FeatureSet):
    """Crackles."""

    name = "crackles"

    def columns(self) -> tuple[Column, ...]:
        return tuple(Column(name, "dB" if name.endswith("db") else "1", name.replace("_", " ")) for name in NAMES)

    def compute(self, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
        import numpy as np

        from stetho.measure.crackles_summary import summarise_crackles

        values = summarise_crackles(signal, spans_s, **self.settings)
        return np.stack([values[name] for name in NAMES], axis=1)


VERSIONS = (Crackles,)
