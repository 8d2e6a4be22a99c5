"""How well something that is no sound, such as the device, the hospital or the age, predicts the label by itself.

Each candidate gets a look-up table from its values to the label, learned in a cross-validation by patient over all
labelled units and scored on the units that the model was tested on. Numbers are cut at the training folds' quantiles.
"""

import re
from collections.abc import Iterator
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from stetho.classify.folds import assign_folds, codes
from stetho.cohort.table import users_column
from stetho.evaluate.card import Card
from stetho.evaluate.intervals import Estimate, Resamples
from stetho.evaluate.metrics import Floats, Integers, all_classes, encode
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.regression import NumberScorecard
from stetho.evaluate.scorecard import Scorecard
from stetho.evaluate.splits import strata
from stetho.evaluate.summary import second_metric
from stetho.evaluate.wording import METRIC_NAMES, listing, with_interval

#: A candidate is reported when its figure reaches the first value, and its interval lies above the second.
STRONG = {"auroc": (0.65, 0.55), "r2": (0.15, 0.02)}

_FOLDS = 5
_USABLE, _REVIEWED = "usable time", "reviewed time"
#: A recording with single corrections, and no reviewed stretch, counts as reviewed for this share.
_SINGLE_MARKS = 0.05
#: Of the user's own columns, the most predictive are kept; and the very first get a finding each.
_MOST_COLUMNS, _MOST_SENTENCES = 10, 2
#: Columns that say what was heard or diagnosed. That they go with the label is no shortcut.
_CLINICAL = ("sound", "finding", "diagnosis", "simulated")


def shortcuts(outcome: Outcome, tested: pd.DataFrame, model: Card) -> list[dict[str, Any]]:
    """A row per candidate that varies: its ``name``, ``auroc`` (for a number, ``r2``), ``headline`` figure, and a
    ``finding`` or ``""``. ``column`` says whether it is one of the user's own columns."""
    units = outcome.units[outcome.units["label"].ne("") & outcome.units["status"].eq("ok")]
    if units["group"].nunique() < 2 * _FOLDS or tested["label"].nunique() < 2:
        return []
    folds = assign_folds(strata(units, outcome.kind), units["group"], _FOLDS, outcome.settings.get("seed", 0))
    was_tested, metric = units.index.isin(tested.index), second_metric(outcome)
    facts, columns = candidates(outcome, units), own_columns(outcome, units)
    tables, seen = {}, set()
    for name, values in [*columns.items(), *facts.items()]:
        pattern = pd.factorize(values)[0].tobytes()
        if values.mask(values.eq("")).nunique() > 1 and not (name == "folder" and pattern in seen):
            tables[name] = _look_up(outcome, units, values, folds)[was_tested]
            seen.add(pattern)

    no_resamples = Resamples(tested["group"], resamples=0)
    own = [name for name in columns if name in tables and name not in facts]
    own.sort(key=lambda name: -np.nan_to_num(_card(outcome, tables[name], no_resamples).draws(metric)[0]))
    rows = []
    for name in [*(name for name in facts if name in tables), *own[:_MOST_COLUMNS]]:
        card = _card(outcome, tables[name], model.resamples)
        row = {"name": name, "column": name in own, metric: card.estimate(metric)}
        finding = _finding(outcome, name, name in own, card, model)
        rows.append(row | {"headline": card.estimate(model.headline), "finding": finding})
    further = [row for row in rows if row["column"] and row["finding"]][_MOST_SENTENCES:]
    for row in further:
        row["finding"] = f"The label is also predicted by {listing(repr(one['name']) for one in further)} alone."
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
    if "usable_s" in recordings:  # as a share, since the length is tried by itself
        times_s = recordings.groupby(key)[["usable_s", "duration_s"]].sum()
        found[_USABLE] = units[key].map(times_s["usable_s"] / times_s["duration_s"]).astype(float).round(2)
    if "reviewed_by" in recordings and recordings["reviewed_by"].any():
        shares = recordings["reviewed_s"] / recordings["duration_s"]
        shares = shares.clip(lower=_SINGLE_MARKS * recordings["reviewed_by"].ne(""))
        found[_REVIEWED] = units[key].map(shares.groupby(recordings[key]).mean()).astype(float).round(2)
    folders = _folders(recordings["path"])
    if not _spells_the_label(folder := of_recordings(folders), units.get(outcome.target, units["label"])):
        found["folder"] = folder
    return found


def own_columns(outcome: Outcome, units: pd.DataFrame) -> dict[str, pd.Series]:
    """The user's other columns, as numbers where they are. Details of the label, named after it, are left out."""
    found = {}
    after_target = re.compile(rf"(?<![^\W_]){re.escape(outcome.target)}(?![^\W_])", re.IGNORECASE)
    for name in outcome.cohort.labels if outcome.cohort else ():
        if name in units and name not in _CLINICAL and not after_target.search(name):
            cells = users_column(units, name).fillna("")
            numbers = pd.to_numeric(cells, errors="coerce").astype(float)
            found[name] = numbers if numbers.count() > 0.9 * cells.ne("").sum() else cells
    return found


def _folders(paths: pd.Series) -> pd.Series:
    """The first folder in which each path parts from the others."""
    parts = paths.map(lambda path: re.split(r"[/\\]", path)[:-1])
    shared = sum(1 for _ in takewhile(lambda names: len(set(names)) == 1, zip(*parts, strict=False)))
    return parts.map(lambda folders: folders[shared] if len(folders) > shared else ".")


