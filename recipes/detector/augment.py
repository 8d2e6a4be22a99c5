"""Altered copies of a recording, so that the network learns the sounds and not the devices or the patients."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from lung_data import Event, Recording
from scipy import signal as filters

from stetho.audio.resample import resample
from stetho.measure.core.signal import ANALYSIS_RATE_HZ as RATE_HZ
from stetho.measure.core.signal import Signal
from stetho.measure.device.response import random_device
from stetho.simulate.waveforms import template_crackle

_BREATH_BAND = filters.butter(2, (100, 600), "bandpass", fs=RATE_HZ, output="sos")
#: Initial deflection and two-cycle widths in ms, from fine to coarse.
_CRACKLES_MS = ((0.6, 4.0), (0.7, 5.0), (0.9, 6.0), (1.1, 7.5), (1.3, 9.5), (1.6, 11.0), (2.0, 14.0))


class Backgrounds(NamedTuple):
    """Sounds to mix in, which are no finding.

    `normals` must be from the recording's own fold, or a member would hear patients that it is to be tested on.
    """

    normals: Sequence[np.ndarray]
    hearts: Sequence[np.ndarray]
    voices: Sequence[np.ndarray]


def altered(recording: Recording, backgrounds: Backgrounds, rng: np.random.Generator) -> Recording:
    """A copy at another speed, perhaps with other sounds mixed in, and usually through another device.

    Slowed down, a child's crackles are as wide as an adult's.
    """
    stretch = rng.choice([0.85, 0.9, 0.95, 1.05, 1.1, 1.2, 1.25, *[1.4, 1.6] * (recording.source == "sprsound")])
    samples = resample(recording.samples, RATE_HZ, round(RATE_HZ * stretch))
    events = tuple(replace(one, start_s=one.start_s * stretch, end_s=one.end_s * stretch) for one in recording.events)
    copy = replace(recording, samples=samples, events=events)
    if not (copy.crackle or copy.wheeze or copy.poor) and rng.random() < 0.16:
        copy = _with_simulated_sounds(copy, "crackle" if rng.random() < 0.5 else "wheeze", rng)
    samples = copy.samples
    for others, chance, levels_db in ((backgrounds.normals, 0.35, (-18, -4)), (backgrounds.hearts, 0.25, (-15, 0))):
        if rng.random() < chance:
            other = others[rng.integers(len(others))]
            other = np.resize(np.roll(other, rng.integers(len(other))), len(samples))
            samples = samples + other * (_level(samples) / _level(other) * 10 ** (rng.uniform(*levels_db) / 20))
    if rng.random() < 0.15:
        samples = samples + _level(samples) * _between(rng, 0.2, 3) * _words(len(samples), backgrounds.voices, rng)
    if rng.random() < 0.65:
        samples = random_device(Signal(samples, RATE_HZ), rng).samples
    return replace(copy, samples=samples)


def with_pure_tones(recording: Recording, rng: np.random.Generator) -> Recording:
    """A normal recording with steady tones, up to far louder than its breaths, that may start and stop at once.

    In the public sets nearly every sound so loud is a cry, so without these a network learns to ignore it.
    """
    samples, events, end_s = recording.samples.copy(), [], 0.0
    level = _level(samples)
    while (start_s := end_s + rng.uniform(1, 3)) + 1.5 < len(samples) / RATE_HZ:
        events.append(Event(end_s + 0.2, start_s - 0.2, "Normal", False, False))
        times_s = np.arange(round(rng.uniform(0.3, 1.3) * RATE_HZ)) / RATE_HZ
        tone = np.sin(2 * np.pi * _between(rng, 180, 650) * times_s * (1 + rng.normal(0, 0.02) * times_s))
        tone *= np.minimum(np.minimum(times_s, times_s[::-1]) / _between(rng, 0.0005, 0.15), 1)
        samples[round(start_s * RATE_HZ) :][: len(tone)] += tone * level * _between(rng, 2, 40)
        events.append(Event(start_s, end_s := start_s + times_s[-1], "Wheeze", False, True))
    samples = random_device(Signal(samples, RATE_HZ), rng).samples if rng.random() < 0.5 else samples
    return replace(recording, source="tones", samples=samples, events=tuple(events), wheeze=True)


def _words(count: int, voices: Sequence[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """A few spoken words at one pitch, muffled as through a chest."""
    sound, rate_hz = np.zeros(count), round(RATE_HZ * rng.uniform(0.45, 1.15))
    for first in rng.integers(count, size=1 + count // (3 * RATE_HZ)):
        word = resample(voices[rng.integers(len(voices))], RATE_HZ, rate_hz)
        sound[first : first + len(word)] += (word / _level(word))[: count - first]
    return filters.sosfilt(filters.butter(2, _between(rng, 250, 1500), fs=RATE_HZ, output="sos"), sound)


def _level(samples: np.ndarray) -> float:
    """The RMS in the breath band, which a few loud knocks do not raise."""
    return float(1.25 * np.abs(filters.sosfilt(_BREATH_BAND, samples)).mean()) + 1e-9


def _with_simulated_sounds(recording: Recording, kind: str, rng: np.random.Generator) -> Recording:
    """A normal recording with crackles or wheezes in most of its breaths."""
    samples = recording.samples.copy()
    starts_s = np.arange(rng.uniform(0, 2), len(samples) / RATE_HZ - 1.5, rng.uniform(2.5, 4))
    events = list(recording.events) or [Event(start_s, start_s + 1.5, "Normal", False, False) for start_s in starts_s]
    pitch_hz, shape = _between(rng, 130, 900), rng.integers(len(_CRACKLES_MS))
    for number, event in enumerate(events):
        breath = samples[round(event.start_s * RATE_HZ) : round(event.end_s * RATE_HZ)]
        if len(breath) < 0.4 * RATE_HZ or rng.random() < 0.25:
            continue
        length = round(min(len(breath) * rng.uniform(0.35, 0.9), 1.5 * RATE_HZ))
        part = breath[rng.integers(len(breath) - length) :][:length]
        part += _crackles(part, shape, rng) if kind == "crackle" else _wheeze(part, pitch_hz, rng)
        events[number] = replace(event, **{kind: True})
    return replace(recording, samples=samples, events=tuple(events), **{kind: any(getattr(e, kind) for e in events)})


def _crackles(breath: np.ndarray, shape: int, rng: np.random.Generator) -> np.ndarray:
    sound, height = np.zeros(len(breath) + 200), _level(breath) * _between(rng, 4, 14) * rng.choice([-1, 1])
    for onset_s in rng.uniform(0.01, len(breath) / RATE_HZ, rng.integers(3, 16)):
        first, wave = template_crackle(*_CRACKLES_MS[shape]).sampled(onset_s, RATE_HZ, stretch=rng.uniform(0.8, 1.3))
        sound[first : first + len(wave)] += wave * height * _between(rng, 0.4, 1.3)
    return sound[: len(breath)]


def _wheeze(breath: np.ndarray, pitch_hz: float, rng: np.random.Generator) -> np.ndarray:
    """From a faint wheeze that wanders and swells, to a pure and steady tone far louder than the breath."""
    along, rough = np.linspace(0, 1, len(breath)), rng.random() < 0.6
    drift = np.cumsum(rng.normal(0, 0.05 if rough else 0.02 * rng.random(), 5))
    pitches_hz = pitch_hz * np.interp(along, np.linspace(0, 1, 5), np.exp(drift))
    phase = 2 * np.pi * np.cumsum(pitches_hz) / RATE_HZ
    partials = [n for n in (1, 2, 3)[: 3 if rough else 1] if n * pitches_hz.max() < 1900]
    tone = sum(np.sin(n * phase) * (rng.random() / n) ** (n - 1) for n in partials)
    swell = np.interp(along, np.linspace(0, 1, 8), rng.uniform(0.4 if rough else 0.85, 1, 8))
    envelope = np.sin(np.pi * along).clip(0) ** (0.5 if rough else rng.uniform(0.05, 0.5)) * swell
    return tone * envelope * _level(breath) * _between(rng, 1, 10 if rough else 40) * min(1, 250 / pitch_hz)


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
