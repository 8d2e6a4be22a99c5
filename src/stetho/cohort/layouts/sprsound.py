"""SPRSound (Zhang et al., IEEE TBioCAS 16(5), 2022).

Recordings are named ``patient_age_sex_site_number``. Each is paired by name, at any depth, with a JSON file of its
finding and its events in milliseconds. Diagnoses come from any sheet with ``patient_num`` and ``disease``.
"""

import json
import math
import re
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from stetho.audio.source import is_url
from stetho.cohort.draft import Draft, make_table
from stetho.cohort.listing import File, by_stem, nearest
from stetho.cohort.values import ById, fold, plain_id, span_problem
from stetho.errors import SheetError
from stetho.tables.cells import to_number, trim
from stetho.tables.read import SHEET_SUFFIXES, read_sheet
from stetho.tables.text import decode, read_bytes
from stetho.wording import counted, listed

NAME = "SPRSound"
PATTERN = re.compile(r"(\d+)_(\d+(?:\.\d+)?)_([01])_(p\d+)_\d+")


def read(root: str, audio: list[File], files: list[File], used: set[str]) -> Draft:
    notes: list[str] = []
    annotations = by_stem(file for file in files if file.suffix == ".json" and PATTERN.fullmatch(file.stem))
    diagnoses = _diagnoses(files, used, notes)
    rows, bare = [], []
    for file in audio:
        patient, age, sex, site = PATTERN.findall(file.stem)[0]
        row = {"path": file.path, "patient": patient, "age": float(age), "sex": "MF"[int(sex)], "site": site}
        row |= {"origin": file.relative, "sound": "", "finding": "", "diagnosis": _one(diagnoses.get(patient))}
        found = nearest(file, annotations.get(fold(file.stem), []))
        row |= _split((found[0].folders if found else ()) + file.folders, root)
        if found:
            rows += [row | event for event in _read_events(found[0], notes)]
        else:
            rows.append(row)
            bare.append(file.stem)
    if bare and annotations:
        notes.append(
            f"Warning: {counted(len(bare), 'recording')} without a JSON file got no labels: {listed(bare, 3)}."
        )
    elif bare:
        notes.append("No JSON files were found, so there are no events. For them, give the folder that holds both.")
    if alone := annotations.keys() - {fold(file.stem) for file in audio}:
        notes.append(f"Warning: {counted(len(alone), 'JSON file')} without audio left out: {listed(sorted(alone), 3)}.")
    return Draft(make_table(rows), NAME, notes)


@lru_cache(maxsize=64)
def _split(folders: tuple[str, ...], root: str) -> dict[str, str]:
    """The release's own split, from the names of the folders. Its two test sets are told apart by `test_set`."""
    for name in map(fold, (*reversed(folders), "" if is_url(root) else Path(root).name)):
        if kind := re.match(r"(inter|intra)([\W_]|$)", name):
            return {"split": "test", "test_set": kind[1]}
    for name in map(fold, (*reversed(folders), "" if is_url(root) else Path(root).name)):
        if kind := re.fullmatch(r"(train|test|valid)(ing|ation)?[\W_]*(\d{4})?[\W_]*(wav|json|set|data|audio)?", name):
            return {"split": kind[1].replace("valid", "validation")}
    return {}


def _read_events(file: File, notes: list[str]) -> list[dict[str, Any]]:
    name = file.stem + file.suffix
    with suppress(OSError, UnicodeError, SheetError), open(file.path, "rb", buffering=0) as plain:  # noqa: PTH123
        return parse_annotation(plain.read(2**16).decode(), name)  # the usual file, thousands of times over
    try:
        text, guesses = decode(read_bytes(file.path), name)
        notes += guesses
        return parse_annotation(text, name)
    except SheetError as error:
        return [{"problem": str(error)}]


def parse_annotation(text: str, name: str) -> list[dict[str, Any]]:
    """The rows of one JSON file: an event each in the order of time, or one row with only the finding."""
    try:
        document = json.loads(text)
        finding = document.get("record_annotation", document.get("recording_annotation"))
        events = document.get("event_annotation") or []
        if finding is None and "event_annotation" not in document:
            raise KeyError("record_annotation")
        shared = {"finding": _label(finding)}
        rows = [shared | _event(event, f"{name} event {number}") for number, event in enumerate(events, 1)]
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise SheetError(f"{name} is no SPRSound annotation ({cause}). Copy it again.") from error
    return sorted(rows, key=lambda row: (row["start_s"], row["end_s"])) or [shared]


def _label(value: str | None) -> str:
    return trim((value or "").encode(errors="replace").decode())


def _seconds(milliseconds: str) -> float:
    plain = milliseconds.isdecimal() and len(milliseconds) < 12
    return (int(milliseconds) if plain else to_number(milliseconds.strip())) / 1000


def _event(event: dict[str, Any], origin: str) -> dict[str, Any]:
    start_s, end_s = _seconds(str(event.get("start"))), _seconds(str(event.get("end")))
    problem = span_problem(origin, start_s, end_s)
    if math.isnan(start_s + end_s):
        problem = f"{origin} has no start and end in milliseconds. Correct the file."
    row = {"is_event": True, "start_s": start_s, "end_s": end_s, "sound": _label(event.get("type"))}
    return row | {"origin": origin, "problem": problem}


def _diagnoses(files: list[File], used: set[str], notes: list[str]) -> ById[str]:
    pairs: list[tuple[str, str]] = []
    for file in [file for file in files if file.suffix in SHEET_SUFFIXES][:20]:
        try:
            sheet = read_sheet(file.path, expect=("patient_num", "disease"))
        except SheetError as error:
            notes.append(f"Warning: {error}")
            used.add(file.path)
            continue
        if (patient := sheet.find("patient_num")) and (disease := sheet.find("disease", "diagnosis")):
            used.add(file.path)
            notes += sheet.notes
            rows = zip(sheet.table[patient].tolist(), sheet.table[disease].tolist(), strict=True)
            pairs += [(plain_id(name), label) for name, label in rows if label not in ("", "-")]
    diagnoses = ById(pairs)
    if torn := [patient for patient, labels in diagnoses.entries.items() if not _one(labels)]:
        notes.append(
            f"Warning: The patient summaries disagree on patient {listed(torn)}, so that diagnosis is left empty."
        )
    return diagnoses


def _one(labels: list[str]) -> str:
    return labels[0] if len(set(map(fold, labels))) == 1 else ""
