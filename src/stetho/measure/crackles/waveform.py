"""Holford's widths, read off a crackle's waveform.

The samples are interpolated to 16 kHz. What lies above 4 kHz is left out, so that hiss in a file of a high rate cannot
tilt the tangent. The onset is where the tangent at the steepest part of the first deflection meets the baseline;
crossings are interpolated.

Holford (1981) recorded through a high-pass filter at 80 Hz. Here the same filter is run both ways, so that it shifts
nothing. It then rings a little before the onset, so it is used only on a crackle that lies in rumble.

Constants without a source were tuned on the simulated crackles of ``tests/detector_trials.py``.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from stetho._kernels import compiled
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.core.spans import Array

FINE_RATE_HZ = 16000
_MS = FINE_RATE_HZ // 1000
_BEFORE, _AFTER = 24 * _MS, 28 * _MS
_QUIET = _BEFORE - 6 * _MS  # samples of background before any crackle
_REACH = 12  # samples of the interpolating kernel on each side
_CHUNK = 16
_WIDEST_IDW_MS = 6  # four times the widest of Holford's crackles

#: The corner of Holford's four-pole Butterworth high-pass.
HIGH_PASS_HZ = 80
#: Rumble is filtered out when it reaches this share of the crackle's peak. A coarse crackle's own low end has less.
RUMBLE_SHARE = 0.3
FILTER_REACH = 160  # samples at the analysis rate: 40 ms
_RUMBLE_DEGREE = 27  # a polynomial of this degree follows 52 ms of sound under 120 Hz
_WANDER_SHARE = 0.1  # of the crackle's peak: a baseline that moves less is left level

# An earlier flank belongs to the crackle if its slope, and its height, pass both this many times the background's RMS
# and this share of the crackle's own.
_SLOPE_OVER_NOISE, _SLOPE_SHARE = 3.2, 0.1
_HEIGHT_OVER_NOISE, _HEIGHT_SHARE = 2, 0.11
# Another crackle begins with a slope over this many times the background's, and over this share of the steepest so
# far: after the onset, and before it.
_OTHER_OVER_NOISE, _LATER_SHARE, _EARLIER_SHARE = 6, 0.35, 0.5
# It must follow a deflection that has faded to this share of the steepest slope, and be this much steeper than that.
_FADED_SHARE, _REVIVAL = 0.7, 1.7


class Waveform(NamedTuple):
    """What is read off one crackle, named as in `Crackle`. What cannot be read is NaN."""

    onset_s: float
    idw_ms: float = math.nan
    two_cycle_ms: float = math.nan
    largest_deflection_ms: float = math.nan
    first_to_largest: float = math.nan
    polarity: int = 0
    other_s: float = math.nan  #: about when another crackle starts, if one lies within this one


@cache
def _interpolator(factor: int) -> NDArray[np.float32]:
    """A Kaiser-windowed sinc, as the matrix from a chunk of samples and its margins to the finer samples."""
    lags = np.arange(-_REACH, _CHUNK + _REACH)[:, None] - np.arange(_CHUNK * factor) / factor
    window = np.i0(6 * np.sqrt(np.maximum(1 - (lags / _REACH) ** 2, 0))) / np.i0(6) * (np.abs(lags) < _REACH)
    kernel = np.round(np.sinc(lags) * window, 9)
    return (kernel / kernel.sum(axis=0)).astype(np.float32)


@cache
def _baseline() -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """A polynomial fit that follows a baseline wandering at up to some 50 Hz, and hardly heeds the crackle itself."""
    since_ms = (np.arange(_BEFORE + _AFTER) - _BEFORE) / _MS
    weights = np.interp(since_ms, (-9, -3, 10, 18), (1, 0.2, 0.2, 1))
    curves = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(since_ms)), 7)
    return (np.linalg.pinv(curves * weights[:, None]) * weights).T.astype(np.float32), curves.T.astype(np.float32)


def low_pass(lags_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """What the high-pass takes away, as weights: from samples at the analysis rate (rows) to any times (columns)."""
    hz = np.arange(1, 5 * HIGH_PASS_HZ, 2)
    reach_s = FILTER_REACH / ANALYSIS_RATE_HZ
    grid_s = np.arange(0, reach_s, 1 / FINE_RATE_HZ)
    response = np.cos(2 * np.pi * np.outer(grid_s, hz)) @ (1 / (1 + (hz / HIGH_PASS_HZ) ** 8))
    weights = np.interp(np.abs(lags_s), grid_s, response * np.interp(grid_s / reach_s, (0.7, 1), (1, 0)), right=0)
    return weights / weights.sum(axis=0)


@cache
def _rumble() -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Matrices from an excerpt with the filter's reach to a polynomial, and from that to a fine waveform's rumble."""
    fine_s = np.arange(_BEFORE + _AFTER) / FINE_RATE_HZ
    count = len(fine_s) * ANALYSIS_RATE_HZ // FINE_RATE_HZ
    coarse_s = np.arange(-FILTER_REACH, count + FILTER_REACH) / ANALYSIS_RATE_HZ
    curves = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(fine_s)), _RUMBLE_DEGREE)
    fit = low_pass(coarse_s[:, None] - fine_s) @ np.linalg.pinv(curves).T
    return fit.astype(np.float32), curves.T.astype(np.float32)


