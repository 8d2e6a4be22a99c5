"""Turns an export of Label Studio (CSV, TSV, JSON or JSON-MIN) into a plain table, for labels and ratings alike.

The table has ``path``, ``annotator`` and a column for each question and each field of the tasks. It has a row per
annotation, or one per marked region, with ``start_s``, ``end_s`` and ``sound``. Several choices are joined by ``+``.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from stetho.audio.source import AUDIO_SUFFIXES, file_name, open_bytes
from stetho.errors import SheetError
from stetho.files import PathLike
from stetho.tables.cells import header_key
from stetho.tables.grids import Grid, cell_text, collect_rows

if TYPE_CHECKING:
    import pandas as pd

PROGRAM = "Label Studio"
#: A row of a table, as text by header.
Record = dict[str, str]

_OWN = ("id", "annotation_id", "annotator", "created_at", "updated_at", "lead_time", "was_cancelled", "agreement")
_UPLOADED = re.compile(r"(?:.*/)?upload/(?:\d+/)?(?:[0-9a-f]{8}-)?([^/]+)")
_LOCAL = re.compile(r".*/local-files/?\?d=(.+)")


def is_json(text: str) -> bool:
    return re.match(r'\s*(\[\s*(\{|\]\s*$)|\{\s*")', text) is not None


def is_export(path: PathLike) -> bool:
    """Whether a JSON file comes from Label Studio, by its beginning. One that stetho wrote for it does not."""
    if file_name(path).lower().endswith(".label-studio.json"):
        return False
    with open_bytes(path, error=SheetError) as file:
        head = file.read(2**16).replace(b"\x00", b"")
    return re.search(rb'"(completed_by|from_name|annotation_id)"\s*:', head) is not None


def json_records(text: str, name: str, *, predictions: bool = False) -> list[Record]:
    """A JSON export as the rows of a CSV export, or none if it is other JSON.

    With `predictions`, a task that nobody has annotated gives its latest prediction, and each row has a ``status``.
    """
    try:
        content = json.loads(text)
        tasks = content if isinstance(content, list) else [content]
        return [
            {key: _text(value) for key, value in flat.items()} for task in tasks for flat in _flat(task, predictions)
        ]
    except json.JSONDecodeError as error:
        raise SheetError(
            f"{name} is cut off or damaged at line {error.lineno} ({error.msg}). Export it again."
        ) from error
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        return []


def json_grid(text: str, name: str) -> Grid:
    """A JSON export in the columns of a CSV export."""
    records = json_records(text, name)
    names = list(dict.fromkeys(key for record in records for key in record))
    if "annotation_id" not in names:
        raise SheetError(f"{name} is JSON, but holds no annotations from Label Studio. Save the table as CSV or XLSX.")
    rows = [[record.get(key, "") for key in names] for record in records]
    return Grid(collect_rows([names, *rows], name, first=0), has_names=True)


def _flat(task: dict[str, Any], predictions: bool) -> Iterator[dict[str, object]]:
    if "result" in task:  # cloud storage holds a file per annotation, with the task inside
        task = task["task"] | {"annotations": [task]}
    if not isinstance(task.get("data"), dict):
        yield task  # JSON-MIN is flat already
        return
    annotations = task.get("annotations") or task.get("completions")
    predicted = [one for one in task.get("predictions") or () if predictions and isinstance(one, dict)]
    status = {"status": "accepted" if annotations else "suggested"} if predictions else {}
    for annotation in annotations or predicted[-1:] or [{}]:
        who = annotation.get("completed_by") or annotation.get("model_version")
        answers: dict[str, list[object]] = {}
        for result in annotation.get("result") or ():
            if "from_name" in result:  # a relation between two regions has none
                own = {"region": result.get("id")} | ({"score": result.get("score")} if predictions else {})
                answers.setdefault(result["from_name"], []).append(result["value"] | own)
        yield task["data"] | answers | status | {
            "id": task.get("id"),
            "annotation_id": annotation.get("id"),
            "annotator": who.get("email") or who.get("id") if isinstance(who, dict) else who,
            "was_cancelled": annotation.get("was_cancelled"),
        }  # fmt: skip


def _text(value: object) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else cell_text(value)


def has_own_columns(table: pd.DataFrame) -> bool:
    return len({"annotator", "annotationid", "leadtime"} & set(map(header_key, table.columns))) > 1


def plain_table(table: pd.DataFrame, name: str, notes: list[str]) -> pd.DataFrame:
    """The table that the module describes. With regions, its rows are numbered afresh from 1."""
    import pandas as pd

    own = {header_key(column): column for column in _OWN}
    table = table.rename(columns={c: own[header_key(c)] for c in table if own.get(header_key(c), c) not in table})
    groups = plain_rows(table.to_dict("records"), name, notes)
    rows = [row for group in groups for row in group]
    numbers = [number for number, group in zip(table.index, groups, strict=True) for _ in group]
    notes.append(f"{name} was read as an export of {PROGRAM}.")
    index = pd.Index(numbers if len(set(numbers)) == len(rows) else range(1, len(rows) + 1), name="row", dtype=int)
    columns = dict.fromkeys(key for row in rows or [{"id": "", "annotator": ""}] for key in row)
    return pd.DataFrame({key: [row.get(key, "") for row in rows] for key in columns}, index=index, dtype=str)


def plain_rows(records: list[Record], name: str, notes: list[str]) -> list[list[Record]]:
    """For each annotation, its rows of the plain table: one, or one for each region, or none if it was skipped."""
    fields = list(dict.fromkeys(key for record in records for key in record if key not in _OWN))
    audio = next((field for field in fields if _names_audio([one.get(field, "") for one in records[:200]])), None)
    skipped = [record.get("was_cancelled", "").lower() in ("true", "1") for record in records]
    if any(skipped):
        notes.append(f"{name}: left out {sum(skipped):,} of the annotations, whose annotators skipped the task.")
    values = [{field: _values(one.get(field, "")) for field in fields if field != audio} for one in records]
    per_region = _asked_of_regions(values, name, notes)
    groups: list[list[Record]] = []
    for record, answers, is_skipped in zip(records, values, skipped, strict=True):
        whole = {"path": file_path(record.get(audio, ""))} if audio else {"id": record.get("id", "")}
        whole["annotator"] = record.get("annotator", "")
        groups.append([] if is_skipped else _rows(whole, answers, per_region))
    # Label Studio puts every region on channel 0, unless it shows the channels apart.
    if all(row.get("channel", "1") == "1" for group in groups for row in group) and "channel" not in fields:
        groups = [[{key: cell for key, cell in row.items() if key != "channel"} for row in group] for group in groups]
    return groups


def _is_region(value: object) -> bool:
    return isinstance(value, dict) and "start" in value and "end" in value


def _asked_of_regions(values: list[dict[str, list[Any]]], name: str, notes: list[str]) -> set[str]:
    """The questions that were asked of each region, though JSON-MIN and CSV list their answers without its times.

    Several answers to one question about the whole recording come as one object, and those about regions as a list.
    """
    asked = set()
    for field in values[0] if values else ():
        counts = [(len(one[field]), len(_regions(one))) for one in values if not any(map(_is_region, one[field]))]
        if any(answers > 1 for answers, _ in counts) and all(answers <= regions for answers, regions in counts):
            asked.add(field)
            if any(0 < answers < regions for answers, regions in counts):
                notes.append(
                    f"Warning: {name}: some annotations have fewer answers to '{field}' than regions, and do not say "
                    "which they belong to, so it is left empty there. Export the project as JSON, which does."
                )
    return asked


def _regions(answers: dict[str, list[Any]]) -> dict[tuple[str, ...], dict[str, list[str]]]:
    """What was said of each region, by its start, end, channel and id."""
    regions: dict[tuple[str, ...], dict[str, list[str]]] = {}
    for field, values in answers.items():
        for value in filter(_is_region, values):
            span = tuple(repr(value[edge]).strip("'").removesuffix(".0") for edge in ("start", "end"))
            channel = str(value["channel"] + 1) if isinstance(value.get("channel"), int) else ""
            key = (*span, channel, str(value.get("region") or ""))
            if "labels" not in value and key not in regions:
                key = next((other for other in regions if other[:2] == span), key)
            region = regions.setdefault(key, {})
            region.setdefault("sound" if "labels" in value else field, []).extend(_answers(value))
            if value.get("score") is not None:
                region["probability"] = [repr(value["score"])]
    return regions


def _rows(whole: Record, answers: dict[str, list[Any]], per_region: set[str]) -> list[Record]:
    regions = _regions(answers)
    for field, values in answers.items():
        loose = [_answers(value) for value in values if not _is_region(value)]
        if field in per_region and regions:
            for region, own in zip(regions.values(), loose if len(loose) == len(regions) else (), strict=False):
                region[field] = own
        elif given := [answer for own in loose for answer in own]:
            whole[field] = _joined(given)
    shared = {"sound (recording)" if field == "sound" else field: cell for field, cell in whole.items()}
    return [
        shared
        | {"start_s": start_s, "end_s": end_s}
        | {field: _joined(given) for field, given in region.items()}
        | ({"channel": channel} if channel else {})
        for (start_s, end_s, channel, _), region in regions.items()
    ] or [whole]


def file_path(url: str) -> str:
    """The file as it was before Label Studio took it in.

    >>> file_path("/data/upload/3/1a2b3c4d-P1_L1.wav"), file_path("/data/local-files/?d=ward%203/P1.wav")
    ('P1_L1.wav', 'ward 3/P1.wav')
    """
    found = _LOCAL.fullmatch(url) or _UPLOADED.fullmatch(url)
    return unquote(found[1]) if found else url


def _names_audio(cells: list[str]) -> bool:
    paths = [file_path(cell).partition("?")[0].lower() for cell in cells if cell]
    return sum(path.endswith(tuple(AUDIO_SUFFIXES)) for path in paths) > len(paths) / 2


def _values(cell: str) -> list[Any]:
    if cell.startswith(("[", "{")):
        try:
            value = json.loads(cell)
        except (ValueError, RecursionError):
            return [cell]
        return value if isinstance(value, list) else [value]
    return [cell] if cell else []


def _answers(value: Any) -> list[str]:
    if isinstance(value, dict):
        kinds = ("labels", "choices", "taxonomy", "rating", "number", "text")
        value = next((value[kind] for kind in kinds if kind in value), [])
    # A taxonomy gives each answer with the branches that lead to it.
    items = value if isinstance(value, list) else [value]
    return [cell_text(item[-1] if isinstance(item, list) and item else item).strip() for item in items]


def _joined(answers: list[str]) -> str:
    return "+".join(sorted(set(answers) - {""}))
