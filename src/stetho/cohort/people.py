"""Finds the ids that belong to one person.

Each id stays a patient of the table, since two visits may have two labels. But they share a side of every split.
"""

import re
from collections.abc import Iterable

import pandas as pd

from stetho.cohort.label_kinds import words
from stetho.cohort.values import ById, plain_id

_WHO = r"(patient|subject|participant|person|child|study|record)"
_SECOND_ID = re.compile(
    r"(additional|alternate|alternative|alt|other|second|secondary|2nd|previous|prev|prior|former|old|earlier|linked"
    rf"|duplicate|original) ?({_WHO} ?)?(ids?|number|no|code|mrn)|({_WHO} ?)?id ?(2|alt|old|previous)"
    rf"|same ({_WHO} )?as( id)?|duplicate of|alias|also known as|aka|same {_WHO}( id)?"
)


def second_id_columns(columns: Iterable[str]) -> list[str]:
    return [column for column in columns if _SECOND_ID.fullmatch(words(column))]


def _ids_in(cell: str, patients: ById[str]) -> list[str]:
    """The ids that a cell lists, as the cohort spells them. ``no`` and ``0`` are none."""
    parts = [cell] if patients.spelling(cell) else map(plain_id, re.split(r"\s*[;,|+]\s*", cell))
    return [
        patients.spelling(part) or part
        for part in parts
        if re.search("[1-9]", part) or (part != "0" and patients.spelling(part))
    ]


def same_person(table: pd.DataFrame, columns: Iterable[str]) -> dict[str, str]:
    """For each patient who has other ids in the table, the first of that person's ids.

    >>> same_person(pd.DataFrame({"patient": ["1", "2", "3"], "Other ID": ["3", "", ""]}), ["Other ID"])
    {'1': '1', '3': '1'}
    """
    patients = ById((patient, patient) for patient in table["patient"].unique().tolist())
    groups: dict[str, set[str]] = {}
    for column in columns:
        pairs = table.loc[table[column] != "", ["patient", column]].drop_duplicates().to_numpy().tolist()
        links = [(patient, other) for patient, cell in pairs for other in _ids_in(cell, patients)]
        # Ids of another kind, such as hospital numbers, only join the patients who share one.
        mutual = len(set(links) & {(other, patient) for patient, other in links}) > len(links) / 2
        if not second_id_columns([column]) or (len(links) > 0.8 * len(patients.entries) and not mutual):
            links = [(patient, f"{column}: {cell}") for patient, cell in pairs if _ids_in(cell, patients)]
        for patient, other in links:
            joined = groups.get(patient, {patient}) | groups.get(other, {other})
            groups |= dict.fromkeys(joined, joined)
    present = {name: sorted(group & patients.entries.keys()) for name, group in groups.items()}
    return {name: ids[0] for name, ids in sorted(present.items()) if name in ids and len(ids) > 1}
