"""Made-up sound for the heart network: what holds no heart, and the simulator's hearts."""

import numpy as np
from numpy.typing import NDArray

from stetho.measure.core.signal import Signal
from stetho.networks.heart import DIASTOLE, S1, S2, SYSTOLE
from stetho.simulate.recording import Breath, Heart, Simulated, simulate_recording

RATE_HZ = 4000
DURATION_S = 10
TIMES_S = np.arange(DURATION_S * RATE_HZ) / RATE_HZ


def heartless_sound(random: np.random.Generator) -> Signal:
    """Steady noise, with some of: breathing, rumble, knocks at no rhythm, and hum."""
    total = _noise(random)
    if random.random() < 0.3:
        total = 0.1 * random.random() * total + 100 * simulated_breath(random, heart=False).samples
    elif random.random() < 0.6:
        cycles = np.cumsum(np.exp(0.1 * _wander(random, 0.5))) / RATE_HZ / np.exp(random.uniform(-0.3, 1.7))
        wave = np.sin(2 * np.pi * cycles)
        swing = np.where(wave > 0, wave, -random.random() * wave) ** random.uniform(0.5, 3)
        total += _noise(random) * swing * 10 ** random.uniform(0.3, 1.8)
    if random.random() < 0.4:
        swing = np.exp(random.uniform(0.3, 1.2) * _wander(random, random.uniform(1, 12)))
        total += _noise(random) * swing * 10 ** random.uniform(-0.5, 0.7)
    if random.random() < 0.4:
        widest_s, swing = random.uniform(0.01, 0.08), np.zeros(len(TIMES_S))
        for at_s in random.uniform(0, DURATION_S, int(np.exp(random.uniform(0.5, 3.7)))):
            swing += random.lognormal(0, 0.7) * np.exp(-np.abs(TIMES_S - at_s) / (widest_s * random.uniform(0.2, 1)))
        total += _noise(random) * swing * 10 ** random.uniform(0.5, 1.6)
    if random.random() < 0.15:
        total += 10 ** random.uniform(-0.5, 2.5) * np.sin(2 * np.pi * np.exp(random.uniform(3.5, 6.5)) * TIMES_S)
    return Signal(total, RATE_HZ)


def simulated_heart(random: np.random.Generator) -> tuple[Signal, NDArray[np.float64]]:
    """A heart under breath sound, and its marks."""
    heart = Heart(random.uniform(45, 170), random.uniform(6, 30))
    sound = simulated_breath(random, heart=heart)
    period_s = 60 / heart.rate_bpm
    systole_s = min(0.34 * period_s**0.5, 0.5 * period_s)
    marks = []
    for at_s, next_s in zip(sound.beats_s, sound.beats_s[1:], strict=False):
        edges_s = [*(at_s + np.array([-0.05, 0.05, systole_s - 0.04, systole_s + 0.04])), next_s - 0.05]
        marks += zip(edges_s, edges_s[1:], (S1, SYSTOLE, S2, DIASTOLE), strict=False)
    return Signal(sound.samples, RATE_HZ), np.array(marks)


def simulated_breath(random: np.random.Generator, *, heart: Heart | bool) -> Simulated:
    kind = str(random.choice(["normal", "normal", "bronchial", "tracheal"]))
    return simulate_recording(
        DURATION_S,
        rate_hz=RATE_HZ,
        seed=int(random.integers(2**31)),
        breath=Breath(kind, cycle_s=random.uniform(1, 5), variability=0.1 * random.random(), start=random.random()),
        crackles=[None, None, "fine", "coarse"][random.integers(4)],
        wheezes=[None, None, None, "wheeze", "rhonchus"][random.integers(5)],
        heart=heart,
    )


def _noise(random: np.random.Generator) -> NDArray[np.float64]:
    """Noise of unit power in a band of any place and width."""
    hz = np.fft.rfftfreq(len(TIMES_S), 1 / RATE_HZ) + 1
    low_hz = np.exp(random.uniform(1.5, 5.3))
    high_hz = max(low_hz, 30) * np.exp(random.uniform(0.5, 3))
    gain = ((1 + (low_hz / hz) ** 2) * (1 + (hz / high_hz) ** 2)) ** -random.uniform(0.3, 3)
    noise = np.fft.irfft(gain * np.fft.rfft(random.normal(size=len(TIMES_S))))
    return noise / noise.std()


def _wander(random: np.random.Generator, turns_per_s: float) -> NDArray[np.float64]:
    count = round(turns_per_s * DURATION_S) + 2
    return np.interp(TIMES_S, np.sort(random.uniform(0, DURATION_S, count)), random.normal(size=count))
