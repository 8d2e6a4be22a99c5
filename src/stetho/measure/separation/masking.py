"""Heart sounds apart from lung sounds, by a mask on the spectrogram below 1 kHz.

The parts have the input's rate and length, are not delayed, and add up to the input less its mean. Whatever lies
above 1 kHz stays with the lungs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from stetho.audio.resample import resample
from stetho.errors import InputError
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.separation.emd import emd_masks
from stetho.measure.separation.learned import heart_sounds, learned_masks
from stetho.measure.separation.wiener import wiener_masks

_FRAME, _HOP, _BINS = 256, 64, 65
#: Frames masked at a time (48 s), and the context on each side of them (6 s).
_BLOCK, _MARGIN = 3000, 375

HOP_S = _HOP / ANALYSIS_RATE_HZ
FREQUENCIES_HZ: NDArray[np.float64] = np.arange(_BINS, dtype=np.float64) * (ANALYSIS_RATE_HZ / _FRAME)
_WINDOW = np.hanning(_FRAME + 1)[:-1].astype(np.float32)

#: From power (frames, bins), frequencies, the hop, and any values by frame that the method needs: the heart's mask, and
#: the noise's if the method has one.
Masks = Callable[..., tuple[NDArray[np.floating], ...]]
METHODS: dict[str, Masks] = {"beats": learned_masks, "wiener": wiener_masks, "emd": emd_masks}


@dataclass(frozen=True)
class Separation:
    """The parts of a recording. Only the ``emd`` method sets steady noise apart."""

    lung: NDArray[np.float32]
    heart: NDArray[np.float32]
    noise: NDArray[np.float32] | None = None

    @property
    def angle_deg(self) -> float:
        """The angle between the heart sound and the rest (Rudnitskii, ILSA 2015): 90 if they are uncorrelated."""
        heart = self.heart.astype(np.float64)
        rest = self.lung.astype(np.float64) + (0 if self.noise is None else self.noise)
        norm = np.linalg.norm(heart) * np.linalg.norm(rest)
        return float(np.degrees(np.arccos(min(float(abs(heart @ rest) / norm), 1.0)))) if norm else np.nan


def separate(signal: Signal, *, method: str = "beats") -> Separation:
    """Split a chest recording into lung and heart sounds. It takes about five beats to recognise the heart.

    >>> signal = Signal(np.random.default_rng(0).normal(size=16000), 8000)
    >>> parts = separate(signal)
    >>> np.allclose(parts.lung + parts.heart, signal.samples, atol=1e-5)
    True
    """
    if method not in METHODS:
        raise InputError(f"There is no method of separation called '{method}'. Choose from {', '.join(METHODS)}.")
    count = len(signal.samples)
    by_frame = [heart_sounds(signal, frame_times_s(signal.at()))] if method == "beats" else []
    parts = [
        np.pad(resample(part, ANALYSIS_RATE_HZ, signal.rate_hz), (0, round(signal.rate_hz / 100) + 1))[:count]
        for part in _masked(signal.at(), METHODS[method], *by_frame)
    ]
    return Separation(signal.samples - sum(parts), *parts)


def si_sdr_db(estimate: NDArray[np.floating], truth: NDArray[np.floating]) -> float:
    """Scale-invariant signal-to-distortion ratio: the power of `truth` in `estimate`, over that of all else.

    >>> round(si_sdr_db(np.array([11.0, 9, -11, -9]), np.array([1.0, 1, -1, -1])))
    20
    """
    estimate, truth = (np.asarray(x, dtype=np.float64) - np.mean(x) for x in (estimate, truth))
    target = truth * (estimate @ truth) / (truth @ truth)
    return float(10 * np.log10(np.sum(target**2) / np.sum((estimate - target) ** 2)))


def frame_times_s(samples: NDArray[np.float32]) -> NDArray[np.float64]:
    """The middle of each frame."""
    return (np.arange(len(_frames(samples))) * _HOP + _HOP - _FRAME / 2) / ANALYSIS_RATE_HZ


def spectra_of(samples: NDArray[np.float32]) -> NDArray[np.complex64]:
    """The spectrum of each frame at `FREQUENCIES_HZ`, of samples at the analysis rate."""
    return _spectra(_frames(samples))


def relative_power(spectra: NDArray[np.complex64]) -> NDArray[np.float32]:
    """Power over that of the strongest cell, and at least 100 dB under it."""
    return np.square(np.abs(spectra) / (np.abs(spectra).max() or 1)) + np.float32(1e-10)


def _spectra(frames: NDArray[np.float32]) -> NDArray[np.complex64]:
    return fft.rfft(frames * _WINDOW, axis=1)[:, :_BINS]


def _frames(samples: NDArray[np.float32]) -> NDArray[np.float32]:
    return sliding_window_view(np.pad(samples, (_FRAME - _HOP, _FRAME), mode="reflect"), _FRAME)[::_HOP]


def _masked(
    samples: NDArray[np.float32], masks_of: Masks, *by_frame: NDArray[np.floating]
) -> list[NDArray[np.float32]]:
    """What each mask lets through, by weighted overlap-add."""
    overlap, lead = _FRAME // _HOP, _FRAME - _HOP
    synthesis, frames = _WINDOW * _HOP / np.sum(_WINDOW**2), _frames(samples)
    outputs: list[NDArray[np.float32]] = []
    blocks = -(-len(frames) // _BLOCK)
    edges = [block * len(frames) // blocks for block in range(blocks + 1)]
    for start, end in pairwise(edges):
        first = max(start - _MARGIN, 0)
        block = slice(first, end + _MARGIN)
        spectra = _spectra(frames[block])
        masks = masks_of(relative_power(spectra), FREQUENCIES_HZ, HOP_S, *(values[block] for values in by_frame))
        outputs = outputs or [np.zeros((len(frames) + overlap, _HOP), dtype=np.float32) for _ in masks]
        for output, mask in zip(outputs, masks, strict=True):
            pieces = fft.irfft((spectra * mask)[start - first : end - first], _FRAME, axis=1) * synthesis
            for k in range(overlap):
                output[start + k : end + k] += pieces[:, k * _HOP : (k + 1) * _HOP]
    return [output.ravel()[lead : lead + len(samples)] for output in outputs]
