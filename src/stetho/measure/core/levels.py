"""Levels in decibels."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import inner, kernel

#: A floor that changes no audible power, and puts exact silence at -300 dB.
SILENCE = 1e-30

_ROOT_HALF_BITS = 0x3F3504F3
_DB_PER_OCTAVE = np.float32(10 * math.log10(2))
_A1, _A3, _A5, _A7 = (np.float32(20 / math.log(10) / order) for order in (1, 3, 5, 7))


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
def db(power: np.float32) -> np.float32:
    """The level of one float32 power from 1e-37 up, for kernels: unlike the C library's logarithm, it runs in vectors.

    The exponent is read from the bits, and the log of the rest is the series of 2 artanh((x - 1) / (x + 1)).
    """
    bits = np.float32(power).view(np.int32)
    octaves = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> 23)
    rest = np.int32(bits - (octaves << 23)).view(np.float32)
    x = (rest - np.float32(1)) / (rest + np.float32(1))
    square = x * x
    level = np.float32(octaves) * _DB_PER_OCTAVE + x * (_A1 + square * (_A3 + square * (_A5 + square * _A7)))
    return level if (power > 0) & (power < np.inf) else np.float32(np.nan)


@kernel
def _to_decibels(values: NDArray[np.float32], floor: np.float32) -> None:
    for i in range(len(values)):
        values[i] = db(values[i] + floor)
