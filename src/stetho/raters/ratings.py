"""Ratings as one long table, whether they come from sheets or from the answers of a listening study."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from stetho.raters.study import Answers, Key

COLUMNS = ["case", "rater", "question", "rating", "origin"]
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)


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

    def add(self, *others: "Ratings") -> None:
        """Take in more ratings. Names that differ only in letter case or spacing are one rater, or one question."""
        self.table = pd.concat([self.table, *(other.table for other in others)], ignore_index=True)
        for column in ("rater", "question"):
            self.table[column] = first_spelling(self.table[column])
        names = {fold(name): name for name in self.table["rater"].unique()}
        for other in others:
            self.groups |= {names[fold(rater)]: group for rater, group in other.groups.items() if fold(rater) in names}
            self.patients |= other.patients
            self.models += other.models
            self.notes += other.notes
            self.case_column = other.case_column if other.case_column != "recording" else self.case_column
        self.groups = dict(zip(self.groups, first_spelling(pd.Series(list(self.groups.values()))), strict=True))


def no_ratings() -> Ratings:
    return Ratings(pd.DataFrame(columns=COLUMNS, dtype=str))


def fold(text: str) -> str:
    """Text without what typing varies: letter case, spacing, the width of characters and a closing full stop."""
    text = " ".join((text if text.isascii() else unicodedata.normalize("NFKC", text)).casefold().split())
    return text.removesuffix(".") or text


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
