"""The one resampler."""

import numpy as np
import soxr
from numpy.typing import NDArray


def resample(samples: NDArray[np.floating], from_hz: float, to_hz: float) -> NDArray[np.float32]:
    """Resample one channel with soxr's high-quality linear-phase filter."""
    samples = np.ascontiguousarray(samples, dtype=np.float32)
    return samples if from_hz == to_hz else soxr.resample(samples, from_hz, to_hz, quality="HQ")
