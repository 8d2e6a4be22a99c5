"""How ids, ages, sexes, splits and times are spelled, and when two spellings mean the same."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Generic, TypeVar

from stetho.tables.cells import MISSING, to_number

T = TypeVar("T")

TOKEN = re.compile(r"\d+|[^\W\d_]+")
_SEXES = dict.fromkeys(
    ("f", "female", "woman", "girl", "w", "weiblich", "femme", "féminin", "femenino", "feminino", "mujer", "ж", "女"),
    "F",
) | dict.fromkeys(("m", "male", "man", "boy", "männlich", "homme", "masculin", "masculino", "hombre", "м", "男"), "M")
_SPLITS = (
    ("train", r"train(ing)?"),
    ("test", r"test(ing)?|hold.?out|held.?out"),
    ("validation", r"val(id(ation)?)?|dev"),
)
_AGE = re.compile(r"(\d+(?:[.,]\d+)?)\s*([ymwd])[a-z/.]*[\s,]*(?:old)?")
#: How far an event may reach outside its recording: annotation tools round, and lossy formats pad.
END_SLACK_S = 0.5
#: Years in a year, month, week and day.
YEARS = {"y": 1.0, "m": 1 / 12, "w": 7 / 365.25, "d": 1 / 365.25}


def fold(text: str) -> str:
    """Text with letter case, the form of accents and repeated spaces evened out."""
    return " ".join((text if text.isascii() else unicodedata.normalize("NFC", text)).casefold().split())


def plain_id(text: str) -> str:
    """An id as it was before a program took it for a number: ``101.0`` is ``101``. ``NA`` is no id."""
    if text in ("NA", "N/A", "n/a", "#N/A", "nan", "NaN", "<NA>", "-", "?"):
        return ""
    return text[:-2] if text.endswith((".0", ",0")) and text[:-2].isdecimal() else text


def id_key(text: str) -> tuple[str, ...]:
    """What is left of an id when case, separators and leading zeros do not count.

    >>> id_key("P-007") == id_key("p7")
    True
    """
    return tuple(token.lstrip("0") or "0" for token in TOKEN.findall(fold(plain_id(text))))


class ById(Generic[T]):
    """Finds entries by id: by the exact spelling, else by `id_key` if only one id has that key."""

    def __init__(self, entries: Iterable[tuple[str, T]]) -> None:
        self.entries: dict[str, list[T]] = {}
        self.by_key: dict[tuple[str, ...], list[str]] = {}
        for name, entry in entries:
            if name and name not in self.entries:
                self.by_key.setdefault(id_key(name), []).append(name)
            if name:
                self.entries.setdefault(name, []).append(entry)

    def spelling(self, name: str) -> str:
        """The id that `name` means, or ``""``."""
        if name in self.entries:
            return name
        near = self.by_key.get(id_key(name), []) if id_key(name) else []
        near = near if len(near) == 1 else [other for other in near if fold(other) == fold(name)]
        return near[0] if len(near) == 1 else ""

    def get(self, name: str) -> list[T]:
        return self.entries.get(self.spelling(name), [])


def parse_sex(text: str) -> str:
    """``F``, ``M`` or ``""``. Numbers are not guessed at, since studies code them both ways."""
    return _SEXES.get(fold(text).rstrip("."), "")


def split_of(name: str) -> str:
    """``train``, ``test`` or ``validation`` if the name is one of these, as in ``Training_set``; else ``""``."""
    filler = r"([\s_-]*(\d+|set|data|split|files?|audio|wavs?|flac|json))*"
    return next((split for split, words in _SPLITS if re.fullmatch(f"({words}){filler}", fold(name))), "")


def parse_age(text: str) -> float:
    """Years, from a number or from ``18 months`` or ``2y 6m``; else NaN."""
    text = fold(text)
    if text in MISSING:
        return math.nan
    if parts := _AGE.findall(text):
        return math.nan if _AGE.sub("", text) else sum(to_number(number) * YEARS[unit] for number, unit in parts)
    return to_number(text)


def parse_time_s(text: str) -> float:
    """Seconds, from ``1.5 s``, ``1500 ms``, ``0:01.5`` or ``0:00:01.5``; else NaN."""
    if clock := re.fullmatch(r"(?:(\d{1,2}):)?(\d{1,3}):([0-5]?\d(?:[.,]\d+)?)", text):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    if timed := re.fullmatch(r"(.*?)\s*(ms|s|sec)", text):
        return to_number(timed[1], decimal=",") / (1000 if timed[2] == "ms" else 1)
    return math.nan


def span_problem(origin: str, start_s: float, end_s: float) -> str:
    """Why an event's times cannot be right, or ``""``."""
    if start_s < -END_SLACK_S or end_s < 0:
        return f"{origin}: the event has a negative time. Count seconds from the start of the recording."
    if end_s < start_s:
        return (
            f"{origin}: the event ends ({end_s:g} s) before it starts ({start_s:g} s). "
            "Are the two swapped, or is the end a duration?"
        )
    if end_s == start_s:
        return f"{origin}: the event is a single point ({start_s:g} s). Give it a start and an end."
    return ""
