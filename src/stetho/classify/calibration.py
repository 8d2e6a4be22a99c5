"""Turning logits into probabilities that mean what they say, and probabilities into a call.

Both are learned from held-out predictions inside the training data.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit, log_softmax

from stetho.classify.scorers import Array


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

        by_class = np.ascontiguousarray(logits.T, dtype=np.float64)  # sums over a short last axis are slow
        wanted = np.array([weight @ (target * logits).sum(axis=1), *(weight @ target)])

        def loss(theta: Array) -> tuple[float, Array]:
            scale = np.exp(theta[0])
            margins = scale * by_class + theta[1:, None]
            top = margins.max(axis=0)
            odds = np.exp(margins - top)
            total = odds.sum(axis=0)
            odds *= weight / total
            slope = np.array([np.vdot(odds, by_class), *odds.sum(axis=1)]) - wanted
            slope[0] *= scale
            value = weight @ (top + np.log(total)) - scale * wanted[0] - theta[1:] @ wanted[1:]
            return value + 0.5 * stiffness @ theta**2, slope + stiffness * theta

        bounds = [(-4, 4)] + [(-20, 20)] * count
        best = minimize(loss, np.zeros(count + 1), jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-6})
        return cls(float(np.exp(best.x[0])), best.x[1:]), float(best.fun)


def choose_offsets(
    log_p: Array, y: Array, *, normal: int | None, goal: str, sensitivity: float | None, unjudged: int | None = None
) -> Array:
    """What to add to each class's log-probability before taking the largest.

    With `sensitivity`, that share of the abnormal units is to be called abnormal, which the `unjudged` class is not.
    Otherwise the offsets serve the `goal`. For the score, the threshold starts where calibrated probabilities put it,
    and moves as far as the held-out predictions give reason to.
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
    if sensitivity is not None:
        not_ill = is_normal | (np.arange(count) == unjudged)
        ill = log_p[~not_ill[y]]
        margins = np.sort(ill[:, ~not_ill].max(axis=1) - ill[:, not_ill].max(axis=1))
        # A new unit falls below the k-th of n with the chance k / (n + 1).
        missed = int((1 - sensitivity) * (len(margins) + 1) + 1e-9)
        return (margins[max(missed - 1, 0)] - 1e-6 if len(margins) else expected) * not_ill
    abnormal = np.where(is_normal, -np.inf, log_p)
    margin = abnormal.max(axis=1) - log_p[:, normal]
    shifts = np.linspace(-2, 2, 81)
    called = expit((margin - (expected + shifts)[:, None]) / 0.3)
    found = (called * (abnormal.argmax(axis=1) == y))[:, ~healthy].mean(axis=1)
    cleared = 1 - called[:, healthy].mean(axis=1)
    score = (found + cleared) / 4 + found * cleared / (found + cleared + 1e-12)
    doubt = 0.3 / np.sqrt(min(healthy.sum(), (~healthy).sum()))
    return (expected + shifts[np.argmax(score - doubt * shifts**2)]) * is_normal


def weighted_offsets(y: Array, weights: Array, mix: Array | None) -> Array:
    """The offsets that maximise the summed `weights` of the right calls, where the classes come in that `mix`."""
    sizes = np.bincount(y, minlength=len(weights)) + 0.5
    return np.log(np.maximum(weights * (1 if mix is None else mix / sizes), 1e-12))


def above(p: Array) -> Array:
    """From the probability of each grade to that of a grade above the first, above the second, and so on."""
    return 1 - np.cumsum(p, axis=1)[:, :-1]


def choose_cuts(log_p: Array, y: Array) -> Array:
    """For grades: how likely a higher grade must be for the call to pass each cut, to serve weighted kappa.

    For one cut, kappa is greatest at the threshold ``share + kappa * (0.5 - share)``, with the share of the units
    above the cut. Here kappa is the one that the held-out predictions reach.
    """
    higher = y[:, None] > np.arange(log_p.shape[1] - 1)
    share, known = higher.mean(axis=0), ~np.isnan(log_p[:, 0])
    if not known.any():
        return np.full(len(share), 0.5)
    called = above(np.exp(log_p[known])) > (share + 0.5) / 2
    by_chance = share * (1 - called.mean(axis=0)) + (1 - share) * called.mean(axis=0)
    kappa = 1 - (called != higher[known]).mean(axis=0).sum() / max(by_chance.sum(), 1e-9)
    return share + np.clip(kappa, 0.1, 1) * (0.5 - share)
