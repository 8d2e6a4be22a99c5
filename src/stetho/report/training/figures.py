"""The numbers behind the curves and the small charts of a training report."""

from typing import Any

import numpy as np
import pandas as pd

from stetho.evaluate.metrics import Floats
from stetho.evaluate.outcome import Outcome
from stetho.report.templates import PALETTE

_MOST_FEATURES, _MOST_CURVES = 12, 4
_COLOURS = (*PALETTE, "#882255", "#999933", "#332288", "#44AA99")
_CURVE_POINTS = 300


def class_colours(outcome: Outcome, names: list[str]) -> dict[str, str]:
    """A colour for each class; the normal class has the first."""
    ordered = sorted(names, key=lambda name: name != outcome.normal)
    return {name: _COLOURS[k % len(_COLOURS)] for k, name in enumerate(ordered)}


def curve_classes(outcome: Outcome, tested: pd.DataFrame) -> list[str]:
    """The classes that get a curve: of two, only the one that is looked for; of many, the largest few."""
    names = list(outcome.classes)
    if len(names) == 2:
        names = [name for name in names if name != outcome.normal][-1:]
    largest = tested["label"].value_counts().index[:_MOST_CURVES]
    return [
        name
        for name in names
        if (name in largest or name == outcome.normal) and tested["label"].eq(name).nunique() == 2
    ]


def leading_features(outcome: Outcome) -> pd.DataFrame:
    """The first rows of the outcome's importances."""
    if outcome.importance is None:
        return pd.DataFrame()
    return outcome.importance[outcome.importance["importance"] > 0].head(_MOST_FEATURES)


def operating_points(positive: Any, scores: Floats) -> tuple[Floats, Floats, Floats]:
    """False-alarm rate, recall and precision at each threshold, from the strictest; long curves are thinned."""
    order = np.argsort(-scores, kind="stable")
    last_of_tie = np.flatnonzero(np.r_[np.diff(scores[order]) != 0, True])
    hits, called = np.cumsum(positive[order])[last_of_tie], last_of_tie + 1
    false_alarms, recall = (called - hits) / (~positive).sum(), hits / positive.sum()
    kept = np.unique(np.floor((false_alarms + recall) * _CURVE_POINTS / 2), return_index=True)[1]
    kept = np.union1d(kept, [len(hits) - 1])
    return false_alarms[kept], recall[kept], (hits / called)[kept]


def distributions(values: pd.Series, labels: pd.Series, names: list[str]) -> dict[str, Any] | None:
    """Box plots of one feature by class: the 5th, 25th, 50th, 75th and 95th centiles, from 0 to 1 along the axis."""
    numbers = pd.to_numeric(values, errors="coerce").astype(float)
    known = {name: numbers[labels.eq(name) & np.isfinite(numbers)] for name in names}
    centiles = {name: np.percentile(part, [5, 25, 50, 75, 95]) for name, part in known.items() if len(part)}
    if not centiles:
        return None
    low, high = min(c[0] for c in centiles.values()), max(c[-1] for c in centiles.values())
    boxes = [{"name": name, "median": c[2], "at": (c - low) / (high - low or 1)} for name, c in centiles.items()]
    return {"low": low, "high": high, "boxes": boxes}
