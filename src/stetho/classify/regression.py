"""Predicting a number, with an interval around each prediction.

The estimators are those of the ``model`` settings, in their forms for numbers: ridge regression for ``logistic``, and
kernel ridge regression for ``svm``. The interval is cross-conformal (Vovk, 2015): its half-width is a quantile of the
errors on held-out training patients, so it needs no assumption about their distribution.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import stdtrit

from stetho.classify.classifier import estimators, own_parameters, refusing
from stetho.classify.covariates import Covariates
from stetho.classify.estimators import Learner, Table
from stetho.classify.examples import Examples
from stetho.classify.folds import assign_folds
from stetho.classify.predictor import Prediction, model_inputs
from stetho.classify.scaling import Scaler
from stetho.classify.scorers import Array, Landmarks, Scorer
from stetho.errors import SettingsError

#: The share of new units whose true value the interval is to hold.
COVERAGE = 0.95
#: The most that held-out predictions may be stretched about the mean; strong penalties draw them in.
_MOST_SLOPE = 2.0


@dataclass(frozen=True)
class Estimate:
    """The mean of its scorers' outputs. Each scorer has its `landmarks`, or None if it reads the features."""

    scaler: Scaler
    scorers: tuple[Scorer, ...]
    landmarks: tuple[Landmarks | None, ...]

    def values(self, x: Array) -> Array:
        z = self.scaler.transform(x)
        pairs = zip(self.scorers, self.landmarks, strict=True)
        return np.mean([points.score(scorer, z) if points else scorer.logits(z) for scorer, points in pairs], axis=0)


@dataclass(frozen=True)
class Regressor:
    """A unit's value is `mean` plus `scale` times the mean estimate of its rows, give or take `margin`."""

    covariates: Covariates
    sites: bool
    rows: Estimate
    mean: float
    scale: float
    margin: float

    #: A number is learned from whole rows.
    windows: ClassVar[None] = None
    leaning: ClassVar[None] = None

    def predict(self, examples: Examples) -> Prediction:
        rows = self.mean + self.scale * self.rows.values(model_inputs(examples, self.covariates, self.sites))
        return Prediction(examples.per_unit(rows), rows, np.zeros(examples.count, dtype=np.intp))

    def single(self) -> Self:
        """The same in single precision: twice as quick, and right to about five digits."""
        return replace(self, rows=replace(self.rows, scaler=self.rows.scaler.single()))


def fit_regressor(examples: Examples, y: Array, groups: Array, settings: Mapping[str, Any]) -> Regressor:
    """Learn from units with the values `y`; `groups` keeps each patient in one inner fold."""
    training, seed, unit = settings["training"], settings["seed"], examples.unit
    group = np.unique(groups, return_inverse=True)[1]
    patients = group.max() + 1
    bands = np.argsort(np.argsort(y, kind="stable")) * np.clip(patients // 5, 1, 10) // len(y)
    fold = assign_folds(bands, group, training["inner_folds"], seed)

    covariates, sites = Covariates.fit(examples.context, settings["covariates"]), bool(training["across_sites"])
    x = model_inputs(examples, covariates, sites)
    scaler = Scaler.fit(x)
    table = Table(scaler.single().transform(x), seed)
    mean, spread = float(y.mean()), float(y.std()) or 1.0
    target, taught = (y - mean) / spread, np.flatnonzero(~examples.is_mute)
    weight = np.bincount(group[unit])[group[unit]] ** -0.5  # halfway to equal patients
    # What the other folds' mean alone would predict. It is taken out, or it would count against the estimators.
    base = np.array([target[fold != k].mean() if (fold != k).any() else 0.0 for k in range(fold.max() + 1)])[fold]

    def fit(learner: Learner, rows: Array) -> Scorer:
        return learner.fit(rows, target[unit[rows]], weight[rows] / weight[rows].mean())

    def held_out(learner: Learner) -> Array:
        values = np.zeros((len(unit), 1))
        for k in np.unique(fold) if fold.max() else ():
            test = fold[unit] == k
            values[test] = fit(learner, taught[~test[taught]]).logits(learner.x[test])
        return examples.per_unit(values)[:, 0] - base

    scorers, landmarks, estimates = [], [], []
    for name, grid in estimators(settings["model"]):
        if name != "foreign" and grid[0].get("features"):  # such as the lung detector's opinion: it knows of no number
            continue
        trials = []
        for parameters in grid:
            with refusing(name, parameters):
                learner = table.learner(name, own_parameters(parameters), len(taught), number=True)
                trials.append((learner, held_out(learner)))
        learner, estimate = min(trials, key=lambda trial: np.square(_slope(trial[1], target - base)[1]).sum())
        scorers.append(fit(learner, taught))
        landmarks.append(learner.landmarks)
        estimates.append(estimate)
    if not scorers:
        raise SettingsError("A number needs an estimator that reads all features. Leave out the `features` setting.")
    slope, errors = _slope(np.mean(estimates, axis=0), target - base)
    rows = Estimate(scaler, tuple(scorers), tuple(landmarks))
    return Regressor(covariates, sites, rows, mean, slope * spread, spread * conformal_margin(errors, patients))


def _slope(estimate: Array, truth: Array) -> tuple[float, Array]:
    """The factor that best turns held-out estimates into the truth, and the errors that remain."""
    slope = float(np.clip(estimate @ truth / (estimate @ estimate + 1), 0, _MOST_SLOPE))
    return slope, truth - slope * estimate


def conformal_margin(errors: Array, patients: int) -> float:
    """The half-width within which a new error falls with the chance `COVERAGE`.

    Patients, not rows, are the independent draws. With under 19 of them no quantile can promise 95%, and Student's
    prediction interval is used where it is wider than the largest error.

    >>> conformal_margin(np.arange(1.0, 100), 99)
    95.0
    """
    sizes = np.sort(np.abs(errors))
    level = COVERAGE * (patients + 1) / patients
    if level <= 1:
        return float(sizes[int(np.ceil(level * len(sizes) - 1e-9)) - 1])
    student = stdtrit(max(patients - 2, 1), (1 + COVERAGE) / 2) * np.sqrt(np.mean(sizes**2))
    return float(max(sizes[-1], student))
