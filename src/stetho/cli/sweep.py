"""``--multirun``: a command once for each combination of settings, each into a numbered folder."""

import json
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import typer

from stetho.cli.options import SOME_SKIPPED, split_arguments
from stetho.errors import InputError, SettingsError, StethoError
from stetho.files import check_output
from stetho.settings import load_settings
from stetho.settings.sweep import combinations
from stetho.stages.study.objective import main_figure
from stetho.tables.write import write_table

log = logging.getLogger(__name__)


def sweep(command: Callable[..., Any], given: dict[str, Any]) -> None:
    """Run every combination, also after one has failed, and list them in ``sweep.csv``."""
    paths, overrides = split_arguments(given["arguments"])
    runs = combinations(overrides)
    _refuse_if_none_is_valid(runs)
    out = check_output(given["out"], overwrite=given["overwrite"], folder=True)
    rows, skipped = [], False
    for number, own in enumerate(runs):
        varied = " ".join(one for one in own if one not in overrides)
        log.info("Run %d (%d of %d): %s", number, number + 1, len(runs), varied or "the settings as given")
        row = {"run": number, "settings": varied, "status": "ok", "reason": ""}
        try:
            command(**given | {"arguments": [*paths, *own], "out": out / str(number)})
        except typer.Exit as done:
            skipped |= bool(done.exit_code)
        except StethoError as error:
            log.warning("Run %d failed: %s", number, error)
            row |= {"status": "failed", "reason": str(error)}
        rows.append(row | (_figure(out / str(number)) if row["status"] == "ok" else {}))
    if all(row["status"] == "failed" for row in rows):
        raise InputError(f"Every run of the sweep failed. The first: {rows[0]['reason']}")
    write_table(pd.DataFrame(rows), out / "sweep.csv", overwrite=True)
    _summarise(rows, out)
    if skipped or any(row["status"] == "failed" for row in rows):
        raise typer.Exit(SOME_SKIPPED)


def _refuse_if_none_is_valid(runs: list[list[str]]) -> None:
    """A misspelt key is told once, before any work."""
    errors = []
    for own in runs:
        try:
            load_settings(own)
        except SettingsError as error:
            errors.append(error)
        else:
            return
    raise errors[0] if errors else SettingsError("The sweep has no values to try.")


def _figure(folder: Path) -> dict[str, Any]:
    if not (folder / "metrics.json").is_file():  # a run of several targets has its own summary
        return {}
    metrics = json.loads((folder / "metrics.json").read_text(encoding="utf-8"))
    name = main_figure(metrics)
    return {"metric": name, **{key: metrics[name].get(key) for key in ("value", "low", "high")}} if name else {}


def _summarise(rows: list[dict[str, Any]], out: Path) -> None:
    width = max(len(row["settings"]) for row in rows)
    print(f"\nSweep: {out / 'sweep.csv'}")
    for row in rows:
        result = f"{row['metric']} {row['value']:.3f}" if "value" in row else row["status"]
        if row.get("low") is not None and row.get("high") is not None:
            result += f" ({row['low']:.3f} to {row['high']:.3f})"
        print(f"  {row['run']:>2}  {row['settings']:<{width}}  {result}")
    print("The best of several runs looks better than it is. Test it on new patients with `stetho evaluate`.")
