"""Ranking models that were tested on the same units.

Differences are paired: see `stetho.evaluate.paired`. The best model is known only once
the results are in, so its p-values are corrected for every pair that could have been reported, not just its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stetho.evaluate.card import Card
from stetho.evaluate.intervals import Estimate
from stetho.evaluate.metrics import LOWER_IS_BETTER, Floats
from stetho.evaluate.wording import CLASS_METRICS, METRIC_NAMES

Row = dict[str, Any]

#: A corrected p-value below this counts as a difference.
LEVEL = 0.05

_NOTHING: Estimate = {"value": None, "low": None, "high": None}


@dataclass(frozen=True)
class Entry:
    """One combination of features and a model. It has a `card`, or the `reason` why it failed."""

    features: str
    model: str
    n_features: int
    card: Card | None
    reason: str = ""


@dataclass(frozen=True)
class Comparison:
    """`leaderboard` is best first. `ablation` and `learning_curve` are empty unless they were asked for."""

    metric: str
    leaderboard: list[Row]
    ablation: list[Row] = field(default_factory=list)
    learning_curve: list[Row] = field(default_factory=list)


def rank(entries: Sequence[Entry], metric: str) -> list[Row]:
    """A row per entry, best first and failures last, with its ``difference`` from the best and ``p_holm``."""
    cards = {place: entry.card for place, entry in enumerate(entries) if entry.card}
    sign = 1 if metric in LOWER_IS_BETTER else -1
    order = sorted(cards, key=lambda place: np.nan_to_num(sign * cards[place].draws(metric)[0], nan=np.inf))
    pairs = {(first, second): cards[second].minus(cards[first], metric) for first, second in combinations(order, 2)}
    corrected = dict(zip(pairs, holm([pair["p"] for pair in pairs.values()]), strict=True))
    rows = [
        describe(entries[place]) | _versus(pairs.get((order[0], place)), corrected.get((order[0], place)))
        for place in order
    ]
    if rows:
        rows[0]["difference"] = _NOTHING | {"value": 0.0}
    return rows + [describe(entry) | _versus(None, None) for entry in entries if entry.card is None]


def against(reference: Entry, entries: Sequence[Entry], metric: str) -> list[Row]:
    """Rows for a reference that was fixed beforehand, and for each entry with its difference from it."""
    gaps = [e.card.minus(reference.card, metric) if e.card and reference.card else None for e in entries]
    corrected = holm([gap and gap["p"] for gap in gaps])
    rows = [describe(entry) | _versus(gap, p) for entry, gap, p in zip(entries, gaps, corrected, strict=True)]
    return [describe(reference) | _versus(None, None), *rows]


def describe(entry: Entry) -> Row:
    """An entry's names and figures. A figure that it does not have is there with nulls."""
    figures = entry.card.estimates() if entry.card else {}
    return {
        "features": entry.features,
        "model": entry.model,
        **{name: figures.get(name, _NOTHING) for name in METRIC_NAMES},
        "n_features": entry.n_features,
        "status": "ok" if entry.card else "failed",
        "reason": entry.reason,
    }


def holm(p_values: ArrayLike | Sequence[Any]) -> Floats:
    """Holm's step-down correction. Missing p-values stay missing and do not count.

    >>> holm([0.01, 0.04, 0.03]).round(2).tolist()
    [0.03, 0.06, 0.06]
    """
    p = np.array(p_values, dtype=float)
    order = np.argsort(p)[: np.isfinite(p).sum()]
    p[order] = np.minimum(1, np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)))
    return p


def as_table(rows: Sequence[Row]) -> pd.DataFrame:
    """Rows as a flat table: an estimate becomes ``<name>``, ``<name>_low`` and ``<name>_high``."""

    def flat(row: Row) -> Row:
        cells: Row = {}
        for name, value in row.items():
            if isinstance(value, dict):
                parts = {name: value["value"], f"{name}_low": value["low"], f"{name}_high": value["high"]}
                cells |= {key: np.nan if number is None else number for key, number in parts.items()}
            else:
                cells[name] = value
        return cells

    # A metric of another kind of outcome gets no column; those of classes keep theirs even if a few are undefined.
    kept = {name for row in rows for name in METRIC_NAMES if row[name] is not _NOTHING}
    absent = set(METRIC_NAMES) - kept - (set() if "mae" in kept else set(CLASS_METRICS))
    table = pd.DataFrame(flat({name: value for name, value in row.items() if name not in absent}) for row in rows)
    last = ["n_features", "status", "reason"]
    return table[[*table.columns.drop(last), *last]]


def _versus(gap: Estimate | None, corrected: float | None) -> Row:
    if gap is None or gap["p"] is None:
        return {"difference": _NOTHING, "p_value": np.nan, "p_holm": np.nan}
    return {"difference": gap, "p_value": gap["p"], "p_holm": corrected}
