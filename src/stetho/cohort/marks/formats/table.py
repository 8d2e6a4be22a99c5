"""Marks under a header: stetho's CSV, anyone's table, and the exports of Raven, ELAN, Audition and Label Studio."""

from __future__ import annotations

import csv
import io
import json
import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from stetho.audio.source import file_name
from stetho.cohort.marks.channels import CHANNEL_HEADERS, channel_numbers
from stetho.cohort.marks.formats.rows import LABEL_NAMES, Row, band, flags_label, seconds
from stetho.cohort.marks.formats.tracks import as_track, is_untouched, split_status
from stetho.cohort.marks.labels import is_finding
from stetho.cohort.marks.mark import COLUMNS, PICKS, STATUSES, Mark
from stetho.cohort.marks.spans import Span
from stetho.tables import raven
from stetho.tables.cells import header_key, neutralise, to_number, trim
from stetho.tables.codes import yes_no
from stetho.tables.grids import collect_rows

if TYPE_CHECKING:
    from stetho.cohort.marks.collection import Marks
    from stetho.files import PathLike

#: The cells of a table as text, by header.
Columns = Mapping[str, Sequence[str]]

_WORDS = {
    "start": ("start", "begin", "onset", "from", "tstart", "tmin", "xmin", "beginn", "anfang", "début", "inicio",
              "tempsdedépart", "anfangszeit", "startzeit"),
    "end": ("end", "stop", "offset", "to", "tend", "tmax", "xmax", "ende", "fin", "tempsdefin", "endzeit"),
    "duration": ("duration", "length", "dur", "delta", "dauer", "durée", "duración"),
}  # fmt: skip
#: Endings of a time's header, best first, with its unit. ELAN's 'ss.msec' are seconds.
_UNITS = {
    **dict.fromkeys(("s", "", "sec", "secs", "seconds", "ssmsec", "hhmmssms"), "s"),
    **dict.fromkeys(("ms", "msec", "milliseconds"), "ms"),
    **dict.fromkeys(
        ("sample", "samples", "samp", "insamples", "sampleindex", "samplenumber", "idx", "index"), "samples"
    ),
}
_TIMES = {
    role: {f"{word}{time}{end}": unit for end, unit in _UNITS.items() for word in words for time in ("", "time")}
    | {f"sample{word}": "samples" for word in words}
    for role, words in _WORDS.items()
}
#: The headers that show where such a table begins.
HEADERS = frozenset(key for keys in _TIMES.values() for key in keys)
#: Headers, as `header_key` gives them, of the columns that say more of a mark than its label.
_DETAILS = {
    "recording": ("path", "filepath", "file", "filename", "audio", "audiofile", "recording"),
    "tier": ("tier", "tiername"),
    "id": ("id",),
    "author": ("author", "annotator", "rater"),
    "reviewer": ("reviewer",),
    "status": ("status",),
    "picked": ("picked",),
    "probability": ("probability", "confidence", "score"),
    "channel": CHANNEL_HEADERS,
    "low_hz": ("lowhz", "lowfreqhz", "lowfreq", "fmin"),
    "high_hz": ("highhz", "highfreqhz", "highfreq", "fmax"),
}
_NO_LABEL = re.compile(r"(?i)participant|confidence|score|probability|time format|file.*|.* - (smpte|pal|ntsc).*")
_LISTS = ("marks", "segments", "regions", "intervals")
_REMARKS = ("notes", "note", "comment", "comments", "description")


def has_header(text: str) -> bool:
    """Whether one of the first lines names a start, and an end or a duration; or a column of Label Studio's."""
    head = text[:5000]
    if "annotation_id" in head.partition("\n")[0]:
        return True
    for line in head.split("\n")[:30]:
        if line[:1].isdecimal() and not line[1:2].isalpha():
            continue
        for separator in (r"[\t;,|]", r"\s+"):
            keys = set(map(header_key, re.split(separator, line)))
            if any(map(str.isdecimal, keys)) or (separator == r"\s+" and len(keys) > 6):
                continue  # a row, or a sentence
            if keys & _TIMES["start"].keys() and keys & (_TIMES["end"].keys() | _TIMES["duration"].keys()):
                return True
    return False


