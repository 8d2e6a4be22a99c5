"""Stacks the worksheets or files that continue one another into one sheet."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from stetho.audio.source import file_name
from stetho.tables.cells import header_key
from stetho.tables.read import Sheet
from stetho.wording import listed, quoted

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
    if len({sheet.path or sheet.title for sheet in group}) == 1:
        file, parts = file_name(group[0].path), [sheet.worksheet for sheet in group]
        title = f"{file} [{', '.join(parts)}]"
        note = f"{file}: the worksheets {quoted(parts)} have the same columns, and were stacked."
        note += " To read only some, add --sheet NAME."
    else:
        title, parts = listed(sheet.name for sheet in group), [re.sub(r"\.\w+( \[|$)", r"\1", s.name) for s in group]
        note = f"{title} have the same columns, and were stacked."
    if WORKSHEET not in headers:
        table[WORKSHEET] = [part for part, sheet in zip(parts, group, strict=True) for _ in sheet.table.index]
    notes = (*(own for sheet in group for own in sheet.notes), note)
    delimiter = next((sheet.delimiter for sheet in group if sheet.delimiter != ","), ",")  # any may have decimal commas
    return Sheet(table, notes, group[0].path, delimiter, ", ".join(parts), title, group[0].program, origins)
