"""Logging runs to MLflow, and getting their models back.

A run is logged after its outputs are on disk, so a store that fails costs a warning and nothing else.
"""

from __future__ import annotations

import getpass
import logging
import math
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from functools import cache
from io import StringIO
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stetho._version import __version__
from stetho.errors import ModelFileError
from stetho.files import to_json
from stetho.tracking import store

if TYPE_CHECKING:
    from mlflow import MlflowClient

log = logging.getLogger(__name__)

#: The run's artifact folder that ``mlflow.pyfunc`` loads.
MODEL_ARTIFACT = "model"

_LONGEST_KEY = 240
_LONGEST_VALUE = 5000


@dataclass(frozen=True)
class ChildRun:
    """One contestant of a comparison."""

    name: str
    settings: Mapping[str, Any]
    metrics: Mapping[str, Any]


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

    `metrics` is nested as in ``metrics.json``. The artifacts are the `files` of `folder`; by default, all that
    lie directly in it. `model` is also stored as an MLflow model, at ``runs:/<id>/model``.
    """
    tracking = settings.get("tracking") or {}
    if not tracking.get("enabled", True):
        return None
    try:
        with store.connect(timeout_s=tracking.get("timeout_s", 10)) as client:
            experiment = store.experiment_id(client, str(tracking.get("experiment") or "stetho"))
            tags = {**_origin(), **tags}
            with _run(client, experiment, ChildRun(name, settings, metrics), tags) as run_id:
                for path in sorted(folder.iterdir()) if files is None else [folder / file for file in files]:
                    if path.is_file() and not path.name.startswith("."):
                        client.log_artifact(run_id, str(path))
                if model is not None:
                    _log_model(client, run_id, model)
                for child in children:
                    with _run(client, experiment, child, {**tags, "mlflow.parentRunId": run_id}):
                        pass
            log.info("Logged to MLflow as run %s; `stetho ui` shows it.", run_id)
            if model is not None and tracking.get("register_as"):
                _register(client, run_id, str(tracking["register_as"]))
            return run_id
    except Exception as error:
        log.warning(
            "The results are saved in %s, but could not be logged to MLflow at %s: %s "
            "Check MLFLOW_TRACKING_URI and the store, or switch tracking off with tracking.enabled=false.",
            folder,
            store.describe_store(),
            _cause(error),
        )
        return None


def fetch_model(uri: str) -> Path:
    """A local copy, kept until this process ends, of the model file behind a ``runs:/`` or ``models:/`` URI.

    Only that file is read. Code or pickles that an MLflow model may hold beside it are never loaded.
    """
    where = store.describe_store()
    if not store.chosen_uri() and not store.database_path().exists():
        raise ModelFileError(
            f"Cannot get {uri}: there is no MLflow store at {where}. "
            "Work in the folder where you trained, or set STETHO_HOME or MLFLOW_TRACKING_URI."
        )
    if re.fullmatch(r"runs:/+[^/]+/?", uri):
        uri = f"{uri.rstrip('/')}/{MODEL_ARTIFACT}"
    try:
        with store.connect() as client:
            from mlflow.artifacts import download_artifacts

            source, folder = _resolve(client, uri), tempfile.mkdtemp(dir=_downloads().name)
            path = Path(download_artifacts(source, dst_path=folder, tracking_uri=client.tracking_uri))
    except Exception as error:
        raise ModelFileError(
            f"Cannot get {uri} from MLflow at {where}: {_cause(error)} "
            "Give runs:/<id>/model, or models:/<name>/<version>; `stetho ui` lists them."
        ) from error
    found = [path] if path.is_file() else sorted(path.rglob("*.stetho"))
    if not found:
        raise ModelFileError(f"{uri} holds no stetho model. Give the model of a run of `stetho train`.")
    return found[0]


def flat_metrics(metrics: Mapping[str, Any]) -> dict[str, float]:
    """Every finite number of nested metrics, under a name that MLflow accepts.

    >>> flat_metrics({"kappa": {"value": 0.5, "low": 0.25, "high": None}, "per_class": {"CAS & DAS": {"units": 3}}})
    {'kappa': 0.5, 'kappa_low': 0.25, 'per_class.CAS and DAS.units': 3.0}
    """
    numbers = (
        (re.sub(r"\.(low|high)$", r"_\1", key.removesuffix(".value")), float(value))
        for key, value in _leaves(metrics)
        if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    )
    return _with_valid_keys(numbers)


def flat_settings(settings: Mapping[str, Any]) -> dict[str, str]:
    """The settings as MLflow parameters, with the chosen feature sets as ``features``. A salt is left out."""
    texts = [
        (key, value if isinstance(value, str) else " ".join(to_json(value).split()))
        for key, value in _leaves(settings)
        if key.rpartition(".")[2] != "salt"
    ]
    if isinstance(settings.get("features"), Mapping):
        texts.insert(0, ("features", ",".join(settings["features"])))
    return _with_valid_keys((key, store.without_password(text)[:_LONGEST_VALUE]) for key, text in texts)


def _leaves(nested: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in nested.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _with_valid_keys(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    valid: dict[str, Any] = {}
    for key, value in pairs:
        plain = re.sub(r"[^\w.\- ]", "_", key.replace("&", "and").replace("+", " plus "))[:_LONGEST_KEY].strip(". ")
        name, number = plain or "_", 1
        while name in valid:
            name = f"{plain}_{(number := number + 1)}"
        valid[name] = value
    return valid


@contextmanager
def _run(client: MlflowClient, experiment: str, run: ChildRun, tags: Mapping[str, str]) -> Iterator[str]:
    from mlflow.entities import Metric, Param

    texts = _with_valid_keys((key, str(value)[:_LONGEST_VALUE]) for key, value in tags.items())
    run_id = client.create_run(experiment, tags=texts, run_name=run.name[:_LONGEST_KEY]).info.run_id
    try:
        now_ms = round(time.time() * 1000)
        client.log_batch(
            run_id,
            metrics=[Metric(key, value, now_ms, 0) for key, value in flat_metrics(run.metrics).items()],
            params=[Param(key, value) for key, value in flat_settings(run.settings).items()],
            synchronous=True,
        )
        yield run_id
    except BaseException as error:
        with suppress(Exception):
            _end(client, run_id, "KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED")
        raise
    _end(client, run_id, "FINISHED")


def _end(client: MlflowClient, run_id: str, status: str) -> None:
    with redirect_stdout(StringIO()):  # with a server, MLflow prints links among our results
        client.set_terminated(run_id, status)


def _log_model(client: MlflowClient, run_id: str, model: Path) -> None:
    from mlflow.models import Model
    from mlflow.pyfunc import save_model

    with tempfile.TemporaryDirectory(prefix="stetho-") as scratch:
        folder = str(Path(scratch) / MODEL_ARTIFACT)
        save_model(
            folder,
            loader_module="stetho.stages.pyfunc",
            data_path=str(model),
            pip_requirements=[f"stetho=={__version__}"],
            mlflow_model=Model(artifact_path=MODEL_ARTIFACT, run_id=run_id),
        )
        client.log_artifacts(run_id, folder, MODEL_ARTIFACT)


def _register(client: MlflowClient, run_id: str, name: str) -> None:
    from mlflow.exceptions import MlflowException

    try:
        try:
            client.create_registered_model(name)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
        source = f"{client.get_run(run_id).info.artifact_uri}/{MODEL_ARTIFACT}"
        version = client.create_model_version(name, source, run_id, await_creation_for=30).version
        log.info("Registered the model as models:/%s/%s.", name, version)
    except MlflowException as error:
        log.warning("The model was logged, but not registered as '%s': %s", name, _cause(error))


def _resolve(client: MlflowClient, uri: str) -> str:
    """The location of a registered model. MLflow's own look-up would ask the global store, not the client's."""
    found = re.fullmatch(r"models:/+([^/@]+)(?:/(\d+|latest)|@(\w[\w-]*))?/?", uri)
    if not found:
        return uri
    name, version, alias = found.groups()
    if alias:
        version = client.get_model_version_by_alias(name, alias).version
    elif version in (None, "latest"):
        version = max(int(one.version) for one in client.get_registered_model(name).latest_versions)
    return client.get_model_version_download_uri(name, str(version))


@cache
def _downloads() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="stetho-models-")


def _origin() -> dict[str, str]:
    """Tags that say who ran what: the commit of the working folder, and under DVC the version of the data."""
    tags = {"mlflow.source.name": "stetho", "mlflow.source.type": "LOCAL", "stetho.version": __version__}
    with suppress(KeyError, OSError):
        tags["mlflow.user"] = getpass.getuser()
    if commit := _git("rev-parse", "--verify", "HEAD"):
        tags["mlflow.source.git.commit"] = commit
        tags["mlflow.source.git.dirty"] = str(bool(_git("status", "--porcelain", "--untracked-files=no"))).lower()
    if os.environ.get("DVC_STAGE") and (version := _dvc_data_version()):
        tags["dvc.data_version"] = version
    if experiment := os.environ.get("DVC_EXP_NAME"):
        tags["dvc.experiment"] = experiment
    return tags


def _git(*arguments: str) -> str:
    try:
        done = subprocess.run(["git", "--no-optional-locks", *arguments], capture_output=True, timeout=10, check=True)
    except (OSError, subprocess.SubprocessError):
        return ""
    return done.stdout.decode(errors="replace").strip()


def _dvc_data_version() -> str:
    """DVC's hash of the cohort that the stage ``prepare`` read."""
    import yaml

    try:
        lock = yaml.safe_load(Path("dvc.lock").read_text(encoding="utf-8"))
        return next(dep["md5"] for dep in lock["stages"]["prepare"]["deps"] if not dep["path"].startswith("pipelines"))
    except (OSError, yaml.YAMLError, KeyError, TypeError, StopIteration):
        return ""


def _cause(error: Exception) -> str:
    text = store.without_password(" ".join(str(error).split())) or type(error).__name__
    if re.search(r"Max retries exceeded|Connection (refused|aborted)|timed out|timeout exception", text):
        return "the server does not answer."
    return text[:300].rstrip(".") + "."
