"""Which measurements drove a prediction: set each to its usual value in turn, and see what the model then says."""

import numpy as np
from scipy.special import logit, softmax

from stetho.classify.examples import Examples
from stetho.classify.model import Model
from stetho.classify.predictor import Prediction, Predictor
from stetho.classify.regression import Regressor
from stetho.classify.scorers import Array

#: Only the features that mattered most in training are tried as reasons.
_CANDIDATES = 30
_ABNORMAL_TIMES = 3


def _with_usual(predictor: Predictor | Regressor | None, examples: Examples, column: int, by_unit: Array) -> Examples:
    """Windows get the median of the training windows: a whole recording's peaks would be far out of their range."""
    windows = predictor and predictor.windows
    return examples.with_value(column, by_unit, windows.scaler.centre[column] if windows else None)


def drivers(model: Model, examples: Examples, prediction: Prediction, wanted: int) -> list[str]:
    """For each unit, the measurements that most favour its call over the rival class, beside the rival's median.

    The rival is the normal class, or the runner-up where the call is normal or no class is. For a number
    they are the measurements that most move it away from the training mean, beside their training medians.
    """
    everyone = np.arange(examples.count)
    others = np.where(np.arange(prediction.units.shape[1]) == prediction.calls[:, None], -1, prediction.units)
    rival = others.argmax(axis=1)
    if model.normal is not None:
        normal = model.classes.index(model.normal)
        rival[prediction.calls != normal] = normal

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
    context, windows = examples.context, examples.windows
    recordings = context["recording"].tolist()
    texts: list[list[str]] = [[] for _ in range(examples.count)]
    if windows is None or prediction.windows is None or model.predictor is None or model.predictor.leaning is None:
        row = np.arange(len(context))
        spans_s = np.column_stack([context["start_s"].fillna(0), context["end_s"].fillna(context["duration_s"])])
        p = prediction.rows
    else:
        row, spans_s, p = windows.row, windows.spans_s, softmax(prediction.windows, axis=1) @ model.predictor.leaning
    unit = examples.unit[row]
    if model.normal is None:
        abnormality = p[np.arange(len(p)), prediction.calls[unit]]
    else:
        abnormality = 1 - p[:, model.classes.index(model.normal)]
    chosen: list[list[int]] = [[] for _ in texts]
    for place in np.argsort(-abnormality, kind="stable"):
        own, (start, end) = chosen[unit[place]], spans_s[place]
        if len(own) < _ABNORMAL_TIMES and not any(
            row[other] == row[place] and start < spans_s[other, 1] - 1e-6 and spans_s[other, 0] < end - 1e-6
            for other in own
        ):
            own.append(place)
            where = f"{recordings[row[place]]} " if model.task.unit == "patient" else ""
            texts[unit[place]].append(f"{where}{start:.2f}-{end:.2f} s")
    return ["; ".join(text) for text in texts]
