"""Bicoherence: how steadily the phase at f1 + f2 follows the sum of the phases at f1 and f2.

With B the mean of X(f1) X(f2) X*(f1 + f2) over 64 ms segments, and P the mean power:

- bounded, from 0 to 1 (the default): |B|^2 / (mean |X(f1) X(f2)|^2 P(f1 + f2));
- unbounded, equation 1 of the ILSA 2015 paper on COPD: |B|^2 / (P(f1) P(f2) P(f1 + f2)).

Both are biased: from n segments of Gaussian noise each pair averages 1/n, and the largest of many pairs is several
times that. The `excess` values have that bias removed. Pairs run from 62.5 Hz to a sum of 1.5 kHz, and leave out
frequencies 60 dB under the recording's strongest, where there is only leakage and rounding.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from stetho.measure.core.frames import frame_ranges, span_moments
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.core.spans import ratio
from stetho.measure.core.spectrogram import spectrogram

#: `mean_excess` is given for pairs whose sum lies between these.
SUM_EDGES_HZ = (125.0, 300.0, 500.0, 800.0)
FEWEST_SEGMENTS = 3

_BAND_HZ = (62.5, 1500.0)
_RANGE_DB = 60.0
#: Every third frame of the shared spectrogram: Hann windows that overlap by a quarter are as good as independent.
_STRIDE = 3


@dataclass(frozen=True)
class Bicoherence:
    """`values[i, j]` is for `frequencies_hz[i]` and `frequencies_hz[j]`: symmetric, and NaN outside the pairs."""

    frequencies_hz: NDArray[np.float64]
    values: NDArray[np.float32]
    maximum: float
    bifrequency_hz: tuple[float, float]
    skewness: float
    segments: int

    @property
    def diagonal(self) -> NDArray[np.float32]:
        """The slice f1 = f2, which shows a tone coupled to its second harmonic."""
        return np.diagonal(self.values)


@dataclass(frozen=True)
class BicoherenceSummary:
    """A value per span; all NaN for a span of fewer than three segments. Of a bifrequency, f1 is the lower."""

    maximum: NDArray[np.floating]
    bifrequency_hz: NDArray[np.floating]
    unbounded_maximum: NDArray[np.floating]
    unbounded_bifrequency_hz: NDArray[np.floating]
    diagonal_maximum: NDArray[np.floating]
    diagonal_peak_hz: NDArray[np.floating]
    maximum_excess: NDArray[np.floating]
    diagonal_excess: NDArray[np.floating]
    mean_excess: NDArray[np.floating]
    skewness: NDArray[np.floating]


@dataclass(frozen=True)
class _Segments:
    """Spectra scaled to a mean power of 1 in each bin, which no estimator notices. Unused bins are 0."""

    real: NDArray[np.float32]
    imaginary: NDArray[np.float32]
    amplitude: NDArray[np.float64]
    first_bin: int
    step_hz: float
    hop_s: float

    def ranges(self, spans_s: NDArray[np.float64]) -> NDArray[np.int64]:
        """The segments of each span, less the recording's first and last, whose padding couples their phases."""
        count = len(self.real)
        ranges = frame_ranges(spans_s, self.hop_s, count)
        return np.clip(ranges, (1, 2), (count - 2, count - 1)) if count > 2 else ranges


def bicoherence(signal: Signal, *, span_s: tuple[float, float] | None = None, bounded: bool = True) -> Bicoherence:
    """The map over all pairs of frequencies.

    >>> time_s = np.arange(40000) / 4000
    >>> triad = sum(np.cos(2 * np.pi * f * time_s) for f in (125, 312.5, 437.5))
    >>> found = bicoherence(Signal(triad + np.random.default_rng(0).normal(size=40000), 4000))
    >>> found.maximum > 0.9, found.bifrequency_hz
    (True, (125.0, 312.5))
    """
    spans_s = np.array([span_s or (0.0, signal.duration_s)])
    segments = signal.shared(_segments)
    first, end = segments.ranges(spans_s)[0]
    spectra = (segments.real + 1j * segments.imaginary)[first:end]
    values = bicoherence_map(spectra, bounded=bounded)[segments.first_bin :, segments.first_bin :]
    summary = summarise_bicoherence(signal, spans_s)
    maximum = summary.maximum if bounded else summary.unbounded_maximum
    low_hz, high_hz = (summary.bifrequency_hz if bounded else summary.unbounded_bifrequency_hz)[0].tolist()
    return Bicoherence(
        (segments.first_bin + np.arange(len(values), dtype=np.float64)) * segments.step_hz,
        values if end - first >= FEWEST_SEGMENTS else np.full_like(values, np.nan),
        float(maximum[0]),
        (low_hz, high_hz),
        float(summary.skewness[0]),
        int(end - first),
    )


