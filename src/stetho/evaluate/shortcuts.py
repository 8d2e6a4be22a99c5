"""How well something that is no sound, such as the device or the patient's age, predicts the label by itself.

Each candidate gets a look-up table from its values to the classes, learned in a cross-validation by patient over
all labelled units and scored on the units that the model was tested on. Numbers are cut at the training folds'
quantiles.
"""

from typing import Any

import numpy as np
import pandas as pd

from stetho.classify.folds import assign_folds, codes
from stetho.evaluate.metrics import Floats, Integers, all_classes, encode
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.scorecard import Scorecard
from stetho.evaluate.wording import with_interval

#: A candidate is reported when its AUROC reaches the first value, and its interval lies above the second.
STRONG_AUROC, CERTAIN_AUROC = 0.65, 0.55

_FOLDS = 5


def shortcuts(outcome: Outcome, tested: pd.DataFrame, model: Scorecard) -> list[dict[str, Any]]:
    """A row per candidate that varies: its ``name``, ``auroc``, ``headline`` figure, and a ``finding`` or ``""``."""
    units = outcome.units[outcome.units["label"].ne("") & outcome.units["status"].eq("ok")]
    if units["group"].nunique() < 2 * _FOLDS or tested["label"].nunique() < 2:
        return []
    classes = all_classes(outcome.classes, units["label"])
    truth = encode(units["label"], classes)
    folds = assign_folds(units["label"], units["group"], _FOLDS, outcome.settings.get("seed", 0))
    was_tested = units.index.isin(tested.index)
    rows = []
    for name, values in candidates(outcome, units).items():
        if values.mask(values.eq("")).nunique() < 2:
            continue
        p = _look_up(values, truth, folds, len(classes), units["group"].nunique())
        table = units[["label", "group"]].assign(prediction=np.array(classes)[p.argmax(axis=1)], repeat=0)
        table[[f"p_{c}" for c in classes]] = p
        card = Scorecard(table[was_tested], classes, outcome.normal, model.resamples, refitted=True)
        row = {"name": name, "auroc": card.estimate("auroc"), "headline": card.estimate(model.headline)}
        rows.append(row | {"finding": _finding(outcome, name, card, model)})
    return rows


def candidates(outcome: Outcome, units: pd.DataFrame) -> dict[str, pd.Series]:
    """Each unit's value of everything that is tried. A patient with several devices has them all as one value."""
    key = "patient" if outcome.unit == "patient" else "recording"
    recordings = outcome.recordings[outcome.recordings["rate_hz"].notna()]

    def of_recordings(values: pd.Series) -> pd.Series:
        held: dict[str, set[str]] = {}
        for owner, value in zip(recordings[key], values, strict=True):
            held.setdefault(owner, set()).add(value)
        return units[key].map(lambda owner: " + ".join(sorted(held.get(owner, set()) - {""})))

    found = {name: of_recordings(recordings[name]) if key == "patient" else units[name] for name in ("device", "site")}
    found |= {"age": units["age"].astype(float), "sex": units["sex"]}
    found["sample rate"] = of_recordings(recordings["rate_hz"].map("{:g} Hz".format))
    length_s = units[key].map(recordings.groupby(key)["duration_s"].mean()).astype(float)
    if outcome.unit == "event":
        found["marked length"] = (units["end_s"].fillna(length_s) - units["start_s"].fillna(0)).round(3)
    else:
        found["recording length"] = length_s.round(3)
    return found


def _look_up(values: pd.Series, truth: Integers, folds: Integers, n_classes: int, patients: int) -> Floats:
    """Held-out class probabilities, with equal priors."""
    n_bins = int(np.clip(np.sqrt(patients) / 1.5, 3, 12))
    numbers = values.to_numpy() if values.dtype.kind == "f" and values.nunique() > n_bins else None
    cells = codes(values)
    probabilities = np.zeros((len(values), n_classes))
    for fold in range(folds.max() + 1):
        train = folds != fold
        if numbers is not None:
            known = numbers[train & np.isfinite(numbers)]
            edges = np.quantile(known, np.linspace(0, 1, n_bins + 1)[1:-1]) if len(known) else np.empty(0)
            cells = np.where(np.isfinite(numbers), np.searchsorted(edges, numbers), n_bins)
        counts = np.zeros((cells.max() + 1, n_classes))
        np.add.at(counts, (cells[train], truth[train]), 1)
        # Each class gets two more patients who are spread like everyone, which steadies the rare classes.
        extra, overall = 2 * len(values) / patients, (counts.sum(axis=1, keepdims=True) + 1e-9) / counts.sum()
        likelihood = (counts + extra * overall) / (counts.sum(axis=0) + extra) * counts.any(axis=0)
        probabilities[~train] = (likelihood / likelihood.sum(axis=1, keepdims=True))[cells[~train]]
    return probabilities


def _finding(outcome: Outcome, name: str, card: Scorecard, model: Scorecard) -> str:
    contrasts = {"predicts the label": (card.estimate("auroc"), model.estimate("auroc"))}
    if outcome.normal in outcome.classes and len(card.known) > 2:
        contrasts[f"tells '{outcome.normal}' from the rest"] = (
            card.of_class(outcome.normal)["auroc"],
            model.of_class(outcome.normal)["auroc"],
        )
    for does, (alone, with_sound) in contrasts.items():
        if alone["value"] is None or alone["value"] < STRONG_AUROC or alone["low"] <= CERTAIN_AUROC:
            continue
        text = f"{name.capitalize()} alone {does}, with an AUROC of {with_interval(alone, 2)}"
        text += "." if with_sound["value"] is None else f" beside the model's {with_sound['value']:.2f}."
        gain = model.minus(card, "auroc")
        if gain["value"] is not None and gain["low"] <= 0:
            text += " The model is not shown to do better."
        if name in (outcome.settings.get("covariates") or ()):
            return f"{text} It is one of the model's covariates: judge the sound by its gain over them."
        return f"{text} Whatever in the sound gives the {name} away can pass for a sign of the label."
    return ""
