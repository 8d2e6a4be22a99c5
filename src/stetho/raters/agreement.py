"""Chance-corrected agreement between raters, and Bland and Altman's limits of agreement.

Ratings are numbers, a row per case and a column per rater, with NaN for a missing one. For nominal ratings the
numbers are only codes. A coefficient is one less the ratio of observed to expected disagreement. Its interval is
a jackknife over cases, or over `clusters` (the patient of each case), on Fisher's z scale. An undefined
coefficient is NaN and has a ``reason``.
"""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

Array = NDArray[np.float64]
Estimate = dict[str, Any]

UNANIMOUS = "every rating is the same, so agreement by chance is already complete"
NO_OVERLAP = "fewer than two cases were rated twice"
_TINY = 1e-12


def undefined(reason: str) -> Estimate:
    return {"value": math.nan, "low": math.nan, "high": math.nan, "reason": reason}


def cohen_kappa(
    first: ArrayLike,
    second: ArrayLike,
    *,
    weights: Literal["linear", "quadratic"] | None = None,
    clusters: ArrayLike | None = None,
    confidence: float = 0.95,
) -> Estimate:
    """Cohen's kappa over the cases that both rated. `weights` grow with the difference between the two numbers.

    >>> round(cohen_kappa([0, 0, 1, 1, 1], [0, 1, 1, 1, 1])["value"], 3)
    0.545
    """
    pair, clusters = _rated_twice(_side_by_side(first, second), clusters)
    if len(pair) < 2:
        return undefined(NO_OVERLAP)
    levels = np.unique(pair)
    gaps = np.abs(levels[:, None] - levels) / (np.ptp(levels) or 1)
    distance = {None: (gaps > 0) * 1.0, "linear": gaps, "quadratic": gaps**2}[weights]
    codes, size = np.searchsorted(levels, pair), len(levels)
    terms = np.column_stack([np.ones(len(pair)), distance[codes[:, 0], codes[:, 1]], *np.eye(size)[codes.T]])

    def disagreements(sums: Array) -> tuple[Array, Array]:
        means = sums / sums[:, :1]
        return means[:, 1], np.sum(means[:, 2 : 2 + size] @ distance * means[:, 2 + size :], axis=1)

    return _coefficient(terms, disagreements, clusters, confidence)


def fleiss_kappa(matrix: ArrayLike, *, clusters: ArrayLike | None = None, confidence: float = 0.95) -> Estimate:
    """Fleiss' kappa. Each case with two ratings or more counts equally, however many it has.

    >>> round(fleiss_kappa([[0, 0, 0], [1, 1, 0], [1, 1, 1]])["value"], 2)
    0.55
    """
    ratings, clusters = _rated_twice(matrix, clusters)
    if len(ratings) < 2:
        return undefined(NO_OVERLAP)
    counts = _counts(ratings)
    terms = np.column_stack([np.ones(len(counts)), _disagreeing(counts), counts / counts.sum(axis=1, keepdims=True)])

    def disagreements(sums: Array) -> tuple[Array, Array]:
        means = sums / sums[:, :1]
        return means[:, 1], 1 - np.sum(means[:, 2:] ** 2, axis=1)

    return _coefficient(terms, disagreements, clusters, confidence)


def krippendorff_alpha(
    matrix: ArrayLike, *, scale: str = "nominal", clusters: ArrayLike | None = None, confidence: float = 0.95
) -> Estimate:
    """Krippendorff's alpha on a ``nominal``, ``ordinal`` or ``interval`` scale."""
    ratings, clusters = _rated_twice(matrix, clusters)
    if len(ratings) < 2:
        return undefined(NO_OVERLAP)
    present = np.isfinite(ratings)
    sizes = present.sum(axis=1)
    if scale == "nominal":
        counts = _counts(ratings)
        terms = np.column_stack([sizes, sizes * _disagreeing(counts), counts])
    else:
        values = ratings[present]
        if np.ptp(values) == 0:
            return undefined(UNANIMOUS)
        if scale == "ordinal":  # the ordinal metric is the interval metric on midranks
            _, index, totals = np.unique(values, return_inverse=True, return_counts=True)
            values = (np.cumsum(totals) - totals / 2)[index]
        ratings[present] = (values - values.mean()) / np.ptp(values)
        within = 2 * sizes * np.nanvar(ratings, axis=1, ddof=1)
        terms = np.column_stack([sizes, within, np.nansum(ratings, axis=1), np.nansum(ratings**2, axis=1)])

    def disagreements(sums: Array) -> tuple[Array, Array]:
        means = sums / sums[:, :1]
        spread = 1 - np.sum(means[:, 2:] ** 2, axis=1) if scale == "nominal" else 2 * (means[:, 3] - means[:, 2] ** 2)
        return means[:, 1], spread * sums[:, 0] / (sums[:, 0] - 1)

    return _coefficient(terms, disagreements, clusters, confidence)


