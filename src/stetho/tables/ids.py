"""Ids as they were before a spreadsheet took them for numbers or dates, or a refusal where that lost digits."""

import re
from decimal import Decimal

import pandas as pd

from stetho.errors import SheetError
from stetho.tables.codes import empty_codes
from stetho.tables.read import Sheet

_SCIENTIFIC = re.compile(r"([1-9](?:[.,]\d+)?)([eE])\+(\d{2})")
_GROUPED = re.compile(r"[1-9]\d{0,2}([, '’.])\d{3}(\1\d{3})*")
_MONTH = "jan|feb|m[aä]r|mrz|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz]"
_SHORT_DATE = re.compile(rf"(?i)\d\d?(-|\. ?)({_MONTH})(-\d\d)?|({_MONTH})[- ]\d\d")
_FULL_DATE = re.compile(r"(19|20)\d\d-[01]\d-[0-3]\d( 00:00:00)?|\d\d?[/.]\d\d?[/.](19|20)\d\d")
#: Spreadsheets keep this many digits of a number, and put zeros for the rest.
_KEPT_DIGITS = 15


def read_ids(sheet: Sheet, column: str) -> pd.Series:
    """A column of ids, with ``""`` for a missing one. ``101.0`` is ``101``, and ``1,001`` is ``1001``.

    Raises `SheetError` for an id that was rounded, or turned into a date: two people may now share it.

    >>> sheet = Sheet(pd.DataFrame({"id": ["101.0", "1,001", "1e+05", "007", "NA"]}), (), "a.csv")
    >>> read_ids(sheet, "id").tolist()
    ['101', '1001', '100000', '007', '']
    """
    cells = sheet.table[column]
    distinct = cells.unique().tolist()
    # Initials such as Na or N.A. may be someone's id.
    gaps = {cell for cell in empty_codes(distinct) if cell not in ("Na", "N.A.", "Nat", "Nan", "NAT", "Blank")}
    ids = [cell for cell in distinct if cell not in gaps]
    if damage := _rounded(ids) or _dated(ids) or _shortened(ids):
        cell, cause = damage
        raise SheetError(
            f"{sheet.origin((cells == cell).idxmax())} has the id '{cell}' under '{column}': {cause}, so digits "
            "are lost. Format the column as Text, and enter or import the ids again from their source."
        )
    restored = dict.fromkeys(gaps, "") | _restored(ids)
    return pd.Series([restored.get(cell, cell) for cell in cells.tolist()], index=cells.index, name=column, dtype=str)


def _rounded(ids: list[str]) -> tuple[str, str] | None:
    for cell in ids:
        if parts := _SCIENTIFIC.fullmatch(cell):
            shown, length = sum(map(str.isdigit, parts[1])), int(parts[3]) + 1
            # R writes 100000 as 1e+05, and does so only where that is exact and shorter.
            exact = shown >= length or (parts[2] == "e" and len(cell) < length <= _KEPT_DIGITS and shown <= 2)
            if not exact or length > _KEPT_DIGITS:
                return cell, "a spreadsheet has rounded it"
    long = [whole for cell in ids if len(whole := cell.removesuffix(".0")) > _KEPT_DIGITS and whole.isdecimal()]
    tails = "".join(cell.lstrip("0")[_KEPT_DIGITS:] for cell in long)
    if len(tails) >= 3 and not tails.strip("0"):
        cell = next(cell for cell in ids if cell.removesuffix(".0") == long[0])
        return cell, f"a spreadsheet has rounded it to {_KEPT_DIGITS} digits"
    return None


def _dated(ids: list[str]) -> tuple[str, str] | None:
    """Ids such as 3-12 become dates. Among ids such as ABC-12, though, MAR-12 is just another."""
    pairs = any(re.fullmatch(r"\d+[-/.]\d+", cell) for cell in ids)
    dates = [cell for cell in ids if _SHORT_DATE.fullmatch(cell) or (pairs and _FULL_DATE.fullmatch(cell))]
    if dates and (pairs or any(cell[0].isdigit() for cell in dates)):
        return dates[0], "a spreadsheet has turned it into a date"
    return None


def _shortened(ids: list[str]) -> tuple[str, str] | None:
    """In a run of 1.1, 1.2, ... 1.9, 1.10, 1.11, the tenth has become the first."""
    known = set(ids)
    for cell in ids:
        parts = re.fullmatch(r"(\d+[.,])1", cell)
        if parts and {parts[1] + "9", parts[1] + "11"} <= known and not {cell + "0", parts[1] + "09"} & known:
            return cell, f"as a number, it is the same as {cell}0"
    return None


def _restored(ids: list[str]) -> dict[str, str]:
    decimals = {cell: parts[1] for cell in ids if (parts := re.fullmatch(r"\d+[.,](\d+)", cell))}
    places = {digits for digits in decimals.values() if digits.strip("0")}
    width = max(map(len, places), default=0)
    padded = any(len(d) == width and d[0] == "0" for d in places) and not any(d[-1] == "0" for d in places)
    # 1.001 is a thousand and one beside 999, and else the first patient of centre 1.
    point_groups = any(re.fullmatch(r"\d{3}|\d+(\.\d{3}){2,}", cell) for cell in ids)
    restored = {}
    for cell in ids:
        if _SCIENTIFIC.fullmatch(cell):
            restored[cell] = str(int(Decimal(cell.replace(",", "."))))
        elif (parts := _GROUPED.fullmatch(cell)) and (parts[1] in ",'’" or point_groups):
            restored[cell] = cell.replace(parts[1], "")
        elif cell in decimals and not decimals[cell].strip("0"):
            restored[cell] = cell[: -len(decimals[cell]) - 1]
        elif cell in decimals and padded:  # 1.1 beside 1.09 was 1.10
            restored[cell] = cell + "0" * (width - len(decimals[cell]))
        elif parts := re.fullmatch(r"(\d{1,3}(?:,\d{3})+)\.0+", cell):
            restored[cell] = parts[1].replace(",", "")
    return restored
