"""What the network sees: two views of the sound, each relative to the recording's own background spectrum.

The background is each frequency's median power over about 16 s, so the gain drops out, and with it most of the
device's response. One view is fine in frequency, for wheezes. The other is fine in time, for crackles.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from stetho.measure.core.signal import ANALYSIS_RATE_HZ

Floats = NDArray[np.float32]

#: Samples for each output of the network.
FRAME = 256
FRAME_S = FRAME / ANALYSIS_RATE_HZ

_HOP = FRAME // 2
_HANN = np.hanning(FRAME + 1)[:-1].astype(np.float32)
_OVERLAP_GAIN = _HANN[:_HOP] ** 2 + _HANN[_HOP:] ** 2
#: Bins of 15.6 Hz. The 48 rows of the tonal view are single bins from 47 to 530 Hz, and then widen up to 1,450 Hz.
_ROW_EDGES = np.cumsum([3, *[1] * 32, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 5, 5, 5, 6, 6])
_BINS = int(_ROW_EDGES[-1])
_BREATH_BINS = slice(6, 26)
#: Sound this far (70 dB) under the background of the breath band counts as absent.
_FLOOR = 1e-7
#: In hops: a background is the median of 16 s, and is taken every 6.4 s, which divides the blocks of long files.
_BACKGROUND_SPAN, _BACKGROUND_STEP = 500, 200
_SHORT, _SHORT_HOP, _SHORT_BANDS = 32, 16, 12


class Inputs(NamedTuple):
    """For *n* frames, `tonal` is (2n, 48 rows, 3) and `transient` is (16n, 1, 16).

    The channels of `tonal` are the level over the smoothed background, the background's own narrow peaks (hum), and
    its overall shape. Those of `transient` are twelve bands of the whitened sound, and its peak in each millisecond.
    """

    tonal: Floats
    transient: Floats


def network_inputs(samples: Floats) -> Inputs:
    """Both views of sound at 4 kHz.

    >>> [view.shape for view in network_inputs(np.random.default_rng(0).normal(size=2560))]
    [(20, 48, 3), (160, 1, 16)]
    """
    frames = -(-len(samples) // FRAME)
    scaled = (samples / (np.abs(samples).max() or 1)).astype(np.float32)
    margin = _HOP + _HOP // 2
    padded = np.pad(scaled, (margin, margin + frames * FRAME - len(samples)), "reflect")
    spectra = fft.rfft(sliding_window_view(padded, FRAME)[::_HOP] * _HANN)[:, :_BINS]
    power = spectra.real**2 + spectra.imag**2
    background, hum, shape = _backgrounds(power)
    level = np.log(_rows(power / background) + np.float32(0.3)) / 2
    tonal = np.stack(np.broadcast_arrays(level, hum, shape), axis=-1)[1:-1]
    return Inputs(tonal, _transient_view(spectra / np.sqrt(background)))


def _backgrounds(power: Floats) -> list[Floats]:
    """The smoothed background of each hop, and as rows its narrow peaks and its shape. One serves a short recording."""
    count = len(power)
    if count <= _BACKGROUND_SPAN:
        return [part[None] for part in _background(power)]
    centres = np.arange(0, count + _BACKGROUND_STEP, _BACKGROUND_STEP)
    starts = np.clip(centres - _BACKGROUND_SPAN // 2, 0, count - _BACKGROUND_SPAN)
    known = {start: _background(power[start : start + _BACKGROUND_SPAN]) for start in set(starts)}
    smooth, hum, shape = (np.array(part) for part in zip(*(known[start] for start in starts), strict=True))
    before, since = np.divmod(np.arange(count), _BACKGROUND_STEP)
    share = (since / _BACKGROUND_STEP).astype(np.float32)[:, None]
    blended = [part[before] * (1 - share) + part[before + 1] * share for part in (np.log(smooth), hum, shape)]
    return [np.exp(blended[0]), *blended[1:]]


def _background(power: Floats) -> tuple[NDArray[np.floating], ...]:
    loudness = power[:, _BREATH_BINS].sum(axis=1)
    sounding = np.sort(power[loudness >= 1e-9 * loudness.max()].T, axis=1)
    median = sounding[:, sounding.shape[1] // 2]
    logs = np.log(median + np.float32(_FLOOR * median[_BREATH_BINS].max() + 1e-20))
    smooth = _SMOOTHING @ logs
    return np.exp(smooth), _rows(logs - smooth), _rows(smooth - smooth[_BREATH_BINS].mean()) / 8


def _rows(bins: Floats) -> Floats:
    return np.maximum.reduceat(bins, _ROW_EDGES[:-1], axis=-1)


def _transient_view(whitened: NDArray[np.complex64]) -> Floats:
    whitened[:, :3] *= np.array([0, 0.2, 0.6], np.float32)  # rumble
    pieces = fft.irfft(whitened, FRAME) * _HANN
    sound = ((pieces[:-1, _HOP:] + pieces[1:, :_HOP]) / _OVERLAP_GAIN).ravel() * np.float32(FRAME**0.5 / 2)
    edge, reach = _HOP // 2, (_SHORT - _SHORT_HOP) // 2
    halves = sound[edge - reach : reach - edge].reshape(-1, _SHORT_HOP)
    parts = _SHORT_TRANSFORM.T @ np.hstack([halves[:-1], halves[1:]]).T
    parts *= parts
    squares = sound[edge:-edge] ** 2
    peaks = np.maximum(squares[0::2], squares[1::2])
    peaks = np.maximum(peaks[0::2], peaks[1::2]).reshape(-1, 4).T
    power = np.vstack([parts[:_SHORT_BANDS] + parts[_SHORT_BANDS:], peaks])
    power += np.float32(0.5)
    return (np.log(power, out=power) / 2).T[:, None]


def _smoothing() -> Floats:
    """Gaussian smoothing over frequency, wide enough that a held wheeze does not become background."""
    bins = np.arange(_BINS)
    weights = np.exp(-0.5 * ((bins - bins[:, None]) / np.clip(bins[:, None] / 5, 1, 4)) ** 2)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _short_transform() -> Floats:
    """Cosines and sines under an 8 ms window, every 125 Hz from 62 Hz."""
    angles = 2 * np.pi * np.outer(np.arange(_SHORT), np.arange(_SHORT_BANDS) + 0.5) / _SHORT
    window = np.hanning(_SHORT + 2)[1:-1, None]
    return (np.hstack([np.cos(angles), np.sin(angles)]) * window / np.linalg.norm(window)).astype(np.float32)


_SMOOTHING, _SHORT_TRANSFORM = _smoothing(), _short_transform()
