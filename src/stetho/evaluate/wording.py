"""Counts, lists and figures as they read in a sentence."""

from collections.abc import Iterable, Mapping
from typing import Any

#: The figures that lead a summary, in order, as they are called in text.
METRIC_NAMES = {
    "score": "Score",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "auroc": "AUROC",
    "kappa": "Kappa",
    "balanced_accuracy": "Balanced accuracy",
    "icbhi_score": "ICBHI score",
    "accuracy": "Accuracy",
}


def metric_name(key: str) -> str:
    """The name of a metric within a sentence."""
    name = METRIC_NAMES[key]
    return name if name[1].isupper() else name.lower()


def count(number: int, noun: str) -> str:
    """A number with its noun.

    >>> count(1, "patient"), count(1200, "event")
    ('1 patient', '1,200 events')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listing(items: Iterable[object], *, most: int = 6) -> str:
    """Items joined by commas and "and", cut off after `most`.

    >>> listing("abc"), listing("abcde", most=2)
    ('a, b and c', 'a, b and 3 more')
    """
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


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


def p_value(p: float) -> str:
    """A p-value as journals print it."""
    return "< 0.001" if p < 0.001 else f"{p:.3f}"


def as_grouped(description: str, has_patients: bool) -> str:
    """A split's description, which says "by recording" where the cohort names no patients."""
    return description if has_patients else description.replace("by patient", "by recording")
