"""What a sheet of ratings holds beside the ratings: totals, means, a consensus, and the fields of Label Studio."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from stetho.errors import SheetError
from stetho.raters.ratings import fold
from stetho.tables.bookkeeping import SUMMARY, is_verdict, summary_rows
from stetho.tables.cells import header_key, to_number
from stetho.tables.read import Sheet

#: Headers, as `header_key` gives them, of what is worked out from the ratings.
_WORKED_OUT = re.compile(
    r"(abs(olute)?)?diff(erence)?|(percent|pct)?(dis)?agree(ment)?|match|concordan(t|ce)|range|min(imum)?|max(imum)?"
    r"|variance|count|n(um(ber)?(of)?)?(raters|ratings|votes)|(cohens|fleiss|weighted)?kappa|icc"
)


def derived_columns(
    sheet: Sheet, columns: list[str], bookkeeping: dict[str, str], kept: Collection[str], *, least: int
) -> dict[str, str]:
    """Those of `columns` that hold no one's ratings, each with the reason.

    A total or a consensus stays where fewer than `least` columns would be left: it is then what was rated, or what
    one rater is compared with.
    """
    reasons = {column: why for column, why in bookkeeping.items() if column in columns}
    free = [column for column in columns if column not in reasons and column not in kept]
    reasons |= {column: SUMMARY for column in free if is_verdict(column)}
    worked_out = [column for column in free if _WORKED_OUT.fullmatch(header_key(column))]
    statistics = [*worked_out, *(column for column, why in reasons.items() if why == SUMMARY)]
    if len(statistics) == 1 and header_key(statistics[0]) in ("sd", "min", "max"):  # alone, it is someone's name
        worked_out, reasons = [], {column: why for column, why in reasons.items() if column != statistics[0]}
    if len(columns) - len(reasons) - len(worked_out) >= 2:
        reasons |= dict.fromkeys(worked_out, "worked out from the ratings")
    left = [column for column in columns if column not in reasons]
    if len(left) > 2 and left[-1] not in kept and _sums_up(_numbers(sheet.table[left])):
        reasons[left[-1]] = "the sum or mean of the others"
    if len(left) < least:
        return {c: why for c, why in reasons.items() if why != SUMMARY or (left and not is_verdict(c))}
    return reasons


def _numbers(table: pd.DataFrame) -> np.ndarray:
    cells = table.to_numpy()
    values = {cell: to_number(cell) for cell in set(cells.ravel().tolist())}
    return np.array([values[cell] for cell in cells.ravel().tolist()], dtype=float).reshape(cells.shape)


def _sums_up(numbers: np.ndarray) -> bool:
    """Whether the last column is the sum of the others in every row, or a mean that no rater could have given."""
    numbers = numbers[np.isfinite(numbers[:, -1]) & np.isfinite(numbers[:, :-1]).any(axis=1)]
    last, others = numbers[:, -1], numbers[:, :-1]
    if len(last) < 2 or (others[np.isfinite(others)] != 0).sum() < len(last) + 4 or np.ptp(last) == 0:
        return False
    finer = (last % 1 != 0).any() and not np.nansum(others % 1)
    return np.allclose(last, np.nansum(others, axis=1)) or bool(
        finer and np.allclose(last, np.nanmean(others, axis=1), atol=0.051, rtol=0)
    )


def without_summary_rows(sheet: Sheet, names: str | None, columns: list[str], kept: Collection[str]) -> Sheet:
    """The sheet without its rows of totals: by their name in the column `names`, or by the last row's sums."""
    table = sheet.table
    found = pd.Series(False, index=table.index)
    if names:
        worked_out = [bool(_WORKED_OUT.fullmatch(header_key(name))) and len(name) > 3 for name in table[names].tolist()]
        found = pd.Series(worked_out, index=table.index, dtype=bool)
        found[~found] = summary_rows(replace(sheet, table=table[~found]), names).to_numpy()
        found &= ~table[names].map(fold).isin(kept)
    if not found.any() and len(table) > 4 and not (names and table[names].iloc[-1]):
        found.iloc[-1] = _sums_up(_numbers(table[columns]).T)
    return sheet.without_rows(found, "as totals or statistics", names)


def annotated_only(sheet: Sheet) -> Sheet:
    """An export of Label Studio without the tasks that nobody has annotated."""
    named = sheet.table["annotator"] != ""
    if not named.any():
        raise SheetError(f"{sheet.name} names no annotator. Export it again from Label Studio, with all its columns.")
    return sheet.without_rows(~named, "which no annotator has done")


def task_fields(sheet: Sheet, case: str, columns: list[str], kept: Collection[str]) -> list[str]:
    """Label Studio exports what a task showed beside what was answered. Only answers can differ within a case."""
    varied = sheet.table[columns].groupby(sheet.table[case]).nunique().max() > 1
    return [column for column in columns if not varied[column] and column not in kept] if varied.any() else []


def marked_or_not(sheet: Sheet) -> Sheet:
    """Label Studio's regions as ratings.

    Regions that the annotators were given are cases. Those that each drew for themselves never share their times, so
    each label becomes a question about the recording: was it marked anywhere?
    """
    table = sheet.table
    if not {"path", "start_s", "sound"} <= set(table.columns):
        return sheet
    regions = table[table["start_s"] != ""]
    if (regions.groupby(["path", "start_s", "end_s"])["annotator"].nunique() > 1).mean() > 0.9:
        return sheet
    pairs = [table["path"], table["annotator"]]
    heard = table["sound"].str.get_dummies("+").groupby(pairs).transform("max")
    answers = {label: np.where(heard[label] > 0, "present", "absent") for label in heard.columns if label}
    note = (
        f"{sheet.name}: the annotators drew their own regions, so each of {', '.join(answers)} is a question: did they "
        "mark it anywhere in the recording?"
    )
    table = table.drop(columns=["start_s", "end_s", "sound"]).assign(**answers)
    return sheet.changed(table.drop_duplicates(["path", "annotator"]), note)
