"""The waveforms of single crackles, wheezes and heart sounds."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from stetho.simulate import quadrupole
from stetho.simulate.allpole import Floats, one_pole
from stetho.simulate.breath import BREATH_RATE_HZ
from stetho.simulate.scene import TEMPLATE_MS, Wheeze

WANDER_TIME_S = 0.25
#: Heights of a crackle's five half-cycles. The paper gives its template's widths, but not these.
_HEIGHTS = (0.65, 1.0, 0.75, 0.4, 0.15)
_DENSE_RATE_HZ = 32_000
_FADE_S = 0.01


@dataclass(frozen=True, eq=False)
class CrackleShape:
    """A finely sampled crackle with a peak of 1, whose onset is at time 0."""

    times_ms: Floats
    values: Floats
    idw_ms: float
    two_cycle_ms: float

    def sampled(self, onset_s: float, rate_hz: float, *, stretch: float = 1.0) -> tuple[int, Floats]:
        """The index of the first sample, and the samples, free of aliasing."""
        factor = math.ceil(_DENSE_RATE_HZ / rate_hz)
        times_s = onset_s + self.times_ms * (stretch / 1000)
        first, last = math.floor(times_s[0] * rate_hz) - 8, math.ceil(times_s[-1] * rate_hz) + 8
        dense = np.interp(np.arange(first * factor, last * factor + 1) / (rate_hz * factor), times_s, self.values, 0, 0)
        return first, np.convolve(dense, _low_pass(factor), "same")[::factor]


@lru_cache(maxsize=64)
def template_crackle(idw_ms: float = TEMPLATE_MS[0], two_cycle_ms: float = TEMPLATE_MS[1]) -> CrackleShape:
    """Five half-cycles. The first four widen by a constant ratio, so that they have this IDW and 2CD.

    >>> round(float(template_crackle().times_ms[-1]), 1)
    7.2
    """
    roots = np.roots([1, 1, 1, 1 - two_cycle_ms / idw_ms])
    ratio = roots[np.argmin(np.abs(roots.imag))].real
    crossings_ms = np.cumsum([0, *(idw_ms * ratio ** np.arange(4)), two_cycle_ms / TEMPLATE_MS[1]])
    half_cycles = np.linspace(0, 5, 501)
    values = np.sin(np.pi * half_cycles) * np.interp(half_cycles, [0.5, 1.5, 2.5, 3.5, 4.5, 5], [*_HEIGHTS, 0])
    times_ms = np.interp(half_cycles, np.arange(6), crossings_ms)
    return CrackleShape(times_ms, values / np.abs(values).max(), idw_ms, two_cycle_ms)


@lru_cache(maxsize=64)
def airway_crackle(airway_mm: float, *, level_db: float = 85.0, angle_deg: float = 0.0) -> CrackleShape:
    """The quadrupole's crackle at the distance where it has `level_db`, and the widths that it has there."""
    distance_cm = quadrupole.distance_at_level_cm(level_db, airway_mm=airway_mm, angle_deg=angle_deg)
    times_s, pressure = quadrupole.crackle_pa(
        airway_mm=airway_mm, distance_cm=distance_cm, angle_deg=angle_deg, rate_hz=_DENSE_RATE_HZ
    )
    times_ms, values = 1000 * times_s, pressure / np.abs(pressure).max()
    inside = int(np.argmax(np.abs(values) > 0.1))
    upright = values * np.sign(values[inside])
    before = inside + np.flatnonzero(np.diff(np.signbit(upright[inside:])))[:4]
    crossings_ms = times_ms[before] + (times_ms[1] - times_ms[0]) * upright[before] / -np.diff(upright)[before]
    slopes = np.gradient(upright, times_ms)
    steepest = np.argmax(slopes[: before[0]])
    onset_ms = times_ms[steepest] - upright[steepest] / slopes[steepest]
    idw_ms, two_cycle_ms = crossings_ms[[0, 3]] - onset_ms
    return CrackleShape(times_ms - onset_ms, values, float(idw_ms), float(two_cycle_ms))


