"""Ratings as their raters meant them: codes for a missing rating are empty, and yes and no have one spelling each."""

import math
from collections.abc import Sequence

import pandas as pd

from stetho.raters.ratings import Ratings, fold
from stetho.tables.cells import to_number
from stetho.tables.codes import doubtful_codes, yes_no_spellings


def settle_codes(ratings: Ratings, missing: Sequence[object] | None) -> None:
    """Change the ratings in place, question by question, with a note of each change.

    `missing` lists the doubtful values that mean no rating. With None, those do that cannot be on the scale.
    """
    table = ratings.table
    for question, given in table[table["rating"] != ""].groupby("question", sort=False):
        distinct = given["rating"].unique().tolist()
        doubtful = doubtful_codes(distinct)
        if missing is None:
            empty = [code for code in doubtful if _cannot_be_rating(code, [c for c in distinct if c not in doubtful])]
        else:
            empty = [code for code in distinct if any(_same(code, str(other)) for other in missing)]
        for code in dict.fromkeys([*empty, *(doubtful if missing is None or missing else ())]):
            ratings.notes.append(
                _note(given[given["rating"] == code], emptied=code in empty, asked=missing is not None)
            )
        spellings = yes_no_spellings(code for code in distinct if code not in empty)
        if merged := [f"'{old}' as '{new}'" for old, new in spellings.items() if fold(old) != fold(new)]:
            ratings.notes.append(f"Yes and no are spelt in several ways: read {', '.join(merged)}.")
        if empty or merged:
            changes = spellings | dict.fromkeys(empty, "")
            rows = table["question"] == question
            table.loc[rows, "rating"] = [changes.get(rating, rating) for rating in table["rating"][rows].tolist()]


def _same(code: str, other: str) -> bool:
    return fold(code) == fold(other) or to_number(code) == to_number(other)


def _cannot_be_rating(code: str, others: list[str]) -> bool:
    """999 on a scale of 0 to 4 cannot, nor can 'unknown' among measurements. 9 and -1 may, and 99 out of 100."""
    number, scale = to_number(code), [to_number(other) for other in others]
    if not scale or any(map(math.isnan, scale)):
        return not math.isnan(number)
    return math.isnan(number) or number <= -9 or number > 100 or (number > 10 >= max(scale))


def _note(rows: pd.DataFrame, *, emptied: bool, asked: bool) -> str:
    first = rows.iloc[0]
    code = first["rating"]
    found = f"{first['origin']}: {first['rater']} gave '{code}'" + (f" ({len(rows)} in all)" if len(rows) > 1 else "")
    if not emptied:
        return f"{found}, which counts as a rating. If it means that there is none, add 'missing=[{code}]'."
    if asked:
        return f"{found}, which is left out, as asked."
    return f"{found}, which is far off the scale, and is left out as missing. To count it, add 'missing=[]'."
