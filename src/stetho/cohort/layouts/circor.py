"""The CirCor DigiScope data set (Oliveira et al., IEEE JBHI 26(6), 2022).

Recordings are named ``patient_site`` or ``patient_site_number``. The labels keep their published names. They come from
``training_data.csv``, or else from each patient's ``.txt``. `stetho.cohort.layouts.heart_marks` reads the ``.tsv``.
"""

import re
from collections.abc import Iterable
from pathlib import Path

from stetho.cohort.draft import Draft, make_table
from stetho.cohort.listing import File, by_stem, files_beside, nearest
from stetho.cohort.values import parse_sex, plain_id
from stetho.errors import SheetError
from stetho.tables.read import SHEET_SUFFIXES, read_sheet
from stetho.tables.text import read_text
from stetho.wording import counted, listed

NAME = "CirCor"
PATTERN = re.compile(r"(\d{4,6})_(AV|PV|TV|MV|Phc)(?:_\d+)?")
_OWN_HEADERS = ("Patient ID", "Murmur", "Murmur locations", "Campaign")
Facts = dict[str, str]


def confirms(root: str, own: list[File], audio: list[File], files: list[File]) -> bool:
    """Other studies name the valves alike, so nearly all the names must fit."""
    return len(own) >= 0.9 * len(audio)


def holds_states(file: File, labels: Iterable[str]) -> bool:
    """Whether a file with marks of these labels is a recording's ``.tsv``, which numbers the parts of each beat."""
    return file.suffix == ".tsv" and bool(PATTERN.fullmatch(file.stem)) and set(labels) <= set("01234")


def read(root: str, audio: list[File], files: list[File], used: set[str]) -> Draft:
    notes: list[str] = []
    people = _read_table(root, files, used)
    texts = by_stem(file for file in files if file.suffix == ".txt")
    rows = []
    for file in audio:
        patient, site = PATTERN.findall(file.stem)[0]
        if patient not in people:
            found = nearest(file, texts.get(patient, []))
            people[patient] = _read_text(found[0].path, notes) if found else {}
        rows.append({"path": file.path, "origin": file.relative, "patient": patient, "site": site} | people[patient])
    used.update(file.path for file in files if file.suffix == ".tsv" and PATTERN.fullmatch(file.stem))
    bare = [patient for patient in dict.fromkeys(row["patient"] for row in rows) if not people[patient]]
    if bare and any(people.values()):
        notes.append(f"Warning: No row or .txt file describes {counted(len(bare), 'patient')}: {listed(bare)}.")
    return Draft(make_table(rows), NAME, notes)


def _read_table(root: str, files: list[File], used: set[str]) -> dict[str, Facts]:
    sheets = [file for file in files if file.suffix in SHEET_SUFFIXES and not PATTERN.fullmatch(file.stem)][:20]
    people: dict[str, Facts] = {}
    for file in (*sheets, *(file for file in files_beside([root]) if file.relative == f"{Path(root).name}.csv")):
        try:
            table = read_sheet(file.path, expect=_OWN_HEADERS).table
        except SheetError:
            continue  # it is tried again as a sheet of labels, and named then
        if set(_OWN_HEADERS) <= set(table.columns):
            used.add(file.path)
            people = {plain_id(row.pop("Patient ID")): _facts(row) for row in table.to_dict("records")} | people
    return people


def _read_text(path: str, notes: list[str]) -> Facts:
    try:
        text = read_text(path)[0]
    except SheetError as error:
        notes.append(f"Warning: {error}")
        return {}
    fields = dict(re.findall(r"(?m)^#\s*([^:\n]+):[ \t]*(.*?)\s*$", text))
    sites = re.findall(r"(?m)^(AV|PV|TV|MV|Phc) ", text)
    return _facts({"Locations": "+".join(sites)} | fields) if fields else {}


def _facts(fields: Facts) -> Facts:
    """``Age`` is a group such as Infant, so it stays a label, under the name that any sheet's column would get."""
    facts = {name: "" if value.casefold() == "nan" else plain_id(value) for name, value in fields.items()}
    return {"sex": parse_sex(facts.pop("Sex", "")), "sheet_Age": facts.pop("Age", "")} | facts
