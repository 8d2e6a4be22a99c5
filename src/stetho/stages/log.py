"""``log``: sending a finished run to MLflow."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING

from stetho.errors import InputError, SettingsError
from stetho.files import PathLike
from stetho.settings import Overrides, load_settings, override_list, using_files
from stetho.settings.folder import read_yaml
from stetho.stages.steps.models import MODEL_FILE, load_model
from stetho.stages.steps.results import RESULT_FILES
from stetho.tracking.runs import UNSENT_FILE, Record, send

if TYPE_CHECKING:
    from stetho.stages.steps.results import Run


def log(run: PathLike | Run, *, overrides: Overrides = ()) -> str:
    """Send a finished run to MLflow: one that missed its server, or was made with tracking off.

    It goes to ``MLFLOW_TRACKING_URI``, or else to the local store. A run that its experiment already holds is not
    sent twice.

    Parameters
    ----------
    run : path or Run
        The folder that `train` or `evaluate_model` wrote, or that of a `compare` that could not be logged.
    overrides : list of str, or dict
        Changes to the run's own ``tracking`` settings, such as ``{"tracking.register_as": "lungs"}``.

    Returns
    -------
    str
        MLflow's id of the run.

    Examples
    --------
    >>> stetho.log("run", overrides={"tracking.experiment": "pilot"})  # doctest: +SKIP
    '5f0c1c0e6f5d4b6c9f3e2a7d8b1c4e90'
    """
    folder = Path(run) if isinstance(run, str | os.PathLike) else run.folder
    with using_files(overrides) as changes:
        if other := next((one for one in changes if not one.lstrip("+").startswith("tracking")), None):
            raise SettingsError(f"The run is finished, so only its tracking settings can change. Leave out {other}.")
        record = _record(folder)
        own = record.settings.get("tracking") or {}
        kept = {f"tracking.{key}": value for key, value in own.items() if value is not None}
        tracking = load_settings([*override_list(kept), *changes])["tracking"]
    run_id = send(record, folder, tracking, once=True)
    (folder / UNSENT_FILE).unlink(missing_ok=True)
    return run_id


def _record(folder: Path) -> Record:
    try:
        if (folder / UNSENT_FILE).is_file():
            return Record.read(folder / UNSENT_FILE)
        metrics = json.loads((folder / "metrics.json").read_text(encoding="utf-8"))
        settings = read_yaml(folder / "config.yaml")
        task = settings["task"]["name"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        inner = sorted(path.parent for path in folder.glob("*/metrics.json"))
        cure = f"Name one of the runs in it, such as {inner[0]}" if inner else "Give the --out of train or evaluate"
        raise InputError(f"{folder} holds no run with a readable metrics.json and config.yaml. {cure}.") from error
    ended_s = (folder / "metrics.json").stat().st_mtime
    if not (folder / MODEL_FILE).is_file():
        tags = {"command": "evaluate", "task": task}
        return Record(f"{task} evaluation", settings, metrics, tags, RESULT_FILES, None, ended_s, ended_s)
    model = load_model(folder)
    tags = {"command": "train", "task": task, "data_hash": model.about.get("data_hash", "")}
    name = f"{task} {model.settings['model'].get('_target_') or model.settings['model']['name']}"
    return Record(name, settings, metrics, tags, (*RESULT_FILES, MODEL_FILE), MODEL_FILE, ended_s, ended_s)
