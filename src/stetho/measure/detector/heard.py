"""Telling from the sound alone whether shipped weights learned from a recording.

Weights that have heard a patient flatter every test on that patient. So they ship as `FOLDS` members, and member *k*
is trained without the patients of fold *k*. A recording that is recognised is given to the member that never heard
its patient; any other is given to all of them.

A fingerprint holds the signs of energy differences across time and frequency (Haitsma and Kalker, ISMIR 2002). It
survives a change of gain, polarity, container, sample rate or frequency response. An excerpt of a recording, or
another recording of the same patient, is not recognised.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.errors import SettingsError
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal

#: How many folds the training patients are divided into, and so how many members shipped weights have.
FOLDS = 3
LUNG_RECORDINGS = Path(__file__).with_name("heard.npz")

_WINDOW = 256
_WINDOWS = 33
#: Nine bands of three bins from 78 to 484 Hz, which every stethoscope and sample rate passes.
_BINS = slice(5, 32)
#: Of 256 bits. Unrelated recordings differ in 128, with a standard deviation of about 9.
_MOST_DIFFERING_BITS = 60
_DURATION_TOLERANCE_S = 0.003
_BITS_SET = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).sum(axis=1)


def fingerprint(signal: Signal) -> NDArray[np.uint8]:
    """256 bits, as 32 bytes, from windows that are spread evenly over the recording."""
    samples = signal.at(ANALYSIS_RATE_HZ)
    if len(samples) < _WINDOW:
        samples = np.pad(samples, (0, _WINDOW - len(samples)))
    starts = np.linspace(0, len(samples) - _WINDOW, _WINDOWS).round().astype(int)
    spectra = np.fft.rfft(samples[starts[:, None] + np.arange(_WINDOW)] * np.hanning(_WINDOW))
    energy = (np.abs(spectra[:, _BINS]) ** 2).reshape(_WINDOWS, -1, 3).sum(axis=2)
    return np.packbits(np.diff(np.diff(np.log(energy + 1e-30), axis=0), axis=1) > 0)


@dataclass(frozen=True, eq=False)
class Heard:
    """The recordings that some weights learned from: a fingerprint, a duration and a fold for each, and no audio.

    >>> rng = np.random.default_rng(0)
    >>> one, other = rng.normal(size=(2, 8000))
    >>> heard = Heard.of([Signal(one, 4000)], folds=[2])
    >>> heard.fold_of(Signal(-0.1 * one, 4000)), heard.fold_of(Signal(other, 4000))
    (2, None)
    """

    fingerprints: NDArray[np.uint8]
    durations_s: NDArray[np.float32]
    folds: NDArray[np.int8]

    @classmethod
    def of(cls, signals: Iterable[Signal], folds: ArrayLike) -> Heard:
        prints, durations_s = zip(*((fingerprint(signal), signal.duration_s) for signal in signals), strict=True)
        return cls(np.array(prints), np.array(durations_s, np.float32), np.asarray(folds, np.int8))

    @staticmethod
    @cache
    def load(path: Path) -> Heard:
        with np.load(path) as arrays:
            return Heard(**arrays)

    def save(self, path: Path) -> None:
        np.savez_compressed(path, **vars(self))

    def matches(self, signal: Signal) -> NDArray[np.intp]:
        """The numbers of the recordings that hold the same sound as `signal`, the closest first."""
        rows = np.flatnonzero(np.abs(self.durations_s - signal.duration_s) < _DURATION_TOLERANCE_S)
        if not len(rows):
            return rows
        differing = _BITS_SET[self.fingerprints[rows] ^ signal.shared(fingerprint)].sum(axis=1)
        close = differing <= _MOST_DIFFERING_BITS
        return rows[close][np.argsort(differing[close], kind="stable")]

    def fold_of(self, signal: Signal) -> int | None:
        """The fold of the recording's patient, or None if the weights did not learn from it."""
        rows = self.matches(signal)
        return int(self.folds[rows[0]]) if len(rows) else None


def lung_fold(signal: Signal) -> int | None:
    """The fold of a public lung recording that the shipped weights learned from; None for any other sound."""
    return Heard.load(LUNG_RECORDINGS).fold_of(signal)


def members_for(signal: Signal, member: int | str = "auto") -> tuple[int, ...]:
    """Which members of the shipped lung weights are to judge a recording.

    With ``"auto"``, the one that never heard its patient if the recording is recognised, and otherwise all. A number
    gives that member whatever the sound, so that a test on its fold owes nothing to that fold's labels.

    >>> members_for(Signal(np.random.default_rng(0).normal(size=8000), 4000))
    (0, 1, 2)
    """
    if member == "auto":
        fold = signal.shared(lung_fold)
        return tuple(range(FOLDS)) if fold is None else (fold,)
    if isinstance(member, bool) or member not in range(FOLDS):
        raise SettingsError(f"member is {member!r}, but must be auto or a whole number from 0 to {FOLDS - 1}.")
    return (int(member),)
