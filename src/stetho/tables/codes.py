"""What people mean by a cell: no value, perhaps no value, yes or no.

Most functions take a whole column, since a cell's neighbours tell its meaning: ``-`` beside ``+`` is an answer.
"""

import math
import re
from collections.abc import Iterable

from stetho.tables.cells import MISSING, to_number

_EMPTY = re.compile(
    r"[-‐‑‒–—―−_.?/…]*|n\.? ?[/\\]? ?a\.?|<na>|nan|nat|null|missing|blank|\((blank|empty|missing)\)|k\. ?a\.?"
    r"|no data|not (available|applicable|recorded)|\[not completed\]"
    r"|#(n/a|nv|ref!|value!|div/0!|name\?|num!|null!)"
)
#: Words that may stand for no value, or be an answer. The last line holds REDCap's codes for missing data.
_DOUBTFUL = re.compile(
    r"unknown|unk\.?|not (known|done|assessed|rated|stated|specified|reported)|n[./]? ?[dkr]\.?|tb[cd]|pending"
    r"|(do ?n[o'’]?t|do not) know|unbekannt|inconnue?|desconocid[oa]|desconhecid[oa]|sconosciuto|onbekend"
    r"|ni|nask|asku|navu?|msk"
)
_NUMBER_CODE = re.compile(r"-?(9+[78]?|88+|77+|666+)|-1")
_YES = frozenset({
    "yes", "y", "true", "t", "1", "+", "checked", "ticked", "✓", "✔", "☑", "present", "positive", "pos", "ja", "j",
    "wahr", "oui", "vrai", "sí", "si", "sì", "sim", "verdadero", "tak", "да", "是", "有", "はい",
})  # fmt: skip
_NO = frozenset({
    "no", "n", "false", "f", "0", "-", "–", "−", "unchecked", "unticked", "☐", "absent", "negative", "neg", "nein",
    "falsch", "nee", "nej", "non", "faux", "não", "nao", "falso", "nie", "нет", "否", "无", "いいえ",
})  # fmt: skip
_DASHES = ("-", "–", "−")


def _plain(text: str) -> str:
    return " ".join(text.casefold().split())


def is_missing_number(text: str) -> bool:
    """Whether a cell in a column of numbers says that it has none."""
    text = _plain(text)
    return text in MISSING or bool(_EMPTY.fullmatch(text) or _DOUBTFUL.fullmatch(text))


def empty_codes(cells: Iterable[str]) -> set[str]:
    """The cells of a column that surely mean "no value", the empty one among them.

    >>> sorted(empty_codes(["Asthma", "-", "N/A", "None"])), sorted(empty_codes(["+", "-", "NA"]))
    (['', '-', 'N/A'], ['', 'NA'])
    """
    distinct = {"", *cells}
    signs = any(re.fullmatch(r"\++|\(\+\)|\+/-|±", cell) for cell in distinct)
    return {cell for cell in distinct if _EMPTY.fullmatch(_plain(cell)) and not (signs and cell in _DASHES)}


def doubtful_codes(cells: Iterable[str]) -> list[str]:
    """The cells of a column that may mean "no value": words such as unknown, and codes far off the column's scale.

    >>> doubtful_codes(["0", "4", "2", "999", "-9", "unknown"]), doubtful_codes(["92", "99", "88", "97"])
    (['999', '-9', 'unknown'], [])
    """
    distinct = list(dict.fromkeys(cells))
    numbers = {cell: number for cell in distinct if not math.isnan(number := to_number(cell))}
    codes = {cell for cell, number in numbers.items() if _NUMBER_CODE.fullmatch(f"{number:.15g}")}
    words = set(distinct) - numbers.keys() - empty_codes(distinct)
    doubtful = {cell for cell in words if _DOUBTFUL.fullmatch(_plain(cell))}
    if scale := [number for cell, number in numbers.items() if cell not in codes]:
        # From the nearest outwards, so that 9 joins a scale of 0 to 8 before 99 is judged.
        low, high = min(scale), max(scale)
        for cell in sorted(codes, key=lambda cell: abs(numbers[cell] - low)):
            if _is_off_scale(numbers[cell], low, high, len(set(scale))):
                doubtful.add(cell)
            else:
                low, high = min(low, numbers[cell]), max(high, numbers[cell])
    elif len(words - doubtful) > 1:
        doubtful |= codes
    return [cell for cell in distinct if cell in doubtful]


def _is_off_scale(code: float, low: float, high: float, steps: int) -> bool:
    if code == -1:  # also the low end of -1, 0, 1, and the negative class beside 1
        return low == 0 and high >= 2
    if code == 9:  # also a high mark out of 10
        return low in (0, 1) and 1 <= high <= 5 and high - low + 1 == steps > 1
    if code < 0 <= low:
        return code <= -77 or high - low < -code * 2
    return max(code - high, low - code) > max(2 * (high - low), abs(high), abs(low))


def yes_no(text: str) -> bool | None:
    """Whether a cell, in a column of yes and no, says yes. None if it says neither.

    >>> yes_no("Y"), yes_no("Unchecked"), yes_no("1.0"), yes_no("mild")
    (True, False, True, None)
    """
    word = re.sub(r"^([01])[.,]0+$", r"\1", _plain(text)).removesuffix(".")
    return True if word in _YES else False if word in _NO else None


def yes_no_spellings(cells: Iterable[str]) -> dict[str, str]:
    """For a column of yes and no, the one spelling that each of its spellings becomes. Empty for any other column.

    The spelling kept is the first of the longest. Missing and doubtful cells, and one more answer such as "unsure",
    do not count against the column, and are not in the result.

    >>> yes_no_spellings(["N", "Yes", "No", "y", "-"]), yes_no_spellings(["0", "1", "2"])
    ({'N': 'No', 'Yes': 'Yes', 'No': 'No', 'y': 'Yes'}, {})
    """
    distinct = list(dict.fromkeys(cells))
    gaps = empty_codes(distinct) | set(doubtful_codes(distinct))
    meanings = {cell: yes_no(cell) for cell in distinct if cell not in gaps}
    others = {_plain(cell) for cell, meaning in meanings.items() if meaning is None}
    if not all(re.fullmatch(r"maybe|unsure|not sure|uncertain|unclear|possibl[ey]", other) for other in others):
        return {}
    answers = {cell: meaning for cell, meaning in meanings.items() if meaning is not None}
    if len(set(answers.values())) < 2 and any(len(cell) == 1 and cell.isalpha() for cell in answers):
        return {}  # a column of F, or of N and F, says something else
    kept = {
        side: max((cell for cell in answers if answers[cell] == side), key=lambda c: sum(map(str.isalpha, c)))
        for side in set(answers.values())
    }
    return {cell: kept[side] for cell, side in answers.items()}
