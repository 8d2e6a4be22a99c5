"""Turns a selection table of Raven into a plain table: ``start_s``, ``end_s``, the user's columns, and any ``path``.

It also has the `OWN_COLUMNS` that the selections give.
"""

import re
from collections.abc import Callable

import pandas as pd

from stetho.errors import SheetError
from stetho.tables.cells import header_key, to_number

PROGRAM = "Raven"
#: The headers by which a selection table is known, as `header_key` gives them.
TIMES = frozenset({"begintimes", "endtimes"})
#: The columns of the plain table that Raven fills in itself, each with its header there.
OWN_COLUMNS = {"channel": "channel", "low_hz": "lowfreqhz", "high_hz": "highfreqhz"}

_OWN = re.compile(r"(?i)selection|view|channel|.*\(.*\)|(begin|end) .*")


def has_own_columns(table: pd.DataFrame) -> bool:
    keys = set(map(header_key, table.columns))
    return keys >= TIMES and bool(keys & {"view", "selection", "beginfile", "beginpath"})


def plain_table(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Each selection once, though Raven lists it for each view and channel, with times from the start of its own file.

    Over several files, Raven's begin and end count from the start of the first, and 'File Offset (s)' from the file's.
    """
    columns = {header_key(column): column for column in table.columns}
    file = columns.get("beginpath") or columns.get("beginfile")
    begin, end = columns["begintimes"], columns["endtimes"]
    selection = [column for column in (columns.get("selection"), file, begin, end) if column]
    if (channel := columns.get("channel")) and len(set(table[channel].tolist())) > 1:
        on_one = table.groupby(selection)[channel].transform("nunique") == 1
        table = table.assign(**{channel: table[channel].where(on_one, "")})
    table = table.drop_duplicates(selection)
    plain = pd.DataFrame({"start_s": table[begin], "end_s": table[end]})
    if offset := columns.get("fileoffsets"):
        plain["start_s"] = table[offset]
        plain["end_s"] = _computed(lambda start, first, last: start + last - first, table[[offset, begin, end]])
    elif file and table[file].nunique() > 1:
        raise SheetError(
            f"{name} covers several files, but does not say where in its file a selection starts. In Raven, add the "
            "measurement 'File Offset', and save the table again."
        )
    if file:
        plain.insert(0, "path", table[file])
    for name, key in OWN_COLUMNS.items():
        if key in columns:
            plain[name] = table[columns[key]]
    users = [column for column in table.columns if not _OWN.fullmatch(column) and column not in plain]
    labels = {column: "sound" for column in users if column.lower() == "annotation" and "sound" not in columns}
    return plain.join(table[users].rename(columns=labels))


def _computed(function: Callable[..., float], cells: pd.DataFrame) -> list[str]:
    # Raven never groups thousands, so a comma is a decimal mark.
    values = [function(*(to_number(cell.replace(",", ".")) for cell in row)) for row in cells.to_numpy().tolist()]
    return [f"{value:.6f}" if value == value else "" for value in values]
