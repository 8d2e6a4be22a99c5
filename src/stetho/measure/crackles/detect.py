"""Crackles: found in the band envelopes, measured on the waveform, classified after Holford (1981).

A crackle is a peak that stands over the breath's own noise, comes and goes within some 20 ms (rubbing lasts
longer), and is not confined to the frequencies of the heart. Times are onsets in seconds, widths are in ms.
A crackle that overlaps another is counted, but its widths are NaN and its kind is ``unknown``.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from stetho.measure.breathing.detect import Breathing, find_breaths
from stetho.measure.core.envelopes import NARROW
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.crackles import holford, waveform
from stetho.measure.crackles.peaks import Peaks, find_peaks

THRESHOLD_DB = 11.2
_EDGE_S = 0.0125  # where a recording is cut, it clicks
_TAIL_S = 0.0215
_SPECTRUM_HZ = np.arange(60.0, 1760, 15)


@dataclass(frozen=True)
class Crackle:
    """One crackle. A value that cannot be measured is NaN."""

    time_s: float  #: onset
    idw_ms: float  #: initial deflection width
    two_cycle_ms: float  #: two-cycle duration
    kind: str  #: fine, coarse or unknown
    largest_deflection_ms: float  #: width of the tallest deflection of the first two cycles
    first_to_largest: float  #: height of the first deflection over that of the tallest
    polarity: int  #: sign of the first deflection; 0 if not measured
    peak_hz: float  #: where its spectrum is highest
    upper_hz: float  #: where its spectrum has fallen 20 dB from there
    height_db: float  #: over the background, in the band where it stands out most
    overlapping: bool
    phase: str  #: inspiration, expiration or unknown
    place: float  #: within its phase of the breath: 0 at the start, 1 at the end

    @property
    def timing(self) -> str:
        """``early`` in the first half of its phase, ``late`` in the second, ``unknown`` outside any."""
        return "unknown" if np.isnan(self.place) else "early" if self.place < 0.5 else "late"


@dataclass(frozen=True)
class CrackleTable:
    """The crackles of a recording as arrays, named as in `Crackle`."""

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


def is_heart(peaks: Peaks) -> NDArray[np.bool_]:
    """Peaks that are the upper edge of a thud below 120 Hz."""
    lowest_db, above_db = peaks.levels_db[0], peaks.levels_db[2:NARROW].max(axis=0)
    return (peaks.heights_db[0] > 8) & (lowest_db > peaks.levels_db[1] + 1.5) & (lowest_db > above_db + 6)


def _select(peaks: Peaks, threshold_db: float, duration_s: float) -> NDArray[np.intp]:
    """The peaks that are crackles."""
    dip_db = np.minimum(peaks.rise_db, peaks.fall_db)
    # Inside a burst of rubbing the sound does not come down to the background on both sides.
    alone = (dip_db > threshold_db + 1.3) & (dip_db > np.minimum(peaks.height_db + 0.5, 16)) & (peaks.width_ms < 20)
    audible = (peaks.levels_db - peaks.loud_db)[1:NARROW].max(axis=0) > 4  # not a faint tick in a pause
    whole = (peaks.time_s > _EDGE_S) & (peaks.time_s < duration_s - _EDGE_S)
    chosen = np.flatnonzero((peaks.height_db > threshold_db) & alone & audible & whole & ~is_heart(peaks))
    # A peak just beside a far louder one is that crackle's own tail or lead.
    time_s, band, own = peaks.time_s[chosen], peaks.band[chosen], np.ones(len(chosen), bool)
    level_db, loudest_db = peaks.levels_db[band, chosen], peaks.levels_db[2:NARROW, chosen].max(axis=0)
    for lag in (1, 2):
        apart_s, drop_db = time_s[lag:] - time_s[:-lag], loudest_db[:-lag] - loudest_db[lag:]
        covered = peaks.levels_db[band[lag:], chosen[:-lag]] > level_db[lag:] + 3
        own[lag:] &= (apart_s > _TAIL_S) | (drop_db < 6) | ~covered
        own[:-lag] &= (apart_s > _TAIL_S / 2) | (drop_db > -12)
    return chosen[own]


@cache
def _spectrum_matrix() -> NDArray[np.float32]:
    """The Fourier transform of 20 ms from just before an onset, less its mean: real and imaginary parts in turn."""
    taper = np.interp(np.arange(80), (0, 8, 48, 80), (0, 1, 1, 0))[:, None]
    waves = taper * np.exp(2j * np.pi * np.arange(80)[:, None] * _SPECTRUM_HZ / ANALYSIS_RATE_HZ)
    return (waves - taper * waves.sum(axis=0) / taper.sum()).astype(np.complex64).view(np.float32)


def _spectral_points(signal: Signal, onsets_s: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The spectral peak of each crackle, and the frequency above which it stays 20 dB under that peak."""
    rows = waveform.excerpts(signal.at(), (onsets_s * ANALYSIS_RATE_HZ + 0.5).astype(np.int64) - 8, 80)
    amplitude = np.abs((rows @ _spectrum_matrix()).view(np.complex64))
    from_top = (amplitude[:, ::-1] >= 0.1 * amplitude.max(axis=1, keepdims=True)).argmax(axis=1)
    return _SPECTRUM_HZ[amplitude.argmax(axis=1)], np.where(from_top, _SPECTRUM_HZ[-1 - from_top], np.nan)


