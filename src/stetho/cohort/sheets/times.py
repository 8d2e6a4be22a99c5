"""The times of a sheet's events, and whether they fit their recordings."""

import re
from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

from stetho.audio.source import is_url
from stetho.cohort.marks.fingerprint import rate_of
from stetho.cohort.sheets.forms import Form
from stetho.cohort.values import END_SLACK_S, parse_time_s, span_problem
from stetho.errors import AudioError, SheetError
from stetho.tables.cells import header_key
from stetho.tables.codes import is_missing_number
from stetho.tables.columns import mapped
from stetho.wording import listed

_ROLES = ("start_s", "end_s", "duration")
#: Headers, as `header_key` gives them, of times in samples, and of columns that may hold an instant in any unit.
_IN_SAMPLES = re.compile(r"sample.+|.+(samples?|samp|idx|index)")
_INSTANT = re.compile(r"(peak|event|sample)?(location|loc|position|pos|time|t|samples?|frames?|index|idx)")
_NO_RATE = ": its times are sample numbers, but its recording's rate could not be read. Give seconds."
#: No marked event is shorter, so numbers that would be are no sample numbers.
_SHORTEST_S = 0.002


def add_times(table: pd.DataFrame, form: Form, roles: dict[str, str], notes: list[str]) -> None:
    """Give the form's rows in `table` their ``start_s`` and ``end_s``, and a problem where those cannot be right."""
    problems = [""] * len(table)
    for role in _ROLES:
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
    in_samples = {bool(_IN_SAMPLES.fullmatch(header_key(roles[role]))) for role in _ROLES if role in roles}
    if len(in_samples) > 1:
        raise SheetError(f"{form.name} gives one of its times in samples, and not the other. Give both in one unit.")
    if in_samples == {True}:  # `settle_times` mends these, once the files are known
        waiting = (table["problem"] == "") & (table["start_s"].notna() | table["end_s"].notna())
        table.loc[waiting, "problem"] = table["origin"][waiting] + _NO_RATE
    half = (table["start_s"].isna() != table["end_s"].isna()) & (table["problem"] == "")
    if "end_s" in roles:  # audformat's way of saying "to the end"
        half &= form.table[roles["end_s"]] != "NaT"
    if half.any():
        notes.append(
            f"Warning: {listed(table['origin'][half], 3)} has only one of its two times, so the event runs from the "
            "start of its file, or to the end. Fill in the other if it should not."
        )


def refuse_instants(form: Form, roles: dict[str, str]) -> None:
    """Refuse a sheet without times whose rows differ, within a recording, in a number that looks like an instant."""
    if "path" not in roles or form.table[roles["path"]].is_unique:
        return
    for column in (column for column in form.table if _INSTANT.fullmatch(header_key(column))):
        cells = form.table[column]
        numbers = pd.to_numeric(cells, errors="coerce")
        steps = numbers.groupby(form.table[roles["path"]]).diff().abs().dropna()
        if numbers.notna().mean() > 0.9 and len(steps) and steps.median() >= 20:  # sites and counters step by one
            raise SheetError(
                f"{form.name} has numbers such as {cells[numbers.notna()].iloc[0]} under '{column}', several to a "
                "recording. They look like times, but their unit is not stated. Give each event a start and an end, "
                "under start_sample and end_sample, start_ms and end_ms, or start_s and end_s. If they are no times, "
                "rename the column."
            )


