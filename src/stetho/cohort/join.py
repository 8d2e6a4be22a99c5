"""``--labels``: joins a sheet with a row per patient, per recording or per event to recordings that are known.

What the sheet says replaces what the recordings had. A recording that the sheet lacks stays, without labels.
"""

import re

import numpy as np
import pandas as pd

from stetho.audio.source import file_name, is_url
from stetho.cohort.columns import Entries, find_roles, read_entries, without_header
from stetho.cohort.draft import FACT_COLUMNS, Draft, counted, is_blank, listed, mapped, quoted, stack
from stetho.cohort.finder import Finder
from stetho.cohort.layouts.sheet import folder_of, locate_rows
from stetho.cohort.listing import File, make_file
from stetho.cohort.matching import Matches, match_patients
from stetho.cohort.table import COLUMNS
from stetho.cohort.values import ById, fold, id_key, plain_id
from stetho.errors import SheetError
from stetho.tables.read import Sheet

_PREFIXES = ("p", "pt", "pat", "patient", "s", "sub", "subject", "id")


class NoMatchError(SheetError):
    """A sheet that says nothing about these recordings."""


def join_labels(draft: Draft, sheet: Sheet, *, keep_missing: bool = False) -> None:
    """Join by file if the sheet names files, else by patient. `keep_missing` keeps rows whose file is not there."""
    roles = find_roles(sheet)
    if "path" in roles:
        entries = read_entries(sheet, roles)
        if _join_files(draft, entries, keep_missing=keep_missing):
            return
        if "patient" not in roles:
            raise _no_match(draft, sheet, roles["path"])
        del roles["path"]
    if "patient" not in roles or not _count_known(draft, _ids(sheet.table[roles["patient"]].tolist())):
        sheet, roles = _guess_patient_column(draft, sheet, roles)
    _join_patients(draft, read_entries(sheet, roles))


def _ids(cells: list[str]) -> ById[int]:
    return ById((plain_id(cell), row) for row, cell in enumerate(cells))


def _no_match(draft: Draft, sheet: Sheet, column: str) -> NoMatchError:
    table = draft.table
    ours = table["patient"].unique() if (table["patient"] != "").all() else map(file_name, table["path"].unique())
    return NoMatchError(
        f"Nothing under '{column}' in {sheet.name} ({quoted(sheet.table[column].unique(), 3)}) matches the recordings "
        f"({quoted(ours, 3)}). Say where the patient is in the names, as in --names '{{patient}}_{{site}}', "
        "or give the sheet a 'path' column."
    )


def _files(table: pd.DataFrame) -> list[File]:
    paths = table["path"].unique().tolist()
    return [make_file(path, file_name(path), tuple(re.split(r"[\\/]", path)[1:-1])) for path in paths]


def _join_files(draft: Draft, entries: Entries, *, keep_missing: bool) -> bool:
    old, name = draft.table, entries.sheet.name
    finder = Finder(folder_of(entries.sheet.path), _files(old), only=not keep_missing)
    if (entries.table["path"] == "").all():
        return False
    new = locate_rows(entries, finder)
    known = new["path"].isin(old["path"])
    if not known.any() and not (keep_missing and any(map(is_url, new["path"].head(5)))):
        return False
    if not keep_missing and not known.all():
        entries.notes.append(
            f"Warning: {counted((~known).sum(), 'row')} of {name} matched no recording. "
            + new["problem"][~known].iloc[0]
        )
        new = new[known]
    draft.notes += entries.notes
    absent = old[~old["path"].isin(new["path"])]
    if len(absent):
        files = [file_name(path) for path in absent["path"].unique()]
        draft.notes.append(f"Warning: {name} has no row for {counted(len(files), 'recording')}: {listed(files, 3)}.")
    if old["is_event"].any() and not new["is_event"].any():  # keep the events, and label their recordings
        rows: dict[str, list[int]] = {}
        for position, path in enumerate(new["path"].tolist()):
            rows.setdefault(path, []).append(position)
        _copy_rows(draft, new, [tuple(rows.get(path, ())) for path in old["path"].tolist()], "recording")
        draft.table = stack([draft.table, new[~new["path"].isin(old["path"])]])
        return True
    firsts = old.drop_duplicates("path").set_index("path")
    new = new.copy()
    for column in (*FACT_COLUMNS, *(label for label in draft.labels if label != "sound")):
        had = new["path"].map(firsts[column])
        new[column] = new[column].where(~is_blank(new[column]), had) if column in new else had
    draft.table = stack([new.fillna({c: "" for c in new.columns if new[c].dtype.kind not in "fb"}), absent])
    return True


