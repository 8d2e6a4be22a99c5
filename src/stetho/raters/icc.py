"""Intraclass correlations, in the six forms of Shrout and Fleiss (1979), with intervals from the F distribution.

Rows are subjects and columns are raters. NaN marks a missing rating: the mean squares then come from a
least-squares fit to the ratings that are there, which is the classical table when none is missing. An estimate
that is undefined, as when nothing varies, is NaN.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import fdtri

Estimate = dict[str, float]

#: What each form answers.
FORMS = {
    "ICC(1,1)": "one-way, single rater",
    "ICC(2,1)": "absolute agreement, single rater",
    "ICC(3,1)": "consistency, single rater",
    "ICC(1,k)": "one-way, mean of the raters",
    "ICC(2,k)": "absolute agreement, mean of the raters",
    "ICC(3,k)": "consistency, mean of the raters",
}
_UNDEFINED = (math.nan, math.nan, math.nan)
_ROUNDING = 1e-20  # a sum of squares of standardised values below this is rounding error


def icc(matrix: ArrayLike, *, confidence: float = 0.95) -> dict[str, Estimate]:
    """``value``, ``low`` and ``high`` of each of the `FORMS`. Subjects with fewer than two ratings are left out.

    >>> judges = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]
    >>> round(icc(judges)["ICC(2,1)"]["value"], 2)
    0.29
    """
    ratings = np.asarray(matrix, dtype=float)
    ratings = ratings[np.isfinite(ratings).sum(axis=1) >= 2]
    ratings = ratings[:, np.isfinite(ratings).any(axis=0)]
    present = np.isfinite(ratings)
    if len(ratings) < 2 or np.ptp(ratings[present]) == 0:
        return {form: _estimate(_UNDEFINED) for form in FORMS}
    oneway = icc_oneway(ratings[present], np.nonzero(present)[0], confidence=confidence)
    singles = (tuple(oneway.values()), *_twoway(ratings, present, (1 + confidence) / 2))
    per_subject = float(1 / np.mean(1 / present.sum(axis=1)))
    means = [tuple(_spearman_brown(r, per_subject) for r in single) for single in singles]
    return {form: _estimate(values) for form, values in zip(FORMS, (*singles, *means), strict=True)}


def icc_oneway(values: ArrayLike, subjects: ArrayLike, *, confidence: float = 0.95) -> Estimate:
    """ICC(1,1) of repeated measurements, any number a subject. Subjects measured once are left out.

    >>> round(icc_oneway([1.0, 1.2, 3.0, 3.1, 2.9], ["a", "a", "b", "b", "b"])["value"], 2)
    0.99
    """
    measured = np.asarray(values, dtype=float)
    known = np.isfinite(measured)
    _, index, counts = np.unique(np.asarray(subjects)[known], return_inverse=True, return_counts=True)
    repeated = counts[index] >= 2
    measured = measured[known][repeated]
    _, index, counts = np.unique(index[repeated], return_inverse=True, return_counts=True)
    if len(counts) < 2 or np.ptp(measured) == 0:
        return _estimate(_UNDEFINED)
    measured = (measured - measured.mean()) / measured.std()
    means = np.bincount(index, measured) / counts
    df_between, df_within = len(counts) - 1, len(measured) - len(counts)
    between = float(counts @ means**2) / df_between
    within = float(np.sum((measured - means[index]) ** 2)) / df_within
    size = float(len(measured) - counts @ counts / len(measured)) / df_between
    return _estimate(_from_ratio(between, within, df_between, df_within, size, (1 + confidence) / 2))


def _twoway(
    ratings: NDArray[np.float64], present: NDArray[np.bool_], quantile: float
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """ICC(2,1) and ICC(3,1), from sums of squares for subjects and raters that are each adjusted for the other."""
    ratings = (ratings - ratings[present].mean()) / ratings[present].std()
    ratings[~present] = np.nan
    (n, k), total, design = ratings.shape, int(present.sum()), present.astype(float)
    within = np.nan_to_num(ratings - np.nanmean(ratings, axis=1, keepdims=True))
    share = design / design.sum(axis=1, keepdims=True)
    normal = np.diag(design.sum(axis=0)) - share.T @ design
    effects, _, df_raters, _ = np.linalg.lstsq(normal, within.sum(axis=0), rcond=1e-10)
    df_subjects, df_error = n - k + int(df_raters), total - n - int(df_raters)
    if min(df_subjects, df_error) < 1:
        return _UNDEFINED, _UNDEFINED
    ss_error = float(np.sum((within - design * (effects - (share @ effects)[:, None])) ** 2))
    error = ss_error / df_error
    subjects = max(float(np.nansum((ratings - np.nanmean(ratings, axis=0)) ** 2)) - ss_error, 0) / df_subjects
    raters = max(float(np.sum(within**2)) - ss_error, 0) / df_raters
    k0, n0 = (total - k) / df_subjects, (total - n) / df_raters  # k and n when nothing is missing
    consistency = _from_ratio(subjects, error, df_subjects, df_error, k0, quantile)
    if raters + error < _ROUNDING:
        return (1.0, 1.0, 1.0), consistency

    def agreement(f: float) -> float:
        below = f * (k0 * raters + (k0 * n0 - k0 - n0) * error) + n0 * subjects
        return n0 * (subjects - f * error) / below if below > _ROUNDING else math.nan

    value = agreement(1)
    a, b = k0 * value * raters, (n0 * (1 + (k0 - 1) * value) - k0 * value) * error
    spread = a**2 / df_raters + b**2 / df_error
    df = (a + b) ** 2 / spread if spread > 0 else math.nan  # Satterthwaite
    low, high = (
        agreement(float(fdtri(df_subjects, df, quantile))),
        agreement(float(fdtri(df_subjects, df, 1 - quantile))),
    )
    return (value, low, high), consistency


def _from_ratio(
    between: float, error: float, df_between: int, df_error: int, size: float, quantile: float
) -> tuple[float, ...]:
    if error < _ROUNDING:
        return _UNDEFINED if between < _ROUNDING else (1.0, 1.0, 1.0)
    f = between / error
    ratios = (f, f / fdtri(df_between, df_error, quantile), f * fdtri(df_error, df_between, quantile))
    return tuple(float((ratio - 1) / (ratio + size - 1)) for ratio in ratios)


def _spearman_brown(single: float, raters: float) -> float:
    below = 1 + (raters - 1) * single
    return raters * single / below if below > 1e-12 else math.nan


def _estimate(values: tuple[float, ...]) -> Estimate:
    return dict(zip(("value", "low", "high"), map(float, values), strict=True))
