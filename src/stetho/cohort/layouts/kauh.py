"""KAUH (Fraiwan et al., Data in Brief 35, 2021).

Recordings are named ``<filter>P<patient>_<diagnosis>,<sound>,<site>,<age>,<sex>``. The three filters of one
stethoscope count as devices. The sound is the recording's `finding`, and ``N`` is spelled out.
"""

import re

from stetho.cohort.draft import Draft, make_table
from stetho.cohort.listing import File
from stetho.cohort.values import parse_age, parse_sex

NAME = "KAUH"
PATTERN = re.compile(r"(?i)([BDE])P(\d+)[_-]([^,]*),([^,]*),([^,]*),([^,]*),\s*([FM]?).*")
_FILTERS = {"B": "Bell", "D": "Diaphragm", "E": "Extended"}


def read(root: str, audio: list[File], files: list[File], used: set[str]) -> Draft:
    rows = []
    for file in audio:
        mode, patient, diagnosis, sound, site, age, sex = (" ".join(p.split()) for p in PATTERN.findall(file.stem)[0])
        row = {"path": file.path, "origin": file.relative, "patient": patient, "device": _FILTERS[mode.upper()]}
        rows.append({
            **row, "site": site.upper(), "age": parse_age(age), "sex": parse_sex(sex),
            "finding": "Normal" if sound.upper() == "N" else sound,
            "diagnosis": "Healthy" if diagnosis.upper() == "N" else re.sub(r"(?i)\s*\+\s*|\s+and\s+", " + ", diagnosis),
        })  # fmt: skip
    used.update(file.path for file in files if file.stem.casefold() == "data annotation")  # repeats the names
    return Draft(make_table(rows), NAME)