def _guess_patient_column(draft: Draft, sheet: Sheet, roles: dict[str, str]) -> tuple[Sheet, dict[str, str]]:
    """Without a header that tells truly, the patients are the column of distinct values that the recordings share most.

    Row numbers occur in file names by chance, so they come last, and never replace a column named for patients.
    """
    ranks = {}
    for column in [column for column in sheet.table.columns[:4] if column not in roles.values()]:
        cells = sheet.table[column].tolist()
        headless = not roles and not column.startswith("column ") and _looks_like(column, cells)
        ids = _ids(cells + [column] * headless)
        worded = not all(name.isdecimal() for name in ids.entries)
        known = _count_known(draft, ids)
        if (
            len(ids.entries) > len(cells) / 2
            and known >= min(2, len(ids.entries))
            and (worded or "patient" not in roles)
        ):
            ranks[column] = (worded, known, headless)
    if ranks:
        column = max(ranks, key=ranks.__getitem__)
        if ranks[column][2]:
            position = sheet.table.columns.get_loc(column)
            sheet = without_header(sheet)
            column = sheet.table.columns[position]
        return sheet, roles | {"patient": column}
    if "patient" in roles:
        raise _no_match(draft, sheet, roles["patient"])
    raise NoMatchError(
        f"{sheet.name} has no column of patients or files; it has {quoted(sheet.table.columns, 12)}. "
        "Name that column 'patient' or 'path'."
    )


def _looks_like(title: str, cells: list[str]) -> bool:
    """Whether a header is just one more id: ``H001`` above ``H002``."""
    shape = re.sub(r"\d+", "0", title)
    return "0" in shape and any(re.sub(r"\d+", "0", cell) == shape for cell in cells)


def _count_known(draft: Draft, ids: ById[int]) -> int:
    table = draft.table
    names = table["patient"].unique().tolist()
    if matches := _match_unknown(table, ids):
        names += matches.patients.values()
    return len({_spelling(name, ids) for name in names} - {""})


def _match_unknown(table: pd.DataFrame, ids: ById[int]) -> Matches | None:
    """Look in the names if most recordings have no patient yet. A stray file among known ones is left alone."""
    unknown = table["patient"] == ""
    return match_patients(table["path"][unknown].unique().tolist(), ids) if unknown.mean() > 0.5 else None


def _join_patients(draft: Draft, entries: Entries) -> None:
    table, sheet, name = draft.table.copy(), entries.table, entries.sheet.name
    ids = ById(zip(sheet["patient"].tolist(), range(len(sheet)), strict=True))
    notes = entries.notes
    if matches := _match_unknown(table, ids):
        for column, values in (("patient", matches.patients), ("site", matches.sites)):
            found = mapped(table["path"], lambda path, values=values: values.get(path, ""))  # type: ignore[misc]
            table[column] = table[column].where(table[column] != "", found)
        for label in {"finding", "subfolder"}.intersection(table.columns):
            if (table[label] == table["patient"]).all():  # folders that were taken for classes
                del table[label]
                draft.notes[:] = [note for note in draft.notes if f"label '{label}'" not in note]
        sites = ", and the rest is the site" if matches.sites else ""
        notes.append(f"Patients were found in the names: {matches.example}{sites}. If that is wrong, use --names.")
        if matches.rival:
            notes.append(f"Warning: The names can be read in two ways: {matches.rival}. Settle it with --names.")
    spellings = {patient: _spelling(patient, ids) for patient in table["patient"].unique().tolist()}
    matched = {spelling for spelling in spellings.values() if spelling}
    if not matched:
        raise _no_match(draft, entries.sheet, entries.roles["patient"])
    if odd := [(ours, theirs) for ours, theirs in spellings.items() if theirs and ours != theirs]:
        notes.append(f"{name}: its patient '{odd[0][1]}' was matched with '{odd[0][0]}', and likewise for the others.")
    if lacking := [patient for patient, spelling in spellings.items() if patient and not spelling]:
        notes.append(f"Warning: {name} has no row for {counted(len(lacking), 'patient')}: {listed(lacking)}.")
    if unheard := [patient for patient in ids.entries if patient not in matched]:
        notes.append(f"Warning: {name} lists {counted(len(unheard), 'patient')} without recordings: {listed(unheard)}.")
    if (nameless := sheet["origin"][sheet["patient"] == ""]).size:
        notes.append(f"Warning: No patient is named in {listed(nameless, 3)}, which was left out.")
    own_sites, their_sites = ({id_key(site) for site in t["site"].unique().tolist()} - {()} for t in (table, sheet))
    if own_sites and their_sites and own_sites.isdisjoint(their_sites):  # a hospital, say, and no place on the chest
        sheet = sheet.assign(sheet_site=sheet["site"], site="")
        notes.append(f"{name}: its sites are not those of the recordings, so they became the label 'sheet_site'.")
    groups = _rows_for(table, sheet, ids, spellings)
    # The sheet's spelling is the one that users look up, unless a spreadsheet has dropped its zeros.
    final = {theirs: ours if ours.lstrip("0") == theirs else theirs for ours, theirs in sorted(spellings.items())[::-1]}
    table["patient"] = mapped(
        table["patient"], lambda patient: final[spellings[patient]] if spellings[patient] else patient
    )
    draft.table = table
    draft.notes += notes
    _copy_rows(draft, sheet.assign(patient=""), groups, "patient")


