"""Sound in the form that a page embeds."""

import re

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.audio.resample import resample
from stetho.audio.write import wav_bytes
from stetho.report.templates import data_uri

#: Some browsers refuse a lower rate, and a stethoscope has nothing to say above half the higher one.
PLAYABLE_RATES_HZ = (8000, 16_000)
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


def without_sound(page: str) -> str:
    """The page with no sound in any of its parts. Users' text is escaped, and so cannot pass for an element."""
    return re.sub("<audio [^>]*></audio>", '<p class="no-sound muted">The page holds no sound.</p>', page)
