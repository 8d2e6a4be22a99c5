"""Reads the tables whose columns have names and types: DataFrames, Parquet and SPSS files."""

import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from stetho.errors import SheetError
from stetho.tables.grids import Grid, cell_text, check_size, collect_rows, import_reader
from stetho.tables.text import MAX_BYTES


def frame_grid(frame: pd.DataFrame, name: str) -> Grid:
    """The column names, and then the rows, counted from 0. An index becomes a column unless it only numbers rows."""
    index = frame.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    kept = [level for level in levels if (level.name or level.dtype.kind not in "iu") and level.name not in frame]
    names = [" ".join(map(str, title)) if isinstance(title, tuple) else str(title) for title in frame.columns]
    columns = [*(level.to_series() for level in kept), *(column for _, column in frame.items())]
    return _grid([*(str(level.name or "") for level in kept), *names], list(map(_texts, columns)), name, first=-1)


def _texts(column: pd.Series) -> list[str]:
    values = column.to_numpy() if column.dtype == np.float32 else column.tolist()
    return ["" if absent else _exact(value) for value, absent in zip(values, column.isna().tolist(), strict=True)]


def _exact(value: object) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float | np.floating) else cell_text(value)


def _grid(names: list[str], columns: list[list[str]], name: str, *, first: int = 1) -> Grid:
    return Grid(collect_rows([names, *zip(*columns, strict=True)], name, first=first), has_names=True)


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
        texts = [
            ["" if text in (None, "nan") else text for text in column.cast(pa.string()).to_pylist()]
            if pa.types.is_floating(column.type)
            else list(map(cell_text, column.to_pylist()))
            for column in table.select(names).columns
        ]
    except SheetError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, OverflowError) as error:
        raise SheetError(f"{name} is a damaged Parquet file ({error}). Write it again.") from error
    return _grid(names, texts, name)


def spss_grid(data: bytes, name: str) -> Grid:
    """The variables of a ``.sav`` file, with value labels in place of codes, and user-missing values empty."""
    pyreadstat = import_reader("pyreadstat", name, "an SPSS file")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sheet.sav")
        path.write_bytes(data)
        try:
            _, about = pyreadstat.read_sav(str(path), metadataonly=True)
            rows = max(about.number_rows or 0, 0)
            check_size(name, rows, about.number_columns, rows * about.number_columns)
            frame, about = pyreadstat.read_sav(str(path))
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError) as error:
            raise SheetError(f"{name} is a damaged SPSS file ({error}). Save it again, or export it as CSV.") from error
    columns, labelled, coded = [], [], []
    for variable, column in frame.items():
        texts = _texts(column)
        if (width := about.original_variable_types.get(variable) or "").startswith("N"):  # shown with leading zeros
            texts = [text and text.zfill(int(width[1:].partition(".")[0])) for text in texts]
        labels = {_exact(code): label for code, label in about.variable_value_labels.get(variable, {}).items()}
        given = set(texts) - {""}
        # A scale with labels at its ends only, or an age with one for 99, stays a column of numbers.
        if given & labels.keys() and (len(given & labels.keys()) > len(given) / 2 or column.dtype.kind != "f"):
            texts = [labels.get(text, text) for text in texts]
            labelled.append(str(variable))
        else:
            coded += [f"{code} is '{labels[code]}' under '{variable}'" for code in sorted(given & labels.keys())]
        columns.append(texts)
    grid = _grid(list(map(str, frame.columns)), columns, name, first=0)
    if labelled:
        grid.notes.append(f"{name}: value labels were read in place of the codes of {', '.join(labelled)}.")
    if coded:
        grid.notes.append(
            f"Warning: {name}: {'; '.join(coded)}. Most values there have no label, so all were read as numbers. If "
            "one stands for no value, declare it missing in SPSS."
        )
    return grid
