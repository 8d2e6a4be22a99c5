"""The first step of every stage that takes a cohort: read it, show its notes, and hide its names if asked."""

import logging
import os
import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeAlias

import pandas as pd

from stetho.cohort.read import read_cohort, with_remembered_names, without_codes
from stetho.cohort.table import Cohort
from stetho.errors import StethoError
from stetho.files import PathLike, state_folder
from stetho.settings import Settings
from stetho.stages.steps.reviews import MarksSource, find_marks
from stetho.tables.columns import mapped

log = logging.getLogger(__name__)

CohortSource: TypeAlias = Cohort | pd.DataFrame | PathLike | Sequence[PathLike | pd.DataFrame]
LabelsSource: TypeAlias = pd.DataFrame | PathLike | Sequence[PathLike | pd.DataFrame]
#: Replaces the patient ids and file names in a message by their pseudonyms, if those are asked for.
Hide = Callable[[str], str]


def open_cohort(
    source: CohortSource,
    settings: Settings,
    *,
    labels: LabelsSource | None = None,
    names: str | None = None,
    where: str | Iterable[str] = (),
    sheets: str | Iterable[str] = (),
    marks: MarksSource | None = None,
    remembered: Mapping[str, Any] | None = None,
) -> tuple[Cohort, Hide]:
    """Read a cohort for a stage.

    `remembered` is what a model kept of its own cohort's reading. The table gains ``patient_number``: the rank of the
    true id, so that pseudonyms do not change the folds, and one number for all the ids of a person.
    """
    cohort = read_cohort(source, labels=labels, names=names, where=where, sheets=sheets)
    cohort = without_codes(with_remembered_names(cohort, remembered), settings.get("missing") or ())
    for note in cohort.notes:
        log.log(logging.WARNING if note.startswith("Warning: ") else logging.INFO, "%s", note.removeprefix("Warning: "))
    numbers = pd.factorize(mapped(cohort.table["patient"], lambda id_: cohort.same_person.get(id_, id_)), sort=True)[0]
    hide: Hide = str
    if settings.get("pseudonyms"):
        from stetho.cohort.pseudonyms import Pseudonyms

        pseudonyms = Pseudonyms(_salt())
        cohort, hide = pseudonyms.cohort(cohort), pseudonyms.text
    if marks is not None:
        cohort = replace(cohort, marks=find_marks(marks, cohort.table["path"]))
    return replace(cohort, table=cohort.table.assign(patient_number=numbers)), hide


def _salt() -> str:
    """``STETHO_SALT``, else a random one that is kept in the state folder, so that pseudonyms agree between runs."""
    if salt := os.environ.get("STETHO_SALT"):
        return salt
    from filelock import FileLock

    path = state_folder() / "salt"
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".lock")):
            if not path.exists() or not path.stat().st_size:
                path.touch(mode=0o600)
                path.write_text(secrets.token_hex(16), encoding="ascii")
            return path.read_text(encoding="ascii").strip()
    raise StethoError(f"Cannot keep the pseudonyms' salt in {path}. Set STETHO_SALT, or make that folder writable.")
