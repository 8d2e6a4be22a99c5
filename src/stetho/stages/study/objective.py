"""The one figure of a run by which a sweep judges it."""

from collections.abc import Mapping
from typing import Any

#: Higher is better for each.
_PREFERRED = ("weighted_kappa", "score", "balanced_accuracy", "r2")


def defined_figures(metrics: Mapping[str, Any]) -> list[str]:
    """The names at the top level of ``metrics.json`` that have a value."""
    values = {name: figure.get("value") for name, figure in metrics.items() if isinstance(figure, dict)}
    return [name for name, value in values.items() if isinstance(value, int | float) and value == value]


def main_figure(metrics: Mapping[str, Any]) -> str | None:
    """The name of the figure that suits the task: grades, classes or a number."""
    return next((name for name in _PREFERRED if name in defined_figures(metrics)), None)
