"""Holford's widths, read off a crackle's waveform.

The samples are interpolated to 16 kHz. What lies above 4 kHz is left out, so that hiss in a file of a high rate cannot
tilt the tangent. The onset is where the tangent at the steepest part of the first deflection meets the baseline;
crossings are interpolated.

Holford (1981) recorded through a high-pass filter at 80 Hz. Here the same filter is run both ways, so that it shifts
nothing. It then rings a little before the onset, so it is used only on a crackle that lies in rumble.

Constants without a source were tuned on the simulated crackles of ``tests/detector_trials.py``.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import finite_kernel, inner, kernel
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal

#: The columns of `measure_waveforms`. `OTHER_S` is about when another crackle starts, if one lies within this one.
ONSET_S, IDW_MS, TWO_CYCLE_MS, LARGEST_MS, FIRST_RATIO, POLARITY, OTHER_S = range(7)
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


@kernel
def _cut(samples: NDArray[np.float32], places: NDArray[np.float64], lead: int, out: NDArray[np.float32]) -> None:
    for row in range(len(out)):
        start, excerpt = int(places[row] + 0.5) - lead, out[row]
        if 0 <= start <= len(samples) - len(excerpt):
            source = samples[start:]
            for i in range(len(excerpt)):
                excerpt[i] = source[i]
        else:
            for i in range(len(excerpt)):
                excerpt[i] = samples[min(max(start + i, 0), len(samples) - 1)]


def excerpts(signal: Signal, rate_hz: int, times_s: NDArray[np.float64], lead: int, size: int) -> NDArray[np.float32]:
    """A row of `size` samples from `lead` samples before each time; beyond the ends, the first or last sample."""
    rows = np.empty((len(times_s), size), np.float32)
    _cut(signal.at(rate_hz), times_s * rate_hz, lead, rows)
    return rows


def fine_waveforms(signal: Signal, times_s: NDArray[np.float64]) -> NDArray[np.float32]:
    """A row per time (a whole number of ms): from 24 ms before it to 28 ms after, at `FINE_RATE_HZ`."""
    factor = 4 if signal.rate_hz <= FINE_RATE_HZ / 4 else 2
    lead, count = _BEFORE // factor + _REACH, (_BEFORE + _AFTER) // factor + 2 * _REACH
    rows = excerpts(signal, FINE_RATE_HZ // factor, times_s, lead, count)
    size = _CHUNK + 2 * _REACH
    shape, strides = (len(rows), (_BEFORE + _AFTER) // factor // _CHUNK, size), (4 * rows.shape[1], 4 * _CHUNK, 4)
    chunks = np.ndarray(shape, np.float32, rows.data, strides=strides).reshape(-1, size)
    return (chunks @ _interpolator(factor)).reshape(len(times_s), _BEFORE + _AFTER)


@finite_kernel
def _flatten(
    waves: NDArray[np.float32], wanders: NDArray[np.float32], rumbles: NDArray[np.float32], noise: NDArray[np.float32]
) -> None:
    """Take the baseline off each wave. `noise` gets the RMS of its background, and of the background's slope.

    The baseline is the rumble, if any is given and it is loud. Else it is the fitted wander; but the fit takes up a
    little of the crackle, so a baseline that hardly moves is left level.
    """
    for row in range(len(waves)):
        wave, baseline, level = waves[row], wanders[row], np.float32(0)
        for i in range(_QUIET // 2):
            level += wave[i] + wave[i + _QUIET // 2] + wave[i + _BEFORE + _AFTER - _QUIET // 2]
        level /= np.float32(1.5 * _QUIET)
        rumble = rumbles[row] if len(rumbles) else baseline
        peak = wandering = rumbling = clear = np.float32(0)
        for i in range(len(wave)):
            peak, wandering = max(peak, abs(wave[i] - level)), max(wandering, abs(baseline[i] - level))
            rumbling, clear = max(rumbling, abs(rumble[i] - level)), max(clear, abs(wave[i] - rumble[i]))
        moving = bool(wandering > _WANDER_SHARE * peak)
        if (len(rumbles) > 0) & (rumbling > RUMBLE_SHARE * clear):
            baseline, moving = rumble, True
        for i in range(len(wave)):
            wave[i] -= baseline[i] if moving else level
        power, slope_power = wave[_QUIET - 1] * wave[_QUIET - 1], np.float32(0)
        for i in range(_QUIET - 1):
            slope = wave[i + 1] - wave[i]
            power, slope_power = power + wave[i] * wave[i], slope_power + slope * slope
        noise[row, 0], noise[row, 1] = np.sqrt(power / _QUIET), np.sqrt(slope_power / _QUIET)


@inner
def _other_onset(wave: NDArray[np.float32], onset: int, end: int, least: float) -> int:
    """The first steep sample after the waveform has faded, else in the 8 ms before the onset, else 0."""
    deflection, lag, steepest, at = max((end - onset) // 4, 1), _MS // 2, 0.0, max(onset, 0)
    for i in range(max(onset, 0), min(end, len(wave) - 1)):
        slope = abs(wave[i + 1] - wave[i])
        if i > at + deflection + lag and slope > max(_LATER_SHARE * steepest, least):
            recent = 0.0
            for j in range(i - lag - deflection, i - lag):
                recent = max(recent, abs(wave[j + 1] - wave[j]))
            if slope > _REVIVAL * recent + least / 3 and recent < _FADED_SHARE * steepest:
                return i
        if slope > steepest:
            steepest, at = slope, i
    for i in range(max(onset - 8 * _MS, 1), onset - _MS):
        if abs(wave[i + 1] - wave[i]) > max(_EARLIER_SHARE * steepest, least):
            return i
    return 0


@kernel
def _read_widths(waves: NDArray[np.float32], noise: NDArray[np.float32], out: NDArray[np.float64]) -> None:
    """Fill `out` from waves less their baseline; `noise` holds the RMS of each one's background and of its slope."""
    size = waves.shape[1]
    for row in range(len(waves)):
        wave = waves[row]
        # Start from the steepest flank near the envelope's peak, and the deflection that it leads to.
        steepest, at = 0.0, _BEFORE
        for i in range(_BEFORE - 2 * _MS, _BEFORE + 3 * _MS):
            if abs(wave[i + 1] - wave[i]) > steepest:
                steepest, at = abs(wave[i + 1] - wave[i]), i
        largest = 0.0
        for i in range(_BEFORE - 2 * _MS, _BEFORE + 6 * _MS):
            largest = max(largest, abs(wave[i]))
        sign = 1.0 if wave[at + 1] > wave[at] else -1.0
        top = foot = at
        while top < size - 2 and sign * (wave[top + 1] - wave[top]) > 0:
            top += 1
        while foot > 1 and sign * (wave[foot] - wave[foot - 1]) > 0:
            foot -= 1
        # Step back flank by flank, while the earlier flank is too steep and too tall to be background.
        while foot > _BEFORE - 10 * _MS:
            start, slope, where = foot, 0.0, foot
            while start > 1 and sign * (wave[start - 1] - wave[start]) > 0:
                start -= 1
                if sign * (wave[start] - wave[start + 1]) > slope:
                    slope, where = sign * (wave[start] - wave[start + 1]), start
            tall = min(sign * (wave[start] - wave[foot]), -sign * wave[foot] + noise[row, 0])
            too_flat = slope < max(_SLOPE_OVER_NOISE * noise[row, 1], _SLOPE_SHARE * steepest)
            if too_flat or tall < max(_HEIGHT_OVER_NOISE * noise[row, 0], _HEIGHT_SHARE * largest):
                break
            top, foot, at, sign = foot, start, where, -sign
        slope = 0.0
        for i in range(foot, top):
            if sign * (wave[i + 1] - wave[i]) > slope:
                slope, at = sign * (wave[i + 1] - wave[i]), i
        # The baseline starts where the background stood just before, and returns to the mean within a few ms.
        lead = max(int(at - (sign * wave[at]) / slope) - _MS // 2, 2) if slope > 0 else 2
        lead = min(max(lead, foot - _MS // 2, 2), at)
        base = (wave[lead] + wave[lead - 1] + wave[lead - 2]) / 3
        base = min(max(base, -2 * noise[row, 0]), 2 * noise[row, 0])
        first = sign * (wave[top] - base)
        if not (slope > 0 and first > 0):
            continue
        onset = at - sign * (wave[at] - base) / slope
        out[row, ONSET_S], out[row, POLARITY] = (onset - _BEFORE) / FINE_RATE_HZ, sign
        began, crossings, tallest, height, previous = onset, 0, 0.0, first, first
        for i in range(top + 1, size):
            value = sign * (wave[i] - base * max(0.0, 1 - (i - onset) / (3 * _MS)))
            height = max(height, value)
            if value < 0:
                crossing = i - value / (value - max(previous, 0.0))
                if crossings == 0:
                    first, out[row, IDW_MS] = height, (crossing - onset) / _MS
                if height > tallest:
                    tallest, out[row, LARGEST_MS] = height, (crossing - began) / _MS
                crossings += 1
                if crossings == 4:
                    out[row, TWO_CYCLE_MS] = (crossing - onset) / _MS
                    break
                began, sign, value, height = crossing, -sign, -value, 0.0
            previous = value
        if crossings < 4 or out[row, IDW_MS] > _WIDEST_IDW_MS:  # lost in slower sound
            out[row, IDW_MS] = out[row, TWO_CYCLE_MS] = out[row, LARGEST_MS] = np.nan
            out[row, POLARITY] = 0
            continue
        out[row, FIRST_RATIO] = first / tallest
        end = int(onset + out[row, TWO_CYCLE_MS] * _MS)
        other = _other_onset(wave, int(onset), end, _OTHER_OVER_NOISE * noise[row, 1])
        out[row, OTHER_S] = (other - _BEFORE) / FINE_RATE_HZ if other else np.nan


def measure_waveforms(signal: Signal, times_s: NDArray[np.float64], *, high_pass: bool = True) -> NDArray[np.float64]:
    """A row of measurements for the crackle whose envelope peaks at each time; NaN for what cannot be read.

    Without `high_pass`, rumble stays in, as version 1 of the feature set has it.
    """
    out = np.full((len(times_s), 7), np.nan)
    out[:, ONSET_S] = out[:, POLARITY] = 0
    if len(times_s):
        waves, noise = fine_waveforms(signal, times_s), np.empty((len(times_s), 2), np.float32)
        fit, curves = _baseline()
        wanders, rumbles = waves @ fit @ curves, waves[:0]
        if high_pass:
            fit, curves = _rumble()
            lead = _BEFORE * ANALYSIS_RATE_HZ // FINE_RATE_HZ + FILTER_REACH
            rumbles = excerpts(signal, ANALYSIS_RATE_HZ, times_s, lead, len(fit)) @ fit @ curves
        _flatten(waves, wanders, rumbles, noise)
        _read_widths(waves, noise, out)
    out[:, ONSET_S] = np.maximum(times_s + out[:, ONSET_S], 0)
    out[:, OTHER_S] += times_s
    return out
