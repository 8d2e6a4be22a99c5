"""The version of a database's tables. MLflow upgrades old ones unasked, which locks out every older MLflow."""

import logging
import sqlite3
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any

from stetho.errors import StethoError

log = logging.getLogger(__name__)


def check_schema(uri: str, *, own_file: Path | None = None) -> None:
    """Refuse a database of another MLflow's version. stetho's `own_file` is instead backed up and upgraded."""
    from alembic.migration import MigrationContext
    from mlflow import __version__
    from sqlalchemy import create_engine

    engine = create_engine(uri)
    try:
        with engine.connect() as connection:
            found = MigrationContext.configure(connection).get_current_revision()
        if found is None or found == _revisions()[0]:  # None is an empty database, which MLflow sets up
            return
        if found not in _revisions():
            raise StethoError(f"its tables are from a newer MLflow than {__version__}. Upgrade MLflow here")
        if own_file is None:
            raise StethoError(
                f"its tables are from an older MLflow than {__version__}, and others may still use it with that one, "
                "so it was left as it is. To upgrade it, make a backup and run `mlflow db upgrade URI`"
            )
        _upgrade(engine, own_file, found)
    finally:
        engine.dispose()


@cache
def _revisions() -> list[str]:
    """Those that the installed MLflow knows, the newest first."""
    from alembic.script import ScriptDirectory
    from mlflow.store import db_migrations

    return [one.revision for one in ScriptDirectory(str(Path(db_migrations.__file__).parent)).walk_revisions()]


def _upgrade(engine: Any, path: Path, revision: str) -> None:
    from mlflow.store.db.utils import _upgrade_db

    backup = path.with_name(f"{path.stem}.{revision}.backup")
    with closing(sqlite3.connect(path)) as database, closing(sqlite3.connect(backup)) as copy:
        database.backup(copy)
    log.warning("Upgrading %s for this version of MLflow. Older versions can only open its copy, %s.", path, backup)
    _upgrade_db(engine)
