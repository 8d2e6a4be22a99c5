"""A study's cohort as plain sheets: copying it in, and holding patients out."""

import hashlib
import logging
import os
import shutil
from collections.abc import Sequence
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd
import yaml

from stetho.cohort.read import read_cohort
from stetho.cohort.table import Cohort
from stetho.errors import InputError, SettingsError
from stetho.files import atomic_folder
from stetho.tables.write import write_table

log = logging.getLogger(__name__)

_FACTS = ("start_s", "end_s", "site", "device", "age", "sex", "split")
_SHOWN = 5
_MOST_CLASSES = 20


def prepare_cohort(source: Path, folder: Path, *, share: float, seed: int) -> None:
    """Write ``cohort.csv``, ``train.csv`` and ``test.csv`` into `folder`. A YAML `source` describes a simulation."""
    if not isinstance(share, float) or not 0 < share < 1:
        raise SettingsError(f"holdout.share is {share}. Give the share of patients to hold out, between 0 and 1.")
    with atomic_folder(folder, overwrite=True) as draft:
        cohort = read_cohort(_simulate(source, draft / "audio") if source.suffix in (".yaml", ".yml") else source)
        table = _usable_rows(cohort)
        # The draft becomes `folder`, so what lies inside it is named from there, and the rest from `folder`.
        inside = [Path(path).is_relative_to(draft.resolve()) for path in table["path"]]
        bases = [draft.resolve() if own else folder.resolve() for own in inside]
        sheet = _sheet(cohort, table, [_relative(path, base) for path, base in zip(table["path"], bases, strict=True)])
        write_table(sheet, draft / "cohort.csv")
        table = table.assign(patient=[cohort.same_person.get(id_, id_) for id_ in table["patient"]])
        given = (table["split"] == "test").to_numpy()
        if given.any() and not given.all():
            held, sheet = given, sheet.drop(columns="split")
            if shared := set(table["patient"][held]) & set(table["patient"][~held]):
                log.warning("The cohort's split has %d patients on both sides. They are only tested.", len(shared))
                held = held | table["patient"].isin(shared).to_numpy()
        else:
            held = table["patient"].isin(hold_out(table, cohort.labels, share=share, seed=seed)).to_numpy()
        if held.all() or not held.any():
            raise InputError(f"{source} has too few patients to hold some out. Use `stetho train` on it instead.")
        write_table(sheet[~held], draft / "train.csv")
        write_table(sheet[held], draft / "test.csv")
    patients = table["patient"]
    log.info("%d patients to train on, and %d held out.", patients[~held].nunique(), patients[held].nunique())


def hold_out(table: pd.DataFrame, labels: tuple[str, ...], *, share: float, seed: int) -> set[str]:
    """Choose a share of the patients, spread evenly over the combinations of labels that patients have."""
    counts = {column: table[column].nunique() for column in labels}
    classes = [column for column in labels if column == "diagnosis" or counts[column] <= _MOST_CLASSES]
    columns = sorted(classes, key=lambda column: (column != "diagnosis", counts[column]))

    def place(patient: str, rows: pd.DataFrame) -> tuple[list[list[str]], str]:
        kinds = [sorted(set(rows[column])) for column in columns]
        return kinds, hashlib.sha256(f"{seed} {patient}".encode()).hexdigest()

    ordered = [patient for patient, _ in sorted(table.groupby("patient"), key=lambda pair: place(*pair))]
    chosen = np.diff(np.floor(np.arange(len(ordered) + 1) * share + 0.5)) > 0
    return {patient for patient, is_chosen in zip(ordered, chosen, strict=True) if is_chosen}


def copy_cohort(cohort: Cohort, folder: Path) -> int:
    """Copy the recordings into ``folder/audio`` and list them in ``folder/cohort.csv``. Return the rows left out."""
    table = _usable_rows(cohort)
    files = [Path(path) for path in table["path"].unique() if "://" not in path]
    names = names_in_study(files)
    for file in files:
        target = folder / names[str(file)]
        target.parent.mkdir(parents=True, exist_ok=True)
        is_record = file.with_suffix(".hea").is_file()  # a WFDB record is several files
        for part in [one for one in file.parent.iterdir() if one.stem == file.stem] if is_record else [file]:
            shutil.copyfile(part, target.with_name(part.name))
    write_table(_sheet(cohort, table, [names.get(path, path) for path in table["path"]]), folder / "cohort.csv")
    return len(cohort.table) - len(table)


def names_in_study(files: Sequence[PurePath]) -> dict[str, str]:
    """Where each file goes: its path from the folder that all share. Each drive of Windows gets a folder of its own."""
    drives = list(dict.fromkeys(file.anchor for file in files))
    names: dict[str, Any] = {}
    for number, drive in enumerate(drives, 1):
        own = [file for file in files if file.anchor == drive]
        shared = len(next(top for top in own[0].parents if all(file.is_relative_to(top) for file in own)).parts)
        top = ("audio", f"drive{number}") if len(drives) > 1 else ("audio",)
        names |= {str(file): "/".join((*top, *file.parts[shared:])) for file in own}
    return names


def _simulate(recipe: Path, folder: Path) -> Path:
    from stetho.stages.simulate.recording import simulate_cohort

    try:
        return simulate_cohort(folder, **(yaml.safe_load(recipe.read_text(encoding="utf-8")) or {}))
    except (OSError, yaml.YAMLError, TypeError) as error:
        raise SettingsError(f"{recipe} is no recipe for a simulated cohort: {error}") from error


def _usable_rows(cohort: Cohort) -> pd.DataFrame:
    for note in cohort.notes:
        log.log(logging.WARNING if note.startswith("Warning: ") else logging.INFO, "%s", note.removeprefix("Warning: "))
    unusable = cohort.table[cohort.table["problem"] != ""]
    for origin, problem in zip(unusable["origin"][:_SHOWN], unusable["problem"][:_SHOWN], strict=True):
        log.warning("Left out %s: %s", origin, problem)
    if len(unusable) > _SHOWN:
        log.warning("%d more rows were left out; `stetho inspect` lists them.", len(unusable) - _SHOWN)
    if len(unusable) == len(cohort.table):
        raise InputError("The cohort has no usable recording. `stetho inspect` says why.")
    return cohort.table[cohort.table["problem"] == ""]


def _sheet(cohort: Cohort, table: pd.DataFrame, paths: list[str]) -> pd.DataFrame:
    filled = [column for column in _FACTS if (table[column].notna() & (table[column] != "")).any()]
    columns = ["path", *(["patient"] if cohort.has_patients else []), *filled, *cohort.labels]
    return table.assign(path=paths)[list(dict.fromkeys(columns))]


def _relative(path: str, base: Path) -> str:
    try:
        return path if "://" in path else Path(os.path.relpath(path, base)).as_posix()
    except ValueError:  # on another drive
        return path
