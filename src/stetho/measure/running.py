"""Running means and medians along the first axis, with the ends mirrored, in float32."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Values = NDArray[np.float32]


def decibels(power: Values) -> Values:
    """Power in dB; exact silence comes out as -300 dB."""
    level = power + np.float32(1e-30)
    np.log(level, out=level)
    level *= np.float32(10 / np.log(10))
    return level


def mirrored(values: Values, reach: int) -> Values:
    """`values` with `reach` more rows at each end."""
    if len(values) <= reach:
        return np.pad(values, [(reach, reach)] + [(0, 0)] * (values.ndim - 1), mode="symmetric")
    return np.concatenate((values[:reach][::-1], values, values[len(values) - reach :][::-1]))


def running_mean(values: Values, size: int) -> Values:
    """The mean of an odd number of rows around each.

    Sums are doubled up, not accumulated, so a loud passage leaves no rounding error in a quiet one after it.
    """
    sums, width, taken = mirrored(values, size // 2), 1, 1
    total = sums[: len(values)].copy()
    while 2 * width <= size:
        sums, width = sums[:-width] + sums[width:], 2 * width
        if size & width:
            total += sums[taken : taken + len(values)]
            taken += width
    total *= np.float32(1 / size)
    return total


def running_median(values: Values, *, stride: int = 1) -> Values:
    """The median of nine rows, `stride` apart, around each.

    With three sorted triples, it is the middle one of the greatest low, the middle middle and the least high.
    """
    first, second, third = _thirds(mirrored(values, 4 * stride), stride)
    lesser, greater = np.minimum(first, second), np.maximum(first, second)
    lows = _thirds(np.minimum(lesser, third), 3 * stride)
    highs = _thirds(np.maximum(greater, third), 3 * stride)
    middles = _thirds(np.maximum(lesser, np.minimum(greater, third, out=greater), out=lesser), 3 * stride)
    low, high = np.maximum(lows[0], lows[1]), np.minimum(highs[0], highs[1])
    return _middle(np.maximum(low, lows[2], out=low), _middle(*middles), np.minimum(high, highs[2], out=high))


def running_quantiles(values: Values, shares: tuple[float, ...], *, every: int, count: int) -> Values:
    """For each share, a row per `every` rows: that quantile of the `count` means of such rows that lie nearest.

    Near an end the window stays whole and stops moving.
    """
    blocks = max(len(values) // every, 1)
    means = values[: blocks * every].reshape(blocks, -1, *values.shape[1:]).mean(axis=1)
    count = min(count, blocks)
    ranked = np.sort(sliding_window_view(means, count, axis=0).copy())[..., [round(s * (count - 1)) for s in shares]]
    return np.moveaxis(ranked.take(np.arange(blocks + 1) - count // 2, axis=0, mode="clip"), -1, 0)


def _thirds(values: Values, apart: int) -> tuple[Values, Values, Values]:
    return values[: -2 * apart], values[apart:-apart], values[2 * apart :]


def _middle(first: Values, second: Values, third: Values) -> Values:
    greater = np.maximum(first, second)
    return np.maximum(np.minimum(first, second), np.minimum(greater, third, out=greater), out=greater)
