"""Left against right, and the spread over the chest, for one patient."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Sides:
    """A value for each feature. `left` and `right` are means over sites; `spread` is the SD over all of them."""

    left: NDArray[np.float64]
    right: NDArray[np.float64]
    left_minus_right: NDArray[np.float64]
    spread: NDArray[np.float64]


def compare_sides(values: ArrayLike, sides: Sequence[str]) -> Sides:
    """Compare the rows of `values` (sites, features). NaN is left out; a spread needs two values.

    >>> found = compare_sides([[1.0], [3.0], [6.0], [np.nan]], ["left", "left", "right", "right"])
    >>> found.left_minus_right.tolist(), found.spread.round(2).tolist()
    ([-4.0], [2.05])
    """
    table, side = np.asarray(values, dtype=float), np.asarray(sides, dtype=str)

    def mean(rows: NDArray[np.float64], least: int = 1) -> NDArray[np.float64]:
        count = np.isfinite(rows).sum(axis=0)
        return np.nansum(rows, axis=0) / np.where(count >= least, count, np.nan)

    left, right = mean(table[side == "left"]), mean(table[side == "right"])
    return Sides(left, right, left - right, np.sqrt(mean((table - mean(table)) ** 2, least=2)))
