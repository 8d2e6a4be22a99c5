"""Running means, medians and quantiles of float32 arrays along one axis. Ends are mirrored.

Each window is summed afresh, so a value depends on its own window alone and not on rounding errors from before it.
"""

from functools import lru_cache
from math import prod

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import finite_kernel, inner, kernel

Values = NDArray[np.float32]
_HUGE = np.float32(3e38)


@inner
def _mirror(row: Values, width: int, reach: int, padded: Values) -> None:
    """Copy `row`, made of items of `width` values, with `reach` mirrored items at each end."""
    items, middle = len(row) // width, padded[reach * width :]
    for i in range(len(row)):
        middle[i] = row[i]
    for k in range(reach):
        source = min(k, items - 1)
        for i in range(width):
            padded[(reach - 1 - k) * width + i] = row[source * width + i]
            middle[(items + k) * width + i] = row[(items - 1 - source) * width + i]


@kernel
def _means(rows: Values, width: int, size: int, padded: Values, out: Values) -> None:
    share = np.float32(1 / size)
    for r in range(len(rows)):
        _mirror(rows[r], width, size // 2, padded)
        total = out[r]
        for i in range(len(total)):
            total[i] = share * padded[i]
        for k in range(1, size, 2):
            first, second = padded[k * width :], padded[(k + 1) * width :]
            for i in range(len(total)):
                total[i] += share * (first[i] + second[i])


@finite_kernel
def _medians(rows: Values, stride: int, padded: Values, triples: Values, out: Values) -> None:
    """Of three sorted triples, the median is the middle one of the greatest low, middle middle and least high."""
    low, middle, high, far = triples[0], triples[1], triples[2], 3 * stride
    second, third = padded[stride:], padded[2 * stride :]
    low2, middle2, high2 = low[far:], middle[far:], high[far:]
    low3, middle3, high3 = low2[far:], middle2[far:], high2[far:]
    for r in range(len(rows)):
        _mirror(rows[r], min(stride, 1), 4 * stride, padded)  # a literal 1 would compile a second copy
        for i in range(len(third)):
            a, b, c = min(padded[i], second[i]), max(padded[i], second[i]), third[i]
            low[i], middle[i], high[i] = min(a, c), max(a, min(b, c)), max(b, c)
        median = out[r]
        for i in range(len(median)):
            a, c = max(max(low[i], low2[i]), low3[i]), min(min(high[i], high2[i]), high3[i])
            b = max(min(middle[i], middle2[i]), min(max(middle[i], middle2[i]), middle3[i]))
            median[i] = max(min(a, b), min(max(a, b), c))


@finite_kernel
def _ranked(values: Values, size: int, low: int, high: int, windows: Values, out: Values) -> None:
    """Slide a sorted window down each column, without branches, and note two of its ranks.

    `windows` holds each column's window twice, before and after a step: first a value under all, and then empty
    places, which are over all values.
    """
    count = len(values)
    for i in range(count):
        for j in range(values.shape[1]):
            old, new = windows[i & 1, j], windows[~i & 1, j]
            entering, leaving = values[i, j], values[i - size, j] if i >= size else _HUGE
            for k in range(len(old) - 2):
                below, own, above = old[k], old[k + 1], old[k + 2]
                new[k + 1] = min(max(below if below < leaving else own, entering), own if own < leaving else above)
        if i >= size - 1:
            centre, ranks = i - (size - 1) // 2, windows[~i & 1]
            for k in range(centre if i >= size else 0, centre + 1 if i < count - 1 else count + 1):
                for j in range(values.shape[1]):
                    out[0, k, j], out[1, k, j] = ranks[j, low + 1], ranks[j, high + 1]


def running_mean(values: Values, size: int, *, axis: int = 0) -> Values:
    """The mean of an odd number of values around each.

    >>> running_mean(np.float32([3, 0, 0, 6]), 3).tolist()
    [2.0, 1.0, 2.0, 4.0]
    """
    if not values.size:
        return values.astype(np.float32)
    rows = np.ascontiguousarray(values, np.float32).reshape(prod(values.shape[:axis]), -1)
    width = prod(values.shape[axis + 1 :])
    out = np.empty(rows.shape, np.float32)
    _means(rows, width, size, np.empty(rows.shape[1] + (size - 1) * width, np.float32), out)
    return out.reshape(values.shape)


def running_median(rows: Values, *, stride: int = 1) -> Values:
    """Along each row, the median of nine values, `stride` apart, around each."""
    work, out = np.empty((4, rows.shape[1] + 8 * stride), np.float32), np.empty(rows.shape, np.float32)
    _medians(np.ascontiguousarray(rows), stride, work[0], work[1:], out)
    return out


def running_quantiles(rows: Values, shares: tuple[float, float], *, every: int, count: int) -> Values:
    """Two quantiles along each row, by share, row and ``index // every``.

    They are taken over the `count` nearest means of `every` values. Near an end the window stays whole and stops.
    """
    length = rows.shape[1] - rows.shape[1] % every or rows.shape[1]
    sums = np.add.reduceat(rows[:, :length].T, np.arange(0, length, every))
    means = np.multiply(sums, 1 / min(every, length), order="C", dtype=np.float32)
    return sliding_quantiles(means, shares, count).transpose(0, 2, 1)


@lru_cache(maxsize=16)
def _empty_windows(columns: int, size: int) -> Values:
    """What `_ranked` starts from, with the places made up to whole vectors."""
    windows = np.full((2, columns, size + -size % 8 + 2), _HUGE)
    windows[:, :, 0] = -_HUGE
    return windows


def sliding_quantiles(values: Values, shares: tuple[float, float], count: int) -> Values:
    """Two quantiles of the `count` nearest values down each column: by share, row and column, with one row more."""
    size, out = min(count, len(values)), np.empty((2, len(values) + 1, values.shape[1]), np.float32)
    windows = _empty_windows(values.shape[1], size).copy()
    _ranked(values, size, round(shares[0] * (size - 1)), round(shares[1] * (size - 1)), windows, out)
    return out
