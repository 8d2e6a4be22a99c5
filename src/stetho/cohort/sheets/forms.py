"""Opens a sheet of recordings or labels. Worksheets with the same columns are stacked into one form."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from stetho.audio.source import file_name
from stetho.cohort.file_matching import without_suffix
from stetho.cohort.sheets import redcap
from stetho.cohort.sheets.roles import EXPECTED, find_roles
from stetho.tables.bookkeeping import bookkeeping_columns, summary_rows
from stetho.tables.cells import header_key
from stetho.tables.ids import read_ids
from stetho.tables.read import Sheet, SheetSource, read_sheets
from stetho.wording import listed, quoted

#: The column that tells stacked worksheets apart.
WORKSHEET = "worksheet"


@dataclass(frozen=True)
class Form:
    """One sheet, or several worksheets whose tables have the same columns."""

    sheets: tuple[Sheet, ...]
    _ids: dict[str, pd.Series] = field(default_factory=dict, repr=False)

    @property
    def name(self) -> str:
        first = self.sheets[0]
        several = f"{file_name(first.path)} [{', '.join(sheet.worksheet for sheet in self.sheets)}]"
        return first.name if len(self.sheets) == 1 else several

    @property
    def path(self) -> str:
        return self.sheets[0].path

    @cached_property
    def cells(self) -> pd.DataFrame:
        """All the rows, numbered from 0."""
        return pd.concat([sheet.table for sheet in self.sheets], ignore_index=True)

    @cached_property
    def origins(self) -> list[str]:
        return [f"{name} row {row}" for sheet in self.sheets for name in [sheet.name] for row in sheet.table.index]

    @cached_property
    def roles(self) -> dict[str, str]:
        """The roles that the headers suggest. Joining may find better ones."""
        roles = find_roles(self.cells)
        if self.sheets[0].program == "REDCap" and self.cells.columns[0] not in roles.values():
            roles.setdefault("patient", self.cells.columns[0])
        return roles

    @cached_property
    def bookkeeping(self) -> dict[str, str]:
        """The columns that are no data, each with the reason. A consensus is a label: `stetho agree` writes it."""
        reasons = {column: why for sheet in self.sheets for column, why in bookkeeping_columns(sheet).items()}
        if self.sheets[0].program == "Label Studio":
            reasons["annotator"] = "Label Studio's own"
        return {column: why for column, why in reasons.items() if not re.search("(?i)[ck]onsens|majority", column)}

    def ids(self, column: str) -> pd.Series:
        """A column of ids, with what a spreadsheet did to them undone."""
        if column not in self._ids:
            self._ids[column] = self.each(lambda sheet: read_ids(sheet, column))
        return self._ids[column]

    def each(self, convert: Callable[[Sheet], pd.Series]) -> pd.Series:
        """A column as `convert` reads it from each worksheet, numbered like `cells`."""
        return pd.concat([convert(sheet) for sheet in self.sheets], ignore_index=True)


def open_forms(
    source: SheetSource, *, sheets: Sequence[str] = (), known: Callable[[], Iterable[str]] = tuple
) -> list[Form]:
    """The forms in a file or a DataFrame: first those that list files, then those that name patients."""
    groups: list[list[Sheet]] = []
    for sheet in map(_prepared, read_sheets(source, sheets=sheets, expect=EXPECTED, known=known)):
        if group := next((group for group in groups if _continues(group[0].table, sheet.table)), None):
            group.append(sheet)
        else:
            groups.append([sheet])
    forms = [Form(tuple(_aligned(group) if len(group) > 1 else group)) for group in groups]
    return sorted(forms, key=lambda form: (form.cells.empty, "path" not in form.roles, "patient" not in form.roles))


def _prepared(sheet: Sheet) -> Sheet:
    if _lacks_header(sheet.table):
        sheet = sheet.without_header()
    if sheet.table.empty:
        return sheet
    roles = find_roles(sheet.table)
    totals = summary_rows(sheet, roles.get("patient") or sheet.table.columns[0])
    if "path" in roles:
        totals |= summary_rows(sheet, roles["path"])
        totals &= sheet.table[roles["path"]].map(lambda cell: without_suffix(cell) == cell).astype(bool)
    if totals.any() and not totals.all():
        note = f"{sheet.name}: left out row {listed(sheet.table.index[totals])}, which holds totals or means."
        sheet = replace(sheet, table=sheet.table[~totals], notes=(*sheet.notes, note))
    return redcap.flatten(sheet) if redcap.has_several_rows_per_record(sheet.table) else sheet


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


def _continues(first: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Whether a table has the columns of another. With a column or two more, it must also list other patients."""
    ours, theirs = ({header_key(column): column for column in table.columns} for table in (first, other))
    if ours.keys() == theirs.keys():
        return True
    roles = find_roles(first)
    key = header_key(roles.get("path") or roles.get("patient") or "")
    if key not in ours or key not in theirs or 2 * len(ours.keys() & theirs.keys()) <= len(ours | theirs):
        return False
    return not (set(first[ours[key]].tolist()) & set(other[theirs[key]].tolist())) - {""}


def _aligned(group: list[Sheet]) -> list[Sheet]:
    """The worksheets under the same headers, each with its name in `WORKSHEET`: it may be the class or the visit."""
    headers: dict[str, str] = {}
    tables = []
    for sheet in group:
        renamed = {column: headers.setdefault(header_key(column) or column, column) for column in sheet.table.columns}
        tables.append(
            sheet.table.rename(columns=renamed) if len(set(renamed.values())) == len(renamed) else sheet.table
        )
    columns = list(dict.fromkeys(column for table in tables for column in table.columns))
    note = (
        f"{file_name(group[0].path)}: the worksheets {quoted(sheet.worksheet for sheet in group)} have the same "
        "columns, and were stacked. To read only some, add --sheet NAME."
    )
    aligned = []
    for sheet, table in zip(group, tables, strict=True):
        whole = table.reindex(columns=columns, fill_value="").astype(str)
        whole = whole if WORKSHEET in headers else whole.assign(**{WORKSHEET: sheet.worksheet})
        aligned.append(replace(sheet, table=whole, notes=(*sheet.notes, note)))
    return aligned
