"""Reducing per-frame values over many spans at once.

Spans are rows of (start, end) in seconds. Frame ranges are rows of (first, one past the last).
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

_CONTEXT_S = 30.0


def frame_ranges(spans_s: NDArray[np.float64], hop_s: float, count: int) -> NDArray[np.int64]:
    """For frames centred on multiples of `hop_s`, those inside each span; at least one."""
    return _frame_ranges(np.ascontiguousarray(spans_s, dtype=np.float64).reshape(-1, 2), float(hop_s), count)


@njit(cache=True)
def _frame_ranges(spans_s: NDArray[np.float64], hop_s: float, count: int) -> NDArray[np.int64]:
    ranges = np.empty((len(spans_s), 2), np.int64)
    for span in range(len(spans_s)):
        ranges[span, 0] = min(max(math.ceil(spans_s[span, 0] / hop_s - 1e-6), 0), count - 1)
        ranges[span, 1] = min(max(math.ceil(spans_s[span, 1] / hop_s - 1e-6), ranges[span, 0] + 1), count)
    return ranges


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


@njit(cache=True)
def span_means(values: NDArray[np.float32], ranges: NDArray[np.int64]) -> NDArray[np.float64]:
    """The mean of the rows of `values` in each range."""
    means = np.zeros((len(ranges), values.shape[1]))
    for span in range(len(ranges)):
        total = means[span]
        for frame in range(ranges[span, 0], ranges[span, 1]):
            row = values[frame]
            for column in range(len(row)):
                total[column] += row[column]
        for column in range(len(total)):
            total[column] /= ranges[span, 1] - ranges[span, 0]
    return means


@njit(cache=True, fastmath=True)
def span_moments(values: NDArray[np.float32], ranges: NDArray[np.int64]) -> NDArray[np.float64]:
    """For each range: the mean absolute deviation, and the second, third and fourth central moments."""
    moments = np.zeros((len(ranges), 4))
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
        moments[span, 0] = first / len(part)
        moments[span, 1] = second / len(part)
        moments[span, 2] = third / len(part)
        moments[span, 3] = fourth / len(part)
    return moments
