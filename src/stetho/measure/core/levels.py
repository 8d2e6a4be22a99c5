"""Levels in decibels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import inner, kernel
from stetho.measure.core.logarithm import db

#: A floor that changes no audible power, and puts exact silence at -300 dB.
SILENCE = 1e-30


def decibels(power: NDArray[np.floating], *, floor: float | None = None) -> NDArray[Any]:
    """Ten times the log of a power, or of a ratio of powers.

    Without a `floor` the result is float64, and NaN where there is no power. A `floor` is added to the power, so
    that every level is finite; the result is then float32, which suits whole spectrograms.

    >>> decibels(np.array([100.0, 0.0])).tolist(), decibels(np.float32([0]), floor=SILENCE).round().tolist()
    ([20.0, nan], [-300.0])
    """
    if floor is None:
        return 10 * np.log10(np.where(power > 0, power, np.nan), dtype=np.float64)
    levels = np.array(power, np.float32, order="C")
    _to_decibels(levels.reshape(-1), np.float32(floor))
    return levels


@inner
def db_or_nan(power: float | np.float32) -> np.float32:
    """For kernels: a level, or NaN where there is no power."""
    level = db(power)
    return level if power > 0 else np.float32(np.nan)


@kernel
def _to_decibels(values: NDArray[np.float32], floor: np.float32) -> None:
    for i in range(len(values)):
        values[i] = db_or_nan(values[i] + floor)
