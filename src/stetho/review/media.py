"""A stretch of a recording as the browser gets it: as sound, or as a picture."""

import math

import numpy as np
from numpy.typing import NDArray

from stetho.audio.blocks import open_stream, pick_channel
from stetho.audio.write import wav_bytes
from stetho.errors import InputError
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.report.sound import playable
from stetho.report.spectrogram import spectrogram_picture

#: The browser takes a longer recording in parts.
_LONGEST_S = 300
_MOST_COLUMNS = 4000
#: A spectrogram's frame shrinks with its columns, so that one crackle shows as a line and one wheeze as a track.
_FRAME_S, _COLUMNS_A_FRAME = (0.008, 0.064), 32


def extent(path: str) -> dict[str, float]:
    """A recording's length, and the highest frequency that its picture can show."""
    with open_stream(path, companions=False) as stream:
        return {"duration_s": stream.duration_s, "top_hz": min(stream.rate_hz, ANALYSIS_RATE_HZ) / 2}


def sound_file(path: str, channel: str | int, start_s: float, end_s: float) -> bytes:
    """WAV, as loud as it can be without clipping."""
    return wav_bytes(*playable(*_read(path, channel, start_s, end_s)))


def picture_file(path: str, channel: str | int, start_s: float, end_s: float, top_hz: float, columns: float) -> bytes:
    """A JPEG of the spectrogram, which spans exactly these times and 0 Hz to `top_hz`."""
    if not (1 <= columns <= _MOST_COLUMNS and 100 <= top_hz <= ANALYSIS_RATE_HZ / 2):
        raise InputError(f"A picture has up to {_MOST_COLUMNS} columns, and reaches from 100 to 2000 Hz.")
    signal = Signal(*_read(path, channel, start_s, end_s))
    frame_s = 2 ** round(math.log2(1000 * _COLUMNS_A_FRAME * signal.duration_s / columns)) / 1000
    return spectrogram_picture(signal, top_hz=top_hz, frame_s=float(np.clip(frame_s, *_FRAME_S)), columns=int(columns))


def _read(path: str, channel: str | int, start_s: float, end_s: float) -> tuple[NDArray[np.float32], float]:
    with open_stream(path, companions=False) as stream:
        if not 0 <= start_s < min(end_s, stream.duration_s) - 2 / stream.rate_hz or end_s - start_s > _LONGEST_S:
            raise InputError(f"Ask for up to {_LONGEST_S} s, within the recording's {stream.duration_s:g} s.")
        samples = np.nan_to_num(pick_channel(stream, channel).read(stream, start_s, end_s), posinf=0, neginf=0)
        return samples - samples.mean(), stream.rate_hz