def read(path: PathLike, text: str, notes: list[str]) -> list[Row] | None:
    """The marks in a sheet of any format, or None if it has no columns of times. `text` is that of a text file."""
    name = file_name(path)
    if tidy := _tidy_columns(text, name):
        columns, numbers, program = tidy
        return rows_of(columns, [f"{name} row {number}" for number in numbers], notes, program=program)
    from stetho.tables.bookkeeping import bookkeeping_columns, summary_rows
    from stetho.tables.read import read_sheet

    sheet = read_sheet(path, expect=HEADERS)
    notes += [note for note in sheet.notes if note.startswith("Warning: ") and note not in notes]
    if len(sheet.table) and sheet.table.shape[1] and header_key(first := sheet.table.columns[0]) not in LABEL_NAMES:
        sheet = replace(sheet, table=sheet.table[~summary_rows(sheet, first)])
    columns = dict(zip(sheet.table.columns, sheet.table.to_numpy().T.tolist(), strict=True))
    for header in columns:
        if any(units.get(header_key(header), "s") != "s" for units in _TIMES.values()):  # these may group thousands
            columns[header] = list(map(repr, sheet.numbers(header, strict=False).tolist()))
    origins = [f"{sheet.name} row {number}" for number in sheet.table.index]
    return rows_of(columns, origins, notes, ignored=bookkeeping_columns(sheet), program=sheet.program)


def _tidy_columns(text: str, name: str) -> tuple[dict[str, list[str]], list[int], str] | None:
    """The columns, row numbers and program of a table just as stetho or Raven writes it, or else None.

    Such a table needs none of the guesses of `read_sheet`, which take ten times as long as the rest.
    """
    delimiter = "\t" if "\t" in text.partition("\n")[0] else ","
    try:
        (_, headers), *rows = collect_rows(
            csv.reader(io.StringIO(text), delimiter=delimiter, strict=True), name, escaped=True
        )
    except (csv.Error, ValueError):
        return None
    if {len(set(headers)), *(len(cells) for _, cells in rows)} != {len(headers)}:
        return None
    columns = {header: [cells[place] for _, cells in rows] for place, header in enumerate(headers)}
    numbers, program = [number for number, _ in rows], ""
    if raven.has_own_columns(headers):
        columns, kept = raven.plain_columns(columns, name)
        numbers, program = [numbers[place] for place in kept], raven.PROGRAM
    labels = columns.get("label", columns.get("sound", [""]))
    return (columns, numbers, program) if columns.keys() <= {*COLUMNS, "sound", "path"} and all(labels) else None


def read_json(text: str, name: str, notes: list[str]) -> list[Row] | None:
    """A table as a JSON list with an object for each mark, which may stand under a key such as ``events``."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        return None
    if isinstance(content, dict):
        content = next((content[key] for key in content if header_key(key) in (*LABEL_NAMES, *_LISTS)), None)
    if not isinstance(content, list) or not all(isinstance(record, dict) for record in content):
        return None
    headers = dict.fromkeys(
        key for record in content for key, value in record.items() if not isinstance(value, dict | list)
    )
    columns = {key: ["" if one.get(key) is None else trim(str(one[key])) for one in content] for key in headers}
    return rows_of(columns, [f"{name} mark {number}" for number in range(1, len(content) + 1)], notes)


def rows_of(
    columns: Columns, origins: Sequence[str], notes: list[str], *, ignored: Collection[str] = (), program: str = ""
) -> list[Row] | None:
    """The marks in a table's cells, or None if it has no columns of times."""
    headers = {header_key(header): header for header in reversed(list(columns))}
    (starts, unit), (ends, end_unit), (lengths, length_unit) = (_times(columns, headers, role) for role in _WORDS)
    if starts is not None and ends is None and lengths is not None:
        ends, end_unit = [round(start + length, 9) for start, length in zip(starts, lengths, strict=True)], length_unit
    if starts is None or ends is None or (unit == "samples") != (end_unit == "samples"):
        return None
    details = _details(columns, headers)
    spare = [
        header
        for header in columns
        if header_key(header) not in HEADERS
        and header not in (*details.values(), *ignored)
        and not _NO_LABEL.fullmatch(header)
    ]
    blank = [""] * len(origins)
    if "tier" not in details and any(" - " in header and header_key(header) in HEADERS for header in columns):
        by_tier, others = {header: columns[header] for header in spare}, list[str]()  # ELAN gives each tier a column
    else:
        labels, others = _labels(columns, spare, notes, quietly=bool(program) or "status" in details)
        by_tier = {"": labels or blank}
    cells = {name: columns[details[name]] if name in details else blank for name in _DETAILS}
    channels = channel_numbers(cells["channel"])
    per_rater = program == "Label Studio"
    rows = []
    for tier, labels in (by_tier or {"": blank}).items():
        for n, label in enumerate(labels):
            place = Row(None, tier or cells["tier"][n], cells["recording"][n], cells["author"][n] * per_rater)
            if per_rater and math.isnan(starts[n]) and not label:
                rows += [place] if cells["status"][n] != "suggested" and (place.rater or "status" in details) else []
            elif label or not tier:
                said = {header: columns[header][n] for header in others if columns[header][n]}
                mark = _mark(
                    (starts[n], ends[n]), label, origins[n], {k: c[n] for k, c in cells.items()}, said, channels[n]
                )
                rows.append(place._replace(mark=mark, in_samples=unit == "samples"))
    return rows


