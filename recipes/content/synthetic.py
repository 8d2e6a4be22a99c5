"""Made-up sound at 2 kHz: things that are no chest, the rubbing of a chest piece, coughs, and added lung sounds."""

import numpy as np
from numpy.random import Generator
from scipy import fft

from content.sources import RATE_HZ


def between(rng: Generator, low: float, high: float) -> float:
    """Evenly on a log scale."""
    return float(low * (high / low) ** rng.random())


def rms(samples: np.ndarray) -> float:
    return float(np.sqrt(samples @ samples / len(samples))) + 1e-12


def wander(count: int, rate_hz: float, rng: Generator) -> np.ndarray:
    """A curve of about unit size that turns `rate_hz` times a second."""
    points = int(count / RATE_HZ * rate_hz) + 2
    return np.interp(np.arange(count) * (rate_hz / RATE_HZ), np.arange(points), rng.normal(size=points))


def noise(count: int, rng: Generator) -> np.ndarray:
    """Steady noise from white to brown, often in one band."""
    size = fft.next_fast_len(count, real=True)
    hz = np.maximum(fft.rfftfreq(size, 1 / RATE_HZ), 5).astype(np.float32)
    gain = hz ** -float(rng.choice([0, 0, 0.5, 1, rng.uniform(0, 1.5)]))
    if rng.random() < 0.5:
        low_hz, order = between(rng, 20, 400), int(rng.choice([2, 4, 8]))
        gain /= np.sqrt((1 + (low_hz / hz) ** (2 * order)) * (1 + (hz / low_hz / between(rng, 1.5, 15)) ** (2 * order)))
    made = fft.irfft(rng.standard_normal(2 * len(hz), np.float32).view(np.complex64) * gain, size)[:count]
    return made / rms(made)


def tone(pitch_hz: np.ndarray, rng: Generator, *, harmonics: int) -> np.ndarray:
    phase, fall = np.cumsum(pitch_hz) * (2 * np.pi / RATE_HZ) % (2 * np.pi), rng.uniform(0.3, 2)
    phase, made = phase.astype(np.float32), np.zeros(len(phase), np.float32)
    for number in range(1, min(harmonics, int(1000 / pitch_hz.min())) + 1):
        height = 1 if number == 1 else rng.uniform(0.2, 1.2) / number**fall
        made += height * np.sin(number * phase + rng.uniform(0, 6)) * (number * pitch_hz < 1000)
    return made


def hum(count: int, rng: Generator) -> np.ndarray:
    return tone(np.full(count, rng.choice([50.0, 60.0, 100.0, 120.0])), rng, harmonics=rng.integers(1, 12))


def _tones(count: int, rng: Generator) -> np.ndarray:
    """Steady, wavering or beeping."""
    times_s, made = np.arange(count) / RATE_HZ, np.zeros(count)
    waver = 1 + rng.choice([0, 0, 0.03, 0.25]) * np.sin(2 * np.pi * between(rng, 0.2, 6) * times_s)
    for _ in range(rng.choice([1, 1, 2, 3])):
        made += tone(between(rng, 50, 950) * waver, rng, harmonics=rng.choice([1, 1, 3, 12]))
    return made * (times_s / between(rng, 0.3, 2.5) % 1 < rng.uniform(0.15, 0.7)) if rng.random() < 0.35 else made


def _chirps(count: int, rng: Generator) -> np.ndarray:
    along = (np.arange(count) / RATE_HZ / between(rng, 0.4, 20) + rng.random() / 2) % 1
    ends_hz = rng.permutation([between(rng, 20, 300), between(rng, 400, 4000)])
    pitch_hz = (
        np.interp(along, (0, 1), ends_hz) if rng.random() < 0.5 else ends_hz[0] * (ends_hz[1] / ends_hz[0]) ** along
    )
    return tone(pitch_hz, rng, harmonics=1)


def _clicks(count: int, rng: Generator) -> np.ndarray:
    """Regular or at random, from a metronome to rain."""
    regular = rng.random() < 0.5
    step = RATE_HZ / (between(rng, 0.7, 15) if regular else between(rng, 1, 300))
    number = int(count / step) + 1
    places = (np.arange(number) + rng.random()) * step if regular else rng.uniform(0, count, number)
    train = np.zeros(count)
    train[places.astype(int) % count] = 1 if regular or rng.random() < 0.3 else rng.normal(size=number) ** 3
    if rng.random() < 0.4:
        return train
    since_s = np.arange(100) / RATE_HZ
    ring = np.cos(2 * np.pi * between(rng, 200, 950) * since_s) if rng.random() < 0.5 else rng.normal(size=100)
    return np.convolve(train, ring * np.exp(-since_s / between(rng, 0.001, 0.015)))[:count]


