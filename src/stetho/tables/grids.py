"""Reads delimited text, workbooks and Parquet files as plain rows of trimmed text. Headers are found later."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from stetho.errors import SheetError
from stetho.tables.cells import header_key, restore, trim
from stetho.tables.text import MAX_BYTES

MAX_ROWS = 1_048_576
MAX_COLUMNS = 16_384
MAX_CELLS = 50_000_000

#: A row's number as a spreadsheet shows it, and its cells.
Row = tuple[int, list[str]]


@dataclass
class Grid:
    """The rows that are not empty. `delimiter` is ``""`` unless they came from text."""

    rows: list[Row]
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)


def _collect(rows: Iterable[Iterable[str]], name: str, *, first: int = 1, escaped: bool = False) -> list[Row]:
    kept, cells = [], 0
    seen: dict[str, str] = {}  # labels repeat, so each distinct text is trimmed and stored once

    def tidy(raw: str) -> str:
        text = trim(restore(raw.strip(" ")) if escaped else raw)
        if escaped and text.startswith('="') and text.endswith('"') and text.count('"') == 2 and raw[0] != "'":
            text = text[2:-1]  # how exports keep Excel from dropping leading zeros
        if len(seen) < 100_000:
            seen[raw] = text
        return text

    for number, raw in enumerate(rows, first):
        row = [seen[cell] if cell in seen else tidy(cell) for cell in raw]
        cells += len(row)
        check_size(name, number, len(row), cells)
        if any(row):
            kept.append((number, row))
    return kept


def check_size(name: str, rows: int, columns: int, cells: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or cells > MAX_CELLS:
        raise SheetError(
            f"{name} is past the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells. "
            "Split it into parts."
        )


def text_grid(text: str, name: str, expected: Collection[str]) -> Grid:
    """Rows of text separated by tabs, semicolons, bars, commas or spaces."""
    first = 1
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*\n', text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _delimiter(text[: 2**17], expected, spaces=not name.lower().endswith((".csv", ".tsv")))
    check_size(name, text.count("\n"), 0, text.count(delimiter) if delimiter != " " else 0)
    if delimiter == " ":
        text = re.sub(r"(?m)[ \t]+$", "", text).replace("\t", " ")
    for strict in (True, False):
        progress = [0]
        try:
            rows = _collect(_split(text, delimiter, progress, strict=strict), name, first=first, escaped=True)
        except csv.Error as error:
            if strict and "expected after" in str(error):
                broken = progress[0] + 1
                continue  # such as a space after the closing quote
            raise _open_quote(name, progress[0] + 1) from error
        if not strict and any(cell.count("\n") and delimiter in cell for n, row in rows if n >= broken for cell in row):
            raise _open_quote(name, broken)
        break
    return Grid(rows, delimiter)


def _open_quote(name: str, row: int) -> SheetError:
    return SheetError(f'{name} row {row} opens a quote (") that is not closed, or has a huge cell. Mend that row.')


def _split(text: str, delimiter: str, progress: list[int], *, strict: bool) -> Iterator[list[str]]:
    lines = (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))
    for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict):
        progress[0] += 1
        yield row


def _delimiter(sample: str, expected: Collection[str], *, spaces: bool) -> str:
    """The delimiter that uncovers the most expected headers, and then gives the most rows of one width."""
    # A lone known header means one column, whatever commas its file names hold.
    top = sample.partition("\n")[0]
    scores = {"\x1f": (1, 0)} if header_key(top) in expected and not re.search(r"[\t;|,]", top) else {}
    for delimiter in "\t;|," + " " * spaces:
        try:
            rows = list(islice((row for row in _split(sample, delimiter, [0], strict=False) if any(row)), 200))
        except csv.Error:
            continue
        hits = max((len({header_key(cell) for cell in row} & set(expected)) for row in rows[:30] if row[1:]), default=0)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        split = widths.total()
        if split > len(rows) / 2 or (split and delimiter == ",") or (hits > 1 and delimiter != " "):
            if delimiter == " " and scores:
                break
            scores[delimiter] = (hits, split + max(widths.values()))
    return max(scores, key=scores.__getitem__, default=",")


def workbook_grid(data: bytes, name: str, expected: Collection[str]) -> Grid:
    """Rows of the visible worksheet with the most expected headers, the first among equals."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that it drops
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                raise SheetError(f"{name} unpacks to more than the limit of {MAX_BYTES >> 20} MiB. Save it as CSV.")
            if not any(entry.startswith("xl/") and entry.endswith(".xml") for entry in archive.namelist()):
                raise SheetError(
                    f"{name} is an archive, or a document that is not XLSX. Save the sheet as XLSX or CSV."
                )
            return _worksheet(data, archive, name, set(expected))
    except SheetError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise SheetError(
            f"{name} is a damaged workbook ({error}). Open it and save it again, as XLSX or CSV."
        ) from error


