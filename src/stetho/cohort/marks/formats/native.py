"""stetho's own JSON, which holds everything. It is a stored format: every version must keep opening."""

from __future__ import annotations

import json
import math
import re
from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Any, TypedDict

from stetho.cohort.marks.fingerprint import Recording
from stetho.cohort.marks.labels import KINDS
from stetho.cohort.marks.mark import Fault, Mark, mark_problem
from stetho.errors import SheetError, did_you_mean

if TYPE_CHECKING:
    from stetho.cohort.marks.collection import Marks

FORMAT, VERSION = "stetho-marks", 1

_DEFAULTS = {one.name: one.default for one in fields(Mark) if one.compare}
_NUMBERS = ("start_s", "end_s", "probability", "low_hz", "high_hz")
_TYPES = dict.fromkeys(_DEFAULTS, (str,)) | dict.fromkeys(_NUMBERS, (float, int)) | {"channel": (int,)}


class Heading(TypedDict, total=False):
    """What a file says of the whole recording, as the arguments of `Marks`."""

    recording: Recording
    reviewed_throughout: tuple[str, ...]
    author: str
    label: str
    note: str
    own_labels: tuple[str, ...]


def is_native(text: str) -> bool:
    return f'"{FORMAT}"' in text and text.lstrip().startswith("{")


def to_record(mark: Mark) -> dict[str, object]:
    """A mark as it stands in the file. Fields that have their default are left out, but for the status."""
    record = {name: value for name, default in _DEFAULTS.items() if (value := getattr(mark, name)) != default}
    return (
        {"id": mark.id} | record | {"status": mark.status} | ({"answers": dict(mark.answers)} if mark.answers else {})
    )


def write(marks: Marks) -> str:
    """A mark to a line, so that people and version control can read it."""
    from stetho._version import __version__

    heading = {"format": FORMAT, "version": VERSION, "stetho": __version__, "recording": asdict(marks.recording)}
    heading |= {name: getattr(marks, name) for name in Heading.__annotations__ if name != "recording"}
    lines = [f'  "{name}": {_dumps(value)},' for name, value in heading.items()]
    rows = ",\n".join(f"    {_dumps(to_record(mark))}" for mark in marks)
    return "\n".join(["{", *lines, '  "marks": [', *filter(None, [rows]), "  ]", "}", ""])


def _dumps(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False, default=lambda number: number.item())


def read(text: str, name: str, faults: list[Fault]) -> tuple[Heading, list[Mark]]:
    """The heading and the marks. Those that cannot be read go to `faults`."""
    try:
        content = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        place = f" at line {error.lineno} ({error.msg})" if isinstance(error, json.JSONDecodeError) else ""
        raise SheetError(f"{name} is cut off or damaged{place}. Mend it there, or restore it from a copy.") from error
    version = content.get("version")
    if isinstance(version, int | float) and version > VERSION:
        raise SheetError(f"{name} holds marks of version {version}, from a newer stetho. Upgrade stetho to read it.")
    try:
        heading, records = _heading(content), _typed(content["marks"], list)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise SheetError(f"{name} is damaged: {cause}. Mend it, or restore it from a copy.") from error
    lines = [number for number, line in enumerate(text.split("\n"), 1) if '"start_s":' in line]
    marks = []
    for index, record in enumerate(records):
        origin = f"{name} line {lines[index]}" if len(lines) == len(records) else f"{name} mark {index + 1}"
        try:
            marks.append(from_record(record, origin))
        except SheetError as error:
            faults.append((Mark(math.nan, math.nan, "", origin=origin), str(error)))
    return heading, marks


def from_record(record: object, origin: str) -> Mark:
    """The reverse of `to_record`. Raises `SheetError` for a record that is no mark."""
    if not isinstance(record, dict) or not record.keys() >= {"start_s", "end_s", "label"}:
        raise SheetError(f"{origin} is no mark. Give it a start_s, an end_s and a label.")
    values: dict[str, Any] = {"start_s": math.nan, "end_s": math.nan, "label": "", "answers": ()}
    for key, value in record.items():
        if key not in _TYPES:
            if hint := did_you_mean(key, _TYPES.keys() - record.keys()):
                raise SheetError(f"{origin} has the unknown field '{key}'.{hint}")
            values["answers"] += ((key, str(value)),)
        elif key == "answers" and isinstance(value, dict):
            values[key] += tuple((question, str(answer)) for question, answer in value.items())
        elif key != "answers" and type(value) in _TYPES[key]:
            values[key] = float(value) if key in _NUMBERS else value
        elif key == "id" and isinstance(value, int):
            values[key] = str(value)
        elif value is not None:
            wanted = "an object" if key == "answers" else "text" if _TYPES[key] == (str,) else "a number"
            raise SheetError(f"{origin} has {_shown(value)} as its {key}. Write {wanted}.")
    values["status"] = values.get("status", "accepted").strip().lower()
    mark = Mark(**values, origin=origin)
    if problem := mark_problem(mark):
        raise SheetError(problem)
    return mark


def _heading(content: dict[str, Any]) -> Heading:
    float(content["version"])
    sound = _typed(content.get("recording") or {}, dict)
    prints, kinds = _texts(sound.get("fingerprints")), _texts(content.get("reviewed_throughout"))
    if not all(re.fullmatch("[0-9a-f]+", one) for one in prints):
        raise ValueError("a fingerprint is not hexadecimal")
    if strange := [kind for kind in kinds if kind not in KINDS]:
        raise ValueError(f"'{strange[0]}' is none of the kinds {', '.join(KINDS)}")
    duration_s = float(sound.get("duration_s") or 0)
    if not 0 <= duration_s < math.inf:
        raise ValueError(f"its recording lasts {duration_s} s")
    channels = min(max(int(sound.get("channels", 1)), 1), 1024)
    author, label, note = (_typed(content.get(key) or "", str) for key in ("author", "label", "note"))
    return Heading(
        recording=Recording(_typed(sound.get("name") or "", str), duration_s or None, prints, channels),
        reviewed_throughout=kinds,
        author=author,
        label=label,
        note=note,
        own_labels=_texts(content.get("own_labels")),
    )


def _texts(value: object) -> tuple[str, ...]:
    return tuple(_typed(item, str) for item in _typed(value or [], list))


def _typed(value: object, kind: type) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"{_shown(value)} stands where a value of the type {kind.__name__} belongs")
    return value


def _shown(value: object) -> str:
    return json.dumps(value)[:40]
