"""Wavelet sonograms (ILSA 2015) and statistics of the sound per octave, with PyWavelets."""

import math
from dataclasses import dataclass

import numpy as np
import pywt
from numpy.typing import NDArray

from stetho.errors import InputError, did_you_mean
from stetho.measure.core.bandwidth import measurable
from stetho.measure.core.frames import frame_ranges, span_moments
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal

SONOGRAM_WAVELETS = ("morlet", "mexican_hat", "haar")
#: The octaves of the scales 5 to 2 of a dyadic transform at 4 kHz.
OCTAVES_HZ = ((62.5, 125.0), (125.0, 250.0), (250.0, 500.0), (500.0, 1000.0))

_OCTAVE_SHARES = 2 * np.array(OCTAVES_HZ)[:, 0] / ANALYSIS_RATE_HZ
#: PyWavelets' name and the frequency, in cycles per unit of scale, at which each wavelet responds most.
_CONTINUOUS = {"morlet": ("cmor2.0-1.0", 1.0), "mexican_hat": ("mexh", math.sqrt(2) / (2 * math.pi))}
_HAAR_PEAK_CYCLES = 0.742
#: Wavelets are sampled, and at the highest frequencies they need more samples than the sound does.
_SONOGRAM_RATE_HZ = 8000


@dataclass(frozen=True)
class Sonogram:
    """`levels_db` is frequencies by times, in dB re its own maximum. Each column is the mean power of its stretch."""

    times_s: NDArray[np.float64]
    frequencies_hz: NDArray[np.float64]
    levels_db: NDArray[np.float32]


@dataclass(frozen=True)
class ScaleStatistics:
    """Spans by `OCTAVES_HZ`. Gaussian noise has a `kurtosis` of 3 and a `mean_over_rms` of 0.8."""

    power: NDArray[np.floating]
    kurtosis: NDArray[np.floating]
    mean_over_rms: NDArray[np.floating]


def sonogram(
    signal: Signal,
    *,
    wavelet: str = "morlet",
    band_hz: tuple[float, float] = (50.0, 1600.0),
    voices: int = 8,
    columns: int = 1200,
    range_db: float = 60.0,
) -> Sonogram:
    """A picture of the sound with `voices` rows an octave and at most `columns` columns, down to -`range_db`.

    Tones of one amplitude come out equally bright at all frequencies.

    >>> picture = sonogram(Signal(np.sin(2 * np.pi * 400 * np.arange(4000) / 4000), 4000))
    >>> round(picture.frequencies_hz[picture.levels_db.mean(axis=1).argmax()])
    400
    """
    if wavelet not in SONOGRAM_WAVELETS:
        known = ", ".join(SONOGRAM_WAVELETS)
        raise InputError(f"A sonogram's wavelet is one of {known}.{did_you_mean(wavelet, SONOGRAM_WAVELETS)}")
    if not 0 < band_hz[0] < band_hz[1] <= ANALYSIS_RATE_HZ / 2:
        raise InputError(f"A sonogram's band must rise from above 0 to at most 2000 Hz, but is {band_hz}.")
    frequencies_hz = np.geomspace(*band_hz, round(voices * math.log2(band_hz[1] / band_hz[0])) + 1)
    samples = signal.at(_SONOGRAM_RATE_HZ)
    starts = np.arange(0, len(samples), math.ceil(len(samples) / columns))
    widths = np.diff(starts, append=len(samples))
    rows = (_transform(samples, wavelet, frequency_hz) for frequency_hz in frequencies_hz)
    power = np.array([np.add.reduceat(np.abs(row) ** 2, starts) / widths for row in rows])
    levels_db = 10 * np.log10(np.maximum(power / (power.max() or 1), 10 ** (-range_db / 10)))
    return Sonogram((starts + widths / 2) / _SONOGRAM_RATE_HZ, frequencies_hz, levels_db.astype(np.float32))


def _transform(samples: NDArray[np.float32], wavelet: str, frequency_hz: float) -> NDArray:
    """One scale of the continuous transform, normalised by amplitude."""
    if wavelet == "haar":
        # PyWavelets has no continuous Haar transform. It is the mean just after a sample less the mean just before.
        half = max(round(_HAAR_PEAK_CYCLES * _SONOGRAM_RATE_HZ / frequency_hz / 2), 1)
        running = np.cumsum(np.pad(samples, (half + 1, half - 1)), dtype=np.float64)
        return (running[2 * half :] - 2 * running[half:-half] + running[: -2 * half]) / half
    name, cycles = _CONTINUOUS[wavelet]
    scale = cycles * _SONOGRAM_RATE_HZ / frequency_hz
    return pywt.cwt(samples, [scale], name, method="fft")[0][0] / math.sqrt(scale)


def scale_statistics(signal: Signal, spans_s: NDArray[np.float64], *, wavelet: str = "sym6") -> ScaleStatistics:
    """Power and peakedness per octave; NaN for an octave that the recording does not hold.

    `wavelet` is morlet, mexican_hat, or any discrete wavelet of PyWavelets, such as haar. Discrete ones are faster.
    """
    moments = np.empty((len(OCTAVES_HZ), len(spans_s), 4))
    for octave, (coefficients, rate_hz) in enumerate(_octave_coefficients(signal, wavelet)):
        ranges = frame_ranges(spans_s, 1 / rate_hz, len(coefficients))
        moments[octave] = span_moments(coefficients, ranges) if measurable(signal, *OCTAVES_HZ[octave]) else np.nan
    mean, variance, fourth = moments[..., 0].T, moments[..., 1].T, moments[..., 3].T
    positive = np.where(variance > 0, variance, np.nan)
    power = variance if wavelet in _CONTINUOUS else variance * _OCTAVE_SHARES
    return ScaleStatistics(power, fourth / (positive * positive), mean / np.sqrt(positive))


def _octave_coefficients(signal: Signal, wavelet: str) -> list[tuple[NDArray[np.float32], float]]:
    """The coefficients in each octave, lined up in time with the sound, and their rate."""
    if wavelet in _CONTINUOUS:
        samples = signal.at(_SONOGRAM_RATE_HZ)
        rows = (_transform(samples, wavelet, math.sqrt(low * high)) for low, high in OCTAVES_HZ)
        return [(np.ascontiguousarray(row.real, dtype=np.float32), _SONOGRAM_RATE_HZ) for row in rows]
    try:
        filters = pywt.Wavelet(wavelet)
    except (ValueError, TypeError):
        known = [*_CONTINUOUS, *pywt.wavelist(kind="discrete")]
        raise InputError(f"There is no wavelet called '{wavelet}'.{did_you_mean(str(wavelet), known)}") from None
    # Starting from 2 kHz would save a step, but the resampler's edge would cut into the top octave.
    approximation, rate_hz = pywt.downcoef("a", signal.at(), filters, "periodization"), ANALYSIS_RATE_HZ / 2
    octaves = []
    for _ in OCTAVES_HZ:
        approximation, details = pywt.dwt(approximation, filters, "periodization")
        rate_hz /= 2
        octaves.append((details, rate_hz))
    return octaves[::-1]
