"""Reads a cohort from recordings, sheets and folders, in one straight line:

1. read each source by its layout, and its names by ``--names`` (`sources`, `layouts`, `names`);
2. join the sheets of labels (`sheets`), noting each choice in the `Reading`;
3. even out the table, find the visits, apply ``--where``, and settle who is who (`normalise`, `visits`).

Nothing is printed and no sound is decoded. Each guess becomes one of the cohort's notes, and a note that is a warning
starts with ``Warning: ``. A row that cannot be used stays in the table, with its `problem`.
"""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

import pandas as pd

from stetho.cohort.combine import PUBLIC_NAMES
from stetho.cohort.draft import Draft
from stetho.cohort.names.memory import learn_names, recall_names
from stetho.cohort.names.pattern import apply_names
from stetho.cohort.normalise import doubt_note, even_out, finish
from stetho.cohort.reading import Reading
from stetho.cohort.sheets.join import join_labels
from stetho.cohort.sheets.times import settle_times, stated_duration_s
from stetho.cohort.sources import read_sources
from stetho.cohort.table import Cohort
from stetho.cohort.values import fold, plain_id
from stetho.cohort.visits import add_visits
from stetho.cohort.where import select_rows
from stetho.tables.read import SheetSources, several
from stetho.wording import quoted

Sources = SheetSources | Cohort


def read_cohort(
    sources: Sources,
    *,
    labels: SheetSources | None = None,
    names: str | None = None,
    where: str | Iterable[str] = (),
    sheets: str | Iterable[str] = (),
) -> Cohort:
    """Read recordings with their patients, events and labels into one table.

    Parameters
    ----------
    sources : path, DataFrame, Cohort, or several paths or DataFrames
        Recordings, folders whose layout is recognised, or sheets with a row per recording or per event. The paths in
        a DataFrame count from the working folder.
    labels : path, DataFrame, or a list of them, optional
        Sheets with a row per patient, per visit, per file or per event. Several are joined as worksheets are.
    names : str, optional
        What the parts of a file's name mean, as in ``"{patient}_{site}"``. Without it, the ids of `labels` are looked
        for in the names.
    where : str or list of str, optional
        Conditions that the rows must meet, such as ``"age>=5"``.
    sheets : str or list of str, optional
        The worksheets to read: those of `labels` if that is given, else those of the cohort. By default, all that fit.

    Returns
    -------
    Cohort
        Its `table` holds the rows, and its `reading` every choice that was made.

    Raises
    ------
    StethoError
        If the input cannot be used, or can be read in two ways. The message gives the cure.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for name in ("P1_L1.wav", "P1_R1.wav", "P2_L1.wav"):
    ...         Path(folder, name).touch()
    ...     patients = pd.DataFrame({"Subject": ["P1", "P2"], "Diagnosis": ["Asthma", "Healthy"]})
    ...     cohort = read_cohort(folder, labels=patients, where="site=L1")
    >>> cohort.table[["recording", "patient", "diagnosis"]].values.tolist()
    [['P1_L1', 'P1', 'Asthma'], ['P2_L1', 'P2', 'Healthy']]
    >>> cohort.reading.names
    '{patient}_{site}'
    """
    conditions, worksheets = ([given] if isinstance(given, str) else list(given or ()) for given in (where, sheets))
    label_sheets = several(labels)
    if isinstance(sources, Cohort):
        if not label_sheets and names is None and not conditions:
            return sources
        draft, given = _reopen(sources), []
        if names is not None:
            apply_names([draft], names)
    else:
        draft = read_sources(given := several(sources), label_sheets, names, worksheets)
    join_labels(draft, label_sheets, worksheets)
    published = not label_sheets and draft.layout in PUBLIC_NAMES
    even_out(draft, complete=published and len(given) < 2)
    if draft.layout not in PUBLIC_NAMES:
        learn_names(draft)
    add_visits(draft, in_names=draft.layout not in PUBLIC_NAMES)
    for condition in conditions:
        _select(draft, condition)
    if not published:  # their thousands of files are left to the check made while measuring
        settle_times(draft.table, stated_duration_s, draft.notes)
    return finish(draft, published=published)


def with_remembered_names(cohort: Cohort, remembered: Mapping[str, Any] | None) -> Cohort:
    """The cohort with patients read from the names as a model's were, where it has none of its own.

    `remembered` is the result of `Reading.for_model`.
    """
    if not remembered or not remembered.get("names") or "patient" in cohort.reading.from_names:
        return cohort
    draft = _reopen(cohort)
    count = len(draft.notes)
    recall_names(draft, Reading.from_dict(remembered))
    if draft.reading == cohort.reading and len(draft.notes) == count:
        return cohort
    add_visits(draft, in_names=draft.layout not in PUBLIC_NAMES)
    return finish(draft, published=draft.layout in PUBLIC_NAMES)


def without_codes(cohort: Cohort, codes: Iterable[object]) -> Cohort:
    """The cohort with the labels that the setting ``missing`` lists left empty."""
    wanted = {fold(plain_id(str(code)) or str(code)) for code in codes}
    if not wanted:
        return cohort
    table, reading, notes = cohort.table.copy(), deepcopy(cohort.reading), list(cohort.notes)
    for label in cohort.labels:
        if found := [value for value in table[label].unique().tolist() if value and fold(value) in wanted]:
            table[label] = table[label].mask(table[label].isin(found), "")
            reading.missing[label] = sorted({*reading.missing.get(label, ()), *found})
            notes = [note for note in notes if note not in [doubt_note(label, code) for code in found]]
            notes.append(f"Under '{label}', {quoted(found)} was read as no value, as the setting 'missing' asks.")
    return replace(cohort, table=table, reading=reading, notes=tuple(notes))


def _select(draft: Draft, condition: str) -> None:
    def sizes(table: pd.DataFrame) -> tuple[int, int]:
        return table["patient"].where(table["patient"] != "", table["path"]).nunique(), table["path"].nunique()

    before = sizes(draft.table)
    draft.table = select_rows(draft.table, [condition], draft.notes)
    patients, recordings = (old - new for old, new in zip(before, sizes(draft.table), strict=True))
    draft.reading.excluded.append({"condition": condition, "patients": patients, "recordings": recordings})


def _reopen(cohort: Cohort) -> Draft:
    table = cohort.table.copy()
    if not cohort.has_patients:
        table["patient"] = table["patient"].where(table["patient"] != table["recording"], "")
    notes = [
        note
        for note in cohort.notes
        if not note.startswith(("Warning: No patients are", "Warning: No patient is named for"))
    ]
    return Draft(table, cohort.layout, notes, deepcopy(cohort.reading))
