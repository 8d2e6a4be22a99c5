"""Figures as they read in a sentence."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from stetho.wording import counted, listed

count, listing = counted, partial(listed, most=6)

#: The figures of any classifier, as they are called in text.
CLASS_METRICS = {
    "score": "Score",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "auroc": "AUROC",
    "kappa": "Kappa",
    "balanced_accuracy": "Balanced accuracy",
    "icbhi_score": "ICBHI score",
    "accuracy": "Accuracy",
}
METRIC_NAMES = CLASS_METRICS | {
    "weighted_accuracy": "Weighted accuracy",
    "weighted_kappa": "Weighted kappa",
    "within_one_grade": "Within one grade",
    "mae": "Mean absolute error",
    "rmse": "RMSE",
    "r2": "R²",
    "icc_agreement": "ICC (agreement)",
}


def metric_name(key: str) -> str:
    """The name of a metric within a sentence."""
    name = METRIC_NAMES[key]
    return name if name.split()[0].isupper() else name.lower()


def with_interval(estimate: Mapping[str, Any], digits: int = 3) -> str:
    """An estimate and its interval.

    >>> with_interval({"value": 0.8, "low": 0.71, "high": 0.87}, 2)
    '0.80 (0.71 to 0.87)'
    """
    if estimate["value"] is None:
        return "undefined"
    if estimate["low"] is None or estimate["high"] is None:
        return f"{estimate['value']:.{digits}f}"
    return f"{estimate['value']:.{digits}f} ({estimate['low']:.{digits}f} to {estimate['high']:.{digits}f})"


def decimals(size: float | None) -> int:
    """The decimals that show a quantity of this size to three significant digits.

    >>> decimals(12.34), decimals(0.01234), decimals(1234)
    (1, 4, 0)
    """
    return max(0, 2 - math.floor(math.log10(abs(size)))) if size and 1e-9 < abs(size) < math.inf else 2


def p_value(p: float) -> str:
    """A p-value as journals print it."""
    return "< 0.001" if p < 0.001 else f"{p:.3f}"


def as_grouped(description: str, has_patients: bool) -> str:
    """A split's description, which says "by recording" where the cohort names no patients."""
    return description if has_patients else description.replace("by patient", "by recording")