def bicoherence_map(spectra: NDArray[np.complexfloating], *, bounded: bool = True) -> NDArray[np.float32]:
    """Bicoherence of segments by bins, straight from its definition; NaN where a bin is empty or out of range."""
    bins = spectra.shape[1]
    power = np.square(np.abs(spectra), dtype=np.float64).sum(axis=0) / len(spectra)
    values = np.full((bins, bins), np.nan, np.float32)
    for low in range(bins):
        products = spectra[:, low, None] * spectra[:, : bins - low]
        squared = np.abs(np.mean(products * spectra[:, low:].conj(), axis=0)) ** 2
        pair = np.mean(np.abs(products) ** 2, axis=0) if bounded else power[low] * power[: bins - low]
        values[low, : bins - low] = ratio(squared, pair * power[low:])
    return values


def summarise_bicoherence(signal: Signal, spans_s: NDArray[np.float64]) -> BicoherenceSummary:
    """Maxima, their places and the means of the map for many spans, without keeping the maps."""
    segments = signal.shared(_segments)
    ranges = segments.ranges(spans_s)
    regions = np.searchsorted(SUM_EDGES_HZ, np.arange(segments.real.shape[1]) * segments.step_hz, side="right")
    peaks, sums = _summarise(segments.real, segments.imaginary, segments.amplitude, segments.first_bin, regions, ranges)
    counts = np.diff(ranges).astype(np.float64)
    counts[counts < FEWEST_SEGMENTS] = np.nan
    peaks[np.isnan(counts[:, 0]) | (peaks[:, 0] == 0)] = np.nan
    excess = (counts * ratio(sums[..., 0], sums[..., 1]) - 1) / (counts - 1)
    # In Gaussian noise a pair passes b with chance (1 - b)^(n - 1), which gives the largest to expect of them all.
    headroom = np.maximum(sums[:, :-1, 1].sum(axis=1), 2) ** (-1 / (counts[:, 0] - 1))
    samples = signal.at()
    moments = span_moments(samples, frame_ranges(spans_s, 1 / ANALYSIS_RATE_HZ, len(samples)))
    return BicoherenceSummary(
        maximum=peaks[:, 0],
        bifrequency_hz=peaks[:, 1:3] * segments.step_hz,
        unbounded_maximum=peaks[:, 3],
        unbounded_bifrequency_hz=peaks[:, 4:6] * segments.step_hz,
        diagonal_maximum=peaks[:, 6],
        diagonal_peak_hz=peaks[:, 7] * segments.step_hz,
        maximum_excess=1 - (1 - peaks[:, 0]) / headroom,
        diagonal_excess=excess[:, -1],
        mean_excess=excess[:, 1 : len(SUM_EDGES_HZ)],
        skewness=ratio(moments[:, 2], moments[:, 1] ** 1.5),
    )


def copd_rule(
    unbounded_maximum: float,
    bifrequency: tuple[float, float],
    skewness: float,
    *,
    healthy_under: float = 20.0,
    copd_over: float = 50.0,
    skewness_over: float = 0.15,
) -> str:
    """The ILSA 2015 paper's verdict, healthy or COPD; unknown if the maximum is NaN.

    The thresholds belong to that paper's accelerometers and its unbounded estimator.

    >>> copd_rule(36.3, (-0.26172, -0.47656), 0.160)
    'COPD'
    """
    if math.isnan(unbounded_maximum):
        return "unknown"
    if not healthy_under <= unbounded_maximum <= copd_over:
        return "COPD" if unbounded_maximum > copd_over else "healthy"
    low, high = sorted(abs(frequency) for frequency in bifrequency)
    harmonic = math.isclose(high, low, rel_tol=1e-3) or math.isclose(high, 2 * low, rel_tol=1e-3)
    return "COPD" if not harmonic and abs(skewness) > skewness_over else "healthy"


