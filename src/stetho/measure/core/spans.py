"""Reducing values that stand at points in time to one row per span."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho._kernels import kernel

Array = NDArray[np.float64]
#: How far the surroundings of a span reach to each side.
CONTEXT_S = 6.0


_EVEN = np.ones(0, np.float32)


@kernel
def _means(
    values: NDArray[np.float32],
    weights: NDArray[np.float32],
    first: NDArray[np.int64],
    stop: NDArray[np.int64],
    divisors: Array,
    out: Array,
) -> None:
    """Sums over each span, with `weights` if there are any, divided by `divisors`; NaN where those are 0."""
    for span in range(len(first)):
        share = weights[first[span] : stop[span]]
        for row in range(len(values)):
            part, total = values[row, first[span] : stop[span]], 0.0
            if len(weights):
                for i in range(len(part)):
                    total += part[i] * share[i]
            else:
                for i in range(len(part)):
                    total += part[i]
            out[row, span] = total / divisors[span] if divisors[span] > 0 else np.nan


@kernel
def _medians(values: Array, first: NDArray[np.int64], stop: NDArray[np.int64], ranked: Array, out: Array) -> None:
    for row in range(len(values)):
        for span in range(len(first)):
            known = 0
            for i in range(first[span], stop[span]):
                ranked[known] = values[row, i]
                known += values[row, i] == values[row, i]
            gap = known
            while gap > 1:  # Shell's sort, which compiles far faster than numba's own
                gap = gap // 3 + 1
                for i in range(gap, known):
                    value, place = ranked[i], i
                    while place >= gap and ranked[place - gap] > value:
                        ranked[place] = ranked[place - gap]
                        place -= gap
                    ranked[place] = value
            out[row, span] = (ranked[(known - 1) // 2] + ranked[known // 2]) / 2 if known else np.nan


@kernel
def _tops(values: NDArray[np.float32], first: NDArray[np.int64], stop: NDArray[np.int64], out: Array) -> None:
    for row in range(len(values)):
        for span in range(len(first)):
            best, last = out[row, span], out.shape[2] - 1
            for i in range(first[span], stop[span]):
                value = values[row, i]
                if value > best[last]:
                    place = last
                    while place and value > best[place - 1]:
                        best[place] = best[place - 1]
                        place -= 1
                    best[place] = value


@kernel
def _moments(
    times_s: Array, weights: NDArray[np.float32], first: NDArray[np.int64], stop: NDArray[np.int64], out: Array
) -> None:
    for span in range(len(first)):
        total = linear = square = 0.0
        for i in range(first[span], stop[span]):
            total += weights[i]
            linear += weights[i] * times_s[i]
        for i in range(first[span], stop[span]):
            square += weights[i] * (times_s[i] - linear / total) * (times_s[i] - linear / total)
        out[0, span], out[1, span] = linear / total, np.sqrt(square / total)


class Within:
    """The points, in order of time, that fall in each span. Values have a row per quantity and a column per point.

    >>> Within(np.array([0.1, 0.5, 1.5]), np.array([[0.0, 1.0], [1.0, 2.0]])).sums([[1, 2, 4]])
    array([[3., 4.]])
    """

    def __init__(self, times_s: NDArray[np.floating], spans_s: Array, *, at_least_one: bool = False) -> None:
        self.times_s = np.asarray(times_s, dtype=np.float64)
        self.first, self.stop = times_s.searchsorted(spans_s[:, 0]), times_s.searchsorted(spans_s[:, 1])
        if at_least_one:
            self.first = np.minimum(self.first, len(times_s) - 1)
        self.stop = np.maximum(self.stop, self.first + 1 if at_least_one else self.first)
        self.count, self.length_s = (self.stop - self.first).astype(np.float64), spans_s[:, 1] - spans_s[:, 0]

    def _divided(self, values: ArrayLike, divisors: Array, weights: NDArray[np.float32] = _EVEN) -> Array:
        rows = np.ascontiguousarray(values, np.float32)
        out = np.empty((len(rows), len(self.first)))
        _means(rows, weights, self.first, self.stop, divisors, out)
        return out

    def sums(self, values: ArrayLike) -> Array:
        return self._divided(values, np.ones(len(self.first)))

    def means(self, values: ArrayLike) -> Array:
        return self._divided(values, self.count)

    def rates_per_s(self, values: ArrayLike) -> Array:
        return self._divided(values, self.length_s)

    def weighted_means(self, values: ArrayLike, weights: ArrayLike) -> Array:
        shares = np.ascontiguousarray(weights, np.float32)
        return self._divided(values, self.sums(shares[None])[0], shares)

    def moments(self, weights: ArrayLike) -> tuple[Array, Array]:
        """The weighted mean and standard deviation of the times."""
        out = np.empty((2, len(self.first)))
        _moments(self.times_s, np.ascontiguousarray(weights, np.float32), self.first, self.stop, out)
        return out[0], out[1]

    def tops(self, values: ArrayLike, count: int, *, floor: float) -> Array:
        """The `count` highest values, highest first along a new last axis; `floor` stands in for lower ones."""
        rows = np.ascontiguousarray(values, np.float32)
        out = np.full((len(rows), len(self.first), count), float(floor))
        _tops(rows, self.first, self.stop, out)
        return out

    def medians(self, values: ArrayLike) -> Array:
        """Medians that leave NaN out."""
        rows = np.ascontiguousarray(values, np.float64)
        out = np.empty((len(rows), len(self.first)))
        _medians(rows, self.first, self.stop, np.empty(rows.shape[1]), out)
        return out


def ratio(above: ArrayLike, below: ArrayLike) -> Array:
    """A quotient that is NaN where the divisor is not positive."""
    return np.divide(above, np.where(np.greater(below, 0), below, np.nan))


def clipped(spans_s: ArrayLike, duration_s: float) -> Array:
    """Spans as rows of (start, end), cut to the recording."""
    return np.minimum(np.maximum(np.asarray(spans_s, np.float64).reshape(-1, 2), 0), duration_s)


def surroundings(spans_s: Array, duration_s: float) -> Array:
    """Each span with `CONTEXT_S` more on both sides."""
    return clipped(spans_s + np.array([-CONTEXT_S, CONTEXT_S]), duration_s)
