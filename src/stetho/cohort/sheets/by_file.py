"""A sheet with a row per recording or per event, whose paths count from the sheet's own folder."""

import os
from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from stetho.audio.source import file_name, is_url
from stetho.cohort.annotations import add_annotations
from stetho.cohort.draft import FACT_COLUMNS, Draft, stack
from stetho.cohort.file_matching import Finder, without_suffix
from stetho.cohort.listing import files_beside, printable
from stetho.cohort.sheets.entries import Entries, read_entries
from stetho.cohort.sheets.file_columns import with_files
from stetho.cohort.sheets.forms import Form
from stetho.cohort.sheets.merging import copy_rows, merged
from stetho.cohort.table import COLUMNS
from stetho.cohort.values import fold
from stetho.errors import SheetError
from stetho.tables.columns import among, mapped
from stetho.wording import counted, listed, quoted


def read_listing(form: Form, finder: Finder) -> Draft:
    """The recordings that a form lists."""
    form = with_files(form, finder, or_patients=False)
    if "path" not in form.roles:
        cure = f"add --labels {file_name(form.path)}" if form.path else "give this as labels="
        raise SheetError(
            f"{form.name} has no column of file names; it has {quoted(form.table.columns, 12)}. Name that column "
            f"'path'. If the sheet has a row per patient, give the folder of recordings and {cure}."
        )
    if form.table.empty:
        raise SheetError(f"{form.name} has a header but no rows. List the recordings in it.")
    entries = read_entries(form, form.roles)
    draft = Draft(locate_rows(entries, finder), "sheet")
    entries.record(draft, {}, f"lists {counted(draft.table['path'].nunique(), 'recording')}")
    if not draft.table["is_event"].any():
        add_annotations(draft, files_beside(draft.table["path"].tolist()))
    return draft


def locate_rows(entries: Entries, finder: Finder) -> pd.DataFrame:
    """The sheet's rows with real paths. A row whose file is not found stays, with that as its problem."""
    table, name = entries.table.copy(), entries.form.name
    cells = _in_patients_folders(table, finder)
    found = finder.find(cell for cell in cells.unique().tolist() if cell)
    sure = {cell: paths[0] for cell, paths in found.items() if len(paths) == 1}
    table["path"] = mapped(cells, lambda cell: printable(sure.get(cell) or finder.place(cell)))
    problems = {cell: finder.problem(cell, paths) for cell, paths in found.items() if cell not in sure}
    failures = mapped(cells, lambda cell: problems.get(cell, "") if cell else "no file is named. Fill it in.")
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
    if guesses := {cell: path for cell, path in sure.items() if path != finder.place(cell)}:
        moved = {cell: path for cell, path in guesses.items() if file_name(path) != cell}
        cell, path = next(iter((moved or guesses).items()))
        entries.notes.append(
            f"{name}: {counted(len(guesses), 'file')} found under another ending, spelling or folder, such as "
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


def located(draft: Draft, form: Form, finder: Finder) -> Entries | None:
    """The form's entries with real paths, or None if it names none of the recordings."""
    entries = read_entries(form, form.roles)
    if (entries.table["path"] == "").all():
        return None
    table = locate_rows(entries, finder)
    remote = any(map(is_url, table["path"][table["problem"] == ""].head(5)))
    return replace(entries, table=table) if remote or among(table["path"], draft.table["path"]).any() else None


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
            columns |= (
                merged(draft, entries, new["path"], had, new[column], protected) if column in new else {column: had}
            )
        draft.table = stack([new.assign(**columns), absent])
    if (new["patient"] != "").any():
        draft.settle("patient")
