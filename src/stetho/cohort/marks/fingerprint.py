"""What ties marks to their recording: its length, and a fingerprint of its sound that survives re-encoding."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

from stetho.audio.source import file_name
from stetho.cohort.listing import printable
from stetho.errors import AudioError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from stetho.audio.read import AnySound

# Stored fingerprints depend on these four, which therefore never change.
_RATE_HZ, _FRAME, _MOST_FRAMES = 2000, 128, 257
_BAND_EDGES = (3, 7, 12, 19, 30)  # in bins of a frame's spectrum: from 47 to 470 Hz, where every stethoscope hears
_HEAD_S = 17.0
_MOST_CHANNELS = 16
#: Unrelated sounds differ in half of their bits, and never in under 0.40 among 1,770 pairs of real recordings. Their
#: MP3 and Ogg copies differed from them in at most 0.11.
_MOST_DIFFERENT = 0.3
#: Encoders pad a recording's end by up to this much.
_PADDING_S = 0.3


@dataclass(frozen=True, slots=True)
class Recording:
    """The recording that marks belong to. Another program's file gives at most its `name`."""

    name: str = ""
    duration_s: float | None = None
    fingerprints: tuple[str, ...] = ()  #: one for each channel that is not silent, in hexadecimal
    channels: int = 1

    @classmethod
    def of(cls, sound: AnySound | Recording) -> Recording:
        """Identify a file or a sound in memory. Only the first 17 s are read."""
        from stetho.audio.blocks import open_stream
        from stetho.audio.read import as_channels

        if isinstance(sound, Recording):
            return sound
        if isinstance(sound, str | os.PathLike):
            with open_stream(sound, companions=False) as stream:
                head, name = stream.read(0, _HEAD_S), printable(file_name(sound))
                rate_hz, duration_s = stream.rate_hz, stream.duration_s
        else:
            held = as_channels(sound)
            name, rate_hz, duration_s = "", held.rate_hz, held.duration_s
            head = held.samples[:, : round(_HEAD_S * rate_hz)]
        prints = (_fingerprint(row, rate_hz) for row in head[:_MOST_CHANNELS])
        return cls(name, duration_s, tuple(dict.fromkeys(one for one in prints if one.strip("0"))), len(head))

    def distance(self, other: Recording) -> float:
        """The share of bits in which the likest channels differ. It is 1 if the lengths differ, and NaN if unknown."""
        if self.duration_s and other.duration_s and abs(self.duration_s - other.duration_s) > _PADDING_S:
            return 1.0
        pairs = ((ours, theirs) for ours in self.fingerprints for theirs in other.fingerprints)
        return min((_share_different(*pair) for pair in pairs), default=float("nan"))

    def is_same(self, other: Recording) -> bool:
        """Whether the two are known to be one sound."""
        return self.distance(other) <= _MOST_DIFFERENT

    def is_other(self, other: Recording) -> bool:
        """Whether the two are known to be different sounds."""
        return bool(self.fingerprints) and self.distance(other) > _MOST_DIFFERENT


def rate_of(path: str) -> float | None:
    """A recording's sample rate, or None if it cannot be opened."""
    from stetho.audio.blocks import open_stream

    try:
        with open_stream(path, companions=False) as stream:
            return stream.rate_hz
    except AudioError:
        return None


def _fingerprint(samples: NDArray[np.float32], rate_hz: float) -> str:
    """A bit for each frame and pair of neighbouring bands: whether the upper gained on the lower since the last frame.

    Gain and fixed filters cancel out of it, and so does the loudness of the breath.
    """
    import numpy as np

    from stetho.audio.resample import resample

    slow = resample(np.nan_to_num(samples), rate_hz, _RATE_HZ)
    count = min(len(slow) // _FRAME, _MOST_FRAMES)
    frames = slow[: count * _FRAME].reshape(count, _FRAME) * np.hanning(_FRAME)
    power = np.abs(np.fft.rfft(frames)[:, : _BAND_EDGES[-1]]) ** 2
    bands = np.add.reduceat(power, _BAND_EDGES[:-1], axis=1)
    # The floor keeps digital silence, which a lossy copy fills with faint noise, from giving bits.
    levels = np.log(np.maximum(bands, 1e-6 * bands.mean() + 1e-30)) if count else bands
    return np.packbits(np.diff(np.diff(levels, axis=1), axis=0) > 1e-6).tobytes().hex()


def _share_different(ours: str, theirs: str) -> float:
    """Half of a sound's bits are set, and none in silence, which must not make two sounds alike."""
    digits = min(len(ours), len(theirs))
    first, second = int(ours[:digits], 16), int(theirs[:digits], 16)
    return (first ^ second).bit_count() / max(first.bit_count() + second.bit_count(), 1)
