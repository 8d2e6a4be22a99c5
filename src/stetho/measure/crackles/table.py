"""Short sounds as arrays: their onsets, Holford's widths, and two points of their spectra."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.crackles import waveform
from stetho.measure.crackles.candidates import THRESHOLD_DB, short_sounds
from stetho.measure.crackles.peaks import find_peaks

_SPECTRUM_HZ = np.arange(60.0, 1760, 15)
_SPECTRUM_SAMPLES, _LEAD_SAMPLES = 80, 8  # 20 ms, from 2 ms before the onset
_LOWEST_PEAK_HZ = 100  # the high-pass is within 1.5 dB of flat from here
_UPPER_SHARE = 0.1  # 20 dB under the peak
# An onset that shows only on the waveform is new if it lies this far after the sound before it, and before the next.
_NEW_AFTER_S, _NEW_BEFORE_S = 0.008, 0.004
_SAME_ONSET_S = 0.001
_LONGEST_MS = 20  # how long a sound without widths is taken to last


@dataclass(frozen=True)
class CrackleTable:
    """The short sounds of a recording, named as in `Crackle`. `candidate` is the place in `short_sounds`."""

    time_s: NDArray[np.float64]
    idw_ms: NDArray[np.float64]
    two_cycle_ms: NDArray[np.float64]
    largest_deflection_ms: NDArray[np.float64]
    first_to_largest: NDArray[np.float64]
    polarity: NDArray[np.float64]
    peak_hz: NDArray[np.float64]
    upper_hz: NDArray[np.float64]
    height_db: NDArray[np.float32]
    overlapping: NDArray[np.bool_]
    candidate: NDArray[np.intp]

    def rows(self, kept: NDArray[np.bool_]) -> "CrackleTable":
        return CrackleTable(**{name: column[kept] for name, column in vars(self).items()})


@cache
def _spectrum_matrix(high_pass: bool) -> NDArray[np.float32]:
    """The Fourier transform of an excerpt less its mean, or less its rumble: real and imaginary parts in turn."""
    places = np.arange(_SPECTRUM_SAMPLES)
    taper = np.interp(places, (0, _LEAD_SAMPLES, 48, _SPECTRUM_SAMPLES), (0, 1, 1, 0))[:, None]
    waves = taper * np.exp(2j * np.pi * places[:, None] * _SPECTRUM_HZ / ANALYSIS_RATE_HZ)
    if high_pass:
        lags = np.arange(-waveform.FILTER_REACH, _SPECTRUM_SAMPLES + waveform.FILTER_REACH)[:, None] - places
        waves = ((lags == 0) - waveform.low_pass(lags / ANALYSIS_RATE_HZ)) @ waves
    else:
        waves = waves - taper * waves.sum(axis=0) / taper.sum()
    return waves.astype(np.complex64).view(np.float32)


def _spectral_points(
    signal: Signal, onsets_s: NDArray[np.float64], high_pass: bool
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The spectral peak of each sound, and the frequency above which it stays 20 dB under that peak.

    With `high_pass`, a maximum at the filter's corner is what is left of rumble, so the peak is NaN.
    """
    matrix = _spectrum_matrix(high_pass)
    starts = (onsets_s * ANALYSIS_RATE_HZ + 0.5).astype(np.int64) - _LEAD_SAMPLES - high_pass * waveform.FILTER_REACH
    amplitude = np.abs((waveform.excerpts(signal.at(), starts, len(matrix)) @ matrix).view(np.complex64))
    from_top = (amplitude[:, ::-1] >= _UPPER_SHARE * amplitude.max(axis=1, keepdims=True)).argmax(axis=1)
    peak_hz = _SPECTRUM_HZ[amplitude.argmax(axis=1)]
    if high_pass:
        peak_hz[peak_hz < _LOWEST_PEAK_HZ] = np.nan
    return peak_hz, np.where(from_top, _SPECTRUM_HZ[-1 - from_top], np.nan)


def crackle_table(signal: Signal, *, threshold_db: float = THRESHOLD_DB, high_pass: bool = True) -> CrackleTable:
    """Find and measure every short sound, whether crackle or click. Without `high_pass`, rumble stays in."""
    peaks = signal.shared(find_peaks)
    chosen = signal.shared(short_sounds, threshold_db=threshold_db)
    measured = waveform.measure_waveforms(signal, peaks.time_s[chosen], high_pass=high_pass)
    onsets_s, others_s = measured[:, waveform.ONSET_S], measured[:, waveform.OTHER_S]
    # Crackles too close for the envelopes to part show on the waveform, and are added unless they were found anyway.
    edges_s = np.concatenate(([-np.inf], onsets_s, [np.inf]))
    missed = ((others_s - edges_s[:-2] > _NEW_AFTER_S) & (edges_s[2:] - others_s > _NEW_BEFORE_S)).nonzero()[0]
    rows, onsets_s = np.concatenate((np.arange(len(chosen)), missed)), np.concatenate((onsets_s, others_s[missed]))
    order = np.argsort(onsets_s, kind="stable")
    distinct = np.ones(len(order), bool)  # two peaks of one crackle lead back to the same onset
    distinct[1:] = onsets_s[order[1:]] - onsets_s[order[:-1]] > _SAME_ONSET_S
    order = order[distinct]
    onsets_s, chosen, measured = np.maximum(onsets_s[order], 0), chosen[rows[order]], measured[rows[order]]
    touches = (onsets_s[1:] - onsets_s[:-1]) * 1000 < np.fmin(measured[:-1, waveform.TWO_CYCLE_MS], _LONGEST_MS)
    overlapping = np.isfinite(measured[:, waveform.OTHER_S])
    overlapping[:-1] |= touches
    overlapping[1:] |= touches
    measured[overlapping] = np.nan
    peak_hz, upper_hz = _spectral_points(signal, onsets_s, high_pass)
    return CrackleTable(
        time_s=onsets_s,
        idw_ms=measured[:, waveform.IDW_MS],
        two_cycle_ms=measured[:, waveform.TWO_CYCLE_MS],
        largest_deflection_ms=measured[:, waveform.LARGEST_MS],
        first_to_largest=measured[:, waveform.FIRST_RATIO],
        polarity=np.where(overlapping, 0, measured[:, waveform.POLARITY]),
        peak_hz=peak_hz,
        upper_hz=upper_hz,
        height_db=peaks.height_db[chosen],
        overlapping=overlapping,
        candidate=rows[order],
    )
