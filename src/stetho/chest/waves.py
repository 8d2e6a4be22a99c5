"""The speed of surface waves from percussion, by the phase between two sensors (Dyachenko et al., ILSA 2015).

The paper divides the distance by the slope of phase against frequency. That is the group velocity, and its
reference line is one of those. The phase velocity comes from the phase itself, whose whole cycles must be inferred.
The two are equal only where speed does not change with frequency.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from stetho.chest.cross import Floats, at_rate, frame_spectra
from stetho.errors import InputError

#: V = a + b f over the paper's ten young men: m/s, and m/s per Hz.
REFERENCE_LINE = (1.18, 0.032)

_RATE_HZ = 2000
_SHORTEST_S = 1.0
_MOST_BEND_CYCLES = 0.03
_MOST_SLOPE_ERROR = 0.2


@dataclass(frozen=True)
class Band:
    """Speeds at `frequency_hz`, the band's centre of energy. Where one is NaN, `reason` says why."""

    low_hz: float
    high_hz: float
    frequency_hz: float
    correlation: float
    phase_velocity_m_s: float
    group_velocity_m_s: float
    wavelength_cm: float
    reason: str


@dataclass(frozen=True)
class Dispersion:
    """The bands, and for each frequency the far sensor's lag (NaN outside the accepted bands) and the correlation."""

    bands: tuple[Band, ...]
    frequencies_hz: Floats
    lag_cycles: Floats
    correlation: Floats


def wave_speeds(
    near: ArrayLike,
    far: ArrayLike,
    rate_hz: float,
    *,
    distance_cm: float,
    band_hz: tuple[float, float] = (30.0, 350.0),
    width_hz: float = 20.0,
    least_correlation: float = 0.8,
) -> Dispersion:
    """Speeds in bands of `width_hz`, wherever the sensors correlate and the phase is a straight line.

    >>> taps = np.random.default_rng(0).normal(size=20000)
    >>> band = wave_speeds(taps, np.roll(taps, 20), 2000, distance_cm=5).bands[3]
    >>> round(band.phase_velocity_m_s, 1), round(band.group_velocity_m_s)
    (5.0, 5)
    """
    sound = at_rate(np.stack([near, far]), rate_hz, _RATE_HZ)
    duration_s = sound.shape[1] / _RATE_HZ
    if duration_s < _SHORTEST_S:
        raise InputError(f"Wave speeds need {_SHORTEST_S:g} s of tapping or more. Record for about 15 s.")
    hz, spectra = frame_spectra(sound, _RATE_HZ, min(0.512, duration_s / 5))
    cross = (spectra[0] * spectra[1].conj()).mean(axis=0)
    both = np.sqrt((np.abs(spectra) ** 2).mean(axis=1).prod(axis=0)) + 1e-30
    lag_cycles, bands = np.full(len(hz), np.nan), []
    last: tuple[float, float, float] | None = None
    edges = np.linspace(*band_hz, max(round((band_hz[1] - band_hz[0]) / width_hz), 1) + 1)
    for low_hz, high_hz in pairwise(edges.tolist()):
        inside = (hz >= low_hz) & (hz <= high_hz)
        if inside.sum() < 4:
            raise InputError(
                f"Bands of {width_hz:g} Hz are too narrow for this recording. Widen them, or record longer."
            )
        correlation = float(np.abs(cross[inside]).sum() / both[inside].sum())
        centre_hz, lag, delay_s, error_s, fitted = _phase_line(hz[inside], cross[inside])
        bend = np.sqrt(np.average((fitted - lag - delay_s * (hz[inside] - centre_hz)) ** 2, weights=both[inside]))
        phase_m_s = group_m_s = np.nan
        if high_hz > 0.47 * rate_hz:
            reason = "above what the sample rate holds"
        elif correlation < least_correlation:
            reason = f"correlation under {least_correlation:g}"
        elif bend > _MOST_BEND_CYCLES:
            reason = "phase not straight: several modes"
        elif delay_s < -2 * error_s:
            reason = "the far sensor leads"
        else:
            # In tissue, speed rises with frequency, so the first band's line meets 0 Hz at or above zero lag.
            expected = (
                delay_s * centre_hz + 0.35
                if last is None
                else last[1] + (centre_hz - last[0]) * (delay_s + last[2]) / 2
            )
            cycles = round(expected - lag)
            last = centre_hz, lag + cycles, delay_s
            lag_cycles[inside] = fitted + cycles
            if lag + cycles > 0.005:
                phase_m_s = centre_hz * distance_cm / 100 / (lag + cycles)
            if error_s < _MOST_SLOPE_ERROR * delay_s and delay_s > 2e-5:
                group_m_s = distance_cm / 100 / delay_s
            reason = "" if np.isfinite(phase_m_s + group_m_s) else "lag or slope too slight to measure"
        bands.append(
            Band(low_hz, high_hz, centre_hz, correlation, phase_m_s, group_m_s, 100 * phase_m_s / centre_hz, reason)
        )
    shown = (hz >= band_hz[0]) & (hz <= band_hz[1])
    return Dispersion(tuple(bands), hz[shown], lag_cycles[shown], (np.abs(cross) / both)[shown])


def speed_line(frequencies_hz: ArrayLike, speeds_m_s: ArrayLike) -> dict[str, float]:
    """V = a + b f by least squares, with its R squared. NaN with fewer than three speeds."""
    hz, speeds = np.asarray(frequencies_hz, dtype=float), np.asarray(speeds_m_s, dtype=float)
    hz, speeds = hz[np.isfinite(speeds)], speeds[np.isfinite(speeds)]
    slope = intercept = r_squared = np.nan
    if len(np.unique(hz)) >= 3:
        slope, intercept = np.polyfit(hz, speeds, 1)
        r_squared = 1 - np.var(speeds - intercept - slope * hz) / (np.var(speeds) or np.nan)
    return {"intercept_m_s": float(intercept), "slope_m_s_per_hz": float(slope), "r_squared": float(r_squared)}


def _phase_line(hz: Floats, cross: np.ndarray) -> tuple[float, float, float, float, Floats]:
    """The weighted line through the phase (centre, lag there, slope, error of the slope), and the lags."""
    weights = (np.abs(cross) + 1e-30) / (np.abs(cross) + 1e-30).sum()
    centre_hz = float(weights @ hz)
    offsets, trials_s = hz - centre_hz, np.arange(-0.02, 0.07, 0.001)
    # Taking out the best delay first unwraps the phase, even across the gaps that regular taps leave in a spectrum.
    sums = np.exp(-2j * np.pi * np.outer(trials_s, offsets)) @ cross
    best = int(np.abs(sums).argmax())
    line = np.angle(sums[best]) / (2 * np.pi) + trials_s[best] * offsets
    lags = line + np.angle(cross * np.exp(-2j * np.pi * line)) / (2 * np.pi)
    lag, width = weights @ lags, weights @ offsets**2 + 1e-30
    delay_s = weights @ (offsets * lags) / width
    error_s = np.sqrt(weights @ (lags - lag - delay_s * offsets) ** 2 / width / max(len(hz) / 2 - 1, 1))
    return centre_hz, float(lag), float(delay_s), float(error_s), lags
