"""Turns the cells of a sheet into the cohort's own columns, once the role of each is known."""

import re
from dataclasses import dataclass, field

import pandas as pd

from stetho.cohort.draft import Draft, make_table
from stetho.cohort.reading import Reading, SheetReading
from stetho.cohort.sheets.forms import Form
from stetho.cohort.sheets.roles import ALIASES, LABEL_ROLES, spaced, unread_columns
from stetho.cohort.sheets.times import add_times, refuse_instants
from stetho.cohort.table import COLUMNS
from stetho.cohort.values import YEARS, parse_age, sexes_of, split_of
from stetho.tables.bookkeeping import ROW_NUMBERS
from stetho.tables.cells import header_key
from stetho.tables.codes import empty_codes, is_missing_number, yes_no_spellings
from stetho.tables.columns import mapped
from stetho.tables.ids import read_ids
from stetho.wording import listed, quoted

_AGE_UNITS = {"m": r"months?|mos?|mths?|m|monate|mois|meses", "w": r"weeks?|wks?|w|wochen", "d": r"days?|d|tage"}


@dataclass
class Entries:
    """The rows of a form in the cohort's columns, with `path` still as written.

    `roles` gives the header for each role, and `names` the name in `table` of each header that is there.
    """

    table: pd.DataFrame
    roles: dict[str, str]
    form: Form
    notes: list[str]
    names: dict[str, str] = field(default_factory=dict)
    reading: Reading = field(default_factory=Reading)

    def record(self, draft: Draft, keys: dict[str, str], evidence: str) -> None:
        """Add what was done with this sheet to the draft's notes and its reading."""
        form, missing = self.form, self.reading.missing
        roles = {header: "label" if header in self.names else "another name of the file" for header in form.table}
        roles |= form.bookkeeping | {header: role for role, header in self.roles.items()}
        draft.reading.add(self.reading)
        draft.reading.sheets.append(SheetReading(form.name, roles, keys, evidence))
        draft.notes += self.notes
        if codes := sorted({code for codes in missing.values() for code in codes}):
            draft.notes.append(f"{form.name}: {quoted(codes)} was read as no value, under {quoted(missing)}.")


def read_entries(form: Form, roles: dict[str, str]) -> Entries:
    """Convert each column. A cell that makes no sense becomes its row's problem, or a note."""
    cells, notes = form.table, list(form.notes)
    if guessed := [f"'{column}' as {role}" for role, column in roles.items() if column.casefold() != role]:
        notes.append(f"{form.name}: read the column {listed(guessed, 20)}.")
    notes += [f"Warning: {form.name}: {sentence}" for sentence in unread_columns(cells, roles)]
    names = {header: role for role, header in roles.items() if role not in (*LABEL_ROLES, "duration")}
    entries = Entries(pd.DataFrame({"origin": list(form.origins)}), roles, form, notes, names)
    unread = _add_facts(entries)
    if "start_s" in roles or "end_s" in roles:
        add_times(entries.table, form, roles, notes)
    else:
        refuse_instants(form, roles)
    _add_labels(entries, unread)
    table = entries.table = make_table(entries.table)
    timed = table["start_s"].notna() | table["end_s"].notna() | (table["problem"] != "")
    table["is_event"] = timed | ((table["sound"] != "") | (not timed.any()) if "sound" in roles else False)
    return entries


def label_name(header: str) -> str:
    """A label keeps its header, unless one of the cohort's own columns has that name."""
    return f"sheet_{header}" if header.casefold() in COLUMNS else header


def _add_facts(entries: Entries) -> list[str]:
    """Add the file, the patient and the like. Returns the headers whose cells could not all be read."""
    form, roles, table = entries.form, entries.roles, entries.table
    for role in ("path", "site", "device", "split"):
        if role in roles:
            cells = form.table[roles[role]]
            table[role] = cells.mask(cells.isin(empty_codes(cells.unique().tolist())), "")
    if "patient" in roles:
        table["patient"] = read_ids(form, roles["patient"])
    if "split" in roles:
        table["split"] = mapped(table["split"], lambda text: split_of(text) or text)
    unread = []
    if "age" in roles:
        table["age"] = _ages(form, roles["age"])
        unread += _unread(entries, roles["age"], table["age"].isna(), "an age in years", "Write numbers.")
    if "sex" in roles:
        cells = form.table[roles["sex"]]
        table["sex"] = mapped(cells, sexes_of(cells.unique().tolist(), roles["sex"]).__getitem__)
        cure = "Write F and M, or put the codes in the header, as in 'Sex (1=M, 2=F)'."
        unread += _unread(entries, roles["sex"], table["sex"] == "", "F or M", cure)
    return unread


