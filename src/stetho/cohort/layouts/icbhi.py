"""ICBHI 2017 (Rocha et al., Physiol. Meas. 40, 2019).

Recordings are named ``patient_index_site_mode_device``, each with a ``.txt`` of breaths: start, end, crackle, wheeze.
The tables of diagnoses, demographics and the official split are told by their rows, as copies rename them. They are
also looked for in the folder above, where the usual download keeps them.
"""

import math
import re
from dataclasses import dataclass, field
from itertools import permutations
from pathlib import Path
from typing import Any

from stetho.cohort.draft import Draft, make_table
from stetho.cohort.file_matching import without_suffix
from stetho.cohort.listing import File, by_stem, files_beside, nearest
from stetho.cohort.values import fold, parse_sex, plain_id, span_problem, split_of
from stetho.errors import SheetError
from stetho.tables.cells import MISSING, to_number, trim
from stetho.tables.read import SHEET_SUFFIXES, read_sheet
from stetho.tables.text import read_text
from stetho.wording import counted, listed

NAME = "ICBHI"
PATTERN = re.compile(r"(\d+)_(\d+[a-z]\d+)_([A-Z][a-z])_([sm]c)_([A-Za-z0-9]+)")
_SOUNDS = {(0.0, 0.0): "Normal", (1.0, 0.0): "Crackle", (0.0, 1.0): "Wheeze", (1.0, 1.0): "Both"}
_DIAGNOSES = {"healthy", "copd", "urti", "lrti", "asthma", "pneumonia", "bronchiectasis", "bronchiolitis"}
_TABLE_NAMES = re.compile(r"(?i)icbhi|diagnos|demograph|split|train.?test")


@dataclass
class _Tables:
    diagnoses: dict[str, str] = field(default_factory=dict)
    people: dict[str, dict[str, Any]] = field(default_factory=dict)
    #: The split of each recording, by its name without the device, which copies of the table get wrong.
    splits: dict[tuple[str, ...], str] = field(default_factory=dict)


def read(root: str, audio: list[File], files: list[File], used: set[str]) -> Draft:
    notes: list[str] = []
    texts = [file for file in files if file.suffix == ".txt" and PATTERN.fullmatch(file.stem)]
    cycles, spare = by_stem(texts), {PATTERN.findall(file.stem)[0][:4]: [file] for file in texts}
    tables = _read_tables(root, files, used, notes)
    rows, bare = [], []
    for file in audio:
        parts = PATTERN.findall(file.stem)[0]
        row = {"path": file.path, "origin": file.relative, "patient": parts[0], "site": parts[2], "device": parts[4]}
        row |= {"split": tables.splits.get(parts[:4], ""), **tables.people.get(parts[0], {})}
        row |= {"sound": "", "finding": "", "diagnosis": tables.diagnoses.get(parts[0], "")}
        found = nearest(file, cycles.get(fold(file.stem)) or spare.get(parts[:4], []))
        bare += [] if found else [file.stem]
        rows += [row | event for event in (_read_cycles(found[0]) if found else [{}])]
    if bare:
        notes.append(
            f"Warning: {counted(len(bare), 'recording')} without a .txt file got no events: {listed(bare, 3)}."
        )
    if tables.splits and (unsplit := sorted({Path(row["path"]).stem for row in rows if not row["split"]})):
        notes.append(f"Warning: The split table lacks {counted(len(unsplit), 'recording')}: {listed(unsplit, 3)}.")
    sides: dict[str, set[str]] = {}
    for parts, split in tables.splits.items():
        sides.setdefault(parts[0], set()).add(split)
    if both := sorted(patient for patient, splits in sides.items() if len(splits) > 1):
        notes.append(
            f"Split: ICBHI's split table puts patients {listed(both, 20)} on both the train and the test side."
        )
    return Draft(make_table(rows), NAME, notes)


def _read_cycles(file: File) -> list[dict[str, Any]]:
    try:
        return parse_cycles(read_text(file.path)[0], file.stem + file.suffix)
    except SheetError as error:
        return [{"problem": str(error)}]


