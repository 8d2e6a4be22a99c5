"""From rows of features to calibrated log-probabilities: scaling, one estimator or several, and their tuning."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Self

import numpy as np
from scipy.special import log_softmax

from stetho.classify.calibration import Calibration
from stetho.classify.estimators import ESTIMATORS, Learner, Table
from stetho.classify.scaling import Scaler
from stetho.classify.scorers import Array, Landmarks, Ordinal, Scorer
from stetho.classify.selection import thin_rows
from stetho.errors import SettingsError, did_you_mean

#: Logits this far below the best are compressed, so that one wild distance cannot outvote the other estimators.
_KNEE = 6.0
#: How far below every other class one is put that training never saw.
_UNSEEN = 6.0


@dataclass(frozen=True)
class Member:
    """A fitted estimator. `present` marks the classes that it saw; `scorer` is None if that was only one.

    It reads the first `columns` of a row, or with None all of them. With `landmarks`, the scorer takes the row's
    kernel values against those.
    """

    scorer: Scorer | None
    present: Array
    parameters: dict[str, Any]
    columns: int | None = None
    landmarks: Landmarks | None = None

    def logits(self, z: Array) -> Array:
        seen = np.zeros((len(z), 1))
        if self.scorer is not None:
            z = z[:, : self.columns]
            seen = self.landmarks.score(self.scorer, z) if self.landmarks else self.scorer.logits(z)
        seen = _KNEE * np.arcsinh((seen - seen.max(axis=1, keepdims=True)) / _KNEE)
        logits = np.repeat(seen.min(axis=1, keepdims=True) - _UNSEEN, len(self.present), axis=1)
        logits[:, self.present] = seen
        return log_softmax(logits, axis=1)


@dataclass(frozen=True)
class Classifier:
    """The mean of its members' calibrated log-probabilities."""

    scaler: Scaler
    members: tuple[Member, ...]
    calibrations: tuple[Calibration, ...]

    def logits(self, x: Array) -> Array:
        z = self.scaler.transform(x)
        return np.mean([c.apply(m.logits(z)) for m, c in zip(self.members, self.calibrations, strict=True)], axis=0)

    def single(self) -> Self:
        """The same in single precision: twice as quick, and right to about five digits."""
        return replace(self, scaler=self.scaler.single())


@dataclass(frozen=True)
class Lesson:
    """Rows to learn from. A row with class `y` of -1 teaches nothing, but still gets a held-out prediction.

    `fold` is each row's inner fold and `group` its patient. Where the rows are windows, an estimator learns from
    `max_windows` of them, unless it has a setting of that name. Columns after the first `own_columns` describe a row's
    surroundings. An SVM is not shown those: rows that share them would all be near neighbours.
    `ordered` says that the classes are grades. `weight` multiplies the weights that balance patients and classes.
    """

    x: Array
    y: Array
    classes: int
    fold: Array
    group: Array
    max_windows: int | None = None
    own_columns: int | None = None
    ordered: bool = False
    weight: Array | None = None


