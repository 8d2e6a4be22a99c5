"""Ratings from a sheet in any usual shape.

A sheet has a row per rating (``case``, ``rater``, ``rating``), a column per rater, a row per rater, or is one
rater's own. Every guess about its shape, and every column and row left out, goes into `Ratings.notes`.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from stetho.errors import SheetError
from stetho.raters.non_ratings import annotated_only, derived_columns, marked_or_not, task_fields, without_summary_rows
from stetho.raters.ratings import Ratings, case_name, first_spelling, fold
from stetho.tables import label_studio, redcap, surveys
from stetho.tables.bookkeeping import FILES, ROW_NUMBERS, bookkeeping_columns, without_bookkeeping_rows
from stetho.tables.cells import header_key, to_number
from stetho.tables.codes import empty_codes, is_missing_number
from stetho.tables.ids import read_ids
from stetho.tables.read import Sheet, SheetSource, read_sheet

_PATIENT = ("patient", "patient id", "subject", "subject id", "participant")
_RECORD = ("participant id", "record id", "study id")
_CASE = ("case", "case id", "item", "recording", "file", "file name", "filename", "path", "clip", "sample", "target",
         "targets", "recording id", "audio", "id", "subject", "subject id", *_PATIENT, *_RECORD)  # fmt: skip
_RATER = ("rater", "raters", "rater id", "rater name", "judge", "observer", "annotator", "listener", "reader", "coder",
          "reviewer", "assessor", "examiner", "doctor")  # fmt: skip
_RATING = ("rating", "ratings", "answer", "response", "score", "scores", "value", "grade", "label", "category")
_QUESTION, _GROUP = ("question", "variable", "measure"), ("group", "rater group", "role", "profession")
#: What tells one patient's cases apart.
_OCCASION = ("site", "side", "visit", "time point", *redcap.EVENT)
_ABOUT = ("device", "age", "sex", "gender", "split", "start_s", "end_s", "note", "notes", "comment", "comments",
          "remarks", "date", "time", "timestamp", "session", "seconds", *_OCCASION)  # fmt: skip
_KNOWN = frozenset(map(header_key, (*_CASE, *_ABOUT, *_GROUP, *_QUESTION)))
#: The headers that show where a sheet of ratings begins.
EXPECTED = (*_CASE, *_RATER, *_RATING)


def from_sheet(sheet: Sheet, *, raters: Sequence[str] = (), asked: Sequence[str] = ()) -> Ratings:
    """The ratings in a sheet.

    `raters` are columns that hold ratings, whatever their names suggest. Totals, means and the like are left out
    unless they are among those, or among the other names that the user `asked` for.
    """
    notes, wanted = list[str](), set(map(fold, raters))
    if sheet.program == label_studio.PROGRAM:
        sheet = marked_or_not(annotated_only(sheet))
    sheet = without_bookkeeping_rows(sheet)
    named, surveyed = [column for column in sheet.table if fold(column) in wanted], surveys.own_columns(sheet.table)
    rest = replace(sheet, table=sheet.table.drop(columns=[*named, *surveyed]))
    case, rater = rest.find(*_CASE), rest.find(*_RATER)
    rating = None if sheet.program else rest.find(*_RATING)
    if rater and not rating and not sheet.program and _holds_ratings(sheet, rater, case):
        rater = None
    if surveyed and not (rater or case):
        rater = _respondent(sheet, surveyed, notes)
    columns = [c for c in sheet.table if (c in named or header_key(c) not in _KNOWN) and c != rater]
    if sheet.table.empty or not columns:
        raise SheetError(f"{sheet.name} holds no ratings. Give columns case, rater and rating, or a column per rater.")

    kept = {column for column in columns if fold(column) in wanted | set(map(fold, asked))}
    reasons = {column: why for column, why in bookkeeping_columns(sheet).items() if column in set(columns) - kept}
    by_rater = rater is not None and case is None and sheet.table[rater].is_unique
    if case is None and not by_rater:
        case = _guess_case(sheet, [column for column in columns if column not in named], reasons, rater, notes)
        columns = [column for column in columns if column != case]
    sheet = without_summary_rows(sheet, rater if by_rater else case, columns, wanted)
    reasons = derived_columns(sheet, columns, reasons, kept, least=1 if rater else 2)
    if sheet.program and case:
        reasons |= dict.fromkeys(task_fields(sheet, case, columns, kept), "the same for all annotators")
    columns = [column for column in columns if column not in reasons]
    own = rater is None and not named and (len(columns) == 1 or rating == "rating")
    if (rater or own) and not by_rater and rating:
        columns = [rating]
    if not columns or sheet.table.empty:
        raise SheetError(f"{sheet.name} has no column of ratings. Give columns case, rater and rating.")
    if reasons:
        left_out = ", ".join(f"'{column}' ({why})" for column, why in reasons.items())
        cure = "--question" if rater and not by_rater else "--raters"
        notes.append(f"{sheet.name}: left out the column {left_out}. To use one, name it in {cure}.")
    if rater and not by_rater and (form := sheet.find(*redcap.FORM)):
        # The row of a record's other forms comes before those of the repeating form that the raters fill in.
        sheet = replace(sheet, table=sheet.table[(sheet.table[rater] != "") | (sheet.table[form] != "")])

    table, (cases, keys) = sheet.table, _cases(sheet, case, repeats=rater is None)
    question, group, patient = (rest.find(*names) for names in (_QUESTION, _GROUP, _PATIENT))
    patient = patient or (case if len(keys) > 1 and case == rest.find(*_RECORD) else None)
    if own and not question and cases[cases != ""].duplicated().mean() >= 0.5:
        raise SheetError(f"{sheet.name} rates each case several times, but has no rater column. Name it 'rater'.")
    headers = np.repeat(np.array(columns, dtype=object), len(table))

    def each(cells: Sequence[str] | pd.Series) -> np.ndarray:
        return np.tile(np.asarray(cells, dtype=object), len(columns))

    parts = {
        "case": headers if by_rater else each(cases),
        "rater": each(table[rater]) if rater else _owner(sheet) if own else headers,
        "question": each(table[question]) if question else headers if rater and not (by_rater or rating) else "rating",
        "rating": _cells(sheet, columns),
        "origin": each(list(map(sheet.origin, table.index))),
    }
    used = {*keys, rater, question, patient, *columns, *reasons, group if rater else None}
    if unused := [column for column in table if column not in used]:
        notes.append(f"{sheet.name}: did not read these columns as ratings: {', '.join(unused)}.")
    return Ratings(
        _named_rows(pd.DataFrame(parts, dtype=str)),
        groups={r: g for r, g in zip(table[rater], table[group], strict=True) if g} if rater and group else {},
        patients={c: p for c, p in zip(cases, read_ids(sheet, patient), strict=True) if p} if patient else {},
        notes=[*sheet.notes, *notes],
        case_column="patient" if keys == [patient] else "recording",
    )


def read_groups(source: SheetSource) -> dict[str, str]:
    """The group of each rater, from a sheet with the columns ``rater`` and ``group``."""
    sheet = read_sheet(source, expect=(*_RATER, *_GROUP), name="The table of groups")
    rater, group = sheet.find(*_RATER, "name"), sheet.find(*_GROUP)
    if rater is None or group is None:
        raise SheetError(f"{sheet.name} needs the columns rater and group, but has: {', '.join(sheet.table)}.")
    pairs = sheet.table[(sheet.table[rater] != "") & ~sheet.table[group].isin(empty_codes(sheet.table[group]))]
    pairs = pairs.assign(**{column: first_spelling(pairs[column]) for column in (rater, group)})
    pairs = pairs.drop_duplicates([rater, group])
    if len(twice := pairs[pairs.duplicated(rater)]):
        raise SheetError(f"{sheet.origin(twice.index[0])} puts {twice[rater].iloc[0]} in a second group. Keep one.")
    return dict(zip(pairs[rater], pairs[group], strict=True))


def _respondent(sheet: Sheet, own: list[str], notes: list[str]) -> str:
    """Each row of a survey is a rater, who goes by a name if all gave one, and else by the response's id."""
    table = sheet.table
    asked = [column for column in table if column not in own]
    names = [
        column for column in table if re.fullmatch(r"(your|full)?(name|initials)|email(address)?", header_key(column))
    ]
    names += [
        c
        for c in asked[:1]
        if table[c].map(to_number).isna().all() and _names_rows(sheet, c, asked[1:]) and len(asked) > 3
    ]
    column = next((c for c in names if table[c].is_unique and (table[c] != "").all()), own[0])
    notes.append(f"{sheet.name} was read as a survey: each row is a rater, named by '{column}'.")
    return column


