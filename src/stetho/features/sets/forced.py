"""Forced expiration at the trachea: the longest blow whose middle lies in the span."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stetho.features.base import Column, FeatureSet

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stetho.measure.core.signal import Signal

_BANDS_HZ = tuple((low, low + 200) for low in range(200, 2000, 200))


class Forced(FeatureSet):
    """A span without a blow has only its count, 0."""

    name = "forced"

    def columns(self) -> tuple[Column, ...]:
        return (
            Column("blows", "", "Number of blows", learn=False),
            Column("fet_s", "s", "FETa: how long the longest blow sounds at 200-2,000 Hz"),
            Column("fet_without_wheeze_s", "s", "FETa without a wheeze that outlasts the noise"),
            Column("airway_index", "1/s", "L: the 400-600 Hz share of the energy, over FETa"),
            *(Column(f"time_{a}_{b}_s", "s", f"How long the blow sounds at {a}-{b} Hz") for a, b in _BANDS_HZ),
            *(Column(f"energy_{a}_{b}_db", "dB", f"The blow's energy at {a}-{b} Hz", level=True) for a, b in _BANDS_HZ),
            *(Column(f"share_{a}_{b}", "", f"Share of the blow's energy at {a}-{b} Hz") for a, b in _BANDS_HZ),
            *(
                Column(f"{name}_pitch_{percent}_hz", "Hz", f"Pitch of the wheeze {pitches} at {percent}% of FETa")
                for name, pitches in (("mid", "of 400-600 Hz"), ("high", "above 600 Hz"))
                for percent in (10, 25, 50, 75)
            ),
        )

    def compute(self, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
        from stetho.measure.forced.expiration import best_blow, find_blows

        blows = signal.shared(find_blows, **self.settings)
        rows = np.full((len(spans_s), len(self.columns())), np.nan)
        for row, (start_s, end_s) in zip(rows, spans_s, strict=True):
            inside = [blow for blow in blows if start_s <= (blow.start_s + blow.end_s) / 2 < end_s]
            row[0] = len(inside)
            if best := best_blow(inside):
                row[1:] = (
                    *(best.fet_s, best.fet_without_wheeze_s, best.airway_index),
                    *(*best.band_times_s, *best.band_energies_db, *best.band_shares),
                    *(*best.pitches_hz["mid"], *best.pitches_hz["high"]),
                )
        return rows


VERSIONS = (Forced,)
