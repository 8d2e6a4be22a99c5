"""The table that every reader fills."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from stetho.cohort.reading import Reading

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
    "audio_hash", "rate_hz", "duration_s", "bandwidth_hz", "channel", "flags",
)  # fmt: skip


def users_column(units: pd.DataFrame, name: str) -> pd.Series:
    """The column of a table of units that the user means by `name`."""
    kept = f"sheet_{name}"
    return units[kept].rename(name) if name in WORKING_COLUMNS and kept in units else units[name]


@dataclass(frozen=True)
class Cohort:
    """A row per marked event, and one row for each recording that has none.

    `table` has `COLUMNS` and then the `labels` columns, which are text with ``""`` for no label. A recording's
    and a patient's labels are repeated on each of their rows. `notes` are the guesses made and the warnings
    raised while reading.
    """

    table: pd.DataFrame
    labels: tuple[str, ...]
    layout: str
    has_patients: bool
    notes: tuple[str, ...] = ()
    reading: Reading = field(default_factory=Reading)
    bookkeeping: tuple[str, ...] = ()
    same_person: Mapping[str, str] = field(default_factory=dict)

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The labels that one might predict: not those that only tell recordings apart, such as the visit."""
        keys = {*self.reading.second_ids, *(key for sheet in self.reading.sheets for key in sheet.keys)}
        return tuple(name for name in self.labels if name not in keys and name != "source") or self.labels
