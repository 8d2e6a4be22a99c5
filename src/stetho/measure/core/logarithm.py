"""Decibels inside kernels. The C library's logarithm would keep a loop from running in vectors.

numba does not notice a change here: delete the ``*.nbi`` files of the kernels that call `db`.
"""

import math

import numpy as np

from stetho._kernels import inner

_ROOT_HALF_BITS, _MANTISSA_BITS = 0x3F3504F3, 23
_DB_PER_OCTAVE = np.float32(10 * math.log10(2))
#: ``ln m = 2 (s + s^3 / 3 + s^5 / 5 + ...)``, where ``s = (m - 1) / (m + 1)``.
_FIRST, _THIRD, _FIFTH, _SEVENTH = (np.float32(20 / math.log(10) / power) for power in (1, 3, 5, 7))
_ONE = np.float32(1)


@inner
def db(power: float | np.float32) -> np.float32:
    """Ten times the log of a power of at least 1e-37, to the precision of float32."""
    bits = np.float32(power).view(np.int32)
    octaves = np.int32(bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = np.int32(bits - (octaves << _MANTISSA_BITS)).view(np.float32)
    s = (mantissa - _ONE) / (mantissa + _ONE)
    square = s * s
    series = s * (_FIRST + square * (_THIRD + square * (_FIFTH + square * _SEVENTH)))
    return np.float32(np.int32(octaves)) * _DB_PER_OCTAVE + series
