"""Joins a sheet that has a row per recording or per event."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import pandas as pd

from stetho.audio.source import file_name, is_url
from stetho.cohort.draft import FACT_COLUMNS, Draft, stack
from stetho.cohort.file_matching import Finder, without_suffix
from stetho.cohort.join.rows import copy_rows, merged
from stetho.cohort.listing import File, make_file
from stetho.cohort.sheets.entries import Entries, more_files, read_entries
from stetho.cohort.sheets.files import folder_of, locate_rows
from stetho.cohort.sheets.forms import Form
from stetho.cohort.sheets.roles import ALIASES
from stetho.cohort.values import fold
from stetho.tables.bookkeeping import ROW_NUMBERS
from stetho.tables.cells import header_key
from stetho.tables.columns import among
from stetho.wording import counted, listed


def column_of_names(draft: Draft, form: Form) -> str | None:
    """The column whose cells are the names of the files, whatever its header, unless the patients' column is."""
    stems = {fold(without_suffix(file_name(path))) for path in draft.table["path"].unique().tolist()}
    patient = form.roles.get("patient")
    counts = {}
    for column, cells in form.cells.items():
        if column == patient or (column not in form.roles.values() and form.bookkeeping.get(column) != ROW_NUMBERS):
            values = {fold(cell) for cell in cells.unique().tolist() if cell}
            found = len(values & stems)
            chance = all(value.isdecimal() for value in values) and found < 0.9 * len(stems)
            fits = found >= max(2, 0.5 * len(stems), 0.5 * len(values)) and len(values) > 0.5 * (cells != "").sum()
            counts[column] = found if column == patient or (fits and not chance) else 0
    best = max(counts, key=counts.__getitem__, default=None)
    rival = counts.get(patient or "", 0)
    # Without a column of patients, files named by one id each are those patients' recordings.
    if best is None or patient is None or counts[best] <= 1.5 * rival:
        return None
    return best if header_key(best) not in ALIASES["patient"] else None


def located(draft: Draft, form: Form, roles: dict[str, str], *, keep_missing: bool) -> Entries | None:
    """The form's entries with real paths, or None if it names none of the recordings."""
    more = more_files(form, roles)
    entries = read_entries(form, roles)
    if more:  # a column for each site: each file gets the row
        table = entries.table.drop(columns=[entries.names.pop(column) for column in more if column in entries.names])
        copies = [table.assign(path=form.cells[column])[form.cells[column] != ""] for column in more]
        first = table[(table["path"] != "") | (form.cells[more] == "").all(axis=1)]
        entries.table = pd.concat([first, *copies]).sort_index(kind="stable").reset_index(drop=True)
        entries.notes.append(f"{form.name}: the files under {listed(map(repr, more))} take their row's labels too.")
    if (entries.table["path"] == "").all():
        return None
    finder = Finder(folder_of(form.path), _files(draft.table), only=not keep_missing)
    table = locate_rows(entries, finder)
    remote = keep_missing and any(map(is_url, table["path"].head(5)))
    return replace(entries, table=table) if remote or among(table["path"], draft.table["path"]).any() else None


def _files(table: pd.DataFrame) -> list[File]:
    paths = table["path"].unique().tolist()
    return [make_file(path, file_name(path), tuple(re.split(r"[\\/]", path)[1:-1])) for path in paths]


def join_files(draft: Draft, entries: Entries, protected: Collection[str], *, keep_missing: bool) -> None:
    """Give the recordings their rows. `keep_missing` keeps the rows whose file is not there, as problems."""
    old, new, name = draft.table, entries.table, entries.form.name
    known = among(new["path"], old["path"])
    if not keep_missing and not known.all():
        entries.notes.append(
            f"Warning: {counted((~known).sum(), 'row')} of {name} matched no recording. "
            + new["problem"][~known].iloc[0]
        )
        new = entries.table = new[known].reset_index(drop=True)
    absent = old[~among(old["path"], new["path"])]
    if files := [file_name(path) for path in absent["path"].unique()]:
        entries.notes.append(f"Warning: {name} has no row for {counted(len(files), 'recording')}: {listed(files, 3)}.")
    total = old["path"].nunique()
    entries.record(draft, {"path": entries.roles["path"]}, f"has a row for {total - len(files):,} of {total:,} files")
    if old["is_event"].any() and not new["is_event"].any():  # keep the events, and label their recordings
        rows: dict[str, list[int]] = {}
        for position, path in enumerate(new["path"].tolist()):
            rows.setdefault(path, []).append(position)
        copy_rows(draft, entries, [tuple(rows.get(path, ())) for path in old["path"].tolist()], "recording", protected)
        draft.table = stack([draft.table, new[~among(new["path"], old["path"])]])
    else:
        firsts = old.drop_duplicates("path").set_index("path")
        columns: dict[str, Any] = {}
        for column in (*FACT_COLUMNS, *(c for c in draft.label_columns if c != "sound")):
            had = new["path"].map(firsts[column])
            had = had.astype(float) if column == "age" else had.fillna("").astype(str)
            columns |= merged(draft, entries, column, had, new[column], protected) if column in new else {column: had}
        draft.table = stack([new.assign(**columns), absent])
    if (new["patient"] != "").any() and "patient" in draft.reading.from_folders:
        draft.settle("patient")