def _segments(signal: Signal) -> _Segments:
    frames = signal.shared(spectrogram)
    step_hz = float(frames.frequencies_hz[1])
    first_bin, end_bin = round(_BAND_HZ[0] / step_hz), round(_BAND_HZ[1] / step_hz) + 1
    inner = slice(1, -1) if len(frames.power) > 2 * _STRIDE else slice(None)
    rows = frames.power[::_STRIDE, :end_bin][inner]
    power = (np.ones(len(rows), np.float32) @ rows).astype(np.float64) / len(rows)
    power[:first_bin] = 0
    used = power > power.max() * 10 ** (-_RANGE_DB / 10)
    end_bin = int(np.flatnonzero(used)[-1]) + 1 if used.any() else end_bin
    amplitude = np.sqrt(power[:end_bin])
    scale = (used[:end_bin] / np.maximum(amplitude, 1e-30)).astype(np.float32)
    spectra = frames.spectra[::_STRIDE, :end_bin]
    return _Segments(spectra.real * scale, spectra.imag * scale, amplitude, first_bin, step_hz, frames.hop_s * _STRIDE)


@njit(cache=True, fastmath=True, error_model="numpy")
def _summarise(
    real: NDArray, imaginary: NDArray, amplitude: NDArray, first_bin: int, regions: NDArray, ranges: NDArray
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Per span: (value, bins) of the bounded, unbounded and diagonal maxima; (sum, count) per region and diagonal."""
    bins = real.shape[1]
    peaks = np.zeros((len(ranges), 8))
    sums = np.zeros((len(ranges), len(SUM_EDGES_HZ) + 2, 2))
    power = np.zeros(bins)
    bounded = np.zeros((bins // 2 + 1, bins))
    for span in range(len(ranges)):
        first, count = ranges[span, 0], ranges[span, 1] - ranges[span, 0]
        # Bins by segments, padded with zeros, so that the sums over time run in whole vectors.
        width = (count + 31) // 32 * 32
        re, im = np.zeros((bins, width), np.float32), np.zeros((bins, width), np.float32)
        for index in range(bins):
            total = 0.0
            for time in range(count):
                re[index, time], im[index, time] = real[first + time, index], imaginary[first + time, index]
                total += re[index, time] ** 2 + im[index, time] ** 2
            power[index] = total
        peak = peaks[span]
        for low in range(first_bin, (bins + 1) // 2):
            for high in range(low, bins - low):
                both = low + high
                bounded[low, high] = 0.0
                if power[low] * power[high] * power[both] <= 0:
                    continue
                sum_re = sum_im = pair = np.float32(0)
                for time in range(width):
                    product_re = re[low, time] * re[high, time] - im[low, time] * im[high, time]
                    product_im = re[low, time] * im[high, time] + im[low, time] * re[high, time]
                    sum_re += product_re * re[both, time] + product_im * im[both, time]
                    sum_im += product_im * re[both, time] - product_re * im[both, time]
                    pair += product_re * product_re + product_im * product_im
                coupled = (float(sum_re) ** 2 + float(sum_im) ** 2) / power[both]
                value = bounded[low, high] = min(coupled / (pair + 1e-30), 1.0)
                peak[0] = max(peak[0], value)
                sums[span, regions[both], 0] += value
                sums[span, regions[both], 1] += 1
                if coupled * count > peak[3] * power[low] * power[high]:
                    peak[3], peak[4], peak[5] = coupled * count / (power[low] * power[high]), low, high
                if low == high:
                    sums[span, -1, 0] += value
                    sums[span, -1, 1] += 1
                    if value > peak[6]:
                        peak[6], peak[7] = value, low
        # The skirts of a clean tone are as coherent as its centre, so the strongest pair near the maximum is named.
        strongest = 0.0
        for low in range(first_bin, (bins + 1) // 2):
            for high in range(low, bins - low):
                if bounded[low, high] >= 0.98 * peak[0]:
                    strength = amplitude[low] * amplitude[high] * amplitude[low + high]
                    if strength > strongest:
                        strongest, peak[1], peak[2] = strength, low, high
    return peaks, sums
