"""The table of scores that a model gives for measured units."""

import numpy as np
import pandas as pd

from stetho.classify.examples import Examples
from stetho.classify.model import Model
from stetho.classify.reasons import abnormal_times, drivers


def score_columns(classes: tuple[str, ...], *, reasons: int = 0) -> list[str]:
    return [
        *("patient", "recording", "start_s", "end_s", "status", "reason", "prediction"),
        *(f"p_{name}" for name in classes),
        *("warning", "distance", "flags", "channel"),
        *(("drivers", "abnormal_times") if reasons else ()),
    ]


def unscored(units: pd.DataFrame, classes: tuple[str, ...], *, reasons: int = 0) -> pd.DataFrame:
    """`units` with the columns that a model fills, all empty."""
    texts = ["prediction", "warning", *(("drivers", "abnormal_times") if reasons else ())]
    numbers = [*(f"p_{name}" for name in classes), "distance"]
    return units.assign(**dict.fromkeys(texts, ""), **dict.fromkeys(numbers, np.nan))


def score_units(
    model: Model, units: pd.DataFrame, examples: Examples, *, reasons: int = 0
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return `units` with the columns of the scores added, and each recording's mean probabilities.

    `examples` is numbered like `units`. A skipped unit keeps its row, with no prediction.
    """
    p_columns = [f"p_{name}" for name in model.classes]
    scores, ok = unscored(units, model.classes, reasons=reasons), (units["status"] == "ok").to_numpy()
    if not ok.any():
        return scores, scores.loc[ok, ["patient", "recording", *p_columns]]
    examples = examples.take(np.flatnonzero(ok)).select(model.names)
    prediction = model.predict(examples)
    by_row = np.column_stack([model.novelty.distance(examples.values), examples.context["bandwidth_hz"]])
    distance, bandwidth_hz = pd.DataFrame(by_row).groupby(examples.unit).median().to_numpy().T
    scores.loc[ok, "prediction"] = [model.classes[call] for call in prediction.calls]
    scores.loc[ok, p_columns] = prediction.units.round(9)
    scores.loc[ok, "warning"] = [model.novelty.warning(*pair) for pair in zip(distance, bandwidth_hz, strict=True)]
    scores.loc[ok, "distance"] = distance.round(2)
    if reasons:
        scores.loc[ok, "drivers"] = drivers(model, examples, prediction, reasons)
        scores.loc[ok, "abnormal_times"] = abnormal_times(model, examples, prediction)
    rows = examples.context[["patient", "recording"]].assign(**dict(zip(p_columns, prediction.rows.T, strict=True)))
    return scores, rows.groupby(["patient", "recording"], sort=False, as_index=False).mean()