def _music(count: int, rng: Generator) -> np.ndarray:
    """Up to three parts on one beat, plucked or held, at times with a drum."""
    beat, made = round(RATE_HZ * between(rng, 0.15, 0.7)), np.zeros(count)
    for _ in range(rng.integers(1, 4)):
        note, since = np.divmod(np.arange(count) + rng.integers(beat), beat * rng.choice([1, 1, 2, 4]))
        pitches_hz = between(rng, 80, 400) * 2 ** (rng.integers(0, 13, note[-1] + 1) / 12)
        envelope = np.minimum(since / between(rng, 4, 100), 1) * np.exp(-since / RATE_HZ / between(rng, 0.1, 3))
        made += envelope * tone(pitches_hz[note], rng, harmonics=rng.choice([1, 3, 6]))
    if rng.random() < 0.3:
        made += noise(count, rng) * np.exp(-(np.arange(count) % (2 * beat)) / between(rng, 30, 200))
    return made


def _gusts(count: int, rng: Generator) -> np.ndarray:
    """Noise that throbs faster than anyone breathes, or drifts more slowly."""
    if rng.random() < 0.5:
        return noise(count, rng) * np.exp(rng.uniform(0.1, 0.5) * wander(count, between(rng, 0.1, 0.5), rng))
    return noise(count, rng) * (1 + rng.uniform(0.3, 1) * np.sin(np.arange(count) * between(rng, 3.5, 20) / 318))


def rubbing(count: int, rng: Generator) -> np.ndarray:
    """Rough noise that sticks and slips, in strokes or throughout, at times with knocks."""
    made = noise(count, rng) * np.exp(rng.uniform(0, 0.9) * wander(count, between(rng, 4, 60), rng))
    if rng.random() < 0.5:
        strokes = np.abs(
            np.sin(np.cumsum(between(rng, 1.5, 9) * np.exp(0.3 * wander(count, 2, rng))) * np.pi / RATE_HZ)
        )
        made *= rng.uniform(0, 0.5) + strokes ** rng.uniform(0.5, 2)
    elif rng.random() < 0.4:
        made *= 0.1 + np.abs(wander(count, between(rng, 4, 30), rng))
    if rng.random() < 0.3:
        knocks = (rng.random(count) < between(rng, 2, 40) / RATE_HZ) * rng.normal(size=count)
        made += 6 * rms(made) * np.convolve(knocks, np.exp(-np.arange(80) / between(rng, 2, 25)))[:count]
    return made


def coughs(count: int, rng: Generator) -> np.ndarray:
    """Bursts that start at once and die away, with some voice at their end."""
    since_s = np.arange(count) / RATE_HZ % rng.uniform(0.25, 0.6)
    voice = tone(between(rng, 150, 400) * np.exp(0.1 * wander(count, 30, rng) - since_s), rng, harmonics=6)
    burst = noise(count, rng) * np.minimum(since_s / 0.01, 1) * np.exp(-since_s / rng.uniform(0.05, 0.14))
    return burst + rng.uniform(0, 0.5) * voice * np.exp(-(((since_s - 0.17) / 0.05) ** 2))


def bursts(count: int, rng: Generator) -> np.ndarray:
    """An envelope of one to six bursts with sudden starts, like barks or slams, and stillness between them."""
    times_s, envelope = np.arange(count) / RATE_HZ, np.full(count, between(rng, 0.001, 0.05))
    for start_s in rng.uniform(0, 0.9 * times_s[-1], rng.integers(1, 7)):
        since_s = np.maximum(times_s - start_s, 0)
        envelope += np.minimum(since_s / between(rng, 0.003, 0.05), 1) * np.exp(-since_s / between(rng, 0.03, 0.3))
    return envelope


def no_chest(count: int, rng: Generator) -> np.ndarray:
    """Any of the sounds that are no chest, alone or over steady noise."""
    makers = (noise, noise, noise, hum, _tones, _tones, _chirps, _clicks, _clicks, _music, _music, _gusts, rubbing)
    made = makers[rng.integers(len(makers))](count, rng)
    return made / rms(made) + (noise(count, rng) * between(rng, 0.003, 1) if rng.random() < 0.5 else 0)


def wheezes(count: int, rng: Generator) -> np.ndarray:
    """A tone in each breath, with a peak of about 1: pure or with a few harmonics, steady or gliding."""
    cycle_s = rng.uniform(1.8, 5) if rng.random() < 0.8 else 12
    along = (np.arange(count) / RATE_HZ + rng.uniform(0, cycle_s)) % cycle_s / min(rng.uniform(0.3, 2), 0.6 * cycle_s)
    pitch_hz = rng.uniform(250, 450) if rng.random() < 0.4 else between(rng, 100, 850)
    harmonics = rng.choice([1, 3], p=[0.6, 0.4])
    if cycle_s < 4 and rng.random() < 0.2:  # a rhonchus
        pitch_hz, harmonics = between(rng, 50, 180), 5
    course = rng.choice([0, 0.1]) * rng.normal() * np.minimum(along, 1) + rng.choice([0, 0.02]) * wander(count, 5, rng)
    envelope = np.sin(np.pi * np.minimum(along, 1)).clip(0) ** rng.uniform(0.05, 1.5) * (along < 1)
    return envelope * tone(pitch_hz * np.exp(course), rng, harmonics=harmonics)