def _worksheet(data: bytes, archive: zipfile.ZipFile, name: str, expected: set[str]) -> Grid:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    ranks = {}
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs declare a wrong size
        top = [row for row in islice(_cells(sheet), 50) if any(row)]
        if top and sheet.sheet_state == "visible":
            hits = max(len({header_key(cell) for cell in row} & expected) for row in top)
            ranks[sheet.title] = (len(top) > 1, hits, max(sum(map(bool, row)) for row in top) > 1)
    if not ranks:
        return Grid([])
    sheet = book[max(ranks, key=ranks.__getitem__)]
    grid = Grid(_collect(_cells(sheet), name))
    if len(ranks) > 1:
        others = ", ".join(f"'{title}'" for title in ranks if title != sheet.title)
        grid.notes.append(f"Warning: {name}: only the worksheet '{sheet.title}' was read, not {others}.")
    xml = archive.read(sheet._worksheet_path)  # openpyxl's streaming reader does not pass on merged cells
    _fill_merged(grid.rows, re.findall(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"', xml))
    if unsaved := re.search(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f>[^<]*</f>(<v ?/>|<v></v>)?</c>', xml):
        grid.notes.append(
            f"Warning: {name} has formulas without a saved result, as in cell {unsaved[1].decode()}. They were read "
            "as empty. Open the workbook in a spreadsheet program and save it."
        )
    return grid


def _cells(sheet: Any) -> Iterator[list[str]]:
    for row in sheet.iter_rows():
        cells = [_shown(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        yield cells


def _shown(cell: Any) -> str:
    value = cell.value
    if value is None or cell.data_type == "e":
        return ""
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return _text(value)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:.15g}"
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return "" if value is None else str(value)


def _fill_merged(rows: list[Row], ranges: list[tuple[bytes, bytes, bytes]]) -> None:
    """A cell merged down several rows, such as a patient's id, belongs to each of them."""
    from bisect import bisect_left, bisect_right

    from openpyxl.utils import column_index_from_string

    numbers = [number for number, _ in rows]
    for letters, top, bottom in ranges:
        column = column_index_from_string(letters.decode()) - 1
        covered = rows[bisect_left(numbers, int(top)) : bisect_right(numbers, int(bottom))]
        if covered and column < len(covered[0][1]):
            for _, cells in covered[1:]:
                cells += [""] * (column + 1 - len(cells))
                cells[column] = covered[0][1][column]


def parquet_grid(data: bytes, name: str) -> Grid:
    """The column names as row 1, and then the rows."""
    import pyarrow as pa
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        about = file.metadata
        check_size(name, about.num_rows, about.num_columns, about.num_rows * about.num_columns)
        if sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups)) > MAX_BYTES:
            raise SheetError(f"{name} unpacks to more than the limit of {MAX_BYTES >> 20} MiB. Split it into parts.")
        table = file.read(use_threads=False)
        names = [column for column in table.column_names if not column.startswith("__index_level_")]
        columns = [
            column.cast(pa.string()) if pa.types.is_floating(column.type) else column
            for column in table.select(names).columns
        ]
        texts = [["" if v == "nan" and c.type != o.type else _text(v) for v in c.to_pylist()]
                 for c, o in zip(columns, table.select(names).columns, strict=True)]  # fmt: skip
    except SheetError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, OverflowError) as error:
        raise SheetError(f"{name} is a damaged Parquet file ({error}). Write it again.") from error
    return Grid(_collect([names, *zip(*texts, strict=True)], name))
