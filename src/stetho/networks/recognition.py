"""Telling from the sound alone whether a bundle learned from a recording, and in which fold its patient was.

A fingerprint holds the signs of energy differences across time and frequency (Haitsma and Kalker, ISMIR 2002). It
survives a change of gain, polarity, container, sample rate or frequency response. An excerpt of a recording, or
another recording of the same patient, is not recognised.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.networks.bundle import Bundle, Floats

RATE_HZ = 4000
_WINDOW = np.hanning(256).astype(np.float32)
_PLACES = np.linspace(0, 1, 33)
#: Nine bands of three bins from 78 to 484 Hz, which every stethoscope and sample rate passes.
_BINS = slice(5, 32)
#: Of 256 bits. Unrelated recordings differ in 128, with a standard deviation of about 9.
_MOST_DIFFERING_BITS = 60
_DURATION_TOLERANCE_S = 0.003


def _fingerprint(samples: Floats) -> NDArray[np.uint8]:
    """256 bits, as 32 bytes, from windows that are spread evenly over the recording."""
    samples = np.pad(samples, (0, len(_WINDOW) - len(samples))) if len(samples) < len(_WINDOW) else samples
    starts = np.rint(_PLACES * (len(samples) - len(_WINDOW))).astype(np.intp)
    spectra = np.fft.rfft(samples[starts[:, None] + np.arange(len(_WINDOW))] * _WINDOW)[:, _BINS]
    energy = np.square(np.abs(spectra), dtype=np.float64).reshape(len(starts), -1, 3).sum(axis=2) + 1e-30
    growth = energy[1:] / energy[:-1]
    return np.packbits(growth[:, 1:] > growth[:, :-1])


def training_arrays(recordings: Iterable[Floats], folds: ArrayLike) -> dict[str, np.ndarray]:
    """The arrays by which a bundle recognises these recordings, which are at `RATE_HZ`. They hold no audio."""
    prints, lengths = zip(*((_fingerprint(samples), len(samples)) for samples in recordings), strict=True)
    return {
        "training/fingerprints": np.array(prints),
        "training/durations_s": np.array(lengths, np.float32) / RATE_HZ,
        "training/folds": np.asarray(folds, np.int8),
    }


def matches(arrays: dict[str, np.ndarray], samples: Floats) -> NDArray[np.intp]:
    """Of the recordings in `training_arrays`, those that hold the same sound, the closest first."""
    rows = np.flatnonzero(np.abs(arrays["training/durations_s"] - len(samples) / RATE_HZ) < _DURATION_TOLERANCE_S)
    if not len(rows):
        return rows
    others = arrays["training/fingerprints"][rows].view(np.uint64)
    differing = np.bitwise_count(others ^ _fingerprint(samples).view(np.uint64)).sum(axis=1)
    close = differing <= _MOST_DIFFERING_BITS
    return rows[close][np.argsort(differing[close], kind="stable")]


def fold_of(bundle: Bundle, samples: Floats) -> int | None:
    """The fold of the recording's patient, or None if the bundle did not learn from it."""
    if "training/folds" not in bundle.arrays:
        return None
    rows = matches(bundle.arrays, samples)
    return int(bundle.arrays["training/folds"][rows[0]]) if len(rows) else None
