"""What the classifiers of candidates learn from: the candidates of each recording, with what is known of them.

Nobody has marked single crackles in the public sets. So a candidate in a recording without that sound is known to be
false, one in a marked event is probably real, and for the rest only the recording's label is known. Simulated crackles
and wheezes, whose times are known, are added to simulated breaths and to real healthy ones.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np
from lung_data import Recording
from scipy.signal import resample_poly

from stetho.measure.breathing.detect import find_breaths
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.crackles.candidates import short_sounds
from stetho.measure.crackles.inputs import crackle_inputs
from stetho.measure.crackles.peaks import find_peaks
from stetho.measure.device.response import random_device
from stetho.measure.wheezes.inputs import wheeze_inputs
from stetho.measure.wheezes.tonal import tonal_map
from stetho.measure.wheezes.tracks import find_tracks
from stetho.simulate.recording import Breath, Crackles, Wheeze, simulate_recording

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests"))

import detector_trials as trials

SOUNDS = ("crackle", "wheeze")
#: How many copies of each recording pass through a random stethoscope. The small sets get more.
COPIES = {"sprsound": 1, "kauh": 4, "icbhi-cycles": 1, "icbhi": 4}
SIMULATED, MIXED = 700, 500
NO_FOLD = -1


@dataclass(frozen=True)
class Example:
    """The candidates of one recording for one kind of sound.

    `truth` is 1, 0 or NaN for each. `amounts` is what each adds to the recording's rate: crackles a second, or the
    share of the time. `present` is the recording's own label. `original` is False for a copy through another device.
    """

    source: str
    name: str
    fold: int
    original: bool
    present: bool
    features: np.ndarray
    times_s: np.ndarray
    amounts: np.ndarray
    truth: np.ndarray


def candidates(signal: Signal, sound: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The features, starts and ends of the candidates."""
    if sound == "crackle":
        chosen = short_sounds(signal)
        times_s = signal.shared(find_peaks).time_s[chosen]
        return crackle_inputs(signal, chosen) if len(chosen) else np.empty(0), times_s, times_s
    tracks = find_tracks(signal)
    spans_s = np.array([track.frames[[0, -1]] for track in tracks]).reshape(-1, 2) * signal.shared(tonal_map).hop_s
    return wheeze_inputs(signal, tracks) if tracks else np.empty(0), *spans_s.T


def _example(
    signal: Signal, sound: str, marks: list[tuple[float, float, float]], elsewhere: float, **about: object
) -> Example:
    """`marks` are (start, end, truth), and a later one overrides an earlier. `elsewhere` is the truth outside them."""
    features, starts_s, ends_s = candidates(signal, sound)
    truth, middles_s = np.full(len(features), elsewhere), (starts_s + ends_s) / 2
    for start_s, end_s, value in marks:
        truth[(middles_s >= start_s) & (middles_s <= end_s)] = value
    amounts = (np.ones(len(features)) if sound == "crackle" else ends_s - starts_s) / signal.duration_s
    return Example(features=features, times_s=starts_s, amounts=amounts, truth=truth, **about)


def real_examples(recordings: list[Recording], rng: np.random.Generator) -> Iterator[tuple[str, Example]]:
    for one in recordings:
        source = "poor" if one.poor else one.source.partition("-")[0]
        for copy in range(0 if one.disputed else 1 + COPIES[one.source]):
            signal = random_device(one.signal, rng) if copy else one.signal
            for sound in SOUNDS:
                present = getattr(one, sound)
                marks = sorted(((e.start_s, e.end_s, getattr(e, sound)) for e in one.events), key=lambda mark: mark[2])
                about = {"source": source, "name": one.name, "fold": one.fold, "original": not copy, "present": present}
                yield sound, _example(signal, sound, marks, np.nan if present else 0.0, **about)


