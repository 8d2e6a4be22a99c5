"""A sheet with a row per recording or per event, whose paths count from the sheet's own folder."""

import os
import re

import pandas as pd

from stetho.audio.source import file_name, is_url, url_folder
from stetho.cohort.annotations import add_annotations
from stetho.cohort.draft import Draft
from stetho.cohort.file_matching import Finder, without_suffix
from stetho.cohort.listing import list_files, printable
from stetho.cohort.sheets.entries import Entries, more_files, read_entries
from stetho.cohort.sheets.forms import Form
from stetho.cohort.table import COLUMNS
from stetho.cohort.values import fold
from stetho.errors import SheetError
from stetho.tables.columns import mapped
from stetho.wording import counted, listed, quoted


def folder_of(path: str) -> str:
    """The folder of a file. That of a DataFrame, whose path is empty, is the working folder."""
    return url_folder(path) if is_url(path) else os.path.dirname(path) or os.getcwd()  # noqa: PTH109, PTH120


def read_listing(form: Form, finder: Finder) -> Draft:
    """The recordings that a form lists."""
    if "path" not in form.roles:
        cure = f"add --labels {file_name(form.path)}" if form.path else "give this as labels="
        raise SheetError(
            f"{form.name} has no column of file names; it has {quoted(form.cells.columns, 12)}. Name that column "
            f"'path'. If the sheet has a row per patient, give the folder of recordings and {cure}."
        )
    if form.cells.empty:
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
        folders = {folder_of(path) for path in draft.table["path"].tolist() if not is_url(path)}
        add_annotations(draft, (file for folder in sorted(folders) for file in list_files(folder, [], depth=0)))
    return draft


def locate_rows(entries: Entries, finder: Finder) -> pd.DataFrame:
    """The sheet's rows with real paths. A row whose file is not found stays, with that as its problem."""
    table, name = entries.table.copy(), entries.form.name
    cells = _in_patients_folders(table, finder)
    if entries.form.sheets[0].program == "Label Studio":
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
    if entries.form.sheets[0].program == "REDCap":  # the rows of its other forms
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
    return _agreed(entries, table) if entries.form.sheets[0].program == "Label Studio" else table


def _agreed(entries: Entries, table: pd.DataFrame) -> pd.DataFrame:
    """One row for each file or event that several annotators labelled, with the labels on which they agree."""
    marked = table.groupby(["path", "start_s", "end_s"], dropna=False, sort=False).ngroup()
    if marked.is_unique or table["annotator"].groupby(marked).nunique().max() < 2:
        return table
    for label in [name for name in table if name not in COLUMNS and name not in entries.asides]:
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
    filled = (entries.form.cells != "").sum(axis=1).reindex(table.index, fill_value=2).to_numpy()
    wordy = mapped(table["path"], lambda cell: without_suffix(cell) == cell, bool)
    total = mapped(table["path"], lambda cell: cell.casefold().startswith(("total", "sum", "note", "#")), bool)
    return bare | (below & wordy & (total | ((filled == 1) & (filled.max() > 1) & table["path"].str.contains(" "))))
