"""Precordial vibration at one site: gated beats, and their spectral average (Cheung 1977, chapter 2).

All is at 256 Hz. A beat is 30 samples before the R wave and 170 from it on, and is halved into the first and the
second vibration. A vibration's harmonics are 2.56 Hz apart.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy import fft, special

from stetho.chest.cross import Complexes, Floats, at_rate

RATE_HZ = 256
BEFORE, AFTER, LENGTH = 30, 170, 100
VIBRATIONS = ("first", "second")
HARMONICS_HZ = np.arange(LENGTH // 2 + 1) * RATE_HZ / LENGTH
#: Harmonics above this one (90 Hz) are mostly noise.
LAST_HARMONIC = 35
TIMES_MS = np.arange(-BEFORE, AFTER) * 1000 / RATE_HZ

_LOWEST_HZ = 0.8
_FINER = 8
_RESTING_SHARE = 0.35
_TAPER = np.sin(np.pi / 2 * np.clip(np.minimum(np.arange(LENGTH), np.arange(LENGTH)[::-1]) / 10, 0, 1)) ** 2


@dataclass(frozen=True)
class Scatter:
    """How each harmonic varies between beats, as (vibrations, harmonics).

    The `ks_` values are Kolmogorov-Smirnov distances from a normal distribution, and `ks_limit` their 20% level.
    """

    amplitude: Floats
    amplitude_sd: Floats
    phase_deg: Floats
    phase_sd_deg: Floats
    ks_amplitude: Floats
    ks_phase: Floats
    ks_limit: float


@dataclass(frozen=True)
class Average:
    """`beats` is (beats, 2, 100), tapered. `vibration` and `displacement` are their spectral averages, (2, 100).

    `aligned_correlation` compares each averaged vibration with the plain mean of the beats once they are aligned.
    """

    beats: Floats
    vibration: Floats
    displacement: Floats
    aligned_correlation: Floats
    scatter: Scatter


def first_sound_times(channels: Floats, rate_hz: float) -> Floats:
    """What stands in for the R waves without an ECG: the starts of S1, in the channel where the heart is clearest.

    Each is moved by up to 30 ms to where its waveform best fits the mean of them all. The shifts average zero.
    """
    from stetho.measure.core.signal import Signal
    from stetho.measure.heart import bands, find_beats

    signals = [Signal(samples, rate_hz) for samples in channels]
    clearest = max(signals, key=lambda signal: signal.shared(find_beats).confidence.sum())
    starts_s = clearest.shared(find_beats).s1_start_s
    if len(starts_s) < 2:
        return starts_s
    reach, length = round(0.03 * bands.RATE_HZ), round(0.14 * bands.RATE_HZ)
    sound = np.pad(clearest.shared(bands.heart_band), (reach, reach + length))
    firsts = np.round(starts_s * bands.RATE_HZ).astype(int)
    shifted = sliding_window_view(sound[firsts[:, None] + np.arange(length + 2 * reach)], length, axis=1)
    shifts = np.full(len(firsts), reach)
    for _ in range(4):
        fitted = shifted[np.arange(len(firsts)), shifts]
        template = (fitted / (np.linalg.norm(fitted, axis=1, keepdims=True) + 1e-30)).mean(axis=0)
        shifts = np.einsum("bsn,n->bs", shifted, template).argmax(axis=1)
    return (firsts + shifts - shifts.mean()) / bands.RATE_HZ


def gate(r_times_s: ArrayLike, duration_s: float, *, lung_volume: ArrayLike | None = None) -> NDArray[np.bool_]:
    """Which beats to keep: whole ones, after an RR interval within one SD of the mean.

    `lung_volume`, at any rate, covers the recording. With it, beats must also fall at the end of expiration, taken
    as the lowest 35% of that trace.

    >>> gate([1, 2, 3, 3.6, 4.6, 5.6], 6).tolist()
    [False, True, True, False, True, False]
    """
    times_s = np.asarray(r_times_s, dtype=float)
    if len(times_s) < 2:
        return np.zeros(len(times_s), dtype=bool)
    intervals_s = np.diff(times_s)
    keep = np.append(False, np.abs(intervals_s - intervals_s.mean()) <= max(intervals_s.std(), 1 / RATE_HZ))
    keep &= (times_s >= BEFORE / RATE_HZ) & (times_s + (AFTER + 1) / RATE_HZ < duration_s)
    if lung_volume is not None:
        volume = np.asarray(lung_volume, dtype=float)
        middles = np.minimum((times_s + 0.25) / duration_s * len(volume), len(volume) - 1).astype(int)
        keep &= volume[middles] <= np.quantile(volume, _RESTING_SHARE)
    return keep


def cut_beats(samples: ArrayLike, rate_hz: float, r_times_s: ArrayLike) -> tuple[Floats, Floats]:
    """Acceleration and displacement of each beat, as (beats, 2, 100), without what lies below 0.8 Hz."""
    sound = at_rate(samples, rate_hz, RATE_HZ)[0]
    size = 2 * len(sound)
    hz = fft.rfftfreq(size, 1 / RATE_HZ)
    # A sharp edge would ring through the whole recording, which integration magnifies.
    kept = np.sin(np.pi / 2 * np.clip((hz - _LOWEST_HZ) / 0.4 + 0.5, 0, 1)) ** 2
    spectrum = fft.rfft(np.append(sound, sound[::-1]), norm="forward") * kept
    # Cut from a finer grid, so that rounding the R wave to a sample adds no jitter.
    both = fft.irfft([spectrum, spectrum / -((2 * np.pi * np.maximum(hz, hz[1])) ** 2)], size * _FINER, norm="forward")
    starts = np.round(np.asarray(r_times_s) * RATE_HZ * _FINER).astype(int)
    beats = both[:, starts[:, None] + _FINER * np.arange(-BEFORE, AFTER)].reshape(2, -1, 2, LENGTH)
    return beats[0], beats[1]


def spectral_average(beats: ArrayLike) -> Floats:
    """The signal with the mean amplitude and the circular mean phase of the beats along the first axis.

    >>> pulses = np.exp(-(((np.arange(100) - np.array([[49], [50], [51]])) / 2) ** 2))
    >>> round(float(spectral_average(pulses).max()), 2), round(float(pulses.mean(axis=0).max()), 2)
    (0.99, 0.85)
    """
    spectra = fft.rfft(np.asarray(beats, dtype=float))
    return fft.irfft(np.abs(spectra).mean(axis=0) * np.exp(1j * _mean_phase(spectra)))


def aligned_average(beats: Floats) -> Floats:
    """The plain mean of (beats, ..., 100), after shifting each by up to 30 ms to fit the rest. Shifts average zero."""
    spectra = fft.rfft(beats)
    shifts_s = np.arange(-0.03, 0.03, 0.00025)
    template = fft.rfft(spectral_average(beats))
    for _ in range(2):
        scores = ((spectra * template.conj()) @ np.exp(2j * np.pi * np.outer(HARMONICS_HZ, shifts_s))).real
        late_s = shifts_s[scores.argmax(axis=-1)]
        template = (spectra * np.exp(2j * np.pi * (late_s - late_s.mean(axis=0))[..., None] * HARMONICS_HZ)).mean(
            axis=0
        )
    return fft.irfft(template)


def best_correlation(first: Floats, second: Floats) -> Floats:
    """The highest normalised cross-correlation within 20 samples of shift, in eighths of a sample."""
    cross = fft.rfft(first, 2 * LENGTH) * fft.rfft(second, 2 * LENGTH).conj()
    both = _FINER * fft.irfft(cross, 2 * LENGTH * _FINER)[..., np.arange(-20 * _FINER, 20 * _FINER + 1)]
    return both.max(axis=-1) / (np.linalg.norm(first, axis=-1) * np.linalg.norm(second, axis=-1) + 1e-300)


def phasor_scatter(beats: Floats) -> Scatter:
    """Mean, SD and normality of amplitude and phase. The parameters are estimated, so the test is lenient."""
    spectra = fft.rfft(beats) * 2 / LENGTH
    amplitude, phase = np.abs(spectra), _mean_phase(spectra)
    turned_deg = np.angle(spectra * np.exp(-1j * phase), deg=True)
    return Scatter(
        amplitude.mean(axis=0),
        amplitude.std(axis=0, ddof=1),
        np.degrees(phase),
        turned_deg.std(axis=0, ddof=1),
        ks_distance(amplitude),
        ks_distance(turned_deg),
        1.07 / len(beats) ** 0.5,
    )


def ks_distance(values: Floats) -> Floats:
    """The greatest distance, along the first axis, from the normal distribution with the same mean and SD."""
    normal = special.ndtr((np.sort(values, axis=0) - values.mean(axis=0)) / (values.std(axis=0, ddof=1) + 1e-300))
    steps = (np.arange(len(values)) + 0.5) / len(values)
    return np.abs(np.moveaxis(normal, 0, -1) - steps).max(axis=-1) + 0.5 / len(values)


def average_beats(samples: ArrayLike, rate_hz: float, r_times_s: ArrayLike) -> Average:
    """Cut, taper and average the beats at `r_times_s`, which `gate` has kept. It takes two or more."""
    beats, moved = (
        (part - part.mean(axis=-1, keepdims=True)) * _TAPER for part in cut_beats(samples, rate_hz, r_times_s)
    )
    vibration, aligned = spectral_average(beats), aligned_average(beats)
    correlation = best_correlation(vibration, aligned)
    return Average(beats, vibration, spectral_average(moved), correlation, phasor_scatter(beats))


def _mean_phase(spectra: Complexes) -> Floats:
    return np.angle(np.exp(1j * np.angle(spectra)).sum(axis=0))
