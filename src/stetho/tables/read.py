"""Reads a sheet as people save it. All sheets come in through here.

The format (CSV, TSV, XLSX, XLS, ODS, SPSS, Parquet, a Label Studio export), the encoding, the delimiter and the header
row are told from the content. Cells stay text, so ``007`` and ``None`` survive. A sheet that cannot be used raises
`SheetError`; a guess becomes a note, and a note that is a warning starts with ``Warning: ``.
"""

import os
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from stetho.audio.source import file_name, locate
from stetho.errors import SheetError, did_you_mean
from stetho.files import PathLike
from stetho.tables import label_studio, raven
from stetho.tables.cells import decimal_mark, header_key, is_ambiguous, to_number
from stetho.tables.codes import is_missing_number
from stetho.tables.frames import frame_grid, parquet_grid, spss_grid
from stetho.tables.grids import Grid, Row, check_size, text_grid
from stetho.tables.text import decode, read_bytes
from stetho.tables.workbooks import xls_grids, zipped_grids
from stetho.wording import listed

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
#: Endings of the files that count as sheets in a folder.
SHEET_SUFFIXES = frozenset({".csv", ".tsv", ".sav", ".zsav", ".parquet", *_WORKBOOKS})

SheetSource: TypeAlias = PathLike | pd.DataFrame
SheetSources: TypeAlias = SheetSource | Iterable[SheetSource]


@dataclass(frozen=True)
class Sheet:
    """`table` holds trimmed text (``""`` for an empty cell), indexed by the row numbers that a spreadsheet shows.

    `path` is ``""`` for a DataFrame, whose rows count from 0. `title` is what messages call the sheet, where the
    file's name does not tell. `program` names the tool whose export was rearranged into this table. Where the
    rows were numbered afresh, `origins` says where each was.
    """

    table: pd.DataFrame
    notes: tuple[str, ...]
    path: str
    delimiter: str = ""
    worksheet: str = ""
    title: str = ""
    program: str = ""
    origins: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.title or file_name(self.path)

    @property
    def keys(self) -> set[str]:
        """The headers, as `header_key` gives them."""
        return set(map(header_key, self.table.columns))

    def origin(self, row: int) -> str:
        return self.origins[row] if self.origins else f"{self.name} row {row}"

    def _cell(self, column: str, text: str) -> str:
        return f"{self.origin((self.table[column] == text).idxmax())} has '{text}' under '{column}'"

    def changed(self, table: pd.DataFrame, note: str) -> Self:
        return replace(self, table=table, notes=(*self.notes, note))

    def without_rows(self, rows: pd.Series, why: str, names: str | None = None) -> Self:
        """The sheet less the marked `rows`, with a note that gives their numbers, and their cells under `names`."""
        shown = [f"{row} ('{self.table.at[row, names]}')" if names else row for row in self.table.index[rows]]
        return self.changed(self.table[~rows], f"{self.name}: left out row {listed(shown)}, {why}.") if shown else self

    def without_header(self) -> "Sheet":
        """The same sheet with its first row as data, and the columns named ``column 1``, ``column 2``, ..."""
        if not self.path:
            return self
        (bare,) = read_sheets(self.path, sheets=[self.worksheet] if self.worksheet else (), header=False)
        return replace(bare, notes=(*bare.notes, f"{self.name} has no header, so its columns go by their numbers."))

    def find(self, *aliases: str, loosely: bool = False) -> str | None:
        """The column named by the first alias that names any, whatever its case, spaces and punctuation.

        Failing that, `loosely` passes over what a header has in brackets.
        """
        columns = self.table.columns.tolist()
        for ignored in ("$", r"\s*[(\[].*")[: 1 + loosely]:
            by_key = {header_key(re.sub(ignored, "", column)): column for column in reversed(columns)}
            for alias in aliases:
                if alias in columns or ((key := header_key(alias)) and key in by_key):
                    return alias if alias in columns else by_key[key]
        return None

    def numbers(self, column: str, *, strict: bool = True) -> pd.Series:
        """A column as floats, with decimal points or commas. Empty cells, ``NA`` and the like are NaN.

        Other text raises a `SheetError` that names its row, or is NaN if not `strict`.
        """
        cells = self.table[column]
        distinct = cells.unique().tolist()
        decimal = self._decimal_mark(column, distinct)
        values = {cell: to_number(cell, decimal=decimal) for cell in distinct}
        wrong = [cell for cell, value in values.items() if value != value and not is_missing_number(cell)]
        if strict and wrong:
            raise SheetError(f"{self._cell(column, wrong[0])}, which is not a number. Correct it, or leave it empty.")
        return pd.Series(np.array([values[cell] for cell in cells.tolist()], float), index=cells.index, name=column)

    def _decimal_mark(self, column: str, cells: list[str]) -> str:
        doubtful = [cell for cell in cells if is_ambiguous(cell)]
        if not doubtful:
            return "."
        marks = set(map(decimal_mark, cells)) - {""}
        shown = {"," if "," in cell else "." for cell in doubtful}
        if len(shown) == 1 and (marks == shown or (not marks and (shown == {"."} or self.delimiter == ";"))):
            return shown.pop()
        if not marks and shown == {","}:  # the other columns may tell
            marks = set(map(decimal_mark, self.table.head(200).to_numpy().ravel())) - {""}
            if marks == {","}:
                return ","
        if marks == {"."} and shown == {","} and self.delimiter == ",":
            return "."
        if not marks and shown == {","} and _are_thousands(doubtful, cells):
            return "."
        cell = next((cell for cell in doubtful if not any(mark in cell for mark in marks)), doubtful[0])
        raise SheetError(
            f"{self._cell(column, cell)}, which may be {to_number(cell.replace(',', '.')):g} or "
            f"{cell.replace(',', '').replace('.', '')}. Use one decimal mark throughout, and no thousands separators."
        )