def fit_classifier(lesson: Lesson, settings: Mapping[str, Any], seed: int) -> tuple[Classifier, Array]:
    """Fit the model that `settings` describe. Also return each row's held-out logits, NaN where there are none."""
    taught = lesson.y >= 0
    scaler = Scaler.fit(lesson.x if taught.all() else lesson.x[taught])
    z = scaler.single().transform(lesson.x)
    members, calibrations, held_out = [], [], []
    for name, grid in estimators(settings):
        columns = lesson.own_columns if name == "svm" else None
        table, trials = Table(z[:, :columns], seed), []
        # Windows are many, and their scores are only pooled: they take the middle setting, untuned.
        for parameters in [grid[len(grid) // 2]] if lesson.max_windows else grid:
            parameters = dict(parameters)
            most = parameters.pop("max_windows", None) or lesson.max_windows
            rows = np.flatnonzero(taught)
            if lesson.max_windows and most:
                rows = thin_rows(lesson.y, taught, most, np.random.default_rng(seed))
            with refusing(name, parameters):
                learner = table.learner(name, parameters, len(rows))
                logits = _cross_predict(learner, rows, lesson)
            calibration, loss = Calibration.fit(logits[taught], lesson.y[taught])
            trials.append((loss, parameters, learner, rows, calibration, logits))
        _, parameters, learner, rows, calibration, logits = min(trials, key=lambda trial: trial[0])
        with refusing(name, parameters):
            member = _fit_member(learner, rows, lesson)
        members.append(replace(member, parameters=parameters, columns=columns, landmarks=learner.landmarks))
        calibrations.append(calibration)
        held_out.append(calibration.apply(logits))
    return Classifier(scaler, tuple(members), tuple(calibrations)), np.mean(held_out, axis=0)


def estimators(settings: Mapping[str, Any]) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    """The name of each estimator in the ``model`` settings, with the parameters to choose among."""
    parameters = {key: value for key, value in settings.items() if key != "name"}
    if "_target_" in parameters:
        choices = parameters.pop("tune", None) or {}
        yield "foreign", [parameters | chosen for chosen in _grid(choices)]
        return
    parts = parameters if settings["name"] == "blend" else {settings["name"]: parameters}
    parts = {name: own for name, own in parts.items() if own is not None}
    if not parts:
        raise SettingsError("model=blend needs at least one estimator that is not null.")
    for name, own in parts.items():
        if name not in ESTIMATORS or not isinstance(own, Mapping):
            raise SettingsError(f"'{name}' is no estimator with settings.{did_you_mean(name, ESTIMATORS)}")
        yield name, _grid({key: value for key, value in own.items() if key != "name"})


def _grid(parameters: Mapping[str, Any]) -> list[dict[str, Any]]:
    options = [value if isinstance(value, list) and value else [value] for value in parameters.values()]
    return [dict(zip(parameters, chosen, strict=True)) for chosen in product(*options)]


@contextmanager
def refusing(name: str, parameters: Mapping[str, Any]) -> Iterator[None]:
    """Report what an estimator raises as a fault of its settings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # convergence and collinearity: the held-out loss is the judge of those
        try:
            yield
        except (TypeError, ValueError) as error:
            name = parameters.get("_target_", name)
            raise SettingsError(f"The {name} model cannot be trained with these settings: {error}") from error


def _cross_predict(learner: Learner, rows: Array, lesson: Lesson) -> Array:
    logits = np.full((len(lesson.y), lesson.classes), np.nan)
    for fold in np.unique(lesson.fold):
        test, train = lesson.fold == fold, rows[lesson.fold[rows] != fold]
        if len(np.unique(lesson.y[train])) > 1:
            member = _fit_member(learner, train, lesson)
            logits[test] = member.logits(learner.x[test])
            # A class held out whole says nothing about how well the model knows it.
            logits[test & (lesson.y >= 0) & ~member.present[lesson.y]] = np.nan
    return logits


def _fit_member(learner: Learner, rows: Array, lesson: Lesson) -> Member:
    seen, y = np.unique(lesson.y[rows], return_inverse=True)
    present = np.isin(np.arange(lesson.classes), seen)

    def fit(codes: Array) -> Scorer:
        weight = _weights(codes, lesson.group[rows]) * (1 if lesson.weight is None else lesson.weight[rows])
        return learner.fit(rows, codes, weight / weight.mean())

    if len(seen) < 2:
        return Member(None, present, {})
    if not lesson.ordered or len(seen) == 2:
        return Member(fit(y), present, {})
    above = [(y > cut).astype(int) for cut in range(len(seen) - 1)]
    shares = np.array([np.std(side) for side in above])  # a cut with few rows on one side says little
    scorer = Ordinal(tuple(map(fit, above)), shares / shares.sum() / len(above), seen.astype(float))
    return Member(scorer, present, {})


def _weights(y: Array, group: Array) -> Array:
    """Halfway (in the logarithm) to giving every patient, and then every class, the same weight."""
    _, cell, sizes = np.unique(group * (y.max() + 1) + y, return_inverse=True, return_counts=True)
    weight = sizes[cell] ** -0.5
    return weight * np.bincount(y, weight)[y] ** -0.5
