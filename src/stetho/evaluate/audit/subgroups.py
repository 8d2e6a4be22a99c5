"""Results by device, site, sex and age group."""

from typing import Any

import numpy as np
import pandas as pd

from stetho.evaluate.card import Card
from stetho.evaluate.intervals import Estimate
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.summary import scorecard, sizes
from stetho.evaluate.wording import metric_name

AGE_GROUPS = {"under 2": 2, "2 to 5": 6, "6 to 17": 18, "18 to 39": 40, "40 to 64": 65, "65 and over": np.inf}

#: A subgroup is reported when it falls this far below the rest, beyond chance for the number of subgroups.
LARGE_GAP = 0.1
#: For a number, it is when its error is larger than the rest's by this share.
LARGE_EXCESS = 0.5

_MOST_LEVELS = 12
_FEWEST_PATIENTS = 5  # of each class, in the subgroup and in the rest, for the two to be compared


def subgroups(outcome: Outcome, tested: pd.DataFrame, model: Card) -> list[dict[str, Any]]:
    """A row per subgroup: ``by``, ``name``, its sizes and figures, and a ``finding`` or ``""``."""
    names = [model.headline, "sensitivity", "specificity", "accuracy", "rmse"]
    rows: list[dict[str, Any]] = []
    gaps: dict[int, tuple[Estimate, float]] = {}
    for by, levels in _levels(tested).items():
        for name, inside in levels.items():
            part, rest = tested[inside], tested[~inside]
            card = scorecard(outcome, part, model.resamples)
            figures = card.estimates(names)
            if outcome.unjudged and "sensitivity" in figures:
                figures["sensitivity"] = card.estimate("detection")
            rows.append({"by": by, "name": name, **sizes(part[~part.index.duplicated()]), **figures, "finding": ""})
            if _comparable(outcome, part, rest, model.headline):
                others = scorecard(outcome, rest, model.resamples)
                gaps[len(rows) - 1] = card.gap(others, model.headline), others.draws(model.headline)[0]
    for position, (gap, of_rest) in gaps.items():
        if gap["value"] is None:
            continue
        large = gap["value"] >= LARGE_EXCESS * of_rest if outcome.kind == "number" else gap["value"] <= -LARGE_GAP
        if large and gap["p"] * len(gaps) < 0.05:
            row = rows[position]
            row["finding"] = (
                f"The model does worse where the {row['by']} is '{row['name']}': {metric_name(model.headline)} "
                f"{row[model.headline]['value']:.2f}, against {of_rest:.2f} for the rest."
            )
    return rows


def _levels(tested: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """For each column that varies, the rows of each value. The rarest of many values are taken together."""
    ages = pd.cut(tested["age"].astype(float), [-np.inf, *AGE_GROUPS.values()], right=False, labels=list(AGE_GROUPS))
    columns = {name: tested[name] for name in ("device", "site", "sex")} | {"age group": ages.astype(object)}
    found = {}
    for by, column in columns.items():
        values = column.fillna("").to_numpy(dtype=object)
        common = [name for name in pd.Series(values).sort_values().value_counts().index if name]
        if len(common) < 2:
            continue
        order = [name for name in AGE_GROUPS if name in common] if by == "age group" else sorted(common[:_MOST_LEVELS])
        levels = {name: values == name for name in order}
        levels |= {"(others)": np.isin(values, common[_MOST_LEVELS:]), "(not given)": values == ""}
        found[by] = {name: rows for name, rows in levels.items() if rows.any()}
    return found


def _comparable(outcome: Outcome, part: pd.DataFrame, rest: pd.DataFrame, headline: str) -> bool:
    def patients(table: pd.DataFrame) -> pd.Series:
        if outcome.kind == "number":
            return pd.Series([table["group"].nunique() / 2])  # as many patients as two classes would need
        kinds = table["label"].eq(outcome.normal) if headline == "score" else table["label"]
        return table["group"].groupby(kinds.to_numpy()).nunique()

    counts = pd.concat([patients(part), patients(rest)], axis=1).fillna(0)
    return bool((counts >= _FEWEST_PATIENTS).all(axis=None))
