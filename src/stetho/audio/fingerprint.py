"""A fingerprint of a recording's sound, and an index that finds the recordings which share it.

A fingerprint has a word of 16 bits for every 11 ms. Each bit is the sign of an energy difference across frequency and
time (Haitsma and Kalker, ISMIR 2002), so gain, polarity and a smooth frequency response cancel. An index keeps every
sixth word. However a copy was shifted, trimmed or padded, one in six of its words then lies within 6 ms of a kept
one. Words that agree exactly propose an alignment, and all the bits that overlap there decide.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Fingerprint = NDArray[np.uint16]

RATE_HZ = 4000
_DECIMATION = 4
#: In samples at 1 kHz, and so in ms.
_FRAME, _HOP = 128, 11
#: A word compares two frames that lie this many hops apart, and an index keeps one word in as many.
_STRIDE = 6
#: 8 to 258 Hz, where chest sounds are loudest and so outlast added noise.
_BINS = np.arange(1, 35, 2)
_BITS = len(_BINS) - 1
#: The bits that a match may rest on. Some devices put nearly all their power under 70 Hz, and others none.
_BANDS = np.array([0x000F, 0x00FF, 0xFFF0, 0xFFFF], np.uint16)
#: A key has 24 bits, from successive kept words: (the first bit, how many bits, how many words).
_KEYS = (0, 4, 6), (4, 8, 3)
#: A clip of up to `_FEW_WORDS` kept words (3 s) has few chances to agree exactly, so it gets these keys too.
_CLIP_KEYS = (0, 6, 4), (4, 12, 2), (2, 12, 2)
_FEW_WORDS = 45
_LONGEST_KEY = max(length for _, _, length in _KEYS + _CLIP_KEYS)
#: The half of a table's entry that holds the place.
_PLACE = 2**32 - 1
#: The word of a frame with no sound, which counts neither for nor against a match.
_SILENT = 0
_SILENT_POWER = 1e-14

#: How many keys are looked up, and how many places are tried for each. They bound the work of a query, however long
#: the recording and however large or repetitive the index.
_MOST_KEYS, _MOST_PLACES = 2**14, 16
#: A proposal is dropped unless these kept words around it agree by this many standard deviations.
_NEARBY, _LEAST_NEARBY = np.r_[-10:0, 4:14], 4.0
#: The correlation of n bits must reach `_LEAST + _MARGIN / sqrt(n)`. Unrelated public recordings stay under 6.
_LEAST, _MARGIN = 0.12, 7.0
#: Loud mains hum makes any two recordings agree, but as well when one is moved by whole periods of 50 and 60 Hz, which
#: these numbers of hops are. A copy agrees at one shift only.
_HUM_HOPS = -9, 9, 100


def fingerprint(samples: NDArray[np.floating]) -> Fingerprint:
    """The fingerprint of one channel at `RATE_HZ`. It is empty for a sound of under 0.2 s."""
    low_pass, transform = _filters()
    taps = len(low_pass)
    if len(samples) < (_FRAME + _STRIDE * _HOP + taps) * _DECIMATION:
        return np.zeros(0, np.uint16)
    peak = max(samples.max(), -samples.min()) or 1
    rows = np.asarray(samples[: len(samples) // _DECIMATION * _DECIMATION] / peak, np.float32).reshape(-1, _DECIMATION)
    parts = low_pass @ rows.T
    slow = parts[0, : 1 - taps]
    for tap in range(1, taps):
        slow += parts[tap, tap : tap + len(slow)]
    spectra = transform @ np.ascontiguousarray(sliding_window_view(slow, _FRAME)[::_HOP]).T
    spectra *= spectra
    power = spectra[: len(_BINS)] + spectra[len(_BINS) :] + np.float32(1e-20)
    slopes = power[1:] / power[:-1]
    steeper = slopes[:, _STRIDE:] > slopes[:, :-_STRIDE]
    words = (np.exp2(np.arange(_BITS, dtype=np.float32)) @ steeper).astype(np.uint16)
    silent = power.max(axis=0) < _SILENT_POWER
    words[silent[_STRIDE:] | silent[:-_STRIDE]] = _SILENT
    return words


def fingerprint_part(samples: NDArray[np.floating], start_s: float, part_s: tuple[float, float]) -> Fingerprint:
    """The words of a long recording's fingerprint that begin within `part_s`, from `samples` that begin at `start_s`.

    The parts join into the whole, if the samples of each but the last run on for 0.3 s.
    """
    step = _HOP * _DECIMATION
    first, end = (math.ceil(time_s * RATE_HZ / step) for time_s in part_s)
    return fingerprint(samples[first * step - round(start_s * RATE_HZ) :])[: end - first]


@cache
def _filters() -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The low-pass filter before decimation, in rows of `_DECIMATION` taps; the windowed cosines and sines."""
    low_pass = np.sinc((np.arange(32) - 15.5) / _DECIMATION) * np.kaiser(32, 5) / _DECIMATION
    angles = 2 * np.pi * np.outer(_BINS, np.arange(_FRAME)) / _FRAME
    transform = np.vstack([np.cos(angles), np.sin(angles)]) * np.hanning(_FRAME + 1)[:-1]
    return low_pass.reshape(-1, _DECIMATION).astype(np.float32), transform.astype(np.float32)


