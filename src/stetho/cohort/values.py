"""How ids, ages, sexes, splits and times are spelled, and when two spellings mean the same."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable
from functools import cached_property, lru_cache
from typing import Generic, TypeVar

from stetho.tables.cells import to_number
from stetho.tables.codes import yes_no

T = TypeVar("T")

TOKEN = re.compile(r"\d+|[^\W\d_]+")
_WOMEN = (
    "f female fem woman girl w weiblich frau femme fille féminin femenino feminino femmina mujer mulher vrouw k ж 女"
)
_MEN = "m male masc man boy männlich mann homme garçon masculin masculino maschio hombre homem varón h м 男"
_SEXES = dict.fromkeys(_WOMEN.split(), "F") | dict.fromkeys(_MEN.split(), "M")
_SIDES = dict.fromkeys(("l", "lt", "left", "li", "links", "gauche", "izq", "izquierdo", "sinister", "左"), "L") | (
    dict.fromkeys(("r", "rt", "right", "re", "rechts", "droit", "droite", "der", "derecho", "dexter", "右"), "R")
)
_YEAR, _MONTH, _DAY = r"(?:19|20)\d\d", r"(?:0[1-9]|1[0-2])", r"(?:0[1-9]|[12]\d|3[01])"
_NAMED_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
#: A date with its year in full, perhaps over several folders, and a time of day after it.
DATE = re.compile(
    rf"(?i)(?<![^\W_])(?P<day>{_YEAR}(?P<a>[-_./]?){_MONTH}(?P=a){_DAY}|{_DAY}(?P<b>[-_.]){_DAY}(?P=b){_YEAR}"
    rf"|(?:\d\d?[-_. ]?)?{_NAMED_MONTH}[-_. ]?(?:\d\d?,?[-_. ])?{_YEAR}|{_YEAR}-{_MONTH}(?=/|$))"
    r"(?:[-_ T][0-2]\d(?P<c>[-_.:h]?)[0-5]\d(?P=c)[0-5]\d)?(?!\d)"
)
#: An id that says that it is a person's, and a code for a place on the chest.
PERSON = re.compile(
    r"(?i)(p|pt|pat|patient|s|sub|subj|subject|id|case|participant|child|person|volunteer)[\W_]*\d+[a-z]?"
)
SITE = re.compile(r"[LR][1-9]|[APL][lr]|Tc|[LR][UML]L|[AMPT]V|[Tt]rachea")
_PLACES = re.compile(
    r"aor(t.*)?|mit(ral)?|tri(cuspid)?|pul(mon(ary|ic))?|apex|erbs?|(ant|post)erior|upper|lower|front|back"
)
#: Letters that only say "patient".
_PREFIXES = frozenset({"p", "pt", "pat", "patient", "s", "sub", "subj", "subject", "id"})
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


@lru_cache(maxsize=2**16)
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
        near = self.by_key.get(id_key(name) or ("",), [])
        near = near if len(near) == 1 else [other for other in near if fold(other) == fold(name)]
        return near[0] if len(near) == 1 else ""

    @cached_property
    def prefix(self) -> str:
        """The letters that all the ids have before their number, as the P of P1 and P2; else ``""``."""
        return _shared_prefix(self.by_key)

    def spellings(self, names: Collection[str]) -> dict[str, str]:
        """The id that each of `names` means, if any. ``P007`` is also ``7``, where one side has only numbers.

        >>> ById([("7", 0), ("8", 1)]).spellings(["P007"]), ById([("7", 0)]).spellings(["H7", "C7"])
        ({'P007': '7'}, {})
        """
        found = {name: spelling for name in names if name and (spelling := self.spelling(name))}
        rest = {name: id_key(name) for name in names if name and name not in found}
        if all(len(key) == 1 for key in self.by_key):
            numbered = {name: key for name, key in rest.items() if len(key) == 2 and key[1].isdecimal()}
            prefixes = {key[0] for key in numbered.values() if not key[0].isdecimal()}
            prefixes = prefixes if len(prefixes) == 1 and not found else prefixes & _PREFIXES
            if len(prefixes) == 1:
                found |= {name: self.spelling(key[1]) for name, key in numbered.items() if key[0] in prefixes}
        elif prefix := self.prefix or _shared_prefix([key for key in self.by_key if key and key[0] in _PREFIXES]):
            found |= {name: self.spelling(prefix + name) for name in rest if name.isdecimal()}
        return {name: spelling for name, spelling in found.items() if spelling}

    def get(self, name: str) -> list[T]:
        return self.entries.get(self.spelling(name), [])


def _shared_prefix(keys: Collection[tuple[str, ...]]) -> str:
    prefixes = {key[0] if len(key) == 2 and key[1].isdecimal() and not key[0].isdecimal() else "" for key in keys}
    return prefixes.pop() if len(prefixes) == 1 else ""


def parse_side(text: str) -> str:
    """``L``, ``R`` or ``""``, from a side or from a place on the chest, such as ``left lung``, ``R2`` or ``LUL``."""
    sides = {_SIDES[word] for word in id_key(text) if word in _SIDES}
    lobe = re.fullmatch(r"([LR])[UML][LZ]|[APL]([lr])", text)
    return (lobe[1] or lobe[2].upper()) if lobe else sides.pop() if len(sides) == 1 else ""


def is_site(text: str) -> bool:
    """Whether a name begins with a place on the chest, as ``L1_take2``, ``left upper`` and ``Mitral`` do."""
    first = re.split(r"[\W_]", text)[0]
    return bool(SITE.fullmatch(first) or _PLACES.fullmatch(fold(first)) or parse_side(first))


def sexes_of(cells: Collection[str], header: str = "") -> dict[str, str]:
    """``F``, ``M`` or ``""`` for each cell of a column. Numbers count only if the header explains them.

    >>> sexes_of(["H", "M"]), sexes_of(["1", "2"], "Sex (1=male, 2=female)"), sexes_of(["1", "2"], "Sex")
    ({'H': 'M', 'M': 'F'}, {'1': 'M', '2': 'F'}, {'1': '', '2': ''})
    """
    codes = {code: parse_sex(word) for code, word in legend(header).items() if parse_sex(word)}
    if own := parse_sex(header):  # a column headed 'male', of yes and no
        codes = {cell: own if yes_no(cell) else "FM"[own == "F"] for cell in cells if yes_no(cell) is not None}
    elif len(codes) == 1 and len(others := {plain_id(c) for c in cells if plain_id(c).isdecimal()} - codes.keys()) == 1:
        codes[others.pop()] = "FM"["F" in codes.values()]
    letters = {fold(cell).rstrip(".") for cell in cells}
    sexes = {cell: codes.get(cell) or codes.get(plain_id(cell)) or parse_sex(cell) for cell in cells}
    if letters & {"h", "v"}:  # hombre and mujer. But V and M are varón and mujer, or vrouw and man.
        m_is = "F" if not letters & {"v", "f"} else "M" if "f" in letters and "h" not in letters else ""
        sexes |= {cell: m_is for cell in cells if fold(cell).rstrip(".") == "m"}
    return sexes


def legend(header: str) -> dict[str, str]:
    """The codes that a header explains.

    >>> legend("Outcome (0 = normal, 1 = heart failure)"), legend("Sex (M=1, F=2)")
    ({'0': 'normal', '1': 'heart failure'}, {'1': 'M', '2': 'F'})
    """
    word = r"[^\W\d_]+"
    if re.search(rf"^\D*?{word}\s*=\s*-?\d", header):
        return {code: name for name, code in re.findall(rf"({word})\s*=\s*(-?\d)(?!\d)", header)}
    return dict(re.findall(rf"(?<![\w.])(-?\d)\s*[=:-]\s*({word}(?: {word})*)", header))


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
    if parts := _AGE.findall(text):
        return math.nan if _AGE.sub("", text) else sum(to_number(number) * YEARS[unit] for number, unit in parts)
    return to_number(text)


def parse_time_s(text: str) -> float:
    """Seconds, from ``1.5 s``, ``1500 ms``, ``0:01.5``, ``0 days 00:00:01.5`` or ``PT1.5S``; else NaN.

    >>> parse_time_s("4.125 s"), parse_time_s("4,125 s"), parse_time_s("1:04.5")
    (4.125, 4.125, 64.5)
    """
    if days := re.fullmatch(r"(\d+) days?,?(?: (.+))?", text):
        return 86400 * int(days[1]) + (parse_time_s(days[2]) if days[2] else 0)
    if iso := re.fullmatch(r"P(?:0D)?T(?=\d)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?", text):
        return 3600 * int(iso[1] or 0) + 60 * int(iso[2] or 0) + float(iso[3] or 0)
    if clock := re.fullmatch(r"(?:(\d{1,2}):)?(\d{1,3}):([0-5]?\d(?:[.,]\d+)?)", text):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    if timed := re.fullmatch(r"(.*?)\s*(ms|s|secs?|seconds?)", text):
        return to_number(timed[1], decimal="," if "," in text else ".") / (1000 if timed[2] == "ms" else 1)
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
