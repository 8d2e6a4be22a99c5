"""The types that a setting can declare, and the conversion of values to them.

A declaration is one or more alternatives, separated by ``|``:

=============================  ============================================================================
``int``, ``float``             A number. A range may follow: ``int 2..``, ``float 0..1``, ``float >0..1``
``bool``, ``str``, ``null``    True or false (also yes, no, on, off); any text; no value
``list``, ``list[float 0..]``  A list, of anything or of one type
``mapping``, ``any``           A mapping with any keys; anything at all
anything else                  That very word or number
=============================  ============================================================================
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from stetho.settings.overrides import parse_value

_ALTERNATIVE = re.compile(r"(?:[^|\[]|\[[^\]]*\])+")
_NUMBER = re.compile(r"(int|float)(?: +(>?)(-?[\d.]*?)(?:\.\.(-?[\d.]*))?)?")
_LIST = re.compile(r"list(?:\[(.+)\])?")
_SWITCHES = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
_IN_WORDS = {"bool": "true or false", "str": "text", "mapping": "a mapping, as in {a:x}", "any": "anything"}
#: Alternatives that would swallow what a more exact one can take.
_TRIED_LAST = ("bool", "str", "list", "any")


@dataclass(frozen=True)
class Kind:
    """The values that a setting takes.

    >>> Kind("int 2..|auto").convert(3.0), Kind("bool").convert("no"), Kind("list[str]").convert("age,sex")
    (3, False, ['age', 'sex'])
    >>> print(Kind("float 0..1|null"))
    a number from 0 to 1, or null
    """

    declaration: str

    @property
    def alternatives(self) -> list[str]:
        return [one.strip() for one in _ALTERNATIVE.findall(self.declaration)]

    @property
    def words(self) -> list[str]:
        """The alternatives that are plain words."""
        return [one for one in self.alternatives if _in_words(one) == one]

    def convert(self, value: Any) -> Any:
        """`value` as one of the alternatives. Raises `ValueError` if it is none of them."""

        def turn(alternative: str) -> int:
            word = alternative.partition("[")[0]
            return _TRIED_LAST.index(word) if word in _TRIED_LAST else -1

        for alternative in sorted(self.alternatives, key=turn):
            with suppress(ValueError, IndexError):
                return _convert(alternative, value)
        raise ValueError(value)

    def __str__(self) -> str:
        *first, last = map(_in_words, self.alternatives)
        comma = "," if any(" " in one for one in first) else ""
        return f"{', '.join(first)}{comma} or {last}" if first else last


def _convert(alternative: str, value: Any) -> Any:
    single = not isinstance(value, list | dict | None)
    if alternative == "any" or (alternative == "mapping" and isinstance(value, dict)):
        return value
    if alternative == "null" and value in (None, ""):
        return None
    if alternative == "bool" and str(value).lower() in _SWITCHES:
        return _SWITCHES[str(value).lower()]
    if alternative == "str" and single:
        return str(value).lower() if isinstance(value, bool) else str(value)
    if number := _NUMBER.fullmatch(alternative):
        return _number(parse_value(value) if isinstance(value, str) else value, *number.groups())
    if (listed := _LIST.fullmatch(alternative)) and (single or isinstance(value, list)):
        items = parse_value(f"[{value}]") if isinstance(value, str) else [value] if single else value
        return [Kind(listed[1] or "any").convert(item) for item in items]
    if single and alternative not in (*_IN_WORDS, "null") and str(value) == alternative:
        return parse_value(alternative)
    raise ValueError(value)


def _number(value: Any, word: str, above: str | None, low: str | None, high: str | None) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or math.isnan(value):
        raise ValueError(value)
    too_low = low and (value <= float(low) if above else value < float(low))
    if too_low or (high and value > float(high)) or (word == "int" and not float(value).is_integer()):
        raise ValueError(value)
    return int(value) if word == "int" else value


def _in_words(alternative: str) -> str:
    if listed := _LIST.fullmatch(alternative):
        return "a list, as in [a,b]" if listed[1] in (None, "str") else f"a list, each item {Kind(listed[1])}"
    if not (number := _NUMBER.fullmatch(alternative)):
        return _IN_WORDS.get(alternative, alternative)
    word, above, low, high = number.groups()
    noun = "a whole number" if word == "int" else "a number"
    if above:
        return f"{noun} over {low}" + (f" and at most {high}" if high else "")
    if low and high:
        return f"{noun} from {low} to {high}"
    return f"{noun}, {low} or more" if low else f"{noun}, {high} or less" if high else noun
