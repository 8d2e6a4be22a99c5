"""Phase coupling between frequencies, and the COPD rule of ILSA 2015."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stetho.features.base import Column, FeatureSet

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stetho.measure.core.signal import Signal


class Bicoherence(FeatureSet):
    """A raw maximum is higher in a shorter span, so models learn only from the columns corrected for that."""

    name = "bicoherence"
    version = 2
    usable_only = True

    def columns(self) -> tuple[Column, ...]:
        return (
            Column("max", "", "Largest squared bicoherence, from 0 to 1", learn=False),
            Column("f1_hz", "Hz", "Lower frequency of the pair with the largest bicoherence", learn=False),
            Column("f2_hz", "Hz", "Higher frequency of the pair with the largest bicoherence", learn=False),
            Column("diagonal_max", "", "Largest bicoherence of a frequency with itself", learn=False),
            Column("diagonal_peak_hz", "Hz", "Frequency of the largest value on the diagonal slice", learn=False),
            Column("max_excess", "", "Largest bicoherence beyond what noise of this length gives"),
            Column("diagonal_excess", "", "Mean of the diagonal slice beyond what noise gives"),
            *(
                Column(f"excess_{low}_{high}", "", f"Mean bicoherence beyond noise, for f1 + f2 in {low}-{high} Hz")
                for low, high in ((125, 300), (300, 500), (500, 800))
            ),
            Column("skewness", "", "Magnitude of the skewness of the waveform"),
            Column("unbounded_max", "", "Largest bicoherence by the ILSA 2015 paper's estimator", learn=False),
            Column("copd_rule", "", "1 if the ILSA 2015 rule, made for other sensors, says COPD; else 0", learn=False),
        )

    def compute(self, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
        from stetho.measure.spectrum.bispectrum import copd_rule, summarise_bicoherence

        found = summarise_bicoherence(signal, spans_s)
        cases = zip(
            found.unbounded_maximum.tolist(),
            found.unbounded_bifrequency_hz.tolist(),
            found.skewness.tolist(),
            strict=True,
        )
        verdicts = [{"healthy": 0.0, "COPD": 1.0}.get(copd_rule(*case, **self.settings), np.nan) for case in cases]
        columns = (
            found.maximum,
            *found.bifrequency_hz.T,
            found.diagonal_maximum,
            found.diagonal_peak_hz,
            found.maximum_excess,
            found.diagonal_excess,
            *found.mean_excess.T,
            np.abs(found.skewness),
            found.unbounded_maximum,
            verdicts,
        )
        return np.array(columns).T


class BicoherenceV1(Bicoherence):
    """Silence and artefacts are measured with the rest."""

    version = 1
    usable_only = False


VERSIONS = (BicoherenceV1, Bicoherence)
