"""Calibration to dB SPL from a recorded tone.

A level in dB re full scale is ten times the log of the mean square, so a full-scale sine is at -3 dB.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from stetho.audio.quality import clipped_fraction
from stetho.errors import AudioError

REFERENCE_PA = 20e-6
_FRAME_S = 0.1


@dataclass(frozen=True)
class Calibration:
    """`offset_db` turns a level in dB re full scale into dB SPL, for recordings made at one gain."""

    offset_db: float

    def spl(self, level_db: ArrayLike) -> NDArray[np.float64]:
        """Levels in dB re full scale as dB SPL."""
        return np.asarray(level_db, dtype=np.float64) + self.offset_db

    def scale(self, samples: ArrayLike) -> NDArray[np.float32]:
        """The samples in units of 20 uPa, so that every level measured on them is in dB SPL."""
        return np.asarray(samples, dtype=np.float32) * np.float32(10 ** (self.offset_db / 20))

    def pascals(self, samples: ArrayLike) -> NDArray[np.float32]:
        """The samples as sound pressure."""
        return self.scale(samples) * np.float32(REFERENCE_PA)

    def carried(self, *, standard_then_db: float, standard_now_db: float) -> "Calibration":
        """The calibration after a change of gain, carried by an electrical standard tone (Holford 1981).

        The arguments are that tone's `tone_level_db`: once recorded beside the acoustic calibrator, and once at
        the new gain.
        """
        return Calibration(self.offset_db + standard_then_db - standard_now_db)


def calibrate(
    samples: ArrayLike, rate_hz: float, *, level_db_spl: float = 94.0, frequency_hz: float = 1000.0
) -> Calibration:
    """Calibrate from a recording of an acoustic calibrator.

    >>> tone = 0.1 * np.sin(2 * np.pi * 1000 * np.arange(8000) / 8000)
    >>> round(float(calibrate(tone, 8000).pascals(tone).std()), 2)
    1.0
    """
    return Calibration(level_db_spl - tone_level_db(samples, rate_hz, frequency_hz=frequency_hz))


def tone_level_db(samples: ArrayLike, rate_hz: float, *, frequency_hz: float = 1000.0) -> float:
    """The level of a steady tone in dB re full scale. Silence and handling noise around it are ignored."""
    values = np.asarray(samples, dtype=np.float64)
    size = round(_FRAME_S * rate_hz)
    if not 0 < frequency_hz < rate_hz / 2:
        raise AudioError(f"A file sampled at {rate_hz:g} Hz cannot hold a calibration tone of {frequency_hz:g} Hz.")
    if values.ndim != 1 or len(values) < 3 * size:
        raise AudioError("A calibration tone must be one channel of at least 0.3 s. Record a few seconds of it.")
    frames = sliding_window_view(values, size)[:: size // 2]
    window = np.hanning(size + 1)[:-1]
    power = np.abs(np.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * window)) ** 2
    power *= 2 / (size * np.sum(window**2))
    near = np.abs(np.fft.rfftfreq(size, 1 / rate_hz) - frequency_hz) <= 0.03 * frequency_hz + 2 / _FRAME_S
    tone = power[:, near].sum(axis=1)
    holds_tone = tone > 0.5 * power.sum(axis=1)
    if holds_tone.sum() < 3:
        raise AudioError(
            f"No steady tone near {frequency_hz:g} Hz was found in the calibration recording. "
            "Check the file, or give the calibrator's frequency."
        )
    if clipped_fraction(frames[holds_tone].ravel()) > 0.01:
        raise AudioError("The calibration tone is clipped, so its level is unknown. Record it again at a lower gain.")
    return 10 * math.log10(np.median(tone[holds_tone]))
