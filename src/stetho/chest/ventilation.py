"""Pulmophonography (Lopata, ILSA 2015): a tone led in at the mouth, which breathing modulates at each site.

The paper prints no formula. Here a site's ventilation is the swing of the tone's amplitude over its mean, so the
sensor's gain drops out.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from stetho.measure.core.signal import Signal

#: The rate of a pulmophonogram.
TRACE_RATE_HZ = 20
_SHORTEST_S = 6.0
_TUNING_HZ = 2.0
_BREATHING_HZ = 1.0
_OVER_NOISE_DB = 15.0


@dataclass(frozen=True)
class Pulmophonogram:
    """`amplitude` is the tone's, in full-scale units. `swing` is its 5th to 95th percentile, over its mean."""

    frequency_hz: float
    level_db: float
    swing: float
    amplitude: NDArray[np.float64]


def demodulate(signal: Signal, *, tone_hz: float = 80.0) -> Pulmophonogram | None:
    """The tone's amplitude through the breaths, or None if no tone within 2 Hz stands 15 dB over its surroundings.

    >>> t = np.arange(48000) / 4000
    >>> found = demodulate(Signal((1 + 0.2 * np.sin(np.pi * t / 2)) * np.sin(2 * np.pi * 80 * t), 4000))
    >>> round(found.swing, 1)
    0.4
    """
    if signal.duration_s < _SHORTEST_S:
        return None
    rate_hz = 100 * int(np.ceil(tone_hz / 25))
    samples = signal.at(rate_hz).astype(float)
    hz = fft.rfftfreq(len(samples), 1 / rate_hz)
    power = np.abs(fft.rfft(samples * np.hanning(len(samples)))) ** 2
    carrier_hz = hz[np.argmax(np.where(np.abs(hz - tone_hz) <= _TUNING_HZ, power, 0))]
    offset_hz = np.abs(hz - carrier_hz)
    around = power[(offset_hz > 3 * _BREATHING_HZ) & (offset_hz < 12)]
    if not power[offset_hz <= _BREATHING_HZ].mean() > 10 ** (_OVER_NOISE_DB / 10) * around.mean():
        return None
    shifted = 2 * samples * np.exp(-2j * np.pi * carrier_hz * np.arange(len(samples)) / rate_hz)
    mirrored = np.concatenate([shifted, shifted[::-1]])
    kept = np.clip(2 - np.abs(fft.fftfreq(len(mirrored), 1 / rate_hz)) / _BREATHING_HZ, 0, 1)
    amplitude = np.abs(fft.ifft(fft.fft(mirrored) * kept))[: len(samples) : rate_hz // TRACE_RATE_HZ]
    low, high = np.percentile(amplitude, (5, 95))
    mean = amplitude.mean()
    return Pulmophonogram(float(carrier_hz), float(20 * np.log10(mean / 2**0.5)), float((high - low) / mean), amplitude)
