"""Reads a whole recording. Whatever `read_sound` returns can be measured.

Samples are float32 in units of full scale, at the file's own rate. A file that cannot be used raises `AudioError`,
whose message gives the cause and the cure. Oddities that do not prevent measuring become `FLAGS`.
"""

import hashlib
import os
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.audio.blocks import open_stream
from stetho.audio.channels import pick_channel
from stetho.audio.limits import MIN_DURATION_S, MIN_RATE_HZ, TooLongError, check_format, no_sound
from stetho.audio.source import file_name
from stetho.errors import AudioError, InputError
from stetho.files import PathLike

__all__ = [
    "FLAGS", "AnySound", "Channels", "Sound", "TooLongError", "as_channels", "as_sound", "audio_hash", "pick_channel",
    "read_channels", "read_sound", "sound_name",
]  # fmt: skip

#: The flags that reading can raise: what each means, and what to do about it.
FLAGS = {
    "lossy": "Compressed with loss, or only 8 bits deep, which blurs crackles. Record as 16-bit WAV or FLAC.",
    "truncated": "The file ends early, and the part that is there was read. Copy it again.",
    "damaged": "Parts of the file could not be decoded. Copy it again.",
    "header_repaired": "The header gave no length, so all the bytes present were read. Nothing needs doing.",
    "unread_bytes": "Over a second's worth of bytes follows the declared sound. If it seems short, export it again.",
    "length_estimated": "This MP3 does not state its length, so its end may have been missed. Install ffmpeg.",
    "gaps": "The record has missing samples or pauses, which were bridged. Times after a pause run early.",
    "channels_differ": "The channels differ, and the loudest was used. Choose with preprocess.channel=1, 2 or mix.",
    "rescaled": "Floating-point samples far above full scale were scaled down. Export them between -1 and 1.",
}


@dataclass(frozen=True)
class Sound:
    """One channel of a recording, as `read_sound` returns it.

    Attributes
    ----------
    samples : ndarray of float32
        In units of full scale, from -1 to 1.
    rate_hz : float
        The file's own sample rate.
    channel : str
        Which channel was read: ``mono``, ``2 of 2 (loudest)``, ``mix of 2``, or its name.
    flags : tuple of str
        Oddities of the file that do not prevent measuring, such as ``lossy`` or ``truncated``.

    Examples
    --------
    >>> Sound(np.zeros(8000, np.float32), 4000, "mono", ()).duration_s
    2.0
    """

    samples: NDArray[np.float32]
    rate_hz: float
    channel: str
    flags: tuple[str, ...]

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz


@dataclass(frozen=True)
class Channels:
    """All channels, as (channels, n). `rates_hz`, `scales` and `units` are as in `Stream`."""

    samples: NDArray[np.float32]
    rate_hz: float
    names: tuple[str, ...]
    flags: tuple[str, ...]
    rates_hz: tuple[float, ...] = ()
    scales: tuple[float, ...] = ()
    units: tuple[str, ...] = ()

    @property
    def duration_s(self) -> float:
        return self.samples.shape[1] / self.rate_hz


class _Sampled(Protocol):
    @property
    def samples(self) -> NDArray[np.float32]: ...
    @property
    def rate_hz(self) -> float: ...


#: A path or URL, a `Sound`, a ``Signal``, or ``(samples, rate_hz)``.
AnySound = PathLike | _Sampled | tuple[ArrayLike, float]


def read_sound(path: PathLike, *, channel: str | int = "auto") -> Sound:
    """Read one channel of a recording.

    Parameters
    ----------
    path : str or path
        A WAV, FLAC, AIFF, MP3, OGG, M4A, EDF or WFDB file, or its fsspec URL.
    channel : str or int, default "auto"
        ``"auto"`` takes the loudest channel that may be sound, and ``"mix"`` averages them. Otherwise ``"left"``,
        ``"right"``, a channel's name, or its number counted from 1.

    Returns
    -------
    Sound
        The samples at the file's own rate.

    Raises
    ------
    StethoError
        If the file is unreadable, silent or shorter than 0.1 s. The message gives the cause and the cure.

    Examples
    --------
    >>> import tempfile
    >>> from stetho.audio.write import write_wav
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_wav(f"{folder}/a.wav", [np.zeros(4000), np.sin(np.arange(4000)) / 2], 4000)
    ...     sound = read_sound(f"{folder}/a.wav")
    >>> sound.duration_s, sound.channel, sound.flags
    (1.0, 'mono', ())
    """
    return _one_channel(file_name(path), _read(path, companions=False, min_rate_hz=MIN_RATE_HZ), channel)


def as_sound(sound: AnySound, *, channel: str | int = "auto") -> Sound:
    """Any kind of sound as a `Sound`. Samples in memory are checked, scaled and made one channel as a file's are.

    >>> as_sound((np.int16([0, 16384] * 4000), 8000)).samples[:2].tolist()
    [0.0, 0.5]
    """
    if isinstance(sound, str | os.PathLike):
        return read_sound(sound, channel=channel)
    checked = _one_channel(
        sound_name(sound), _held(sound, MIN_RATE_HZ), "auto" if isinstance(sound, Sound) else channel
    )
    return Sound(checked.samples, checked.rate_hz, sound.channel, sound.flags) if isinstance(sound, Sound) else checked


def as_channels(sound: AnySound) -> Channels:
    """Every channel of any kind of sound. Those of an array are named 1, 2, 3..."""
    if isinstance(sound, str | os.PathLike):
        return read_channels(sound)
    if isinstance(sound, Channels):
        return sound
    held = _held(sound, 1)
    samples, flags = _checked(sound_name(sound), held.samples)
    return replace(held, samples=samples, flags=flags)


