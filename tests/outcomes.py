"""Made-up outcomes of an evaluation, for the tests of what is built on them."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import softmax

from stetho.evaluate.outcome import Outcome
from stetho.evaluate.splits import make_folds


def make_units(rng, *, patients=40, each=4, classes=("Normal", "Wheeze"), mixed=True):
    """Events whose device, site, age, sex and length say nothing about the label."""
    owner = np.repeat(np.arange(patients), each)
    label = owner % len(classes)
    if mixed:
        label = np.where(rng.random(len(owner)) < 0.25, rng.integers(len(classes), size=len(owner)), label)
    names = [f"P{n:03}" for n in owner]
    recordings = [f"{name}_{row % each // 2}" for row, name in enumerate(names)]
    return pd.DataFrame(
        {
            "path": [f"/data/{name}.wav" for name in recordings],
            "recording": recordings,
            "patient": names,
            "group": names,
            "is_event": True,
            "start_s": 1.0,
            "end_s": 1 + rng.uniform(0.5, 2, len(owner)),
            "site": rng.choice(["left", "right"], len(owner)),
            "device": rng.choice(["Littmann", "Eko"], patients)[owner],
            "age": rng.integers(2, 80, patients)[owner].astype(float),
            "sex": rng.choice(["F", "M"], patients)[owner],
            "split": "",
            "label": np.array(classes)[label],
            "status": "ok",
            "reason": "",
        }
    )


def predict(units, classes, rng, *, skill=1.5):
    """Predictions whose errors cluster within patients. `skill` may differ from unit to unit."""
    owner = pd.factorize(units["group"])[0]
    truth = units["label"].to_numpy()[:, None] == np.array(classes)
    noise = 0.6 * rng.normal(size=(owner.max() + 1, len(classes)))[owner] + 0.8 * rng.normal(size=truth.shape)
    probabilities = softmax(np.reshape(skill, (-1, 1)) * truth + noise, axis=1)
    columns = {f"p_{name}": probabilities[:, k] for k, name in enumerate(classes)}
    return units.assign(prediction=np.array(classes)[probabilities.argmax(axis=1)], fold=0, repeat=0, **columns)


def make_outcome(units, *, classes=None, normal="Normal", skill=1.5, evaluation=None, seed=0, **fields):
    rng = np.random.default_rng(seed)
    classes = tuple(classes or sorted(set(units["label"]) - {""}))
    settings = {"seed": 0, "evaluation": {"resamples": 200, **(evaluation or {})}}
    splits = fields.pop("splits") if "splits" in fields else make_folds(units, settings["evaluation"], 0)
    predictions = predict(units, classes, rng, skill=skill)
    if splits:
        predictions = pd.concat(predictions.iloc[f.test].assign(fold=f.name, repeat=f.repeat) for f in splits.folds)
    recordings = units.groupby("recording", as_index=False).agg(
        dict.fromkeys(("path", "patient", "site", "device", "reason"), "first")
        | {"label": lambda labels: " | ".join(sorted(set(labels)))}
    )
    recordings = recordings.assign(audio_hash=recordings["recording"], rate_hz=8000.0, duration_s=9.0)
    recordings = recordings.assign(bandwidth_hz=1800.0, channel="", flags=[()] * len(recordings))
    scores = predictions.groupby(["patient", "recording"], as_index=False)[[f"p_{name}" for name in classes]].mean()
    defaults = {"task": "sounds", "target": "sound", "unit": "event", "recordings": recordings}
    defaults |= {"predictions": predictions, "settings": settings, "recording_scores": scores}
    defaults["notes"] = splits.notes if splits else ()
    return Outcome(classes=classes, normal=normal, units=units, splits=splits, **defaults | fields)


def make_number_outcome(*, skill=0.8, patients=60):
    """Predictions of a number near 1,000, a little too high, whose errors cluster within patients."""
    rng = np.random.default_rng(0)
    outcome = make_outcome(make_units(rng, patients=patients, each=2))
    owner = pd.factorize(outcome.units["group"])[0]
    measured = (1000 + 10 * rng.normal(size=patients)[owner] + rng.normal(size=len(owner))).round(2)
    predicted = 1001 + skill * (measured - 1000) + 3 * rng.normal(size=patients)[owner] + rng.normal(size=len(owner))
    units = outcome.units.assign(label=measured.astype(str))
    predictions = units.assign(prediction=predicted, low=predicted - 7, high=predicted + 7, baseline=1000.0)
    predictions = predictions.assign(fold=outcome.predictions["fold"], repeat=0)
    numbers = {"kind": "number", "classes": (), "normal": None, "target": "fev1", "recording_scores": None}
    return replace(outcome, units=units, predictions=predictions, **numbers)