def settle_times(table: pd.DataFrame, duration_s_of: Callable[[str], float], notes: list[str]) -> None:
    """Turn the events' times into seconds from the start of their own files, and `mark_outside` those that are not.

    Where most times of a sheet or an annotation file cannot be that, they may be sample numbers, or the places of
    clips in a longer recording. Either reading is taken only if that file's rows bear it out together.
    """
    if not (table["start_s"].notna() | table["end_s"].notna()).any():
        return
    duration_s_of = cache(duration_s_of)
    stated = table["problem"].str.endswith(_NO_RATE)
    _from_samples(table, table.index[stated])
    timed = table[table["start_s"].notna() & table["end_s"].notna() & (table["problem"] == "")]
    timed = timed.assign(duration_s=mapped(timed["path"], duration_s_of, float)).dropna(subset="duration_s")
    timed = timed.assign(is_outside=_is_outside(timed, timed["duration_s"]))
    clips, samples = [], []
    if timed["is_outside"].any():
        for source, rows in timed.groupby(timed["origin"].str.replace(r" (row|line|mark) \d+$", "", regex=True)):
            if _are_clips(rows):
                table.loc[rows.index, ["start_s", "end_s"]] = np.nan
                clips.append(source)
            elif _are_samples(rows):
                _from_samples(table, rows.index)
                samples.append(source)
    if clips:
        notes.append(
            f"The times in {listed(clips, 3)} are those of longer recordings, from which the files were cut: each file "
            "is as long as its event. So each is used whole."
        )
    if samples:
        notes.append(
            f"Warning: The times in {listed(samples, 3)} were read as sample numbers, since they fit their recordings "
            "neither as seconds nor as milliseconds. To say so, name the columns start_sample and end_sample."
        )
    mark_outside(table, duration_s_of)


def _from_samples(table: pd.DataFrame, rows: pd.Index) -> None:
    rates_hz = _rates_hz(table.loc[rows]).dropna()
    for column in ("start_s", "end_s"):
        table.loc[rates_hz.index, column] /= rates_hz
    table.loc[rates_hz.index, "problem"] = ""


def _is_outside(rows: pd.DataFrame, durations_s: pd.Series) -> pd.Series:
    return (rows["start_s"] >= durations_s) | (rows["end_s"] > durations_s + END_SLACK_S)


def _are_clips(rows: pd.DataFrame) -> bool:
    """Each file has one span, and nearly all are as long as theirs, counted in seconds or in samples."""
    if not (rows["is_outside"].any() and rows.drop_duplicates(["path", "start_s", "end_s"])["path"].is_unique):
        return False
    lengths = rows["end_s"] - rows["start_s"]
    slack_s = np.minimum(END_SLACK_S, rows["duration_s"] / 2)
    return any(
        ((lengths / per_s - rows["duration_s"]).abs() <= slack_s).mean() >= 0.9 for per_s in (1, _rates_hz(rows))
    )


def _rates_hz(rows: pd.DataFrame) -> pd.Series:
    return mapped(rows["path"], lambda path: rate_of(path) or np.nan, float)


def _are_samples(rows: pd.DataFrame) -> bool:
    times = rows[["start_s", "end_s"]]
    if rows["is_outside"].mean() <= 0.5 or (times % 1).any(axis=None):
        return False
    as_samples = times.div(_rates_hz(rows), axis=0)
    is_long_enough = (as_samples["end_s"] - as_samples["start_s"]).median() >= _SHORTEST_S
    fit_as_ms, fit = (not _is_outside(spans, rows["duration_s"]).any() for spans in (times / 1000, as_samples))
    return bool(fit and is_long_enough and not fit_as_ms)


def mark_outside(table: pd.DataFrame, duration_s_of: Callable[[str], float]) -> None:
    """Give a problem to each event that lies outside its recording, whose duration is NaN if unknown."""
    timed = table[(table["start_s"].notna() | table["end_s"].notna()) & (table["problem"] == "")]
    if timed.empty:
        return
    durations_s = mapped(timed["path"], duration_s_of, float)
    outside = _is_outside(timed, durations_s)
    rows = timed[outside]
    spans = zip(rows["origin"], rows["start_s"], rows["end_s"], durations_s[outside], strict=True)
    table.loc[rows.index, "problem"] = [_outside_problem(*span) for span in spans]


def _outside_problem(origin: str, start_s: float, end_s: float, duration_s: float) -> str:
    last_s = float(np.fmax(start_s, end_s))
    if last_s > 10 * duration_s and last_s / 1000 <= duration_s + END_SLACK_S:
        cure = "The times look like milliseconds: give seconds, or name the columns start_ms and end_ms."
        cure += " If they are sample numbers, name them start_sample and end_sample."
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
