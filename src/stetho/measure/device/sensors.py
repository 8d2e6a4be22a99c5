"""How a sensor on the chest shapes what it records (Korenbaum et al., ILSA 2015).

A sensor of mass M on tissue of stiffness K resonates at f0. Well below f0 it rides with the chest wall; well above,
it stands still. So the same sensor measures different quantities on the two sides of f0.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from stetho.errors import InputError, did_you_mean

#: Each is the time derivative of the one before.
QUANTITIES = ("displacement", "velocity", "acceleration")

#: The paper's estimate for the lower chest, 200 Hz for 7.5 g on a 30 mm disc, as a stiffness.
CHEST_STIFFNESS_N_PER_M = 0.0075 * (2 * np.pi * 200) ** 2

#: What each kind of sensor measures under f0 / 2, and over 2 f0. A stethoscope hears next to nothing under f0 / 2.
SENSED = {
    "accelerometer": ("acceleration", "velocity"),
    "stethoscope": (None, "displacement"),
    "contact": ("acceleration", "velocity"),
}


def mounted_resonance_hz(mass_g: float, *, stiffness_n_per_m: float = CHEST_STIFFNESS_N_PER_M) -> float:
    """f0 = sqrt(K / M) / (2 pi).

    >>> round(mounted_resonance_hz(30))
    100
    """
    if not (mass_g > 0 and stiffness_n_per_m > 0):
        raise InputError(f"Mass and stiffness must be positive, but are {mass_g:g} g and {stiffness_n_per_m:g} N/m.")
    return float(np.sqrt(stiffness_n_per_m / (mass_g / 1000)) / (2 * np.pi))


def convert(
    samples: NDArray[np.floating], rate_hz: float, source: str, target: str, *, low_hz: float = 20.0
) -> NDArray[np.float64]:
    """Differentiate or integrate between two of `QUANTITIES`, in the frequency domain, with time in seconds.

    Integration magnifies drift without bound, so it fades out between `low_hz` and half of that.

    >>> t = np.arange(4000) / 4000
    >>> velocity = convert(np.sin(2 * np.pi * 100 * t), 4000, "displacement", "velocity")
    >>> round(float(velocity[2000]))
    628
    """
    for name in (source, target):
        if name not in QUANTITIES:
            raise InputError(f"'{name}' is not one of {', '.join(QUANTITIES)}.{did_you_mean(name, QUANTITIES)}")
    if not 0 < low_hz < rate_hz / 2:
        raise InputError(f"The lowest frequency to keep must lie between 0 and {rate_hz / 2:g} Hz, not at {low_hz:g}.")
    order = QUANTITIES.index(target) - QUANTITIES.index(source)
    values = np.asarray(samples, dtype=np.float64)
    if not order:
        return values
    margin = min(round(8 * rate_hz / low_hz), len(values) - 1)
    padded = np.pad(values - values.mean(), margin, "reflect", reflect_type="odd" if order > 0 else "even")
    fade = np.sin(np.linspace(0, np.pi / 2, margin, endpoint=False)) ** 2
    padded[:margin] *= fade
    padded[len(padded) - margin :] *= fade[::-1]
    size = fft.next_fast_len(len(padded), real=True)
    hz = fft.rfftfreq(size, 1 / rate_hz)
    if order > 0:
        transfer = (2j * np.pi * hz) ** order
    else:
        kept = np.sin(np.pi / 2 * np.clip(2 * hz / low_hz - 1, 0, 1)) ** 2
        transfer = kept * (2j * np.pi * np.maximum(hz, low_hz / 2)) ** order
    return fft.irfft(fft.rfft(padded, size) * transfer, size)[margin : margin + len(values)]