@dataclass(frozen=True, eq=False)
class SoundIndex:
    """Many recordings, to be found by their sound. It holds 242 bits a second, from which no audio can be made.

    The two arrays are all there is to store: the kept `words` of all recordings, and where each recording `ends`.

    >>> one, two, other = np.random.default_rng(0).normal(size=(3, 3 * RATE_HZ))
    >>> index = SoundIndex.of([fingerprint(one), fingerprint(two)])
    >>> index.matches(fingerprint(-0.1 * two[1234:])).tolist(), index.matches(fingerprint(other)).tolist()
    ([1], [])
    """

    words: NDArray[np.uint16]
    ends: NDArray[np.int64]

    @classmethod
    def of(cls, fingerprints: Iterable[Fingerprint]) -> SoundIndex:
        kept = [words[::_STRIDE] for words in fingerprints]
        ends = np.cumsum([len(words) for words in kept], dtype=np.int64)
        return cls(np.concatenate([np.zeros(0, np.uint16), *kept]), ends)

    def matches(self, words: Fingerprint, *, but: int = -1) -> NDArray[np.intp]:
        """The numbers of the recordings that share their sound with a fingerprint, the surest first.

        The recording `but` is passed over, which saves time when the fingerprint is its own.
        """
        margins = self.margins(words, but=but)
        found = sorted((number for number in margins if margins[number] >= _MARGIN), key=lambda n: (-margins[n], n))
        return np.array(found, np.intp)

    def margins(self, words: Fingerprint, *, but: int = -1) -> dict[int, float]:
        """For each recording that is worth comparing, how far its best alignment is beyond chance."""
        margins: dict[int, float] = {}
        for number, shift in self._alignments(words, but):
            surplus, bits = self._overlap(words, number, shift)
            deviation = np.sqrt(np.maximum(bits, 1))
            beyond = surplus - _LEAST * bits
            if (beyond >= _MARGIN * deviation).any():
                hum = np.max([self._overlap(words, number, shift + hops)[0] for hops in _HUM_HOPS], axis=0)
                beyond = np.minimum(beyond, surplus - hum)
            margin = float((beyond / deviation).max())
            margins[number] = max(margin, margins.get(number, margin))
        return margins

    def _overlap(self, words: Fingerprint, number: int, shift: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        first = max(self.ends[number - 1] if number else 0, -(shift // _STRIDE))
        own = words[first * _STRIDE + shift :: _STRIDE][: max(self.ends[number] - first, 0)]
        return _agreement(own, self.words[first : first + len(own)])

    def _alignments(self, words: Fingerprint, but: int) -> set[tuple[int, int]]:
        """Recordings, each with a shift: its kept word `place` may be the word `place * _STRIDE + shift`."""
        table = self._table
        if not len(table):
            return set()
        is_clip = np.count_nonzero(words) <= _FEW_WORDS * _STRIDE
        own = _entries(words, _STRIDE, np.full(len(words), is_clip))
        own = own[:: len(own) // _MOST_KEYS + 1]
        first = table.searchsorted(own & ~_PLACE)
        hit = (table.take(first, mode="clip") ^ own) <= _PLACE
        own, first = own[hit], first[hit]
        tried = table.take(first[:, None] + np.arange(_MOST_PLACES), mode="clip")
        row, nth = np.nonzero((tried ^ own[:, None]) <= _PLACE)
        here, there = own[row] & _PLACE, tried[row, nth] & _PLACE
        numbers = self.ends.searchsorted(there, side="right")
        here, there, numbers = here[numbers != but], there[numbers != but], numbers[numbers != but]
        around = here + _NEARBY[:, None] * _STRIDE
        nearby = words.take(around, mode="clip") * ((around >= 0) & (around < len(words)))
        surplus, bits = _agreement(nearby, self.words.take(there + _NEARBY[:, None], mode="clip"))
        likely = (surplus >= _LEAST_NEARBY * np.sqrt(bits + 1)).any(axis=0)
        return set(zip(numbers[likely].tolist(), (here - there * _STRIDE)[likely].tolist(), strict=True))

    @cached_property
    def _table(self) -> NDArray[np.int64]:
        lengths = np.diff(self.ends, prepend=0)
        return _entries(self.words, 1, np.repeat(lengths <= _FEW_WORDS, lengths))


def _entries(words: NDArray[np.uint16], step: int, in_clip: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The keys of words that lie `step` apart, in order, each with its place in the low 32 bits.

    Outside clips, half of the keys are plenty. They are chosen by a bit of their own, so a copy has the same half.
    """
    padded = np.concatenate([words, np.zeros(_LONGEST_KEY * step, np.uint16)])
    clips = np.flatnonzero(in_clip & (words != _SILENT))
    chosen = {key: np.flatnonzero(((words & (1 << key[0])) != 0) & ~in_clip) for key in _KEYS}
    parts = [*chosen.items(), *((key, clips) for key in _KEYS + _CLIP_KEYS if len(clips))]
    entries = np.empty((sum(len(places) for _, places in parts), 2), "<u4")
    filled = 0
    for (first_bit, bits, length), places in parts:
        source = (padded >> first_bit) & (2**bits - 1)
        keys = np.full(len(places), first_bit << 3 | length, np.uint32)
        for nth in range(length):
            keys <<= bits
            keys |= source[nth * step :].take(places)
        block = entries[filled : filled + len(places)]
        block[:, 0], block[:, 1] = places, keys
        filled += len(places)
    table = entries.view("<i8").reshape(-1)
    table.sort()
    return table


def _agreement(one: NDArray[np.uint16], other: NDArray[np.uint16]) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """For each of `_BANDS`, along the first axis: how many more bits agree than differ, and how many were compared."""
    sounding = (one != _SILENT) & (other != _SILENT)
    differing = np.bitwise_count(np.bitwise_and.outer(_BANDS, (one ^ other) * sounding)).sum(axis=1, dtype=np.int32)
    bits = np.multiply.outer(np.bitwise_count(_BANDS), sounding.sum(axis=0, dtype=np.int32))
    return bits - 2 * differing, bits