def simulated_examples(
    recordings: list[Recording], rng: np.random.Generator, share: float
) -> Iterator[tuple[str, Example]]:
    healthy = [
        one
        for one in recordings
        if not (one.crackle or one.wheeze or one.poor or one.disputed) and len(one.samples) > 5 * ANALYSIS_RATE_HZ
    ]
    chances = np.array([1 if one.source == "sprsound" else 6 for one in healthy])
    for number in range(0, SIMULATED + MIXED, round(1 / share)):
        if number < SIMULATED:
            source, fold = "simulated", NO_FOLD
            signal, onsets_s, tones_s = (_from_simulator if number % 3 == 0 else _from_trials)(rng)
            signal = random_device(signal, rng) if rng.random() < 0.2 else signal
        else:
            one = healthy[rng.choice(len(healthy), p=chances / chances.sum())]
            source, fold = "mixed", one.fold
            signal, onsets_s, tones_s = _mixed(one.signal, rng)
        spans_s = {"crackle": [(onset_s - 0.003, onset_s + 0.012) for onset_s in onsets_s], "wheeze": tones_s}
        for sound, spans in spans_s.items():
            about = {"source": source, "name": str(number), "fold": fold, "original": True, "present": bool(spans)}
            yield sound, _example(signal, sound, [(*span, 1.0) for span in spans], 0.0, **about)


Made = tuple[Signal, list[float], list[tuple[float, float]]]


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    """A number that is uniform on a logarithmic scale."""
    return float(low * (high / low) ** rng.random())


def _from_simulator(rng: np.random.Generator) -> Made:
    breath = Breath(rng.choice(["normal", "normal", "bronchial", "tracheal"]), _between(rng, 1.5, 6), variability=0.1)
    idw_ms, start = _between(rng, 0.5, 2.5), rng.uniform(0, 0.6)
    phase = str(rng.choice(["inspiration", "expiration", "both"]))
    crackles = Crackles(
        idw_ms, idw_ms * rng.uniform(4.2, 7.5), round(_between(rng, 1, 25)), rng.uniform(12, 32), phase, (start, 0.95)
    )
    pitch_hz = _between(rng, 90, 1400)
    wheezes = [
        Wheeze(pitch_hz * ratio, rng.uniform(0.2, 1.2), rng.uniform(-8, 15), phase, harmonics=_partials(rng))
        for ratio in (1, 1.37)[: rng.choice([0, 1, 2], p=[0.4, 0.45, 0.15])]
    ]
    made = simulate_recording(
        rng.uniform(4, 14),
        seed=int(rng.integers(1e6, 1e9)),
        breath=breath,
        crackles=crackles if rng.random() < 0.7 else None,
        wheezes=wheezes,
        heart=rng.random() < 0.4,
        snr_db=rng.uniform(10, 45) if rng.random() < 0.5 else None,
    )
    spans_s = [(wheeze.start_s, wheeze.end_s) for wheeze in made.wheezes]
    return Signal(made.samples, made.rate_hz), [crackle.time_s for crackle in made.crackles], spans_s


def _partials(rng: np.random.Generator) -> tuple[float, ...]:
    return ((1,), (1, 0.5, 0.1), (0.3, 1), (1, 0.7, 0.5, 0.4, 0.3), (0.1, 1, 0.8, 0.6, 0.4))[rng.integers(5)]


def _from_trials(rng: np.random.Generator) -> Made:
    duration_s, noise = int(rng.choice([1, 2, 3, 6, 9, 15])), rng.choice([*trials.NOISES, "white"])
    size = duration_s * trials.RATE_HZ
    samples = rng.normal(size=size) if noise == "white" else trials.breath(noise, duration_s, rng)
    if duration_s > 2 and (beside := rng.random()) < 0.3:
        samples += (
            trials.rubbing(duration_s, rng) if beside < 0.1 else trials.heart(duration_s, rng, abrupt=beside < 0.2)
        )
    if rng.random() < 0.15:
        angle = 2 * np.pi * rng.choice([50, 60]) * np.arange(size) / trials.RATE_HZ
        samples += _between(rng, 0.2, 30) * sum(np.sin(k * angle) / k for k in range(1, rng.choice([2, 8])))
    length_s = 1.2 if rng.random() < 0.7 else trials.CYCLE_S
    phases_s = [(start_s, min(start_s + length_s, duration_s)) for start_s in np.arange(0, duration_s, trials.CYCLE_S)]
    phases_s = phases_s[:1] if rng.random() < 0.25 else phases_s
    loudest = 300 if rng.random() < 0.5 else 12
    added = _add_sounds(samples, phases_s, _between(rng, 3.5, loudest), _between(rng, 0.4, 6), rng, fewest=1)
    return Signal(samples, trials.RATE_HZ), *added


