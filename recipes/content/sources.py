"""The sounds that the content network learns from, each with its fold and with what is known of it.

Lungs keep the folds of ``lung_data.py``, and hearts those of ``heart_data.py``, merged into three. A source without
patient ids, a small one, and a kind of everyday sound each lie whole in one fold, so that one member never heard it.
"""

import io
import subprocess
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import heart_data
import lung_data
import numpy as np
import pandas as pd
import soundfile
from scipy import fft

import stetho
from stetho.audio.resample import resample
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.simulate.cohort import invent_patient
from stetho.simulate.recording import Breath, Heart, simulate_recording, simulate_scene

FOLDS = 3
#: The network hears nothing above 890 Hz, so examples are mixed at this rate, with this many samples to a frame.
RATE_HZ, FRAME = 2000, 128
UNKNOWN = -1.0
#: What is known of each frame of a chest recording, as it was recorded.
CLEAN, LIKELY_CLEAN, DOUBTFUL, KNOCKED = range(4)

FOLD_OF_DEVICE = {"twelve-sites": 0, "manikin": 1}
FOLD_OF_KIND = {"dog-bark": 0, "helicopter": 0, "chainsaw": 1, "fire-crackling": 1, "clock-tick": 2, "sea-waves": 2}
#: The other kinds are artefacts that every member must know, and are dealt by origin.
ARTEFACT_OF_KIND = {"speech": "voice", "baby-cry": "crying", "person-sneeze": "cough"}
_VOICES = (
    "m1 m2 m3 m4 m5 m6 m7 f1 f2 f3 f4 f5 klatt klatt2 klatt3 Alicia Andrea Annie aunty belinda grandma grandpa linda "
    "steph david john max paul"
)
_LANGUAGES = ("en-us", "en-gb", "de", "es", "fr", "pt", "tr", "it", "cmn")
_WORDS = (
    "breathe in and out again please hold still now deeply through your mouth good very well done almost over does it "
    "hurt here when did the cough begin mummy look no yes doctor one two three ninety nine turn around sit up slowly"
)


@dataclass(frozen=True)
class Source:
    """`role` is lung, heart, or the artefact that the sound makes. `breath` and `heart` are 1, 0 or `UNKNOWN`."""

    group: str
    role: str
    fold: int
    samples: np.ndarray = field(repr=False)
    breath: float = 0.0
    heart: float = 0.0
    frames: np.ndarray | None = field(default=None, repr=False)


def lung_files(data: Path) -> Iterator[tuple[Path, str, int]]:
    """The path, group and fold of each lung recording that ``lung_data.py`` does not hold."""
    for path in sorted((data / "twelve-sites").glob("*.flac")):
        yield path, "twelve-sites", FOLD_OF_DEVICE["twelve-sites"]
    for path in sorted((data / "heart-lung-mixtures").glob("L*.flac")):
        yield path, "manikin", FOLD_OF_DEVICE["manikin"]


def heart_files(data: Path) -> Iterator[tuple[Path, str, int, np.ndarray]]:
    """The same for hearts, with the spans of their marked beats."""
    for one in heart_data.circor(data / "circor") + heart_data.physionet(data / "physionet-2016"):
        yield one.path, "circor" if one.source == "circor" else "physionet", one.fold % FOLDS, one.marks[:, :2]
    adults = {path: int(path.stem.split("_")[1]) for path in sorted((data / "bmd-hs" / "train").glob("*.flac"))}
    for path, number in adults.items():
        yield path, "bmd-hs", sorted(set(adults.values())).index(number) % heart_data.FOLDS % FOLDS, np.empty((0, 2))
    for path in sorted((data / "heart-lung-mixtures").glob("H*.flac")):
        yield path, "manikin", FOLD_OF_DEVICE["manikin"], np.empty((0, 2))


def other_files(data: Path) -> Iterator[tuple[Path, str, int]]:
    """The path, kind and fold of each sound that is no chest."""
    table = pd.read_csv(data / "not-a-chest" / "cohort.csv")
    for kind, rows in table.groupby("kind"):
        for path, origin in zip(rows["path"], pd.factorize(rows["origin"])[0], strict=True):
            yield data / "not-a-chest" / path, kind, FOLD_OF_KIND.get(kind, int(origin) % FOLDS)