def _are_thousands(doubtful: list[str], cells: list[str]) -> bool:
    """Whether cells such as ``3,400`` stand beside whole numbers such as 950, which dwarf them if read as decimals."""
    plain = [int(cell) for cell in cells if cell.isascii() and cell.isdigit()]
    return bool(plain) and min(plain) >= 30 * max(abs(to_number(cell, decimal=",")) for cell in doubtful)


def several(sources: SheetSources | None) -> list[SheetSource]:
    """One source, several or none, as a list."""
    return [sources] if isinstance(sources, str | os.PathLike | pd.DataFrame) else list(sources or ())


def is_workbook(source: object) -> bool:
    """Whether a source, or any in a list, is a file with worksheets."""
    if isinstance(source, list | tuple):
        return any(map(is_workbook, source))
    return isinstance(source, str | os.PathLike) and file_name(source).lower().endswith(_WORKBOOKS)


def read_sheet(
    source: SheetSource,
    *,
    sheets: Sequence[str] = (),
    expect: Collection[str] = (),
    header: bool = True,
    name: str = "",
) -> Sheet:
    """One table, as `read_sheets` reads it: of several worksheets, the `likeliest`.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "a.csv").write_text("Ward 3\\n\\nPatient ID;Age\\n007;1,5\\n")
    ...     sheet = read_sheet(f"{folder}/a.csv")
    >>> sheet.table[sheet.find("patient_id")].to_dict(), sheet.numbers("Age").tolist()
    ({4: '007'}, [1.5])
    """
    found = read_sheets(source, sheets=sheets, expect=expect, header=header, name=name)
    best = likeliest(found, expect)
    if others := [sheet for sheet in found if sheet is not best]:
        return replace(best, notes=(left_out_note(others, f"only '{best.worksheet}' was read"), *best.notes))
    return best


def likeliest(sheets: Sequence[Sheet], expect: Collection[str]) -> Sheet:
    """The worksheet with the most expected headers."""
    expected = set(map(header_key, expect))
    return max(sheets, key=lambda sheet: (len(sheet.table) > 0, len(expected & sheet.keys), sheet.table.shape[1] > 1))


