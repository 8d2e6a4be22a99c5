"""R waves of an electrocardiogram, and the heart's rhythm by breathing phase.

Times are in seconds. No result depends on the lead's gain or polarity.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.errors import AudioError

_REFRACTORY_S = 0.25
_T_WAVE_S = 0.4


def find_r_peaks(ecg: ArrayLike, rate_hz: float) -> NDArray[np.intp]:
    """Sample indices of the R waves, in order; none in a lead that shows no QRS complexes.

    A complex is a peak of the 8-25 Hz energy that reaches a fifth of the typical complex nearby. The R wave is
    the largest deflection beside it, in the direction that most of the complexes share.

    >>> t = np.arange(2000) / 250
    >>> find_r_peaks(np.exp(-((((t % 1) - 0.5) / 0.01) ** 2)), 250)[:3].tolist()
    [125, 375, 625]
    """
    from scipy import ndimage, signal

    if rate_hz < 60:
        raise AudioError(f"An ECG sampled at {rate_hz:g} Hz does not show the R waves. Use 100 Hz or more.")
    lead = np.asarray(ecg, dtype=np.float64)
    known = np.isfinite(lead)
    if known.sum() < rate_hz or not np.ptp(lead[known]):
        return np.zeros(0, dtype=np.intp)
    lead = np.interp(np.arange(len(lead)), np.flatnonzero(known), lead[known])

    def band(low_hz: float, high_hz: float) -> NDArray[np.float64]:
        sections = signal.butter(2, (low_hz, min(high_hz, 0.45 * rate_hz)), "bandpass", fs=rate_hz, output="sos")
        return signal.sosfiltfilt(sections, lead, padtype="even", padlen=round(rate_hz / 2))

    energy = ndimage.uniform_filter1d(band(8, 25) ** 2, round(0.1 * rate_hz))
    second = round(rate_hz)
    tops = np.maximum.reduceat(energy, np.arange(0, len(energy) - second // 2, second))
    typical = ndimage.median_filter(ndimage.maximum_filter1d(tops, 2), 9, mode="reflect")
    height = np.interp(np.arange(len(energy)), (np.arange(len(typical)) + 0.5) * second, typical)
    height = 0.2 * np.maximum(height, 0.02 * np.median(typical))
    peaks = signal.find_peaks(energy, height=height, distance=round(_REFRACTORY_S * rate_hz))[0]
    reach = round(0.07 * rate_hz)
    peaks = peaks[(peaks >= reach) & (peaks < len(lead) - reach)]  # amplifiers start with a jump
    if not len(peaks) or np.median(energy[peaks]) < 5.5 * np.percentile(energy, 25):
        return peaks[:0]
    # A weaker peak soon after a complex is its T wave.
    is_t_wave = (np.diff(peaks) < _T_WAVE_S * rate_hz) & (energy[peaks[1:]] < 0.6 * energy[peaks[:-1]])
    peaks = peaks[np.concatenate(([True], ~is_t_wave))]
    if len(peaks) > 4:
        # A weaker peak that cuts one ordinary beat in two is noise.
        heights, usual = energy[peaks], np.percentile(np.diff(peaks), 75)
        extra = (heights[1:-1] < np.minimum(heights[:-2], heights[2:])) & (peaks[2:] - peaks[:-2] < 1.2 * usual)
        peaks = peaks[np.concatenate(([True], ~extra, [True]))]

    around = peaks[:, None] + np.arange(-reach, reach + 1)
    complexes = band(1, 45)[around]
    direction = 1 if np.median(complexes.max(1) + complexes.min(1)) >= 0 else -1
    return around[np.arange(len(peaks)), (direction * complexes).argmax(1)]


@dataclass(frozen=True)
class PhaseRhythm:
    """Mean RR intervals, NaN where a phase holds none. A heart that speeds up on inspiration has a ratio under 1."""

    beats: int
    beats_per_min: float
    inspiration_rr_s: float
    expiration_rr_s: float
    inspiration_intervals: int
    expiration_intervals: int
    rr_ratio: float


def rhythm_by_phase(
    r_times_s: ArrayLike,
    inspirations_s: Sequence[tuple[float, float]],
    expirations_s: Sequence[tuple[float, float]],
) -> PhaseRhythm:
    """The RR interval in inspiration over that in expiration (Ishikawa et al., ILSA 2015).

    An interval belongs to the phase that holds its middle. One that is over 40% off the median is taken for a
    missed or an ectopic beat, and left out.

    >>> rhythm_by_phase([0, 0.8, 1.6, 2.6, 3.6], [(0, 1.6)], [(1.6, 4)]).rr_ratio
    0.8
    """
    times_s = np.asarray(r_times_s, dtype=np.float64)
    rr_s, middles_s = np.diff(times_s), (times_s[1:] + times_s[:-1]) / 2
    regular = np.abs(rr_s / np.median(rr_s) - 1) <= 0.4 if len(rr_s) else np.zeros(0, dtype=bool)
    rr_s, middles_s = rr_s[regular], middles_s[regular]

    def within(spans_s: Sequence[tuple[float, float]]) -> NDArray[np.float64]:
        edges = np.searchsorted(middles_s, np.reshape(spans_s, (-1, 2)))
        return np.concatenate([rr_s[:0], *(rr_s[first:last] for first, last in edges)])

    breathing_in, breathing_out = within(inspirations_s), within(expirations_s)
    overall, inward, outward = (float(v.mean()) if len(v) else np.nan for v in (rr_s, breathing_in, breathing_out))
    return PhaseRhythm(
        len(times_s), 60 / overall, inward, outward, len(breathing_in), len(breathing_out), inward / outward
    )
