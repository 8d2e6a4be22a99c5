"""Write what later releases are tested against: ``python tests/compat/make_samples.py [interface]``.

``interface.json`` lists the public names; with the argument ``interface`` only that is written, to take in additions.
``format-<n>/`` holds two runs, a feature table and the expected scores. Once its format is released, it must not be
written again. The sound is made here and not by the simulator, so that it stays the same when the simulator improves.
"""

import dataclasses
import inspect
import json
import shutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import soundfile
import typer

import stetho
from stetho.classify.modelfile import FORMAT_VERSION
from stetho.cli.main import build_app
from stetho.settings import conf_folder, load_settings, options
from stetho.stages.features import list_features

HERE = Path(__file__).parent
RATE_HZ = 4000
SERIAL = ["executor.jobs=1", "tracking.enabled=false"]
FEATURES = "features=[crackles,wheezes]"
COMMON = [FEATURES, "evaluation.folds=2", "evaluation.resamples=100", *SERIAL]
EVERY_ESTIMATOR = [
    *(f"+model@model.{name}={name}" for name in ("lda", "mahalanobis", "forest", "boosting")),
    *(
        "model.mahalanobis.select=3",
        "model.forest.n_estimators=5",
        "model.boosting.max_iter=5",
        "training.inner_folds=2",
    ),
]
RUNS = {
    "event": ["task=abnormal_event", *EVERY_ESTIMATOR, *COMMON],
    "patient": ["task=diagnosis", *COMMON],
}
_BREATHS_S = ((0.3, 1.9), (2.2, 3.8), (4.1, 5.7))
_NOT_KEPT = ("*.html", "*.md", "figures", "cohort.csv", "reading.json")
_CHOICES = ("task", "features", "model", "executor")


def _sound(kind, seed):
    rng = np.random.RandomState(seed)  # unlike default_rng, its stream is the same in every NumPy
    t = np.arange(6 * RATE_HZ) / RATE_HZ
    hz = np.fft.rfftfreq(len(t), 1 / RATE_HZ)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(len(t))) * hz / (hz + 80) / (1 + (hz / 250) ** 2))
    sound = 0.001 * rng.standard_normal(len(t))
    for start, end in _BREATHS_S:
        swell = np.sin(np.pi * np.clip((t - start) / (end - start), 0, 1))
        sound += 0.08 * swell * noise
        if kind == "Wheeze":
            sound += rng.uniform(0.005, 0.03) * swell**2 * np.sin(2 * np.pi * (rng.uniform(300, 600) + 4 * t) * t)
        for onset in rng.uniform(start, end, 6) if kind == "Crackle" else ():
            since = np.maximum(t - onset, 0)
            sound += rng.uniform(0.1, 0.4) * np.exp(-since / 0.003) * np.sin(2 * np.pi * 450 * since)
    return np.round(sound * 2**15).astype(np.int16)


