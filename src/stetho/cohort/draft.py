"""A cohort while it is being read."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stetho.audio.source import file_name
from stetho.cohort.reading import Reading
from stetho.cohort.table import COLUMNS

NUMBER_COLUMNS = ("start_s", "end_s", "age")
#: Columns that describe a recording, and so are the same on all its rows.
FACT_COLUMNS = ("patient", "site", "device", "age", "sex", "split")


@dataclass
class Draft:
    """Like `Cohort`, but `patient` is ``""`` where unknown, and `recording` is not yet filled in."""

    table: pd.DataFrame
    layout: str
    notes: list[str] = field(default_factory=list)
    reading: Reading = field(default_factory=Reading)

    @property
    def label_columns(self) -> list[str]:
        """The labels, and the columns of bookkeeping."""
        return [column for column in self.table.columns if column not in COLUMNS]

    @property
    def labels(self) -> list[str]:
        return [column for column in self.label_columns if column not in self.reading.bookkeeping]

    @property
    def guessed_labels(self) -> list[str]:
        """The labels that were only guessed from the names of folders."""
        return [column for column in self.label_columns if column in self.reading.from_folders]

    def by_path(self, column: str) -> dict[str, str]:
        """Each recording's value, from its first row."""
        files = self.table.drop_duplicates("path")
        return dict(zip(files["path"].tolist(), files[column].tolist(), strict=True))

    def file_names(self) -> Iterator[str]:
        return map(file_name, self.table["path"].unique().tolist())

    def withdraw(self, column: str) -> None:
        """Take back a guess from the names of folders, with the values that it gave."""
        self.settle(column)
        self.table[column] = ""
        if column not in COLUMNS:
            del self.table[column]
        self.layout = self.layout.replace("a folder per class", "audio files") if column == "finding" else self.layout

    def settle(self, column: str) -> None:
        """Forget that a column was guessed from the names of folders: something knows better."""
        self.reading.from_folders[:] = [name for name in self.reading.from_folders if name != column]
        said = "were read as patients" if column == "patient" else f"label '{column}'"
        self.notes[:] = [
            note
            for note in self.notes
            if not (note.startswith(("The folders", "Warning: The folders")) and said in note)
        ]


def make_table(rows: Sequence[Mapping[str, object]] | pd.DataFrame) -> pd.DataFrame:
    """A table with all of `COLUMNS` and then the other columns of `rows`, with no gaps in its text."""
    given = pd.DataFrame(rows).reset_index(drop=True)
    columns = {}
    for name in (*COLUMNS, *(column for column in given.columns if column not in COLUMNS)):
        blank, kind = (np.nan, float) if name in NUMBER_COLUMNS else (False, bool) if name == "is_event" else ("", str)
        values = given[name] if name in given else pd.Series(blank, index=given.index)
        columns[name] = values.where(values.notna(), blank).astype(kind)
    return pd.DataFrame(columns)


def stack(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The rows of several tables. Labels whose names differ only in case become one column."""
    tables = [table for table in tables if len(table)] or tables[:1]
    if len(tables) == 1:
        return tables[0].reset_index(drop=True)
    names: dict[str, str] = {}
    renamed = []
    for table in tables:
        taken = set(table.columns)
        wanted = {column: names.setdefault(column.casefold(), column) for column in table.columns}
        renamed.append(table.rename(columns={old: new for old, new in wanted.items() if new not in taken}))
    return make_table(pd.concat(renamed, ignore_index=True))
