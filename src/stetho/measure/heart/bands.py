"""The band of sound that heart measurements use, and its power in 15 bands every 20 ms.

Nothing above 800 Hz is read, so a recording gives the same result at any sample rate from 2 kHz up.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from stetho.measure.core.signal import Signal

RATE_HZ = 2000
HOP_S = 0.02
BAND_EDGES_HZ = (25, 45, 65, 85, 110, 140, 175, 215, 260, 310, 370, 440, 520, 610, 700, 800)
#: A band counts as empty this far (70 dB) under the mean power of all bands: what is left is rounding noise.
EMPTY_SHARE = 1e-7
_RUMBLE_HZ = 20
_WINDOW_S = 0.048
_FFT_SIZE = 128
_FRAMES_AT_ONCE = 4096


def heart_band(signal: Signal) -> NDArray[np.float32]:
    """The samples at `RATE_HZ`, without the rumble under 20 Hz."""
    from scipy.signal import butter, sosfiltfilt

    samples = signal.at(RATE_HZ)
    if len(samples) < 2:
        return np.zeros(2, np.float32)
    sections = butter(4, _RUMBLE_HZ, "highpass", fs=RATE_HZ, output="sos")
    return sosfiltfilt(sections, samples, padlen=min(len(samples) - 1, RATE_HZ // 5)).astype(np.float32)


def band_power(signal: Signal) -> NDArray[np.float32]:
    """Mean square in each of the bands, with a row for each multiple of `HOP_S`.

    >>> tone = Signal(np.sin(2 * np.pi * 400 * np.arange(4000) / 4000), 4000)
    >>> power = band_power(tone)
    >>> power.shape, BAND_EDGES_HZ[power[25].argmax()], round(float(power[25].sum()), 2)
    ((50, 15), 370, 0.5)
    """
    return short_time_power(signal.shared(heart_band), BAND_EDGES_HZ, window_s=_WINDOW_S, hop_s=HOP_S)


def short_time_power(
    samples: NDArray[np.float32], edges_hz: tuple[int, ...], *, window_s: float, hop_s: float
) -> NDArray[np.float32]:
    """Mean square between each two edges, of samples at `RATE_HZ`, in Hann windows centred on multiples of `hop_s`."""
    from scipy.fft import rfft

    size, hop = round(window_s * RATE_HZ), round(hop_s * RATE_HZ)
    taper = np.hanning(size + 1)[:-1].astype(np.float32)
    frames = sliding_window_view(np.pad(samples, (size // 2, size // 2 - 1), mode="reflect"), size)[::hop]
    # A bin that straddles an edge is shared between the two bands.
    bins_below = np.array(edges_hz) * _FFT_SIZE / RATE_HZ + 0.5
    shares = np.diff(np.clip(bins_below - np.arange(_FFT_SIZE // 2 + 1)[:, None], 0, 1), axis=1)
    shares = (shares * 2 / (_FFT_SIZE * np.square(taper).sum())).astype(np.float32)
    blocks = (frames[first : first + _FRAMES_AT_ONCE] for first in range(0, len(frames), _FRAMES_AT_ONCE))
    return np.concatenate([np.square(np.abs(rfft(block * taper, _FFT_SIZE))) @ shares for block in blocks])
