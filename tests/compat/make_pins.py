"""Pin what a release measures and stores: ``python tests/compat/make_pins.py [sets | release]``.

``sets`` writes ``feature-sets/<set>-<version>.csv`` for each version of a set that has no such file yet: every column,
on seeded simulated sound. ``release`` writes ``release-<version>/``: a model that uses every set, its scores and
settings, the MLflow store that logged it, a study, a lung and a heart model with their scores, and the public names.
Run it with the release's own source on ``PYTHONPATH``. Neither replaces what is there, since a released sample must
stay as it is.
"""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import soundfile

sys.path.insert(0, str(Path(__file__).parents[1]))

from compat.make_samples import HERE, LISTS, SERIAL, new_cohort, outputs, training_cohort

import stetho
from stetho.features.registry import built_in_names, find_set
from stetho.features.spec import FeatureSpec
from stetho.settings import load_settings

SETS = HERE / "feature-sets"
#: Sets whose values come from a model that the user chooses, and which stetho therefore cannot pin.
UNPINNED = ("embedding",)


def _noise(rng, count, rate_hz, corner_hz):
    hz = np.fft.rfftfreq(count, 1 / rate_hz)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(count)) * hz / (hz + 80) / (1 + (hz / corner_hz) ** 2), count)
    return noise / noise.std()


def _arch(t, start_s, length_s):
    return np.sin(np.pi * np.clip((t - start_s) / length_s, 0, 1))


def _breathing(seed, rate_hz, *, crackle_hz=(), wheeze_hz=(), heart=False):
    rng, t = np.random.RandomState(seed), np.arange(16 * rate_hz) / rate_hz
    noise, sound = _noise(rng, len(t), rate_hz, 250), 0.0005 * rng.standard_normal(len(t))
    for start_s in np.arange(0.3, 13, 3.1) + rng.uniform(0, 0.2, 5):
        breath_in, breath_out = _arch(t, start_s, 1.1), _arch(t, start_s + 1.2, 1.4)
        sound += noise * (0.02 * breath_in + 0.008 * breath_out)
        for hz in wheeze_hz:
            sound += rng.uniform(0.005, 0.02) * (breath_out + breath_in / 2) ** 2 * np.sin(2 * np.pi * (hz + 2 * t) * t)
        for hz in crackle_hz:
            for onset_s in start_s + rng.uniform(0.1, 1, 5) * (1, 1, 1, 1, 2.3):
                since = np.maximum(t - onset_s, 0)
                sound += rng.uniform(0.15, 0.4) * np.exp(-since * hz / 1.3) * np.sin(2 * np.pi * hz * since)
    for beat_s in np.arange(0.1, 15.4, 0.8) if heart else ():
        sound += 0.1 * _arch(t, beat_s, 0.1) ** 2 * np.sin(2 * np.pi * 50 * t)
        sound += 0.07 * _arch(t, beat_s + 0.31, 0.07) ** 2 * np.sin(2 * np.pi * 75 * t)
    return sound, rate_hz, [(0, 16), (0.3, 3.2), (3.4, 4.6), (6, 14)]


def _blows():
    rng, t = np.random.RandomState(10), np.arange(12 * 8000) / 8000
    sound = 0.0005 * rng.standard_normal(len(t))
    for start_s, length_s in ((2, 1.6), (7, 2.4)):
        level = (t > start_s) * (t < start_s + length_s) * np.exp(-np.abs(t - start_s) * 2 / length_s)
        tones = np.sin(2 * np.pi * (520 - 3 * t) * t) + np.sin(2 * np.pi * (900 - 4 * t) * t)
        sound += 0.1 * level * (_noise(rng, len(t), 8000, 900) + tones)
    return sound, 8000, [(0, 12), (1, 5)]


