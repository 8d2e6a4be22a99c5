"""The tones of air that flows through a corrugated tube, such as the trachea (Kopiev et al., ILSA 2015).

The paper gives two accounts, which do not agree in detail. Observed tones lie at multiples of the Strouhal number
0.5. Its model lets the tube sing where the wall's resistance is negative, from 0.625 to 1.125 and again at each
whole number more.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.errors import InputError

#: In air at body temperature.
SOUND_SPEED_M_S = 354.0
#: The simplified model holds above this Strouhal number.
_LEAST_STROUHAL = 0.2


def tones_hz(flow_m_s: float, pitch_mm: float, *, count: int = 3) -> NDArray[np.float64]:
    """The centres of the observed tones, n 0.5 V / l.

    >>> tones_hz(4, 5).tolist()
    [400.0, 800.0, 1200.0]
    """
    if not (flow_m_s > 0 and pitch_mm > 0):
        raise InputError(f"Flow and pitch must be positive, but are {flow_m_s:g} m/s and {pitch_mm:g} mm.")
    return np.arange(1, count + 1) * 500 * flow_m_s / pitch_mm


def impedance(strouhal: ArrayLike) -> NDArray[np.complex128]:
    """The impedance of one corrugation at f l / V, in units of rho c / B."""
    turn = 2 * np.pi * np.asarray(strouhal, dtype=float)
    return 2 * np.sqrt(2) * turn * np.exp(-turn + 1j * (0.75 * np.pi - turn))


def singing_modes_hz(
    flow_m_s: float, pitch_mm: float, length_cm: float, *, highest_hz: float = 4000
) -> NDArray[np.float64]:
    """The natural frequencies of an open tube at which the wall's resistance is negative, most negative first."""
    if not length_cm > 0:
        raise InputError(f"The tube's length must be positive, but is {length_cm:g} cm.")
    lowest_hz = 50 * SOUND_SPEED_M_S / length_cm
    modes_hz = lowest_hz * np.arange(1, highest_hz // lowest_hz + 1)
    strouhal = 0.5 * modes_hz / tones_hz(flow_m_s, pitch_mm)[0]
    resistance = np.where(strouhal > _LEAST_STROUHAL, impedance(strouhal).real, 0)
    return modes_hz[np.argsort(resistance)[: (resistance < 0).sum()]]


def tube_sound(
    flow_m_s: ArrayLike, rate_hz: float, *, pitch_mm: float = 5.0, onset_m_s: float = 1.5
) -> NDArray[np.float64]:
    """The first three tones, for a flow given at every sample. They start once it passes `onset_m_s`."""
    flow = np.abs(np.asarray(flow_m_s, dtype=float))
    pitches_hz = np.outer(tones_hz(1, pitch_mm), flow)
    waves = np.sin(2 * np.pi * np.cumsum(pitches_hz, axis=1) / rate_hz) * (pitches_hz < rate_hz / 2)
    return np.clip(flow / onset_m_s - 1, 0, 1) * (np.array([0.2, 0.1, 0.05]) @ waves)
