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
from stetho.tracking.migration import check_schema

if TYPE_CHECKING:
    from mlflow import MlflowClient

#: MLflow reads these when it is imported and whenever it would report usage.
OFFLINE = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_DISABLE_AGENT_HINT": "true", "MLFLOW_MODEL_CATALOG_URI": ""}

DEFAULT_EXPERIMENT = "stetho"

_LOCK_TIMEOUT_S = 300
_DATABASES = ("sqlite", "postgresql", "mysql", "mssql")
_PLACES = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "storage_location"),
)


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
        "PGCONNECT_TIMEOUT": str(max(round(timeout_s), 2)),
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
            registry = os.environ.get("MLFLOW_REGISTRY_URI") or uri
            if registry != uri and is_database(registry):
                check_schema(registry)
            yield MlflowClient(uri, registry)
        finally:
            for logger, level in levels.items():
                logger.setLevel(level)
            for name in added:
                os.environ.pop(name, None)


def is_database(uri: str) -> bool:
    """Whether stetho itself writes the store's tables, and so must also say where the artifacts go."""
    return not uri or uri.partition(":")[0].partition("+")[0] in _DATABASES


def ready_store() -> str:
    """The store's URI. A SQLite database is first created, once, however many runs start together."""
    from filelock import FileLock

    uri = chosen_uri()
    if uri and not uri.startswith("sqlite:///"):
        if is_database(uri):
            check_schema(uri)
        return uri
    from sqlalchemy import make_url

    path = Path(make_url(uri).database or "").resolve() if uri else database_path()
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_name(f".{path.name}.lock"), timeout=_LOCK_TIMEOUT_S):
        if not path.exists() or not path.stat().st_size:
            _create_database(path)
        elif path == database_path():
            check_schema(sqlite_uri(path), own_file=path)
            _follow_move(path)
        else:
            check_schema(uri)
    return uri or sqlite_uri(path)


def experiment_id(client: MlflowClient, name: str | None = None, artifacts: str | None = None) -> str:
    """The experiment of that name, created or brought back from the bin if need be.

    MLflow's own variables take the place of the default name. `artifacts` is where a new experiment keeps its files.
    """
    from mlflow.exceptions import MlflowException

    if name in (None, DEFAULT_EXPERIMENT):
        name = os.environ.get("MLFLOW_EXPERIMENT_NAME")
        if not name and (number := os.environ.get("MLFLOW_EXPERIMENT_ID")):
            name = client.get_experiment(number).name
    name = name or DEFAULT_EXPERIMENT
    if (experiment := client.get_experiment_by_name(name)) is None:
        if artifacts and ":/" not in artifacts:
            artifacts = Path(artifacts).expanduser().resolve().as_uri()
        try:
            return client.create_experiment(name, artifacts or (artifact_root() if is_database(chosen_uri()) else None))
        except MlflowException:
            if (experiment := client.get_experiment_by_name(name)) is None:  # else another run has just made it
                raise
    if experiment.lifecycle_stage != "active":
        client.restore_experiment(experiment.experiment_id)
    return experiment.experiment_id


def hide_from_git(location: str) -> None:
    """Artifacts name patients. Keep them out of any repository around them, wherever an experiment has put them."""
    from mlflow.utils.file_utils import local_file_uri_to_path

    if location.startswith("file:") or Path(location).is_absolute():
        (folder := Path(local_file_uri_to_path(location))).mkdir(parents=True, exist_ok=True)
        (folder / ".gitignore").write_text("*\n", encoding="ascii")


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


def cause_of(error: Exception) -> str:
    """A store's error as one short sentence, without any password."""
    text = without_password(" ".join(str(error).split())) or type(error).__name__
    if re.search(r"Max retries exceeded|Connection (refused|aborted)|timed out|timeout exception", text):
        return "the server does not answer."
    if isinstance(error, ImportError):
        return f"its driver is not installed ({text})."
    return text[:400].rstrip(".") + "."
