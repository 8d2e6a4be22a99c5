"""From rows of features to calibrated log-probabilities: scaling, one estimator or several, and their tuning."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial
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

    It reads the `columns` of a row: the first so many, those listed, or with None all. With `landmarks`, the scorer
    takes the row's kernel values against those.
    """

    scorer: Scorer | None
    present: Array
    parameters: dict[str, Any]
    columns: int | Array | None = None
    landmarks: Landmarks | None = None

    def logits(self, z: Array) -> Array:
        seen = np.zeros((len(z), 1))
        if self.scorer is not None:
            z = _cut(z, self.columns)
            seen = self.landmarks.score(self.scorer, z) if self.landmarks else self.scorer.logits(z)
        seen = _KNEE * np.arcsinh((seen - seen.max(axis=1, keepdims=True)) / _KNEE)
        logits = np.repeat(seen.min(axis=1, keepdims=True) - _UNSEEN, len(self.present), axis=1)
        logits[:, self.present] = seen
        return log_softmax(logits, axis=1)


def _cut(z: Array, columns: int | Array | None) -> Array:
    return z[:, columns] if isinstance(columns, np.ndarray) else z[:, :columns]


@dataclass(frozen=True)
class Classifier:
    """The mean of its members' calibrated log-probabilities, weighted by any `shares`."""

    scaler: Scaler
    members: tuple[Member, ...]
    calibrations: tuple[Calibration, ...]
    shares: tuple[float, ...] | None = None

    def logits(self, x: Array) -> Array:
        z = self.scaler.transform(x)
        each = [c.apply(m.logits(z)) for m, c in zip(self.members, self.calibrations, strict=True)]
        return np.average(each, axis=0, weights=self.shares)

    def single(self) -> Self:
        """The same in single precision: twice as quick, and right to about five digits."""
        return replace(self, scaler=self.scaler.single())


@dataclass(frozen=True)
class Lesson:
    """Rows to learn from. A row with class `y` of -1 teaches nothing, but still gets a held-out prediction.

    `fold` is each row's inner fold and `group` its patient. Where the rows are windows, an estimator learns from
    `max_windows` of them, unless it has a setting of that name. Columns after the first `own_columns` describe a row's
    surroundings. An SVM is not shown those: rows that share them would all be near neighbours.
    `ordered` says that the classes are grades. `weight` is what a row counts for in fitting and calibration.
    Where the rows are a sample, each `stands_for` that many, so that calibration sees the true mix of classes.
    `names` are those of the first columns, for an estimator that asks for some ``features``.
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
    stands_for: Array | None = None
    names: tuple[str, ...] = ()


def fit_classifier(lesson: Lesson, settings: Mapping[str, Any], seed: int) -> tuple[Classifier, Array]:
    """Fit the model that `settings` describe. Also return each row's held-out logits, NaN where there are none."""
    return fit_with_folds(lesson, settings, seed)[:2]


def fit_with_folds(
    lesson: Lesson, settings: Mapping[str, Any], seed: int
) -> tuple[Classifier, Array, dict[int, Classifier]]:
    """`fit_classifier`, and for each inner fold that has one, the model that did not learn from it."""
    scaler = Scaler.fit(lesson.x, np.flatnonzero(lesson.y >= 0))
    z = scaler.single().transform(lesson.x)
    tuned, shares = [], []
    for name, grid in estimators(settings):
        columns: int | Array | None = lesson.own_columns if name == "svm" else None
        if pattern := name != "foreign" and grid[0].get("features"):
            columns = np.flatnonzero([fnmatchcase(one, pattern) for one in lesson.names[:columns]])
            if not len(columns):
                continue
        tuned.append(_tune(name, grid, z, columns, lesson, seed))
        shares.append(float(grid[0].get("share", 1)))
    if not tuned:
        raise SettingsError("No estimator of the model has any features to read. Check its `features` setting.")
    calibrations = tuple(one.calibration for one in tuned)
    model = Classifier(scaler, tuple(one.member for one in tuned), calibrations, tuple(shares))
    by_fold = {
        fold: replace(model, members=tuple(one.by_fold[fold] for one in tuned))
        for fold in tuned[0].by_fold
        if all(fold in one.by_fold for one in tuned)
    }
    return model, np.average([one.calibration.apply(one.logits) for one in tuned], axis=0, weights=shares), by_fold


@dataclass(frozen=True)
class _Tuned:
    member: Member
    calibration: Calibration
    logits: Array
    by_fold: dict[int, Member]


def _tune(
    name: str, grid: list[dict[str, Any]], z: Array, columns: int | Array | None, lesson: Lesson, seed: int
) -> _Tuned:
    """One estimator, with the parameters of the `grid` that give the lowest held-out loss."""
    taught, table, trials = lesson.y >= 0, Table(_cut(z, columns), seed, lesson.weight), []
    counts = np.prod([np.ones(len(z)), *(one for one in (lesson.stands_for, lesson.weight) if one is not None)], axis=0)
    # Windows are many, and their scores are only pooled: they take the middle setting, untuned.
    for given in [grid[len(grid) // 2]] if lesson.max_windows else grid:
        parameters, rows = own_parameters(given), np.flatnonzero(taught)
        most = given.get("max_windows") or lesson.max_windows
        if lesson.max_windows and most:
            rows = thin_rows(lesson.y, taught, most, np.random.default_rng(seed))
        with refusing(name, parameters):
            learner = table.learner(name, parameters, len(rows))
            logits, by_fold = _cross_predict(learner, rows, lesson)
        calibration, loss = Calibration.fit(logits[taught], lesson.y[taught], counts[taught])
        trials.append((loss, parameters, learner, rows, calibration, logits, by_fold))
    _, parameters, learner, rows, calibration, logits, by_fold = min(trials, key=lambda trial: trial[0])
    with refusing(name, parameters):
        member = _fit_member(learner, rows, lesson)
    finish = partial(replace, parameters=parameters, columns=columns, landmarks=learner.landmarks)
    return _Tuned(finish(member), calibration, logits, {fold: finish(one) for fold, one in by_fold.items()})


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
    for key, own in parts.items():
        name = own.get("name", key) if isinstance(own, Mapping) else key
        if name not in ESTIMATORS or not isinstance(own, Mapping):
            raise SettingsError(f"'{name}' is no estimator with settings.{did_you_mean(name, ESTIMATORS)}")
        yield name, _grid({key: value for key, value in own.items() if key != "name"})


def own_parameters(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters that go to the estimator itself: not those that say what it is shown, or how it is weighed."""
    return {key: value for key, value in parameters.items() if key not in ("max_windows", "features", "share")}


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


def _cross_predict(learner: Learner, rows: Array, lesson: Lesson) -> tuple[Array, dict[int, Member]]:
    logits, by_fold = np.full((len(lesson.y), lesson.classes), np.nan), {}
    for fold in np.unique(lesson.fold).tolist():
        test, train = lesson.fold == fold, rows[lesson.fold[rows] != fold]
        if len(np.unique(lesson.y[train])) > 1:
            by_fold[fold] = member = _fit_member(learner, train, lesson)
            logits[test] = member.logits(learner.x[test])
            # A class held out whole says nothing about how well the model knows it.
            logits[test & (lesson.y >= 0) & ~member.present[lesson.y]] = np.nan
    return logits, by_fold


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
