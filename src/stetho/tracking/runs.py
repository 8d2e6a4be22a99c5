"""Logging runs to MLflow.

A run is logged after its outputs are on disk, so a store that fails costs a warning and nothing else. What could not
be sent is noted in the run's folder, for ``stetho log``.
"""

from __future__ import annotations

import hashlib
import json
import logging
import shlex
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import asdict, dataclass
from io import StringIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stetho.errors import StethoError
from stetho.files import to_json, write_json
from stetho.tracking import store
from stetho.tracking.fields import LONGEST_KEY, flat_metrics, flat_settings, flat_tags, origin_tags
from stetho.tracking.models import fetch_model, log_model, register

if TYPE_CHECKING:
    from mlflow import MlflowClient

__all__ = ["UNSENT_FILE", "ChildRun", "Record", "fetch_model", "log_run", "send"]

log = logging.getLogger(__name__)

#: In a run's folder, its `Record` while that has not reached the store.
UNSENT_FILE = ".unsent.json"

_HASH_TAG = "stetho.results_hash"


@dataclass(frozen=True)
class ChildRun:
    """One combination of a comparison."""

    name: str
    settings: Mapping[str, Any]
    metrics: Mapping[str, Any]


@dataclass(frozen=True)
class Record:
    """All that is logged of a run. `files` and `model` are names in its folder, and the times are Unix times."""

    name: str
    settings: Mapping[str, Any]
    metrics: Mapping[str, Any]
    tags: Mapping[str, str]
    files: Sequence[str]
    model: str | None
    started_s: float
    ended_s: float
    children: Sequence[ChildRun] = ()

    @classmethod
    def read(cls, path: Path) -> Record:
        stored = json.loads(path.read_text(encoding="utf-8"))
        return cls(**stored | {"children": [ChildRun(**child) for child in stored["children"]]})


def log_run(
    *,
    name: str,
    settings: Mapping[str, Any],
    metrics: Mapping[str, Any],
    folder: Path,
    tags: Mapping[str, str],
    model: Path | None = None,
    children: Sequence[ChildRun] = (),
    files: Sequence[str] | None = None,
    started: float | None = None,
) -> str | None:
    """Log a finished run, and return its id. Return None if tracking is off, or, with a warning, if it fails.

    `metrics` is nested as in ``metrics.json``. The artifacts are the `files` (or subfolders) of `folder`; by default,
    all files that lie directly in it. `model`, a file of that folder, also becomes an MLflow model, at
    ``runs:/<id>/model``. `started` is the `time.time` at which the work began.
    """
    tracking, now = settings.get("tracking") or {}, time.time()
    (folder / UNSENT_FILE).unlink(missing_ok=True)  # that of an earlier run
    if not tracking.get("enabled", True):
        return None
    if files is None:
        files = sorted(path.name for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    tags = {**origin_tags(), **tags}
    record = Record(name, settings, metrics, tags, files, model.name if model else None, started or now, now, children)
    try:
        return send(record, folder, tracking)
    except StethoError as error:
        with suppress(StethoError, OSError, TypeError):
            write_json(folder / UNSENT_FILE, asdict(record))
        log.warning(
            "The results are saved in %s. %s Once that is mended, `stetho log %s` sends them. "
            "tracking.enabled=false switches tracking off.",
            *(folder, error, shlex.quote(str(folder))),
        )
        return None


def send(record: Record, folder: Path, tracking: Mapping[str, Any], *, once: bool = False) -> str:
    """Log `record` as the ``tracking`` settings say. With `once`, results that the experiment has are not repeated."""
    try:
        with store.connect(timeout_s=tracking.get("timeout_s", 10)) as client:
            experiment = store.experiment_id(client, tracking.get("experiment"), tracking.get("artifacts"))
            digest = _results_hash(record, folder)
            wanted = f"tags.`{_HASH_TAG}` = '{digest}' and attributes.status = 'FINISHED'"
            if once and (same := client.search_runs([experiment], wanted, max_results=1)):
                run_id = same[0].info.run_id
                model_id = next((one.model_id for one in getattr(same[0].outputs, "model_outputs", ())), None)
                log.info("These results are in MLflow already, as run %s.", run_id)
            else:
                run_id, model_id = _write(client, experiment, record, folder, digest)
                log.info("Logged to MLflow as run %s; `stetho ui` shows it.", run_id)
            if record.model and tracking.get("register_as"):
                register(client, run_id, model_id, str(tracking["register_as"]))
            return run_id
    except Exception as error:  # each kind of store has errors of its own
        cause = store.cause_of(error)
        raise StethoError(f"The run could not be logged to MLflow at {store.describe_store()}: {cause}") from error


def _results_hash(record: Record, folder: Path) -> str:
    report = folder / "report.html"
    digest = hashlib.sha256(to_json(sorted(flat_metrics(record.metrics).items())).encode())
    digest.update(report.read_bytes() if report.is_file() else b"")
    return digest.hexdigest()[:32]


def _write(client: MlflowClient, experiment: str, record: Record, folder: Path, digest: str) -> tuple[str, str | None]:
    """The ids of the new run, and of its model."""
    whole = ChildRun(record.name, record.settings, record.metrics)
    with _run(client, experiment, whole, record, {_HASH_TAG: digest}) as run_id:
        if store.is_database(store.chosen_uri()):
            store.hide_from_git(client.get_experiment(experiment).artifact_location)
        for path in (
            folder / file for file in record.files if (folder / file).resolve().is_relative_to(folder.resolve())
        ):
            if path.is_dir():
                client.log_artifacts(run_id, str(path), path.name)
            elif path.is_file():
                within = path.parent.relative_to(folder).as_posix()
                client.log_artifact(run_id, str(path), None if within == "." else within)
        model_id = log_model(client, run_id, folder / record.model) if record.model else None
        for child in record.children:
            with _run(client, experiment, child, record, {"mlflow.parentRunId": run_id}):
                pass
    return run_id, model_id


@contextmanager
def _run(client: MlflowClient, experiment: str, run: ChildRun, record: Record, tags: dict[str, str]) -> Iterator[str]:
    from mlflow.entities import Metric, Param

    started_ms, ended_ms = round(record.started_s * 1000), round(record.ended_s * 1000)
    info = client.create_run(experiment, started_ms, flat_tags({**record.tags, **tags}), run.name[:LONGEST_KEY]).info

    def end(status: str) -> None:
        with redirect_stdout(StringIO()):  # with a server, MLflow prints links among our results
            client.set_terminated(info.run_id, status, ended_ms)

    try:
        client.log_batch(
            info.run_id,
            metrics=[Metric(key, value, ended_ms, 0) for key, value in flat_metrics(run.metrics).items()],
            params=[Param(key, value) for key, value in flat_settings(run.settings).items()],
            synchronous=True,
        )
        yield info.run_id
    except BaseException as error:
        with suppress(Exception):
            end("KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED")
        raise
    end("FINISHED")
