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

_BLOCK = 2_000_000  # weights expanded at a time, to bound the memory


def headline(truth: ArrayLike, predicted: ArrayLike, classes: Sequence[str], normal: str | None) -> float:
    """The one figure that ranks models: the score, or balanced accuracy where the score is undefined.

    >>> headline(["ok", "ok", "ill", "ill"], ["ok", "ok", "ill", "ok"], ["ok", "ill"], "ok")  # doctest: +ELLIPSIS
    0.708...
    """
    names = all_classes(classes, truth, predicted)
    matrix = confusions(encode(truth, names), encode(predicted, names), len(names))[0]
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


def from_confusion(matrix: Floats, normal: int | None) -> dict[str, Floats]:
    """Every metric of matrices of shape (..., classes, classes). ``recall`` and ``precision`` keep a class axis.

    ``detection`` is the share of abnormal units called abnormal, whether or not the class is right.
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
    return values | {
        "sensitivity": sensitivity,
        "specificity": specificity,
        "icbhi_score": mean,
        "score": (mean + harmonic) / 2,
        "detection": 1 - ratio(called[..., normal] - right[..., normal], abnormal),
    }


def weighted_auroc(positive: NDArray[np.bool_], scores: Floats, groups: Integers, weights: NDArray) -> Floats:
    """The AUROC under each column of `weights` (groups, resamples). A tie counts half."""
    order = np.argsort(scores[~positive])
    negatives, negative_groups = scores[~positive][order], groups[~positive][order]
    below, up_to = (np.searchsorted(negatives, scores[positive], side) for side in ("left", "right"))
    results, step = [], max(1, _BLOCK // max(1, len(scores)))
    for start in range(0, weights.shape[1], step):
        block = weights[:, start : start + step]
        running = np.zeros((len(negatives) + 1, block.shape[1]), dtype=np.int32)
        np.cumsum(block[negative_groups], axis=0, dtype=np.int32, out=running[1:])
        counted = block[groups[positive]]
        wins = np.einsum("ij,ij->j", counted, running[below] + running[up_to], dtype=np.int64)
        results.append(ratio(wins / 2, counted.sum(axis=0, dtype=np.int64) * running[-1]))
    return np.concatenate(results)


def auroc(positive: ArrayLike, scores: ArrayLike) -> float:
    """The chance that a positive unit scores above a negative one.

    >>> auroc([False, False, True, True], [0.1, 0.4, 0.35, 0.8])
    0.75
    """
    is_positive = np.asarray(positive, dtype=bool)
    one_group = np.zeros(len(is_positive), dtype=np.intp)
    return float(weighted_auroc(is_positive, np.asarray(scores, float), one_group, np.ones((1, 1), np.uint8))[0])


def calibration_bins(happened: NDArray[np.bool_], probability: Floats, n_bins: int) -> pd.DataFrame:
    """``predicted``, ``observed`` and ``share`` of the units in bins of about equal size; ties stay together."""
    edges = np.unique(np.quantile(probability, np.linspace(0, 1, n_bins + 1)[1:-1], method="lower"))
    frame = pd.DataFrame({"predicted": probability, "observed": happened.astype(float)})
    bins = frame.groupby(np.searchsorted(edges, probability))
    return bins.mean().assign(share=bins.size() / len(frame)).reset_index(drop=True)
