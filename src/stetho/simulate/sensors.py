"""Sound at several sensors with a known answer, for the methods of `stetho.chest`.

Each function returns (channels, n), in units of full scale. Noise is white, and independent between channels.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from stetho.chest.cross import Floats
from stetho.chest.quadrupole import COMPRESSION_SPEED_M_S
from stetho.chest.ranging import MODELS, SOUND_SPEED_M_S
from stetho.chest.sounding import make_probe
from stetho.chest.waves import REFERENCE_LINE
from stetho.simulate.quadrupole import crackle_pa, wall_position


@dataclass(frozen=True)
class Airway:
    """An airway that opens at `time_s`. It runs along the wall's y axis."""

    time_s: float
    depth_cm: float
    airway_mm: float
    x_cm: float = 0.0
    y_cm: float = 0.0


def wheeze_at_sensor(
    frequency_hz: float, distance_cm: float, *, model: str = "monopole", duration_s: float = 2.0, rate_hz: float = 8000
) -> Floats:
    """Force and displacement, without noise, from a steady source of one of `ranging.MODELS`."""
    ratio = np.polyval(MODELS[model], 100 * SOUND_SPEED_M_S / (2 * np.pi * frequency_hz * distance_cm))
    turn = 2 * np.pi * frequency_hz * np.arange(round(duration_s * rate_hz)) / rate_hz
    return 0.2 * np.cos([turn + np.arctan2(1, ratio), turn])


def with_noise(channels: Floats, snr_db: float, *, seed: int = 0) -> Floats:
    """Add noise that lies `snr_db` under each channel's own RMS."""
    noise = np.random.default_rng(seed).normal(size=channels.shape)
    return channels + noise * channels.std(axis=-1, keepdims=True) * 10 ** (-snr_db / 20)


def crackles_at_microphones(
    airways: Sequence[Airway],
    positions_cm: ArrayLike,
    *,
    duration_s: float = 2.0,
    rate_hz: float = 4000,
    snr_db: float = 20.0,
    seed: int = 0,
) -> Floats:
    """Holford's quadrupoles at microphones on a flat wall, through his filters.

    Each crackle is scaled so that its loudest 10 ms, at its loudest microphone, has an RMS `snr_db` over the noise.
    """
    positions, count = np.asarray(positions_cm, dtype=float), round(duration_s * rate_hz)
    sound = np.zeros((len(positions), count))
    hz = fft.rfftfreq(count, 1 / rate_hz)
    for airway in airways:
        places = wall_position(*(positions - (airway.x_cm, airway.y_cm)).T, depth_cm=airway.depth_cm)
        heard = np.zeros_like(sound)
        for row, (cm, angle_deg) in enumerate(zip(*places, strict=True)):
            times_s, pressure = crackle_pa(
                airway_mm=airway.airway_mm, distance_cm=cm, angle_deg=angle_deg, rate_hz=rate_hz
            )
            start_s = airway.time_s + cm / 100 / COMPRESSION_SPEED_M_S + times_s[0]
            heard[row] = fft.irfft(fft.rfft(pressure, count) * np.exp(-2j * np.pi * hz * start_s), count)
        energy, size = np.cumsum(heard**2, axis=1), round(0.01 * rate_hz)
        sound += 0.1 * heard / np.sqrt((energy[:, size:] - energy[:, :-size]).max() / size)
    return sound + np.random.default_rng(seed).normal(0, 0.1 * 10 ** (-snr_db / 20), sound.shape)


def sounded_chest(
    arrivals: Sequence[Sequence[tuple[float, float]]],
    *,
    rate_hz: float = 8000,
    loss_db_per_khz_ms: float = 1.0,
    snr_db: float = 10.0,
    seed: int = 0,
) -> Floats:
    """The probe at the source, and a channel for each list of (delay in ms, gain). Later paths lose treble."""
    probe = np.pad(make_probe(rate_hz), (round(0.3137 * rate_hz), round(0.2 * rate_hz)))
    hz = fft.rfftfreq(len(probe), 1 / rate_hz)
    per_ms = -2e-3j * np.pi * hz - loss_db_per_khz_ms * hz / 1000 * np.log(10) / 20
    paths = np.array([sum(gain * np.exp(per_ms * delay_ms) for delay_ms, gain in own) for own in arrivals])
    chest = with_noise(fft.irfft(fft.rfft(probe) * paths, len(probe)), snr_db, seed=seed)
    return 0.5 * np.vstack([with_noise(probe, 40, seed=seed + 1), chest])


def percussion(
    distances_cm: Sequence[float],
    *,
    line: tuple[float, float] = REFERENCE_LINE,
    is_group: bool = False,
    duration_s: float = 15.0,
    rate_hz: float = 4000,
    snr_db: float = 20.0,
    seed: int = 0,
) -> Floats:
    """The indenter's taps, and the surface wave at each distance.

    Its phase velocity, or its group velocity with `is_group`, is ``line[0] + line[1] * f``.
    """
    rng, count = np.random.default_rng(seed), round(duration_s * rate_hz)
    hz = fft.rfftfreq(count, 1 / rate_hz)
    taps_s = np.arange(0.1, duration_s - 0.2, 0.2)
    taps = np.zeros(count)
    taps[((taps_s + rng.uniform(0, 0.08, len(taps_s))) * rate_hz).astype(int)] = 1
    source = fft.rfft(taps) * (1j * hz / 60) / (1 + 1j * hz / 60) / (1 + 1j * hz / 300) ** 3
    speed_m_s = line[0] + line[1] * hz
    cycles_per_m = np.cumsum(hz[1] / speed_m_s) if is_group else hz / speed_m_s
    metres = np.array([0, *distances_cm])[:, None] / 100
    sound = fft.irfft(source * np.exp(-(2j * np.pi + 0.5) * cycles_per_m * metres), count)
    return with_noise(0.5 * sound / np.abs(sound).max(), snr_db, seed=seed + 1)


def ventilated_tone(
    swings: Sequence[float],
    *,
    tone_hz: float = 80.0,
    cycle_s: float = 4.0,
    duration_s: float = 12.0,
    rate_hz: float = 4000,
) -> Floats:
    """A tone at each site, without noise, whose amplitude breathing moves by `swings` of its mean, peak to peak."""
    times_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    amplitude = 1 + np.outer(swings, np.cos(2 * np.pi * times_s / cycle_s) / 2)
    return 0.1 * amplitude * np.sin(2 * np.pi * tone_hz * times_s)
