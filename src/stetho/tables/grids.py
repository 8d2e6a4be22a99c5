"""Plain rows of trimmed text, which every format is read into, and the reader of delimited text."""

import csv
import datetime
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from importlib import import_module
from itertools import islice
from types import ModuleType

from stetho.errors import SheetError
from stetho.tables.cells import header_key, restore, trim

MAX_ROWS = 1_048_576
MAX_COLUMNS = 16_384
MAX_CELLS = 50_000_000

#: A row's number as a spreadsheet shows it, and its cells.
Row = tuple[int, list[str]]


@dataclass
class Grid:
    """The rows that are not empty.

    `delimiter` is ``""`` unless they came from text, and `worksheet` unless from a workbook. `has_names` says that
    the format stores column names, which are then the first row.
    """

    rows: list[Row]
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    worksheet: str = ""
    hidden: bool = False
    has_names: bool = False


def collect_rows(rows: Iterable[Iterable[str]], name: str, *, first: int = 1, escaped: bool = False) -> list[Row]:
    """Trim the cells, number the rows from `first`, and drop the empty ones."""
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
            rows = collect_rows(_split(text, delimiter, progress, strict=strict), name, escaped=True)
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


def cell_text(value: object) -> str:
    """A typed cell as a spreadsheet shows it: 15 digits of a number, and a date without its midnight."""
    if isinstance(value, float):
        return "" if value != value else f"{value:.15g}"
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return "" if value is None else str(value)


def import_reader(module: str, name: str, kind: str) -> ModuleType:
    """The library for a format that the extra ``sheets`` brings."""
    try:
        return import_module(module)
    except ImportError as error:
        raise SheetError(
            f"{name} is {kind}. To read it, run: pip install 'stetho[sheets]'. Or save it as XLSX or CSV."
        ) from error
