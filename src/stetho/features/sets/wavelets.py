"""Power and peakedness of the wavelet coefficients in each octave from 62 to 1000 Hz."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from stetho.features.base import Column, FeatureSet

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stetho.measure.core.signal import Signal

_OCTAVES = ("62_125", "125_250", "250_500", "500_1000")


class Wavelets(FeatureSet):
    name = "wavelets"
    version = 2
    usable_only = True

    def columns(self) -> tuple[Column, ...]:
        kinds = (
            ("share_{}_db", "dB", "Wavelet power in {} Hz over that in all four octaves"),
            ("log_kurtosis_{}", "", "Log10 of the kurtosis in {} Hz over 3; 0 for Gaussian noise, high for clicks"),
            ("mean_over_rms_{}", "", "Mean magnitude over RMS in {} Hz; 0.8 for Gaussian noise, 0.9 for a tone"),
        )
        return (
            *(
                Column(name.format(octave), unit, meaning.format(octave.replace("_", "-")))
                for name, unit, meaning in kinds
                for octave in _OCTAVES
            ),
            Column("entropy_bits", "bit", "Entropy of the shares of the octaves; 2 when all are equal"),
        )

    def compute(self, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
        from stetho.measure.spectrum.wavelets import scale_statistics

        found = scale_statistics(signal, spans_s, wavelet=self.settings.get("wavelet", "sym6"))
        power = np.where(found.power > 0, found.power, np.nan)
        total = np.fmax(power, 0).sum(axis=1, keepdims=True)
        shares = power / total
        logs = np.log10(shares)
        entropy = np.where(total > 0, np.fmin(shares * logs, 0).sum(axis=1, keepdims=True) / -math.log10(2), np.nan)
        return np.concatenate((10 * logs, np.log10(found.kurtosis / 3), found.mean_over_rms, entropy), axis=1)


class WaveletsV1(Wavelets):
    """Silence and artefacts are measured with the rest."""

    version = 1
    usable_only = False


VERSIONS = (WaveletsV1, Wavelets)
