"""``--where``: keeps the rows that meet every condition.

A condition is a column, an operator and a value. ``=`` and ``!=`` ignore case and take alternatives (``site=L1,L2``),
``~`` and ``!~`` look for text inside, and ``<``, ``<=``, ``>`` and ``>=`` compare numbers. The value may be another
column, as in ``label!=prediction``. Nothing is evaluated as code.
"""

import math
import operator
import re
from collections.abc import Iterable
from fnmatch import fnmatchcase

import pandas as pd

from stetho.cohort.values import fold, parse_sex, split_of
from stetho.errors import InputError, did_you_mean
from stetho.tables.cells import header_key, to_number
from stetho.tables.codes import yes_no, yes_no_spellings
from stetho.tables.columns import mapped
from stetho.wording import quoted

_CONDITION = re.compile(r"(.+?)\s*(==|!=|<>|<=|>=|!~|=|<|>|~|\snot in\s|\sin\s)\s*(.*)", re.DOTALL)
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MORE = re.compile(r"\s+(?:and|AND|&&?)\s+(?=[\w`]+\s*(?:[=<>~]|![=~]))")


def select_rows(table: pd.DataFrame, conditions: Iterable[str], notes: list[str] | None = None) -> pd.DataFrame:
    """The rows that meet all the conditions. Raises `InputError` if one is malformed or nothing is left.

    `notes` gains a warning for a value that is to be left out, but that no row has.

    >>> table = pd.DataFrame({"age": [3.0, 7.0, 9.0], "site": ["L1", "L2", "R1"]})
    >>> select_rows(table, ["age>=5", "site=l1,l2"]).to_dict("records")
    [{'age': 7.0, 'site': 'L2'}]
    """
    whole_table = table = table.reset_index(drop=True)
    for condition in (part for whole in conditions for part in _MORE.split(whole)):
        column, sign, value = _parse(condition, table.columns)
        if other := _other_column(whole_table, column, value):
            keep = _compare(table[column], sign, table[other])
        else:
            keep = _meets(whole_table[column], sign, value, condition, [] if notes is None else notes)
            keep = keep.loc[table.index]
        if not keep.any():
            values = sorted({_text(cell) for cell in table[column].unique().tolist()})
            raise InputError(
                f"No row is left after --where '{condition}'.{did_you_mean(value, values) if sign == '=' else ''} "
                f"'{column}' has {quoted(values, 8)}."
            )
        table = table[keep]
    return table.reset_index(drop=True)


def _parse(condition: str, columns: Iterable[str]) -> tuple[str, str, str]:
    names = [column for column in columns if column not in ("origin", "problem")]
    text = condition.strip()
    # A column's own name may hold ' in ' or '>', so try it as a whole first.
    whole = max((name for name in names if fold(text).startswith(fold(name))), key=len, default="")
    parts = _CONDITION.fullmatch("_" + text[len(whole) :]) if whole else None
    if parts and parts[1] == "_":
        column = whole
    elif parts := _CONDITION.fullmatch(text):
        column = next((name for name in names if header_key(name) == header_key(parts[1])), "")
    else:
        raise InputError(
            f"--where '{condition}' is no condition. Write a column, an operator and a value, in quotes so that the "
            "shell leaves < and > alone: 'age>=5', 'site=L1,L2' or 'diagnosis!=COPD'."
        )
    if not column:
        raise InputError(
            f"--where '{condition}': there is no column '{parts[1]}'.{did_you_mean(parts[1], names)} "
            f"The columns are {quoted(names, 30)}."
        )
    sign = {"==": "=", "in": "=", "<>": "!=", "not in": "!="}.get(parts[2].strip(), parts[2])
    return column, sign, parts[3].strip("[]() ") if "in" in parts[2] else parts[3]


def _text(cell: object) -> str:
    return ("" if math.isnan(cell) else f"{cell:.15g}") if isinstance(cell, float) else str(cell)


def _other_column(table: pd.DataFrame, column: str, value: str) -> str:
    """The column that `value` names, unless it is in quotes, or is one of the values of `column`."""
    key = header_key(value)
    if not key or value[0] in "'\"" or not math.isnan(to_number(value)):
        return ""
    named = [other for other in table.columns if header_key(other) == key and other != column]
    is_value = named and any(fold(_text(cell)) == fold(value) for cell in table[column].unique().tolist())
    return "" if is_value else next(iter(named), "")


def _compare(cells: pd.Series, sign: str, others: pd.Series) -> pd.Series:
    """Two columns, row by row. A row with an empty cell meets no condition."""

    def fits(text: str, other: str) -> bool:
        if sign in _ORDERS:
            return bool(_ORDERS[sign](to_number(text), to_number(other)))
        same = other in text if "~" in sign else text == other or to_number(text) == to_number(other)
        return bool(text and other) and same != (sign[0] == "!")

    pairs = zip(cells.tolist(), others.tolist(), strict=True)
    return pd.Series([fits(fold(_text(a)), fold(_text(b))) for a, b in pairs], index=cells.index, dtype=bool)


def _meets(cells: pd.Series, sign: str, value: str, condition: str, notes: list[str]) -> pd.Series:
    if sign in _ORDERS:
        limit = to_number(value.strip("'\""))
        if math.isnan(limit):
            raise InputError(f"--where '{condition}' compares with '{value}', which is not a number or a column.")
        return _ORDERS[sign](mapped(cells, lambda cell: to_number(_text(cell)), float), limit)
    present = {fold(_text(cell)) for cell in cells.unique().tolist()}
    parts = [value] if fold(value.strip("'\"")) in present else re.split(r"[,|]", value)
    wanted = {fold(part.strip().strip("'\"")) for part in parts}
    if cells.name in ("sex", "split"):
        wanted = {fold((parse_sex if cells.name == "sex" else split_of)(part)) or part for part in wanted}
    if spellings := yes_no_spellings(present):
        answers = {yes_no(text): text for text in spellings}
        wanted = {part if part in present else answers.get(yes_no(part), part) for part in wanted}
    loose = wanted - present  # only a value that is not there as written is taken as a number or a pattern

    def fits(cell: object) -> bool:
        text = fold(_text(cell))
        if "~" in sign:
            return any(part in text for part in wanted)
        return text in wanted or any(
            to_number(text) == to_number(p) or ("*" in p and fnmatchcase(text, p)) for p in loose
        )

    found = mapped(cells, fits, bool)
    if sign == "!=" and not found.any() and (hint := did_you_mean(value, [c for c in present if c.isalpha()])):
        raise InputError(f"--where '{condition}' leaves out nothing, as no row has that value.{hint}")
    if sign[0] == "!" and not found.any():
        notes.append(
            f"Warning: --where '{condition}' leaves out nothing: '{value}' is no column, and no row has it under "
            f"'{cells.name}', which has {quoted(sorted(present), 8)}."
        )
    return ~found if sign[0] == "!" else found
