"""The answers to one question as a matrix of numbers, with the scale that they are on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pandas as pd

from stetho.errors import SheetError
from stetho.raters.ratings import NUMBER, Ratings, first_spelling, fold

#: Numbers with more distinct values than this are measurements, for which kappa means nothing.
MOST_CATEGORIES = 21
#: Grades whose order needs no --order.
_GRADES = (
    ("none", "absent", "normal", "healthy", "minimal", "mild", "moderate", "severe", "very severe"),
    ("very poor", "poor", "fair", "intermediate", "good", "very good", "excellent"),
    ("none", "very low", "low", "medium", "moderate", "high", "very high"),
    ("never", "rarely", "sometimes", "often", "always"),
    ("strongly disagree", "disagree", "neutral", "agree", "strongly agree"),
)


@dataclass(frozen=True)
class Panel:
    """`matrix` has a row per case and a column per rater, and `repeats` the rating that was not used where a
    rater gave two. `categories` names the numbers, in order; it is empty for continuous ratings. `patients` has
    each case's patient, or the case's own name."""

    question: str
    scale: str
    matrix: pd.DataFrame
    repeats: pd.DataFrame
    categories: dict[float, str]
    patients: list[str]
    notes: tuple[str, ...]

    def names(self, values: pd.Series) -> pd.Series:
        """Numbers of the scale as raters wrote them, with ``""`` for NaN."""
        names = ["" if value != value else self.categories.get(value) or f"{value:.15g}" for value in values.tolist()]
        return pd.Series(names, index=values.index, dtype=str)


def make_panel(
    ratings: Ratings,
    question: str,
    *,
    scale: str = "auto",
    order: Sequence[str] = (),
    duplicates: str = "first",
    choices: Sequence[str] = (),
) -> Panel:
    """`order` gives grades from lowest to highest. `choices` are those of a listening study: its spellings are no
    slips, and its repeats are planned."""
    rows = ratings.table[ratings.table["question"] == question]
    given = rows[rows["rating"] != ""]
    rated = rows["case"].isin(given["case"].unique())
    cases, unrated = rows["case"][rated].unique(), rows["case"][~rated].unique()
    given = given.assign(rating=first_spelling(given["rating"]))
    active = set(given["rater"].unique())
    notes = [f"{name} gave no rating." for name in rows["rater"].unique() if name not in active]
    raters = [name for name in rows["rater"].unique() if name in active]
    if len(unrated) and not choices:
        notes.append(f"Cases that nobody rated are left out: '{unrated[0]}' ({len(unrated)} in all).")
    if not raters:
        raise SheetError(f"There are no answers to '{question}': every cell is empty.")
    scale, numbers = _scale(given, scale, order, choices, notes)
    given = given.assign(value=given["rating"].map({name: numbers[fold(name)][0] for name in given["rating"].unique()}))

    categories = dict(sorted(numbers.values()))
    used, unused = _without_duplicates(given, duplicates, scale, notes if not choices or duplicates != "first" else [])
    if scale == "interval":
        values = np.unique(np.concatenate([used["value"], unused["value"]]))
        stepped = np.all(values % 1 == 0) or len(values) <= len(used) / 3
        categories = {v: f"{v:.15g}" for v in values} if stepped and len(values) <= MOST_CATEGORIES else {}
    elif len(categories) > 200:
        raise SheetError(
            f"'{question}' has {len(categories)} different answers, too many for categories. Check the column."
        )
    if not choices:
        notes += _strangers(given, bool(categories))
    matrix, repeats = (
        part.pivot(index="case", columns="rater", values="value").reindex(index=cases, columns=raters).astype(float)
        for part in (used, unused)
    )
    patients = [ratings.patients.get(case, case) for case in cases]
    return Panel(question, scale, matrix, repeats, categories, patients, tuple(notes))


def _scale(
    given: pd.DataFrame, scale: str, order: Sequence[str], choices: Sequence[str], notes: list[str]
) -> tuple[str, dict[str, tuple[float, str]]]:
    """The scale, and for each folded answer its number and its name."""
    names = {fold(name): name for name in given["rating"].unique()}
    words = given[given["rating"].isin([name for name in names.values() if not NUMBER.fullmatch(name)])]
    if order and scale != "nominal":
        outside = given[~given["rating"].map(fold).isin([fold(name) for name in order])]
        if len(outside):
            raise SheetError(
                f"{_first(outside)}, which is not in the order {', '.join(order)}. Correct it, or add it to --order."
            )
        return "ordinal", {fold(name): (float(rank), names.get(fold(name), name)) for rank, name in enumerate(order)}
    if words.empty and (not choices or scale != "auto"):
        values = sorted({float(name) for name in names})
        if scale in ("nominal", "ordinal"):
            return scale, {key: (float(values.index(float(key))), name) for key, name in names.items()}
        if scale == "auto" and 2 < len(values) <= MOST_CATEGORIES and all(value % 1 == 0 for value in values):
            notes.append("The numbers are read as quantities. If they are codes for categories, add scale=nominal.")
        return "interval", {key: (float(key), name) for key, name in names.items()}
    if scale == "interval" or (scale == "auto" and not choices and len(words) < len(given) / 2):
        raise SheetError(
            f"{_first(words)}, which is not a number. Correct it, empty the cell if the rating is missing, "
            "or add scale=nominal to read every rating as a category."
        )
    order = known_order(names.values())
    if order and (scale == "ordinal" or (scale == "auto" and len(names) > 2 and not choices)):
        notes.append(f"The ratings are read as grades: {' < '.join(order)}. Change that with --order or scale=nominal.")
        return _scale(given, scale, order, choices, notes)
    if scale == "ordinal":
        raise SheetError(f"The order of {', '.join(names.values())} is unknown. Give it, lowest first, with --order.")
    listed = [fold(choice) for choice in choices if fold(choice) in names]
    ranked = dict.fromkeys([*listed, *sorted(names)])
    return "nominal", {key: (float(rank), names[key]) for rank, key in enumerate(ranked)}


def known_order(names: Iterable[str]) -> list[str]:
    """Grades such as mild, moderate and severe, from lowest to highest; empty if their order is not well known."""
    folded = {fold(name): name for name in names}
    grades = next((grades for grades in _GRADES if set(folded) <= set(grades)), ())
    return [folded[grade] for grade in grades if grade in folded]


def _first(rows: pd.DataFrame) -> str:
    row = rows.iloc[0]
    return f"{row['origin']}: {row['rater']} gave '{row['rating']}'"


def _without_duplicates(
    given: pd.DataFrame, policy: str, scale: str, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One rating per case and rater, and another of theirs for self-agreement."""
    pair = ["case", "rater"]
    twice = given.duplicated(pair, keep=False)
    if not twice.any():
        return given, given.iloc[:0]
    case, rater = given.loc[twice, pair].iloc[0]
    example = given[(given["case"] == case) & (given["rater"] == rater)]
    places = " and ".join(f"'{row.rating}' in {row.origin}" for row in example.head(3).itertuples())
    count = len(given[twice].drop_duplicates(pair))
    found = f"Duplicate ratings: {rater} rated case {case} more than once ({places})"
    found += f", the first of {count} such duplicates." if count > 1 else "."
    if policy == "refuse":
        raise SheetError(f"{found} Remove one, or choose with duplicates=first, last, mean or drop.")
    if policy == "mean" and scale != "interval":
        raise SheetError(f"{found} Categories have no mean: choose duplicates=first, last or drop.")
    if policy == "mean":
        notes.append(f"{found} Their mean is used, as asked.")
        return given.groupby(pair, sort=False, as_index=False)[["value"]].mean(), given.iloc[:0]
    if policy == "drop":
        notes.append(f"{found} They are left out, as asked.")
        return given[~twice], given.iloc[:0]
    notes.append(f"{found} The {policy} is used, and the other measures self-agreement. Change that with duplicates=.")
    given = given if policy == "first" else given.iloc[::-1]
    turn = given.groupby(pair).cumcount()
    return given[turn == 0], given[turn == 1]


def _strangers(given: pd.DataFrame, categorical: bool) -> list[str]:
    """Warnings of a rare answer that looks like a slip, and of a name or a column that looks like no rater's."""
    counts, notes = given["rating"].value_counts(), []
    words = [name for name in counts.index if not NUMBER.fullmatch(name)]
    for position, name in enumerate(words):
        if near := get_close_matches(name, words[:position], n=1, cutoff=0.88):
            notes.append(
                f"'{name}' and '{near[0]}' count as two categories. If they are one, add --merge '{name}={near[0]}'."
            )
    sizes = given["rater"].value_counts()
    if sizes.median() > 3:
        for row in given[given["rater"].map(sizes) == 1].itertuples():
            notes.append(f"{row.rater!r} gave only one rating ({row.origin}). Check the spelling of the name.")
    if categorical and words and given["rater"].nunique() > 1:
        uses = given[["rater", "rating"]].drop_duplicates()
        sharing = set(uses["rater"][uses.duplicated("rating", keep=False)])
        for rater in uses["rater"].unique():
            if rater not in sharing:
                notes.append(f"{rater} shares no answer with the other raters. Use --merge, or choose with --raters.")
    return notes