def _ages(form: Form, column: str) -> pd.Series:
    text = re.sub(r"^age(?=\w)(in)?", "age ", spaced(column))
    unit = next((unit for unit, spelled in _AGE_UNITS.items() if re.search(rf"\b({spelled})$", text)), "y")
    years = form.numbers(column, strict=False) * YEARS[unit]
    years = years.where(years.notna(), mapped(form.table[column], parse_age, float))
    return years.where((years >= 0) & (years <= 125))


def _unread(entries: Entries, column: str, failed: pd.Series, wanted: str, cure: str) -> list[str]:
    """Warn of cells that could not be converted, and return the column if it must therefore be kept as text."""
    cells = entries.form.table[column][failed]
    cells = cells[~mapped(cells, is_missing_number, bool)]
    if cells.empty:
        return []
    rows = listed((entries.form.origins[row].rpartition(" ")[2] for row in cells.index), 3)
    entries.notes.append(
        f"Warning: {entries.form.name} has {quoted(cells.unique(), 3)} under '{column}' (row {rows}), which is not "
        f"{wanted}. It counts as unknown; the column '{label_name(column)}' keeps the text. {cure}"
    )
    return [column]


def _add_labels(entries: Entries, unread: list[str]) -> None:
    form, roles = entries.form, entries.roles
    by_header = {header: role for role, header in roles.items()}
    labels, left_out = {}, []
    for header, cells in form.table.items():
        role, name = by_header.get(header), label_name(header)
        if role in LABEL_ROLES:
            name = role
        elif role in ("age", "sex") and header not in unread and header_key(header) not in ALIASES[role]:
            entries.reading.bookkeeping.append(name)  # it can still be asked for by its header
        elif (role and header not in unread) or _is_spare_name(header, cells, roles):
            continue
        elif reason := form.bookkeeping.get(header):
            left_out.append(f"'{header}' ({reason})")
            if reason == ROW_NUMBERS:
                continue
            entries.reading.bookkeeping.append(name)
        labels[name] = _label_values(entries, name, cells)
        entries.names.setdefault(header, name)
    entries.table = pd.concat([entries.table, pd.DataFrame(labels, index=entries.table.index)], axis=1)
    if left_out:
        entries.notes.append(f"{form.name}: not taken as labels: {listed(left_out, 8)}.")


def _is_spare_name(header: str, cells: pd.Series, roles: dict[str, str]) -> bool:
    """Another name or number of the row's file."""
    if "path" in roles and header_key(header) in ALIASES["path"] and cells.nunique() > len(cells) / 2:
        return True
    return header_key(header) == "id" and len(cells) > 1 and cells.is_unique and bool(cells.str.isdecimal().all())


def _label_values(entries: Entries, name: str, cells: pd.Series) -> pd.Series:
    """Labels stay text. But a missing code is empty, yes and no have one spelling each, and ``2,0`` is ``2``."""
    values = {cell: " ".join(cell.split()) for cell in cells.unique().tolist()}
    gaps = empty_codes(values.values())
    if codes := sorted(gaps - {""}):
        entries.reading.missing[name] = codes
    values = {cell: "" if value in gaps else value for cell, value in values.items()}
    if all(re.fullmatch(r"|-?\d+([.,]\d+)?([eE][+-]?\d+)?", value) for value in values.values()):
        if entries.form.delimiter != ",":
            values = {cell: value.replace(",", ".") for cell, value in values.items()}
        values = {cell: re.sub(r"^(-?\d+)\.0+$", r"\1", value) for cell, value in values.items()}
    kept = yes_no_spellings(values.values())
    if merged := {old: new for old, new in kept.items() if old != new}:
        entries.reading.spellings[name] = merged
        changes = listed(f"'{old}' as '{new}'" for old, new in merged.items())
        entries.notes.append(f"{entries.form.name}: under '{name}', read {changes}.")
    return mapped(cells, lambda cell: kept.get(values[cell], values[cell]))
