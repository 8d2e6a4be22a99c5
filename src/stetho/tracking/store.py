"""Where MLflow keeps the runs, and importing it so that it stays quiet and offline."""

from __future__ import annotations

import logging
import os
import re
import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from stetho.files import atomic_file, state_folder

if TYPE_CHECKING:
    from mlflow import MlflowClient

#: MLflow reads these when it is imported and whenever it would report usage.
OFFLINE = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_DISABLE_AGENT_HINT": "true", "MLFLOW_MODEL_CATALOG_URI": ""}

_LOCK_TIMEOUT_S = 300
_PLACES = (("experiments", "artifact_location"), ("runs", "artifact_uri"), ("model_versions", "storage_location"))


def database_path() -> Path:
    return state_folder() / "mlflow.db"


def artifact_root() -> str:
    return (state_folder() / "artifacts").as_uri()


def chosen_uri() -> str:
    """The user's ``MLFLOW_TRACKING_URI``, or ``""`` for stetho's own store."""
    return os.environ.get("MLFLOW_TRACKING_URI", "").strip()


def describe_store() -> str:
    return without_password(chosen_uri()) or str(database_path())


def without_password(text: str) -> str:
    return re.sub(r"(?<=://)[^/@\s]+@", "", text)


def sqlite_uri(path: Path) -> str:
    from sqlalchemy import URL

    return URL.create("sqlite", database=path.as_posix()).render_as_string()


@contextmanager
def connect(*, timeout_s: float = 10) -> Iterator[MlflowClient]:
    """A client of the store, which is created if need be. MLflow's global state is left alone."""
    os.environ.update(OFFLINE)
    patience = {
        "MLFLOW_HTTP_REQUEST_TIMEOUT": str(max(round(timeout_s), 1)),
        "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",  # by default a dead server is tried for four minutes
        "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "0",
        "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
        "MLFLOW_UV_AUTO_DETECT": "false",
    }
    added = {name: value for name, value in patience.items() if name not in os.environ}
    os.environ.update(added)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from mlflow import MlflowClient

        levels = {logger: logger.level for logger in map(logging.getLogger, ("mlflow", "alembic", "urllib3"))}
        try:
            for logger in levels:
                logger.setLevel(logging.ERROR)
            uri = ready_store()
            yield MlflowClient(uri, os.environ.get("MLFLOW_REGISTRY_URI") or uri)
        finally:
            for logger, level in levels.items():
                logger.setLevel(level)
            for name in added:
                os.environ.pop(name, None)


def ready_store() -> str:
    """The store's URI. A SQLite database is first created, once, however many runs start together."""
    from filelock import FileLock

    uri = chosen_uri()
    if uri and not uri.startswith("sqlite:///"):
        return uri
    from sqlalchemy import make_url

    path = Path(make_url(uri).database or "").resolve() if uri else database_path()
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_name(f".{path.name}.lock"), timeout=_LOCK_TIMEOUT_S):
        if not path.exists() or not path.stat().st_size:
            _create_database(path)
        elif not uri:
            _follow_move(path)
    return uri or sqlite_uri(path)


def experiment_id(client: MlflowClient, name: str) -> str:
    """The experiment of that name, created or brought back from the bin if need be."""
    from mlflow.exceptions import MlflowException

    if (experiment := client.get_experiment_by_name(name)) is None:
        on_server = chosen_uri() and not chosen_uri().startswith("sqlite:")
        try:
            return client.create_experiment(name, artifact_location=None if on_server else artifact_root())
        except MlflowException:
            if (experiment := client.get_experiment_by_name(name)) is None:  # else another run has just made it
                raise
    if experiment.lifecycle_stage != "active":
        client.restore_experiment(experiment.experiment_id)
    return experiment.experiment_id


def _create_database(path: Path) -> None:
    """Under another name, because migrations that are interrupted leave a database that MLflow cannot open."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with atomic_file(path) as draft:
        SqlAlchemyStore(sqlite_uri(draft), artifact_root()).engine.dispose()


def _follow_move(path: Path) -> None:
    """MLflow stores absolute locations. Point them here again after the state folder has been moved or copied."""
    with closing(sqlite3.connect(path, timeout=30)) as database, database:
        row = database.execute("SELECT artifact_location FROM experiments WHERE experiment_id = 0").fetchone()
        found = re.fullmatch(r"(file:.*/artifacts)/0", row[0] or "") if row else None
        if found and found[1] != artifact_root():
            for table, column in _PLACES:
                database.execute(f"UPDATE {table} SET {column} = replace({column}, ?, ?)", (found[1], artifact_root()))
