"""How much a model leans on each feature: set it to its training median, and see how far the predictions move."""

from dataclasses import replace

import numpy as np

from stetho.classify.examples import Examples, Windows
from stetho.classify.predictor import Predictor
from stetho.classify.regression import Regressor
from stetho.classify.scorers import Array

#: Rows and windows that one estimate of importance looks at.
_ROWS = 110
#: The most windows of a recording that it looks at.
_WINDOWS = 8
#: Rows and windows that are scored at once; each feature has its own copy of the sample.
_AT_ONCE = 4000


def importance(predictor: Predictor | Regressor, examples: Examples, rng: np.random.Generator) -> Array:
    """For each feature, the mean change in probability when it is set to its training median.

    For a number, it is the mean change in that number. The units looked at are drawn evenly from the classes called,
    so that what marks a rare class shows too.
    """
    predictor = predictor.single()
    examples = replace(examples, windows=_thinned(examples.windows) if predictor.windows and examples.windows else None)
    size = (len(examples.unit) + (len(examples.windows.row) if examples.windows else 0)) / examples.count
    wanted = max(round(_ROWS / size), 3)
    candidates = examples.take(np.sort(rng.permutation(examples.count)[: 12 * wanted]))
    order = rng.permutation(candidates.count)
    calls = predictor.predict(candidates).calls[order]
    turn = np.eye(calls.max() + 1)[calls].cumsum(axis=0)[np.arange(len(calls)), calls]
    wanted += -wanted % len(np.unique(calls))
    sample = candidates.take(np.sort(order[np.argsort(turn, kind="stable")[:wanted]]))
    before = predictor.predict(sample).units

    features = np.arange(len(examples.names))
    changes = []
    for columns in np.array_split(features, int(len(features) * size * sample.count) // _AT_ONCE + 1):
        if len(columns):
            after = predictor.predict(_with_medians(predictor, sample, columns)).units.reshape(-1, *before.shape)
            changes.append(np.abs(after - before).sum(axis=2).mean(axis=1) / min(before.shape[1], 2))
    return np.concatenate([np.empty(0), *changes])


def _thinned(windows: Windows) -> Windows:
    """Up to `_WINDOWS` of each recording, evenly spaced."""
    place = np.arange(len(windows.row)) - np.searchsorted(windows.row, windows.row)
    keep = place % -(-np.bincount(windows.row)[windows.row] // _WINDOWS) == 0
    return Windows(windows.values[keep], windows.spans_s[keep], windows.row[keep], windows.mark[keep])


def _with_medians(predictor: Predictor | Regressor, sample: Examples, columns: Array) -> Examples:
    """One copy of the sample for each of the `columns`, in which that feature is its training median.

    Windows get the median of the training windows: a whole recording's peaks would be far out of their range.
    """
    copies = np.arange(len(columns))

    def changed(values: Array, medians: Array) -> Array:
        values = np.tile(values, (len(columns), 1, 1))
        values[copies, :, columns] = medians[columns, None]
        return values.reshape(-1, values.shape[2])

    def renumbered(numbers: Array, count: int) -> Array:
        return (numbers + count * copies[:, None]).ravel()

    rows, windows = len(sample.unit), sample.windows
    if windows and predictor.windows:
        windows = Windows(
            changed(windows.values, predictor.windows.scaler.centre),
            np.tile(windows.spans_s, (len(columns), 1)),
            renumbered(windows.row, rows),
            np.tile(windows.mark, len(columns)),
        )
    return Examples(
        sample.names,
        changed(sample.values, predictor.rows.scaler.centre),
        renumbered(sample.unit, sample.count),
        sample.count * len(columns),
        renumbered(sample.recording, sample.recording.max() + 1),
        np.tile(sample.is_copy, len(columns)),
        sample.context.iloc[np.tile(np.arange(rows), len(columns))],
        windows,
    )
