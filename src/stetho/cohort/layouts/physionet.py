"""The PhysioNet/CinC Challenge 2016 (Liu et al., Physiol. Meas. 37, 2016).

Recordings are named by their source and a number, as ``a0001``. Each folder's ``REFERENCE.csv`` has no header, and
gives -1 for normal and 1 for abnormal. The folders are sources, not classes or splits. No patient ids were published.
"""

import re
from pathlib import Path

from stetho.audio.source import is_url
from stetho.cohort.draft import Draft, make_table
from stetho.cohort.listing import File
from stetho.cohort.values import plain_id
from stetho.errors import SheetError
from stetho.tables.read import read_sheet
from stetho.wording import counted, listed

NAME = "PhysioNet 2016"
PATTERN = re.compile(r"[a-i]\d{4,5}")
_OUTCOMES = {"-1": "Normal", "1": "Abnormal"}
_QUALITIES = {"0": "Poor", "1": "Good"}


def confirms(root: str, own: list[File], audio: list[File], files: list[File]) -> bool:
    """Such names are common, so a reference table or a folder must bear them out."""
    folders = {"" if is_url(root) else Path(root).name, *(name for file in own for name in file.folders)}
    known = any(re.fullmatch(r"training-[a-f]", name) for name in folders)
    return known or any(file.stem == "REFERENCE" and file.suffix == ".csv" for file in files)


def read(root: str, audio: list[File], files: list[File], used: set[str]) -> Draft:
    notes: list[str] = []
    labels = _references(files, used, notes)
    originals = {file.stem for file in audio if "validation" not in file.folders}
    copies = {file for file in audio if "validation" in file.folders and file.stem in originals}
    if copies:
        notes.append(f"Left out the {counted(len(copies), 'recording')} in 'validation': they are copies of others.")
    rows = [
        {"path": file.path, "origin": file.relative, **labels.get(file.stem, {}), "source": f"training-{file.stem[0]}"}
        for file in audio
        if file not in copies
    ]
    if labels and (bare := [file.stem for file in audio if file.stem not in labels]):
        notes.append(f"Warning: No REFERENCE.csv lists {counted(len(bare), 'recording')}: {listed(bare, 3)}.")
    notes.append("The folders training-a, training-b... were read as the label 'source', not as classes or a split.")
    return Draft(make_table(rows), NAME, notes)


def _references(files: list[File], used: set[str], notes: list[str]) -> dict[str, dict[str, str]]:
    """Each recording's labels. ``REFERENCE.csv`` gives the outcome; the later tables add the signal's quality."""
    labels: dict[str, dict[str, str]] = {}
    tables = [file for file in files if file.stem.upper().startswith("REFERENCE") and file.suffix == ".csv"]
    for file in sorted(tables, key=lambda file: (len(file.stem), "validation" in file.folders)):
        try:
            rows = read_sheet(file.path, header=False).table.to_numpy().tolist()
        except SheetError as error:
            notes.append(f"Warning: {error}")
            used.add(file.path)
            continue
        rows = [[plain_id(cell) for cell in row] for row in rows if PATTERN.fullmatch(row[0]) and len(row) > 1]
        if not rows or any(row[1] not in _OUTCOMES for row in rows):
            continue  # some other sheet
        used.add(file.path)
        for name, outcome, *quality in rows:
            own = labels.setdefault(name, {"outcome": _OUTCOMES[outcome]})
            if quality and quality[0] in _QUALITIES:
                own.setdefault("quality", _QUALITIES[quality[0]])
    return labels