def _times(columns: Columns, headers: Mapping[str, str], role: str) -> tuple[list[float] | None, str]:
    """A column of times, in seconds or else in samples."""
    key = next((key for key in _TIMES[role] if key in headers), None)
    if key is None:
        return None, ""
    unit = _TIMES[role][key]
    return [seconds(cell) / (1000 if unit == "ms" else 1) for cell in columns[headers[key]]], unit


def _details(columns: Columns, headers: Mapping[str, str]) -> dict[str, str]:
    """The header of each detail that the table has. Another program's 'status' or 'score' may mean something else."""
    found = {name: next((headers[key] for key in keys if key in headers), "") for name, keys in _DETAILS.items()}
    for name, values in (("status", STATUSES), ("picked", PICKS)):
        given = {cell.lower() for cell in columns.get(found[name], ())} - {""}
        if given and given.isdisjoint(values) and not columns.keys() >= set(COLUMNS):
            found[name] = ""
    if any(seconds(cell) > 1 or seconds(cell) < 0 for cell in columns.get(found["probability"], ()) if cell):
        found["probability"] = ""
    return {name: header for name, header in found.items() if header}


def _mark(
    span: Span, text: str, origin: str, cells: Mapping[str, str], said: Mapping[str, str], channel: int | None
) -> Mark:
    """`cells` are the row's `_DETAILS`, and `said` its other cells that are filled in."""
    label, status = split_status(" ".join(text.split()))
    probability = seconds(cells["probability"]) if cells["probability"] else math.nan
    note = next((header for header in said if header.lower() in _REMARKS), "")
    low_hz, high_hz = band(seconds(cells["low_hz"]), seconds(cells["high_hz"])) if cells["high_hz"] else (None, None)
    if status == "accepted" and cells["status"]:
        status = cells["status"] if cells["status"] in STATUSES else header_key(cells["status"])
    return Mark(
        *span,
        label,
        id=cells["id"],
        author=cells["author"],
        status=status or "accepted",
        probability=None if math.isnan(probability) else probability,
        channel=channel,
        low_hz=low_hz,
        high_hz=high_hz,
        reviewer=cells["reviewer"],
        picked=cells["picked"].lower(),
        note=said.get(note, ""),
        answers=tuple(item for item in said.items() if item[0] != note),
        origin=origin,
    )


def _labels(columns: Columns, spare: list[str], notes: list[str], *, quietly: bool) -> tuple[Sequence[str], list[str]]:
    """The labels, and the headers of the other columns that are filled in.

    They are the column named as one of labels; else those of yes and no named after findings; else the first of words.
    """
    filled = [header for header in spare if any(columns[header])]
    named = [header for name in LABEL_NAMES for header in filled if header_key(header) == name]
    if "timeformat" in map(header_key, columns):  # Audition's markers, whose 'Type' is Cue
        named = [header for header in filled if header_key(header) == "name"]
    flags = [h for h in filled if is_finding(h) and all(yes_no(cell) is not None for cell in columns[h] if cell)]
    if flags and not named:
        rows = zip(*(columns[header] for header in flags), strict=True)
        labels = [flags_label(zip(flags, (bool(yes_no(cell)) for cell in row), strict=True)) for row in rows]
        return labels, [header for header in filled if header not in flags]

    def doubt(header: str) -> tuple[bool, bool, bool]:
        cells = set(columns[header])
        numeric = not any(math.isnan(to_number(cell)) for cell in cells if cell)
        return header_key(header) in _REMARKS, not any(map(is_finding, cells)), numeric

    chosen = named[0] if named else min(filled, key=doubt, default=None)
    others = [header for header in filled if header != chosen]
    if others and not (quietly and named):
        shown = ", ".join(f"'{header}'" for header in others)
        notes.append(f"Events are labelled by the column '{chosen}', not {shown}. To use another, name it 'sound'.")
    return columns[chosen] if chosen else (), others


def cells_of(marks: Marks) -> dict[str, list[str]]:
    """The columns of `Marks.to_frame` for `as_track`, as text that a spreadsheet will not run."""
    track = as_track(marks)

    def text(value: str | float | None) -> str:
        return "" if value is None else neutralise(value) if isinstance(value, str) else str(value)

    cells = {name: [text(getattr(mark, name)) for mark in track] for name in COLUMNS}
    cells["author"] = [author or text(marks.author) for author in cells["author"]]
    if is_untouched(marks):
        cells["status"] = [""] * len(track)
    for question in dict.fromkeys(question for mark in track for question, _ in mark.answers):
        header = f"{question} (answer)" if question in cells else question
        cells[header] = [text(dict(mark.answers).get(question)) for mark in track]
    return cells


def write(marks: Marks) -> str:
    cells, out = cells_of(marks), io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([map(neutralise, cells), *zip(*cells.values(), strict=True)])
    return out.getvalue()
