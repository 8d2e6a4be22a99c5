"""The shape of the spectrum in a span and how it moves, in adjacent bands under 1.8 kHz.

All values are in dB, a row per span, and free of gain. Those relative to the recording's own background or mean
are also free of the stethoscope's frequency response. A typical level is a mean in dB, which a knock barely moves.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import inner, kernel
from stetho.measure.breathing.envelope import breath_envelope
from stetho.measure.core.frames import frame_ranges, span_means
from stetho.measure.core.levels import db_or_nan, decibels
from stetho.measure.core.signal import Signal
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
    rows, ranges = np.ascontiguousarray(power.T), frame_ranges(spans_s, hop_s, len(power))
    work, out = np.zeros((len(rows) + 2, len(power)), np.float32), np.empty((6, len(ranges), len(rows)))
    _statistics(rows, signal.shared(_quiet_shares), ranges, work, out)
    return BandStatistics(out[0], out[1], out[2], out[3], out[4], out[5, :, 1:-1])


def _quiet_shares(signal: Signal) -> NDArray[np.float32]:
    """Weights that average the quietest tenth of the frames."""
    envelope = signal.shared(breath_envelope)
    quiet = envelope.level_db <= envelope.quiet_db
    return quiet * np.float32(1 / np.count_nonzero(quiet))


@kernel
def _statistics(
    power: NDArray[np.float32],
    quiet: NDArray[np.float32],
    ranges: NDArray[np.int64],
    work: NDArray[np.float32],
    out: NDArray[np.float64],
) -> None:
    """`power` is bands by frames. `work` takes the levels of each band, and the changes and contrasts of one."""
    bands, count = power.shape
    start = int(np.int64(0))  # a constant argument would compile its own copy of `_mean`
    change, contrast = work[bands], work[bands + 1]
    for band in range(bands):
        row, level = power[band], work[band]
        floor, background = np.float32(1e-6 * _mean(row, start, count) + 1e-36), 0.0
        for i in range(count):
            level[i] = db_or_nan(row[i] + floor)
        for i in range(count):
            background += level[i] * quiet[i]
        for i in range(count - 2):
            change[i + 1] = abs(level[i + 2] - level[i])
        lower, middle, typical = work[max(band - 2, 0)], work[max(band - 1, 0)], _mean(level, start, count)
        for i in range(count):
            contrast[i] = middle[i] - np.float32(0.5) * (lower[i] + level[i])
        for span in range(len(ranges)):
            first, end = ranges[span, 0], ranges[span, 1]
            out[0, span, band] = mean = _mean(row, first, end)
            out[1, span, band] = _mean(level, first, end) - background
            out[2, span, band] = db_or_nan(np.float32(mean)) - typical
            out[3, span, band] = _sd(level, first, end)
            out[4, span, band] = _mean(change, first, end)
            out[5, span, band - 1] = _sd(contrast, first, end)
    for span in range(len(ranges)):
        shares, total = out[0, span], 0.0
        for band in range(bands):
            total += shares[band] if shares[band] > 0 else 0.0
        for band in range(bands):
            shares[band] = db_or_nan(np.float32(shares[band] / total))


@inner
def _mean(values: NDArray[np.float32], first: int, end: int) -> float:
    total = 0.0
    for i in range(first, end):
        total += values[np.uintp(i)]
    return total / (end - first)


@inner
def _sd(values: NDArray[np.float32], first: int, end: int) -> float:
    mean, total = np.float32(_mean(values, first, end)), np.float32(0)
    for i in range(first, end):
        total += (values[np.uintp(i)] - mean) * (values[np.uintp(i)] - mean)
    return np.sqrt(total / (end - first))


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