def recorded(data: Path, lungs: Sequence[lung_data.Recording]) -> list[Source]:
    """Every real recording. Those of poor quality, and hearts in which no beat could be marked, teach nothing."""
    found = [_lung(one) for one in lungs if not one.poor and one.source != "icbhi-cycles" and len(one.samples) > 8000]
    found += _joined_breaths([one for one in lungs if one.source == "icbhi-cycles"])
    for path, group, fold in lung_files(data):
        signal = heart_data.read_signal(path)
        frames = _frame_states(signal.at(RATE_HZ), [], usual=0.8, knocks_until_s=4 if group == "twelve-sites" else 0)
        found.append(Source(group, "lung", fold, signal.at(RATE_HZ), 1, _heart_heard(signal), frames))
    for path, group, fold, beats_s in heart_files(data):
        if len(beats_s) or group in ("bmd-hs", "manikin"):
            samples = heart_data.read_signal(path).at(RATE_HZ)[: 30 * RATE_HZ]
            frames = _frame_states(samples, beats_s, usual=0.93)
            found.append(Source(f"{group} heart", "heart", fold, samples, 0, 1, frames))
    for path, kind, fold in other_files(data):
        samples = sounding(heart_data.read_signal(path).at(RATE_HZ))
        found.append(Source(kind, ARTEFACT_OF_KIND.get(kind, "noise"), fold, samples))
    return found