def read_sheets(
    source: SheetSource,
    *,
    sheets: Sequence[str] = (),
    expect: Iterable[str] = (),
    header: bool = True,
    known: Callable[[], Iterable[str]] = tuple,
    name: str = "",
) -> list[Sheet]:
    """The tables in a file (by path or fsspec URL) or a DataFrame, which messages call `name`.

    A workbook gives the worksheets named in `sheets`, else each visible one that has rows. Other formats give one
    table, whatever `sheets` says. Headers in `expect` need not be there; they help to find the header row. Without a
    `header`, columns are named ``column 1``, ``column 2``, ... `known` gives words that may occur, to settle a code
    page.
    """
    expected = {header_key(alias) for alias in expect} - {""}
    if isinstance(source, pd.DataFrame):
        path, name = "", name or "DataFrame"
        grids = [frame_grid(source, name)]
    else:
        path, name = locate(source), file_name(source)
        grids = _grids(read_bytes(source), name, expected, known)
    several = sum(bool(grid.rows) for grid in grids) > 1
    return [
        _sheet(grid, path, f"{name} [{grid.worksheet}]" if several else name, expected, header=header)
        for grid in _choose(grids, [sheets] if isinstance(sheets, str) else sheets or (), name)
    ]


def left_out_note(sheets: Sequence[Sheet], why: str = "") -> str:
    """The warning for worksheets of one workbook that were not used."""
    titles = ", ".join(f"'{sheet.worksheet}'" for sheet in sheets)
    return (
        f"Warning: {file_name(sheets[0].path)}: left out the worksheet{'s' * (len(sheets) > 1)} {titles}"
        f"{f' ({why})' if why else ''}. Choose worksheets with --sheet NAME."
    )


def _grids(data: bytes, name: str, expected: Collection[str], known: Callable[[], Iterable[str]]) -> list[Grid]:
    if data.startswith(b"PK\x03\x04"):
        return zipped_grids(data, name)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return xls_grids(data, name)
    if data.startswith(b"PAR1") and b"\x00" in data[:4096]:
        return [parquet_grid(data, name)]
    if data.startswith((b"$FL2", b"$FL3")):
        return [spss_grid(data, name)]
    if data.startswith(b"{\\rtf"):
        raise SheetError(f"{name} is rich text (RTF). Save it as plain text, or as CSV from a spreadsheet program.")
    text, notes = decode(data, name, known=known)
    grid = label_studio.json_grid(text, name) if label_studio.is_json(text) else text_grid(text, name, expected)
    grid.notes[:0] = notes
    return [grid]


def _choose(grids: list[Grid], wanted: Sequence[str], name: str) -> list[Grid]:
    by_title = {grid.worksheet: grid for grid in grids if grid.worksheet}
    if not (wanted and by_title):
        chosen = [grid for grid in grids if grid.rows and not grid.hidden]
        hidden = ", ".join(f"'{grid.worksheet}'" for grid in grids if grid.rows and grid.hidden)
        cure = f"The hidden worksheet {hidden} was left out. To read it, add --sheet NAME." if hidden else ""
        if not chosen:
            raise SheetError(f"{name} has no rows. {cure or 'Fill it in, or choose another sheet.'}")
        chosen[0].notes += [f"{name}: {cure}"] if hidden else []
        return chosen
    picked = {}
    for title in map(str, wanted):
        alike = [grid for other, grid in by_title.items() if other.casefold().split() == title.casefold().split()]
        if not alike:
            raise SheetError(
                f"{name} has no worksheet '{title}'.{did_you_mean(title, by_title)} "
                f"Give --sheet one of: {', '.join(map(repr, by_title))}."
            )
        grid = by_title.get(title, alike[0])
        if not grid.rows:
            raise SheetError(f"{name} has no rows in the worksheet '{title}'. Choose another with --sheet.")
        picked[grid.worksheet] = grid
    return list(picked.values())


