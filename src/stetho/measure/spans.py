"""Reducing values that stand at points in time to one row per span."""

from collections.abc import Iterable

import numpy as np
from numba import njit
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
#: How far the surroundings of a span reach to each side.
CONTEXT_S = 6.0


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


@njit(cache=True)
def _moments(
    times_s: Array, weights: NDArray[np.float32], first: NDArray[np.int64], stop: NDArray[np.int64], out: Array
) -> None:
    """Times count from each span's first point, so that hours into a recording they lose no precision."""
    for span in range(len(first)):
        total = linear = square = 0.0
        for i in range(first[span], stop[span]):
            since_s = times_s[i] - times_s[first[span]]
            total += weights[i]
            linear += weights[i] * since_s
            square += weights[i] * since_s * since_s
        out[0, span], out[1, span], out[2, span] = total, linear, square


class Within:
    """The points, in order of time, that fall in each span. Values have a row per quantity and a column per point.

    >>> Within(np.array([0.1, 0.5, 1.5]), np.array([[0.0, 1.0], [1.0, 2.0]])).sums([[1, 2, 4]])
    array([[3., 4.]])
    """

    def __init__(self, times_s: Array, spans_s: Array, *, at_least_one: bool = False) -> None:
        self.times_s = times_s
        self.first, self.stop = np.searchsorted(times_s, spans_s[:, 0]), np.searchsorted(times_s, spans_s[:, 1])
        if at_least_one:
            self.first = np.minimum(self.first, len(times_s) - 1)
        self.stop = np.maximum(self.stop, self.first + at_least_one)
        self.count, self.length_s = self.stop - self.first, spans_s[:, 1] - spans_s[:, 0]

    def sums(self, values: ArrayLike) -> Array:
        rows = np.ascontiguousarray(values, np.float32)
        out = np.empty((len(rows), len(self.first)))
        _sums(rows, self.first, self.stop, out)
        return out

    def means(self, values: ArrayLike) -> Array:
        return ratio(self.sums(values), self.count)

    def rates_per_s(self, values: ArrayLike) -> Array:
        return ratio(self.sums(values), self.length_s)

    def weighted_means(self, values: ArrayLike, weights: ArrayLike) -> Array:
        return ratio(self.sums(np.multiply(values, weights)), self.sums([weights]))

    def moments(self, weights: ArrayLike) -> tuple[Array, Array]:
        """The weighted mean and standard deviation of the times."""
        out = np.empty((3, len(self.first)))
        _moments(self.times_s, np.ascontiguousarray(weights, np.float32), self.first, self.stop, out)
        mean_s, square_s2 = ratio(out[1:], out[0])
        return np.append(self.times_s, 0)[self.first] + mean_s, np.sqrt(np.maximum(square_s2 - mean_s**2, 0))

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


def ramp(values: NDArray[np.floating], low: float, high: float) -> NDArray[np.floating]:
    """A soft threshold: 0 up to `low`, rising evenly to 1 at `high`."""
    return np.minimum(np.maximum((values - low) / (high - low), 0), 1)


def by_band(name: str, bands: Iterable[object], rows: Array) -> dict[str, Array]:
    """Name each row by putting its band into `name`."""
    return {name.format(band): row for band, row in zip(bands, rows, strict=True)}
