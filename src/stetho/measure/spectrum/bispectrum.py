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
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import compiled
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


@dataclass(frozen=True)
class _Pairs:
    """The bins of each pair with f1 <= f2, and its two frequencies. `diagonal` lists the pairs with f1 = f2.

    `regions` marks, by pair, those whose sum lies between each two `SUM_EDGES_HZ`, then all, then the diagonal.
    """

    low: NDArray[np.uint32]
    high: NDArray[np.uint32]
    hz: NDArray[np.floating]
    diagonal: NDArray[np.intp]
    regions: NDArray[np.float32]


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
    # Bins that hold nothing are added if there would be no pair at all.
    amplitude = np.append(segments.amplitude, np.zeros(max(2 * segments.first_bin + 1 - len(segments.amplitude), 0)))
    pairs = _pairs(segments.first_bin, len(amplitude), segments.step_hz)
    bounded, unbounded = _values_at_pairs(segments.spectra[::_STRIDE], amplitude > 0, ranges, pairs)
    counts = ranges[:, 1:] - ranges[:, :1]
    maximum = bounded.max(axis=1, keepdims=True)
    counts = np.where((counts < FEWEST_SEGMENTS) | (maximum == 0), np.nan, counts)
    # A pair with a bin that is empty in the span has the value 0, and does not count.
    numbers = (bounded > 0) @ pairs.regions
    excess = (counts * ratio(bounded @ pairs.regions, numbers) - 1) / (counts - 1)
    # In Gaussian noise a pair passes b with chance (1 - b)^(n - 1), which gives the largest to expect of them all.
    headroom = np.maximum(numbers[:, -2], 2) ** (1 / (1 - counts[:, 0]))
    # The skirts of a clean tone are as coherent as its centre, so the strongest pair near the maximum is named.
    strengths = amplitude[pairs.low] * amplitude[pairs.high] * amplitude[pairs.low + pairs.high]
    named = ((bounded >= 0.98 * maximum) * strengths).argmax(axis=1)
    diagonal, known = bounded[:, pairs.diagonal], np.where(np.isnan(counts), np.nan, 1)
    samples = signal.at()
    moments = span_moments(samples, frame_ranges(spans_s, 1 / ANALYSIS_RATE_HZ, len(samples)))
    return BicoherenceSummary(
        maximum=(known * maximum)[:, 0],
        bifrequency_hz=known * pairs.hz[named],
        unbounded_maximum=known[:, 0] * unbounded.max(axis=1),
        unbounded_bifrequency_hz=known * pairs.hz[unbounded.argmax(axis=1)],
        diagonal_maximum=known[:, 0] * diagonal.max(axis=1),
        diagonal_peak_hz=known[:, 0] * pairs.hz[pairs.diagonal[diagonal.argmax(axis=1)], 0],
        maximum_excess=1 - (1 - (known * maximum)[:, 0]) / headroom,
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


@lru_cache(maxsize=128)
def _pairs(first_bin: int, bins: int, step_hz: float) -> _Pairs:
    each = np.arange(bins)
    low, high = np.nonzero((first_bin <= each[:, None]) & (each[:, None] <= each) & (each[:, None] + each < bins))
    sums_hz = (low + high) * step_hz
    between = [(bottom <= sums_hz) & (sums_hz < top) for bottom, top in pairwise(SUM_EDGES_HZ)]
    regions = np.column_stack([*between, np.ones(len(low)), low == high]).astype(np.float32)
    hz = np.column_stack([low, high]) * step_hz
    return _Pairs(low.astype(np.uint32), high.astype(np.uint32), hz, np.flatnonzero(low == high), regions)


def _values_at_pairs(
    spectra: NDArray[np.complex64], used: NDArray[np.bool_], ranges: NDArray[np.int64], pairs: _Pairs
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The bounded and the unbounded bicoherence, by range of segments and pair."""
    coupled, products = np.empty((2, len(ranges), len(pairs.low)), np.float32)
    real, imaginary = (np.where(used, part[:, : len(used)], 0).T for part in (spectra.real, spectra.imag))
    for span, (first, end) in enumerate(ranges.tolist()):
        parts = np.array([real[:, first:end], imaginary[:, first:end]], order="C")
        energy = np.einsum("pbs,pbs->b", parts, parts)
        parts /= np.sqrt(np.where(energy > 0, energy, 1))[:, None]  # each bin then has an energy of 1, or none
        _sum_triples(parts[0], parts[1], pairs.low, pairs.high, coupled[span], products[span])
    counts = (ranges[:, 1:] - ranges[:, :1]).astype(np.float32)
    return np.minimum(coupled / (products + 1e-30), 1), coupled * counts


@compiled
def _sum_triples(
    real: NDArray[np.float32],
    imaginary: NDArray[np.float32],
    lows: NDArray[np.uint32],
    highs: NDArray[np.uint32],
    coupled: NDArray[np.float32],
    products: NDArray[np.float32],
) -> None:
    """From X by bin and segment, for each pair: |sum of X(f1) X(f2) X*(f1 + f2)|^2, and sum of |X(f1) X(f2)|^2."""
    for pair in range(len(lows)):
        low, high = lows[pair], highs[pair]
        sum_real = sum_imaginary = squares = np.float32(0)
        for segment in range(real.shape[1]):
            a, b, c, d = real[low, segment], imaginary[low, segment], real[high, segment], imaginary[high, segment]
            x, y, u, v = a * c - b * d, a * d + b * c, real[low + high, segment], imaginary[low + high, segment]
            sum_real += x * u + y * v
            sum_imaginary += y * u - x * v
            squares += x * x + y * y
        coupled[pair], products[pair] = sum_real * sum_real + sum_imaginary * sum_imaginary, squares
