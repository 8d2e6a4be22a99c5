"""Label Studio's tasks. `tables.label_studio` unpacks them, and `table` makes marks of that."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING
from urllib.parse import quote

from stetho.cohort.marks.formats import table
from stetho.cohort.marks.formats.rows import Row
from stetho.cohort.marks.formats.tracks import as_track, is_untouched, label_with_status
from stetho.cohort.marks.mark import Mark
from stetho.tables import label_studio

if TYPE_CHECKING:
    from stetho.cohort.marks.collection import Marks


def read(text: str, name: str, notes: list[str]) -> list[Row] | None:
    """The regions of a JSON export. A task that nobody has annotated gives its predictions, as suggestions."""
    records = label_studio.json_records(text, name, predictions=True)
    if not any("annotation_id" in record for record in records):
        return table.read_json(text, name, notes)
    rows = [row for rows in label_studio.plain_rows(records, name, notes) for row in rows]
    names = dict.fromkeys(("start_s", "end_s", "annotator", *(key for row in rows for key in row)))
    columns = {key: [row.get(key, "") for row in rows] for key in names}
    origins = [f"{name} region {number}" for number in range(1, len(rows) + 1)]
    return table.rows_of(columns, origins, notes, program=label_studio.PROGRAM)


def write(marks: Marks) -> str:
    """A task to import. Suggestions are its pre-annotation, and reviewed marks its annotation."""
    results = [result for number, mark in enumerate(as_track(marks), 1) for result in _results(mark, number, marks)]
    task: dict[str, object] = {"data": {"audio": f"/data/local-files/?d={quote(marks.recording.name)}"}}
    if is_untouched(marks):
        authors = sorted({mark.author or marks.author for mark in marks} - {""})
        task["predictions"] = [{"model_version": ", ".join(authors) or "stetho", "result": results}]
    else:
        task["annotations"] = [{"result": results}]
    return json.dumps([task], indent=1, ensure_ascii=False, default=lambda number: number.item()) + "\n"


def _results(mark: Mark, number: int, marks: Marks) -> list[dict[str, object]]:
    """The region, then what was said of it."""
    span = {"start": mark.start_s, "end": mark.end_s} | ({"channel": mark.channel - 1} if mark.channel else {})
    shared = {"id": f"mark{number}", "to_name": "audio", "original_length": marks.recording.duration_s}
    said = [("label", "labels", "labels", label_with_status(mark))]
    said += [("note", "textarea", "text", mark.note)] if mark.note else []
    said += [(question, "choices", "choices", answer) for question, answer in mark.answers]
    results: list[dict[str, object]] = [
        shared | {"from_name": name, "type": kind, "value": span | {key: [text]}} for name, kind, key, text in said
    ]
    if mark.probability is not None:
        results[0]["score"] = mark.probability
    return results
