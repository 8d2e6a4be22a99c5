"""Metrics of a classifier, each for a whole stack of confusion matrices or patient weights at once.

Rows of a confusion matrix are true classes. Specificity is the share of normal units called normal, and
sensitivity the share of all other units given their exact class. The ICBHI score is their mean, and ``score``
(SPRSound's) the mean of their arithmetic and harmonic means. An undefined value is NaN, never 0 or 1.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]

NEEDS_NORMAL = ("score", "sensitivity", "specificity", "icbhi_score")
#: An error: the smaller, the better.
LOWER_IS_BETTER = ("mae", "rmse")
#: What a patient of each class weighs in the murmur task of the PhysioNet Challenge 2022.
MURMUR_WEIGHTS = {"present": 5, "unknown": 3, "absent": 1}

_BLOCK = 2_000_000  # weights expanded at a time, to bound the memory


def headline(
    truth: ArrayLike, predicted: ArrayLike, classes: Sequence[str], normal: str | None, kind: str = "classes"
) -> float:
    """The one figure that ranks models.

    It is the score, or balanced accuracy where the score is undefined; for grades the weighted kappa; and for a
    number the mean absolute error.

    >>> headline(["ok", "ok", "ill", "ill"], ["ok", "ok", "ill", "ok"], ["ok", "ill"], "ok")  # doctest: +ELLIPSIS
    0.708...
    """
    if kind == "number":
        return float(np.abs(np.asarray(truth, float) - np.asarray(predicted, float)).mean())
    names = all_classes(classes, truth, predicted)
    matrix = confusions(encode(truth, names), encode(predicted, names), len(names))[0]
    if kind == "grades":
        return float(from_grades(matrix[: len(classes), : len(classes)])["weighted_kappa"])
    values = from_confusion(matrix, names.index(normal) if normal in names else None)
    score = values.get("score", np.nan)
    return float(score if np.isfinite(score) else values["balanced_accuracy"])


def all_classes(classes: Sequence[str], *labels: ArrayLike) -> list[str]:
    """`classes`, followed by any other labels that occur."""
    seen = set().union(*(np.asarray(column).tolist() for column in labels))
    return [*classes, *sorted(seen - set(classes))]


def encode(labels: ArrayLike, classes: Sequence[str]) -> Integers:
    """The position of each label in `classes`."""
    return pd.Index(classes, dtype=object).get_indexer(pd.Index(np.asarray(labels), dtype=object))


def confusions(truth: Integers, predicted: Integers, size: int, groups: ArrayLike = 0, n_groups: int = 1) -> Floats:
    """A confusion matrix for each group, of shape (groups, size, size)."""
    cells = (np.asarray(groups) * size + truth) * size + predicted
    return np.bincount(cells, minlength=n_groups * size * size).reshape(n_groups, size, size).astype(float)


def ratio(top: ArrayLike, bottom: ArrayLike) -> Floats:
    """`top` over `bottom`, and NaN where `bottom` is 0."""
    return np.asarray(top) / np.where(np.asarray(bottom) == 0, np.nan, bottom)


def mean_of_defined(values: Floats, axis: int = -1) -> Floats:
    """The mean without NaNs, and NaN without a warning where there is nothing else."""
    return ratio(np.nansum(values, axis=axis), np.isfinite(values).sum(axis=axis))


def from_confusion(matrix: Floats, normal: int | None, unjudged: int | None = None) -> dict[str, Floats]:
    """Every metric of matrices of shape (..., classes, classes). ``recall`` and ``precision`` keep a class axis.

    ``detection`` is the share of ill units called ill, whether or not the class is right. The `unjudged` class, Poor
    Quality, is not ill, so a unit can be neither found nor cleared: ``not_cleared`` is the share of ill units not
    called normal, and ``not_alarmed`` that of normal ones not called ill. The challenges' scores know nothing of this.
    """
    right, actual, called = np.diagonal(matrix, axis1=-2, axis2=-1), matrix.sum(axis=-1), matrix.sum(axis=-2)
    total, correct = actual.sum(axis=-1), right.sum(axis=-1)
    chance = (actual * called).sum(axis=-1)
    recall = ratio(right, actual)
    values = {
        "kappa": ratio(correct * total - chance, total**2 - chance),
        "accuracy": ratio(correct, total),
        "balanced_accuracy": mean_of_defined(recall),
        "recall": recall,
        "precision": ratio(right, called),
    }
    if normal is None:
        return values
    abnormal = total - actual[..., normal]
    sensitivity, specificity = ratio(correct - right[..., normal], abnormal), recall[..., normal]
    mean = (sensitivity + specificity) / 2
    harmonic = np.where(mean == 0, 0, ratio(sensitivity * specificity, mean))
    ill = np.array([place not in (normal, unjudged) for place in range(matrix.shape[-1])])
    of_ill, ill_units = matrix[..., ill, :].sum(axis=-2), actual[..., ill].sum(axis=-1)
    return values | {
        "sensitivity": sensitivity,
        "specificity": specificity,
        "icbhi_score": mean,
        "score": (mean + harmonic) / 2,
        "detection": ratio(of_ill[..., ill].sum(axis=-1), ill_units),
        "not_cleared": 1 - ratio(of_ill[..., normal], ill_units),
        "not_alarmed": ratio(matrix[..., normal, :][..., ~ill].sum(axis=-1), actual[..., normal]),
    }


def from_grades(matrix: Floats) -> dict[str, Floats]:
    """The metrics that use the order of the classes: kappa with quadratic weights, and the share within one grade."""
    steps = np.abs(np.subtract.outer(*[np.arange(matrix.shape[-1])] * 2))
    total = matrix.sum(axis=(-2, -1))
    by_chance = np.einsum("...i,ij,...j->...", matrix.sum(axis=-1), steps**2, matrix.sum(axis=-2))
    return {
        "weighted_kappa": 1 - ratio(total * (matrix * steps**2).sum(axis=(-2, -1)), by_chance),
        "within_one_grade": ratio((matrix * (steps <= 1)).sum(axis=(-2, -1)), total),
    }


def weighted_accuracy(matrix: Floats, weights: Floats) -> Floats:
    """The share correct, where a unit weighs what its true class does."""
    return ratio(np.diagonal(matrix, axis1=-2, axis2=-1) @ weights, matrix.sum(axis=-1) @ weights)


def comparable_sets(positive: NDArray[np.bool_], folds: ArrayLike | None) -> list[Integers]:
    """The rows of each fold that has both classes; or all rows as one set, if no fold has.

    Each fold has its own model, and a fold with more positives to test had fewer to learn from, so its scores run
    lower. Pairs across folds would count that against the model, which biases the AUROC down in a small cohort.
    """
    codes = np.zeros(len(positive), dtype=np.intp) if folds is None else pd.factorize(np.asarray(folds))[0]
    sets = [np.flatnonzero(codes == code) for code in range(codes.max(initial=0) + 1)]
    return [rows for rows in sets if 0 < positive[rows].sum() < len(rows)] or [np.arange(len(positive))]


def weighted_auroc(
    positive: NDArray[np.bool_], scores: Floats, groups: Integers, weights: NDArray, folds: ArrayLike | None = None
) -> Floats:
    """The AUROC under each column of `weights` (groups, resamples), from pairs within `folds`. A tie counts half."""
    wins, pairs = np.zeros((2, weights.shape[1]))
    for rows in comparable_sets(positive, folds):
        positives, negatives = rows[positive[rows]], rows[~positive[rows]]
        negatives = negatives[np.argsort(scores[negatives])]
        below, up_to = (np.searchsorted(scores[negatives], scores[positives], side) for side in ("left", "right"))
        step = max(1, _BLOCK // max(1, len(rows)))
        for start in range(0, weights.shape[1], step):
            part = slice(start, start + step)
            counted = weights[groups[positives], part]
            running = np.zeros((len(negatives) + 1, counted.shape[1]), dtype=np.int32)
            np.cumsum(weights[groups[negatives], part], axis=0, dtype=np.int32, out=running[1:])
            wins[part] += np.einsum("ij,ij->j", counted, running[below] + running[up_to], dtype=np.int64) / 2
            pairs[part] += counted.sum(axis=0, dtype=np.int64) * running[-1]
    return ratio(wins, pairs)


def placements(positive: NDArray[np.bool_], scores: Floats, folds: ArrayLike | None = None) -> Floats:
    """Each positive unit's part of the AUROC: its wins over negative ones, as a share of all pairs. Others have 0."""
    wins, pairs = np.zeros(len(scores)), 0
    for rows in comparable_sets(positive, folds):
        positives, negatives = rows[positive[rows]], np.sort(scores[rows[~positive[rows]]])
        wins[positives] = sum(np.searchsorted(negatives, scores[positives], side) for side in ("left", "right")) / 2
        pairs += len(positives) * len(negatives)
    return ratio(wins, pairs)


def auroc(positive: ArrayLike, scores: ArrayLike, folds: ArrayLike | None = None) -> float:
    """The chance that a positive unit scores above a negative one, of the same fold if `folds` are given.

    >>> auroc([False, False, True, True], [0.1, 0.4, 0.35, 0.8])
    0.75
    """
    parts = placements(np.asarray(positive, dtype=bool), np.asarray(scores, float), folds)
    return float(parts.sum()) if len(parts) else np.nan


def calibration_bins(happened: NDArray[np.bool_], probability: Floats, n_bins: int) -> pd.DataFrame:
    """``predicted``, ``observed`` and ``share`` of the units in bins of about equal size; ties stay together."""
    edges = np.unique(np.quantile(probability, np.linspace(0, 1, n_bins + 1)[1:-1], method="lower"))
    frame = pd.DataFrame({"predicted": probability, "observed": happened.astype(float)})
    bins = frame.groupby(np.searchsorted(edges, probability))
    return bins.mean().assign(share=bins.size() / len(frame)).reset_index(drop=True)
