"""Reducing per-frame values over many spans at once.

Spans are rows of (start, end) in seconds. Frame ranges are rows of (first, one past the last).
"""

import math

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import compiled

_CONTEXT_S = 30.0


def frame_ranges(spans_s: NDArray[np.float64], hop_s: float, count: int) -> NDArray[np.int64]:
    """For frames centred on multiples of `hop_s`, those inside each span; at least one."""
    ranges = []
    for start_s, end_s in np.asarray(spans_s).reshape(-1, 2).tolist():
        first = min(max(math.ceil(start_s / hop_s - 1e-6), 0), count - 1)
        ranges += [first, max(math.ceil(min(end_s / hop_s - 1e-6, count)), first + 1)]
    return np.array(ranges, np.int64).reshape(-1, 2)


def contexts(spans_s: NDArray[np.float64], duration_s: float) -> tuple[list[tuple[float, float]], list[int]]:
    """Stretches long enough to show the rhythm of breathing, and the index of the one around each span.

    The stretch is the whole of a recording of up to 30 s. In a longer one it is the span widened to at least 30 s,
    on a grid that lets neighbouring spans share it.
    """
    if duration_s <= _CONTEXT_S:
        return [(0.0, duration_s)], [0] * len(spans_s)
    found: dict[tuple[float, float], int] = {}
    which = []
    step_s = _CONTEXT_S / 3
    for start_s, end_s in np.asarray(spans_s).tolist():
        if end_s - start_s < _CONTEXT_S:
            first_s = min(max((start_s // step_s - 1) * step_s, 0.0), duration_s - _CONTEXT_S)
            start_s, end_s = first_s, max(first_s + _CONTEXT_S, end_s)
        which.append(found.setdefault((start_s, end_s), len(found)))
    return list(found), which


def span_means(values: NDArray[np.floating], ranges: NDArray[np.int64]) -> NDArray[np.float64]:
    """The mean of the rows of `values`, taken as float32, in each range."""
    means = np.zeros((len(ranges), values.shape[1]))
    _average_rows(np.ascontiguousarray(values, np.float32), ranges, means)
    return means


@compiled
def _average_rows(values: NDArray[np.float32], ranges: NDArray[np.int64], means: NDArray[np.float64]) -> None:
    for span in range(len(ranges)):
        part = values[ranges[span, 0] : ranges[span, 1]]
        for row in range(len(part)):
            for column in range(values.shape[1]):
                means[span, column] += part[row, column]
        for column in range(values.shape[1]):
            means[span, column] /= len(part)


def span_moments(values: NDArray[np.float32], ranges: NDArray[np.int64]) -> NDArray[np.float64]:
    """For each range: the mean absolute deviation, and the second, third and fourth central moments."""
    moments = np.empty((len(ranges), 4))
    _sum_deviations(values, ranges, moments)
    return moments / (ranges[:, 1:] - ranges[:, :1])


@compiled
def _sum_deviations(values: NDArray[np.float32], ranges: NDArray[np.int64], sums: NDArray[np.float64]) -> None:
    for span in range(len(ranges)):
        part = values[ranges[span, 0] : ranges[span, 1]]
        mean = first = second = third = fourth = 0.0
        for index in range(len(part)):
            mean += part[index]
        mean /= len(part)
        for index in range(len(part)):
            deviation = part[index] - mean
            square = deviation * deviation
            first += abs(deviation)
            second += square
            third += square * deviation
            fourth += square * square
        sums[span, 0], sums[span, 1], sums[span, 2], sums[span, 3] = first, second, third, fourth
