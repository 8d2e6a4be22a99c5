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
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import finite_kernel, inner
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
#: A kernel's row holds three quantities, each at most this many bins long. Fixed offsets let its loops run in vectors.
_PART = 112
#: Segments that are added in one pass over the sums.
_AT_ONCE = 4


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
    """Every `_STRIDE`-th of `spectra` is a segment. `amplitude` is each bin's RMS up to the last used; 0 if unused."""

    spectra: NDArray[np.complex64]
    amplitude: NDArray[np.float64]
    first_bin: int
    step_hz: float
    hop_s: float

    def ranges(self, spans_s: NDArray[np.float64]) -> NDArray[np.int64]:
        """The segments of each span, less the recording's first and last, whose padding couples their phases."""
        count = math.ceil(len(self.spectra) / _STRIDE)
        ranges = frame_ranges(spans_s, self.hop_s, count)
        return np.minimum(np.maximum(ranges, (1, 2)), (count - 2, count - 1)) if count > 2 else ranges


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
    scale = np.nan_to_num(ratio(1, segments.amplitude)).astype(np.float32)  # which no estimator notices
    spectra = segments.spectra[::_STRIDE, : len(scale)][first:end] * scale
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
    bins = len(segments.amplitude)
    peaks, by_sum = np.zeros((len(ranges), 8)), np.zeros((len(ranges), 2, _PART + 1), np.float32)
    work = np.zeros((bins // 2 + 2 + _AT_ONCE, 3 * _PART), np.float32)
    _summarise(segments.spectra.view(np.float32), segments.amplitude, segments.first_bin, ranges, work, peaks, by_sum)
    sums, counts = by_sum @ _regions(segments.step_hz), ranges[:, 1:] - ranges[:, :1]
    counts = np.where(counts < FEWEST_SEGMENTS, np.nan, counts)
    peaks = np.where((counts > 0) & (peaks[:, :1] > 0), peaks, np.nan)
    excess = (counts * ratio(sums[:, 0], sums[:, 1]) - 1) / (counts - 1)
    # In Gaussian noise a pair passes b with chance (1 - b)^(n - 1), which gives the largest to expect of them all.
    headroom = np.maximum(sums[:, 1, -2], 2) ** (1 / (1 - counts[:, 0]))
    places_hz = peaks * segments.step_hz
    samples = signal.at()
    moments = span_moments(samples, frame_ranges(spans_s, 1 / ANALYSIS_RATE_HZ, len(samples)))
    return BicoherenceSummary(
        maximum=peaks[:, 0],
        bifrequency_hz=places_hz[:, 1:3],
        unbounded_maximum=peaks[:, 3],
        unbounded_bifrequency_hz=places_hz[:, 4:6],
        diagonal_maximum=peaks[:, 6],
        diagonal_peak_hz=places_hz[:, 7],
        maximum_excess=1 - (1 - peaks[:, 0]) / headroom,
        diagonal_excess=excess[:, -1],
        mean_excess=excess[:, :-2],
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
    power = np.einsum("ij->j", rows).astype(np.float64)
    power[:first_bin] = 0
    used = power > power.max() * 10 ** (-_RANGE_DB / 10)
    amplitude = np.sqrt(power * used / len(rows))[: end_bin - used[::-1].argmax()]
    return _Segments(frames.spectra, amplitude, first_bin, step_hz, frames.hop_s * _STRIDE)


@cache
def _regions(step_hz: float) -> NDArray[np.float64]:
    """The matrix from totals by f1 + f2 to those between `SUM_EDGES_HZ`, that of all pairs, and the diagonal's."""
    sums_hz, diagonal = np.arange(_PART + 1) * step_hz, np.arange(_PART + 1) == _PART
    between = [(low <= sums_hz) & (sums_hz < high) for low, high in pairwise(SUM_EDGES_HZ)]
    return np.column_stack([*between, ~diagonal, diagonal]).astype(np.float64)


@finite_kernel
def _summarise(
    parts: NDArray, amplitude: NDArray, first_bin: int, ranges: NDArray, work: NDArray, peaks: NDArray, by_sum: NDArray
) -> None:
    """`parts` holds each real part before its imaginary one.

    For each span, `peaks` takes the value and bins of the bounded, the unbounded and the diagonal maximum. `by_sum`
    takes the total and the number of the values for each f1 + f2, and last for the diagonal. `work` has a row for each
    f1, one for each of `_AT_ONCE` segments, and one for the scales.
    """
    bins, scale = len(amplitude), work[-1]
    for span in range(len(ranges)):
        first, end = ranges[span, 0], ranges[span, 1]
        _add_triples(parts, amplitude, first_bin, first, end, work)
        peak, totals, numbers = peaks[span], by_sum[span, 0], by_sum[span, 1]
        for low in range(first_bin, (bins + 1) // 2):
            sums, highs, boths = work[low], scale[low:], scale[2 * low :]
            total, number = totals[2 * low :], numbers[2 * low :]
            for j in range(_in_vectors(bins - 2 * low)):
                sums[j + _PART] = coupled = sums[j] * sums[j] + sums[j + _PART] * sums[j + _PART]
                sums[j] = min(coupled / (sums[j + 2 * _PART] + np.float32(1e-30)), np.float32(1))
                total[j] += sums[j]
                number[j] += np.float32(min(scale[low], min(highs[j], boths[j])) > 0)
            most, most_coupled = _largest(sums, bins - 2 * low), _largest(sums[_PART:], bins - 2 * low)
            sums[-1], peak[0] = most, max(peak[0], most)
            for j in range(bins - 2 * low if most_coupled > peak[3] else 0):
                if sums[j + _PART] > peak[3]:
                    peak[3], peak[4], peak[5] = sums[j + _PART], low, low + j
            totals[_PART] += sums[0]
            numbers[_PART] += min(scale[low], boths[0]) > 0
            if sums[0] > peak[6]:
                peak[6], peak[7] = sums[0], low
        peak[3] *= end - first
        # The skirts of a clean tone are as coherent as its centre, so the strongest pair near the maximum is named.
        strongest, least = 0.0, 0.98 * peak[0]
        for low in range(first_bin, (bins + 1) // 2):
            for j in range(bins - 2 * low if work[low, -1] >= least else 0):
                if work[low, j] >= least:
                    strength = amplitude[low] * amplitude[low + j] * amplitude[2 * low + j]
                    if strength > strongest:
                        strongest, peak[1], peak[2] = strength, low, low + j


@inner
def _add_triples(parts: NDArray, amplitude: NDArray, first_bin: int, first: int, end: int, work: NDArray) -> None:
    """Sum X(f1) X(f2) X*(f1 + f2) and |X(f1) X(f2)|^2 over some segments, with each bin scaled to an energy of 1.

    Row f1 of `work` takes the real parts, the imaginary parts and the squares, each from f2 = f1 on. The last row
    takes the scales, and those before it hold the segments in hand, with the same three parts.
    """
    bins, scale, flat = len(amplitude), work[-1], work.reshape(-1)
    for i in range(len(flat)):
        flat[i] = 0
    for segment in range(first, end):
        row = parts[_STRIDE * segment]
        for i in range(_in_vectors(bins)):
            scale[i] += row[2 * i] * row[2 * i] + row[2 * i + 1] * row[2 * i + 1]
    for i in range(_in_vectors(bins)):
        scale[i] = 1 / np.sqrt(scale[i]) if i < bins and amplitude[i] > 0 and scale[i] > 0 else 0
    held = flat[len(flat) - 3 * _PART * (_AT_ONCE + 1) :]
    for segment in range(first, end, _AT_ONCE):
        for which in range(_AT_ONCE):
            row, scaled = parts[_STRIDE * min(segment + which, end - 1)], held[3 * _PART * which :]
            present = np.float32(segment + which < end)
            for i in range(_in_vectors(bins)):
                real, imaginary = row[2 * i] * scale[i] * present, row[2 * i + 1] * scale[i] * present
                scaled[i], scaled[i + _PART] = real, imaginary
                scaled[i + 2 * _PART] = real * real + imaginary * imaginary
        for low in range(first_bin, (bins + 1) // 2):
            sums, one, other = work[np.uintp(low)], held[np.uintp(low) :], held[np.uintp(2 * low) :]
            for j in range(_in_vectors(bins - 2 * low)):
                real, imaginary, squares = sums[j], sums[j + _PART], sums[j + 2 * _PART]
                for at in range(0, 3 * _PART * _AT_ONCE, 3 * _PART):
                    a, b, c, d = one[at], one[at + _PART], one[at + j], one[at + j + _PART]
                    x, y, u, v = a * c - b * d, a * d + b * c, other[at + j], other[at + j + _PART]
                    real, imaginary = real + x * u + y * v, imaginary + y * u - x * v
                    squares += one[at + 2 * _PART] * one[at + j + 2 * _PART]
                sums[j], sums[j + _PART], sums[j + 2 * _PART] = real, imaginary, squares


@inner
def _largest(values: NDArray[np.float32], count: int) -> np.float32:
    """Floats that are not negative rank as their bits do, and the largest integer is found in vectors."""
    most = np.int32(0)
    for i in range(_in_vectors(count)):
        most = max(most, np.float32(values[i]).view(np.int32))
    return np.int32(most).view(np.float32)


@inner
def _in_vectors(count: int) -> int:
    """Rounded up to whole vectors. Beyond the last bin there are only zeros."""
    return (count + 7) & -8