def _spelling(patient: str, ids: ById[int]) -> str:
    """The sheet's id for a patient. ``P007`` is also ``7``, where one side has only numbers."""
    key = id_key(patient)
    if spelling := ids.spelling(patient):
        return spelling
    if len(key) == 2 and key[0] in _PREFIXES and key[1].isdecimal() and all(len(k) == 1 for k in ids.by_key):
        return ids.spelling(key[1])
    found = [ids.spelling(prefix + patient) for prefix in _PREFIXES if (prefix, *key) in ids.by_key]
    return found[0] if patient.isdecimal() and len(found) == 1 else ""


def _rows_for(
    table: pd.DataFrame, sheet: pd.DataFrame, ids: ById[int], spellings: dict[str, str]
) -> list[tuple[int, ...]]:
    """The sheet's rows for each row of the table: the patient's, or the site's if each site has a row."""
    sites = [id_key(site) for site in sheet["site"].tolist()]
    pairs = list(zip(table["patient"].tolist(), table["site"].tolist(), strict=True))
    rows = {}
    for patient, site in set(pairs):
        own = ids.entries.get(spellings[patient], [])
        by_site = site and len({sites[row] for row in own}) > 1
        rows[patient, site] = tuple(row for row in own if not by_site or sites[row] == id_key(site))
    return [rows[pair] for pair in pairs]


def _copy_rows(draft: Draft, sheet: pd.DataFrame, groups: list[tuple[int, ...]], unit: str) -> None:
    """Give each row of the draft the values on which its `groups` entry of sheet rows agrees."""
    table, labels = draft.table, [column for column in sheet.columns if column not in COLUMNS]
    distinct = {group: code for code, group in enumerate(dict.fromkeys(groups))}
    codes = np.array([distinct[group] for group in groups])
    origins = sheet["origin"].tolist()
    for column in (*FACT_COLUMNS, *labels):
        cells = sheet[column].astype(object).where(~is_blank(sheet[column]), None).tolist()
        values, torn = [], []
        for group in distinct:
            options = {fold(str(cells[row])): row for row in reversed(group) if cells[row] is not None}
            values.append(cells[next(iter(options.values()))] if len(options) == 1 else None)
            torn += [sorted(options.values())] if len(options) > 1 else []
        if torn:
            rows = listed(f"'{cells[row]}' in {origins[row]}" for row in torn[0])
            if column == "diagnosis" or labels == [column]:
                raise SheetError(f"One {unit} has different values of '{column}': {rows}. Keep one of them.")
            draft.notes.append(
                f"Warning: '{column}' is left empty for {counted(len(torn), unit)} with several values: {rows}."
            )
        new = pd.Series(values, dtype=object).take(codes).set_axis(table.index)
        new = new.where(new.notna(), table.get(column, ""))
        table[column] = new.astype(float if column == "age" else str)
    if "sound" in labels and not table["is_event"].any():
        table["is_event"] = table["sound"] != ""
