"""Short sounds as arrays: their onsets, Holford's widths, and two points of their spectra."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from operator import itemgetter

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.crackles import waveform
from stetho.measure.crackles.candidates import THRESHOLD_DB, short_sounds
from stetho.measure.crackles.peaks import find_peaks
from stetho.measure.crackles.waveform import Waveform

_SPECTRUM_HZ = np.arange(60.0, 1760, 15)
_SPECTRUM_SAMPLES, _LEAD_SAMPLES = 80, 8  # 20 ms, from 2 ms before the onset
_LOWEST_PEAK_HZ = 100  # the high-pass is within 1.5 dB of flat from here
_UPPER_SHARE = 0.1  # 20 dB under the peak
# An onset that shows only on the waveform is new if it lies this far after the sound before it, and before the next.
_NEW_AFTER_S, _NEW_BEFORE_S = 0.008, 0.004
_SAME_ONSET_S = 0.001
_LONGEST_MS = 20  # how long a sound without widths is taken to last
_NEIGHBOUR_S = 0.0605  # sounds whose peaks lie further apart cannot overlap


@dataclass(frozen=True)
class CrackleTable:
    """The short sounds of a recording, named as in `Crackle`. `candidate` is the place in `short_sounds`, or -1."""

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


_NO_SOUNDS = CrackleTable(*(np.empty(0, kind) for kind in (*[np.float64] * 8, np.float32, bool, np.intp)))


@cache
def _spectrum_tables(high_pass: bool) -> tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.float64]]:
    """Matrices that take an excerpt's mean or rumble off, and transform it (real and imaginary parts in turn).

    Then what a peak, and an upper end counted from the top, mean in Hz. With `high_pass`, a peak at the filter's corner
    is what is left of rumble.
    """
    places = np.arange(_SPECTRUM_SAMPLES)
    taper = np.interp(places, (0, _LEAD_SAMPLES, 48, _SPECTRUM_SAMPLES), (0, 1, 1, 0))[:, None]
    waves = taper * np.exp(2j * np.pi * places[:, None] * _SPECTRUM_HZ / ANALYSIS_RATE_HZ)
    meant_hz = np.array([_SPECTRUM_HZ, _SPECTRUM_HZ[::-1]])
    meant_hz[1, 0] = np.nan
    if high_pass:
        lags = np.arange(-waveform.FILTER_REACH, _SPECTRUM_SAMPLES + waveform.FILTER_REACH)[:, None] - places
        cleaning = (lags == 0) - waveform.low_pass(lags / ANALYSIS_RATE_HZ)
        meant_hz[0, _SPECTRUM_HZ < _LOWEST_PEAK_HZ] = np.nan
    else:
        cleaning = np.eye(_SPECTRUM_SAMPLES) - taper / taper.sum()
    return cleaning.astype(np.float32), waves.astype(np.complex64).view(np.float32), meant_hz


def _spectral_points(
    signal: Signal, onsets_s: NDArray[np.float64], high_pass: bool
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The spectral peak of each sound, and the frequency above which it stays 20 dB under that peak."""
    cleaning, transform, meant_hz = _spectrum_tables(high_pass)
    lead = _LEAD_SAMPLES + high_pass * waveform.FILTER_REACH
    cleaned = waveform.excerpts(signal, ANALYSIS_RATE_HZ, onsets_s, lead, len(cleaning)) @ cleaning
    amplitude = np.abs((cleaned @ transform).view(np.complex64))
    from_top = (amplitude[:, ::-1] >= _UPPER_SHARE * amplitude.max(axis=1, keepdims=True)).argmax(axis=1)
    return meant_hz[0].take(amplitude.argmax(axis=1)), meant_hz[1].take(from_top)


def _distinct_onsets(measured: list[Waveform]) -> list[tuple[float, int]]:
    """The onsets in order, each with the row of `measured` that it comes from."""
    onsets = [(sound.onset_s, row) for row, sound in enumerate(measured)]
    # Crackles too close for the envelopes to part show on the waveform, and are added unless they were found anyway.
    edges_s = [-math.inf, *(onset_s for onset_s, _ in onsets), math.inf]
    for row, sound in enumerate(measured):
        if edges_s[row] + _NEW_AFTER_S < sound.other_s < edges_s[row + 2] - _NEW_BEFORE_S:
            onsets.append((sound.other_s, row))
    onsets.sort(key=itemgetter(0))
    # Two peaks of one crackle lead back to the same onset.
    return [
        (max(onset_s, 0.0), row)
        for i, (onset_s, row) in enumerate(onsets)
        if not i or onset_s - onsets[i - 1][0] > _SAME_ONSET_S
    ]


