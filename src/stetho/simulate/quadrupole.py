"""Holford's (1981) stress-relaxation quadrupole: the crackle of one airway that opens.

The airway lies at the origin. `angle_deg` is 0 broadside to it and 90 along it. Pressures are in pascals, time 0 is
the arrival of the middle of the stress step, and levels are energies in dB re (20 uPa)^2 x 10 ms. The sensor is a pair
of causal 4-pole Butterworth filters (200 Hz to 1 kHz) in their steady state, applied in the frequency domain.

>>> round(distance_at_level_cm(85, airway_mm=1), 1)
1.4
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.chest.quadrupole import opening_time_s, term_spectra, term_weights

#: Where the near field vanishes, and the first deflection changes sign.
CUSP_DEG = float(np.degrees(np.arccos(3**-0.5)))

_REFERENCE_PA2_S = 20e-6**2 * 0.01
Floats = NDArray[np.float64]


def pressure_pa(times_s: ArrayLike, *, airway_mm: float, distance_cm: float, angle_deg: float = 0.0) -> Floats:
    """The pressure in the tissue, before any sensor."""
    time = np.asarray(times_s, dtype=float) / opening_time_s(airway_mm)
    step, slope, bend = term_weights(airway_mm, distance_cm, angle_deg)
    lorentzian = 1 / (np.pi * (1 + time**2))
    return step * (0.5 - np.arctan(time) / np.pi) - slope * lorentzian + bend * 2 * np.pi * time * lorentzian**2


def crackle_pa(
    *, airway_mm: float, distance_cm: float, angle_deg: float = 0.0, rate_hz: float = 10_000
) -> tuple[Floats, Floats]:
    """Times in seconds and pressures of the crackle as the sensor gives it: 20 ms before its arrival to 40 ms after."""
    size = round(0.256 * rate_hz)  # long enough for the filters to ring out before the transform wraps round
    frequencies_hz = np.fft.rfftfreq(size, 1 / rate_hz).astype(float)
    spectrum = term_weights(airway_mm, distance_cm, angle_deg) @ term_spectra(airway_mm, frequencies_hz[1:])
    steps = np.arange(-round(0.02 * rate_hz), round(0.04 * rate_hz))
    return steps / rate_hz, np.fft.irfft(np.append(0, spectrum), size)[steps] * rate_hz


def level_db(*, airway_mm: float, distance_cm: ArrayLike, angle_deg: ArrayLike = 0.0) -> Floats:
    """The energy of the crackle at the sensor. Distances and angles broadcast against each other."""
    step_hz = 4.0
    spectra = term_spectra(airway_mm, np.arange(step_hz, 5000, step_hz))
    energies = 2 * step_hz * (spectra @ spectra.conj().T).real  # Parseval's theorem, for each pair of terms
    weights = term_weights(airway_mm, distance_cm, angle_deg)
    return 10 * np.log10(np.einsum("i...,ij,j...->...", weights, energies, weights) / _REFERENCE_PA2_S)


def distance_at_level_cm(wanted_db: float, *, airway_mm: float, angle_deg: float = 0.0) -> float:
    """How far from the airway the level has fallen to `wanted_db`."""
    return float(_falls_to(wanted_db, lambda cm: level_db(airway_mm=airway_mm, distance_cm=cm, angle_deg=angle_deg)))


def wall_position(x_cm: ArrayLike, y_cm: ArrayLike, *, depth_cm: float, tilt_deg: float = 0.0) -> tuple[Floats, Floats]:
    """Distance (cm) and angle (degrees) from the airway of points on a flat chest wall: equations 6-5 to 6-7.

    The wall's origin is its point nearest to the airway, and its y axis runs along the airway when `tilt_deg` is 0.
    """
    x, y, tilt = np.asarray(x_cm, dtype=float), np.asarray(y_cm, dtype=float), np.radians(tilt_deg)
    across = depth_cm * np.cos(tilt) - y * np.sin(tilt)
    along = depth_cm * np.sin(tilt) + y * np.cos(tilt)
    return np.sqrt(depth_cm**2 + x**2 + y**2), np.degrees(np.arctan2(along, np.hypot(across, x)))


def wall_level_db(
    x_cm: ArrayLike, y_cm: ArrayLike, *, airway_mm: float, depth_cm: float, tilt_deg: float = 0.0
) -> Floats:
    """The level at points of the chest wall. Holford takes 75 to 85 dB as the range in which widths can be measured."""
    distance_cm, angle_deg = wall_position(x_cm, y_cm, depth_cm=depth_cm, tilt_deg=tilt_deg)
    return level_db(airway_mm=airway_mm, distance_cm=distance_cm, angle_deg=angle_deg)


def wall_contour_cm(
    wanted_db: float, *, airway_mm: float, depth_cm: float, tilt_deg: float = 0.0, points: int = 72
) -> tuple[Floats, Floats]:
    """x and y of the innermost contour of one level round the wall's origin; NaN if the origin is quieter than that."""
    bearings = np.linspace(0, 2 * np.pi, points, endpoint=False)
    east, north = np.cos(bearings), np.sin(bearings)

    def along_bearings(cm: Floats) -> Floats:
        x_cm, y_cm = np.outer(east, cm), np.outer(north, cm)
        return wall_level_db(x_cm, y_cm, airway_mm=airway_mm, depth_cm=depth_cm, tilt_deg=tilt_deg)

    radii_cm = _falls_to(wanted_db, along_bearings)
    return radii_cm * east, radii_cm * north


def _falls_to(wanted_db: float, levels_at: Callable[[Floats], Floats]) -> Floats:
    """The first distance, along the last axis, at which the levels fall to `wanted_db`."""
    distances_cm = np.geomspace(0.01, 1000, 1200)
    excess = levels_at(distances_cm) - wanted_db
    after = np.argmax(excess < 0, axis=-1, keepdims=True)
    above, below = np.take_along_axis(excess, after - 1, -1), np.take_along_axis(excess, after, -1)
    found = distances_cm[after - 1] + (distances_cm[after] - distances_cm[after - 1]) * above / (above - below)
    return np.where(after > 0, found, np.nan)[..., 0]