def crackle_table(signal: Signal, *, threshold_db: float = THRESHOLD_DB) -> CrackleTable:
    """Find and measure the crackles of a recording."""
    peaks = signal.shared(find_peaks)
    chosen = _select(peaks, threshold_db, signal.duration_s)
    measured = waveform.measure_waveforms(signal, peaks.time_s[chosen])
    onsets_s, others_s = measured[:, waveform.ONSET_S], measured[:, waveform.OTHER_S]
    # Crackles too close for the envelopes to part show on the waveform, and are added unless they were found anyway.
    edges_s = np.concatenate(([-np.inf], onsets_s, [np.inf]))
    missed = ((others_s - edges_s[:-2] > 0.008) & (edges_s[2:] - others_s > 0.004)).nonzero()[0]
    rows, onsets_s = np.concatenate((np.arange(len(chosen)), missed)), np.concatenate((onsets_s, others_s[missed]))
    order = np.argsort(onsets_s, kind="stable")
    distinct = np.ones(len(order), bool)  # two peaks of one crackle lead back to the same onset
    distinct[1:] = onsets_s[order[1:]] - onsets_s[order[:-1]] > 0.001
    order = order[distinct]
    onsets_s, chosen, measured = np.maximum(onsets_s[order], 0), chosen[rows[order]], measured[rows[order]]
    touches = (onsets_s[1:] - onsets_s[:-1]) * 1000 < np.fmin(measured[:-1, waveform.TWO_CYCLE_MS], 20)
    overlapping = np.isfinite(measured[:, waveform.OTHER_S])
    overlapping[:-1] |= touches
    overlapping[1:] |= touches
    measured[overlapping] = np.nan
    peak_hz, upper_hz = _spectral_points(signal, onsets_s)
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
    )


def place_in_breath(breathing: Breathing, times_s: NDArray[np.float64]) -> tuple[NDArray[np.str_], NDArray[np.float64]]:
    """The kind of phase at each time, and how far through that phase it lies; ``unknown`` and NaN in a pause."""
    edges_s = np.array([*(edge for phase in breathing.phases for edge in (phase.start_s, phase.end_s)), np.inf])
    kinds, after = breathing.kinds_at(times_s), np.searchsorted(edges_s, times_s, side="right")
    start_s = np.where(kinds == "", np.nan, edges_s[after - 1])
    return np.where(kinds == "", "unknown", kinds), (times_s - start_s) / (edges_s[after] - start_s)


def find_crackles(
    signal: Signal, *, threshold_db: float = THRESHOLD_DB, rule: str = "default", breathing: Breathing | None = None
) -> tuple[Crackle, ...]:
    """The crackles of a recording, in order of time.

    `threshold_db` is how far a peak must stand over the running median of its band; `rule` is one of `holford.RULES`.
    Pass `breathing` if it is known better than the sound alone tells it, as from a flow channel.

    >>> time_s = np.arange(16000) / 8000
    >>> since_s = np.maximum(time_s - 1, 0)
    >>> sound = np.sin(2 * np.pi * 400 * since_s) * np.exp(-since_s / 0.003)
    >>> (crackle,) = find_crackles(Signal(sound + np.random.default_rng(0).normal(0, 0.002, 16000), 8000))
    >>> round(crackle.time_s, 3), round(crackle.two_cycle_ms), crackle.kind
    (1.0, 5, 'fine')
    """
    table = signal.shared(crackle_table, threshold_db=threshold_db)
    phases, places = place_in_breath(breathing or signal.shared(find_breaths), table.time_s)
    return tuple(
        Crackle(
            time_s=float(table.time_s[i]),
            idw_ms=float(table.idw_ms[i]),
            two_cycle_ms=float(table.two_cycle_ms[i]),
            kind=holford.classify(table.idw_ms[i], table.two_cycle_ms[i], rule=rule),
            largest_deflection_ms=float(table.largest_deflection_ms[i]),
            first_to_largest=float(table.first_to_largest[i]),
            polarity=int(table.polarity[i]),
            peak_hz=float(table.peak_hz[i]),
            upper_hz=float(table.upper_hz[i]),
            height_db=float(table.height_db[i]),
            overlapping=bool(table.overlapping[i]),
            phase=str(phases[i]),
            place=float(places[i]),
        )
        for i in range(len(table.time_s))
    )
