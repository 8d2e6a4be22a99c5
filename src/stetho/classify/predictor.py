"""Everything that is learned, from measured units to probabilities and a call.

`fit_predictor` sees training units alone. Tuning, stacking, calibration and the threshold all use one set of inner
folds by patient.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import expit, softmax

from stetho.classify.calibration import Calibration, above, choose_cuts, choose_offsets, weighted_offsets
from stetho.classify.classifier import Classifier, Lesson, fit_classifier
from stetho.classify.covariates import Covariates
from stetho.classify.examples import WEIGHT, Examples
from stetho.classify.folds import assign_folds
from stetho.classify.pooling import across_sites, fit_window_model, loudest_and_mean, pool_scores, window_logits
from stetho.classify.scorers import Array

#: The small model that joins a row's own scores with the pooled ones.
_STACK = {"name": "logistic", "C": 0.02}
#: The one that joins the highest and the mean score of a patient's recordings.
_JOIN = {"name": "logistic", "C": 0.1}
#: What a found breath counts for beside a marked event, whose label is surer. On SPRSound, 0.05 about halves the false
#: alarms on found breaths and costs the marked events 0.004 of their score; more weight only costs more.
_FOUND_WEIGHT = 0.05
#: Found breaths get their own calibration and threshold where at least two classes have this many.
_LEAST_FOUND = 20


@dataclass(frozen=True)
class Prediction:
    """Probabilities by unit and by row, the class called for each unit, and the logits of any windows.

    For a number, `units` and `rows` have one column, which holds it, and every call is 0.
    """

    units: Array
    rows: Array
    calls: Array
    windows: Array | None = None


@dataclass(frozen=True)
class Predictor:
    """`rows` scores events or whole recordings, and `stack` joins those scores with others of the same recording.

    For a recording the others are those of its `windows`; `leaning` is, for each window class, how its windows were
    shared among the units' classes. For an event they are those of the recording's events. A unit's logits are the
    mean of its rows', or what `join` makes of their highest and their mean.

    The call is the class with the largest log-probability plus offset. Grades have `cuts` instead: the call rises by
    one for each cut that the probability of a higher grade passes. The breaths that stetho finds are another
    population than the events that listeners mark, and may have their own `found_calibration` and `found_offsets`.
    """

    covariates: Covariates
    sites: bool
    rows: Classifier
    windows: Classifier | None
    leaning: Array | None
    stack: Classifier | None
    calibration: Calibration
    offsets: Array
    cuts: Array | None = None
    join: Classifier | None = None
    found_calibration: Calibration | None = None
    found_offsets: Array | None = None
    direct: Array | None = None  #: features that the stack also reads; only models stored by stetho 0.2.0 have any

    def predict(self, examples: Examples) -> Prediction:
        logits = self.rows.logits(model_inputs(examples, self.covariates, self.sites))
        by_window = window_logits(self.windows, examples.windows) if self.windows and examples.windows else None
        if self.stack:
            direct = examples.values[:, [] if self.direct is None else self.direct]
            logits = self.stack.logits(np.hstack([_stacked(examples, logits, by_window), direct]))
        by_unit = self.join.logits(loudest_and_mean(examples, logits)) if self.join else examples.per_unit(logits)
        log_p, log_rows = self.calibration.apply(by_unit), self.calibration.apply(logits)
        offsets = np.tile(self.offsets, (len(log_p), 1))
        if self.found_calibration and (found := examples.is_found).any():
            units = examples.unit[found]
            log_p[units] = log_rows[found] = self.found_calibration.apply(logits[found])
            offsets[units] = self.found_offsets
        p = np.exp(log_p)
        calls = np.argmax(log_p + offsets, axis=1) if self.cuts is None else (above(p) > self.cuts).sum(axis=1)
        return Prediction(p, softmax(log_rows, axis=1), calls, by_window)

    def threshold(self, normal: int | None, unjudged: int | None = None) -> float | None:
        """See `Model.threshold`."""
        if self.cuts is not None:
            return float(self.cuts[0]) if normal in (None, 0) else None
        if normal is None and len(self.offsets) > 2:
            return None
        others = np.delete(self.offsets, [normal or 0, *([] if unjudged is None else [unjudged])])
        return float(expit(self.offsets[normal or 0] - others[0])) if np.ptp(others) < 1e-12 else None

    def single(self) -> Self:
        """The same in single precision: twice as quick, and right to about five digits."""
        return replace(self, rows=self.rows.single(), windows=self.windows and self.windows.single())


@dataclass(frozen=True)
class Classes:
    """How many classes there are, and which is `normal`. `ordered` says that they are grades.

    `weights` is what a right call of each is worth, and `mix` how common each is where the calls will be made.
    The `unjudged` class, Poor Quality, is not abnormal.
    """

    count: int
    normal: int | None
    ordered: bool = False
    weights: Array | None = None
    mix: Array | None = None
    unjudged: int | None = None


def fit_predictor(
    examples: Examples, y: Array, groups: Array, classes: Classes, settings: Mapping[str, Any]
) -> Predictor:
    """Learn from units with class codes `y`; `groups` keeps each patient in one inner fold."""
    training, seed = settings["training"], settings["seed"]
    group = np.unique(groups, return_inverse=True)[1]
    fold = assign_folds(y, group, training["inner_folds"], seed)

    covariates = Covariates.fit(examples.context, settings["covariates"])
    sites = bool(training["across_sites"])
    unit, taught = examples.unit, np.where(examples.is_mute, -1, y[examples.unit])
    x = model_inputs(examples, covariates, sites)
    found = examples.is_found
    weight = np.where(found, _FOUND_WEIGHT, 1.0) * np.asarray(examples.context.get(WEIGHT, 1.0))
    lesson = Lesson(
        x, taught, classes.count, fold[unit], group[unit], ordered=classes.ordered, weight=weight, names=examples.names
    )
    rows, logits = fit_classifier(lesson, settings["model"], seed)

    windows = by_window = leaning = stack = join = None
    has_scores = np.isfinite(logits).mean() > 0.9  # stacking needs held-out scores for nearly every row
    if has_scores and examples.windows and len(examples.windows.row) > 2 * len(unit):
        windows, by_window, leaning = fit_window_model(
            examples.windows, lesson, settings["model"], most=training["max_windows"], normal=classes.normal, seed=seed
        )
    own = examples.recording[~examples.is_copy]
    if windows or (has_scores and training["neighbours"] and len(own) > 1.5 * len(np.unique(own))):
        stacked = replace(lesson, x=_stacked(examples, logits, by_window), y=np.where(found, -1, taught))
        stack, logits = fit_classifier(stacked, _STACK, seed)
    by_unit = examples.per_unit(logits)
    if has_scores and training.get("pooling") == "max" and len(own) > examples.count:
        patients = Lesson(loudest_and_mean(examples, logits), y, classes.count, fold, group, ordered=classes.ordered)
        join, by_unit = fit_classifier(patients, _JOIN, seed)

    calibration, offsets, cuts = _decide(by_unit, y, classes, training)
    predictor = Predictor(covariates, sites, rows, windows, leaning, stack, calibration, offsets, cuts, join)
    found = found & (taught >= 0)
    if cuts is None and (np.bincount(taught[found]) >= _LEAST_FOUND).sum() > 1:
        calibration, offsets, _ = _decide(logits[found], taught[found], classes, training)
        predictor = replace(predictor, found_calibration=calibration, found_offsets=offsets)
    return predictor


def _decide(
    logits: Array, y: Array, classes: Classes, training: Mapping[str, Any]
) -> tuple[Calibration, Array, Array | None]:
    """The calibration of held-out `logits`, and the offsets or cuts that turn them into calls."""
    calibration, _ = Calibration.fit(logits, y)
    log_p, goal, sensitivity = calibration.apply(logits), training["goal"], training["sensitivity"]
    if sensitivity is None and (classes.weights is not None or classes.mix is not None):
        weights = np.ones(classes.count) if classes.weights is None else classes.weights
        return calibration, weighted_offsets(y, weights, classes.mix), None
    if sensitivity is None and classes.ordered and goal == "score":
        return calibration, np.zeros(classes.count), choose_cuts(log_p, y)
    offsets = choose_offsets(
        log_p, y, normal=classes.normal, goal=goal, sensitivity=sensitivity, unjudged=classes.unjudged
    )
    return calibration, offsets, None


def model_inputs(examples: Examples, covariates: Covariates, sites: bool) -> Array:
    """Each row's features, covariates and, with `sites`, how its patient's recordings differ."""
    extra = [covariates.encode(examples.context)] if covariates.categories else []
    extra += [across_sites(examples)] if sites else []
    return np.hstack([examples.values, *extra]) if extra else examples.values


def _stacked(examples: Examples, logits: Array, by_window: Array | None) -> Array:
    """Each row's own logits, beside the pooled ones of its windows or else of its recording's events."""
    if by_window is not None and examples.windows:
        pooled = pool_scores(by_window, examples.windows.row, len(logits))
    else:
        recording = np.unique(examples.recording, return_inverse=True)[1]
        pooled = pool_scores(logits, recording, len(logits))[recording]
    return np.hstack([logits - logits.mean(axis=1, keepdims=True), pooled])
