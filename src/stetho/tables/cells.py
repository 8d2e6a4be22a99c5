"""The text of a cell: how it is trimmed, compared, kept from running as a formula, and read as a number."""

import math
import re
import unicodedata
from functools import lru_cache

#: What people and programs write for a missing number.
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "nan", "<na>", "null", "none", "-", "--", "–", "—", ".", "?", "unknown"}
)

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff\u00ad")) | {0xA0: " ", 0x202F: " "}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(\1\d{3})*([.,]\d+)?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)


def trim(text: str) -> str:
    """Text without surrounding space and invisible marks, with accents composed (NFC)."""
    return (text if text.isascii() else unicodedata.normalize("NFC", text.translate(_INVISIBLE))).strip()


@lru_cache(maxsize=4096)  # every sheet is asked for the same few thousand aliases
def header_key(text: str) -> str:
    """What is left of a header when case, spaces and punctuation do not count.

    >>> header_key("Patient ID") == header_key("patient_id")
    True
    """
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def neutralise(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula. `restore` undoes it.

    >>> neutralise("=1+1"), neutralise("-3.5"), neutralise("++")
    ("'=1+1", '-3.5', '++')
    """
    return "'" + text if _is_formula(text) else text


def restore(text: str) -> str:
    return text[1:] if text[:1] == "'" and _is_formula(text[1:]) else text


def _is_formula(text: str) -> bool:
    return bool(_FORMULA.match(text) and text.strip("+-") and not _NUMBER.fullmatch(text))


def decimal_mark(text: str) -> str:
    """The decimal mark that a number shows beyond doubt, or ``""``: ``1,234`` may be a thousand or one."""
    if _EITHER.fullmatch(text):
        return ""
    if grouped := _GROUPED.fullmatch(text):
        return grouped[3][0] if grouped[3] else {",": ".", ".": ","}.get(grouped[1], "")
    return next((mark for mark in ",." if mark in text and _NUMBER.fullmatch(text.replace(mark, "."))), "")


def is_ambiguous(text: str) -> bool:
    return _EITHER.fullmatch(text) is not None


def to_number(text: str, *, decimal: str = ".") -> float:
    """The finite number that a cell holds, else NaN. `decimal` settles only the cells that could be read both ways.

    >>> to_number("1,5"), to_number("1,234"), to_number("1,234", decimal=","), to_number("1.234,5")
    (1.5, 1234.0, 1.234, 1234.5)
    """
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    if decimal != "." or not _NUMBER.fullmatch(text):
        mark = decimal_mark(text) or decimal
        if (grouped := _GROUPED.fullmatch(text)) and grouped[1] != mark:
            text = text.replace(grouped[1], "")
        text = text.replace(mark, ".")
    number = float(text) if _NUMBER.fullmatch(text) else math.nan
    return number if math.isfinite(number) else math.nan
