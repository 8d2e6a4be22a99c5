"""Putting features of any unit and any tail on one scale, and filling the missing ones."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stetho.classify.scorers import Array

#: Spreads from the centre beyond which a value's pull grows only with its logarithm.
_KNEE = 2.0
#: The centres and spreads of a larger table are those of up to this many of its rows, evenly spaced.
_SAMPLE_ROWS = 6000
#: Values transformed at once: few enough to stay in the processor's cache.
_BLOCK = 32_000


@dataclass(frozen=True)
class Scaler:
    """Centres each feature on its training median and divides it by its spread; extreme values are compressed.

    The spread is the distance between the first and ninth deciles, scaled to equal a normal distribution's SD.
    A missing value becomes the median. A feature that was constant or always missing in training has `gain` 0.
    """

    centre: Array
    gain: Array

    @classmethod
    def fit(cls, x: Array, rows: Array | None = None) -> Self:
        """Learn from the given `rows` of `x`, or from all."""
        if not x.shape[1]:
            return cls(np.empty(0), np.empty(0))
        rows = np.arange(len(x)) if rows is None else rows
        x = x[rows[:: len(rows) // _SAMPLE_ROWS + 1]]
        low, centre, high = np.nan_to_num(column_quantiles(x, [0.1, 0.5, 0.9]))
        known = np.isfinite(x)
        apart, count = np.where(known, x - centre, 0), np.maximum(known.sum(axis=0), 1)
        variance = np.einsum("ij,ij->j", apart, apart) / count - np.square(apart.sum(axis=0) / count)
        # A feature that is nearly always zero has no spread between its deciles.
        spread = np.maximum((high - low) / 2.56, 0.5 * np.sqrt(np.maximum(variance, 0)))
        varies = spread > np.maximum(1e-7 * np.abs(centre), 1e-30)
        return cls(centre, np.where(varies, 1 / np.where(varies, spread, 1), 0))

    def single(self) -> Self:
        """The same in single precision, which halves the time and memory of all that follows it."""
        return type(self)(self.centre.astype(np.float32), self.gain.astype(np.float32))

    def transform(self, x: Array) -> Array:
        """The scaled features, in the precision of `centre`."""
        z = np.empty(x.shape, self.centre.dtype)
        gain, step = self.gain / _KNEE, _BLOCK // max(x.shape[1], 1) + 1
        with np.errstate(over="ignore", invalid="ignore"):
            for start in range(0, len(x), step):
                part = np.subtract(x[start : start + step], self.centre, out=z[start : start + step])
                part *= gain
                np.copyto(part, 0, where=~np.isfinite(part))
                # arcsinh, by functions that numpy has vectorised for every processor
                size = np.minimum(np.abs(part), 1e15)
                size += np.sqrt(size * size + 1)
                np.copysign(np.log(size, out=size), part, out=part)
                part *= _KNEE
        return z


def column_quantiles(x: Array, levels: list[float]) -> Array:
    """Like ``numpy.nanquantile`` along the first axis, and many times quicker. NaN for an empty column.

    >>> column_quantiles(np.array([[1.0, np.nan], [np.nan, np.nan], [4.0, np.nan]]), [0.5]).tolist()
    [[2.5, nan]]
    """
    if not len(x):
        return np.full((len(levels), x.shape[1]), np.nan)
    known = np.isfinite(x)
    ordered = np.ascontiguousarray(np.where(known, x, np.inf).T)
    ordered.sort(axis=1)
    ordered[np.isinf(ordered)] = np.nan
    place = np.outer(levels, np.maximum(known.sum(axis=0) - 1, 0))
    below, above = (ordered[np.arange(len(ordered)), f(place).astype(int)].astype(float) for f in (np.floor, np.ceil))
    return below + (place % 1) * (above - below)
