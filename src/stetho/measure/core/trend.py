"""The Jonckheere-Terpstra test for a trend across ordered groups. Ties count a half, and NaN is left out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

#: Up to this many untied values, the p-value comes from the exact distribution.
EXACT_UP_TO = 50


@dataclass(frozen=True)
class Trend:
    """`statistic` counts the pairs in which the later group has the larger value, and `p_value` is two-sided.

    `effect` is the share of rising pairs less the share of falling ones, from -1 to 1. All are NaN with fewer
    than two groups, and `z` and `p_value` also when nothing varies.
    """

    statistic: float
    z: float
    p_value: float
    effect: float


def jonckheere_terpstra(groups: Sequence[ArrayLike]) -> Trend:
    """Test whether values rise or fall along `groups`, which are given in their order.

    >>> trend = jonckheere_terpstra([[1, 2], [3, 4], [5, 6]])
    >>> trend.statistic, round(trend.p_value, 4)
    (12.0, 0.0222)
    """
    arrays = [np.asarray(group, dtype=float) for group in groups]
    arrays = [group[np.isfinite(group)] for group in arrays if np.isfinite(group).any()]
    if len(arrays) < 2:
        return Trend(math.nan, math.nan, math.nan, math.nan)
    earlier, statistic, pairs = np.sort(arrays[0]), 0.0, 0
    for group in arrays[1:]:
        statistic += (
            float(np.sum(np.searchsorted(earlier, group, "left") + np.searchsorted(earlier, group, "right"))) / 2
        )
        pairs += len(earlier) * len(group)
        earlier = np.sort(np.concatenate([earlier, group]))
    sizes = np.array([len(group) for group in arrays], dtype=float)
    ties = np.unique(earlier, return_counts=True)[1].astype(float)
    if len(ties) == 1:
        return Trend(statistic, math.nan, math.nan, 0.0)
    z = (statistic - pairs / 2) / math.sqrt(_variance(sizes, ties))
    if len(ties) == len(earlier) <= EXACT_UP_TO:
        tail = _exact_distribution(sizes)[: round(min(statistic, pairs - statistic)) + 1]
        p_value = min(2 * float(tail.sum()), 1.0)
    else:
        p_value = math.erfc(abs(z) / math.sqrt(2))
    return Trend(statistic, z, p_value, 2 * statistic / pairs - 1)


def _variance(sizes: NDArray[np.float64], ties: NDArray[np.float64]) -> float:
    """The statistic's variance under no trend, corrected for ties."""
    n = sizes.sum()
    spread = [np.sum(c * (c - 1) * (2 * c + 5)) for c in (n, sizes, ties)]
    twos = [np.sum(c * (c - 1)) for c in (n, sizes, ties)]
    threes = [np.sum(c * (c - 1) * (c - 2)) for c in (n, sizes, ties)]
    variance = (spread[0] - spread[1] - spread[2]) / 72 + twos[1] * twos[2] / (8 * twos[0])
    return float(variance + (threes[1] * threes[2] / (36 * threes[0]) if n > 2 else 0))


def _exact_distribution(sizes: NDArray[np.float64]) -> NDArray[np.float64]:
    """The probability of each value of the statistic: the coefficients of a Gaussian multinomial, normalised."""
    counts, placed = [1], 0
    for size in map(int, sizes):
        for step in range(1, size + 1):  # multiply by (1 - q^(placed + step)) / (1 - q^step), in whole numbers
            counts += [0] * placed
            for i in range(len(counts) - 1, placed + step - 1, -1):
                counts[i] -= counts[i - placed - step]
            for i in range(step, len(counts)):
                counts[i] += counts[i - step]
        placed += size
    return np.array(counts, dtype=float) / float(sum(counts))