def write_cohort(folder, patients):
    """A recording of three marked breaths for each of the numbered patients. Return the sheet."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = []
    for number in patients:
        kind = ("Normal", "Crackle", "Wheeze")[number % 3]
        soundfile.write(folder / f"r{number}.wav", _sound(kind, number), RATE_HZ)
        rows += [(f"r{number}.wav", f"p{number}", *span, kind, kind, "yes") for span in _BREATHS_S]
    columns = ["path", "patient", "start_s", "end_s", "sound", "diagnosis", "simulated"]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "cohort.csv", index=False)
    return folder / "cohort.csv"


def training_cohort(folder):
    return write_cohort(folder / "training", range(12))


def new_cohort(folder):
    return write_cohort(folder / "new", range(100, 106))


def _parameters(function):
    """Each parameter with its place and default; ``*`` stands for the place of one that is given by keyword."""
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        default = "" if one.default is one.empty else f"={one.default!r}" if _is_plain(one.default) else "=..."
        yield f"{'*' if one.kind is one.KEYWORD_ONLY else place}: {one.name}{default}"


def _is_plain(value):
    return isinstance(value, bool | int | float | str | None) or value == ()


def api():
    """The public names and the records that they return, with their parameters and attributes."""
    public = {name: getattr(stetho, name) for name in stetho.__all__}
    for home in ("stages.steps.results.Run", "classify.model.Model", "cohort.table.Cohort", "audio.read.Sound"):
        module, name = home.rsplit(".", 1)
        kind = getattr(import_module(f"stetho.{module}"), name)
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(kind))
    for name, value in public.items():
        yield name
        if inspect.isclass(value):
            yield from (f"{name}.{member}" for member in vars(value) if not member.startswith("_"))
        if callable(value) and value is not stetho.StethoError:
            yield from (f"{name}({parameter})" for parameter in _parameters(value))


def commands(command=None, name="stetho"):
    """Every command with its flags."""
    command = command or typer.main.get_command(build_app())
    yield name
    yield from (f"{name} {flag}" for one in command.params for flag in one.opts if flag.startswith("-"))
    for own, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{name} {own}")


def _keys(node, prefix=""):
    for key, value in node.items():
        nested = isinstance(value, dict) and value and key != "classes"
        yield from _keys(value, f"{prefix}{key}.") if nested else [f"{prefix}{key}"]


def settings():
    """The keys of every config file, and every option of a group with its own keys."""
    for path in sorted(conf_folder().glob("*.yaml")):
        if path.stem != "pipeline":
            own = {key: value for key, value in load_settings(name=path.stem).items() if key not in _CHOICES}
            yield from _keys(own, f"{path.stem}: ")
    for group in _CHOICES:
        for option in options(group):
            yield from _keys(load_settings([f"{group}={option}"])[group], f"{group}={option}: ")


def features():
    return (f"{feature['name']} [{feature['unit']}]" for feature in list_features())


def outputs(run, sheet):
    """The files, columns and keys that users read, from a run's folder and a cohort."""
    yield from (f"run: {path.name}" for path in run.iterdir())
    yield from (f"predictions: {column}" for column in pd.read_csv(run / "predictions.csv"))
    yield from (f"metrics: {key}" for key in json.loads((run / "metrics.json").read_text()))
    yield from (f"scores: {column}" for column in stetho.score(run, sheet, overrides=SERIAL, reasons=1))
    table = stetho.extract(sheet, overrides=[FEATURES, SERIAL[0]])
    yield from (f"features: {column}" for column in table if "." not in column)
    for name, key in ((2, "wheezes"), (1, "crackles")):
        values = stetho.analyze(sheet.with_name(f"r{name}.wav"), overrides=[FEATURES]).values
        yield from (f"analyze: {key}" for key in values)
        yield from (f"analyze: {part}.{field}" for part in (key, "breaths") for field in values[part][0])


LISTS = {"api": api, "commands": commands, "settings": settings, "features": features}


def main(only_interface):
    stored = HERE / f"format-{FORMAT_VERSION}"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        training, new = training_cohort(folder), new_cohort(folder)
        for run, overrides in RUNS.items():
            stetho.train(training, out=folder / run, overrides=overrides)
        names = {part: find() for part, find in LISTS.items()} | {"outputs": outputs(folder / "event", training)}
        text = json.dumps({part: sorted(set(found)) for part, found in names.items()}, indent=0, ensure_ascii=False)
        (HERE / "interface.json").write_text(text + "\n", encoding="utf-8")
        if only_interface:
            return
        shutil.rmtree(stored, ignore_errors=True)
        for run in RUNS:
            shutil.copytree(folder / run, stored / run, ignore=shutil.ignore_patterns(*_NOT_KEPT))
            stetho.score(stored / run, new, out=stored / f"{run}-scores.csv", overrides=SERIAL)
        stetho.extract(training, out=stored / "features.csv", overrides=[FEATURES, SERIAL[0]])


if __name__ == "__main__":
    main(only_interface=sys.argv[1:] == ["interface"])