def _sounds(measured: list[Waveform]) -> list[tuple[int, bool, Waveform]]:
    """For each sound: its row of `measured`, whether it overlaps another, and its waveform, without widths if so."""
    onsets, sounds, touched = _distinct_onsets(measured), [], False
    for (onset_s, row), (next_s, _) in zip(onsets, [*onsets[1:], (math.inf, 0)], strict=False):
        sound = measured[row]
        touches = (next_s - onset_s) * 1000 < min(_LONGEST_MS, sound.two_cycle_ms)  # min passes over NaN
        overlapping = touched or touches or not math.isnan(sound.other_s)
        sounds.append((row, overlapping, Waveform(onset_s) if overlapping else sound))
        touched = touches
    return sounds


def crackle_table(
    signal: Signal,
    *,
    threshold_db: float = THRESHOLD_DB,
    high_pass: bool = True,
    wanted: NDArray[np.bool_] | None = None,
) -> CrackleTable:
    """Measure the short sounds that are `wanted`, or all, crackle or click. Without `high_pass`, rumble stays in."""
    peaks, chosen = signal.shared(find_peaks), signal.shared(short_sounds, threshold_db=threshold_db)
    times_s, wanted = peaks.time_s[chosen], np.ones(len(chosen), bool) if wanted is None else wanted
    wanted_s = times_s[wanted]
    if not len(wanted_s):
        return _NO_SOUNDS
    # A sound that is not wanted still spoils the widths of one that it overlaps.
    near = (wanted_s.searchsorted(times_s - _NEIGHBOUR_S) < wanted_s.searchsorted(times_s + _NEIGHBOUR_S)).nonzero()[0]
    measured = waveform.measure_waveforms(signal, times_s[near], high_pass=high_pass)
    rows, overlapping, shapes = (np.array(column) for column in zip(*_sounds(measured), strict=True))
    candidates = near[rows]
    kept = wanted[candidates]
    heights_db = peaks.height_db[chosen[candidates[kept]]]
    return table_of(signal, shapes[kept], overlapping[kept], heights_db, candidates[kept], high_pass)


def without_overlaps(sounds: Sequence[Waveform], others_s: NDArray[np.float64]) -> tuple[list[Waveform], list[bool]]:
    """The sounds, without widths where one of them or another onset comes too near; and for each, whether it does."""
    onsets_s = np.sort([*others_s, *(sound.onset_s for sound in sounds)])
    lengths_s = [min(_LONGEST_MS, sound.two_cycle_ms) / 1000 for sound in sounds]  # min passes over NaN
    overlapping = [
        not math.isnan(sound.other_s) or int(np.count_nonzero(abs(onsets_s - sound.onset_s) < length_s)) > 1
        for sound, length_s in zip(sounds, lengths_s, strict=True)
    ]
    return [
        Waveform(one.onset_s) if spoilt else one for one, spoilt in zip(sounds, overlapping, strict=True)
    ], overlapping


def table_of(
    signal: Signal,
    shapes: ArrayLike,
    overlapping: ArrayLike,
    heights_db: NDArray[np.float32],
    candidates: NDArray[np.intp],
    high_pass: bool,
) -> CrackleTable:
    """`shapes` holds a `Waveform` for each sound."""
    onsets_s, idw_ms, two_cycle_ms, largest_ms, first_ratio, polarity, _ = np.asarray(shapes, np.float64).T.copy()
    peak_hz, upper_hz = _spectral_points(signal, onsets_s, high_pass)
    return CrackleTable(
        time_s=onsets_s,
        idw_ms=idw_ms,
        two_cycle_ms=two_cycle_ms,
        largest_deflection_ms=largest_ms,
        first_to_largest=first_ratio,
        polarity=polarity,
        peak_hz=peak_hz,
        upper_hz=upper_hz,
        height_db=heights_db,
        overlapping=np.asarray(overlapping, bool),
        candidate=candidates,
    )
