"""Finds the ids that belong to one person.

Each id stays a patient of the table, since two visits may have two labels. But they share a side of every split.
"""

import re
from collections.abc import Iterable

import pandas as pd

from stetho.cohort.meaning import words
from stetho.cohort.values import ById, plain_id

_WHO = r"(patient|subject|participant|person|child|study|record)"
_SECOND_ID = re.compile(
    r"(additional|alternate|alternative|alt|other|second|secondary|2nd|previous|prev|prior|former|old|earlier|linked"
    rf"|duplicate|original) ?({_WHO} ?)?(ids?|number|no|code|mrn)|({_WHO} ?)?id ?(2|alt|old|previous)"
    rf"|same ({_WHO} )?as( id)?|duplicate of|alias|also known as|aka|same {_WHO}( id)?"
)


def second_id_columns(columns: Iterable[str]) -> list[str]:
    return [column for column in columns if _SECOND_ID.fullmatch(words(column))]


def same_person(table: pd.DataFrame, columns: Iterable[str]) -> dict[str, str]:
    """For each patient who has other ids in the table, the first of that person's ids.

    >>> same_person(pd.DataFrame({"patient": ["1", "2", "3"], "Other ID": ["3", "", ""]}), ["Other ID"])
    {'1': '1', '3': '1'}
    """
    patients = ById((patient, patient) for patient in table["patient"].unique().tolist())
    groups: dict[str, set[str]] = {}
    for column in columns:
        pairs = table.loc[table[column] != "", ["patient", column]].drop_duplicates().to_numpy().tolist()
        for patient, cell in pairs:
            for other in [cell] if patients.spelling(cell) else re.split(r"\s*[;,|+]\s*", cell):
                if any(map(str.isdecimal, plain_id(other).lstrip("0"))) or patients.spelling(other):  # not 'no' or 0
                    other = patients.spelling(plain_id(other)) or other
                    joined = groups.get(patient, {patient}) | groups.get(other, {other})
                    groups |= dict.fromkeys(joined, joined)
    present = {name: sorted(group & patients.entries.keys()) for name, group in groups.items()}
    return {name: ids[0] for name, ids in sorted(present.items()) if name in ids and len(ids) > 1}
