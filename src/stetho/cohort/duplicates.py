"""Recordings that hold the same sound: with identical samples, or as noisy, shifted, trimmed or filtered copies."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from stetho.audio.fingerprint import SoundIndex


def sound_groups(audio_hashes: Iterable[str], fingerprints: Iterable[bytes]) -> list[str]:
    """For each recording, a name that it shares with its copies, and with theirs: the least of their hashes.

    A recording that was not read has the hash ``""``, and keeps it. The order of the recordings changes nothing.

    >>> from stetho.audio.fingerprint import fingerprint
    >>> one, other = np.random.default_rng(0).normal(size=(2, 8000))
    >>> sound_groups(["c", "b", "a"], [fingerprint(sound).tobytes() for sound in (one, other, one[500:])])
    ['a', 'b', 'a']
    """
    audio_hashes = list(audio_hashes)
    by_hash = dict(zip(audio_hashes, fingerprints, strict=True))
    hashes = sorted(by_hash)
    prints = [np.frombuffer(by_hash[digest], np.uint16) for digest in hashes]
    index, groups = SoundIndex.of(prints), [[number] for number in range(len(hashes))]
    for number, words in enumerate(prints):
        for other in index.matches(words, but=number).tolist():
            if groups[other] is not groups[number]:
                smaller, larger = sorted((groups[number], groups[other]), key=len)
                larger += smaller
                for member in smaller:
                    groups[member] = larger
    names: dict[int, str] = {}
    by_group = {digest: names.setdefault(group[0], digest) for digest, group in zip(hashes, groups, strict=True)}
    return [by_group[digest] for digest in audio_hashes]


def same_audio(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """The sets of two or more rows that share a ``sound_group``, or without that column an ``audio_hash``.

    They come in the order of their first rows.
    """
    key = "sound_group" if "sound_group" in rows else "audio_hash"
    known = rows[rows[key].fillna("") != ""]
    return [copies for _, copies in known[known[key].duplicated(keep=False)].groupby(key, sort=False)]
