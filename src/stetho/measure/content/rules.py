"""Silence and clipping, found by rule in the samples at their own rate. No rule depends on gain or polarity.

Stretches are rows of (first sample, one past the last).
"""

import numpy as np
from numpy.typing import NDArray

from stetho.networks.bundle import Floats

Stretches = NDArray[np.intp]

#: Levels are the variances of blocks of this length. No shorter silence is looked for.
_BLOCK_S = 0.016
#: Near silence at an end lies 30 dB under the usual level, and 15 dB under the quietest tenth of what is left.
_UNDER_USUAL, _UNDER_QUIET = 1e-3, 0.03
#: A drop-out lasts this many blocks at least, and lies 50 dB under the usual level.
_DROP_OUT_BLOCKS, _DROP_OUT_LEVEL = 2, 1e-5
#: Silences that come more often than this are the pauses of a device that mutes quiet sound, and belong to the sound.
_MOST_DROP_OUTS, _MOST_DROP_OUTS_PER_S = 5, 0.5
#: Sound is clipped where this share of the samples in `_CLIPPED_BLOCKS` (0.5 s) lies at its highest or lowest value.
_CLIPPED_SHARE, _CLIPPED_BLOCKS = 0.15, 31
#: The share of the range within which a sample lies at the limit. A sine spends 6% of its time there.
_AT_LIMIT = 0.0025


def runs(flags: NDArray[np.bool_]) -> Stretches:
    """The stretches in which `flags` holds.

    >>> runs(np.array([True, False, True, True])).tolist()
    [[0, 1], [2, 4]]
    """
    padded = np.concatenate(([False], flags, [False]))
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def sounding_span(samples: Floats, rate_hz: float) -> tuple[int, int]:
    """What is left without the digital or near silence at either end; (0, 0) if nothing is.

    Digital silence is taken off first, so the rest is judged just as it would be without it.

    >>> sounding_span(np.pad(np.random.default_rng(0).normal(size=4000), (123, 456)) + 0.5, 4000)
    (123, 4123)
    """
    size = _block_size(rate_hz)
    first, end = _constant_start(samples, size), len(samples) - _constant_start(samples[::-1], size)
    if first >= end:
        return 0, 0
    first += _quiet_start(samples[first:end], size)
    return first, end - _quiet_start(samples[first:end][::-1], size)


def drop_outs(samples: Floats, rate_hz: float) -> Stretches:
    """The silences inside a sound that has none at its ends."""
    size = _block_size(rate_hz)
    levels = _levels(samples, size)
    if not levels.any():
        return np.empty((0, 2), np.intp)
    limit = _DROP_OUT_LEVEL * _usual(levels)
    blocks = runs(levels <= limit)
    found = blocks[blocks[:, 1] - blocks[:, 0] >= _DROP_OUT_BLOCKS] * size
    if len(found) > max(_MOST_DROP_OUTS, _MOST_DROP_OUTS_PER_S * len(samples) / rate_hz):
        return found[found[:, 1] - found[:, 0] > 2 * rate_hz]
    for row, (first, end) in enumerate(found.tolist()):
        before, after = samples[max(first - size, 0) : first + size][::-1], samples[end - size : end + size]
        found[row] = first + size - _still_for(before, size), end - size + _still_for(after, size)
    return found


def clipped(samples: Floats, rate_hz: float) -> Stretches:
    """The stretches that stay at the limits for much of the time. A few clipped peaks make none. The mean is 0."""
    size, top, bottom = _block_size(rate_hz), samples.max(), samples.min()
    margin = _AT_LIMIT * (top - bottom)
    # A train of clicks in one direction rests at its other limit, near its mean of 0.
    at_limit = (samples >= max(top - margin, 10 * margin)) | (samples <= min(bottom + margin, -10 * margin))
    least = _CLIPPED_SHARE * _CLIPPED_BLOCKS * size
    if np.count_nonzero(at_limit) < least:
        return np.empty((0, 2), np.intp)
    counts, window = (
        np.add.reduceat(at_limit, np.arange(0, len(samples), size), dtype=np.intp),
        np.ones(_CLIPPED_BLOCKS),
    )
    dense = np.convolve(counts, window) >= least
    found = runs(np.convolve(dense, window, "valid") > 0) * size
    for row, (first, end) in enumerate(found.tolist()):
        places = first + np.flatnonzero(at_limit[first:end])
        found[row] = places[0], places[-1] + 1
    return found


def _block_size(rate_hz: float) -> int:
    return max(round(_BLOCK_S * rate_hz), 2)


def _levels(samples: Floats, size: int) -> NDArray[np.float64]:
    """Taken about each block's first sample, so that a constant one gives exactly 0."""
    blocks = samples[: len(samples) // size * size].reshape(-1, size)
    blocks = (blocks - blocks[:, :1]).astype(np.float64)
    return np.einsum("ij,ij->i", blocks, blocks) / size - (np.einsum("ij->i", blocks) / size) ** 2


def _usual(levels: NDArray[np.float64]) -> float:
    """The median level of the blocks that are not far under the mean, however many of those there are."""
    audible = np.sort(levels[levels >= 1e-4 * levels.mean()])
    return float(audible[len(audible) // 2])


def _constant_start(samples: Floats, size: int) -> int:
    if (samples[:size] != samples[0]).any():
        return 0
    return int((samples != samples[0]).argmax()) or len(samples)


def _quiet_start(samples: Floats, size: int) -> int:
    levels = _levels(samples, size)
    if not levels.any():
        return 0
    limit = _UNDER_USUAL * _usual(levels)
    # A resampler leaves a click in the first block of a silence that has an offset.
    count = 1 + int((levels[1:] > limit).argmax()) if len(levels) > 1 else 1
    if count < 3:
        return 0
    rest = np.sort(levels[count:][levels[count:] > _DROP_OUT_LEVEL * _usual(levels)])
    if np.median(levels[1:count]) > _UNDER_QUIET * rest[len(rest) // 10]:
        return 0
    return (count - 2) * size + _still_for(samples[(count - 2) * size : (count + 1) * size], size)


def _still_for(samples: Floats, size: int) -> int:
    """For how many samples a sound stays about as still as in its first block."""
    low, high = samples[:size].min(), samples[:size].max()
    moving = (samples < 2 * low - high) | (samples > 2 * high - low)
    return int(moving.argmax()) if moving.any() else len(samples)
