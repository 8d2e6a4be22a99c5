"""Telling from the sound alone whether shipped weights learned from a recording.

Weights that have heard a patient flatter every test on that patient. So they ship as `FOLDS` members, and member *k*
is trained without the patients of fold *k*. A recording that is recognised is given to the member that never heard
its patient; any other is given to all of them.

A fingerprint holds the signs of energy differences across time and frequency (Haitsma and Kalker, ISMIR 2002). It
survives a change of gain, polarity, container, sample rate or frequency response. An excerpt of a recording, or
another recording of the same patient, is not recognised.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.audio.spectra import band_sums, frame_spectra, power_of
from stetho.errors import SettingsError
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal

#: How many folds the training patients are divided into, and so how many members shipped weights have.
FOLDS = 3
LUNG_RECORDINGS = Path(__file__).with_name("heard.npz")

_WINDOW = np.hanning(256).astype(np.float32)
_PLACES = np.linspace(0, 1, 33)
#: Nine bands of three bins from 78 to 484 Hz, which every stethoscope and sample rate passes.
_EDGES = np.arange(5.0, 33, 3)
#: Of 256 bits. Unrelated recordings differ in 128, with a standard deviation of about 9.
_MOST_DIFFERING_BITS = 60
_DURATION_TOLERANCE_S = 0.003


def fingerprint(signal: Signal) -> NDArray[np.uint8]:
    """256 bits, as 32 bytes, from windows that are spread evenly over the recording."""
    samples = signal.at(ANALYSIS_RATE_HZ)
    if len(samples) < len(_WINDOW):
        samples = np.pad(samples, (0, len(_WINDOW) - len(samples)))
    starts = np.rint(_PLACES * (len(samples) - len(_WINDOW))).astype(np.intp)
    energy = band_sums(power_of(frame_spectra(samples, starts, _WINDOW)), _EDGES).T + np.float64(1e-30)
    growth = energy[1:] / energy[:-1]
    return np.packbits(growth[:, 1:] > growth[:, :-1])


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
        np.savez_compressed(path, fingerprints=self.fingerprints, durations_s=self.durations_s, folds=self.folds)

    def matches(self, signal: Signal) -> NDArray[np.intp]:
        """The numbers of the recordings that hold the same sound as `signal`, the closest first."""
        rows, durations_s, words = self._by_duration
        first = bisect_right(durations_s, signal.duration_s - _DURATION_TOLERANCE_S)
        end = bisect_left(durations_s, signal.duration_s + _DURATION_TOLERANCE_S)
        if first == end:
            return rows[:0]
        own = signal.shared(fingerprint).view(np.uint64)
        differing = np.bitwise_count(words[:, first:end] ^ own[:, None]).sum(axis=0, dtype=np.uint16)
        close = (differing <= _MOST_DIFFERING_BITS).nonzero()[0]
        found = rows[first + close]
        return found[np.lexsort((found, differing[close]))] if len(found) > 1 else found

    @cached_property
    def _by_duration(self) -> tuple[NDArray[np.intp], list[float], NDArray[np.uint64]]:
        """The recordings from the shortest up: their numbers, durations, and fingerprints as four rows of words."""
        rows = np.argsort(self.durations_s, kind="stable")
        return rows, self.durations_s[rows].tolist(), self.fingerprints[rows].view(np.uint64).T.copy()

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
