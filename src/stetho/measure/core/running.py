"""Running means, medians and quantiles of float32 arrays along one axis. Ends are mirrored.

Each window is summed afresh, so a value depends on its own window alone and not on rounding errors from before it.
"""

from math import prod

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import compiled

Values = NDArray[np.float32]


def running_mean(values: Values, size: int, *, axis: int = 0) -> Values:
    """The mean of an odd number of values around each.

    >>> running_mean(np.float32([3, 0, 0, 6]), 3).tolist()
    [2.0, 1.0, 2.0, 4.0]
    """
    if not values.size:
        return values.astype(np.float32)
    rows = np.ascontiguousarray(values, np.float32).reshape(prod(values.shape[:axis]), -1)
    sums = np.zeros(rows.shape, np.float32)
    _add_shifted(rows, prod(values.shape[axis + 1 :]), size // 2, sums)
    sums /= size
    return sums.reshape(values.shape)


@compiled
def _add_shifted(rows: Values, width: int, reach: int, sums: Values) -> None:
    """Add each row to `sums`, shifted by up to `reach` items to either side. An item is `width` values."""
    last = rows.shape[1] // width - 1
    for row in range(len(rows)):
        for shift in range(-reach, reach + 1):
            steps = abs(shift)
            source = rows[row, steps * width if shift > 0 else 0 :]
            target = sums[row, steps * width if shift < 0 else 0 :]
            for i in range(rows.shape[1] - steps * width):
                target[i] += source[i]
            for item in range(steps if steps <= last else last + 1):  # those at the end get mirrored ones
                mirrored = steps - 1 - item if steps - 1 - item < last else last
                to, of = (item, mirrored) if shift < 0 else (last - item, last - mirrored)
                for i in range(width):
                    sums[row, to * width + i] += rows[row, of * width + i]


def running_median(rows: Values, *, stride: int = 1) -> Values:
    """Along each row, the median of nine values, `stride` apart, around each."""
    inward = np.minimum(np.arange(4 * stride), rows.shape[1] - 1)
    padded = np.concatenate((rows.take(inward[::-1], 1), rows, rows.take(-1 - inward, 1)), axis=1, dtype=np.float32)
    # The rows are taken end to end, and the windows that lie across two of them are dropped.
    flat, medians = padded.ravel(), np.empty(padded.shape, np.float32)
    _medians_of_nine(tuple(flat[k * stride :] for k in range(9)), medians.ravel())
    return medians[:, : rows.shape[1]].copy()


@compiled
def _medians_of_nine(nine: tuple[Values, ...], medians: Values) -> None:
    """Of three triples, the median is the middle one of the greatest low, the middle middle and the least high."""
    first, second, third, fourth, fifth, sixth, seventh, eighth, ninth = nine
    for i in range(len(ninth)):
        low1, middle1, high1 = _sorted(first[i], second[i], third[i])
        low2, middle2, high2 = _sorted(fourth[i], fifth[i], sixth[i])
        low3, middle3, high3 = _sorted(seventh[i], eighth[i], ninth[i])
        low, middle = _sorted(low1, low2, low3)[2], _sorted(middle1, middle2, middle3)[1]
        medians[i] = _sorted(low, middle, _sorted(high1, high2, high3)[0])[1]


@compiled
def _sorted(a: float, b: float, c: float) -> tuple[float, float, float]:
    a, b = (a if a < b else b), (a if a > b else b)
    a, c = (a if a < c else c), (a if a > c else c)
    return a, (b if b < c else c), (b if b > c else c)


def running_quantiles(rows: Values, shares: tuple[float, float], *, every: int, count: int) -> Values:
    """Two quantiles along each row, by share, row and ``index // every``.

    They are taken over the `count` nearest means of `every` values. Near an end the window stays whole and stops.
    """
    length = rows.shape[1] - rows.shape[1] % every or rows.shape[1]
    sums = np.add.reduceat(rows[:, :length].T, np.arange(0, length, every))
    means = np.multiply(sums, 1 / min(every, length), order="C", dtype=np.float32)
    return sliding_quantiles(means, shares, count).transpose(0, 2, 1)


def sliding_quantiles(values: Values, shares: tuple[float, float], count: int) -> Values:
    """Two quantiles of the `count` nearest values down each column: by share, row and column, with one row more."""
    size = min(count, len(values))
    windows = np.full((size + 2, values.shape[1]), np.inf, np.float32)
    windows[0] = -np.inf
    ranks = np.array([1 + round(share * (size - 1)) for share in shares])
    found = np.empty((len(ranks), *values.shape), np.float32)
    _slide(np.ascontiguousarray(values, np.float32), ranks, windows, windows.copy(), found)
    window_ends = np.arange(len(values) + 1) + (size - 1) // 2
    return found.take(np.minimum(np.maximum(window_ends, size - 1), len(values) - 1), axis=1)


@compiled
def _slide(values: Values, ranks: NDArray[np.int64], old: Values, new: Values, found: Values) -> None:
    """Slide a sorted window down each column, and note its `ranks` as each row enters.

    `old` and `new` hold the windows before and after a step, between minus and plus infinity, which also fills the
    places that are still empty.
    """
    size = len(old) - 2
    for row in range(len(values)):
        for place in range(1, size + 1):
            for column in range(values.shape[1]):
                leaving = values[row - size, column] if row >= size else np.float32(np.inf)
                below, own, above = old[place - 1, column], old[place, column], old[place + 1, column]
                # Close the gap that the leaving value makes; the entering one then pushes the greater ones up.
                below, own = below if below < leaving else own, own if own < leaving else above
                entering = values[row, column] if values[row, column] > below else below
                new[place, column] = entering if entering < own else own
        for rank in range(len(ranks)):
            for column in range(values.shape[1]):
                found[rank, row, column] = new[ranks[rank], column]
        old, new = new, old
