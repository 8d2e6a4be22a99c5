"""Choosing which features, and which rows, an estimator learns from."""

import numpy as np

from stetho.classify.scorers import Array


def select_forward(z: Array, y: Array, count: int) -> Array:
    """Columns chosen one by one, each lowering Wilks' lambda most given those before it."""
    centred = z - z.mean(axis=0)
    residuals = z - np.array([z[y == code].mean(axis=0) for code in range(y.max() + 1)])[y]
    ridge = (0.01 * len(z) + 1) * np.eye(z.shape[1])  # keeps near-copies of a chosen column from looking useful
    total, within = centred.T @ centred + ridge, residuals.T @ residuals + ridge
    free = np.ones(z.shape[1], dtype=bool)
    chosen = []
    for _ in range(min(count, z.shape[1])):
        candidates = np.flatnonzero(free)
        best = candidates[np.argmin(within.diagonal()[free] / total.diagonal()[free])]
        chosen.append(best)
        free[best] = False
        for scatter in (total, within):
            scatter -= np.outer(scatter[:, best], scatter[best]) / scatter[best, best]
    return np.array(chosen, dtype=np.int32)


def thin_rows(y: Array, rows: Array, most: int, rng: np.random.Generator) -> Array:
    """At most `most` of the marked rows, at random; the largest classes lose the greatest share."""
    order = rng.permutation(np.flatnonzero(rows))
    place = np.empty(len(order))
    for code in np.unique(y[order]):
        own = y[order] == code
        place[own] = np.arange(own.sum()) / own.sum() ** 0.3
    return np.sort(order[np.argsort(place, kind="stable")[:most]])
