"""Stacks the worksheets that continue one another into one sheet."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from stetho.audio.source import file_name
from stetho.tables.cells import header_key
from stetho.tables.read import Sheet
from stetho.wording import quoted

#: The column that tells stacked worksheets apart: their names may be the classes, or the visits.
WORKSHEET = "worksheet"


def continues(first: Sheet, other: Sheet, ids: str) -> bool:
    """Whether a sheet has the columns of the `first`. With a column or two more, it must also list other `ids`."""
    if first.keys == other.keys:
        return True
    if not (theirs := other.find(ids)) or 2 * len(first.keys & other.keys) <= len(first.keys | other.keys):
        return False
    return not (set(first.table[ids].tolist()) & set(other.table[theirs].tolist())) - {""}


def stacked(group: Sequence[Sheet]) -> Sheet:
    """The rows of the worksheets under the same headers, numbered from 0."""
    origins = tuple(f"{name} row {row}" for sheet in group for name in [sheet.name] for row in sheet.table.index)
    if len(group) == 1:
        return replace(group[0], table=group[0].table.reset_index(drop=True), origins=origins)
    headers: dict[str, str] = {}
    tables = []
    for sheet in group:
        names = {column: headers.setdefault(header_key(column) or column, column) for column in sheet.table.columns}
        tables.append(sheet.table.rename(columns=names) if len(set(names.values())) == len(names) else sheet.table)
    table = pd.concat(tables, ignore_index=True).fillna("").astype(str)
    if WORKSHEET not in headers:
        table[WORKSHEET] = [sheet.worksheet for sheet in group for _ in sheet.table.index]
    file, titles = file_name(group[0].path), [sheet.worksheet for sheet in group]
    note = f"{file}: the worksheets {quoted(titles)} have the same columns, and were stacked."
    notes = (*(own for sheet in group for own in sheet.notes), f"{note} To read only some, add --sheet NAME.")
    title = ", ".join(titles)
    return replace(group[0], table=table, notes=notes, worksheet=title, title=f"{file} [{title}]", origins=origins)