def _mixed(signal: Signal, rng: np.random.Generator) -> Made:
    """A real healthy recording, with sounds added to its louder phases."""
    samples = resample_poly(signal.samples, trials.RATE_HZ // ANALYSIS_RATE_HZ, 1)
    spectra = np.fft.rfft(samples[: len(samples) // 2048 * 2048].reshape(-1, 2048) * np.hanning(2048))
    rms = np.sqrt(16 / 3 * np.sum(np.abs(spectra[:, 26:]) ** 2, axis=1)) / 2048  # from 100 Hz up
    phases_s = [(phase.start_s, phase.end_s) for phase in find_breaths(signal).phases if phase.kind != "expiration"]
    level = np.quantile(rms, 0.8)
    added = _add_sounds(samples, phases_s, level * _between(rng, 3, 25), level * _between(rng, 0.4, 4), rng, fewest=3)
    return Signal(samples, trials.RATE_HZ), *added


def _add_sounds(
    samples: np.ndarray,
    phases_s: list[tuple[float, float]],
    crackle_peak: float,
    wheeze_rms: float,
    rng: np.random.Generator,
    *,
    fewest: int,
) -> tuple[list[float], list[tuple[float, float]]]:
    """Add crackles, wheezes or both to each phase, and return their times. Holford's quadrupole is never used."""
    onsets_s, tones_s, choice = [], [], rng.random()
    shape, count, pitch_hz = rng.choice(trials.TUNED_SHAPES), round(_between(rng, fewest, 12)), _between(rng, 90, 1400)
    for start_s, end_s in (phase for phase in phases_s if phase[1] - phase[0] > 0.1):
        room_s = end_s - start_s - 0.1
        for onset_s in start_s + room_s * rng.uniform(0.1, 1, count if choice < 0.7 else 0):
            wave = trials.crackle(shape, rng)[::12][:320]
            trials.add(samples, crackle_peak * rng.uniform(0.7, 1.3) * wave, onset_s)
            onsets_s.append(onset_s)
        if choice > 0.5 and room_s > 0.2:
            length_s, moving = rng.uniform(0.13, min(room_s, 1.2)), rng.random() < 0.6
            pitch_hz = pitch_hz if rng.random() < 0.7 else _between(rng, 90, 1400)
            onset_s = start_s + rng.uniform(0, room_s - length_s)
            for ratio in (1, 1.52)[: 1 + (choice > 0.92)]:
                shaping = {"partials": _partials(rng), "glide": moving * rng.uniform(-0.25, 0.25)}
                wave = trials.tone(length_s, ratio * pitch_hz, vibrato=moving * rng.uniform(0, 0.02), **shaping)
                trials.add(samples, wheeze_rms * wave, onset_s)
            tones_s.append((onset_s, onset_s + length_s))
    return onsets_s, tones_s


def all_examples(recordings: list[Recording], *, share: float = 1) -> dict[str, list[Example]]:
    """The examples for each of `SOUNDS`, with that `share` of the simulated ones."""
    rng, examples = np.random.default_rng(0), {sound: [] for sound in SOUNDS}
    for sound, example in chain(simulated_examples(recordings, rng, share), real_examples(recordings, rng)):
        examples[sound].append(example)
    return examples
