"""Turns a selection table of Raven into a plain table: ``start_s``, ``end_s``, the user's columns, and any ``path``.

It also has the `OWN_COLUMNS` that the selections give.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from stetho.errors import SheetError
from stetho.tables.cells import header_key, to_number

if TYPE_CHECKING:
    import pandas as pd

PROGRAM = "Raven"
#: The headers by which a selection table is known, as `header_key` gives them.
TIMES = frozenset({"begintimes", "endtimes"})
#: The columns of the plain table that Raven fills in itself, each with its header there.
OWN_COLUMNS = {"channel": "channel", "low_hz": "lowfreqhz", "high_hz": "highfreqhz"}

_OWN = re.compile(r"(?i)selection|view|channel|.*\(.*\)|(begin|end) .*")


def has_own_columns(headers: Iterable[str]) -> bool:
    keys = set(map(header_key, headers))
    return keys >= TIMES and bool(keys & {"view", "selection", "beginfile", "beginpath"})


def plain_table(table: pd.DataFrame, name: str) -> pd.DataFrame:
    import pandas as pd

    columns, kept = plain_columns({header: table[header].tolist() for header in table}, name)
    return pd.DataFrame(columns, index=table.index[kept], dtype=str)


def plain_columns(cells: Mapping[str, Sequence[str]], name: str) -> tuple[dict[str, list[str]], list[int]]:
    """Each selection once, though Raven lists it for each view and channel, and the places of the rows that stay.

    Over several files, Raven's begin and end count from the start of the first, and 'File Offset (s)' from the file's.
    """
    own = {header_key(header): column for header, column in cells.items()}
    files = own.get("beginpath") or own.get("beginfile")
    begins, ends = own["begintimes"], own["endtimes"]
    selections: dict[tuple[str, ...], list[int]] = {}
    for place, key in enumerate(zip(own.get("selection", begins), files or begins, begins, ends, strict=True)):
        selections.setdefault(key, []).append(place)
    plain = ({"path": files} if files else {}) | {"start_s": begins, "end_s": ends}
    if offsets := own.get("fileoffsets"):
        plain |= {"start_s": offsets, "end_s": list(map(_end_in_file, offsets, begins, ends))}
    elif files and len(set(files)) > 1:
        raise SheetError(
            f"{name} covers several files, but does not say where in its file a selection starts. In Raven, add the "
            "measurement 'File Offset', and save the table again."
        )
    plain |= {header: own[key] for header, key in OWN_COLUMNS.items() if key in own}
    for header in (header for header in cells if not _OWN.fullmatch(header) and header not in plain):
        plain["sound" if header.lower() == "annotation" and "sound" not in own else header] = cells[header]
    kept = [places[0] for places in selections.values()]
    columns = {header: [column[place] for place in kept] for header, column in plain.items()}
    for row, places in enumerate(selections.values() if "channel" in own else ()):
        if len({own["channel"][place] for place in places}) > 1:
            columns["channel"][row] = ""  # it is on all of them
    return columns, kept


def _end_in_file(*cells: str) -> str:
    # Raven never groups thousands, so a comma is a decimal mark.
    offset_s, begin_s, end_s = (to_number(cell.replace(",", ".")) for cell in cells)
    return "" if math.isnan(total_s := offset_s + end_s - begin_s) else f"{total_s:.6f}"