def simulated(count: int) -> Iterator[Source]:
    """Invented patients, plain breathing with each added sound, and hearts alone."""
    rng = np.random.default_rng(0)
    for number in range(count):
        options = {"rate_hz": ANALYSIS_RATE_HZ, "seed": 1000 + number}
        breath = Breath(str(rng.choice(["normal", "normal", "bronchial", "tracheal"])), rng.uniform(2, 5.5))
        if number % 5 < 2:
            scene = invent_patient(number // 5 * 2 + number % 5, seed=1000).takes[0].scene
            sound, heard = simulate_scene(scene, 12, **options), (1, UNKNOWN)
        elif number % 5 < 4:
            crackles = rng.choice([None, None, "fine", "coarse"])
            wheezes = rng.choice([None, None, None, "wheeze", "polyphonic", "rhonchus", "stridor", "whistle"])
            heart = Heart(rng.uniform(55, 130), rng.uniform(4, 20)) if rng.random() < 0.35 else False
            snr_db = rng.choice([None, None, rng.uniform(6, 40)])
            options |= {"crackles": crackles, "wheezes": wheezes, "heart": heart, "snr_db": snr_db}
            sound = simulate_recording(breath=breath, **options)
            heard = (1, 0 if not heart else 1 if heart.level_db > 12 else UNKNOWN)
        else:
            heart = Heart(rng.uniform(50, 150), rng.uniform(5, 26))
            sound, heard = simulate_recording(breath=Breath(audible=False), heart=heart, **options), (0, 1)
        samples, role = resample(sound.samples, ANALYSIS_RATE_HZ, RATE_HZ), "lung" if heard[0] else "heart"
        yield Source(f"simulated {role}", role, number % FOLDS, samples, *heard, np.full(len(samples) // FRAME, CLEAN))


def spoken(count: int, *, seed: int = 0) -> Iterator[Source]:
    """Speech made by the program espeak-ng. Each of its voices lies in one fold."""
    rng, voices = np.random.default_rng(seed), _VOICES.split()
    for number in range(count):
        voice = number % len(voices)
        options = f"-v {rng.choice(_LANGUAGES)}+{voices[voice]} -p {rng.integers(25, 90)} -s {rng.integers(120, 200)}"
        text = " ".join(
            word + rng.choice(["", "", "", "", "", "", ",", "?"]) for word in rng.choice(_WORDS.split(), 20)
        )
        wave = subprocess.run(["espeak-ng", *options.split(), "--stdout", text], capture_output=True, check=True).stdout
        yield Source("espeak-ng", "voice", voice % FOLDS, resample(*soundfile.read(io.BytesIO(wave)), RATE_HZ))


def _lung(one: lung_data.Recording) -> Source:
    samples, abnormal = one.signal.at(RATE_HZ)[: 40 * RATE_HZ], one.crackle or one.wheeze
    spans_s = [(event.start_s, event.end_s) for event in one.events]
    frames = _frame_states(samples, spans_s, usual=0.95 if abnormal else 0.85)
    return Source(_group(one), "lung", one.fold, samples, 1, _heart_heard(one.signal), frames)


def _group(one: lung_data.Recording) -> str:
    """The rare sounds that are most like artefacts have a group of their own, so that they are drawn often."""
    if one.source != "sprsound" or not (one.crackle or one.wheeze):
        return one.source
    rare = any(event.label in ("Rhonchi", "Stridor", "Coarse Crackle") for event in one.events)
    return "sprsound coarse" if rare else "sprsound abnormal"


def _joined_breaths(breaths: Sequence[lung_data.Recording]) -> Iterator[Source]:
    """The single breaths of ICBHI, put back in their order."""
    takes = defaultdict(dict)
    for one in breaths:
        take, _, number = Path(one.path).stem.rpartition("_")
        takes[take, one.fold][int(number)] = one.signal.at(RATE_HZ)
    for (_, fold), parts in takes.items():
        samples = joined([parts[number] for number in sorted(parts)])
        heart = _heart_heard(Signal(samples, RATE_HZ))
        yield Source("icbhi-cycles", "lung", fold, samples, 1, heart, np.full(len(samples) // FRAME, CLEAN))


def sounding(samples: np.ndarray) -> np.ndarray:
    """Without the silence that a clip was padded with, which the network is never shown."""
    moving = np.flatnonzero(np.abs(np.diff(samples)) > 1e-5 * np.ptp(samples))
    return samples[moving[0] : max(moving[-1], moving[0] + RATE_HZ // 2)]


def joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    """One after the other, each fading into the next over 30 ms."""
    fade, whole = np.sin(np.linspace(0, np.pi / 2, 60, dtype=np.float32)), parts[0]
    for part in parts[1:]:
        whole = np.concatenate([whole[:-60], whole[-60:] * fade[::-1] + part[:60] * fade, part[60:]])
    return whole


def _heart_heard(signal: Signal) -> float:
    """Nobody marked the heart in lung recordings, so the heart network labels them, where it is sure."""
    beats = stetho.find_beats(signal)
    share = sum(beat.confidence for beat in beats) * 60 / beats.beats_per_min / signal.duration_s if len(beats) else 0
    return 1.0 if share > 0.6 else 0.0 if share < 0.2 else UNKNOWN


def _frame_states(
    samples: np.ndarray, marked_s: Sequence[Sequence[float]], *, usual: float, knocks_until_s: float = 0
) -> np.ndarray:
    """Marked frames are clean. Others are taken for handling where they are far louder than the `usual` quantile.

    Up to `knocks_until_s`, the chest piece is known to be settling, and less is enough.
    """
    count = len(samples) // FRAME
    power = np.abs(fft.rfft(samples[: count * FRAME].reshape(count, FRAME) * np.hanning(FRAME))[:, 4:52]) ** 2
    bands = power.reshape(count, 6, 8).sum(axis=2)
    bands += 1e-5 * np.median(bands[:, 0]) + 1e-20
    level_db = 10 * np.log10(bands).mean(axis=1)
    times_s, marked = (np.arange(count) + 0.5) * FRAME / RATE_HZ, np.zeros(count, bool)
    for start_s, end_s in marked_s:
        marked |= (times_s >= start_s) & (times_s < end_s)
    excess_db = level_db - np.quantile(level_db, usual)
    if marked.sum() > 10:
        excess_db = np.minimum(excess_db + 3, level_db - np.quantile(level_db[marked], 0.95))
    excess_db += 5 * (times_s < knocks_until_s)
    states = np.where(np.convolve(excess_db > 6, np.ones(5), "same") > 0, DOUBTFUL, LIKELY_CLEAN)
    states[(excess_db > 9) & (np.convolve(excess_db > 14, np.ones(7), "same") > 0)] = KNOCKED
    return np.where(marked, CLEAN, states)
