"""Makes one cohort of several sources.

The same id in two sources is one patient, since splitting one person in two would leak across folds. The exceptions
are two different public data sets, and sources whose shared ids disagree on diagnosis, sex or age: there, the later
source's shared ids get its name as a prefix.
"""

from collections.abc import Sequence

import pandas as pd

from stetho.cohort.draft import Draft, stack
from stetho.cohort.layouts import circor, icbhi, kauh, physionet, sprsound
from stetho.cohort.values import fold
from stetho.tables.columns import mapped
from stetho.wording import counted, listed

PUBLIC_LAYOUTS = (sprsound, icbhi, kauh, circor, physionet)
PUBLIC_NAMES = {layout.NAME for layout in PUBLIC_LAYOUTS}


def combine(drafts: Sequence[Draft], names: Sequence[str]) -> Draft:
    """Stack the drafts, whose sources are called `names`."""
    if len(drafts) == 1:
        return drafts[0]
    notes = [note for draft in drafts for note in draft.notes]
    people = [_people(draft.table) for draft in drafts]
    ids = [{patient: patient for patient in own.index} for own in people]  # each id as given, and as it will be
    for later, draft in enumerate(drafts):
        prefix = names[later] if names.count(names[later]) == 1 else f"{names[later]}-{later + 1}"
        apart: dict[str, str] = {}
        same: dict[str, str] = {}
        for earlier in range(later):
            shared = people[later].index.intersection(people[earlier].index).tolist()
            if not shared:
                continue
            which = (
                f"{names[earlier]} and {names[later]} share {counted(len(shared), 'patient id')} ({listed(shared, 3)})"
            )
            layouts = {drafts[earlier].layout, draft.layout}
            public = layouts <= PUBLIC_NAMES
            if len(layouts) > 1 if public else _disagree(people[earlier].loc[shared], people[later].loc[shared]):
                apart |= {patient: f"{prefix}:{patient}" for patient in shared}
                notes.append(f"Warning: {which}, but as different people. The later ones are now '{prefix}:<id>'.")
                continue
            same |= {patient: ids[earlier][patient] for patient in shared}
            if not public:
                notes.append(f"{which}, taken as the same people. If they are not, give them different ids.")
        ids[later] |= apart | same
        draft.table["patient"] = mapped(draft.table["patient"], (ids[later] | {"": ""}).__getitem__)
    layout = " + ".join(dict.fromkeys(draft.layout for draft in drafts))
    combined = Draft(stack([draft.table for draft in drafts]), layout, notes)
    for draft in drafts:
        combined.reading.add(draft.reading)
    if not all("patient" in draft.reading.from_folders for draft in drafts):  # only guesses may be looked for again
        combined.reading.from_folders[:] = [name for name in combined.reading.from_folders if name != "patient"]
    return combined


def _people(table: pd.DataFrame) -> pd.DataFrame:
    people = table[table["patient"] != ""].drop_duplicates("patient").set_index("patient")
    return people.reindex(columns=["diagnosis", "sex", "age"], fill_value="")


def _disagree(first: pd.DataFrame, second: pd.DataFrame) -> bool:
    """One disagreement is a slip, which a patient task will name. Many mean that the two were numbered apart."""
    compared, differ = first["age"].notna() & second["age"].notna(), (first["age"] - second["age"]).abs() > 5
    for column in ("diagnosis", "sex"):
        both = (first[column] != "") & (second[column] != "")
        compared |= both
        differ |= both & (first[column].map(fold) != second[column].map(fold))
    return bool(differ.sum() >= max(2, compared.sum() / 3))
