"""The baseline: librosa's mel-frequency cepstral coefficients, as their mean, SD and the SD of their change."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from stetho.errors import SettingsError
from stetho.features.base import Column, FeatureSet

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stetho.measure.core.signal import Signal


class Mfcc(FeatureSet):
    """Coefficient 0 is scaled to the mean level of the mel bands. Its mean moves with gain, so no model sees it."""

    name = "mfcc"

    def _sizes(self) -> tuple[int, int]:
        coefficients, bands = self.settings.get("coefficients", 13), self.settings.get("mel_bands", 26)
        if not (isinstance(coefficients, int) and isinstance(bands, int) and 1 <= coefficients <= bands <= 60):
            raise SettingsError(
                "features.mfcc needs whole numbers with 1 <= coefficients <= mel_bands <= 60, "
                f"but has {coefficients} and {bands}."
            )
        return coefficients, bands

    def columns(self) -> tuple[Column, ...]:
        orders = range(self._sizes()[0])
        return (
            *(
                Column(f"c{n}_mean", "dB", f"Mean of cepstral coefficient {n}", level=n == 0, learn=n > 0)
                for n in orders
            ),
            *(Column(f"c{n}_sd", "dB", f"SD over time of cepstral coefficient {n}") for n in orders),
            *(Column(f"c{n}_delta_sd", "dB", f"SD of the change of coefficient {n} in 10 ms") for n in orders),
        )

    def compute(self, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
        import librosa

        from stetho.measure.core.spectrogram import spectrogram

        coefficients, bands = self._sizes()
        frames = signal.shared(spectrogram, frame_s=0.032, hop_s=0.01)
        mel = _mel_filters(2 * (len(frames.frequencies_hz) - 1), bands) @ frames.power.T
        cepstra = librosa.feature.mfcc(S=librosa.power_to_db(mel, amin=1e-30), n_mfcc=coefficients)
        cepstra[0] /= np.sqrt(bands)
        deltas = np.diff(cepstra, prepend=cepstra[:, :1])
        parts = (frames.frames(start_s, end_s) for start_s, end_s in spans_s)
        rows = [
            [cepstra[:, part].mean(axis=1), cepstra[:, part].std(axis=1), deltas[:, part].std(axis=1)] for part in parts
        ]
        return np.array(rows).reshape(-1, 3 * coefficients)


@cache
def _mel_filters(size: int, bands: int) -> NDArray[np.float32]:
    """Mel bands up to 1.8 kHz, which files at every usual rate hold alike."""
    import librosa

    from stetho.measure.core.signal import ANALYSIS_RATE_HZ

    return librosa.filters.mel(sr=ANALYSIS_RATE_HZ, n_fft=size, n_mels=bands, fmax=1800)


VERSIONS = (Mfcc,)
