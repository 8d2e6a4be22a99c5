"""A sheet with a row per recording or per event, whose paths count from the sheet's own folder."""

import os
import re
from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from stetho.audio.source import file_name, is_url
from stetho.cohort.annotations import add_annotations
from stetho.cohort.draft import FACT_COLUMNS, Draft, stack
from stetho.cohort.file_matching import Finder, without_suffix
from stetho.cohort.listing import File, files_beside, folder_of, make_file, printable
from stetho.cohort.sheets.entries import Entries, more_files, read_entries
from stetho.cohort.sheets.forms import Form
from stetho.cohort.sheets.merging import copy_rows, merged
from stetho.cohort.sheets.roles import ALIASES
from stetho.cohort.table import COLUMNS
from stetho.cohort.values import fold
from stetho.errors import SheetError
from stetho.tables.bookkeeping import ROW_NUMBERS
from stetho.tables.cells import header_key
from stetho.tables.columns import among, mapped
from stetho.wording import counted, listed, quoted


def read_listing(form: Form, finder: Finder) -> Draft:
    """The recordings that a form lists."""
    if "path" not in form.roles:
        cure = f"add --labels {file_name(form.path)}" if form.path else "give this as labels="
        raise SheetError(
            f"{form.name} has no column of file names; it has {quoted(form.table.columns, 12)}. Name that column "
            f"'path'. If the sheet has a row per patient, give the folder of recordings and {cure}."
        )
    if form.table.empty:
        raise SheetError(f"{form.name} has a header but no rows. List the recordings in it.")
    entries = read_entries(form, form.roles)
    if more := more_files(form, form.roles):
        entries.notes.append(
            f"Warning: {form.name}: only the files under '{form.roles['path']}' are read, not those under "
            f"{quoted(more)}. Give each recording a row of its own, or give the folder and add this sheet as --labels."
        )
    draft = Draft(locate_rows(entries, finder), "sheet")
    entries.record(draft, {}, f"lists {counted(draft.table['path'].nunique(), 'recording')}")
    if not draft.table["is_event"].any():
        add_annotations(draft, files_beside(draft.table["path"].tolist()))
    return draft


def locate_rows(entries: Entries, finder: Finder) -> pd.DataFrame:
    """The sheet's rows with real paths. A row whose file is not found stays, with that as its problem."""
    table, name = entries.table.copy(), entries.form.name
    cells = _in_patients_folders(table, finder)
    if entries.form.program == "Label Studio":
        cells = _as_before_upload(cells, finder)
    found = finder.resolve(cell for cell in cells.unique().tolist() if cell)
    found[""] = ("", "no file is named. Fill it in.")
    table["path"] = mapped(cells, lambda cell: printable(found[cell][0]))
    failures = mapped(cells, lambda cell: found[cell][1])
    lost = failures != ""
    table.loc[lost, "problem"] = table["origin"][lost] + ": " + failures[lost]
    nameless = cells == ""
    table.loc[nameless, "path"] = finder.base + "/" + table["origin"][nameless]
    remarks = _remarks(entries, lost)
    if entries.form.program == "REDCap":  # the rows of its other forms
        remarks |= nameless
        heard = set(table["patient"][~remarks].tolist())
        if unheard := [patient for patient in table["patient"].unique().tolist() if patient not in heard]:
            entries.notes.append(
                f"Warning: {name} names no file for {counted(len(unheard), 'record')}: {listed(unheard)}."
            )
    elif remarks.any():
        rows = listed(origin.rpartition(" ")[2] for origin in table["origin"][remarks])
        entries.notes.append(f"Warning: {name}: left out row {rows}, which names no recording.")
    if remarks.all():
        raise SheetError(f"{name} names no recordings under '{entries.roles['path']}'. Fill in that column.")
    if finder.guesses:
        moved = {cell: path for cell, path in finder.guesses.items() if file_name(path) != cell}
        cell, path = next(iter((moved or finder.guesses).items()))
        entries.notes.append(
            f"{name}: {counted(len(finder.guesses), 'file')} found under another ending, spelling or folder, such as "
            f"'{cell}' as {printable(os.path.relpath(path, finder.base))}."
        )
    table = table[~remarks].reset_index(drop=True)
    return _agreed(entries, table) if entries.form.program == "Label Studio" else table