def _owner(sheet: Sheet) -> str:
    """The rater whose own sheet this is goes by the worksheet's name, if there are several, or else by the file's."""
    return sheet.worksheet if sheet.worksheet and sheet.title else Path(sheet.name).stem


def _named_rows(long: pd.DataFrame) -> pd.DataFrame:
    for name in ("case", "rater", "question"):
        if len(nameless := long[(long[name] == "") & (long["rating"] != "")]):
            raise SheetError(f"{nameless['origin'].iloc[0]} has a rating but no {name}. Fill it in, or delete the row.")
    return long[(long[["case", "rater", "question"]] != "").all(axis=1)]


def _holds_ratings(sheet: Sheet, column: str, case: str | None) -> bool:
    """Whether a column called doctor or observer is one rater's ratings, beside a nurse's, and not raters' names."""
    cells, others = sheet.table[column], sheet.table.drop(columns=[column, *filter(None, [case])])
    if header_key(column) == "rater" or cells.nunique() < 2 or (case and not sheet.table[case].is_unique):
        return False
    return bool(set(cells) & set(others.to_numpy().ravel()) - {""}) or cells.map(to_number).notna().all()


def _guess_case(
    sheet: Sheet, columns: list[str], reasons: dict[str, str], rater: str | None, notes: list[str]
) -> str | None:
    """The first column of data if it names the rows; else the row numbers, if there are any."""
    data = [column for column in columns if reasons.get(column, FILES) == FILES]
    counter = next((column for column in columns if reasons.get(column) == ROW_NUMBERS), None)
    first = next((column for column in sheet.table if column in data or header_key(column) not in _KNOWN), None)
    leads = bool(data) and (first == data[0] or first in reasons or first == rater)
    others = [column for column in sheet.table if column not in (*data[:1], *reasons)]
    if leads and (len(data) > 1 or not counter) and (rater or _names_rows(sheet, data[0], others)):
        case: str | None = data[0]
    else:
        case = counter if counter and sheet.table[counter].is_unique else None
    if case:
        notes.append(f"{sheet.name}: took the column '{case}' for the cases. If it holds ratings, use --raters.")
    else:
        notes.append(f"{sheet.name}: no column names the cases, so each row is a case and each column a rater.")
    return case