def parse_cycles(text: str, name: str) -> list[dict[str, Any]]:
    """A row for each breath. The recording's finding is what its breaths hold between them."""
    rows: list[dict[str, Any]] = []
    for number, line in enumerate(map(trim, text.split("\n")), 1):
        cells = line.replace('"', "").replace(";", " ").split()
        cells = cells if len(cells) >= 4 and not cells[0].endswith(",") else re.findall(r'[^\s,;"]+', line)
        if (
            not cells
            or line.startswith("# ")
            or (not rows and not re.search(r"(^|[\s,;])[01][\s,;]+[01]\W*$|\d[.,]\d", line))
        ):
            continue
        start_s, end_s, crackle, wheeze = (to_number(c.replace(",", ".")) for c in [*cells, "", "", ""][:4])
        origin, sound = f"{name} line {number}", _SOUNDS.get((crackle, wheeze), "")
        problem = span_problem(origin, start_s, end_s)
        if not sound or len(cells) != 4 or math.isnan(start_s + end_s):
            problem = f"{origin} is not start, end, crackle (0 or 1) and wheeze (0 or 1). Correct it."
        rows.append(
            {"is_event": True, "start_s": start_s, "end_s": end_s, "sound": sound, "origin": origin, "problem": problem}
        )
    if not rows and text.strip():
        raise SheetError(f"{name} holds no lines of start, end, crackle and wheeze. Copy it again.")
    heard = {row["sound"] for row in rows}
    finding = _SOUNDS[float(bool(heard & {"Crackle", "Both"})), float(bool(heard & {"Wheeze", "Both"}))]
    return [row | {"finding": finding if heard - {""} else ""} for row in rows] or [{}]


def _read_tables(root: str, files: list[File], used: set[str], notes: list[str]) -> _Tables:
    def tables_among(files: list[File]) -> list[File]:
        kinds = {".txt", *SHEET_SUFFIXES}
        return [file for file in files if file.suffix in kinds and not PATTERN.match(file.stem)][:20]

    outside = tables_among([file for file in files_beside([root]) if _TABLE_NAMES.search(file.stem)])
    tables = _Tables()
    for file in (*tables_among(files), *outside):
        try:
            rows = _rows(file)
        except SheetError as error:
            notes += [f"Warning: {error}"] if _TABLE_NAMES.search(file.stem) else []
            continue
        if _take(rows, tables, file, notes):
            used.add(file.path)
            notes += [f"Read {file.relative} from the folder above."] if file in outside else []
    return tables


def _rows(file: File) -> list[list[str]]:
    rows = read_sheet(file.path, header=False).table.to_numpy().tolist()
    rows = [[cell for cell in row if cell] for row in rows]
    return [row[0].split() if len(row) == 1 else row for row in rows]


def _take(rows: list[list[str]], tables: _Tables, file: File, notes: list[str]) -> bool:
    """Add the rows to the table that most of them suit, unless an earlier file gave that table."""
    splits = {
        parts[0][:4]: split
        for row in rows
        for cell, other in permutations(row[:3], 2)
        if (parts := PATTERN.findall(without_suffix(cell))) and (split := split_of(other))
    }
    numbered = [(plain_id(row[0]), row[1:]) for row in rows if row and plain_id(row[0]).isdecimal()]
    pairs = [(patient, rest[0]) for patient, rest in numbered if len(rest) in (1, 2)]
    pairs = pairs or [(plain_id(row[1]), row[0]) for row in rows if len(row) == 2 and plain_id(row[1]).isdecimal()]
    people = {
        patient: {"age": to_number(rest[0]), "sex": parse_sex(rest[1])}
        for patient, rest in numbered
        if len(rest) in range(2, 6) and (parse_sex(rest[1]) or rest[1].casefold() in MISSING)
    }
    if len(splits) > len(rows) / 4 and not tables.splits:
        tables.splits = splits
    elif sum(fold(label) in _DIAGNOSES for _, label in pairs) > len(rows) / 4 and not tables.diagnoses:
        tables.diagnoses = dict(pairs)
        for patient in sorted({patient for patient, label in pairs if fold(tables.diagnoses[patient]) != fold(label)}):
            notes.append(f"Warning: {file.relative} gives patient {patient} two diagnoses, so it is left empty.")
            tables.diagnoses[patient] = ""
    elif len(people) > len(rows) / 4 and any(person["sex"] for person in people.values()) and not tables.people:
        tables.people = people
    else:
        return False
    return True
