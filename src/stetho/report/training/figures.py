"""The curves of a training report, and the geometry of its small charts.

Class names stay out of the images: the page holds the legend, where a name of any length can wrap.
"""

from typing import Any

import numpy as np
import pandas as pd

from stetho.evaluate.metrics import Floats
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.summary import calibration_pairs
from stetho.report.page import PALETTE, embed, figure

_COLOURS = (*PALETTE, "#882255", "#999933", "#332288", "#44AA99")
_CURVE_POINTS = 300


def class_colours(outcome: Outcome, names: list[str]) -> dict[str, str]:
    """A colour for each class; the normal class has the first."""
    ordered = sorted(names, key=lambda name: name != outcome.normal)
    return {name: _COLOURS[k % len(_COLOURS)] for k, name in enumerate(ordered)}


def curve_classes(outcome: Outcome, tested: pd.DataFrame) -> list[str]:
    """The classes that get a curve: of two, only the one that is looked for."""
    names = list(outcome.classes)
    if len(names) == 2:
        names = [name for name in names if name != outcome.normal][-1:]
    return [name for name in names if tested["label"].eq(name).nunique() == 2]


def curves(outcome: Outcome, tested: pd.DataFrame, metrics: dict[str, Any], colours: dict[str, str]) -> dict[str, str]:
    """ROC, precision-recall and calibration plots, as data URIs. Repeats are pooled."""
    points = {
        name: operating_points(tested["label"].eq(name).to_numpy(), tested[f"p_{name}"].to_numpy(float))
        for name in curve_classes(outcome, tested)
    }
    images = {}
    with figure(3.4, 3.3) as fig:
        axes = _unit_square(fig, "1 − specificity", "Sensitivity", diagonal=True)
        for name, (false_alarms, recall, _) in points.items():
            axes.plot(np.r_[0, false_alarms], np.r_[0, recall], color=colours[name], linewidth=1.4)
            if len(outcome.classes) == 2:
                called, positive = tested["prediction"].eq(name), tested["label"].eq(name)
                axes.plot(called[~positive].mean(), called[positive].mean(), "o", color=colours[name])
        images["roc"] = embed(fig)
    with figure(3.4, 3.3) as fig:
        axes = _unit_square(fig, "Recall", "Precision", diagonal=False)
        for name, (_, recall, precision) in points.items():
            axes.step(np.r_[0, recall], np.r_[precision[0], precision], color=colours[name], linewidth=1.4)
            axes.axhline(precision[-1], color=colours[name], linewidth=0.7, linestyle=":")
        images["precision_recall"] = embed(fig)
    with figure(3.4, 3.3) as fig:
        axes = _unit_square(fig, "Predicted probability", "Observed share", diagonal=True)
        heights, edges = np.histogram(calibration_pairs(outcome, tested)[2].clip(0, 1), 25, (0, 1))
        axes.stairs(0.15 * heights / heights.max(), edges, fill=True, color="#dbe1e7")
        axes.plot(metrics["calibration"]["predicted"], metrics["calibration"]["observed"], "o-", color="#1c2630", ms=4)
        images["calibration"] = embed(fig)
    return images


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


def _unit_square(fig: Any, x: str, y: str, *, diagonal: bool) -> Any:
    fig.set_layout_engine("none")
    axes = fig.add_axes((0.16, 0.14, 0.81, 0.83))
    axes.set(xlabel=x, ylabel=y, xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    if diagonal:
        axes.plot([0, 1], [0, 1], color="#999999", linewidth=0.7, linestyle=":")
    return axes
