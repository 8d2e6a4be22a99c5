"""Models in MLflow: logging, registering and fetching them."""

from __future__ import annotations

import logging
import re
import tempfile
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from stetho.errors import ModelFileError
from stetho.tracking import store

if TYPE_CHECKING:
    from mlflow import MlflowClient

log = logging.getLogger(__name__)

#: The name of a run's model, as in ``runs:/<id>/model``.
MODEL_ARTIFACT = "model"


def log_model(client: MlflowClient, run_id: str, model: Path) -> str | None:
    """Store `model` as the run's logged model, and return its id. A server older than MLflow 3 gives it none."""
    from mlflow.entities import LoggedModelOutput, Metric
    from mlflow.exceptions import MlflowException
    from mlflow.models import Model

    from stetho.tracking.package import save_package

    run = client.get_run(run_id)
    try:
        logged = client.create_logged_model(run.info.experiment_id, MODEL_ARTIFACT, run_id, params=run.data.params)
    except MlflowException as error:
        if error.error_code != "ENDPOINT_NOT_FOUND":
            raise
        logged = None
    with tempfile.TemporaryDirectory(prefix="stetho-") as scratch:
        folder, model_id = Path(scratch) / MODEL_ARTIFACT, logged.model_id if logged else None
        save_package(model, folder, Model(artifact_path=MODEL_ARTIFACT, run_id=run_id, model_id=model_id))
        # Among the run's files too, where programs written for MLflow 2 look for it.
        client.log_artifacts(run_id, str(folder), MODEL_ARTIFACT)
        if model_id is None:
            return None
        client.log_model_artifacts(model_id, str(folder))
    client.log_outputs(run_id, [LoggedModelOutput(model_id, step=0)])
    figures = [(key, value) for key, value in run.data.metrics.items() if "." not in key]
    metrics = [Metric(key, value, run.info.start_time, 0, model_id=model_id, run_id=run_id) for key, value in figures]
    client.log_batch(run_id, metrics=metrics, synchronous=True)
    client.finalize_logged_model(model_id, "READY")
    return model_id


def register(client: MlflowClient, run_id: str, model_id: str | None, name: str) -> None:
    from mlflow.exceptions import MlflowException

    try:
        try:
            client.create_registered_model(name)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
        source = f"{client.get_run(run_id).info.artifact_uri}/{MODEL_ARTIFACT}"
        source = client.get_logged_model(model_id).artifact_location if model_id else source
        version = client.create_model_version(name, source, run_id, await_creation_for=30, model_id=model_id).version
        log.info("Registered the model as models:/%s/%s.", name, version)
    except MlflowException as error:
        log.warning("The model was logged, but not registered as '%s': %s", name, store.cause_of(error))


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
            f"Cannot get {uri} from MLflow at {where}: {store.cause_of(error)} "
            "Give runs:/<id>/model, or models:/<name>/<version>; `stetho ui` lists them."
        ) from error
    found = [path] if path.is_file() else sorted(path.rglob("*.stetho"))
    if not found:
        raise ModelFileError(f"{uri} holds no stetho model. Give the model of a run of `stetho train`.")
    return found[0]


def _resolve(client: MlflowClient, uri: str) -> str:
    """Where a model's files are. MLflow's own look-up would ask the global store, not the client's."""
    if run := re.fullmatch(r"runs:/+([^/]+)/(.+)", uri):
        return f"{client.get_run(run[1]).info.artifact_uri}/{run[2]}"
    if logged := re.fullmatch(r"models:/+(m-[0-9a-f]{32})/?", uri):
        return client.get_logged_model(logged[1]).artifact_location
    found = re.fullmatch(r"models:/+([^/@]+)(?:/(\w+)|@(\w[\w-]*))?/?", uri)
    if not found:
        return uri
    name, version, alias = found.groups()
    if alias:
        version = client.get_model_version_by_alias(name, alias).version
    elif not (version or "").isdigit():
        stages = None if (version or "latest").lower() == "latest" else [version]
        if not (newest := client.get_latest_versions(name, stages)):
            raise LookupError(f"'{name}' has no version" + (f" in the stage {version}" if stages else ""))
        version = max(int(one.version) for one in newest)
    return client.get_model_version_download_uri(name, str(version))


@cache
def _downloads() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="stetho-models-")
