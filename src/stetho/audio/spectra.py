"""Spectra of many frames of one sound, in single precision, and their sums over bands."""

from functools import cache, lru_cache
from itertools import count

import numpy as np
from numpy.typing import NDArray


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
    size = size or len(window)
    flat = np.ascontiguousarray(samples, np.float32)
    # A view of every frame, as `sliding_window_view` gives after checks that take longer than a short transform.
    every = np.ndarray((max(len(flat) - len(window) + 1, 0), len(window)), np.float32, flat, strides=2 * flat.strides)
    frames = every[starts]
    # Unscaled, numpy would work in double precision. So the window undoes a scaling by the size.
    frames *= window * np.float32(size)
    return np.fft.rfft(frames, size, norm="forward").astype(np.complex64, copy=False)


def power_of(spectra: NDArray[np.complex64]) -> NDArray[np.float32]:
    """The squared magnitudes."""
    power = np.square(spectra.real)
    power += np.square(spectra.imag)
    return power


def band_sums(values: NDArray[np.float32], edges: NDArray[np.float64]) -> NDArray[np.float32]:
    """Frames by bins summed into adjacent bands by frames. Bin ``k`` reaches from the edge ``k`` to ``k + 1``.

    >>> band_sums(np.float32([[1, 2, 4]]), np.array([0, 1.5, 3])).tolist()
    [[2.0], [5.0]]
    """
    return _band_shares(tuple(edges.tolist()), values.shape[1]) @ values.T


@lru_cache(maxsize=16)
def _band_shares(edges: tuple[float, ...], bins: int) -> NDArray[np.float32]:
    """By band and bin, the share of the bin that lies in the band."""
    under_edge = np.clip(np.subtract.outer(edges, np.arange(bins)), 0, 1)
    return np.diff(under_edge, axis=0).astype(np.float32)
