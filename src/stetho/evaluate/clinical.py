"""What a clinical paper asks of a model beyond its accuracy: its threshold, its calibration and its net benefit."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, logit, stdtrit

from stetho.evaluate.intervals import Estimate, undefined
from stetho.evaluate.metrics import Floats
from stetho.evaluate.outcome import Outcome

_CERTAIN = 1e-6  # probabilities are kept this far from 0 and 1
_STEEPEST = 50  # a steeper calibration slope means that the classes are separated


def threshold(outcome: Outcome) -> dict[str, Any]:
    """The probability at which the saved model's call changes, and the ``rule`` in words.

    Each fold's model has set its own threshold: ``low`` and ``high`` are their range, not a confidence interval.
    """
    if outcome.kind == "number":
        return undefined("A number has no threshold.")
    if outcome.model is None or outcome.model.predictor is None:
        return undefined("A fixed rule makes the call, with thresholds on the measurements themselves.")
    value = outcome.model.threshold
    if value is None:
        if outcome.kind == "grades":
            return undefined("The grade is called from the probabilities of all the grades, with no one threshold.")
        return undefined("The call is the likeliest class, after weighing the classes; there is no one threshold.")
    every = [model.threshold for model in (outcome.model, *outcome.fold_models.values()) if model.threshold is not None]
    lowest = outcome.normal or outcome.classes[0]
    others = [name for name in outcome.classes if name != lowest]
    if unjudged := outcome.model.unjudged:
        ill = outcome.model.ill_classes
        call, whose = (ill[0], "it") if len(ill) == 1 else ("abnormal", "the likeliest abnormal class")
        rule = (
            f"the call is {call} when {whose}, set against {lowest} alone, has a probability above {value:.2f}, "
            f"unless the sound is called {unjudged}."
        )
    elif len(others) == 1:
        rule = f"the call is {others[0]} when its probability is above {value:.2f}."
    elif outcome.kind == "grades":
        rule = f"the call is a grade above {lowest} when the probability of any such grade is above {value:.2f}."
    else:
        rule = (
            f"the call is not {lowest} when the likeliest other class, set against {lowest} alone, "
            f"has a probability above {value:.2f}."
        )
    return {"value": value, "low": min(every), "high": max(every), "rule": rule}


def logistic_calibration(happened: NDArray[np.bool_], probability: Floats, groups: ArrayLike) -> dict[str, Estimate]:
    """Cox's calibration ``slope`` (1 is ideal), and the ``intercept`` with the slope held at 1 (0 is ideal)."""
    log_odds = logit(np.clip(probability, _CERTAIN, 1 - _CERTAIN))
    ones = np.ones((len(log_odds), 1))
    return {
        "slope": _logistic(np.column_stack([ones, log_odds]), happened, np.zeros(len(ones)), groups),
        "intercept": _logistic(ones, happened, log_odds, groups),
    }


def linear_calibration(measured: Floats, predicted: Floats, groups: ArrayLike) -> dict[str, Estimate]:
    """The ``slope`` of measured on predicted values, and the ``intercept`` with the slope held at 1."""
    ones, shortfall = np.ones((len(measured), 1)), measured - predicted
    intercept = _clustered(shortfall.mean(), ones, shortfall - shortfall.mean(), ones[:, 0], groups)
    if np.ptp(predicted) == 0:
        return {"slope": undefined("The predictions do not vary."), "intercept": intercept}
    design = np.column_stack([ones, predicted - predicted.mean()])
    fitted = np.linalg.lstsq(design, measured, rcond=None)[0]
    slope = _clustered(fitted[-1], design, measured - design @ fitted, ones[:, 0], groups)
    return {"slope": slope, "intercept": intercept}


def decision_curve(happened: NDArray[np.bool_], probability: Floats) -> pd.DataFrame:
    """Vickers and Elkin's net benefit of acting above each ``threshold``: on the ``model``, on all and on none.

    >>> curve = decision_curve(np.array([True, False, False, False]), np.array([0.9, 0.6, 0.1, 0.1]))
    >>> curve.set_index("threshold").loc[0.2].round(4).tolist()
    [0.1875, 0.0625, 0.0]
    """
    thresholds = np.arange(1, 100) / 100
    odds, share = thresholds / (1 - thresholds), happened.mean()
    hits, false_alarms = (
        (side.sum() - np.searchsorted(np.sort(probability[side]), thresholds)) / len(side)
        for side in (happened, ~happened)
    )
    benefits = {"model": hits - odds * false_alarms, "act_on_all": share - odds * (1 - share), "act_on_none": 0.0}
    return pd.DataFrame({"threshold": thresholds, **benefits})


def _logistic(design: Floats, happened: NDArray[np.bool_], offset: Floats, groups: ArrayLike) -> Estimate:
    """The last coefficient of a logistic regression, by Newton's method with steps of limited size."""
    if happened.all() or not happened.any():
        return undefined("The tested units are all of one class.")
    fitted = np.zeros(design.shape[1])
    for _ in range(100):
        p = expit(offset + design @ fitted)
        information = design.T @ (design * (p * (1 - p))[:, None])
        if np.linalg.cond(information) > 1e12 or np.abs(fitted).max() > _STEEPEST:
            break
        step = np.linalg.solve(information, design.T @ (happened - p))
        if np.abs(step).max() < 1e-9:
            return _clustered(fitted[-1], design, happened - p, p * (1 - p), groups)
        fitted += step / max(1, np.abs(step).max())
    return undefined("The probabilities do not vary, or they separate the classes without an error.")


def _clustered(value: float, design: Floats, residual: Floats, weight: Floats, groups: ArrayLike) -> Estimate:
    """The last coefficient with its 95% interval, from the sandwich variance clustered by patient."""
    by_patient = pd.DataFrame(design * residual[:, None]).groupby(np.asarray(groups)).sum().to_numpy()
    patients = len(by_patient)
    if patients <= design.shape[1]:
        return {"value": float(value), "low": None, "high": None}
    influence = by_patient @ np.linalg.inv(design.T @ (design * weight[:, None]))[-1]
    margin = stdtrit(patients - 1, 0.975) * np.sqrt(influence @ influence * patients / (patients - 1))
    return {"value": float(value), "low": float(value - margin), "high": float(value + margin)}
