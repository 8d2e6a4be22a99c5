"""The shape of the spectrum in a span and how it moves, in adjacent bands under 1.8 kHz.

All values are in dB, a row per span, and free of gain. Those relative to the recording's own background or mean
are also free of the stethoscope's frequency response. A typical level is a mean in dB, which a knock barely moves.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stetho.measure.breathing.envelope import breath_envelope
from stetho.measure.core.frames import frame_ranges, span_means, span_moments
from stetho.measure.core.levels import decibels
from stetho.measure.core.signal import Signal
from stetho.measure.core.spans import ratio
from stetho.measure.core.spectrogram import spectrogram
from stetho.measure.spectrum.bands import band_power

#: The mean squared ripple of Gaussian noise, times the number of frames averaged.
_NOISE_RIPPLE_DB2 = 80.0

_THIRDS = np.array([[3, 2, 2, 1, 1, 0], [0, 1, 1, 2, 2, 3]]) / 3
_TILT_AND_ARCH = np.array([[-1, 0, 1], [-0.5, 1, -0.5]])


class BandStatistics(NamedTuple):
    """Spans by bands.

    `share_db` is of the power in all the bands. `over_background_db` is the typical level over that in the quietest
    tenth of the recording, and `over_mean_db` is the power over the recording's typical level. `swing_db` and
    `flux_db` are the slow and the fast changes of the level.

    The contrast of a band is its level less the mean of its two neighbours, so the outer bands have none. Its SD over
    time, `contrast_swing_db`, stays low in a breath that only swells and fades, and rises when resonances come and go,
    as they do in narrowed airways.
    """

    share_db: NDArray[np.float64]
    over_background_db: NDArray[np.float64]
    over_mean_db: NDArray[np.float64]
    swing_db: NDArray[np.float64]
    flux_db: NDArray[np.float64]
    contrast_swing_db: NDArray[np.float64]


def band_statistics(signal: Signal, spans_s: NDArray[np.float64], edges_hz: tuple[float, ...]) -> BandStatistics:
    """Levels have a floor 60 dB under each band's mean, which keeps digital silence finite."""
    power, hop_s = band_power(signal, edges_hz)
    ranges, whole = frame_ranges(spans_s, hop_s, len(power)), np.array([[0, len(power)]])
    level_db = decibels(power + (1e-6 * span_means(power, whole)).astype(np.float32), floor=1e-36)
    change_db = np.zeros_like(level_db)
    change_db[1:-1] = np.abs(level_db[2:] - level_db[:-2])
    contrast_db = level_db[:, 1:-1] - (level_db[:, :-2] + level_db[:, 2:]) / 2
    mean_power = span_means(power, ranges)
    return BandStatistics(
        share_db=decibels(ratio(mean_power, mean_power.sum(axis=1, keepdims=True, where=mean_power > 0))),
        over_background_db=span_means(level_db, ranges) - signal.shared(_quiet_shares) @ level_db,
        over_mean_db=decibels(mean_power) - span_means(level_db, whole),
        swing_db=_span_sds(level_db, ranges),
        flux_db=span_means(change_db, ranges),
        contrast_swing_db=_span_sds(contrast_db, ranges),
    )


def _span_sds(values: NDArray[np.float32], ranges: NDArray[np.int64]) -> NDArray[np.float64]:
    """The standard deviation of each column in each range."""
    frames, columns = values.shape
    end_to_end = ranges[:, None] + frames * np.arange(columns)[:, None]
    return np.sqrt(span_moments(values.T.ravel(), end_to_end.reshape(-1, 2))[:, 1]).reshape(len(ranges), columns)


def _quiet_shares(signal: Signal) -> NDArray[np.float32]:
    """Weights that average the quietest tenth of the frames."""
    envelope = signal.shared(breath_envelope)
    quiet = envelope.level_db <= envelope.quiet_db
    return quiet * np.float32(1 / np.count_nonzero(quiet))


def ripple_db(signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
    """How far the typical spectrum of a span is from smooth: the RMS of its ripple from 100 to 800 Hz.

    The ripple that noise leaves in so short an average is taken off, so that the span's length does not show.
    """
    frames = signal.shared(spectrogram)
    bins, to_ripple = _ripple_matrix(float(frames.frequencies_hz[1]))
    power, ranges = frames.power[:, bins], frame_ranges(spans_s, frames.hop_s, len(frames.power))
    floor = 1e-8 * float(np.einsum("ij->", power)) / power.size + 1e-36
    ripple = span_means(decibels(power, floor=floor), ranges) @ to_ripple
    excess = np.vecdot(ripple, ripple) - _NOISE_RIPPLE_DB2 / (ranges[:, 1] - ranges[:, 0] + 1)
    return np.copysign(np.sqrt(np.abs(excess)), excess)


@cache
def _ripple_matrix(step_hz: float) -> tuple[slice, NDArray[np.float64]]:
    """The bins, and the matrix that takes from each level the mean of those three bins away, scaled for an RMS."""
    low, high = int(np.ceil(100 / step_hz)), int(np.ceil(800 / step_hz))
    each = np.eye(high - low + 6)
    return slice(low - 3, high + 3), (each[:, 3:-3] - (each[:, :-6] + each[:, 6:]) / 2) / np.sqrt(high - low)


def envelope_shape(signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """Two rows: the tilt and the arch of the breath's envelope, from its mean level in the thirds of each span."""
    envelope = signal.shared(breath_envelope)
    ranges = frame_ranges(spans_s @ _THIRDS, envelope.hop_s, len(envelope.raw_db))
    return _TILT_AND_ARCH @ span_means(envelope.raw_db[:, None], ranges).reshape(-1, 3).T
