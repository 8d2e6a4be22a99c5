"""Writes sound. Samples are in units of full scale, one channel as (n,) and several as (channels, n)."""

import io
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import ArrayLike, NDArray

from stetho.errors import AudioError
from stetho.files import PathLike, atomic_file


def write_wav(
    path: PathLike, samples: ArrayLike, rate_hz: float, *, subtype: str | None = None, overwrite: bool = True
) -> None:
    """Write a WAV file, or FLAC if the name ends in ``.flac``, whole or not at all.

    Without a soundfile `subtype`, samples take 24 bits; in a WAV file they are floats if some exceed full scale.
    """
    frames = _frames(samples)
    flac = Path(path).suffix.lower() == ".flac"
    subtype = subtype or ("FLOAT" if not flac and np.abs(frames).max(initial=0) > 1 else "PCM_24")
    # Encoded in memory, because libsndfile reports a full disk only as "System error".
    encoded = _encode(frames, rate_hz, "FLAC" if flac else "WAV", subtype)
    with atomic_file(path, overwrite=overwrite) as draft:
        draft.write_bytes(encoded)


def wav_bytes(samples: ArrayLike, rate_hz: float) -> bytes:
    """A 16-bit WAV file, which every browser plays. Sound above full scale is scaled down, not clipped.

    >>> wav_bytes(np.zeros(8), 4000)[:4]
    b'RIFF'
    """
    frames = _frames(samples)
    return _encode(frames / max(1.0, float(np.abs(frames).max(initial=0))), rate_hz, "WAV", "PCM_16")


def _frames(samples: ArrayLike) -> NDArray[np.float32]:
    frames = np.asarray(samples, dtype=np.float32).T
    if frames.ndim not in (1, 2) or not np.isfinite(frames).all():
        raise AudioError("Sound to write must be finite, and of shape (n,) or (channels, n).")
    return frames


def _encode(frames: NDArray[np.float32], rate_hz: float, container: str, subtype: str) -> bytes:
    buffer = io.BytesIO()
    try:
        soundfile.write(buffer, frames, round(rate_hz), subtype=subtype, format=container)
    except (soundfile.SoundFileError, ValueError) as error:
        raise AudioError(
            f"{container} cannot hold {subtype} samples of shape {frames.T.shape} at {rate_hz:g} Hz. "
            "Write a .wav file, with samples as (channels, n)."
        ) from error
    return buffer.getvalue()
