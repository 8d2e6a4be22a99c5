"""Spectra of many frames of one sound, in single precision, and their sums over bands."""

from functools import cache
from itertools import count

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import kernel


@cache
def fast_size(least: int) -> int:
    """The first size from `least` on that has no prime factor over 5, and so is quick to transform.

    >>> fast_size(512), fast_size(2822)
    (512, 2880)
    """
    return next(size for size in count(least) if pow(30, size.bit_length(), size) == 0)


def frame_spectra(
    samples: NDArray[np.floating], starts: NDArray[np.intp], window: NDArray[np.float32], size: int | None = None
) -> NDArray[np.complex64]:
    """The transforms of the windowed frames that begin at `starts`, each padded with zeros to `size`.

    Every frame must lie within the samples.

    >>> frame_spectra(np.arange(6.0), np.array([0, 2]), np.ones(4, np.float32)).tolist()
    [[(6+0j), (-2+2j), (-2+0j)], [(14+0j), (-2+2j), (-2+0j)]]
    """
    frames = np.empty((len(starts), size or len(window)), np.float32)
    _cut(np.ascontiguousarray(samples, np.float32), starts, window, frames)
    # Unscaled, numpy would work in double precision.
    return np.fft.rfft(frames, norm="forward").astype(np.complex64, copy=False)


@kernel
def _cut(
    samples: NDArray[np.float32], starts: NDArray[np.intp], window: NDArray[np.float32], frames: NDArray[np.float32]
) -> None:
    size = np.float32(frames.shape[1])
    for index in range(len(starts)):
        part, frame = samples[starts[index] : starts[index] + len(window)], frames[index]
        for i in range(len(part)):
            frame[i] = part[i] * (window[i] * size)
        for i in range(len(part), len(frame)):
            frame[i] = 0


def power_of(spectra: NDArray[np.complex64]) -> NDArray[np.float32]:
    """The squared magnitudes."""
    power = np.empty(spectra.shape, np.float32)
    _squares(spectra.reshape(-1).view(np.float32), power.reshape(-1))
    return power


@kernel
def _squares(parts: NDArray[np.float32], power: NDArray[np.float32]) -> None:
    for i in range(len(power)):
        power[i] = parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1]


def band_sums(values: NDArray[np.float32], edges: NDArray[np.float64]) -> NDArray[np.float32]:
    """Frames by bins summed into adjacent bands by frames. Bin ``k`` reaches from the edge ``k`` to ``k + 1``.

    >>> band_sums(np.float32([[1, 2, 4]]), np.array([0, 1.5, 3])).tolist()
    [[2.0], [5.0]]
    """
    sums = np.zeros((len(edges) - 1, len(values)), np.float32)
    _band_sums(values, edges, sums)
    return sums


@kernel
def _band_sums(values: NDArray[np.float32], edges: NDArray[np.float64], sums: NDArray[np.float32]) -> None:
    for first in range(0, len(values), 32):  # as many frames as stay in the processor's cache
        block = values[first : first + 32]
        for band in range(len(sums)):
            low, high, total = edges[band], edges[band + 1], sums[band, first : first + 32]
            for column in range(max(int(low), 0), min(int(np.ceil(high)), values.shape[1])):
                share = np.float32(min(high, column + 1.0) - max(low, column + 0.0))
                for frame in range(len(total)):
                    total[frame] += share * block[frame, np.uintp(column)]
