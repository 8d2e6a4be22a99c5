"""Everything that is learned, from measured units to probabilities and a call.

`fit_predictor` sees training units alone. Tuning, stacking, calibration and the threshold all use one set of inner
folds by patient.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import softmax

from stetho.classify.calibration import Calibration, choose_offsets
from stetho.classify.classifier import Classifier, Lesson, fit_classifier
from stetho.classify.covariates import Covariates
from stetho.classify.examples import Examples
from stetho.classify.folds import assign_folds
from stetho.classify.pooling import fit_window_model, pool_scores, window_logits
from stetho.classify.scorers import Array
from stetho.classify.sites import across_sites

#: The small model that joins a row's own scores with the pooled ones.
_STACK = {"name": "logistic", "C": 0.02}


@dataclass(frozen=True)
class Prediction:
    """Probabilities by unit and by row, the class called for each unit, and the logits of any windows."""

    units: Array
    rows: Array
    calls: Array
    windows: Array | None = None


@dataclass(frozen=True)
class Predictor:
    """`rows` scores events or whole recordings, and `stack` joins those scores with others of the same recording.

    For a recording the others are those of its `windows`; `leaning` is, for each window class, how its windows were
    shared among the units' classes. For an event they are those of the recording's events. A unit's logits are the
    mean of its rows'. The call is the class with the largest log-probability plus offset.
    """

    covariates: Covariates
    sites: bool
    rows: Classifier
    windows: Classifier | None
    leaning: Array | None
    stack: Classifier | None
    calibration: Calibration
    offsets: Array

    def predict(self, examples: Examples) -> Prediction:
        logits = self.rows.logits(_inputs(examples, self.covariates, self.sites))
        by_window = window_logits(self.windows, examples.windows) if self.windows and examples.windows else None
        if self.stack:
            logits = self.stack.logits(_stacked(examples, logits, by_window))
        log_p = self.calibration.apply(examples.per_unit(logits))
        calls = np.argmax(log_p + self.offsets, axis=1)
        return Prediction(np.exp(log_p), softmax(self.calibration.apply(logits), axis=1), calls, by_window)


def fit_predictor(
    examples: Examples, y: Array, groups: Array, *, classes: int, normal: int | None, settings: Mapping[str, Any]
) -> Predictor:
    """Learn from units with class codes `y`; `groups` keeps each patient in one inner fold."""
    training, seed = settings["training"], settings["seed"]
    group = np.unique(groups, return_inverse=True)[1]
    fold = assign_folds(y, group, training["inner_folds"], seed)

    covariates = Covariates.fit(examples.context, settings["covariates"])
    sites = bool(training["across_sites"])
    unit = examples.unit
    lesson = Lesson(_inputs(examples, covariates, sites), y[unit], classes, fold[unit], group[unit])
    rows, logits = fit_classifier(lesson, settings["model"], seed)

    windows = by_window = leaning = stack = None
    if np.isfinite(logits).mean() > 0.9:  # stacking needs held-out scores for nearly every row
        if examples.windows and len(examples.windows.row) > 2 * len(unit):
            windows, by_window, leaning = fit_window_model(
                examples.windows, lesson, settings["model"], most=training["max_windows"], normal=normal, seed=seed
            )
        if windows or (training["neighbours"] and len(unit) > 1.5 * len(np.unique(examples.recording))):
            stack, logits = fit_classifier(replace(lesson, x=_stacked(examples, logits, by_window)), _STACK, seed)

    by_unit = examples.per_unit(logits)
    calibration, _ = Calibration.fit(by_unit, y)
    offsets = choose_offsets(
        calibration.apply(by_unit), y, normal=normal, goal=training["goal"], sensitivity=training["sensitivity"]
    )
    return Predictor(covariates, sites, rows, windows, leaning, stack, calibration, offsets)


def _inputs(examples: Examples, covariates: Covariates, sites: bool) -> Array:
    spread = [across_sites(examples)] if sites else []
    return np.hstack([examples.values, covariates.encode(examples.context), *spread])


def _stacked(examples: Examples, logits: Array, by_window: Array | None) -> Array:
    """Each row's own logits, beside the pooled ones of its windows or else of its recording's events."""
    if by_window is not None and examples.windows:
        pooled = pool_scores(by_window, examples.windows.row, len(logits))
    else:
        recording = np.unique(examples.recording, return_inverse=True)[1]
        pooled = pool_scores(logits, recording, len(logits))[recording]
    return np.hstack([logits - logits.mean(axis=1, keepdims=True), pooled])
