"""Sound and its spectrogram, in the forms that a page embeds."""

import io

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.audio.resample import resample
from stetho.audio.write import wav_bytes
from stetho.measure.core.signal import Signal
from stetho.measure.core.spectrogram import spectrogram
from stetho.report.templates import data_uri

#: Some browsers refuse a lower rate, and a stethoscope has nothing to say above half the higher one.
PLAYABLE_RATES_HZ = (8000, 16_000)
SPECTROGRAM_RANGE_DB = 70
_START_UP_S = 0.15


def playable(samples: ArrayLike, rate_hz: float) -> tuple[NDArray[np.float32], int]:
    """One channel at a rate that browsers play, scaled to peak just under full scale; and that rate.

    Many stethoscopes begin a file with a pop. It is clipped, so that it does not make all the rest faint.
    """
    new_rate_hz = PLAYABLE_RATES_HZ[1 if rate_hz > PLAYABLE_RATES_HZ[0] else 0]
    values = resample(np.asarray(samples, dtype=np.float32), rate_hz, new_rate_hz)
    settled = values[round(_START_UP_S * new_rate_hz) :] if len(values) > 2 * new_rate_hz else values
    peak = np.abs(settled).max(initial=0) or np.abs(values).max(initial=0) or 1
    return np.clip(values * np.float32(0.95 / peak), -1, 1), new_rate_hz


def sound_uri(samples: ArrayLike, rate_hz: float) -> str:
    """A data URI of 16-bit WAV for ``<audio src>``."""
    return data_uri(wav_bytes(samples, rate_hz), "audio/wav")


def spectrogram_uri(signal: Signal, *, top_hz: float = 2000) -> tuple[str, float]:
    """A data URI of the bare spectrogram from 0 Hz to `top_hz`, and the seconds between its columns."""
    from matplotlib.image import imsave

    frames = spectrogram(signal, hop_s=0.008 if signal.duration_s <= 30 else 0.016)
    levels_db = 10 * np.log10(frames.power[:, frames.frequencies_hz <= top_hz].T + 1e-30)
    loud_db, picture = np.percentile(levels_db, 99.8), io.BytesIO()
    quiet_db = np.clip(np.median(levels_db) - 10, loud_db - SPECTROGRAM_RANGE_DB, loud_db - 30)
    imsave(picture, levels_db, quiet_db, loud_db, "magma", "jpeg", "lower", pil_kwargs={"quality": 88})
    return data_uri(picture.getvalue(), "image/jpeg"), frames.hop_s