def _sheet(grid: Grid, path: str, name: str, expected: Collection[str], *, header: bool) -> Sheet:
    rows, notes = grid.rows, grid.notes
    titles: list[str] = []
    if grid.has_names and header:
        titles, rows = rows[0][1], rows[1:]
    elif header:
        start = _header_position(rows, expected)
        if start:
            notes.append(f"{name}: row {rows[start][0]} was taken as the header, and the text above it left out.")
        titles = rows[start][1]
        rows = [row for row in rows[start + 1 :] if row[1] != titles or len(titles) == 1]  # joined files repeat it
        if grid.delimiter:
            rows = [row for row in rows if not (len(row[1]) == 1 < len(titles) and row[1][0].startswith("# "))]
            titles = _check_widths(rows, titles, name, grid.delimiter)
    table, program = _table(rows, titles, name, notes), ""
    if label_studio.has_own_columns(table):
        table, program = label_studio.plain_table(table, name, notes), label_studio.PROGRAM
    elif raven.has_own_columns(table):
        table, program = raven.plain_table(table, name), raven.PROGRAM
    title = "" if path and name == file_name(path) else name
    return Sheet(table, tuple(notes), path, grid.delimiter, grid.worksheet, title, program)


def _header_position(rows: list[Row], expected: Collection[str]) -> int:
    """The first row that spans the table, unless a later one looks more like the expected header."""
    filled = [sum(map(bool, cells)) for _, cells in rows[:200]]
    usual = sorted(filled)[len(filled) * 3 // 4]
    hits = [len({header_key(cell) for cell in cells}.intersection(expected)) for _, cells in rows[:50]]

    def spans(position: int) -> bool:
        first = next(cell for cell in rows[position][1] if cell)
        if first.endswith(":") or (first.startswith("#") and len(first) > 1):
            return filled[position] >= usual and (hits[position] > 0 or filled[position] > 2)
        return filled[position] > usual / 2 or (usual == 2 and rows[position][1][0] == "" and position == 0)

    best = next(filter(spans, range(len(hits))), 0)
    for position in range(len(hits)):
        gain = hits[position] - hits[best]
        apart = position > best and rows[position][0] > rows[position - 1][0] + 1  # below an empty row
        wider = filled[position] > filled[best]
        if (
            gain > 1
            or (gain == 1 and (wider or apart or usual == 1))
            or (position == best + 1 and not hits[best] and (apart or wider) and _is_caption(rows, filled, best, usual))
        ):
            best = position
    return best


def _is_caption(rows: list[Row], filled: list[int], position: int, usual: int) -> bool:
    """A title that a comma split in two stops short of the table's last column, and words follow it."""
    cells, below = rows[position][1], rows[position + 1][1]
    reach = max(n for n, cell in enumerate(cells, 1) if cell)
    return reach < usual <= filled[position + 1] and all(np.isnan(to_number(cell)) for cell in below)


def _check_widths(rows: list[Row], titles: list[str], name: str, delimiter: str) -> list[str]:
    """Refuse a row that spills past the header, since its cells may have slid under the wrong names."""
    if rows and all(len(cells) == len(titles) + 1 and cells[0] == str(n) for n, (_, cells) in enumerate(rows, 1)):
        return ["", *titles]  # R writes row numbers without a header
    for number, cells in rows:
        if any(cells[len(titles) :]):
            raise SheetError(
                f"{name} row {number} has {len(cells)} cells, but the header has {len(titles)}. Put quotes around "
                f"text that holds {delimiter!r}, or save the sheet from a spreadsheet program."
            )
    return titles


def _table(rows: list[Row], titles: list[str], name: str, notes: list[str]) -> pd.DataFrame:
    width = max([len(titles), *(len(cells) for _, cells in rows)])
    check_size(name, len(rows), width, len(rows) * width)
    columns: dict[str, list[str]] = {}
    for position in range(width):
        values = [cells[position] if position < len(cells) else "" for _, cells in rows]
        title = " ".join(titles[position].split()) if position < len(titles) else ""
        if (not title and not any(values)) or columns.get(title) == values:
            continue
        unique = title or f"column {position + 1}"
        while unique in columns:
            unique = f"{unique} ({position + 1})"
        if title and unique != title:
            notes.append(f"Warning: {name} has two different columns named '{title}'. The later is now '{unique}'.")
        columns[unique] = values
    return pd.DataFrame(columns, index=pd.Index([number for number, _ in rows], name="row", dtype=int), dtype=str)
