"""Turning logits into probabilities that mean what they say, and probabilities into a call.

Both are learned from held-out predictions inside the training data.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit, log_softmax

from stetho.classify.scorers import Array

GOALS = ("score", "balanced_accuracy", "accuracy")


@dataclass(frozen=True)
class Calibration:
    """One scale and a bias per class. The scale is positive, so a model's ranking never flips."""

    scale: float
    bias: Array

    def apply(self, logits: Array) -> Array:
        """Log-probabilities."""
        return log_softmax(self.scale * logits + self.bias, axis=1)

    @classmethod
    def fit(cls, logits: Array, y: Array, weight: Array | None = None) -> tuple[Self, float]:
        """Fit on the rows that have logits. Also return the loss, for choosing among models."""
        from scipy.optimize import minimize

        count = logits.shape[1]
        known = ~np.isnan(logits[:, 0])
        weight = np.ones(known.sum()) if weight is None else weight[known]
        logits, y = logits[known], y[known]
        if len(np.unique(y)) < 2:
            return cls(1.0, np.zeros(count)), np.inf
        # Platt's softened targets keep a small, cleanly separated sample from giving certainty.
        doubt = (1 / (np.bincount(y, minlength=count) + 2))[y, None]
        share = np.bincount(y, minlength=count) + 1.0
        others = share * (y[:, None] != np.arange(count))
        target = (1 - doubt) * np.eye(count)[y] + doubt * others / others.sum(axis=1, keepdims=True)
        stiffness = np.array([1.0, *[0.1] * count])

        def loss(theta: Array) -> tuple[float, Array]:
            log_p = log_softmax(np.exp(theta[0]) * logits + theta[1:], axis=1)
            error = weight[:, None] * (np.exp(log_p) - target)
            slope = np.array([np.exp(theta[0]) * np.sum(error * logits), *error.sum(axis=0)])
            return 0.5 * stiffness @ theta**2 - weight @ (target * log_p).sum(axis=1), slope + stiffness * theta

        best = minimize(loss, np.zeros(count + 1), jac=True, method="L-BFGS-B", bounds=[(-4, 4)] + [(-20, 20)] * count)
        return cls(float(np.exp(best.x[0])), best.x[1:]), float(best.fun)


def choose_offsets(log_p: Array, y: Array, *, normal: int | None, goal: str, sensitivity: float | None) -> Array:
    """What to add to each class's log-probability before taking the largest.

    With `sensitivity`, that share of the abnormal units is to be called something other than normal. Otherwise the
    offsets serve the `goal`. For the score, the threshold starts where calibrated probabilities put it, and moves
    as far as the held-out predictions give reason to.
    """
    count = log_p.shape[1]
    sizes = np.bincount(y, minlength=count)
    if goal == "accuracy" and sensitivity is None:
        return np.zeros(count)
    if normal is None or (goal == "balanced_accuracy" and sensitivity is None):
        return -np.log(np.where(sizes > 0, sizes, len(y)) / len(y))
    is_normal = np.arange(count) == normal
    expected = np.log((len(y) - sizes[normal] + 0.5) / (sizes[normal] + 0.5))
    known = ~np.isnan(log_p[:, 0])
    log_p, y = log_p[known], y[known]
    healthy = y == normal
    if healthy.all() or not healthy.any():
        return expected * is_normal
    abnormal = np.where(is_normal, -np.inf, log_p)
    margin = abnormal.max(axis=1) - log_p[:, normal]
    if sensitivity is not None:
        margins = np.sort(margin[~healthy])
        missed = int(
            (1 - sensitivity) * (len(margins) + 1) + 1e-9
        )  # a new unit falls below the k-th with chance k/(n+1)
        return (margins[max(missed - 1, 0)] - 1e-6) * is_normal
    shifts = np.linspace(-2, 2, 81)
    called = expit((margin - (expected + shifts)[:, None]) / 0.3)
    found = (called * (abnormal.argmax(axis=1) == y))[:, ~healthy].mean(axis=1)
    cleared = 1 - called[:, healthy].mean(axis=1)
    score = (found + cleared) / 4 + found * cleared / (found + cleared + 1e-12)
    doubt = 0.3 / np.sqrt(min(healthy.sum(), (~healthy).sum()))
    return (expected + shifts[np.argmax(score - doubt * shifts**2)]) * is_normal
