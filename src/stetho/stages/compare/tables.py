"""A user's own table of features, to compare with stetho's.

A row belongs to an event (``recording``, ``start_s`` and perhaps ``end_s``), a recording or a patient. Every
numeric column is a feature, except those that the cohort has too: they are labels or facts, not sound.
"""

import logging
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from stetho.cohort.table import COLUMNS
from stetho.errors import SheetError
from stetho.evaluate.metrics import auroc
from stetho.evaluate.wording import count, listing
from stetho.features.base import Column
from stetho.stages.steps.dataset import Dataset
from stetho.stages.steps.opening import Hide
from stetho.tables.bookkeeping import SUMMARY, bookkeeping_columns
from stetho.tables.read import Sheet, SheetSource, read_sheet

log = logging.getLogger(__name__)

_KEYS = {"recording": ("recording", "path", "file", "filename"), "patient": ("patient", "subject", "patient_id")}
_TIMES = ("start_s", "end_s")
_NOT_FEATURES = (
    *COLUMNS,
    "label",
    "status",
    "reason",
    "flags",
    "channel",
    "content",
    "usable_s",
    "reviewed_s",
    "reviewed_by",
    "index",
    "id",
)
_SAME_TIME_S = 0.006  # times that were rounded to hundredths still match


@dataclass(frozen=True)
class FeatureTable:
    """`keys` has the column `key` (``recording`` or ``patient``) and the times; `values` has the features."""

    name: str
    key: str
    keys: pd.DataFrame
    values: pd.DataFrame


def read_feature_table(source: SheetSource, name: str, labels: Collection[str]) -> FeatureTable:
    """Read a table, leaving out the columns named like the cohort's `labels`."""
    sheet = read_sheet(
        source,
        name=name if isinstance(source, pd.DataFrame) else "",
        expect=[alias for aliases in _KEYS.values() for alias in aliases],
    )
    found = {key: column for key, aliases in _KEYS.items() if (column := sheet.find(*aliases))}
    filled = [key for key, column in found.items() if sheet.table[column].ne("").all()]
    if not filled:
        raise SheetError(f"{sheet.name} does not say whose each row is. Add a full 'recording' or 'patient' column.")
    keys = pd.DataFrame({filled[0]: sheet.table[found[filled[0]]]})
    for time in _TIMES:
        keys[time] = sheet.numbers(column) if (column := sheet.find(time)) else np.nan
    reserved = {*found.values(), *(sheet.find(name) for name in (*_NOT_FEATURES, *labels))}
    reserved |= {column for column, reason in bookkeeping_columns(sheet).items() if reason != SUMMARY}
    numbers = {column: _numbers(sheet, column) for column in sheet.table if column not in reserved}
    values = pd.DataFrame({column: series for column, series in numbers.items() if series is not None})
    if values.empty:
        raise SheetError(f"{sheet.name} has no column of numbers besides the cohort's own. Add a column per feature.")
    for note in sheet.notes:
        log.info("%s", note)
    unused = [column for column in sheet.table if column not in values]
    log.info(
        "%s: %s. Not used as features: %s.", sheet.name, count(values.shape[1], "feature"), listing(unused, most=20)
    )
    return FeatureTable(sheet.name, filled[0], keys, values)


