"""Overlapping frames as views, without the checks that make numpy's own slow for short sounds."""

import numpy as np
from numpy.typing import NDArray


def framed(samples: NDArray[np.float32], size: int, hop: int = 1) -> NDArray[np.float32]:
    """A view whose row ``i`` is ``samples[i * hop : i * hop + size]``. Do not write to it.

    >>> framed(np.arange(5, dtype=np.float32), 3, 2).tolist()
    [[0.0, 1.0, 2.0], [2.0, 3.0, 4.0]]
    """
    samples = np.ascontiguousarray(samples)
    step = samples.itemsize
    return np.ndarray(((len(samples) - size) // hop + 1, size), samples.dtype, samples.data, strides=(hop * step, step))