def _names_rows(sheet: Sheet, column: str, others: list[str]) -> bool:
    """Whether a column holds names or row numbers, unlike the ratings beside it."""
    others = [other for other in others if header_key(other) not in _KNOWN]
    first = sheet.table[column]
    if not all(pd.notna(to_number(cell)) or is_missing_number(cell) for cell in first):
        return first.nunique() > len(first) / 2 and not (set(first) - {""}) & set(
            sheet.table[others].to_numpy().ravel()
        )
    counting = any(list(first) == [str(start + i) for i in range(len(first))] for start in (0, 1))
    called = re.search(r"(^|[\W_])(id|no|nr|number)\b|^(unnamed|column|#|$)", column.casefold())
    kin = {re.sub(r"\d+|\b\w\b", "", name.replace("_", " ")) for name in (column, *others)}  # as rater_a and rater_b
    return len(kin) > 1 and first.is_unique and bool(called or (counting and len(others) > 1))


def _cases(sheet: Sheet, case: str | None, *, repeats: bool) -> tuple[pd.Series, list[str]]:
    """Each row's case, and the columns that make it up. With `repeats`, each instance of a REDCap form is a case."""
    if case is None:
        return pd.Series([str(n + 1) for n in range(len(sheet.table))], index=sheet.table.index, dtype=str), []
    names, keys = read_ids(sheet, case), [case]
    if header_key(case) in map(header_key, (*_PATIENT, *_RECORD, "id")):
        occasions = (*_OCCASION, *redcap.INSTANCE * repeats)
        by_patient = header_key(case) in map(header_key, _PATIENT)
        for column in filter(None, map(sheet.find, occasions)):
            if (by_patient and header_key(column) == "site") or sheet.table[column].groupby(names).nunique().max() > 1:
                keys.append(column)
        for column in keys[1:]:
            names = (names + " " + sheet.table[column]).str.strip().where(names != "", "")
    if {"start_s", "end_s"} <= set(sheet.table):
        spans = zip(names, sheet.numbers("start_s"), sheet.numbers("end_s"), strict=True)
        names = pd.Series([span[0] and case_name(*span) for span in spans], index=names.index, dtype=str)
        return names, [*keys, "start_s", "end_s"]
    return first_spelling(names), keys


def _cells(sheet: Sheet, columns: list[str]) -> list[str]:
    """The ratings, column after column: ``""`` for each way to write a missing one, and numbers in one spelling."""
    gaps = empty_codes(sheet.table[columns].to_numpy().ravel().tolist())
    ratings = []
    for column in columns:
        cells = sheet.table[column].tolist()
        numbers = sheet.numbers(column, strict=False).tolist()
        ratings += ["" if c in gaps else c if n != n else f"{n:.15g}" for c, n in zip(cells, numbers, strict=True)]
    return ratings
