"""The tests of ``stetho analyze --protocol`` other than quiet breathing."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from stetho.errors import InputError, SettingsError, did_you_mean
from stetho.files import PathLike
from stetho.settings import Settings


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


def run_protocol(name: str, path: PathLike, settings: Settings) -> ProtocolResult:
    """Run ``forced`` or ``night``. ``settings["inputs"]`` may hold further recordings."""
    if name == "forced":
        from stetho.stages.protocols_forced import run_forced

        return run_forced(path, settings)
    if name == "night":
        from stetho.stages.protocols_night import run_night

        return run_night(path, settings)
    raise InputError(f"There is no protocol '{name}'.{did_you_mean(name, ('forced', 'night'))}")


def positive(settings: Mapping[str, Any], group: str, *keys: str) -> dict[str, float]:
    """The named settings of a group, each of which must be a number above zero."""
    for key in keys:
        value = settings[group][key]
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < float("inf"):
            raise SettingsError(f"{group}.{key} is {value}; give a number above 0.")
    return {key: float(settings[group][key]) for key in keys}
