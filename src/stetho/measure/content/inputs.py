"""What the content network sees: the sound from 30 to 890 Hz, relative to its own background.

Every stethoscope and every sample rate from 2 kHz up holds that band, so a wider one cannot give a sound away.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]

#: Hops of the shared spectrogram for each output of the network.
HOPS = 4
FRAME_S = 0.064

_BINS = slice(2, 58)
#: Twelve bands, as edges among those 56 bins of 15.6 Hz.
_EDGES = np.array([0, 2, 4, 6, 9, 12, 16, 20, 25, 31, 38, 46, 56])
_BANDS = (np.eye(12)[np.repeat(np.arange(12), np.diff(_EDGES))] / np.diff(_EDGES)).astype(np.float32)
#: From 94 to 340 Hz, where both breath and heart sounds lie.
_CORE = slice(2, 7)
#: Sound this far (50 dB) under the background of the core bands counts as absent.
_FLOOR = 1e-5
#: Levels are natural logarithms of power, and are cut at this distance (52 dB) from the background.
_RANGE = 12
#: The background of a frame is taken over this many frames (16 s).
_SPAN = 250


class Inputs(NamedTuple):
    """For *n* frames, `pitches` is (2n, 56 bins, 2) and `levels` is (n, 1, 72).

    `pitches` holds each bin's level over the background, and over the bins beside it. `levels` holds twelve bands over
    their background in each of four hops, then the shape of the background, then how far each band strays from it.
    """

    pitches: Floats
    levels: Floats


def network_inputs(power: Floats) -> Inputs:
    """Both views of a power spectrogram with hops of 16 ms and bins of 15.6 Hz.

    >>> [view.shape for view in network_inputs(np.ones((38, 129), np.float32))]
    [(20, 56, 2), (10, 1, 72)]
    """
    frames = -(-len(power) // HOPS)
    power = power[np.minimum(np.arange(frames * HOPS), len(power) - 1), _BINS]
    power /= power.max() or 1
    bands = power @ _BANDS
    core = np.log(bands[:, _CORE].mean(axis=1) + np.float32(1e-12))
    floor = _FLOOR * np.exp(_background(core.reshape(frames, HOPS).mean(axis=1, keepdims=True)))
    hops = np.log(bands.reshape(frames, HOPS, -1) + floor[:, None])
    background = _background(hops.mean(axis=1))
    hops = (hops - background[:, None]).clip(-_RANGE, _RANGE)
    shape = background - background[:, _CORE].mean(axis=1, keepdims=True)
    spread = _running_mean(np.abs(hops).mean(axis=1))
    levels = np.hstack([hops.reshape(frames, -1) / 2, shape / 4, np.log(spread + np.float32(0.1))])

    fine = np.log((power[0::2] + power[1::2]).reshape(frames, 2, -1) / 2 + floor[:, None])
    fine = (fine - (background @ _BETWEEN_BANDS)[:, None]).reshape(2 * frames, -1).clip(-_RANGE, _RANGE)
    return Inputs(np.stack([fine / 3, fine @ _OVER_NEIGHBOURS], axis=-1), levels[:, None])


def _background(levels: Floats) -> Floats:
    """A mean that loud stretches hardly raise, since they are first brought down to the plain mean."""
    return _running_mean(np.minimum(levels, _running_mean(levels)))


def _running_mean(values: Floats) -> Floats:
    """Over `_SPAN` rows about each row, and so over the whole of a short recording."""
    if len(values) <= _SPAN:
        return np.broadcast_to(values.mean(axis=0), values.shape)
    sums = np.vstack([np.zeros(values.shape[1]), np.cumsum(values, axis=0, dtype=np.float64)])
    firsts = np.clip(np.arange(len(values)) - _SPAN // 2, 0, len(values) - _SPAN)
    return ((sums[firsts + _SPAN] - sums[firsts]) / _SPAN).astype(np.float32)


def _matrices() -> tuple[Floats, Floats]:
    """From bands to bins by interpolation; and from bins to their excess over a Gaussian mean of their neighbours."""
    bins, centres = np.arange(_EDGES[-1]), (_EDGES[:-1] + _EDGES[1:] - 1) / 2
    between = np.array([np.interp(bins, centres, band) for band in np.eye(len(centres))])
    near = np.exp(-0.5 * ((bins - bins[:, None]) / 4) ** 2)
    return between.astype(np.float32), (np.eye(len(bins)) - near / near.sum(axis=0)).astype(np.float32)


_BETWEEN_BANDS, _OVER_NEIGHBOURS = _matrices()