def sound_name(sound: AnySound) -> str:
    """What messages and titles call a sound."""
    return file_name(sound) if isinstance(sound, str | os.PathLike) else "The sound"


def _held(sound: AnySound, min_rate_hz: float) -> Channels:
    samples, rate_hz = _samples_and_rate(sound)
    name, count = sound_name(sound), len(samples)
    check_format(name, rate_hz, count, min_rate_hz=min_rate_hz)
    _check_duration(name, samples.shape[1] / rate_hz, "Use a longer recording.")
    names = tuple(str(row + 1) for row in range(count))
    return Channels(samples, rate_hz, names, (), (rate_hz,) * count, (1.0,) * count, ("",) * count)


def _samples_and_rate(sound: Any) -> tuple[NDArray[np.float32], float]:
    """Samples in units of full scale, as (channels, n), whichever way round they came."""
    if hasattr(sound, "samples") and hasattr(sound, "rate_hz"):
        sound = sound.samples, sound.rate_hz
    pair = list(sound) if isinstance(sound, tuple | list) and len(sound) == 2 else []
    if pair and isinstance(pair[0], Real):  # as scipy.io.wavfile.read gives them
        pair.reverse()
    values = np.asarray(pair[0]) if pair and isinstance(pair[1], Real) else None
    if values is None or values.dtype.kind not in "fiu" or values.ndim not in (1, 2):
        raise InputError(
            f"A sound is a path, a Sound, a Signal, or a pair (samples, rate_hz), not this {type(sound).__name__}. "
            "Give an array together with its sample rate, as in (samples, 8000)."
        )
    if values.dtype.kind != "f" and values.itemsize <= 4:
        half = 2.0 ** (8 * values.itemsize - 1)
        values = values / half - (values.dtype.kind == "u")
    if values.ndim == 2 and values.shape[0] > values.shape[1] > 0:
        values = values.T
    return np.ascontiguousarray(np.atleast_2d(values), np.float32), pair[1]


def _check_duration(name: str, duration_s: float, cure: str) -> None:
    if duration_s < MIN_DURATION_S:
        raise AudioError(
            f"{name} is too short to measure: {1000 * duration_s:.0f} ms, "
            f"where the least is {1000 * MIN_DURATION_S:.0f} ms. {cure}"
        )


def _one_channel(name: str, held: Channels, channel: str | int) -> Sound:
    pick = pick_channel(held, channel, name=name)
    if pick.weights == (1.0,):
        check_format(name, held.rates_hz[pick.rows[0]], 1, min_rate_hz=MIN_RATE_HZ)
    samples = pick(held.samples)
    if len(held.names) > 1 and samples.min() == samples.max():
        _checked(name, held.samples)  # names NaN in another channel as the cause
        raise AudioError(f"{name} is silent in channel {pick.label}. Choose another with preprocess.channel=auto.")
    samples, flags = _checked(name, samples.copy() if len(held.names) > 1 else samples)
    return Sound(samples, held.rate_hz, pick.label, held.flags + pick.flags + flags)


def read_channels(path: PathLike) -> Channels:
    """Read every channel of an audio file, an EDF file or a WFDB record. Some channels may be silent, not all."""
    held = _read(path, companions=True, min_rate_hz=1)
    samples, flags = _checked(file_name(path), held.samples)
    return Channels(samples, held.rate_hz, held.names, held.flags + flags, held.rates_hz, held.scales, held.units)


def audio_hash(samples: ArrayLike, rate_hz: float) -> str:
    """A digest of decoded sound: the same for a WAV file and its FLAC copy, whatever their names and tags."""
    digest = hashlib.sha256(f"{float(rate_hz)}:".encode())
    digest.update(np.ascontiguousarray(samples, dtype="<f4").data)
    return digest.hexdigest()[:32]


def _read(path: PathLike, *, companions: bool, min_rate_hz: float) -> Channels:
    with open_stream(path, whole=True, companions=companions) as stream:
        check_format(stream.name, stream.rate_hz, len(stream.names), min_rate_hz=min_rate_hz)
        samples = stream.read()
    if not stream.count:
        raise no_sound(stream.name)
    cure = "It was cut off: copy it again." if "truncated" in stream.flags else "Use a longer recording."
    _check_duration(stream.name, stream.duration_s, cure)
    return Channels(samples, stream.rate_hz, stream.names, stream.flags, stream.rates_hz, stream.scales, stream.units)


def _checked(name: str, samples: NDArray[np.float32]) -> tuple[NDArray[np.float32], tuple[str, ...]]:
    low, high = samples.min(axis=-1), samples.max(axis=-1)
    peak = float(np.maximum(-low, high).max())
    if not np.isfinite(peak):
        count = samples.size - np.count_nonzero(np.isfinite(samples))
        raise AudioError(f"{name} has NaN or infinite samples ({count:,}). Export it again from the original.")
    if peak == 0:
        raise AudioError(f"{name} is silent: all its samples are zero. Check the microphone, and record again.")
    if (low == high).all():
        raise AudioError(f"{name} holds one constant value, and no sound. Check the microphone, and record again.")
    if peak <= 16:
        return samples, ()
    # Integers saved as floats: take the narrowest usual width that holds them.
    scale = next((2.0**bits for bits in (15, 23, 31) if peak <= 2**bits), peak)
    return samples / np.float32(scale), ("rescaled",)
