"""Which channel of its recording a mark, or a row of a cohort, is on."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from stetho.tables.cells import header_key

if TYPE_CHECKING:
    import pandas as pd

#: Headers of a column of channels, as `header_key` gives them.
CHANNEL_HEADERS = ("channel", "chan", "ch", "channelnumber", "channelindex", "audiochannel", "kanal", "canal")
_SIDES = {"left": 1, "l": 1, "right": 2, "r": 2}


def channel_numbers(cells: Sequence[str]) -> list[int | None]:
    """Channels counted from 1. A column that holds a 0 counts from 0.

    >>> channel_numbers(["2", "Left", "", "ch 3"]), channel_numbers(["0", "1"])
    ([2, 1, None, 3], [1, 2])
    """
    found = {cell: re.fullmatch(r"(?i)(?:ch(?:annel)?[ _.]*)?([0-9]{1,3})(?:\.0)?", cell) for cell in set(cells)}
    numbers = {cell: int(match[1]) for cell, match in found.items() if match}
    shift = 0 in numbers.values()
    return [numbers[cell] + shift if cell in numbers else _SIDES.get(cell.lower()) for cell in cells]


def channel_number(channel: str | int) -> int | None:
    """Counted from 1, if a choice or a label tells it.

    >>> channel_number(2), channel_number("2 of 4 (loudest)"), channel_number("mono")
    (2, 2, None)
    """
    found = re.fullmatch(r"([0-9]+)( of .*)?", str(channel))
    return int(found[1]) if found else None


def channels_of(table: pd.DataFrame) -> list[int | None]:
    """The channel that each row of a cohort's table names, if any."""
    header = next((header for header in table.columns if header_key(header) in CHANNEL_HEADERS), None)
    return [None] * len(table) if header is None else channel_numbers(table[header].astype(str).tolist())
