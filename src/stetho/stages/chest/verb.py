"""``stetho chest``: run one of the methods for several sensors, and write its tables and its page."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING

from stetho.errors import InputError, SettingsError, did_you_mean
from stetho.files import PathLike, atomic_folder, check_output, write_json
from stetho.settings import Settings, load_settings
from stetho.stages.chest.result import Result

if TYPE_CHECKING:
    from stetho.stages.steps.opening import CohortSource

log = logging.getLogger(__name__)

METHODS = ("map", "locate", "sounding", "waves", "precordial")

_CHOICES = {
    "sensor": ("auto", "combined", "microphones"),
    "microphone": ("holford", "flat"),
    "quantity": ("acceleration", "displacement"),
}
_PAIRS = ("band_hz", "origin", "norm_ratio")
_CHANNELS = ("reference", "ecg_channel", "breathing_channel")


def run(
    method: str,
    source: CohortSource,
    *,
    layout: PathLike | None = None,
    out: PathLike | None = None,
    overrides: Sequence[str] = (),
    overwrite: bool = False,
) -> Result:
    """Run one of `METHODS`. `out` gets ``report.html``, ``<method>.json`` and the tables."""
    from stetho.stages.chest.inputs import read_layout
    from stetho.tables.write import write_table

    if method not in METHODS:
        raise InputError(f"'{method}' is not one of {', '.join(METHODS)}.{did_you_mean(method, METHODS)}")
    settings = load_settings(overrides, name="chest")
    _check(method, settings)
    if out is not None:
        check_output(out, overwrite=overwrite, folder=True)
    result: Result = import_module(f"stetho.stages.chest.{method}").measure(source, read_layout(layout), settings)
    for note in result.values["notes"]:
        log.info("Note: %s", note)
    if out is not None:
        with atomic_folder(out, overwrite=overwrite) as draft:
            for name, table in result.tables.items():
                write_table(table, draft / f"{name}.csv")
            write_json(draft / f"{method}.json", result.values)
            (draft / "report.html").write_text(result.page(), encoding="utf-8")
        log.info("Report: %s/report.html", out)
    return result


def _check(method: str, settings: Settings) -> None:
    for key, value in settings[method].items():
        wanted = ""
        numbers = value if isinstance(value, list) else [value]
        if key in _CHOICES:
            wanted = "" if value in _CHOICES[key] else f"one of {', '.join(_CHOICES[key])}"
        elif value is None or key in (*_CHANNELS, "feature", "probe", "site_weights"):
            continue
        elif key in _PAIRS and len(numbers) != 2:
            wanted = "two numbers, as [a,b]"
        elif not all(isinstance(n, int | float) and abs(n) < 1e5 and (n > 0 or key == "origin") for n in numbers):
            wanted = "above 0, and under 100,000"
        elif key == "band_hz" and value[0] >= value[1]:
            wanted = "[low,high]"
        elif key == "tone_hz" and not 20 <= value <= 1000:
            wanted = "from 20 to 1000"
        elif key == "longest_ms" and value > 500:
            wanted = "500 at most"
        if wanted:
            raise SettingsError(f"{method}.{key} must be {wanted}, but is {value}.")
