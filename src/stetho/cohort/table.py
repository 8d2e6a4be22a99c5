"""The table that every reader fills."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from stetho.cohort.reading import Reading

if TYPE_CHECKING:
    from stetho.cohort.marks.collection import Marks
    from stetho.cohort.marks.folder import MarksFolder

#: Columns that every cohort has. Text is ``""`` where unknown, numbers are NaN.
#:
#: - ``path``: absolute path or URL of the audio.
#: - ``recording``: the file name without extension, or its relative path where names repeat; one per path.
#: - ``patient``: never empty; the recording's name where patients are unknown.
#: - ``is_event``: the row is a marked event. Without times, the event fills its file.
#: - ``start_s``, ``end_s``, ``age`` (years): numbers.
#: - ``site``, ``device``, ``sex`` (``F`` or ``M``), ``split``: text.
#: - ``origin``: where the row came from, for messages, such as ``cohort.csv row 7``.
#: - ``problem``: why the row cannot be used, with the cure.
COLUMNS = (
    "path", "recording", "patient", "is_event", "start_s", "end_s",
    "site", "device", "age", "sex", "split", "origin", "problem",
)  # fmt: skip

#: Columns that training and scoring add to units. A label column of such a name is kept as ``sheet_<name>``.
WORKING_COLUMNS = (
    "label", "left_out", "unit", "group", "status", "reason", "variant", "side",
    "audio_hash", "rate_hz", "duration_s", "bandwidth_hz", "channel", "flags", "heard", "fingerprint", "sound_group",
    "reviewed_s", "reviewed_by",
)  # fmt: skip


def users_column(units: pd.DataFrame, name: str) -> pd.Series:
    """The column of a table of units that the user means by `name`."""
    kept = f"sheet_{name}"
    return units[kept].rename(name) if name in WORKING_COLUMNS and kept in units else units[name]


@dataclass(frozen=True)
class Cohort:
    """Recordings with their patients, events and labels, as `read_cohort` gives them.

    Attributes
    ----------
    table : DataFrame
        A row per marked event, and one row for each recording that has none. It has the columns ``path``,
        ``recording``, ``patient``, ``is_event``, ``start_s``, ``end_s``, ``site``, ``device``, ``age`` (years),
        ``sex``, ``split``, ``origin`` and ``problem``, and then the `labels` and the `bookkeeping`.
    labels : tuple of str
        The label columns: text, with ``""`` for no label. A patient's labels are repeated on each of their rows.
    layout : str
        What kind of cohort it was taken for.
    has_patients : bool
        False if each recording had to be its own patient.
    notes : tuple of str
        The guesses made and the warnings raised while reading.
    reading : Reading
        The same choices as plain data.
    bookkeeping : tuple of str
        Columns that are no labels unless asked for, such as REDCap's own.
    same_person : mapping
        For each patient who has several ids, the first of them. Such ids share a side of every split.
    marks : optional
        The corrected marks that a command was given with the cohort.

    Examples
    --------
    >>> import stetho
    >>> cohort = stetho.read_cohort("recordings", labels="patients.xlsx")  # doctest: +SKIP
    >>> print(cohort.reading)  # doctest: +SKIP
    """

    table: pd.DataFrame
    labels: tuple[str, ...]
    layout: str
    has_patients: bool
    notes: tuple[str, ...] = ()
    reading: Reading = field(default_factory=Reading)
    bookkeeping: tuple[str, ...] = ()
    same_person: Mapping[str, str] = field(default_factory=dict)
    marks: "Marks | MarksFolder | None" = field(default=None, repr=False)

    @property
    def visits(self) -> tuple[str, ...]:
        """The values of the column ``visit``, from the first to the last. Without visits, there is no such column."""
        present = set(self.table["visit"].tolist()) if self.reading.visits else set()
        return tuple(visit for visit in self.reading.visits if visit in present)

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The labels that one might predict: not those that only tell recordings apart, such as the visit."""
        keys = {*self.reading.second_ids, *self.reading.keys, self.reading.visit_column, "source", "worksheet"}
        return tuple(name for name in self.labels if name not in keys) or self.labels

    def _repr_html_(self) -> str:
        table = self.table
        counts = f"{table['patient'].nunique():,} patients, {table['path'].nunique():,} recordings"
        lines = [*self.reading.lines(), *(note for note in self.notes if note.startswith("Warning: "))]
        items = "".join(f"<li>{escape(line)}</li>" for line in lines)
        shown = table.drop(columns=["path", "origin"]).to_html(max_rows=10, na_rep="")
        return f"<p><b>Cohort</b> ({escape(self.layout)}): {counts}</p><ul>{items}</ul>{shown}"