def _spells_the_label(folders: pd.Series, labels: pd.Series) -> bool:
    """Whether the recordings were sorted into a folder per class, which says nothing about how they were made."""
    pairs = zip(folders.str.casefold(), labels.astype(str).str.casefold(), strict=True)
    return bool(np.mean([label == folder or (len(label) > 2 and label in folder) for folder, label in pairs]) > 0.5)


def _card(outcome: Outcome, table: pd.DataFrame, resamples: Resamples) -> Card:
    if outcome.kind == "number":
        return NumberScorecard(table, resamples, refitted=True)
    classes = [column.removeprefix("p_") for column in table if column.startswith("p_")]
    return Scorecard(table, classes, outcome.normal, resamples, refitted=True, ordered=outcome.kind == "grades")


def _look_up(outcome: Outcome, units: pd.DataFrame, values: pd.Series, folds: Integers) -> pd.DataFrame:
    """Held-out predictions from `values` alone. Classes have equal priors, so the folds' scores can be pooled."""
    patients = units["group"].nunique()
    table, each = units[["label", "group"]].assign(repeat=0), len(units) / patients
    if outcome.kind == "number":
        measured, predicted = units["label"].to_numpy(float), np.zeros(len(units))
        for train, cells in _cells(values, folds, patients):
            mean, size = measured[train].mean(), cells.max() + 1
            excess = np.bincount(cells[train], measured[train] - mean, size)
            predicted[~train] = mean + (excess / (np.bincount(cells[train], minlength=size) + each))[cells[~train]]
        return table.assign(prediction=predicted)
    classes = all_classes(outcome.classes, units["label"])
    truth, p = encode(units["label"], classes), np.zeros((len(units), len(classes)))
    for train, cells in _cells(values, folds, patients):
        counts = np.zeros((cells.max() + 1, len(classes)))
        np.add.at(counts, (cells[train], truth[train]), 1)
        p[~train] = _probabilities(counts, 2 * each)[cells[~train]]
    columns = {f"p_{name}": p[:, k] for k, name in enumerate(classes)}
    return table.assign(prediction=np.array(classes)[p.argmax(axis=1)], **columns)


def _cells(values: pd.Series, folds: Integers, patients: int) -> Iterator[tuple[Any, Integers]]:
    """For each fold, which rows train, and each row's cell of the look-up table."""
    n_bins = int(np.clip(np.sqrt(patients) / 1.5, 3, 12))
    numbers = values.to_numpy() if values.dtype.kind == "f" and values.nunique() > n_bins else None
    cells = codes(values)
    for fold in range(folds.max() + 1):
        train = folds != fold
        if numbers is not None:
            known = numbers[train & np.isfinite(numbers)]
            edges = np.quantile(known, np.linspace(0, 1, n_bins + 1)[1:-1]) if len(known) else np.empty(0)
            cells = np.where(np.isfinite(numbers), np.searchsorted(edges, numbers), n_bins)
        yield train, cells


def _probabilities(counts: Floats, extra: float) -> Floats:
    """Each class gets `extra` more units that are spread like everyone's, which steadies the rare classes."""
    overall = (counts.sum(axis=1, keepdims=True) + 1e-9) / counts.sum()
    likelihood = (counts + extra * overall) / (counts.sum(axis=0) + extra) * counts.any(axis=0)
    return likelihood / likelihood.sum(axis=1, keepdims=True)


def _finding(outcome: Outcome, name: str, is_column: bool, card: Card, model: Card) -> str:
    metric = second_metric(outcome)
    contrasts: dict[str, tuple[Estimate, Estimate]] = {
        "predicts the label": (card.estimate(metric), model.estimate(metric))
    }
    if isinstance(card, Scorecard) and isinstance(model, Scorecard) and outcome.normal and len(card.known) > 2:
        if outcome.unjudged and name == _USABLE:
            contrasts.clear()  # that it tells Poor Quality is as it should be
        rest = "the abnormal" if outcome.unjudged else "the rest"
        contrasts[f"tells '{outcome.normal}' from {rest}"] = card.auroc_of_illness(), model.auroc_of_illness()
    strong, certain = STRONG[metric]
    for does, (alone, with_sound) in contrasts.items():
        if alone["low"] is None or alone["value"] < strong or alone["low"] <= certain:
            continue
        subject = f"The column '{name}'" if is_column else name.capitalize()
        text = f"{subject} alone {does}, with an {METRIC_NAMES[metric]} of {with_interval(alone, 2)}"
        text += "." if with_sound["value"] is None else f" beside the model's {with_sound['value']:.2f}."
        gain = model.gap(card, metric)
        if gain["value"] is not None and gain["low"] <= 0:
            text += " The model is not shown to do better."
        if name in (outcome.settings.get("covariates") or ()):
            return f"{text} It is one of the model's covariates: judge the sound by its gain over them."
        if name == _USABLE and not is_column:
            return (
                f"{text} The labels differ in their handling, voices, noise or silence, which the model may be hearing."
            )
        if name == _REVIEWED and not is_column:
            return (
                f"{text} Some classes were reviewed more than others, so what the reviewer knew leaks into the "
                "features. Review every recording alike, without seeing its label."
            )
        if is_column:
            return f"{text} Unless it is a sign or a result of the label, the model may be hearing it instead."
        return f"{text} Whatever in the sound gives the {name} away can pass for a sign of the label."
    return ""
