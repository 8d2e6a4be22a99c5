"""Heart-sound cancellation by empirical mode decomposition of the spectrogram (Rudnitskii, ILSA 2015).

The fine modes hold the beats, and the residue holds breath and noise, which spectral subtraction takes away to leave
the heart. The paper prints no parameters: the envelopes, the number of modes and the heart's band are stetho's.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

#: The residue follows the mean of the level in dB, which lies under the mean power. This makes up for it.
_OVERSUBTRACTION = 3.0
_HEART_BELOW_HZ = 250.0


def decompose(image: NDArray[np.floating], *, modes: int = 4) -> tuple[list[NDArray], NDArray]:
    """Intrinsic mode functions of a (time, frequency) image, finest first, and the residue. They add up to it.

    Each sifting subtracts the mean of the upper and the lower envelope. The envelopes are smoothed running extremes,
    over a window as wide as the spacing of the image's maxima along each axis. It stops early when none are left.
    """
    found, residue = [], image
    for _ in range(modes):
        maxima = [np.sum(np.diff(np.sign(np.diff(residue, axis=axis)), axis=axis) < 0) for axis in (0, 1)]
        if not maxima[0]:
            break
        # Frequency is capped: a wide window there would carry the loud low bins into the quiet high ones.
        size = [min(round(residue.size / max(int(n), 1)) | 1, most) for n, most in zip(maxima, (255, 3), strict=True)]
        envelopes = ndimage.maximum_filter(residue, size) + ndimage.minimum_filter(residue, size)
        middle = ndimage.uniform_filter(envelopes / 2, size)
        found.append(residue - middle)
        residue = middle
    return found, residue


def emd_masks(
    power: NDArray[np.float32], frequencies_hz: NDArray[np.float64], hop_s: float
) -> tuple[NDArray[np.floating], ...]:
    """The shares of each cell that are heart and steady noise."""
    power = ndimage.uniform_filter(power.astype(np.float64), 3).clip(power.min())
    slow = np.exp(decompose(np.log(power))[1])
    heart = np.maximum(1 - _OVERSUBTRACTION * slow / power, 0) / (1 + (frequencies_hz / _HEART_BELOW_HZ) ** 4)
    floor = np.percentile(slow, 10, axis=0)
    return heart, (1 - heart) * np.minimum(floor / np.maximum(slow, power), 1)
