"""Turns an export of Label Studio (CSV, TSV, JSON or JSON-MIN) into a plain table, for labels and ratings alike.

The table has ``path``, ``annotator`` and a column for each question and each field of the tasks. It has a row per
annotation, or one per marked region, with ``start_s``, ``end_s`` and ``sound``. Several choices are joined by ``+``.
"""

import json
import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

import pandas as pd

from stetho.audio.source import AUDIO_SUFFIXES, open_bytes
from stetho.errors import SheetError
from stetho.files import PathLike
from stetho.tables.cells import header_key
from stetho.tables.grids import Grid, cell_text, collect_rows

PROGRAM = "Label Studio"

_OWN = ("id", "annotation_id", "annotator", "created_at", "updated_at", "lead_time", "was_cancelled", "agreement")
_UPLOADED = re.compile(r"(?:.*/)?upload/(?:\d+/)?(?:[0-9a-f]{8}-)?([^/]+)")
_LOCAL = re.compile(r".*/local-files/?\?d=(.+)")


def is_json(text: str) -> bool:
    return re.match(r'\s*(\[\s*(\{|\]\s*$)|\{\s*")', text) is not None


def is_export(path: PathLike) -> bool:
    """Whether a JSON file comes from Label Studio, by its beginning."""
    with open_bytes(path, error=SheetError) as file:
        head = file.read(2**16).replace(b"\x00", b"")
    return re.search(rb'"(completed_by|from_name|annotation_id)"\s*:', head) is not None


def json_grid(text: str, name: str) -> Grid:
    """A JSON export in the columns of a CSV export."""
    try:
        content = json.loads(text)
        records = [record for task in (content if isinstance(content, list) else [content]) for record in _flat(task)]
    except json.JSONDecodeError as error:
        raise SheetError(
            f"{name} is cut off or damaged at line {error.lineno} ({error.msg}). Export it again."
        ) from error
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        records = []
    names = list(dict.fromkeys(key for record in records for key in record))
    if "annotation_id" not in names:
        raise SheetError(f"{name} is JSON, but holds no annotations from Label Studio. Save the table as CSV or XLSX.")
    rows = [[_text(record.get(key)) for key in names] for record in records]
    return Grid(collect_rows([names, *rows], name, first=0), has_names=True)


def _flat(task: dict[str, Any]) -> Iterator[dict[str, Any]]:
    if "result" in task:  # cloud storage holds a file per annotation, with the task inside
        task = task["task"] | {"annotations": [task]}
    if not isinstance(task.get("data"), dict):
        yield task  # JSON-MIN is flat already
        return
    for annotation in task.get("annotations") or task.get("completions") or [{}]:
        who = annotation.get("completed_by")
        answers: dict[str, list[Any]] = {}
        for result in annotation.get("result") or ():
            if "from_name" in result:  # a relation between two regions has none
                answers.setdefault(result["from_name"], []).append(result["value"])
        yield task["data"] | answers | {
            "id": task.get("id"),
            "annotation_id": annotation.get("id"),
            "annotator": who.get("email") or who.get("id") if isinstance(who, dict) else who,
            "was_cancelled": annotation.get("was_cancelled"),
        }  # fmt: skip


def _text(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else cell_text(value)


def has_own_columns(table: pd.DataFrame) -> bool:
    return len({"annotator", "annotationid", "leadtime"} & set(map(header_key, table.columns))) > 1


def plain_table(table: pd.DataFrame, name: str, notes: list[str]) -> pd.DataFrame:
    """The table that the module describes. With regions, its rows are numbered afresh from 1."""
    own = {header_key(column): column for column in _OWN}
    table = table.rename(columns={c: own[header_key(c)] for c in table if own.get(header_key(c), c) not in table})
    fields = [column for column in table.columns if column not in _OWN]
    audio = next((column for column in fields if _names_audio(table[column])), None)
    if "was_cancelled" in table and (skipped := table["was_cancelled"].str.lower().isin(["true", "1"])).any():
        notes.append(f"{name}: left out {skipped.sum():,} of the annotations, whose annotators skipped the task.")
        table = table[~skipped]
    rows, numbers = [], []
    for number, record in zip(table.index, table.to_dict("records"), strict=True):
        whole = {"path": file_path(record[audio])} if audio else {"id": record.get("id", "")}
        whole["annotator"] = record.get("annotator", "")
        regions: dict[tuple[str, str], dict[str, list[str]]] = {}
        for field in (field for field in fields if field != audio):
            answers: list[str] = []
            for value in _values(record[field]):
                if isinstance(value, dict) and "start" in value and "end" in value:
                    region = regions.setdefault((cell_text(value["start"]), cell_text(value["end"])), {})
                    region.setdefault("sound" if "labels" in value else field, []).extend(_answers(value))
                else:
                    answers += _answers(value)
            if answers:
                whole[field] = _joined(answers)
        for (start_s, end_s), region in regions.items():
            answers_there = {field: _joined(answers) for field, answers in region.items()}
            shared = {"sound (recording)" if field == "sound" else field: cell for field, cell in whole.items()}
            rows.append(shared | {"start_s": start_s, "end_s": end_s} | answers_there)
        rows += [] if regions else [whole]
        numbers += [number] * max(len(regions), 1)
    notes.append(f"{name} was read as an export of {PROGRAM}.")
    index = pd.Index(numbers if len(numbers) == len(table) else range(1, len(rows) + 1), name="row", dtype=int)
    columns = dict.fromkeys(["path" if audio else "id", "annotator", *(key for row in rows for key in row)])
    return pd.DataFrame({key: [row.get(key, "") for row in rows] for key in columns}, index=index, dtype=str)


def file_path(url: str) -> str:
    """The file as it was before Label Studio took it in.

    >>> file_path("/data/upload/3/1a2b3c4d-P1_L1.wav"), file_path("/data/local-files/?d=ward%203/P1.wav")
    ('P1_L1.wav', 'ward 3/P1.wav')
    """
    found = _LOCAL.fullmatch(url) or _UPLOADED.fullmatch(url)
    return unquote(found[1]) if found else url


def _names_audio(cells: pd.Series) -> bool:
    paths = [file_path(cell).partition("?")[0].lower() for cell in cells.head(200).tolist() if cell]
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
