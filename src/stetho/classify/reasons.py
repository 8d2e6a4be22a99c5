"""Which measurements drove a prediction: set each to its usual value in turn, and see what the model then says."""

import numpy as np
from scipy.special import logit

from stetho.classify.examples import Examples
from stetho.classify.explain.calls import rival_classes, telling_stretches
from stetho.classify.model import Model
from stetho.classify.predictor import Prediction, Predictor
from stetho.classify.regression import Regressor
from stetho.classify.scorers import Array

#: Only the features that mattered most in training are tried as reasons.
_CANDIDATES = 30


def _with_usual(predictor: Predictor | Regressor | None, examples: Examples, column: int, by_unit: Array) -> Examples:
    """Windows get the median of the training windows: a whole recording's peaks would be far out of their range."""
    windows = predictor and predictor.windows
    return examples.with_value(column, by_unit, windows.scaler.centre[column] if windows else None)


def drivers(model: Model, examples: Examples, prediction: Prediction, wanted: int) -> list[str]:
    """For each unit, the measurements that most favour its call over the rival class, beside the rival's median.

    The rival is the normal class, or the runner-up where the call is normal or no class is. For a number
    they are the measurements that most move it away from the training mean, beside their training medians.
    """
    everyone, rival = np.arange(examples.count), rival_classes(model, prediction)

    def margin(p: Array) -> Array:
        if model.mean is not None:
            return p[:, 0] * np.sign(prediction.units[:, 0] - model.mean)
        return logit(np.clip(p[everyone, prediction.calls], 1e-12, 1 - 1e-12))

    candidates = np.argsort(-model.importance, kind="stable")[: _CANDIDATES if model.predictor else None]
    changed = (_with_usual(model.predictor, examples, c, model.medians[rival, c]) for c in candidates)
    gain = margin(prediction.units)[:, None] - np.column_stack([margin(model.predict(one).units) for one in changed])
    values = examples.per_unit(examples.values.astype(float))
    # A feature can sway the windows and yet be usual for the whole recording; its value would then explain nothing.
    gain[np.isclose(values, model.medians[rival], rtol=0.03, atol=0)[:, candidates]] = 0
    units = {column.name: column.unit for column in model.features.columns}

    def describe(unit: int, column: int) -> str:
        name, value = model.names[column], values[unit, column]
        shown = f"{value:.3g} {units[name]}".strip() if np.isfinite(value) else "not measurable"
        whose = model.classes[rival[unit]] if model.classes else "median"
        return f"{name} = {shown} ({whose}: {model.medians[rival[unit], column]:.3g})"

    return [
        "; ".join(describe(unit, candidates[c]) for c in np.argsort(-row, kind="stable")[:wanted] if row[c] > 0)
        for unit, row in enumerate(gain)
    ]


def abnormal_times(model: Model, examples: Examples, prediction: Prediction) -> list[str]:
    """For each unit, its most abnormal windows that do not overlap, worst first; for an event, its own times."""
    names = [f"{name} " if model.task.unit == "patient" else "" for name in examples.context["recording"]]
    return [
        "; ".join(f"{names[one.row]}{one.start_s:.2f}-{one.end_s:.2f} s" for one in stretches)
        for stretches in telling_stretches(model, examples, prediction)
    ]
