"""Fitted estimators as plain arrays, so that a stored model outlives the library that trained it.

Each takes scaled features (rows by columns, no NaN) and gives a logit per class, up to a constant per row.
The field names are part of the model file's format.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import compiled

Array = NDArray[Any]

#: Rows scored at once against a kernel's centres; it bounds the memory.
_BATCH = 2048


class Scorer(Protocol):
    def logits(self, z: Array) -> Array: ...


@dataclass(frozen=True)
class Linear:
    """`weights` is features by classes."""

    weights: Array
    bias: Array

    def logits(self, z: Array) -> Array:
        return z @ self.weights.astype(z.dtype, copy=False) + self.bias


@dataclass(frozen=True)
class Gaussian:
    """Minus half the squared Mahalanobis distance to each class, over the selected `columns`."""

    columns: Array
    means: Array
    whiteners: Array
    bias: Array

    def logits(self, z: Array) -> Array:
        z = z[:, self.columns]
        squares = [np.square((z - m) @ w).sum(axis=1) for m, w in zip(self.means, self.whiteners, strict=True)]
        return self.bias - 0.5 * np.column_stack(squares)


@dataclass(frozen=True)
class Kernel:
    """A weighted sum of Gaussian bumps. `weights` is centres by classes; `stretch` weights the features."""

    stretch: Array
    centres: Array
    weights: Array
    bias: Array

    def logits(self, z: Array) -> Array:
        stretch, centres, weights = (a.astype(z.dtype, copy=False) for a in (self.stretch, self.centres, self.weights))
        batches = np.array_split(z, len(z) // _BATCH + 1)
        return np.concatenate([gaussian_kernel(batch * stretch, centres) @ weights for batch in batches]) + self.bias


@dataclass(frozen=True)
class Ordinal:
    """One scorer of two classes for each cut between ordered grades, joined into a single scale.

    The scale is the mean of their log-odds, weighted by `shares`. A grade's logit is its rank times the scale, so
    that with a bias for each grade this is the adjacent-category logit model (Agresti, 2010).
    """

    cuts: tuple[Scorer, ...]
    shares: Array
    ranks: Array

    def logits(self, z: Array) -> Array:
        log_odds = np.hstack([np.diff(cut.logits(z), axis=1) for cut in self.cuts])
        return np.outer(log_odds @ self.shares, self.ranks)


@dataclass(frozen=True)
class Landmarks:
    """Points to which a row's Gaussian kernel values are taken. `stretch` weights the features."""

    stretch: Array
    centres: Array

    def transform(self, z: Array) -> Array:
        """Rows by landmarks."""
        values = np.empty((len(z), len(self.centres)), z.dtype)
        stretch, centres = self.stretch.astype(z.dtype), self.centres.astype(z.dtype, copy=False)
        for start in range(0, len(z), _BATCH):
            values[start : start + _BATCH] = gaussian_kernel(z[start : start + _BATCH] * stretch, centres)
        return values

    def score(self, scorer: Scorer, z: Array) -> Array:
        """What `scorer` makes of the kernel values, a batch of rows at a time."""
        return np.concatenate([scorer.logits(self.transform(part)) for part in np.array_split(z, len(z) // _BATCH + 1)])


def two_sided(values: Array) -> Array:
    """Where two classes share one column of log-odds, give each class its own."""
    return np.concatenate([-values, values], axis=-1) / 2 if values.shape[-1] == 1 else values


def gaussian_kernel(a: Array, b: Array) -> Array:
    """``exp(-|a - b|^2)`` for every pair of rows."""
    values = a @ (2 * b.T)
    values -= np.square(a).sum(axis=1)[:, None]
    values -= np.square(b).sum(axis=1)
    return np.exp(values, out=values)


@dataclass(frozen=True)
class Trees:
    """Decision trees in one table of nodes.

    A row goes `left` if its `feature` is at most the `threshold`, else `right`. A leaf has feature -1, and its
    `left` is a row of `leaves`. The leaves reached add up to logits, or with `votes` to probabilities.
    """

    roots: Array
    feature: Array
    threshold: Array
    left: Array
    right: Array
    leaves: Array
    bias: Array
    votes: bool

    def __post_init__(self) -> None:
        # The compiled walk checks no bounds, and a model file may come from anyone.
        count = len(self.feature)
        inner, place = self.feature >= 0, np.arange(count)
        indices = (self.roots, self.feature, self.left, self.right)
        sound = (
            all(array.dtype.kind == "i" and array.ndim == 1 for array in indices)
            and self.threshold.shape == self.left.shape == self.right.shape == (count,)
            and self.leaves.ndim == 2
            and ((self.roots >= 0) & (self.roots < count)).all()
            and all(((child > place) & (child < count))[inner].all() for child in (self.left, self.right))
            and ((self.left >= 0) & (self.left < len(self.leaves)))[~inner].all()
        )
        if not sound:
            raise ValueError("the trees' nodes do not fit together")

    def logits(self, z: Array) -> Array:
        if self.feature.max() >= z.shape[1]:
            raise ValueError("a tree asks for a feature that is not there")
        total = np.zeros((len(z), self.leaves.shape[1]))
        z = np.ascontiguousarray(z, dtype=np.float64)
        _walk(z, self.roots, self.feature, self.threshold, self.left, self.right, self.leaves, total)
        total += self.bias
        return np.log(total) if self.votes else total


@compiled
def _walk(
    z: Array, roots: Array, feature: Array, threshold: Array, left: Array, right: Array, leaves: Array, total: Array
) -> None:
    for row in range(len(z)):
        for node in roots:
            while feature[node] >= 0:
                node = left[node] if z[row, feature[node]] <= threshold[node] else right[node]
            for column in range(leaves.shape[1]):
                total[row, column] += leaves[left[node], column]
