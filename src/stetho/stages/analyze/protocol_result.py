"""What a protocol returns, and the check of its settings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from stetho.errors import SettingsError


@dataclass(frozen=True)
class ProtocolResult:
    """`values` are top-level keys of the JSON, and `summary` the lines of text.

    `template` is a part of the page, filled from ``context()``. `labels` are (start, end, text) for the player.
    """

    values: dict[str, Any]
    summary: list[str]
    template: str
    context: Callable[[], dict[str, Any]]
    labels: list[tuple[float, float, str]]


def positive(settings: Mapping[str, Any], group: str, *keys: str) -> dict[str, float]:
    """The named settings of a group, each of which must be a number above zero."""
    for key in keys:
        value = settings[group][key]
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < float("inf"):
            raise SettingsError(f"{group}.{key} is {value}; give a number above 0.")
    return {key: float(settings[group][key]) for key in keys}
