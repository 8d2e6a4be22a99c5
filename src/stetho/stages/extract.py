"""A table of features, with a row for every input.

The unit is the event where events are marked, and the recording elsewhere. A patient's row holds the median over
their usable recordings.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
import pandas as pd

from stetho.cohort.marks.collection import Marks
from stetho.cohort.marks.folder import MarksFolder
from stetho.cohort.read import read_cohort
from stetho.cohort.task import UNITS, Task
from stetho.cohort.units import find_units
from stetho.errors import SettingsError, did_you_mean
from stetho.features.records import Request, Review
from stetho.features.spec import FeatureSpec
from stetho.files import PathLike
from stetho.parallel import Executor, open_executor
from stetho.settings import Overrides, Settings, load_settings, override_list
from stetho.stages.steps.content import joint_content, no_chest_note
from stetho.stages.steps.hearts import for_hearts
from stetho.stages.steps.measuring import measure_all
from stetho.stages.steps.opening import CohortSource, Hide, LabelsSource, open_cohort
from stetho.stages.steps.reviews import MarksSource, by_sound, joint_reviewers
from stetho.tables.write import TableWriter, check_table_path

log = logging.getLogger(__name__)

#: The columns before the features.
ID_COLUMNS = ("patient", "recording", "start_s", "end_s", "status", "reason", "flags", "channel", "content", "usable_s")

#: The flag of a patient's row that lacks some of their recordings.
PARTLY_SKIPPED = "recordings_skipped"

_ROWS_PER_CHUNK = 2000
_REASONS_SHOWN = 5


class Row(NamedTuple):
    """One measured stretch of sound."""

    start_s: float
    end_s: float
    reason: str
    flags: tuple[str, ...]
    channel: str
    values: np.ndarray
    content: str = ""
    usable_s: float = math.nan
    reviewed_s: float = 0.0
    reviewed_by: str = ""


def extract(
    cohort: CohortSource,
    *,
    out: PathLike | None = None,
    overrides: Overrides = (),
    overwrite: bool = False,
    labels: LabelsSource | None = None,
    names: str | None = None,
    where: str | Sequence[str] = (),
    sheets: str | Sequence[str] = (),
    marks: MarksSource | None = None,
) -> pd.DataFrame:
    """Measure a cohort, and return a table of features. Results are cached.

    Parameters
    ----------
    cohort : path, sequence of paths, DataFrame or Cohort
        Recordings, sheets or folders; see `read_cohort`.
    out : str or path, optional
        Also write the table here, as ``.csv``, ``.tsv``, ``.parquet`` or ``.xlsx``.
    overrides : sequence of str, or dict
        Settings as on the command line, such as ``{"features": "crackles", "task.unit": "patient"}``.
    overwrite : bool, default False
        Replace an earlier result.
    labels, names, where, sheets
        How to read the cohort, as in `read_cohort`.
    marks : path or Marks, optional
        A folder or a file of your corrected marks, which are then what is measured; or `Marks`, for one recording.

    Returns
    -------
    pandas.DataFrame
        A row for each marked event, and for each recording that has none. ``patient``, ``recording``, ``start_s``,
        ``end_s``, ``status``, ``reason``, ``flags``, ``channel``, ``content`` and ``usable_s`` come before the
        features. A row that could not be measured has the status ``skipped``, a reason, and NaN for every feature.
        With `marks`, ``reviewed_s`` and ``reviewed_by`` say how much of each row was reviewed, and by whom.

    Examples
    --------
    >>> import tempfile
    >>> import stetho
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sheet = stetho.simulate_cohort(folder, patients=2, recordings=1, duration_s=2)
    ...     stetho.extract(sheet, overrides={"features": "bands"})["status"].tolist()
    ['ok', 'ok']
    """
    cohort = read_cohort(cohort, labels=labels, names=names, where=where, sheets=sheets)
    return pd.concat(_extract(cohort, out, overrides, overwrite, marks), ignore_index=True)


def extract_to_file(
    cohort: CohortSource,
    out: PathLike,
    *,
    overrides: Overrides = (),
    overwrite: bool = False,
    marks: MarksSource | None = None,
) -> tuple[int, int]:
    """As `extract`, without holding the table in memory. Return the number of rows, and how many lack some input."""
    rows = skipped = 0
    for chunk in _extract(cohort, out, overrides, overwrite, marks):
        rows += len(chunk)
        skipped += int(((chunk["status"] != "ok") | chunk["flags"].str.contains(PARTLY_SKIPPED, regex=False)).sum())
    return rows, skipped


def measure_rows(
    table: pd.DataFrame,
    spec: FeatureSpec,
    executor: Executor,
    marks: Marks | MarksFolder | None = None,
    hide: Hide = str,
) -> Iterator[Row]:
    """Yield a `Row` for each row of a table with ``path``, ``start_s``, ``end_s`` and ``problem``, in order."""
    spans = table[["start_s", "end_s"]].to_numpy(dtype=float)
    problems = table["problem"].tolist()
    positions = by_sound(table)
    requests = (
        Request(path, tuple(map(tuple, spans[rows].tolist())), channel=channel)
        for (path, channel), rows in positions.items()
    )
    each = measure_all(requests, spec, executor, total=len(positions), marks=marks, hide=hide)
    answers = zip(positions.values(), each, strict=True)
    nothing = np.full(len(spec.names), np.nan, np.float32)
    early: dict[int, Row] = {}
    kinds = []
    for position, problem in enumerate(problems):
        if problem:
            yield Row(spans[position, 0], spans[position, 1], problem, (), "", nothing)
            continue
        if position not in early:
            rows, measured = next(answers)
            given, info, review = measured.given, measured.info, measured.review or Review()
            kinds.append(info.content)
            for row, span, reason, values in zip(
                rows, given.spans_s.tolist(), given.reasons, given.values, strict=True
            ):
                heard = info.content, info.usable_within(*span), review.within(*span), review.by
                early[row] = Row(span[0], span[1], reason, info.flags, info.channel, values, *heard)
        yield early.pop(position)
    next(answers, None)  # lets the cache and the workers close
    if spec.cuts and not spec.preprocess.get("keep_artefacts") and (note := no_chest_note(kinds)):
        log.warning("%s", note)


def _extract(
    source: CohortSource, out: PathLike | None, overrides: Overrides, overwrite: bool, marks: MarksSource | None
) -> Iterator[pd.DataFrame]:
    overrides = override_list(overrides)
    settings = load_settings(overrides, remember=True)
    spec = FeatureSpec.from_settings(settings)
    unit = _unit(settings)
    if out is not None:
        check_table_path(out, overwrite=overwrite)
    cohort, hide = open_cohort(source, settings, marks=marks)
    if added := for_hearts(cohort, settings, overrides):
        spec = FeatureSpec.from_settings(load_settings([*overrides, *added], remember=True))
    units, members = find_units(cohort, Task("extract", "", unit), labelled=False)
    with ExitStack() as stack:
        executor = stack.enter_context(open_executor(settings["executor"]))
        writer = None if out is None else stack.enter_context(TableWriter(out, overwrite=overwrite))
        members = members.sort_values("unit", kind="stable")
        rows = measure_rows(members, spec, executor, cohort.marks, hide)
        if unit == "patient":
            rows = _pooled(rows, np.bincount(members["unit"]).tolist(), hide)
        skipped = 0
        for first in range(0, max(len(units), 1), _ROWS_PER_CHUNK):
            named = units.iloc[first : first + _ROWS_PER_CHUNK]
            chunk = _frame(named, [next(rows) for _ in range(len(named))], spec, hide, has_marks=marks is not None)
            for position in np.flatnonzero(chunk["status"] != "ok"):
                if (skipped := skipped + 1) <= _REASONS_SHOWN:
                    origin = named["origin"].iloc[position]
                    reason = chunk["reason"].iloc[position].removeprefix(f"{origin}: ")
                    log.warning("%s", hide(f"Skipped {origin}: ") + reason)
            if writer is not None:
                writer.write(chunk)
            yield chunk
        next(rows, None)
    if skipped > _REASONS_SHOWN:
        log.warning("%d more rows were skipped; the column 'reason' says why.", skipped - _REASONS_SHOWN)


def _unit(settings: Settings) -> str:
    unit = settings["task"].get("unit") or "event"
    if unit not in UNITS:
        hint = did_you_mean(str(unit), UNITS)
        raise SettingsError(f"task.unit is '{unit}'; it must be event, recording or patient.{hint}")
    return unit


def _pooled(rows: Iterator[Row], counts: Sequence[int], hide: Hide) -> Iterator[Row]:
    for count in counts:
        members = [next(rows) for _ in range(count)]
        usable = [row for row in members if not row.reason]
        if not usable:
            yield members[0]._replace(start_s=math.nan, end_s=math.nan)
            continue
        flags = [flag for row in usable for flag in row.flags]
        if len(usable) < count:
            log.warning("Left out of a patient's median: %s", hide(next(row.reason for row in members if row.reason)))
            flags.append(PARTLY_SKIPPED)
        channel = ";".join(dict.fromkeys(row.channel for row in usable))
        content, usable_s = joint_content(row.content for row in usable), sum(row.usable_s for row in usable)
        values = np.ma.median(np.ma.masked_invalid([row.values for row in usable]), axis=0).filled(np.nan)
        review = sum(row.reviewed_s for row in usable), joint_reviewers(row.reviewed_by for row in usable)
        yield Row(math.nan, math.nan, "", tuple(dict.fromkeys(flags)), channel, values, content, usable_s, *review)
    next(rows, None)


def _frame(units: pd.DataFrame, rows: list[Row], spec: FeatureSpec, hide: Hide, *, has_marks: bool) -> pd.DataFrame:
    identity = pd.DataFrame(
        {
            "patient": units["patient"].tolist(),
            "recording": units["recording"].tolist(),
            "start_s": [row.start_s for row in rows],
            "end_s": [row.end_s for row in rows],
            "status": ["skipped" if row.reason else "ok" for row in rows],
            "reason": [hide(row.reason) if row.reason else "" for row in rows],
            "flags": [";".join(row.flags) for row in rows],
            "channel": [row.channel for row in rows],
            "content": [row.content for row in rows],
            "usable_s": [round(row.usable_s, 3) for row in rows],
        }
    )
    if has_marks:
        identity["reviewed_s"] = [round(row.reviewed_s, 3) for row in rows]
        identity["reviewed_by"] = [row.reviewed_by for row in rows]
    values = np.array([row.values for row in rows], dtype=np.float32).reshape(len(rows), len(spec.names))
    return pd.concat([identity, pd.DataFrame(values, columns=list(spec.names))], axis=1)