def with_table(dataset: Dataset, table: FeatureTable, hide: Hide) -> tuple[Dataset, list[str]]:
    """The dataset with the table's features in place of its own, and notes on what makes the comparison uneven."""
    examples = dataset.examples.take(np.arange(dataset.examples.count))
    rows = _match(table, examples.context, dataset.task.unit == "event", hide)
    values = np.where(rows[:, None] >= 0, table.values.to_numpy(float)[rows], np.nan)
    values[~(np.abs(values) <= np.finfo(np.float32).max)] = np.nan
    names = tuple(f"table.{name}" for name in table.values)
    examples = replace(examples, names=names, values=values.astype(np.float32), windows=None)

    notes = []
    if missing := int((rows < 0).sum()):
        notes.append(
            f"Warning: {table.name} has no row for {missing:,} of the {len(rows):,} measured. They are kept, with "
            "missing values, so that every combination is tested on the same units."
        )
    labels, is_number = dataset.units["label"].to_numpy()[examples.unit], dataset.task.kind == "number"
    if perfect := (_in_step if is_number else _perfect)(table.values.columns, values, labels):
        does = "follows the target" if is_number else "separates a class"
        notes.append(f"Warning: In {table.name}, {listing(perfect)} alone {does} perfectly. Is it a label?")
    if dataset.examples.windows is not None:
        notes.append(f"{table.name} has no windows, which stetho's features have. training.window_s=null evens that.")
    columns = tuple(Column(name, "", f"From {table.name}.") for name in names)
    return replace(dataset, columns=columns, examples=examples), notes


def _numbers(sheet: Sheet, column: str) -> pd.Series | None:
    """A column of text is no feature; a column of numbers with a stray word in it is an error."""
    if sheet.numbers(column, strict=False).notna().sum() * 2 <= sheet.table[column].ne("").sum():
        return None
    return sheet.numbers(column)


def _match(table: FeatureTable, context: pd.DataFrame, events: bool, hide: Hide) -> np.ndarray:
    """The table's row for each row of `context`, or -1."""
    known = set(context[table.key])
    places: dict[str, list[int]] = {}
    for place, text in enumerate(table.keys[table.key]):
        path = PurePosixPath(text.replace("\\", "/"))
        forms = (
            [text, str(path).removesuffix(path.suffix), path.name, path.stem] if table.key == "recording" else [text]
        )
        places.setdefault(next((form for form in map(hide, forms) if form in known), ""), []).append(place)
    times_s = table.keys[list(_TIMES)].to_numpy(float)
    rows = np.full(len(context), -1)
    for row, (name, *span_s) in enumerate(context[[table.key, *_TIMES]].itertuples(index=False)):
        matches = np.array(places.get(name, []), dtype=int)
        if events:
            matches = matches[~(np.abs(times_s[matches] - span_s) > _SAME_TIME_S).any(axis=1)]
        if len(np.unique(np.nan_to_num(table.values.iloc[matches]), axis=0) if len(matches) > 1 else ()) > 1:
            raise SheetError(
                f"{table.name} has several rows for {table.key} {name} (rows {listing(table.keys.index[matches])}). "
                + ("Tell events apart with start_s and end_s." if events else f"Give one row per {table.key}.")
            )
        rows[row] = matches[0] if len(matches) else -1
    if (rows >= 0).mean() < 0.5:
        raise SheetError(
            f"{table.name} has rows for only {(rows >= 0).sum():,} of the {len(rows):,} measured: none for "
            f"{table.key} {context[table.key].iloc[rows.argmin()]}, for one. Name the rows as `stetho extract` does."
        )
    return rows


def _perfect(names: Collection[str], values: np.ndarray, labels: np.ndarray) -> list[str]:
    """The columns that split a class from the rest without one error, among enough rows for that to be odd."""
    found = []
    for name, column in zip(names, values.T, strict=True):
        known = np.isfinite(column) & (labels != "")
        sides = [side for label in set(labels[known]) if 10 <= (side := labels[known] == label).sum() <= len(side) - 10]
        if any(auroc(side, column[known]) in (0, 1) for side in sides):
            found.append(f"'{name}'")
    return found


def _in_step(names: Collection[str], values: np.ndarray, labels: np.ndarray) -> list[str]:
    """The columns that rank the units just as a numeric target does."""
    table = pd.DataFrame(values, columns=list(names)).assign(**{"": pd.to_numeric(labels, errors="coerce")})
    return [f"'{name}'" for name in names if abs(table[[name, ""]].corr("spearman", min_periods=10).iloc[0, 1]) > 0.995]
