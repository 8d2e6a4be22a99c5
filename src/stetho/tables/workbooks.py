"""Reads the worksheets of XLSX (ordinary or Strict), XLS and ODS workbooks, each as a person sees it."""

import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree.ElementTree import Element

from stetho.errors import SheetError
from stetho.tables.grids import MAX_COLUMNS, Grid, Row, cell_text, check_size, collect_rows, import_reader
from stetho.tables.text import MAX_BYTES

#: A cell merged down several rows: its column from 0, and the numbers of its first and last rows.
Merge = tuple[int, int, int]

_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")
#: A number format that spells an id, as ``000``, ``"P"000`` or ``000\-00``: fixed text, then zeros with separators.
_ID_FORMAT = re.compile(r'((?:"[^"]*"|\\.|[A-Z-])*)(0(?:0|\\?[-_/ ]|"[-_/ ]")*0|0)')
_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}" for part in ("table", "office", "text", "style")
)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that it drops
            yield
    except SheetError:
        raise
    except Exception as error:  # the libraries pass on whatever their parsers raise
        raise SheetError(
            f"{name} is a damaged workbook ({error}). Open it and save it again, as XLSX or CSV."
        ) from error


def zipped_grids(data: bytes, name: str) -> list[Grid]:
    """The worksheets of an XLSX or ODS file."""
    with _reading(name), zipfile.ZipFile(io.BytesIO(data)) as archive:
        entries = archive.namelist()
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise SheetError(f"{name} unpacks to more than the limit of {MAX_BYTES >> 20} MiB. Save it as CSV.")
        if "mimetype" in entries and b"opendocument.spreadsheet" in archive.read("mimetype"):
            return _ods_grids(archive, name)
        if not any(re.fullmatch(r"xl/[^/]*\.xml", entry) for entry in entries):
            raise SheetError(f"{name} is an archive, or a document that is not XLSX. Save the sheet as XLSX or CSV.")
        if "xl/workbook.xml" in entries and _STRICT.search(archive.read("xl/workbook.xml")):
            data = _from_strict(archive)
        return _xlsx_grids(data, archive, name)


def _from_strict(archive: zipfile.ZipFile) -> bytes:
    """Strict Open XML holds its cells as ordinary XLSX does, but under namespaces that openpyxl does not know."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as ordinary:
        for entry in archive.namelist():
            ordinary.writestr(entry, _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(entry)))
    return buffer.getvalue()


def _xlsx_grids(data: bytes, archive: zipfile.ZipFile, name: str) -> list[Grid]:
    import openpyxl
    from openpyxl.utils import column_index_from_string

    grids = []
    for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False).worksheets:
        sheet.reset_dimensions()  # some programs declare a wrong size
        cells = (
            ["" if cell.data_type == "e" else _shown(cell.value, cell.number_format) for cell in row]
            for row in sheet.iter_rows()
        )
        xml = archive.read(sheet._worksheet_path)  # openpyxl's streaming reader does not pass on merged cells
        merges = [
            (column_index_from_string(letters.decode()) - 1, int(top), int(bottom))
            for letters, top, bottom in re.findall(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"', xml)
        ]
        grids.append(Grid(_rows(cells, merges, name), worksheet=sheet.title, hidden=sheet.sheet_state != "visible"))
        if unsaved := re.search(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f>[^<]*</f>(<v ?/>|<v></v>)?</c>', xml):
            grids[-1].notes.append(
                f"Warning: {name} has formulas without a saved result, as in cell {unsaved[1].decode()}. They were "
                "read as empty. Open the workbook in a spreadsheet program and save it."
            )
    return grids


def _shown(value: object, number_format: str | None) -> str:
    """A cell's text. Of the number formats, only one that spells an id counts: the others round or decorate.

    >>> _shown(7, '"P"000'), _shown(1203, r"00\\-000"), _shown(2.25, "0.0"), _shown(7, '"$"0')
    ('P007', '01-203', '2.25', '7')
    """
    number = value if type(value) is int or type(value) is float else -1
    if number % 1 or not (0 <= number < 1e15 and (parts := _ID_FORMAT.fullmatch(number_format or ""))):
        return cell_text(value)
    prefix, pattern = (re.sub(r'["\\]', "", part) for part in parts.groups())
    if not re.fullmatch(r"[\w/ -]*", prefix):
        return cell_text(value)
    digits = list(str(int(number)).zfill(pattern.count("0")))
    filled = [digits.pop() if place == "0" else place for place in reversed(pattern)]
    return prefix + "".join([*digits, *reversed(filled)])


def _rows(cells: Iterable[list[str]], merges: list[Merge], name: str) -> list[Row]:
    """A cell merged down several rows, such as a patient's id, belongs to each of them."""
    rows = collect_rows(map(_without_empty_end, cells), name)
    numbers = [number for number, _ in rows]
    for column, top, bottom in merges:
        covered = rows[bisect_left(numbers, top) : bisect_right(numbers, bottom)]
        if covered and column < len(covered[0][1]):
            for _, row in covered[1:]:
                row += [""] * (column + 1 - len(row))
                row[column] = covered[0][1][column]
    return rows


