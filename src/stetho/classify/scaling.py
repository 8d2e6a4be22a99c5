"""Putting features of any unit and any tail on one scale, and filling the missing ones."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np

from stetho.classify.scorers import Array

#: Spreads from the centre beyond which a value's pull grows only with its logarithm.
_KNEE = 2.0


@dataclass(frozen=True)
class Scaler:
    """Distance from the training median in robust spreads, with the tails drawn in. A missing value is the median.

    A feature that was constant or always missing in training has `gain` 0, and so is ignored.
    """

    centre: Array
    gain: Array

    @classmethod
    def fit(cls, x: Array) -> Self:
        if not x.shape[1]:
            return cls(np.empty(0), np.empty(0))
        x = np.where(np.isfinite(x), x, np.nan).astype(np.float64)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # a feature may be missing throughout
            low, centre, high = np.nan_to_num(np.nanquantile(x, [0.1, 0.5, 0.9], axis=0))
            # A feature that is nearly always zero has no spread between its deciles.
            spread = np.maximum((high - low) / 2.56, 0.5 * np.nan_to_num(np.nanstd(x, axis=0)))
        varies = spread > 1e-7 * np.abs(centre)
        return cls(centre, np.where(varies, 1 / np.where(varies, spread, 1), 0))

    def transform(self, x: Array) -> Array:
        z = (np.where(np.isfinite(x), x, self.centre) - self.centre) * self.gain
        return _KNEE * np.arcsinh(z / _KNEE)