def percent_agreement(matrix: ArrayLike) -> float:
    """The percentage of pairs of raters who gave a case the same rating, averaged over the cases."""
    ratings, _ = _rated_twice(matrix, None)
    if not len(ratings):
        return math.nan
    sizes = np.isfinite(ratings).sum(axis=1)
    # In a sorted row, each rating agrees with those that come before it in its run of equal values.
    ratings, places = np.sort(ratings, axis=1), np.arange(ratings.shape[1])
    opens_run = np.column_stack([np.ones(len(ratings), bool), ratings[:, 1:] != ratings[:, :-1]])
    alike = 2 * np.sum(places - np.maximum.accumulate(places * opens_run, axis=1), axis=1)
    return float(100 * np.mean(alike / (sizes * (sizes - 1))))


def bland_altman(first: ArrayLike, second: ArrayLike, *, confidence: float = 0.95) -> dict[str, Any]:
    """The mean of `second` less `first`, and the limits 1.96 standard deviations from it, with their intervals.

    >>> bland_altman([1, 2, 3], [2, 4, 3])["bias"]["value"]
    1.0
    """
    pair, _ = _rated_twice(_side_by_side(first, second), None)
    differences, n = pair[:, 1] - pair[:, 0], len(pair)
    bias, sd = (float(differences.mean()), float(differences.std(ddof=1))) if n > 1 else (math.nan, math.nan)
    t = float(stdtrit(n - 1, (1 + confidence) / 2))

    def estimate(multiple: float) -> Estimate:
        value = bias + multiple * sd
        margin = t * sd * math.sqrt(1 / n + multiple**2 / (2 * (n - 1))) if n > 1 else math.nan
        return {"value": value, "low": value - margin, "high": value + margin}

    return {"cases": n, "bias": estimate(0), "sd": sd, "lower_limit": estimate(-1.96), "upper_limit": estimate(1.96)}


def _side_by_side(first: ArrayLike, second: ArrayLike) -> Array:
    return np.column_stack([np.asarray(first, dtype=float), np.asarray(second, dtype=float)])


def _rated_twice(matrix: ArrayLike, clusters: ArrayLike | None) -> tuple[Array, NDArray[Any]]:
    ratings = np.asarray(matrix, dtype=float)
    kept = np.isfinite(ratings).sum(axis=1) >= 2
    return ratings[kept], (np.arange(len(ratings)) if clusters is None else np.asarray(clusters))[kept]


def _counts(ratings: Array) -> Array:
    """How many raters put each case in each category."""
    levels = np.unique(ratings[np.isfinite(ratings)])
    return np.column_stack([np.sum(ratings == level, axis=1) for level in levels]).astype(float)


def _disagreeing(counts: Array) -> Array:
    """The share of each case's pairs of ratings that differ."""
    sizes = counts.sum(axis=1)
    return (sizes**2 - np.sum(counts**2, axis=1)) / (sizes * (sizes - 1))


def _coefficient(
    terms: Array, disagreements: Callable[[Array], tuple[Array, Array]], clusters: ArrayLike, confidence: float
) -> Estimate:
    """A coefficient from a row of `terms` per case, and the observed and expected disagreement of their sums."""
    total = terms.sum(axis=0, keepdims=True)
    observed, expected = (float(part[0]) for part in disagreements(total))
    if expected < _TINY:
        return undefined(UNANIMOUS)
    value = 1 - observed / expected
    names, index = np.unique(clusters, return_inverse=True)
    count, tail = len(names), (1 - confidence) / 2
    if count < 2:
        return {"value": value, "low": math.nan, "high": math.nan}
    if observed < _TINY:  # no spread to resample: bound the share of cases that could still be in dispute
        return {"value": 1.0, "low": max(1 - (1 - tail ** (1 / count)) / expected, -1.0), "high": 1.0}
    sums = np.zeros((count, terms.shape[1]))
    np.add.at(sums, index, terms)
    observed_without, expected_without = disagreements(total - sums)
    # Without the only case that varies there is no agreement beyond chance, which is 0.
    without = np.where(expected_without > _TINY, 1 - observed_without / np.maximum(expected_without, _TINY), 0)
    margin = float(stdtrit(count - 1, 1 - tail)) * math.sqrt((count - 1) * without.var())
    if margin < _TINY or value <= -1:
        return {"value": value, "low": math.nan, "high": math.nan}
    centre, width = math.atanh(value), margin / (1 - value**2)
    return {"value": value, "low": math.tanh(centre - width), "high": math.tanh(centre + width)}