def _without_empty_end(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def xls_grids(data: bytes, name: str) -> list[Grid]:
    """The worksheets of an Excel 97-2003 file."""
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise SheetError(f"{name} has a password. Save a copy without one.")
    xlrd = import_reader("xlrd", name, "an old Excel file (.xls)")

    def shown(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return cell_text(moment.time() if cell.value < 1 else moment)
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _shown(cell.value, number_format and number_format.format_str)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        return cell.value if cell.ctype == xlrd.XL_CELL_TEXT else ""

    with _reading(name):
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
        grids = []
        for sheet in book.sheets():
            merges = [(column, top + 1, bottom) for top, bottom, column, _ in sheet.merged_cells]
            rows = _rows((list(map(shown, row)) for row in sheet.get_rows()), merges, name)
            grids.append(Grid(rows, worksheet=sheet.name, hidden=sheet.visibility != 0))
        return grids


def _ods_grids(archive: zipfile.ZipFile, name: str) -> list[Grid]:
    """Read from the XML, since the libraries for ODS drop the text that a cell shows, and with it the zeros of 007."""
    from defusedxml.ElementTree import fromstring

    if "META-INF/manifest.xml" in archive.namelist() and b"encryption-data" in archive.read("META-INF/manifest.xml"):
        raise SheetError(f"{name} has a password. Save a copy without one.")
    root = fromstring(archive.read("content.xml"))
    hiding = {
        style.get(f"{_STYLE}name")
        for style in root.iter(f"{_STYLE}style")
        if any(part.get(f"{_TABLE}display") == "false" for part in style)
    }
    grids = []
    for table in root.iter(f"{_TABLE}table"):
        rows: list[list[str]] = []
        merges: list[Merge] = []
        passed = 0  # empty rows are stored as one that repeats, up to a million times at the end
        for row in table.iter(f"{_TABLE}table-row"):
            cells, count = _ods_row(row, passed + 1, merges), int(row.get(f"{_TABLE}number-rows-repeated", 1))
            if cells:
                check_size(name, passed + count, len(cells), count * len(cells))
                rows += [[]] * (passed - len(rows)) + [cells] * count
            passed += count
        hidden = table.get(f"{_TABLE}style-name") in hiding
        grids.append(Grid(_rows(rows, merges, name), worksheet=table.get(f"{_TABLE}name", "Sheet"), hidden=hidden))
    return grids


def _ods_row(row: Element, number: int, merges: list[Merge]) -> list[str]:
    cells: list[str] = []
    passed = 0
    for cell in row:
        count = min(int(cell.get(f"{_TABLE}number-columns-repeated", 1)), MAX_COLUMNS + 1)
        if (height := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
            merges.append((passed, number, number + height - 1))
        if passed <= MAX_COLUMNS and (text := _ods_cell(cell)):
            cells += [""] * (passed - len(cells)) + [text] * count
        passed += count
    return cells


def _ods_cell(cell: Element) -> str:
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " " * min(int(space.get(f"{_TEXT}c", 1)), 100)
    text = "\n".join("".join(line.itertext()) for line in cell.findall(f"{_TEXT}p"))
    kind = cell.get(f"{_OFFICE}value-type")
    if cell.get(f"{_TABLE}formula") and re.fullmatch(r"#[A-Z/0]+[!?]?|Err:\d+", text):
        return ""
    if kind in ("float", "percentage", "currency"):
        value = float(cell.attrib[f"{_OFFICE}value"])
        spells_id = re.fullmatch(r"[^\W\d]*[-_/ ]?\d[\d_/-]*", text) and int(re.sub(r"\D", "", text)) == value
        return text if spells_id else cell_text(value)
    if kind == "date":
        return str(cell.get(f"{_OFFICE}date-value")).removesuffix("T00:00:00").replace("T", " ")
    if kind == "time" and (clock := re.fullmatch(r"PT(\d+)H(\d+)M([\d.]+)S", cell.get(f"{_OFFICE}time-value", ""))):
        return ":".join(clock.groups())
    return str(cell.get(f"{_OFFICE}boolean-value")).title() if kind == "boolean" else text
