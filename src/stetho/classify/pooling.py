"""From windows to recordings to patients: a few abnormal breaths must not be averaged away.

A window model learns from the marked events where there are any, and from each recording's own label where there
are none. Quantiles of its scores then describe the recording. In training those scores are held-out ones.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.special import softmax

from stetho.classify.classifier import Classifier, Lesson, estimators, fit_with_folds
from stetho.classify.examples import BETWEEN, UNMARKED, Examples, Windows
from stetho.classify.scorers import Array
from stetho.classify.selection import thin_rows

QUANTILES = (0.0, 0.25, 0.5, 0.75, 0.9, 1.0)
#: Window classes beyond the commonest few are learned as one.
_MOST_CLASSES = 6
#: Windows scored at once; it bounds the memory.
_BLOCK = 2048


def fit_window_model(
    windows: Windows, recordings: Lesson, settings: Mapping[str, Any], *, most: int, normal: int | None, seed: int
) -> tuple[Classifier, Array, Array]:
    """Fit on `most` windows, or as many as an estimator asks for.

    Also return the held-out logits of them all, and for each window class, the share of its windows that came from
    units of each class. What lies between the marks is no breath, and so is counted to the `normal` class.
    """
    own_label = np.array([*(f"{UNMARKED}{code}" for code in range(recordings.classes)), ""], dtype=object)
    labels = np.where(windows.mark == UNMARKED, own_label[recordings.y[windows.row]], windows.mark)
    codes, names = pd.factorize(labels, sort=True)
    sizes = np.bincount(codes)
    known = names != ""
    rank = np.argsort(np.argsort(np.where(known, -sizes, 1), kind="stable"))
    marked = (windows.mark != UNMARKED).any()
    limit = _MOST_CLASSES if marked else max(_MOST_CLASSES, recordings.classes)
    y = np.where(known, np.minimum(rank, limit - 1), -1)[codes]
    fold, group = recordings.fold[windows.row], recordings.group[windows.row]
    # Without marks, the recording's mean would explain the label by itself, and no window would stand out.
    inputs = _inputs(windows, beside_mean=bool(marked))
    size = max(most, *(own.get("max_windows") or 0 for _, grid in estimators(settings) for own in grid))
    chosen = thin_rows(y, y >= 0, size, np.random.default_rng(seed))
    stands_for = np.bincount(y[y >= 0])[y[chosen]] / np.bincount(y[chosen])[y[chosen]]
    lesson = Lesson(
        inputs(chosen), y[chosen], max(y.max() + 1, 2), fold[chosen], group[chosen], most, windows.values.shape[1],
        weight=None if recordings.weight is None else recordings.weight[windows.row[chosen]],
        stands_for=stands_for, names=recordings.names[: windows.values.shape[1]] * (1 + bool(marked)),
    )  # fmt: skip
    model, held_out, by_fold = fit_with_folds(lesson, settings, seed)
    logits, rest = np.full((len(y), lesson.classes), np.nan), np.ones(len(y), dtype=bool)
    logits[chosen], rest[chosen] = held_out, False
    for number, one in by_fold.items():
        if len(rows := np.flatnonzero(rest & (fold == number))):
            logits[rows] = _in_blocks(one.single(), inputs, rows)
    unit_classes = np.eye(recordings.classes)
    belongs = recordings.y[windows.row, None] == np.arange(recordings.classes)
    shared = np.nan_to_num(softmax(logits, axis=1)).T @ belongs + 1e-9
    if normal is not None:
        shared[np.setdiff1d(y[labels == BETWEEN], y[labels != BETWEEN])] = unit_classes[normal]
    return model, logits, shared / shared.sum(axis=1, keepdims=True)


def window_logits(model: Classifier, windows: Windows) -> Array:
    """Score windows with a model from `fit_window_model`."""
    inputs = _inputs(windows, beside_mean=len(model.scaler.centre) > windows.values.shape[1])
    return _in_blocks(model, inputs, np.arange(len(windows.row)))


def _in_blocks(model: Classifier, inputs: Callable[[Array], Array], rows: Array) -> Array:
    return np.concatenate([model.logits(inputs(block)) for block in np.array_split(rows, len(rows) // _BLOCK + 1)])


def _inputs(windows: Windows, *, beside_mean: bool) -> Callable[[Array], Array]:
    """Gives the features of some windows; with `beside_mean`, also their mean over each one's recording.

    What stands out depends on what surrounds it.
    """
    if not beside_mean:
        return lambda rows: windows.values[rows]
    _, first, own = np.unique(windows.row, return_index=True, return_inverse=True)
    edges, known = np.append(first, len(own)), np.isfinite(windows.values)
    members = csr_array((np.ones(len(own), np.float32), np.arange(len(own)), edges), shape=(len(first), len(own)))
    counts = members @ known
    means = members @ np.where(known, windows.values, 0) / np.where(counts > 0, counts, np.nan)
    return lambda rows: np.hstack([windows.values[rows], means[own[rows]]])


def pool_scores(logits: Array, row: Array, rows: int) -> Array:
    """For each recording and class, the `QUANTILES` and the soft maximum of the log-odds of its windows or events."""
    known = ~np.isnan(logits[:, 0])
    logits, row = logits[known], row[known]
    p = np.clip(softmax(logits, axis=1), 1e-6, 1 - 1e-6)
    sizes = np.bincount(row, minlength=rows)
    has = sizes > 0
    first = (np.cumsum(sizes) - sizes)[has]
    place = first[:, None] + np.array(QUANTILES) * (sizes[has, None] - 1)
    pooled = np.full((rows, p.shape[1], len(QUANTILES) + 1), np.nan)
    for code in range(p.shape[1]) if len(row) else ():
        ordered = p[np.lexsort((p[:, code], row)), code]
        mean = np.add.reduceat(ordered, first) / sizes[has]
        quantiles = np.interp(place, np.arange(len(ordered)), np.log(ordered / (1 - ordered)))
        pooled[has, code] = np.column_stack([quantiles, np.log(mean / (1 - mean))])
    return pooled.reshape(rows, -1)


def loudest_and_mean(examples: Examples, logits: Array) -> Array:
    """For each unit and class, the highest log-odds among its rows, and then the mean: one site can be enough."""
    p = np.clip(softmax(logits, axis=1), 1e-6, 1 - 1e-6)
    log_odds = np.log(p / (1 - p))
    highest = np.full((examples.count, p.shape[1]), np.nan)
    np.fmax.at(highest, examples.unit[~examples.is_copy], log_odds[~examples.is_copy])
    return np.hstack([highest, examples.per_unit(log_odds)])


def across_sites(examples: Examples) -> Array:
    """For each row, its patient's spread (SD) of every feature, then the size of its left-right difference.

    The side comes from the ``side`` column of the context. NaN for a patient with one recording, or one side.
    """
    x, side = examples.values.astype(np.float64), examples.context["side"].to_numpy()[:, None]
    mean = examples.per_unit(x)
    spread = np.sqrt(examples.per_unit(np.square(x - mean[examples.unit])))
    spread[np.bincount(examples.unit[~examples.is_copy], minlength=examples.count) < 2] = np.nan
    left, right = (examples.per_unit(np.where(side == name, x, np.nan)) for name in ("left", "right"))
    return np.hstack([spread, np.abs(left - right)])[examples.unit]
