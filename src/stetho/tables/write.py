"""Writes tables as CSV, TSV, Parquet or XLSX, by the name's ending, whole or not at all.

CSV and TSV are plain UTF-8, with the shortest digits that give each float back and an empty cell for a missing value.
Text that a spreadsheet would run as a formula gets a leading apostrophe there, which `read_sheet` takes off again.
In XLSX such text is stored as text. The frame's index is not written.
"""

from __future__ import annotations

import math
import re
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pyarrow as pa

from stetho.errors import InputError
from stetho.files import PathLike, atomic_file, check_output
from stetho.tables.cells import neutralise

if TYPE_CHECKING:
    import pandas as pd

TABLE_SUFFIXES = (".csv", ".tsv", ".parquet", ".xlsx")
_XLSX_ROWS, _XLSX_COLUMNS = 1_048_576, 16_384
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def check_table_path(path: PathLike, *, overwrite: bool) -> Path:
    """Refuse a path that is taken, cannot be written, or names no table format. Call it before any long work."""
    if Path(path).suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(f"Cannot tell the format of {path}. End its name with one of {', '.join(TABLE_SUFFIXES)}.")
    return check_output(path, overwrite=overwrite)


def write_table(frame: pd.DataFrame, path: PathLike, *, overwrite: bool = True) -> None:
    """Write one frame.

    >>> import pandas as pd, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_table(pd.DataFrame({"label": ["=1+1"], "level_db": [-3.5]}), f"{folder}/a.csv")
    ...     print(Path(folder, "a.csv").read_text(), end="")
    label,level_db
    "'=1+1",-3.5
    """
    with TableWriter(path, overwrite=overwrite) as writer:
        writer.write(frame)


class TableWriter:
    """Writes frames with the same columns one after another. The file appears when the ``with`` block ends well."""

    def __init__(self, path: PathLike, *, overwrite: bool = True) -> None:
        self.path = check_table_path(path, overwrite=overwrite)
        self.rows = 0
        self._overwrite = overwrite
        self._suffix = self.path.suffix.lower()
        self._names: list[str] | None = None
        self._sink: Any = None
        self._empty = pa.table({})

    def __enter__(self) -> Self:
        self._stack = ExitStack()
        self._draft = self._stack.enter_context(atomic_file(self.path, overwrite=self._overwrite))
        self._stack.push(self._finish)
        return self

    def __exit__(self, *failure: Any) -> None:
        self._stack.__exit__(*failure)

    def write(self, frame: pd.DataFrame) -> None:
        names = [str(column) for column in frame.columns]
        if self._names not in (None, names):
            raise ValueError(f"The columns of {self.path.name} changed between frames.")
        self._names = names
        escape = self._suffix in (".csv", ".tsv")
        table = pa.table([_array(column, escape=escape) for _, column in frame.items()], names=names)
        if table.num_rows:
            self._append(table)
        else:
            self._empty = table  # its types say little, so they do not fix the file's

    def _append(self, table: pa.Table) -> None:
        if self._suffix == ".parquet":
            from pyarrow import parquet

            self._sink = self._sink or parquet.ParquetWriter(self._draft, table.schema, compression="zstd")
            self._sink.write_table(table.cast(self._sink.schema))
        elif self._suffix == ".xlsx":
            self._append_xlsx(table)
        else:
            self._append_text(table)
        self.rows += table.num_rows

    def _append_text(self, table: pa.Table) -> None:
        from pyarrow import csv

        delimiter = "\t" if self._suffix == ".tsv" else ","
        if self._sink is None:
            self._sink = self._draft.open("wb")
            self._sink.write((delimiter.join(_quoted(name, delimiter) for name in table.column_names) + "\n").encode())
        if table.num_columns == 1:  # an empty line would be no row at all
            table = pa.table([table.column(0).cast(pa.string()).fill_null("")], names=table.column_names)
        csv.write_csv(table, self._sink, csv.WriteOptions(include_header=False, delimiter=delimiter))

    def _append_xlsx(self, table: pa.Table) -> None:
        import openpyxl

        if self.rows + table.num_rows >= _XLSX_ROWS or table.num_columns > _XLSX_COLUMNS:
            raise InputError(
                f"{self.path.name} would pass Excel's limit of {_XLSX_ROWS:,} rows. Write .csv or .parquet."
            )
        if self._sink is None:
            self._sink = openpyxl.Workbook(write_only=True).create_sheet("stetho")
            self._sink.freeze_panes = "A2"
            self._sink.append([self._cell(name) for name in table.column_names])
        # Through text, a float32 of 0.1 stays 0.1 and does not become 0.10000000149.
        columns = [c.cast(pa.string()).cast(pa.float64()) if c.type == pa.float32() else c for c in table.columns]
        for row in zip(*(column.to_pylist() for column in columns), strict=True):
            self._sink.append([self._cell(value) for value in row])

    def _cell(self, value: Any) -> Any:
        if isinstance(value, float) and math.isinf(value):
            value = str(value)
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        from openpyxl.cell import WriteOnlyCell

        cell = WriteOnlyCell(self._sink, _NOT_XML.sub("\ufffd", value))
        cell.data_type = "s"
        if neutralise(value) != value:
            cell.quotePrefix = True  # stays text when someone edits the cell
        return cell

    def _finish(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is None and self._sink is None:
            self._append(self._empty)
        if failure is None and self._suffix == ".xlsx":
            self._sink.parent.save(self._draft)
        elif self._sink is not None:
            self._sink.close()


def _quoted(name: str, delimiter: str) -> str:
    text = neutralise(name)
    return '"' + text.replace('"', '""') + '"' if not text or any(c in text for c in f'{delimiter}";\r\n') else text


def _array(column: pd.Series, *, escape: bool) -> pa.Array:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        return pa.array(column.to_numpy(), from_pandas=True)
    try:
        array = pa.array(column, from_pandas=True)
        array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
        array = array.dictionary_decode() if pa.types.is_dictionary(array.type) else array
        if pa.types.is_primitive(array.type) and not pa.types.is_null(array.type):
            return array
        values = array.to_pylist()
    except (pa.ArrowException, UnicodeError):  # mixed types, or a file name that is not Unicode
        values = column.astype(object).where(column.notna(), None).tolist()
    texts = [None if value is None else str(value).encode(errors="backslashreplace").decode() for value in values]
    return pa.array([neutralise(text) if text else None for text in texts] if escape else texts, pa.string())
