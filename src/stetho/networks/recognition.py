"""Telling from the sound alone whether a bundle learned from a recording, and in which fold its patient was.

A bundle holds a `SoundIndex` of its training recordings, which knows them again after a change of gain, polarity,
sample rate or frequency response, and when they are trimmed or padded. Another recording of the same patient is not
recognised.

``lung-1`` and ``heart-1`` hold 256 bits for each whole recording instead, which a trim or a pad defeats. They keep
those, so that stored models keep their scores.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.audio.fingerprint import RATE_HZ, Fingerprint, SoundIndex, fingerprint
from stetho.networks.bundle import Bundle, Floats

_WINDOW = np.hanning(256).astype(np.float32)
_PLACES = np.linspace(0, 1, 33)
#: Nine bands of three bins from 78 to 484 Hz, which every stethoscope and sample rate passes.
_BINS = slice(5, 32)
#: Of 256 bits. Unrelated recordings differ in 128, with a standard deviation of about 9.
_MOST_DIFFERING_BITS = 60
_DURATION_TOLERANCE_S = 0.003


def training_arrays(recordings: Iterable[Floats], folds: ArrayLike) -> dict[str, np.ndarray]:
    """The arrays by which a bundle recognises these recordings, which are at `RATE_HZ`. They hold no audio."""
    index = SoundIndex.of(map(fingerprint, recordings))
    return {"training/words": index.words, "training/ends": index.ends, "training/folds": np.asarray(folds, np.int8)}


def fold_of(bundle: Bundle, samples: Floats, words: Fingerprint) -> int | None:
    """The fold of a recording's patient, or None if the bundle did not learn from it. `words` is its fingerprint."""
    if "training/folds" not in bundle.arrays:
        return None
    rows = _index(bundle).matches(words) if "training/words" in bundle.arrays else whole_matches(bundle, samples)
    return int(bundle.arrays["training/folds"][rows[0]]) if len(rows) else None


@lru_cache(maxsize=8)
def _index(bundle: Bundle) -> SoundIndex:
    return SoundIndex(bundle.arrays["training/words"], bundle.arrays["training/ends"])


def whole_matches(bundle: Bundle, samples: Floats) -> NDArray[np.intp]:
    """Of the training recordings of ``lung-1`` or ``heart-1``, those that are this very sound, the closest first."""
    arrays = bundle.arrays
    rows = np.flatnonzero(np.abs(arrays["training/durations_s"] - len(samples) / RATE_HZ) < _DURATION_TOLERANCE_S)
    if not len(rows):
        return rows
    others = arrays["training/fingerprints"][rows].view(np.uint64)
    differing = np.bitwise_count(others ^ _whole_fingerprint(samples).view(np.uint64)).sum(axis=1)
    close = differing <= _MOST_DIFFERING_BITS
    return rows[close][np.argsort(differing[close], kind="stable")]


def _whole_fingerprint(samples: Floats) -> NDArray[np.uint8]:
    """The signs of energy differences across time and frequency, in windows spread evenly over the recording."""
    samples = np.pad(samples, (0, len(_WINDOW) - len(samples))) if len(samples) < len(_WINDOW) else samples
    starts = np.rint(_PLACES * (len(samples) - len(_WINDOW))).astype(np.intp)
    spectra = np.fft.rfft(samples[starts[:, None] + np.arange(len(_WINDOW))] * _WINDOW)[:, _BINS]
    energy = np.square(np.abs(spectra), dtype=np.float64).reshape(len(starts), -1, 3).sum(axis=2) + 1e-30
    growth = energy[1:] / energy[:-1]
    return np.packbits(growth[:, 1:] > growth[:, :-1])
