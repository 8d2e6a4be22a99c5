"""Band levels: acoustic work with its K ratios, and the shape and movement of the spectrum in a span."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from stetho.errors import SettingsError
from stetho.features.base import Column, FeatureSet

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stetho.measure.core.signal import Signal

_PRESETS = ("work_edges_hz", "chest_edges_hz")
_DEFAULTS = {
    "work_edges_hz": [200, 1200, 5000, 12600],
    "chest_edges_hz": [100, 300, 600, 1200],
    "shape_edges_hz": [50, 100, 150, 200, 260, 330, 410, 510, 640, 800, 1000],
    "motion_edges_hz": [50, 150, 260, 410, 640, 1000],
}


class Bands(FeatureSet):
    """Columns relative to the recording's own background or mean cancel the stethoscope's frequency response."""

    name = "bands"
    version = 2
    usable_only = True

    @cached_property
    def _edges(self) -> dict[str, tuple[float, ...]]:
        return {key: self._checked_edges(key) for key in _DEFAULTS}

    def _checked_edges(self, key: str) -> tuple[float, ...]:
        given = self.settings.get(key, _DEFAULTS[key])
        numbers = isinstance(given, list | tuple) and all(isinstance(edge, int | float) for edge in given)
        if not (numbers and len(given) > 1 and given[0] >= 0 and all(low < high for low, high in pairwise(given))):
            raise SettingsError(f"features.bands.{key} must list two or more rising frequencies in Hz, not {given}.")
        if key not in _PRESETS and given[-1] > 1800:
            raise SettingsError(f"features.bands.{key} ends at 1800 Hz at most. Put higher bands in work_edges_hz.")
        return tuple(float(edge) for edge in given)

    def _per_band(self, key: str, name: str, meaning: str) -> list[Column]:
        return [
            Column(f"{name}_{low:g}_{high:g}_db", "dB", meaning.format(f"{low:g}-{high:g} Hz"))
            for low, high in pairwise(self._edges[key])
        ]

    def _work_columns(self) -> tuple[list[Column], list[int]]:
        """The columns of both presets, and their places among all the values: a shared band is given once."""
        columns = []
        for key in _PRESETS:
            edges = self._edges[key]
            bands = [f"{low:g}_{high:g}" for low, high in pairwise(edges)]
            for band in bands:
                meaning = f"Acoustic work per second, {band.replace('_', '-')} Hz"
                columns.append(Column(f"level_{band}_db", "dB", meaning, level=True, learn=False))
            for band in [*bands[1:], f"{edges[1]:g}_{edges[-1]:g}"] if len(bands) > 1 else []:
                meaning = f"K ratio: power in {band} Hz over power in {bands[0]} Hz".replace("_", "-")
                columns.append(Column(f"k_{band}_over_{bands[0]}", "%", meaning, learn=False))
        places = [index for index, column in enumerate(columns) if column not in columns[:index]]
        return [columns[index] for index in places], places

    def columns(self) -> tuple[Column, ...]:
        return (
            *self._work_columns()[0],
            *self._per_band("shape_edges_hz", "share", "Power in {} over the power in all these bands"),
            *self._per_band("shape_edges_hz", "over_background", "Typical level in {} over the recording's background"),
            *self._per_band("shape_edges_hz", "contrast_swing", "SD over time of {} against its neighbours")[1:-1],
            *self._per_band("motion_edges_hz", "over_mean", "Power in {} over the recording's typical level there"),
            *self._per_band("motion_edges_hz", "swing", "SD over time of the level in {}"),
            *self._per_band("motion_edges_hz", "flux", "Mean change of the level in {} within 32 ms"),
            Column("ripple_db", "dB", "Departure of the 100-800 Hz spectrum from a smooth one; about 0 for noise"),
            Column("envelope_tilt_db", "dB", "Breath level in the last third of the span less that in the first"),
            Column("envelope_arch_db", "dB", "Breath level in the middle third of the span less that in the others"),
        )

    def compute(self, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
        from stetho.measure.spectrum import shape as bands_shape
        from stetho.measure.spectrum.bands import acoustic_work

        work: list[NDArray[np.floating]] = []
        for key in _PRESETS:
            found = acoustic_work(signal, spans_s, edges_hz=self._edges[key])
            work += (
                [found.levels_db, found.k_percent, found.k_total_percent[:, None]]
                if found.k_percent.shape[1]
                else [found.levels_db]
            )
        shape = bands_shape.band_statistics(signal, spans_s, self._edges["shape_edges_hz"])
        motion = bands_shape.band_statistics(signal, spans_s, self._edges["motion_edges_hz"])
        parts = (
            np.concatenate(work, axis=1).take(self._work_places, axis=1),
            *(shape.share_db, shape.over_background_db, shape.contrast_swing_db),
            *(motion.over_mean_db, motion.swing_db, motion.flux_db),
            bands_shape.ripple_db(signal, spans_s)[:, None],
            bands_shape.envelope_shape(signal, spans_s).T,
        )
        return np.concatenate(parts, axis=1)

    @cached_property
    def _work_places(self) -> NDArray[np.intp]:
        return np.array(self._work_columns()[1])


class BandsV1(Bands):
    """Silence and artefacts are measured with the rest."""

    version = 1
    usable_only = False


VERSIONS = (BandsV1, Bands)
