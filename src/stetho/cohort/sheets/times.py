"""The times of a sheet's events, and whether they fit their recordings."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from stetho.audio.source import is_url
from stetho.cohort.sheets.forms import Form
from stetho.cohort.values import END_SLACK_S, parse_time_s, span_problem
from stetho.errors import AudioError
from stetho.tables.cells import header_key
from stetho.tables.codes import is_missing_number
from stetho.tables.columns import mapped
from stetho.wording import listed


def add_times(table: pd.DataFrame, form: Form, roles: dict[str, str], notes: list[str]) -> None:
    """Give the form's rows in `table` their ``start_s`` and ``end_s``, and a problem where those cannot be right."""
    problems = [""] * len(table)
    for role in ("start_s", "end_s", "duration"):
        times_s = pd.Series(np.nan, index=table.index)
        if column := roles.get(role):
            cells = form.table[column]
            times_s = form.numbers(column, strict=False)
            if header_key(column).endswith(("ms", "msec", "milliseconds")) and "ss." not in column:
                times_s /= 1000
            times_s = times_s.where(times_s.notna(), mapped(cells[times_s.isna()], parse_time_s, float))
            for row, cell in cells[times_s.isna() & (cells != "")].items():
                if not is_missing_number(cell):
                    problems[row] = f"{form.origins[row]}: '{cell}' under '{column}' is not a time. Give seconds."
        table[role] = times_s
    table["end_s"] = table["end_s"].fillna(table["start_s"] + table.pop("duration"))
    spans = zip(problems, *(table[name].tolist() for name in ("origin", "start_s", "end_s")), strict=True)
    table["problem"] = [problem or span_problem(*span) for problem, *span in spans]
    half = (table["start_s"].isna() != table["end_s"].isna()) & (table["problem"] == "")
    if "end_s" in roles:  # audformat's way of saying "to the end"
        half &= form.table[roles["end_s"]] != "NaT"
    if half.any():
        notes.append(
            f"Warning: {listed(table['origin'][half], 3)} has only one of its two times, so the event runs from the "
            "start of its file, or to the end. Fill in the other if it should not."
        )


def mark_outside(table: pd.DataFrame, duration_s_of: Callable[[str], float]) -> None:
    """Give a problem to each event that lies outside its recording, whose duration is NaN if unknown."""
    timed = table[(table["start_s"].notna() | table["end_s"].notna()) & (table["problem"] == "")]
    if timed.empty:
        return
    durations_s = mapped(timed["path"], duration_s_of, float)
    outside = (timed["start_s"] >= durations_s) | (timed["end_s"] > durations_s + END_SLACK_S)
    rows = timed[outside]
    spans = zip(rows["origin"], rows["start_s"], rows["end_s"], durations_s[outside], strict=True)
    table.loc[rows.index, "problem"] = [_outside_problem(*span) for span in spans]


def _outside_problem(origin: str, start_s: float, end_s: float, duration_s: float) -> str:
    last_s = float(np.fmax(start_s, end_s))
    if last_s > 10 * duration_s and last_s / 1000 <= duration_s + END_SLACK_S:
        cure = "The times look like milliseconds: give seconds, or name the columns start_ms and end_ms."
    elif last_s > 100 * duration_s:
        cure = "The times look like sample numbers or clock times: give seconds from the start of the recording."
    else:
        cure = "Check that the times are in seconds and belong to this file, and that the file is whole."
    return f"{origin}: the event runs to {last_s:g} s, after the end of its recording ({duration_s:.2f} s). {cure}"


def stated_duration_s(path: str) -> float:
    """From the header of a local file, else NaN."""
    from stetho.audio.blocks import open_stream

    if is_url(path) or path.lower().endswith((".m4a", ".mp4", ".aac", ".3gp", ".amr", ".wma", ".webm")):
        return np.nan  # would be fetched or decoded whole; measuring checks these
    try:
        with open_stream(path, companions=False) as stream:
            return stream.duration_s
    except AudioError:
        return np.nan  # measuring gives the reason
