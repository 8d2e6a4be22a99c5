"""Ratings, from sheets in any usual shape or from the answers of a listening study, as one long table.

A sheet has a row per rating (``case``, ``rater``, ``rating``), a column per rater, a row per rater, or is one
rater's own. Every guess about its shape goes into `Ratings.notes`.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from stetho.errors import SheetError
from stetho.raters.study import Answers, Key
from stetho.tables.cells import MISSING, header_key, to_number
from stetho.tables.read import Sheet, read_sheet

COLUMNS = ["case", "rater", "question", "rating", "origin"]
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)

_CASE = ("case", "case id", "item", "recording", "file", "file name", "filename", "path", "clip", "sample", "target",
         "targets", "id", "subject", "subject id", "patient", "patient id", "participant")  # fmt: skip
_PATIENT = ("patient", "patient id", "subject", "subject id", "participant")
_RATER = ("rater", "raters", "rater id", "rater name", "judge", "observer", "annotator", "listener", "reader", "coder",
          "reviewer", "assessor", "examiner", "doctor")  # fmt: skip
_RATING = ("rating", "ratings", "answer", "response", "score", "scores", "value", "grade", "label", "category")
_QUESTION, _GROUP = ("question", "variable", "measure"), ("group", "rater group", "role", "profession")
_ABOUT = ("site", "device", "age", "sex", "gender", "split", "start_s", "end_s", "note", "notes", "comment", "comments",
          "remarks", "date", "time", "timestamp", "session", "seconds")  # fmt: skip
_MISSING = MISSING - {"none", "unknown"} | {"missing"}  # a rater can mean those two as answers
_TOTAL = re.compile(r"(grand )?totals?|sum|mean|average", re.IGNORECASE)


@dataclass
class Ratings:
    """`table` has `COLUMNS`, all text, in the order given; an empty ``rating`` is a missing one.

    `groups` and `patients` map a rater to their group and a case to its patient, where known. `models` are the
    raters that are models. `case_column` is what a sheet of the consensus should call the case.
    """

    table: pd.DataFrame
    groups: dict[str, str] = field(default_factory=dict)
    patients: dict[str, str] = field(default_factory=dict)
    models: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    case_column: str = "recording"

    def add(self, other: "Ratings") -> None:
        """Take in more ratings. Names that differ only in letter case or spacing are one rater, or one question."""
        self.table = pd.concat([self.table, other.table], ignore_index=True)
        for column in ("rater", "question"):
            self.table[column] = first_spelling(self.table[column])
        names = {fold(name): name for name in self.table["rater"].unique()}
        self.groups |= {names[fold(rater)]: group for rater, group in other.groups.items() if fold(rater) in names}
        self.groups = dict(zip(self.groups, first_spelling(pd.Series(list(self.groups.values()))), strict=True))
        self.patients |= other.patients
        self.models += other.models
        self.notes += other.notes
        self.case_column = other.case_column if other.case_column != "recording" else self.case_column


def no_ratings() -> Ratings:
    return Ratings(pd.DataFrame(columns=COLUMNS, dtype=str))


def fold(text: str) -> str:
    return " ".join(text.casefold().split())


def first_spelling(values: pd.Series) -> pd.Series:
    """Each value as it was first spelt, letter case and spacing aside."""
    first: dict[str, str] = {}
    return values.map({value: first.setdefault(fold(value), value) for value in values.unique()}).astype(str)


def case_name(recording: str, start_s: float, end_s: float) -> str:
    """What a recording, or an event in it, is called as a case.

    >>> case_name("a", 1.5, 3), case_name("a", float("nan"), float("nan"))
    ('a@1.500-3.000', 'a')
    """
    return recording if pd.isna(start_s) and pd.isna(end_s) else f"{recording}@{start_s:.3f}-{end_s:.3f}"


def from_answers(answers: Sequence[Answers], key: Key) -> Ratings:
    """The answers of a listening study, under the names of their cases."""
    rows = [
        (key.items[entry["item"]], one.rater, name, entry["answers"].get(name, ""), one.path.name)
        for name in key.questions
        for one in answers
        for entry in one.entries
    ]
    patients = {name: case.get("patient") or name for name, case in key.cases.items()}
    return Ratings(
        pd.DataFrame(rows, columns=COLUMNS, dtype=str), {a.rater: a.group for a in answers if a.group}, patients
    )


def open_ratings(path: Path) -> Sheet:
    return read_sheet(path, expect=(*_CASE, *_RATER, *_RATING))


def from_sheet(sheet: Sheet, *, raters: Sequence[str] = ()) -> Ratings:
    """The ratings in a sheet. `raters` are columns that hold ratings, whatever their names suggest."""
    named = [column for column in sheet.table if fold(column) in map(fold, raters)]
    rest = replace(sheet, table=sheet.table.drop(columns=named))
    case, rater = rest.find(*_CASE), rest.find(*_RATER)
    if rater and not rest.find(*_RATING) and _holds_ratings(sheet, rater, case):
        rater = None
    notes = list(sheet.notes)
    known = {
        column for column in rest.table if header_key(column) in map(header_key, (*_CASE, *_ABOUT, *_GROUP, *_QUESTION))
    }
    columns = [column for column in sheet.table if column not in known and column != rater]
    if sheet.table.empty or not columns:
        raise SheetError(f"{sheet.name} holds no ratings. Give columns case, rater and rating, or a column per rater.")
    by_rater = rater is not None and case is None and sheet.table[rater].is_unique
    if case is None and not by_rater and columns[0] not in named and (rater or _names_rows(sheet, columns)):
        case = columns.pop(0)
        notes.append(f"{sheet.name}: took the column '{case}' for the cases. If it holds ratings, use --raters.")
    elif case is None and not by_rater:
        notes.append(f"{sheet.name}: no column names the cases, so each row is a case and each column a rater.")
    if case and _TOTAL.fullmatch(sheet.table[case].iloc[-1]):
        notes.append(f"{sheet.name}: left out the last row, '{sheet.table[case].iloc[-1]}'.")
        sheet = replace(sheet, table=sheet.table.iloc[:-1])
    rating = rest.find(*_RATING)
    own = rater is None and not named and (len(columns) == 1 or rating == "rating")
    if (rater or own) and not by_rater and rating:
        columns = [rating]
    if not columns:
        raise SheetError(f"{sheet.name} has no column of ratings. Give columns case, rater and rating.")

    table, cases = sheet.table, _cases(sheet, case)
    question, group, patient = (rest.find(*names) for names in (_QUESTION, _GROUP, _PATIENT))
    if own and not question and cases[cases != ""].duplicated().mean() >= 0.5:
        raise SheetError(f"{sheet.name} rates each case several times, but has no rater column. Name it 'rater'.")
    parts = []
    for column in columns:
        asked = table[question] if question else column if rater and not by_rater and not rating else "rating"
        cells = {
            "case": column if by_rater else cases,
            "rater": table[rater] if rater else Path(sheet.name).stem if own else column,
            "question": asked,
            "rating": _cells(sheet, column),
            "origin": [f"{sheet.name} row {number}" for number in table.index],
        }
        parts.append(pd.DataFrame(cells, index=table.index, dtype=str))
    long = pd.concat(parts, ignore_index=True)
    for name in ("case", "rater", "question"):
        if len(nameless := long[(long[name] == "") & (long["rating"] != "")]):
            raise SheetError(f"{nameless['origin'].iloc[0]} has a rating but no {name}. Fill it in, or delete the row.")
    used = {case, rater, question, patient, "start_s", "end_s", *columns, group if rater else None}
    if unused := [column for column in table if column not in used]:
        notes.append(f"{sheet.name}: did not read these columns as ratings: {', '.join(unused)}.")
    return Ratings(
        long[(long[["case", "rater", "question"]] != "").all(axis=1)],
        groups={r: g for r, g in zip(table[rater], table[group], strict=True) if g} if rater and group else {},
        patients={c: p for c, p in zip(cases, table[patient], strict=True) if p} if patient else {},
        notes=notes,
        case_column="patient" if case and case == patient and cases.equals(table[case]) else "recording",
    )


def read_groups(path: Path) -> dict[str, str]:
    """The group of each rater, from a sheet with the columns ``rater`` and ``group``."""
    sheet = read_sheet(path, expect=(*_RATER, *_GROUP))
    rater, group = sheet.find(*_RATER, "name"), sheet.find(*_GROUP)
    if rater is None or group is None:
        raise SheetError(f"{path} needs the columns rater and group, but has: {', '.join(sheet.table)}.")
    pairs = sheet.table[(sheet.table[rater] != "") & (sheet.table[group] != "")]
    pairs = pairs.assign(**{column: first_spelling(pairs[column]) for column in (rater, group)})
    pairs = pairs.drop_duplicates([rater, group])
    if len(twice := pairs[pairs.duplicated(rater)]):
        raise SheetError(f"{path} row {twice.index[0]} puts {twice[rater].iloc[0]} in a second group. Keep one.")
    return dict(zip(pairs[rater], pairs[group], strict=True))


def _holds_ratings(sheet: Sheet, column: str, case: str | None) -> bool:
    """Whether a column called doctor or observer is one rater's ratings, beside a nurse's, and not raters' names."""
    cells, others = sheet.table[column], sheet.table.drop(columns=[column, *filter(None, [case])])
    if header_key(column) == "rater" or cells.nunique() < 2 or (case and not sheet.table[case].is_unique):
        return False
    return bool(set(cells) & set(others.to_numpy().ravel()) - {""}) or cells.map(to_number).notna().all()