def _faulty():
    """Hum, clipping, a drop-out, and hiss over the whole band."""
    rng, t = np.random.RandomState(12), np.arange(8 * 44100) / 44100
    sound = (0.3 + 2 * (t > 7)) * np.sin(2 * np.pi * 50 * t) + 0.4 * np.sin(t) ** 2 * rng.standard_normal(len(t))
    return np.clip(sound, -1, 1) * (np.abs(t - 4) > 0.3), 44100, [(0, 8), (1, 3)]


def _night():
    rng, t = np.random.RandomState(11), np.arange(600 * 2000) / 2000
    noise, sound = _noise(rng, len(t), 2000, 500), 0.0005 * rng.standard_normal(len(t))
    for number, start_s in enumerate(np.arange(1, 595, 4.2) + rng.uniform(0, 0.4, 142)):
        if number % 50 < 45:
            part = slice(int(start_s * 2000), int((start_s + 1.4) * 2000))
            snore = sum(np.sin(2 * np.pi * 70 * k * t[part]) / k for k in range(1, 7)) * (number % 50 < 12)
            sound[part] += _arch(t[part], start_s, 1.4) * (0.02 * noise[part] + 0.1 * snore)
    return sound, 2000, [(0, 600), (0, 60)]


def _split():
    """Heartbeats whose second sound has two parts."""
    rng, t = np.random.RandomState(13), np.arange(12 * 4000) / 4000
    sound = 0.0005 * rng.standard_normal(len(t))
    for beat_s in np.arange(0.2, 11.4, 0.8):
        sound += 0.1 * _arch(t, beat_s, 0.1) ** 2 * np.sin(2 * np.pi * 50 * t)
        for height, after_s in ((0.07, 0.31), (0.04, 0.355)):
            sound += height * _arch(t, beat_s + after_s, 0.04) ** 2 * np.sin(2 * np.pi * 100 * t)
    return sound, 4000, [(0, 12)]


@cache
def sounds():
    """Samples, rate and spans by name. They are made here, so that they stay the same when the simulator improves."""
    return {
        "normal": _breathing(1, 8000),
        "heart": _breathing(2, 4000, heart=True),
        "crackles": _breathing(3, 8000, crackle_hz=(200, 900)),
        "wheezes": _breathing(4, 8000, wheeze_hz=(420, 610)),
        "rhonchi": _breathing(5, 4000, wheeze_hz=(110,), crackle_hz=(350,)),
        "wide": _breathing(6, 44100, wheeze_hz=(900,), crackle_hz=(600,)),
        "blows": _blows(),
        "faulty": _faulty(),
        "night": _night(),
        "split": _split(),
    }


@cache
def _signal(kind):
    """One for all sets, which share its transforms as they do in a table."""
    samples, rate_hz, _ = sounds()[kind]
    return stetho.Signal(samples.astype(np.float32), rate_hz)


def measure(name, version):
    """A row per column of a set, and a column per span of a sound."""
    spec = FeatureSpec.from_settings(load_settings([f"features={name}", f"+features.{name}.version={version}"]))
    values = {}
    for kind, (*_, spans_s) in sounds().items():
        if name in {"night": ("night", "breathing"), "split": ("heart",)}.get(kind, (name,)):
            rows = spec.compute(spec.prepare(_signal(kind)), spans_s)
            values |= {f"{kind} {start}-{end}": row for (start, end), row in zip(spans_s, rows, strict=True)}
    return pd.DataFrame(values, index=pd.Index(spec.names, name="column"))


def versions():
    """The name and version of every set that is pinned."""
    names = [name for name in built_in_names() if name not in UNPINNED]
    return [(name, version) for name in names for version in range(1, find_set(name).version + 1)]


def write_sets():
    SETS.mkdir(exist_ok=True)
    for name, version in versions():
        if not (path := SETS / f"{name}-{version}.csv").exists():
            measure(name, version).to_csv(path, float_format="%.6g")


