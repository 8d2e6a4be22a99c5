"""The three terms of Holford's (1981) stress-relaxation quadrupole, which the simulator sums and the depth fit matches.

The angle is 0 broadside to the airway and 90 along it. Time 0 is the arrival of the middle of the stress step.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.errors import InputError

COMPRESSION_SPEED_M_S = 30.0
SHEAR_SPEED_M_S = 1.69
SENSOR_BAND_HZ = (200.0, 1000.0)

Floats = NDArray[np.float64]


def sensor_response(frequencies_hz: Floats) -> NDArray[np.complex128]:
    """Holford's causal 4-pole Butterworth high-pass and low-pass, at positive frequencies."""
    poles = np.exp(1j * np.pi * np.array([5, 7, 9, 11]) / 8)[:, None]
    high_pass = 1 / np.prod(SENSOR_BAND_HZ[0] / (1j * frequencies_hz) - poles, axis=0)
    low_pass = 1 / np.prod(1j * frequencies_hz / SENSOR_BAND_HZ[1] - poles, axis=0)
    return high_pass * low_pass


def opening_time_s(airway_mm: float) -> float:
    if not airway_mm > 0:
        raise InputError(f"The airway's diameter must be positive, but is {airway_mm} mm.")
    return 0.2e-3 * airway_mm


def term_weights(airway_mm: float, distance_cm: ArrayLike, angle_deg: ArrayLike) -> Floats:
    """Pascals per unit of the stress step and of its two derivatives, along the first axis."""
    reach_m = COMPRESSION_SPEED_M_S * opening_time_s(airway_mm)
    radius = np.asarray(distance_cm, dtype=float) / 100 / reach_m
    if not np.all(radius > 0):
        raise InputError("The distance from the airway must be positive.")
    stress_pa, volume_m3 = 160 / airway_mm, 0.32e-6 * airway_mm**3
    strength = (
        stress_pa * volume_m3 * (3 - 4 * (SHEAR_SPEED_M_S / COMPRESSION_SPEED_M_S) ** 2) / (12 * np.pi * reach_m**3)
    )
    cosine2 = np.cos(np.radians(angle_deg)) ** 2
    near = 3 * cosine2 - 1
    return -strength * np.stack([near / radius**3, near / radius**2, cosine2 / radius])


def term_spectra(airway_mm: float, frequencies_hz: Floats) -> NDArray[np.complex128]:
    """Fourier transforms of the stress step and its two derivatives, through the sensor, at positive frequencies."""
    tau_s = opening_time_s(airway_mm)
    omega = 2 * np.pi * frequencies_hz * tau_s
    slope = -tau_s * np.exp(-omega) * sensor_response(frequencies_hz)
    return np.stack([slope / (1j * omega), slope, slope * 1j * omega])
