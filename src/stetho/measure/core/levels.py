"""Levels in decibels."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: A floor that changes no audible power, and puts exact silence at -300 dB.
SILENCE = 1e-30
_DB_PER_LOG = np.float32(10 / math.log(10))


def decibels(power: NDArray[np.floating], *, floor: float | None = None) -> NDArray[Any]:
    """Ten times the log of a power, or of a ratio of powers.

    Without a `floor` the result is float64, and NaN where there is no power. A `floor` is added to the power, so
    that every level is finite; the result is then float32, which suits whole spectrograms.

    >>> decibels(np.array([100.0, 0.0])).tolist(), decibels(np.float32([0]), floor=SILENCE).round().tolist()
    ([20.0, nan], [-300.0])
    """
    if floor is None:
        return 10 * np.log10(np.where(power > 0, power, np.nan), dtype=np.float64)
    levels = np.add(power, floor, dtype=np.float32, order="C")
    if not floor > 0:
        levels[levels <= 0] = np.nan
    np.log(levels, out=levels)  # several times quicker than log10 in single precision
    levels *= _DB_PER_LOG
    return levels
