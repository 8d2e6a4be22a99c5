"""The wheezes set."""

from __future__ import annotations

from typing import TYPE_CHECKING

from stetho.features.base import Column, FeatureSet

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from stetho.measure.signal import Signal

NAMES = (
    "rate_percent",
    "pitch_hz",
    "excess_80_160hz_db",
    "excess_top_80_160hz_db",
    "excess_around_80_160hz_db",
    "ridge_80_160hz_db_s",
    "ridge_mean_80_160hz_db_s",
    "excess_160_250hz_db",
    "excess_top_160_250hz_db",
    "excess_around_160_250hz_db",
    "ridge_160_250hz_db_s",
    "ridge_mean_160_250hz_db_s",
    "excess_250_400hz_db",
    "excess_top_250_400hz_db",
    "excess_around_250_400hz_db",
    "ridge_250_400hz_db_s",
    "ridge_mean_250_400hz_db_s",
    "excess_400_650hz_db",
    "excess_top_400_650hz_db",
    "excess_around_400_650hz_db",
    "ridge_400_650hz_db_s",
    "ridge_mean_400_650hz_db_s",
    "excess_650_1200hz_db",
    "excess_top_650_1200hz_db",
    "excess_around_650_1200hz_db",
    "ridge_650_1200hz_db_s",
    "ridge_mean_650_1200hz_db_s",
)


class Wheezes(FeatureSet):
    """Wheezes."""

    name = "wheezes"

    def columns(self) -> tuple[Column, ...]:
        return tuple(Column(name, "dB" if name.endswith("db") else "1", name.replace("_", " ")) for name in NAMES)

    def compute(self, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
        import numpy as np

        from stetho.measure.wheezes_summary import summarise_wheezes

        values = summarise_wheezes(signal, spans_s, **self.settings)
        return np.stack([values[name] for name in NAMES], axis=1)


VERSIONS = (Wheezes,)
