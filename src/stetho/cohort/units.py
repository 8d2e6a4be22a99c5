"""The units that get one prediction each: events, recordings or patients."""

import numpy as np
import pandas as pd

from stetho.cohort.table import WORKING_COLUMNS, Cohort
from stetho.cohort.task import Task
from stetho.errors import SheetError


def find_units(
    cohort: Cohort, task: Task, *, labelled: bool = True, by_visit: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the units, and their members: the stretches of sound to measure.

    Both have the cohort's columns. A unit has a ``label`` (``""`` if none, or unless `labelled`), and a member has
    the position of its ``unit``. An event or a recording is its own only member; a patient has one per recording.
    Where a unit's rows differ in a column, the column is empty. With `by_visit`, each of a patient's visits is a
    unit of its own.
    """
    table = cohort.table.reset_index(drop=True)
    table = table.assign(**{f"sheet_{name}": table[name] for name in WORKING_COLUMNS if name in table}, left_out=False)
    if labelled:
        given = table[task.target]
        table = table.assign(label=task.label(given))
        table["left_out"] = (given != "") & (table["label"] == "")
    else:
        table["label"] = ""
    if task.unit == "event":
        return table, table.assign(unit=np.arange(len(table)))
    keys = [task.unit, "visit"] if task.unit == "patient" and by_visit and cohort.visits else [task.unit]
    _refuse_conflicts(table, task, keys)
    members = _merge(table, ["recording"])
    # One bad event does not spoil its recording; a missing file is a problem of every row.
    spoilt = (table["problem"] != "").groupby(table["recording"], sort=False).all().to_numpy()
    members["problem"] = table.groupby("recording", sort=False)["problem"].first().where(spoilt, "").to_numpy()
    members = members.assign(is_event=False, start_s=np.nan, end_s=np.nan)
    if task.unit == "recording":
        return members, members.assign(unit=np.arange(len(members)))
    units = _merge(members, keys).assign(problem="")
    return units, members.assign(unit=members.groupby(keys, sort=False).ngroup().to_numpy())


def _merge(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A row per value of the `keys`, in order of appearance, with the values on which its filled cells agree."""
    text = [column for column in table if column not in keys and pd.api.types.is_string_dtype(table[column])]
    grouped = table.assign(**{column: table[column].mask(table[column] == "") for column in text}).groupby(
        keys, sort=False
    )
    first = grouped.first()
    merged = first.mask(grouped.nunique() > 1)
    merged[["origin", "is_event"]] = first[["origin", "is_event"]]
    merged["age"] = grouped["age"].mean()
    merged[text] = merged[text].fillna("")
    merged["left_out"] = grouped["left_out"].any() & (merged["label"] == "")
    return merged.reset_index()[list(table.columns)]


def _refuse_conflicts(table: pd.DataFrame, task: Task, keys: list[str]) -> None:
    rows = table[(table["label"] != "") | table["left_out"]]
    names = rows[keys[0]] if len(keys) == 1 else rows[keys[0]] + " at " + rows[keys[1]]
    counts = rows["label"].groupby(names, sort=False).nunique()
    clashing = counts.index[counts > 1]
    if not len(clashing):
        return
    examples = []
    for name in clashing[:3]:
        firsts = rows[names == name].drop_duplicates("label")
        places = " and ".join(f"'{row[task.target]}' ({row['origin']})" for _, row in firsts.iterrows())
        examples.append(f"{task.unit} {name} is {places}")
    more = f"; and {len(clashing) - 3} more" if len(clashing) > 3 else ""
    finer = "recording" if task.unit == "patient" else "event"
    raise SheetError(
        f"Each {task.unit} needs one '{task.target}', but {'; '.join(examples)}{more}. "
        f"Correct the labels, or predict for each {finer} with task.unit={finer}."
    )
