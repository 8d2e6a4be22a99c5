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


class Within:
    """The points, in order of time, that fall in each span. Values have a row per quantity and a column per point.

    >>> Within(np.array([0.1, 0.5, 1.5]), np.array([[0.0, 1.0], [1.0, 2.0]])).sums([[1, 2, 4]])
    array([[3., 4.]])
    """

    def __init__(self, times_s: NDArray[np.floating], spans_s: Array, *, at_least_one: bool = False) -> None:
        self.first, self.stop = times_s.searchsorted(spans_s[:, 0]), times_s.searchsorted(spans_s[:, 1])
        if at_least_one:
            self.first = np.minimum(self.first, len(times_s) - 1)
        self.stop = np.maximum(self.stop, self.first + 1 if at_least_one else self.first)
        self.count = (self.stop - self.first).astype(np.float64)

    def _divided(self, values: ArrayLike, divisors: Array, weights: NDArray[np.float32] = _EVEN) -> Array:
        rows = np.ascontiguousarray(values, np.float32)
        out = np.empty((len(rows), len(self.first)))
        _means(rows, weights, self.first, self.stop, divisors, out)
        return out

    def sums(self, values: ArrayLike) -> Array:
        return self._divided(values, np.ones(len(self.first)))

    def means(self, values: ArrayLike) -> Array:
        return self._divided(values, self.count)

    def weighted_means(self, values: ArrayLike, weights: ArrayLike) -> Array:
        shares = np.ascontiguousarray(weights, np.float32)
        return self._divided(values, self.sums(shares[None])[0], shares)


def ratio(above: ArrayLike, below: ArrayLike) -> Array:
    """A quotient that is NaN where the divisor is not positive."""
    return np.divide(above, np.where(np.greater(below, 0), below, np.nan))


def clipped(spans_s: ArrayLike, duration_s: float) -> Array:
    """Spans as rows of (start, end), cut to the recording."""
    return np.minimum(np.maximum(np.asarray(spans_s, np.float64).reshape(-1, 2), 0), duration_s)


def surroundings(spans_s: Array, duration_s: float) -> Array:
    """Each span with `CONTEXT_S` more on both sides."""
    return clipped(spans_s + np.array([-CONTEXT_S, CONTEXT_S]), duration_s)
