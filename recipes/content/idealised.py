"""Chests that are cleaner or fainter than any recorded one, for the second round of training.

Without them the network takes a manikin, a device that mutes its pauses, or a simulation without noise for no chest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from content.sources import CLEAN, FOLDS, FRAME, RATE_HZ, Source
from content.synthetic import between, noise, rms
from stetho.audio.resample import resample
from stetho.simulate.recording import Breath, simulate_recording

_TIMES_S = np.arange(12 * RATE_HZ) / RATE_HZ


def idealised(recorded: Sequence[Source], count: int) -> Iterator[Source]:
    """`count` of each: simulated breathing, plain swells of noise, plain beats, and real hearts with muted pauses."""
    rng, hearts = np.random.default_rng(2), [one for one in recorded if one.role == "heart"]
    clean = np.full(len(_TIMES_S) // FRAME, CLEAN)
    for number in range(count):
        fold = number % FOLDS
        yield Source("idealised lung", "lung", fold, _simulated(number, rng), 1, 0, clean)
        yield Source("idealised lung", "lung", fold, _over_noise(_swells(rng), rng), 1, 0, clean)
        yield Source("idealised heart", "heart", fold, _over_noise(_beats(rng), rng), 0, 1, clean)
        real = hearts[rng.integers(len(hearts))]
        envelope = np.convolve(np.abs(real.samples), np.hanning(120), "same")
        muted = real.samples * np.minimum(envelope / np.quantile(envelope, 0.85), 1) ** rng.uniform(1, 4)
        yield replace(real, group="idealised heart", samples=muted.astype(np.float32))


def _simulated(number: int, rng: Generator) -> np.ndarray:
    breath = Breath(str(rng.choice(["normal", "normal", "normal", "bronchial", "tracheal"])), rng.uniform(2.5, 5))
    added = {"crackles": rng.choice([None, None, "fine", "coarse"]), "wheezes": rng.choice([None, None, "wheeze"])}
    snr_db = rng.choice([rng.uniform(7, 12), rng.uniform(25, 60), np.inf])
    sound = simulate_recording(rate_hz=4000, seed=2000 + number, breath=breath, snr_db=snr_db, **added)
    return resample(sound.samples, sound.rate_hz, RATE_HZ)


def _swells(rng: Generator) -> np.ndarray:
    """An inspiration, and mostly a softer expiration."""
    along, share = (_TIMES_S / rng.uniform(2.2, 5) + rng.random()) % 1, rng.uniform(0.3, 0.5)
    inward, outward = along / share, (along - share) / rng.uniform(0.35, 1 - share)
    first, second = (np.sin(np.pi * phase.clip(0, 1)).clip(0) for phase in (inward, outward))
    sharpness = rng.uniform(0.7, 2)
    return noise(len(along), rng) * (first**sharpness + rng.uniform(0, 0.9) * second**sharpness)


def _beats(rng: Generator) -> np.ndarray:
    """Two thumps to a beat, at times with a murmur between them."""
    beat_s = 60 / rng.uniform(50, 140)
    since_s = (_TIMES_S + rng.uniform(0, 0.05) * np.sin(_TIMES_S * rng.uniform(1, 2))) % beat_s
    second_s, made = 0.08 + rng.uniform(0.29, 0.38) * beat_s**0.5, np.zeros(len(since_s))
    for at_s, height in ((0.08, 1), (second_s, between(rng, 0.4, 1.5))):
        thump = np.exp(-(((since_s - at_s) / between(rng, 0.01, 0.035)) ** 2))
        made += height * thump * np.sin(2 * np.pi * between(rng, 35, 160) * (since_s - at_s))
    if rng.random() < 0.4:
        systole = np.sin(np.pi * ((since_s - 0.08) / (second_s - 0.08)).clip(0, 1))
        made += between(rng, 0.03, 0.4) * systole * noise(len(made), rng)
    return made


def _over_noise(sound: np.ndarray, rng: Generator) -> np.ndarray:
    return (sound + noise(len(sound), rng) * rms(sound) * between(rng, 0.003, 0.25)).astype(np.float32)
