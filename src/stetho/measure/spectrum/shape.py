"""The shape of the spectrum in a span and how it moves, in adjacent bands under 1.8 kHz.

All values are in dB, a row per span, and free of gain. Those relative to the recording's own background or mean
are also free of the stethoscope's frequency response. A typical level is a mean in dB, which a knock barely moves.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stetho.measure.breathing.envelope import breath_envelope
from stetho.measure.core.frames import frame_ranges, span_means
from stetho.measure.core.levels import decibels
from stetho.measure.core.signal import Signal
from stetho.measure.core.spans import ratio
from stetho.measure.core.spectrogram import spectrogram
from stetho.measure.spectrum.bands import band_power

#: The mean squared ripple of Gaussian noise, times the number of frames averaged.
_NOISE_RIPPLE_DB2 = 80.0


class BandShape(NamedTuple):
    share_db: NDArray[np.floating]
    over_background_db: NDArray[np.floating]
    contrast_swing_db: NDArray[np.floating]


class BandMotion(NamedTuple):
    over_mean_db: NDArray[np.floating]
    swing_db: NDArray[np.floating]
    flux_db: NDArray[np.floating]


def band_shape(signal: Signal, spans_s: NDArray[np.float64], edges_hz: tuple[float, ...]) -> BandShape:
    """Each band's share of the power, and its typical level over that in the quietest tenth of the recording.

    The contrast of an inner band is its level less the mean of its two neighbours. Its SD over time stays low in a
    breath that only swells and fades, and rises when resonances come and go, as they do in narrowed airways.
    """
    power, hop_s = band_power(signal, edges_hz)
    levels_db, ranges = _levels_db(power), frame_ranges(spans_s, hop_s, len(power))
    envelope = signal.shared(breath_envelope)
    means = span_means(power, ranges)
    contrast_db = levels_db[:, 1:-1] - (levels_db[:, :-2] + levels_db[:, 2:]) / 2
    return BandShape(
        decibels(ratio(means, np.nansum(means, axis=1, keepdims=True))),
        span_means(levels_db, ranges) - levels_db[envelope.level_db <= envelope.quiet_db].mean(axis=0),
        _span_sds(contrast_db, ranges),
    )


def band_motion(signal: Signal, spans_s: NDArray[np.float64], edges_hz: tuple[float, ...]) -> BandMotion:
    """Each band's power over the recording's typical level, and the slow and fast changes of its level."""
    power, hop_s = band_power(signal, edges_hz)
    levels_db, ranges = _levels_db(power), frame_ranges(spans_s, hop_s, len(power))
    typical_db = span_means(levels_db, np.array([[0, len(power)]]))
    change = np.zeros_like(levels_db)
    change[1:-1] = np.abs(levels_db[2:] - levels_db[:-2])
    over_mean_db = decibels(span_means(power, ranges)) - typical_db
    return BandMotion(over_mean_db, _span_sds(levels_db, ranges), span_means(change, ranges))


def ripple_db(signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
    """How far the typical spectrum of a span is from smooth: the RMS of its ripple from 100 to 800 Hz.

    The ripple that noise leaves in so short an average is taken off, so that the span's length does not show.
    """
    frames = signal.shared(spectrogram)
    low, high = frames.frequencies_hz.searchsorted((100.0, 800.0)).tolist()
    ranges = frame_ranges(spans_s, frames.hop_s, len(frames.power))
    power = frames.power[:, low - 3 : high + 3].copy()
    power += np.float32(1e-8 * float(np.einsum("ij->", power)) / power.size + 1e-36)
    typical = span_means(np.log(power, out=power), ranges) * (10 / math.log(10))
    ripple = typical[:, 3:-3] - (typical[:, :-6] + typical[:, 6:]) / 2
    excess = (ripple**2).mean(axis=1) - _NOISE_RIPPLE_DB2 / (ranges[:, 1] - ranges[:, 0] + 1)
    return np.sign(excess) * np.sqrt(np.abs(excess))


def envelope_shape(signal: Signal, spans_s: NDArray[np.float64]) -> tuple[NDArray[np.floating], NDArray[np.floating]]:
    """The tilt and the arch of the breath's envelope, from its mean level in the thirds of each span."""
    envelope = signal.shared(breath_envelope)
    cuts_s = spans_s[:, :1] + np.diff(spans_s) * np.array([0, 1, 1, 2, 2, 3]) / 3
    ranges = frame_ranges(cuts_s, envelope.hop_s, len(envelope.raw_db))
    first, middle, last = span_means(envelope.raw_db.reshape(-1, 1), ranges).reshape(-1, 3).T
    return last - first, middle - (first + last) / 2


def _span_sds(values: NDArray[np.float32], ranges: NDArray[np.int64]) -> NDArray[np.float64]:
    centred = values - values[len(values) // 2]
    return np.sqrt(np.maximum(span_means(centred**2, ranges) - span_means(centred, ranges) ** 2, 0))


def _levels_db(power: NDArray[np.float32]) -> NDArray[np.float32]:
    """Levels with a floor 60 dB under each band's mean, which keeps digital silence finite."""
    floor = 1e-6 * span_means(power, np.array([[0, len(power)]])) + 1e-36
    return np.log(power + floor.astype(np.float32)) * np.float32(10 / math.log(10))