def _names_rows(sheet: Sheet, columns: list[str]) -> bool:
    """Whether the first column holds names or row numbers, unlike the ratings beside it."""
    first, others = sheet.table[columns[0]], set(sheet.table[columns[1:]].to_numpy().ravel())
    if not all(pd.notna(to_number(cell)) for cell in first if fold(cell) not in _MISSING):
        return first.nunique() > len(first) / 2 and not (set(first) - {""}) & others
    counting = any(list(first) == [str(start + i) for i in range(len(first))] for start in (0, 1))
    called = re.search(r"(^|[\W_])(id|no|nr|number)\b|^(unnamed|column|#|$)", columns[0].casefold())
    kin = {re.sub(r"\d+|\b\w\b", "", column.replace("_", " ")) for column in columns}  # as in rater_a and rater_b
    return len(kin) > 1 and first.is_unique and bool(called or (counting and len(columns) > 2))


def _cases(sheet: Sheet, case: str | None) -> pd.Series:
    if case is None:
        return pd.Series([str(number + 1) for number in range(len(sheet.table))], index=sheet.table.index, dtype=str)
    names = sheet.table[case]
    if header_key(case) in map(header_key, _PATIENT) and (site := sheet.find("site")):
        names = (names + " " + sheet.table[site]).str.strip().where(names != "", "")
    if {"start_s", "end_s"} <= set(sheet.table):
        spans = zip(names, sheet.numbers("start_s"), sheet.numbers("end_s"), strict=True)
        return pd.Series([span[0] and case_name(*span) for span in spans], index=names.index, dtype=str)
    return first_spelling(names)


def _cells(sheet: Sheet, column: str) -> pd.Series:
    """A column's ratings: ``""`` for each way to write a missing one, and numbers in one spelling."""
    cells = sheet.table[column]
    cells = cells.where(~cells.map(fold).isin(_MISSING), "")
    numeric = cells.map(to_number).notna()
    if not numeric.any():
        return cells
    numbers = replace(sheet, table=sheet.table.assign(**{column: cells.where(numeric, "")})).numbers(column)
    return cells.where(~numeric, pd.Series([f"{number:.15g}" for number in numbers], index=cells.index))