def excerpts(signal: Signal, rate_hz: int, times_s: NDArray[np.float64], lead: int, size: int) -> NDArray[np.float32]:
    """A row of `size` samples from `lead` samples before each time; beyond the ends, the first or last sample."""
    starts = (times_s * rate_hz + 0.5).astype(np.intp) - lead
    return signal.at(rate_hz).take(starts[:, None] + np.arange(size), mode="clip")


def fine_waveforms(signal: Signal, times_s: NDArray[np.float64]) -> NDArray[np.float32]:
    """A row per time (a whole number of ms): from 24 ms before it to 28 ms after, at `FINE_RATE_HZ`."""
    factor = 4 if signal.rate_hz <= FINE_RATE_HZ / 4 else 2
    lead, count = _BEFORE // factor + _REACH, (_BEFORE + _AFTER) // factor + 2 * _REACH
    rows = excerpts(signal, FINE_RATE_HZ // factor, times_s, lead, count)
    size = _CHUNK + 2 * _REACH
    chunks = sliding_window_view(rows, size, axis=1)[:, ::_CHUNK].reshape(-1, size)
    return (chunks @ _interpolator(factor)).reshape(len(times_s), _BEFORE + _AFTER)


def _less_baseline(signal: Signal, times_s: NDArray[np.float64], high_pass: bool) -> NDArray[np.float32]:
    """The `fine_waveforms` less their rumble where that is loud, else less the fitted wander.

    The fit takes up a little of the crackle, so a baseline that hardly moves is left level.
    """

    def peak(rows: NDArray[np.float32]) -> NDArray[np.float32]:
        return np.abs(rows).max(axis=1, keepdims=True)

    waves, (fit, curves) = fine_waveforms(signal, times_s), _baseline()
    level = np.hstack((waves[:, :_QUIET], waves[:, -_QUIET // 2 :])).mean(axis=1, keepdims=True)
    wander = waves @ fit @ curves
    baseline = np.where(peak(wander - level) > _WANDER_SHARE * peak(waves - level), wander, level)
    if high_pass:
        fit, curves = _rumble()
        lead = _BEFORE * ANALYSIS_RATE_HZ // FINE_RATE_HZ + FILTER_REACH
        rumble = excerpts(signal, ANALYSIS_RATE_HZ, times_s, lead, len(fit)) @ fit @ curves
        baseline = np.where(peak(rumble - level) > RUMBLE_SHARE * peak(waves - rumble), rumble, baseline)
    return waves - baseline


@compiled
def _first_flank(wave: Array, at: int, least_slope: float, least_height: float, noise: float) -> tuple[int, int, int]:
    """The foot, the top and the sign of the flank with which the crackle starts.

    From the flank that holds `at`, step back while the one before is too steep and too tall to be background.
    """
    top, foot, sign = at, at, 1 if wave[at + 1] > wave[at] else -1
    while top < len(wave) - 2 and sign * (wave[top + 1] - wave[top]) > 0:
        top += 1
    while foot > 1 and sign * (wave[foot] - wave[foot - 1]) > 0:
        foot -= 1
    while foot > _BEFORE - 10 * _MS:
        start, steep = foot, False
        while start > 1 and sign * (wave[start - 1] - wave[start]) > 0:
            steep |= sign * (wave[start - 1] - wave[start]) > least_slope
            start -= 1
        if not steep or sign * (wave[start] - wave[foot]) < least_height or noise - sign * wave[foot] < least_height:
            break
        top, foot, sign = foot, start, -sign
    return foot, top, sign


@compiled
def _deflections(wave: Array, onset: float, top: int, sign: int, base: float, ends: Array, heights: Array) -> None:
    """Note where the first deflections cross the baseline, and their heights, until `ends` is full or the wave ends.

    The baseline starts at `base`, and returns to zero within 3 ms of the onset.
    """
    count, level_from = 0, onset + 3 * _MS
    heights[0] = previous = sign * (wave[top] - base)
    for i in range(top + 1, len(wave)):
        value = sign * (wave[i] - base * (level_from - i) / (3 * _MS) if i < level_from else wave[i])
        if value < 0:
            ends[count] = i - value / (value - previous)
            count, sign, value = count + 1, -sign, -value
            if count == len(ends):
                break
        elif value > heights[count]:
            heights[count] = value
        previous = value


@compiled
def _revival(steepness: Array, first: int, stop: int, deflection: int, least: float) -> int:
    """The first steep sample after the waveform has faded, or 0. A deflection lasts about so many samples."""
    lag, steepest, at = _MS // 2, 0.0, first
    for i in range(first, stop):
        slope = steepness[i]
        if slope > least and slope > _LATER_SHARE * steepest and i > at + deflection + lag:
            recent = 0.0
            for j in range(i - lag - deflection, i - lag):
                recent = steepness[j] if steepness[j] > recent else recent
            if slope > _REVIVAL * recent + least / 3 and recent < _FADED_SHARE * steepest:
                return i
        if slope > steepest:
            steepest, at = slope, i
    return 0


def _other_onset(steepness: Array, onset: int, end: int, least: float) -> float:
    """The sample at which another crackle starts: within this one, else in the 8 ms before its onset, else NaN."""
    first = max(onset, 0)
    if later := _revival(steepness, first, end, max((end - onset) // 4, 1), least):
        return later
    start, least = max(onset - 8 * _MS, 1), max(_EARLIER_SHARE * steepness[first:end].max(initial=0), least)
    (earlier,) = (steepness[start : max(onset - _MS, 0)] > least).nonzero()
    return start + earlier.item(0) if len(earlier) else math.nan


def _read(time_s: float, wave: Array, steepness: Array, noise: float, slope_noise: float) -> Waveform:
    """Measure one wave, given the size of its slope, and the RMS of its background and of the background's slope."""
    near = _BEFORE - 2 * _MS  # start from the steepest flank near the envelope's peak
    at = near + int(steepness[near : near + 5 * _MS].argmax())
    least_slope = max(_SLOPE_OVER_NOISE * slope_noise, _SLOPE_SHARE * steepness[at])
    least_height = max(_HEIGHT_OVER_NOISE * noise, _HEIGHT_SHARE * np.abs(wave[near : near + 8 * _MS]).max())
    foot, top, sign = _first_flank(wave, at, least_slope, least_height, noise)
    if foot == top:
        return Waveform(time_s)
    at = foot + int(steepness[foot:top].argmax())
    slope = sign * steepness[at]
    # The baseline starts where the background stood just before.
    lead = min(max(int(at - wave[at] / slope) - _MS // 2, foot - _MS // 2, 2), at)
    base = min(max((wave[lead] + wave[lead - 1] + wave[lead - 2]) / 3, -2 * noise), 2 * noise)
    if sign * (wave[top] - base) <= 0:
        return Waveform(time_s)
    onset = at - (wave[at] - base) / slope
    onset_s = max(time_s + (onset - _BEFORE) / FINE_RATE_HZ, 0.0)
    ends, heights = np.full(4, np.nan), np.zeros(4)
    _deflections(wave, onset, top, sign, base, ends, heights)
    if math.isnan(ends[3]) or ends[0] - onset > _WIDEST_IDW_MS * _MS:  # lost in slower sound
        return Waveform(onset_s)
    tallest = heights.argmax()
    other = _other_onset(steepness, int(onset), int(ends[3]), _OTHER_OVER_NOISE * slope_noise)
    return Waveform(
        onset_s=onset_s,
        idw_ms=(ends[0] - onset) / _MS,
        two_cycle_ms=(ends[3] - onset) / _MS,
        largest_deflection_ms=(ends[tallest] - (ends[tallest - 1] if tallest else onset)) / _MS,
        first_to_largest=heights[0] / heights[tallest],
        polarity=sign,
        other_s=time_s + (other - _BEFORE) / FINE_RATE_HZ,
    )


def measure_waveforms(signal: Signal, times_s: NDArray[np.float64], *, high_pass: bool = True) -> list[Waveform]:
    """Measure the crackle whose envelope peaks at each time.

    Without `high_pass`, rumble stays in, as version 1 of the feature set has it.
    """
    waves = _less_baseline(signal, times_s, high_pass).astype(np.float64)
    steepness = np.abs(np.diff(waves, axis=1))
    noise = np.linalg.norm(waves[:, :_QUIET], axis=1) / math.sqrt(_QUIET)
    slope_noise = np.linalg.norm(steepness[:, : _QUIET - 1], axis=1) / math.sqrt(_QUIET)
    return list(map(_read, times_s, waves, steepness, noise, slope_noise))