def heart_cohort(folder, patients):
    """A recording of heartbeats for each of the numbered patients, every second one with a murmur. Return the sheet."""
    folder.mkdir(parents=True, exist_ok=True)
    t, rows = np.arange(8 * 4000) / 4000, []
    for number in patients:
        rng = np.random.RandomState(number)
        sound, noise = 0.001 * rng.standard_normal(len(t)), _noise(rng, len(t), 4000, 200)
        for beat_s in np.arange(0.2, 7.4, rng.uniform(0.7, 0.9)):
            sound += 0.1 * _arch(t, beat_s, 0.1) ** 2 * np.sin(2 * np.pi * 50 * t)
            sound += 0.07 * _arch(t, beat_s + 0.31, 0.07) ** 2 * np.sin(2 * np.pi * 75 * t)
            sound += number % 2 * rng.uniform(0.005, 0.015) * _arch(t, beat_s + 0.1, 0.2) * noise
        soundfile.write(folder / f"h{number}.wav", np.round(sound * 2**15).astype(np.int16), 4000)
        rows.append((f"h{number}.wav", f"p{number}", ("Absent", "Present")[number % 2], "yes"))
    pd.DataFrame(rows, columns=["path", "patient", "murmur", "simulated"]).to_csv(folder / "cohort.csv", index=False)
    return folder / "cohort.csv"


#: Models whose features come from shipped weights: the task, and what writes the training and the new cohort.
NETWORK_MODELS = {
    "lung": ("task=diagnosis", training_cohort, new_cohort),
    "heart": (
        "task=murmur",
        lambda folder: heart_cohort(folder / "hearts", range(12)),
        lambda folder: heart_cohort(folder / "new-hearts", range(100, 106)),
    ),
}


def _write_network_models(stored, folder):
    for name, (task, training, new) in NETWORK_MODELS.items():
        overrides = [task, "evaluation.folds=2", "evaluation.resamples=100", *SERIAL]
        stetho.train(training(folder), out=folder / name, overrides=overrides)
        (stored / name).mkdir()
        for file in ("model.stetho", "config.yaml"):
            shutil.copy(folder / name / file, stored / name)
        stetho.score(folder / name, new(folder), out=stored / name / "scores.csv", overrides=SERIAL)


def _write_interface(stored, run, sheet):
    names = {part: find() for part, find in LISTS.items()} | {"outputs": outputs(run, sheet)}
    text = json.dumps({part: sorted(set(found)) for part, found in names.items()}, indent=0, ensure_ascii=False)
    (stored / "interface.json").write_text(text + "\n", encoding="utf-8")


def write_release():
    (stored := HERE / f"release-{stetho.__version__}").mkdir()
    with tempfile.TemporaryDirectory(prefix="stetho-") as name:
        os.chdir(folder := Path(name))
        os.environ.update(STETHO_HOME=str(folder / "state"), LOGNAME="researcher")
        features = f"features=[{','.join(dict(versions()))}]"
        settings = ["task=abnormal_event", "model=logistic", "evaluation.folds=2", "evaluation.resamples=100"]
        overrides = [features, *settings, "tracking.register_as=every-set", SERIAL[0]]
        stetho.train(training_cohort(folder), out=folder / "run", overrides=overrides)
        for file in ("model.stetho", "config.yaml"):
            shutil.copy(folder / "run" / file, stored)
        stetho.score(stored / "model.stetho", new_cohort(folder), out=stored / "scores.csv", overrides=SERIAL)
        _write_network_models(stored, folder)
        _write_interface(stored, folder / "run", training_cohort(folder))

        shutil.rmtree(folder / "state/cache")
        with closing(sqlite3.connect(folder / "state/mlflow.db")) as database:
            database.execute("VACUUM")
        shutil.make_archive(str(stored / "mlflow"), "xztar", folder / "state", owner="root", group="root")

        subprocess.run([sys.executable, "-m", "stetho", "init", "study"], check=True)
        subprocess.run(["git", "archive", "--output", stored / "study.zip", "HEAD"], cwd="study", check=True)


if __name__ == "__main__":
    {"sets": write_sets, "release": write_release}[sys.argv[1]]()