def wander(count: int, strength: float, rng: np.random.Generator) -> Floats:
    """Kompis and Russi's slow fluctuation round 1 (their equation 4) at 2,500 Hz, begun in its steady state."""
    share = 1 / (BREATH_RATE_HZ * WANDER_TIME_S)
    drive = strength * math.sqrt(share) * rng.uniform(-1, 1, count)
    return 1 + one_pole(drive, math.sqrt(1 - share), strength * rng.uniform(-1, 1))


def wheeze_contours(wheeze: Wheeze, duration_s: float, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """Times from the start, pitches in Hz, and amplitudes whose RMS would be 1 without the wander."""
    times_s = np.arange(math.ceil(duration_s * BREATH_RATE_HZ) + 1) / BREATH_RATE_HZ
    count = len(times_s)
    pitches_hz = wheeze.frequency_hz * np.linspace(1, wheeze.end_pitch, count) * wander(count, wheeze.pitch_wander, rng)
    slope = np.linspace(1, wheeze.end_amplitude, count)
    amplitudes = slope / np.sqrt(np.mean(slope**2)) * np.maximum(wander(count, wheeze.amplitude_wander, rng), 0.05)
    fade = np.sin(np.pi / 2 * np.clip(np.minimum(times_s, duration_s - times_s) / _FADE_S, 0, 1)) ** 2
    return times_s, pitches_hz, amplitudes * fade


def wheeze_samples(
    times_s: Floats, pitches_hz: Floats, amplitudes: Floats, harmonics: tuple[float, ...], rate_hz: float
) -> tuple[int, Floats]:
    """The index of the first sample, and the samples. The phase is the integral of the pitch.

    A harmonic fades out as it nears the Nyquist frequency, as it would in a recorder.
    """
    first = math.ceil(times_s[0] * rate_hz)
    sample_times_s = np.arange(first, math.floor(times_s[-1] * rate_hz) + 1) / rate_hz
    phase = np.interp(sample_times_s, times_s, 2 * np.pi * np.cumsum(pitches_hz) / BREATH_RATE_HZ)
    pitch = np.interp(sample_times_s, times_s, pitches_hz) / rate_hz
    tone = np.zeros(len(phase))
    for number, height in enumerate(harmonics, 1):
        tone += height * np.clip((0.5 - number * pitch) / 0.04, 0, 1) * np.sin(number * phase)
    return first, tone * np.interp(sample_times_s, times_s, amplitudes) / math.sqrt(sum(h * h for h in harmonics) / 2)


def heart_sound(number: int, centre_s: float, rate_hz: float) -> tuple[int, Floats]:
    """The index of the first sample, and the samples, of the first or the second heart sound.

    Each is two damped tones, one for each valve that closes; the second sound is shorter and higher.
    """
    first = math.ceil((centre_s - 0.08) * rate_hz)
    times_s = (first + np.arange(round(0.16 * rate_hz))) / rate_hz - centre_s
    return first, np.interp(times_s, *_heart_template(number))


@cache
def _heart_template(number: int) -> tuple[Floats, Floats]:
    valves = {
        1: ((-0.008, 52, 0.018, 1), (0.014, 85, 0.013, 0.6)),
        2: ((-0.005, 75, 0.012, 1), (0.012, 115, 0.009, 0.5)),
    }
    times_s = np.linspace(-0.08, 0.08, 2561)
    values = np.zeros(len(times_s))
    for delay_s, pitch_hz, width_s, height in valves[number]:
        since_s = times_s - delay_s
        values += height * np.exp(-0.5 * (since_s / width_s) ** 2) * np.sin(2 * np.pi * pitch_hz * since_s)
    return times_s, values / np.abs(values).max() * (1 if number == 1 else 0.7)


@cache
def _low_pass(factor: int) -> Floats:
    if factor == 1:
        return np.ones(1)
    taps = np.sinc(0.9 * np.arange(-8 * factor, 8 * factor + 1) / factor) * np.kaiser(16 * factor + 1, 6)
    return taps / taps.sum()
