"""A sheet with a row per recording or per event, whose paths count from the sheet's own folder."""

import os

import pandas as pd

from stetho.audio.source import file_name, is_url
from stetho.cohort.annotations import add_annotations
from stetho.cohort.columns import Entries, find_roles, no_path_column, open_sheet, read_entries
from stetho.cohort.draft import Draft, counted, listed, mapped
from stetho.cohort.finder import Finder, without_suffix
from stetho.cohort.listing import list_files, printable
from stetho.errors import SheetError


def folder_of(path: str) -> str:
    return path.split("?")[0].rpartition("/")[0] if is_url(path) else os.path.dirname(path)  # noqa: PTH120


def read(path: str) -> Draft:
    finder = Finder(folder_of(path))
    sheet = open_sheet(path, known=lambda: [part for file in finder.files for part in (*file.folders, file.stem)])
    roles = find_roles(sheet)
    if "path" not in roles:
        raise no_path_column(sheet)
    if sheet.table.empty:
        raise SheetError(f"{sheet.name} has a header but no rows. List the recordings in it.")
    entries = read_entries(sheet, roles)
    draft = Draft(locate_rows(entries, finder), "sheet", entries.notes)
    if not draft.table["is_event"].any():
        folders = {folder_of(path) for path in draft.table["path"].tolist() if not is_url(path)}
        add_annotations(draft, (file for folder in sorted(folders) for file in list_files(folder, [], depth=0)))
    return draft


def locate_rows(entries: Entries, finder: Finder) -> pd.DataFrame:
    """The sheet's rows with real paths. A row whose file is not found stays, with that as its problem."""
    table, name = entries.table.copy(), entries.sheet.name
    cells = table["path"]
    found = finder.resolve(cell for cell in cells.unique().tolist() if cell) | {
        "": ("", "no file is named. Fill it in.")
    }
    table["path"] = mapped(cells, lambda cell: printable(found[cell][0]))
    failures = mapped(cells, lambda cell: found[cell][1])
    lost = failures != ""
    table.loc[lost, "problem"] = table["origin"][lost] + ": " + failures[lost]
    nameless = cells == ""
    table.loc[nameless, "path"] = finder.base + "/" + table["origin"][nameless]
    remarks = _remarks(entries, lost)
    if remarks.any():
        rows = listed(entries.sheet.table.index[remarks.to_numpy()])
        entries.notes.append(f"Warning: {name}: left out row {rows}, which names no recording.")
    if remarks.all():
        raise SheetError(f"{name} names no recordings under '{entries.roles['path']}'. Fill in that column.")
    moved = {cell: path for cell, path in finder.guesses.items() if file_name(path) != cell}
    if finder.guesses:
        cell, path = next(iter((moved or finder.guesses).items()))
        entries.notes.append(
            f"{name}: {counted(len(finder.guesses), 'file')} found under another ending, spelling or folder, such as "
            f"'{cell}' as {printable(os.path.relpath(path, finder.base))}."
        )
    return table[~remarks].reset_index(drop=True)


def _remarks(entries: Entries, lost: pd.Series) -> pd.Series:
    """Totals and footnotes: rows without a file, a patient or times, and lone words below the last recording."""
    table = entries.table
    bare = (table["path"] == "") & (table["patient"] == "") & table["start_s"].isna()
    if lost.all() or not lost.iloc[-1]:
        return bare
    below = table.index > table.index[~lost][-1]
    filled = (entries.sheet.table != "").sum(axis=1).to_numpy()
    wordy = mapped(table["path"], lambda cell: without_suffix(cell) == cell, bool)
    total = mapped(table["path"], lambda cell: cell.casefold().startswith(("total", "sum", "note", "#")), bool)
    return bare | (below & wordy & (total | ((filled == 1) & (filled.max() > 1) & table["path"].str.contains(" "))))
