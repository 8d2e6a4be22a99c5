"""Opens a sheet of recordings or labels, and tells what its columns are for."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from stetho.cohort.file_matching import without_suffix
from stetho.cohort.listing import folder_of
from stetho.cohort.sheets.roles import EXPECTED, find_roles
from stetho.tables import label_studio, raven, redcap
from stetho.tables.bookkeeping import bookkeeping_columns, summary_rows, without_bookkeeping_rows
from stetho.tables.cells import header_key
from stetho.tables.read import Sheet, SheetSource, read_sheets
from stetho.tables.worksheets import continues, stacked

#: The columns that a program adds to its export.
_OWN = {label_studio.PROGRAM: ("annotator", "channel"), raven.PROGRAM: tuple(raven.OWN_COLUMNS)}


@dataclass(frozen=True)
class Form(Sheet):
    """One sheet, or several stacked worksheets, with rows numbered from 0.

    `roles` are those that the headers suggest; joining may find better ones. `bookkeeping` has the columns that are
    no data, each with the reason.
    """

    roles: dict[str, str] = field(default_factory=dict)
    bookkeeping: dict[str, str] = field(default_factory=dict)

    @property
    def book(self) -> str:
        """The file or the DataFrame that it came from."""
        return self.path or self.title


def open_forms(sources: Sequence[SheetSource], sheets: Sequence[str], known: Callable[[], Iterable[str]]) -> list[Form]:
    """The forms in some files or DataFrames: first those that list files, then those that name patients."""
    opened: dict[tuple[str, str], Sheet] = {}
    for number, source in enumerate(sources, 1):
        name = f"DataFrame {number}" if sources[1:] else ""
        for sheet in read_sheets(source, sheets=sheets, expect=EXPECTED, known=known, name=name):
            opened[sheet.path or name, sheet.worksheet] = _prepared(sheet)
    groups: list[tuple[dict[str, str], list[Sheet]]] = []
    for sheet in opened.values():
        for roles, group in groups:
            same_paths = "path" not in roles or folder_of(sheet.path) == folder_of(group[0].path)
            if same_paths and continues(group[0], sheet, roles.get("path") or roles.get("patient") or ""):
                group.append(sheet)
                break
        else:
            groups.append((find_roles(sheet), [sheet]))
    forms = [_form(group) for _, group in groups]
    return sorted(forms, key=lambda form: (form.table.empty, "path" not in form.roles, "patient" not in form.roles))


def _form(group: list[Sheet]) -> Form:
    sheet = stacked(group)
    reasons = {column: why for one in group for column, why in bookkeeping_columns(one).items()}
    reasons |= {column: f"{sheet.program}'s own" for column in _OWN.get(sheet.program, ()) if column in sheet.table}
    # A consensus is a label: `stetho agree` writes it.
    reasons = {column: why for column, why in reasons.items() if not re.search("(?i)[ck]onsens|majority", column)}
    return Form(**vars(sheet), roles=find_roles(sheet), bookkeeping=reasons)


def _prepared(sheet: Sheet) -> Sheet:
    if _lacks_header(sheet.table):
        sheet = sheet.without_header()
    if sheet.table.empty:
        return sheet
    sheet = without_bookkeeping_rows(sheet)
    roles = find_roles(sheet)
    totals = summary_rows(sheet, roles.get("patient") or sheet.table.columns[0])
    if "path" in roles:
        totals |= summary_rows(sheet, roles["path"])
        totals &= sheet.table[roles["path"]].map(lambda cell: without_suffix(cell) == cell).astype(bool)
    return redcap.flatten(sheet if totals.all() else sheet.without_rows(totals, "which holds totals or means"))


def _lacks_header(cells: pd.DataFrame) -> bool:
    """Whether the first row names a recording, or is just one more id: ``H001`` above ``H002``."""
    if any(without_suffix(column) != column and header_key(column) not in EXPECTED for column in cells.columns):
        return True
    if any(header_key(column) in EXPECTED for column in cells.columns):
        return False
    for title in cells.columns[:4]:
        shape, below = re.sub(r"\d+", "0", title), cells[title].head(50).tolist()
        if "0" in shape and len(set(below)) > len(below) / 2 and shape in {re.sub(r"\d+", "0", c) for c in below}:
            return True
    return False
