"""Fourier transforms of real frames of 256 samples inside kernels, eight frames at a time.

A real frame is transformed as 128 complex values, its even and odd samples. The work space holds one `stetho._lanes`
value for each of those, and one more. numba does not notice a change here: delete the ``*.nbi`` files of the callers.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import inner
from stetho._lanes import LANES, load, store, times_i

HALF = 128
WORK = (HALF + 1) * LANES
#: Where in the work space each value goes before `transform`: its index with the bits reversed.
PLACES = LANES * np.array([*(int(f"{index:07b}"[::-1], 2) for index in range(HALF)), HALF])
#: The powers of ``exp(2 pi i / 256)``.
TURNS: NDArray[Any] = np.exp(1j * np.pi * np.arange(2 * HALF) / HALF).astype(np.complex64)


@inner
def transform(work: NDArray[np.float32]) -> None:
    """The unscaled inverse transform in place: one pass of radix 2, then three of radix 4."""
    for at in range(0, HALF * LANES, 2 * LANES):
        a, b = load(work, at), load(work, at + LANES)
        store(work, at, a + b)
        store(work, at + LANES, a - b)
    for stage in range(3):
        quarter, turn = 2 * LANES << 2 * stage, 32 >> 2 * stage
        for j in range(quarter // LANES):
            once, twice, thrice = TURNS[j * turn], TURNS[2 * j * turn], TURNS[3 * j * turn]
            for group in range(turn // 2):
                at = j * LANES + 4 * quarter * group
                a, c = load(work, at), load(work, at + quarter) * twice
                b, d = load(work, at + 2 * quarter) * once, load(work, at + 3 * quarter) * thrice
                store(work, at, (a + c) + (b + d))
                store(work, at + 2 * quarter, (a + c) - (b + d))
                store(work, at + quarter, (a - c) + times_i(b - d))
                store(work, at + 3 * quarter, (a - c) - times_i(b - d))
