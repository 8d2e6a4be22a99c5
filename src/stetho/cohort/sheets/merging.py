"""Gives the recordings what the sheet's rows say, once it is settled which rows are whose.

What a sheet says replaces a guess, or the label of a public data set. It never replaces what ``--names`` read.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from stetho.audio.source import file_name
from stetho.cohort.draft import FACT_COLUMNS, Draft
from stetho.cohort.sheets.entries import Entries
from stetho.cohort.sheets.keys import kind_of_key
from stetho.cohort.table import COLUMNS
from stetho.cohort.values import ById, fold
from stetho.errors import SheetError
from stetho.tables.columns import is_blank
from stetho.wording import counted, listed


def copy_rows(
    draft: Draft, entries: Entries, groups: list[tuple[int, ...]], unit: str, protected: Collection[str]
) -> None:
    """Give each row of the draft the values on which its `groups` entry of the sheet's rows agrees."""
    table, sheet = draft.table, entries.table
    labels = [column for column in sheet.columns if column not in COLUMNS]
    outcomes = [label for label in labels if label not in entries.reading.bookkeeping and not kind_of_key(label)]
    distinct = {group: code for code, group in enumerate(dict.fromkeys(groups))}
    codes = np.array([distinct[group] for group in groups])
    columns: dict[str, pd.Series] = {}
    for column in (*FACT_COLUMNS, *labels):
        if column in FACT_COLUMNS and is_blank(sheet[column]).all():
            continue
        cells = sheet[column].astype(object).where(~is_blank(sheet[column]), None).tolist()
        values, torn = [], []
        for group in distinct:
            options = {fold(str(cells[row])): row for row in reversed(group) if cells[row] is not None}
            values.append(cells[next(iter(options.values()))] if len(options) == 1 else None)
            torn += [sorted(options.values())] if len(options) > 1 else []
        if torn and column not in entries.reading.bookkeeping:
            rows = listed(f"'{cells[row]}' in {sheet['origin'].iat[row]}" for row in torn[0])
            cure = _cure(entries, torn[0])
            if column == "diagnosis" or outcomes == [column]:
                raise SheetError(f"One {unit} has different values of '{column}': {rows}. {cure}")
            draft.notes.append(
                f"Warning: '{column}' is left empty for {counted(len(torn), unit)} with several values: {rows}. {cure}"
            )
        new = pd.Series(values, dtype=object).take(codes).set_axis(table.index)
        new = new.astype(float) if column == "age" else new.fillna("").astype(str)
        columns |= merged(draft, entries, table["path"], table.get(column), new.rename(column), protected)
    kept = table.assign(**{name: values for name, values in columns.items() if name in table})
    added = {name: values for name, values in columns.items() if name not in table}
    draft.table = pd.concat([kept, pd.DataFrame(added, index=table.index)], axis=1)
    if "sound" in labels and not table["is_event"].any():
        draft.table["is_event"] = draft.table["sound"] != ""


def _cure(entries: Entries, rows: list[int]) -> str:
    sheet = entries.table.iloc[rows]
    if entries.form.program == "Label Studio":
        return "To take the annotators' consensus, run stetho agree on the export."
    if len({origin.rpartition(" row ")[0] for origin in sheet["origin"]}) > 1:
        return (
            "Correct one, choose one with --sheet NAME or --labels, or put each sheet's name in the names of its files."
        )
    if key := next((name for name in sheet if kind_of_key(name) and sheet[name].nunique() > 1), None):
        return f"If the names tell the rows apart, say where, as in --names '{{patient}}_{{{key}}}'."
    return "Keep one of them."


def merged(
    draft: Draft, entries: Entries, paths: pd.Series, old: pd.Series | None, new: pd.Series, protected: Collection[str]
) -> dict[str, pd.Series]:
    """A column once a sheet has had its say, and beside it the sheet's own version if that was overruled."""
    column = str(new.name)
    if old is None:
        return {column: new}
    both = ~is_blank(old) & ~is_blank(new)
    if column == "age":
        differ = both & ((old - new).abs() >= 1)
    else:
        same = ById((value, 0) for value in new[both].unique().tolist()).spellings(set(old[both].tolist()))
        differ = both & (old.map(same) != new)
    taken = new.where(~is_blank(new), old)
    if not differ.any() or column in draft.reading.from_folders:
        return {column: taken}
    first = differ.to_numpy().argmax()
    earlier = (
        f"{sheet.name} has"
        for sheet in draft.reading.sheets[:-1]
        if column not in draft.reading.from_names and column in (*sheet.roles, *sheet.roles.values())
    )
    said = f"{entries.form.name} has '{new.iat[first]}' as the {column} of {file_name(paths.iat[first])}, where "
    said += f"{next(earlier, 'the recordings have')} '{old.iat[first]}'"
    count = counted(int(differ.sum()), "row")
    if column not in protected:
        draft.notes.append(f"Warning: {said}. The sheet's value was taken, in {count}.")
        return {column: taken}
    draft.notes.append(f"Warning: {said} ({count} differ). That was kept, and the other is 'sheet_{column}'.")
    text = new.map("{:g}".format).where(new.notna(), "").astype(str) if column == "age" else new
    return {column: taken.mask(differ, old), f"sheet_{column}": text}