def _agreed(entries: Entries, table: pd.DataFrame) -> pd.DataFrame:
    """One row for each file or event that several annotators labelled, with the labels on which they agree."""
    marked = table.groupby(["path", "start_s", "end_s"], dropna=False, sort=False).ngroup()
    if marked.is_unique or table["annotator"].groupby(marked).nunique().max() < 2:
        return table
    for label in [name for name in table if name not in COLUMNS and name not in entries.reading.bookkeeping]:
        answers = table[label].mask(table[label] == "").groupby(marked)
        torn = answers.transform("nunique") > 1
        table[label] = answers.transform("first").mask(torn).fillna("")
        if torn.any():
            files = listed(map(file_name, table["path"][torn].unique()), 3)
            entries.notes.append(
                f"Warning: The annotators disagree on '{label}' for {files}, "
                "so it is left empty there. For their consensus, run stetho agree on the export."
            )
    return table[~marked.duplicated()].reset_index(drop=True)


def _in_patients_folders(table: pd.DataFrame, finder: Finder) -> pd.Series:
    """Where several patients have a ``left.wav``, and the files lie in their folders, each means their own."""
    cells, patients = table["path"], table["patient"]
    pairs = table.loc[(cells != "") & (patients != ""), ["path", "patient"]].drop_duplicates()
    shared = set(pairs["path"][pairs["path"].duplicated()].tolist())
    if not shared:
        return cells
    kept = {(fold(file.folders[-1]), fold(file.stem)) for file in finder.files if file.folders}
    inside = [
        (fold(patient), fold(without_suffix(cell))) in kept for patient, cell in zip(patients, cells, strict=True)
    ]
    return cells.mask(cells.isin(set(cells[inside].tolist())) & (patients != ""), patients + "/" + cells)


def _as_before_upload(cells: pd.Series, finder: Finder) -> pd.Series:
    """Label Studio stores ``P1 (a).wav`` as ``P1_a.wav``."""
    stored: dict[str, set[str]] = {}
    for file in finder.files:
        stored.setdefault(re.sub(r"[^-\w.]", "", file.stem.replace(" ", "_")), set()).add(file.stem + file.suffix)
    return mapped(cells, lambda cell: min(names) if len(names := stored.get(without_suffix(cell), ())) == 1 else cell)


def _remarks(entries: Entries, lost: pd.Series) -> pd.Series:
    """Totals and footnotes: rows without a file, a patient or times, and lone words below the last recording."""
    table = entries.table
    bare = (table["path"] == "") & (table["patient"] == "") & table["start_s"].isna()
    if lost.all() or not lost.iloc[-1]:
        return bare
    below = table.index > table.index[~lost][-1]
    filled = (entries.form.table != "").sum(axis=1).reindex(table.index, fill_value=2).to_numpy()
    wordy = mapped(table["path"], lambda cell: without_suffix(cell) == cell, bool)
    total = mapped(table["path"], lambda cell: cell.casefold().startswith(("total", "sum", "note", "#")), bool)
    return bare | (below & wordy & (total | ((filled == 1) & (filled.max() > 1) & table["path"].str.contains(" "))))


def column_of_names(draft: Draft, form: Form) -> str | None:
    """The column whose cells are the names of the files, whatever its header, unless the patients' column is."""
    stems = {fold(without_suffix(file_name(path))) for path in draft.table["path"].unique().tolist()}
    patient = form.roles.get("patient")
    counts = {}
    for column, cells in form.table.items():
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
        copies = [table.assign(path=form.table[column])[form.table[column] != ""] for column in more]
        first = table[(table["path"] != "") | (form.table[more] == "").all(axis=1)]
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
        columns = {"recording": new["path"].map(firsts["recording"])}
        for column in (*FACT_COLUMNS, *(c for c in draft.label_columns if c != "sound")):
            had = new["path"].map(firsts[column])
            had = had.astype(float) if column == "age" else had.fillna("").astype(str)
            columns |= merged(draft, entries, column, had, new[column], protected) if column in new else {column: had}
        draft.table = stack([new.assign(**columns), absent])
    if (new["patient"] != "").any():
        draft.settle("patient")
