"""Annotations under a header: a table per recording, and the exports of Raven, ELAN and Audition."""

import math
import re

from stetho.cohort.annotations.marks import LABEL_NAMES, Mark, flags_label, make_mark, seconds
from stetho.cohort.annotations.phases import is_finding
from stetho.tables.bookkeeping import bookkeeping_columns
from stetho.tables.cells import header_key, to_number
from stetho.tables.codes import yes_no
from stetho.tables.read import Sheet

_WORDS = {
    "start": ("start", "begin", "onset", "from", "tstart", "tmin", "xmin", "beginn", "anfang", "début", "inicio",
              "tempsdedépart", "anfangszeit", "startzeit"),
    "end": ("end", "stop", "offset", "to", "tend", "tmax", "xmax", "ende", "fin", "tempsdefin", "endzeit"),
    "duration": ("duration", "length", "dur", "delta", "dauer", "durée", "duración"),
}  # fmt: skip
#: Endings of a time's header, best first, with how many of the unit make a second. ELAN's 'ss.msec' are seconds.
_UNITS = dict.fromkeys(("s", "", "sec", "secs", "seconds", "ssmsec", "hhmmssms"), 1) | dict.fromkeys(
    ("ms", "msec", "milliseconds"), 1000
)
_TIMES = {
    role: {f"{word}{time}{unit}": per_s for unit, per_s in _UNITS.items() for word in words for time in ("", "time")}
    for role, words in _WORDS.items()
}
#: The headers that show where such a table begins.
HEADERS = frozenset(key for keys in _TIMES.values() for key in keys)
_FILE = ("path", "file path", "file", "file name", "audio", "audio file", "recording")
_NO_LABEL = re.compile(
    r"(?i)tier|participant|annotator|rater|channel|id|confidence|score|probability|time format|file.*"
    r"|.* - (smpte|pal|ntsc).*"
)
_REMARKS = ("notes", "note", "comment", "comments", "description")


def has_header(text: str) -> bool:
    """Whether one of the first lines names a start, and an end or a duration."""
    for line in text[:5000].split("\n")[:30]:
        for separator in (r"[\t;,|]", r"\s+"):
            keys = set(map(header_key, re.split(separator, line)))
            if any(map(str.isdecimal, keys)) or (separator == r"\s+" and len(keys) > 6):
                continue  # a row, or a sentence
            if keys & _TIMES["start"].keys() and keys & (_TIMES["end"].keys() | _TIMES["duration"].keys()):
                return True
    return False


def parse_table(sheet: Sheet, notes: list[str]) -> list[Mark] | None:
    """The events, or None if the sheet has no columns of times."""
    start_s, end_s, duration_s = (_times_s(sheet, role) for role in ("start", "end", "duration"))
    if start_s is not None and end_s is None and duration_s is not None:
        end_s = [round(start + duration, 9) for start, duration in zip(start_s, duration_s, strict=True)]
    if start_s is None or end_s is None:
        return None
    table, file, tier = sheet.table, sheet.find(*_FILE), sheet.find("tier", "tier name")
    own = bookkeeping_columns(sheet)
    spare = [
        column
        for column in table.columns
        if header_key(column) not in HEADERS and column not in (file, tier, *own) and not _NO_LABEL.fullmatch(column)
    ]
    if not tier and any(" - " in column and header_key(column) in HEADERS for column in table.columns):
        columns = {column: table[column].tolist() for column in spare}  # ELAN gives each tier a column
    else:
        columns = {"": _labels(sheet, spare, notes)}
    marks = []
    blank = [""] * len(table)
    files, tiers = (table[column].tolist() if column else blank for column in (file, tier))
    for heading, labels in (columns or {"": blank}).items():
        for row, (number, label) in enumerate(zip(table.index, labels, strict=True)):
            if label or not heading:
                origin, where = f"{sheet.name} row {number}", {"tier": heading or tiers[row], "recording": files[row]}
                marks.append(make_mark(start_s[row], end_s[row], label, origin, **where))
    return marks


def _times_s(sheet: Sheet, role: str) -> list[float] | None:
    columns = {header_key(column): column for column in reversed(sheet.table.columns)}
    key = next((key for key in _TIMES[role] if key in columns), None)
    if key is None:
        return None
    cells = sheet.table[columns[key]].tolist()
    if _TIMES[role][key] == 1:
        return list(map(seconds, cells))
    return [time / _TIMES[role][key] for time in sheet.numbers(columns[key], strict=False).tolist()]


def _labels(sheet: Sheet, spare: list[str], notes: list[str]) -> list[str]:
    """The column named as one of labels; else those of yes and no named after findings; else the first of words."""
    table = sheet.table
    filled = [column for column in spare if (table[column] != "").any()]
    named = [column for name in LABEL_NAMES for column in filled if header_key(column) == name]
    if sheet.find("time format"):  # Audition's markers, whose 'Type' is Cue
        named = [column for column in filled if header_key(column) == "name"]
    flags = [c for c in filled if is_finding(c) and all(yes_no(cell) is not None for cell in table[c] if cell)]
    if flags and not named:
        rows = table[flags].to_numpy().tolist()
        return [flags_label(zip(flags, (bool(yes_no(cell)) for cell in row), strict=True)) for row in rows]

    def doubt(column: str) -> tuple[bool, bool, bool]:
        cells = table[column].unique().tolist()
        numeric = not any(math.isnan(to_number(cell)) for cell in cells if cell)
        return header_key(column) in _REMARKS, not any(map(is_finding, cells)), numeric

    chosen = named[0] if named else min(filled, key=doubt, default=None)
    if chosen and len(filled) > 1:
        others = ", ".join(f"'{column}'" for column in filled if column != chosen)
        notes.append(f"Events are labelled by the column '{chosen}', not {others}. To use another, name it 'sound'.")
    return table[chosen].tolist() if chosen else [""] * len(table)
