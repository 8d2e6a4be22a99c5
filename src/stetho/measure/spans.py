"""Reducing values that stand at points in time to one row per span."""

import numpy as np
from numba import njit
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
#: How far the surroundings of a span reach to each side.
CONTEXT_S = 6.0
TOPS = 8


@njit(cache=True, fastmath={"reassoc", "nsz"})
def _sums(values: NDArray[np.float32], first: NDArray[np.int64], stop: NDArray[np.int64], out: Array) -> None:
    for row in range(len(values)):
        for span in range(len(first)):
            part, total = values[row, first[span] : stop[span]], 0.0
            for i in range(len(part)):
                total += part[i]
            out[row, span] = total


@njit(cache=True)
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


class Within:
    """The points, in order of time, that fall in each span. Values have a row per quantity and a column per point.

    >>> Within(np.array([0.1, 0.5, 1.5]), np.array([[0.0, 1.0], [1.0, 2.0]])).sums([[1, 2, 4]])
    array([[3., 4.]])
    """

    def __init__(self, times_s: Array, spans_s: Array, *, at_least_one: bool = False) -> None:
        self.first, self.stop = np.searchsorted(times_s, spans_s[:, 0]), np.searchsorted(times_s, spans_s[:, 1])
        if at_least_one:
            self.first = np.minimum(self.first, len(times_s) - 1)
        self.stop = np.maximum(self.stop, self.first + at_least_one)
        self.count = self.stop - self.first

    def sums(self, values: ArrayLike) -> Array:
        rows = np.ascontiguousarray(values, np.float32)
        out = np.empty((len(rows), len(self.first)))
        _sums(rows, self.first, self.stop, out)
        return out

    def means(self, values: ArrayLike) -> Array:
        return ratio(self.sums(values), self.count)

    def weighted_means(self, values: ArrayLike, weights: ArrayLike) -> Array:
        return ratio(self.sums(np.multiply(values, weights)), self.sums([weights]))

    def tops(self, values: ArrayLike, count: int, *, floor: float) -> Array:
        """The `count` highest values, highest first along a new last axis; `floor` stands in for lower ones."""
        rows = np.ascontiguousarray(values, np.float32)
        out = np.full((len(rows), len(self.first), count), float(floor))
        _tops(rows, self.first, self.stop, out)
        return out

    def medians(self, values: ArrayLike) -> Array:
        """Medians that leave NaN out."""
        rows = np.asarray(values, np.float64)
        out = np.full((len(rows), len(self.first)), np.nan)
        each = np.arange(len(rows))
        for span in np.flatnonzero(self.count):
            ranked = np.sort(rows[:, self.first[span] : self.stop[span]], axis=1)
            known = (ranked == ranked).sum(axis=1)
            out[:, span] = (ranked[each, (known - 1) // 2] + ranked[each, known // 2]) / 2
        return out


def ratio(above: ArrayLike, below: ArrayLike) -> Array:
    """A quotient that is NaN where the divisor is not positive."""
    return np.divide(above, np.where(np.greater(below, 0), below, np.nan))


def clipped(spans_s: ArrayLike, duration_s: float) -> Array:
    """Spans as rows of (start, end), cut to the recording."""
    return np.clip(np.asarray(spans_s, np.float64).reshape(-1, 2), 0, duration_s)


def surroundings(spans_s: Array, duration_s: float) -> Array:
    """Each span with `CONTEXT_S` more on both sides."""
    return clipped(spans_s + np.array([-CONTEXT_S, CONTEXT_S]), duration_s)
