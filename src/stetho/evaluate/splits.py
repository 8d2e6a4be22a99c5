"""Which units train and which test: by patient, by a given column, or leaving out one device or centre.

A ``group`` is a patient, or several who share a recording's audio. Units without a label, or with a ``status``
other than ``ok``, are in no fold. Notes start with ``Split:`` when the audit should repeat them.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stetho.classify.folds import assign_folds, codes
from stetho.cohort.table import users_column
from stetho.errors import InputError, SettingsError, did_you_mean
from stetho.evaluate.wording import count, listing

_ROLES = {"test": r"test|hold.?out|held.?out|^eval", "train": r"train", "validation": r"^val|^dev(el\w*)?$"}
_LEAST = {"folds": 2, "repeats": 1, "resamples": 100, "permutations": 0}
_MOST_VALUES = 100
_STRATUM = "(stratum)"


@dataclass(frozen=True)
class Fold:
    """Positions of the units that train and of those that test."""

    train: NDArray[np.intp]
    test: NDArray[np.intp]
    repeat: int
    name: str


@dataclass(frozen=True)
class Splits:
    """`description` completes "evaluated by ...". `shared` are the groups that a given split has on both sides."""

    folds: tuple[Fold, ...]
    description: str
    notes: tuple[str, ...] = ()
    shared: tuple[str, ...] = ()


def make_folds(units: pd.DataFrame, settings: Mapping[str, Any], seed: int, *, kind: str = "classes") -> Splits:
    """Split `units` (``label``, ``group`` and the cohort's columns) as the ``evaluation`` settings say.

    Folds are alike in their classes or grades. Where `kind` is ``number``, they are alike in its range.

    >>> units = pd.DataFrame({"label": list("ab") * 6, "group": list("uuvvwwxxyyzz")})
    >>> make_folds(units, {"folds": 3}, seed=0).description
    '3-fold cross-validation by patient'
    """
    check_settings(settings)
    usable = np.flatnonzero((units["label"] != "") & (units.get("status", "ok") == "ok"))
    units = units.iloc[usable].reset_index(drop=True)
    _check_classes(units)
    splits = _choose(units.assign(**{_STRATUM: strata(units, kind)}), settings, seed)
    folds = tuple(replace(fold, train=usable[fold.train], test=usable[fold.test]) for fold in splits.folds)
    unlearnable = [] if kind == "number" else _unlearnable(units, splits.folds)
    return replace(splits, folds=folds, notes=(*splits.notes, *unlearnable))


def strata(units: pd.DataFrame, kind: str = "classes") -> NDArray[Any]:
    """What folds should be alike in: the ``label``, or for a number, its band among up to ten of equal size."""
    if kind != "number":
        return units["label"].to_numpy()
    bands = int(np.clip(units["group"].nunique() // 5, 2, 10))
    ranks = units["label"].astype(float).rank().to_numpy()
    return ((ranks - 0.5) * bands / len(ranks)).astype(int)


def check_settings(settings: Mapping[str, Any]) -> None:
    """Refuse ``evaluation`` settings that cannot work. Call it before any long work."""
    for key, least in _LEAST.items():
        value = settings.get(key, least)
        if isinstance(value, bool) or not isinstance(value, int) or value < least:
            raise SettingsError(f"evaluation.{key} must be a whole number of at least {least}, not {value!r}.")
    prevalence = settings.get("prevalence")
    if prevalence is not None and not (isinstance(prevalence, float) and 0 < prevalence < 1):
        raise SettingsError(f"evaluation.prevalence must lie between 0 and 1, as 0.05 does for 5%, not {prevalence!r}.")
    if settings.get("leave_out") and settings.get("split", "auto") not in ("auto", "patient"):
        raise SettingsError("evaluation.split and evaluation.leave_out both name a column. Set one of them.")


def shuffle_labels(units: pd.DataFrame, rng: np.random.Generator) -> pd.Series:
    """The ``label`` column with the labels dealt to other patients; empty labels stay empty.

    Each group takes the labels of one other group, in their order and stretched to its own number of units, so
    labels still cluster within patients as they did. Where patients have mixed labels, the order is also rotated.
    """
    labels = units["label"].to_numpy(dtype=object, copy=True)
    labelled = np.flatnonzero(labels != "")
    groups = codes(units["group"].to_numpy()[labelled])
    members = np.split(labelled[np.argsort(groups, kind="stable")], np.cumsum(np.bincount(groups))[:-1])
    originals = [labels[rows] for rows in members]
    for rows, donor in zip(members, rng.permutation(len(members)), strict=True):
        places = (np.arange(len(rows)) / len(rows) + rng.random()) % 1
        labels[rows] = originals[donor][(places * len(originals[donor])).astype(int)]
    return pd.Series(labels, index=units.index, name="label", dtype=units["label"].dtype)


def with_fewer_patients(
    splits: Splits, units: pd.DataFrame, eighths: int, seed: int, *, kind: str = "classes"
) -> Splits:
    """The same test rows, with about `eighths`/8 of each fold's training patients. Smaller sets lie inside larger."""
    folds = []
    for fold in splits.folds:
        training = units.iloc[fold.train]
        parts = assign_folds(strata(training, kind), training["group"], 8, seed + fold.repeat)
        folds.append(replace(fold, train=fold.train[parts < eighths * (parts.max() + 1) / 8]))
    return replace(splits, folds=tuple(folds))


def _check_classes(units: pd.DataFrame) -> None:
    classes = sorted(set(units["label"]))
    if not classes:
        raise InputError("No usable recording has a label, so there is nothing to learn. Check `stetho inspect`.")
    if len(classes) == 1:
        raise InputError(
            f"Every usable label is '{classes[0]}', and a model needs at least two. "
            "Add recordings of another class, or choose another --target."
        )
    if units["group"].nunique() == 1:
        raise InputError(
            "All usable recordings come from one patient, or from patients who share the same audio, "
            "so nobody is left to test on. Add more patients, or check the patient column."
        )


def _choose(units: pd.DataFrame, settings: Mapping[str, Any], seed: int) -> Splits:
    split = str(settings.get("split") or "auto")
    if settings.get("leave_out"):
        return _leave_out(units, _column(units, str(settings["leave_out"]), "leave_out"))
    if split not in ("auto", "patient"):
        return _given(units, _column(units, split, "split"))
    notes: tuple[str, ...] = ()
    if split == "auto" and "split" in units and (values := _column(units, "split", "split")).nunique() > 1:
        obstacle = _unusable_by_default(values)
        if not obstacle:
            try:
                given = _given(units, values)
            except InputError as error:
                obstacle = str(error).split(". ")[0]
            else:
                said = "Using the cohort's own train and test split. Set evaluation.split=patient to cross-validate."
                return replace(given, notes=(said, *given.notes))
        notes = (f"{obstacle}, so cross-validation by patient is used.",)
    splits = _by_patient(units, settings.get("folds", 5), settings.get("repeats", 1), seed)
    return replace(splits, notes=(*notes, *splits.notes))


def _unusable_by_default(values: pd.Series) -> str:
    roles = values.map(_role)
    if not {"train", "test"} <= set(roles):
        return "The column 'split' does not have both train and test rows"
    if roles.eq("").mean() > 0.2:
        return f"The column 'split' says neither train nor test for {roles.eq('').mean():.0%} of the rows"
    return ""


def _column(units: pd.DataFrame, name: str, key: str) -> pd.Series:
    found = name if name in units else next((c for c in units if c.casefold() == name.casefold()), None)
    if found is None:
        choices = [*units.columns, *(("auto", "patient") if key == "split" else ())]
        raise SettingsError(f"evaluation.{key}: the cohort has no column '{name}'.{did_you_mean(name, choices)}")
    values = users_column(units, found)
    return values.astype(object).where(values.notna(), "").astype(str)


def _role(value: str) -> str:
    return next((role for role, pattern in _ROLES.items() if re.search(pattern, value, re.IGNORECASE)), "")


def _by_patient(units: pd.DataFrame, wanted: int, repeats: int, seed: int) -> Splits:
    patients = units["group"].nunique()
    n_folds = min(wanted, patients)
    notes = [f"Split: there are only {patients} patients, so {n_folds} folds are used."] if n_folds < wanted else []
    folds = []
    for repeat, repeat_seed in enumerate(np.random.SeedSequence(seed).generate_state(repeats)):
        assigned = assign_folds(units[_STRATUM], units["group"], n_folds, int(repeat_seed))
        folds += [_fold(assigned != k, assigned == k, str(k + 1), repeat) for k in range(n_folds)]
    if units.groupby(_STRATUM)["group"].nunique().max() < 2 or any(_cannot_train(units, fold) for fold in folds):
        per_class = units.groupby("label")["group"].nunique()
        found = listing(f"'{name}' has {count(n, 'patient')}" for name, n in per_class.items())
        raise InputError(
            f"Too few patients to test on some and learn from the others: {found}. "
            "At least two classes need two patients each. Add patients, or merge classes with task.classes."
        )
    repeated = f", repeated {repeats} times" if repeats > 1 else ""
    return Splits(tuple(folds), f"{n_folds}-fold cross-validation by patient{repeated}", tuple(notes))


def _given(units: pd.DataFrame, values: pd.Series) -> Splits:
    roles, notes = values.map(_role), []
    if roles.eq("train").any() and roles.isin(["test", "validation"]).any():
        if roles.eq("test").any() and roles.eq("validation").any():
            notes.append(f"The validation rows of '{values.name}' are trained on, as tuning has its own inner folds.")
            roles = roles.replace("validation", "train")
        placed = roles != ""
        folds = [_fold(roles == "train", placed & (roles != "train"), "test")]
        description = f"the train and test split given in the column '{values.name}'"
    else:
        placed = values != ""
        folds = [_fold(placed & (values != name), values == name, name) for name in _distinct(values)]
        description = f"the {len(folds)} folds given in the column '{values.name}'"
    cure = "Correct the column, or set evaluation.split=patient."
    if any(_cannot_train(units, fold) for fold in folds):
        raise InputError(f"The column '{values.name}' leaves fewer than two classes to train on. {cure}")
    if not placed.all():
        notes.append(f"Split: '{values.name}' places {count((~placed).sum(), 'row')} on neither side; left out.")

    groups = units["group"].to_numpy()
    shared = set().union(*(set(groups[fold.train]) & set(groups[fold.test]) for fold in folds))
    if all(set(groups[fold.test]) <= shared for fold in folds):
        raise InputError(f"The column '{values.name}' has every test patient in training too. {cure}")
    if shared:
        names = sorted(set(units.get("patient", units["group"])[units["group"].isin(shared)]))
        notes.append(
            f"Split: the given split has {count(len(names), 'patient')} on both sides ({listing(names)}), "
            "by name or by copies of one sound. The main figures leave out their test rows; "
            "the figures with them are given beside."
        )
    return Splits(tuple(folds), description, tuple(notes), tuple(sorted(shared)))


def _leave_out(units: pd.DataFrame, values: pd.Series) -> Splits:
    folds, untestable, withheld = [], [], 0
    for name in _distinct(values):
        test = values == name
        tested_patients = units["group"].isin(set(units["group"][test]))
        fold = _fold(~tested_patients, test, name)
        if _cannot_train(units, fold):
            untestable.append(f"'{name}'")
        else:
            folds.append(fold)
            withheld += int((tested_patients & ~test).sum())
    if not folds:
        raise InputError(
            f"Leaving out any one {values.name}, with its patients, leaves fewer than two classes to train on. "
            "Choose a column that separates patients but not the classes, or unset evaluation.leave_out."
        )
    notes = []
    if untestable:
        notes.append(f"Split: {listing(untestable)} could not be held out: the other patients have under two classes.")
    if withheld:
        notes.append(f"Held-out patients' rows with another {values.name} were kept out of training too ({withheld}).")
    if blank := int(values.eq("").sum()):
        notes.append(f"Split: {count(blank, 'row')} without a {values.name} can train but cannot be tested.")
    return Splits(tuple(folds), f"leaving out one {values.name} at a time, with its patients", tuple(notes))


def _distinct(values: pd.Series) -> list[str]:
    names = sorted(set(values) - {""}, key=lambda name: (len(name) if name.isdigit() else 0, name))
    if not 2 <= len(names) <= _MOST_VALUES:
        raise InputError(
            f"The column '{values.name}' has {count(len(names), 'distinct value')} among the labelled rows, "
            f"and a split needs 2 to {_MOST_VALUES}. Choose another column, or set evaluation.split=patient."
        )
    return names


def _fold(train: Any, test: Any, name: str, repeat: int = 0) -> Fold:
    return Fold(np.flatnonzero(train), np.flatnonzero(test), repeat, name)


def _cannot_train(units: pd.DataFrame, fold: Fold) -> bool:
    return units["label"].iloc[fold.train].nunique() < 2


def _unlearnable(units: pd.DataFrame, folds: Iterable[Fold]) -> list[str]:
    labels = units["label"].to_numpy()
    missing = set().union(*(set(labels[fold.test]) - set(labels[fold.train]) for fold in folds))
    if not missing:
        return []
    names = listing(f"'{name}'" for name in sorted(missing))
    return [f"Split: {names} had to be tested with no example left to train on. Those rows count as errors."]
