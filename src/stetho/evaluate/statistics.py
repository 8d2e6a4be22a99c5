"""Rank statistics of each feature, from a table with a row per patient and a column per feature.

Each function returns a row per feature. A patient without a value is left out of that feature alone. P-values are
two-sided; q-values are Benjamini and Hochberg's, over the features that could be tested. What cannot be tested,
such as a constant feature, is NaN.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from stetho.measure.core.trend import jonckheere_terpstra
from stetho.raters.icc import icc_oneway


def compare_groups(
    values: pd.DataFrame, groups: pd.Series, order: Sequence[str], *, trend: bool = False
) -> pd.DataFrame:
    """Quartiles by group, and a test of any difference.

    Two groups get Mann and Whitney's U, and the rank-biserial ``effect``, positive where the second is higher.
    More get Kruskal and Wallis's H, and epsilon squared. `trend` adds the Jonckheere-Terpstra test along `order`.

    >>> table = compare_groups(pd.DataFrame({"x": [1, 2, 3, 4]}), pd.Series(list("aabb")), ["a", "b"])
    >>> table.loc["x", ["median_b", "effect"]].tolist()
    [3.5, 1.0]
    """
    parts = [values[groups == name] for name in order]
    table = pd.DataFrame(index=values.columns)
    samples = {name: [part[name].dropna().to_numpy() for part in parts] for name in values}
    table["test"] = "Mann-Whitney" if len(order) == 2 else "Kruskal-Wallis"
    table[["statistic", "effect", "p_value"]] = np.array([_difference(samples[name]) for name in values])
    table["q_value"] = q_values(table["p_value"])
    if trend:
        trends = [jonckheere_terpstra(samples[name]) for name in values]
        table[["trend_effect", "trend_p_value"]] = np.array([(one.effect, one.p_value) for one in trends])
        table["trend_q_value"] = q_values(table["trend_p_value"])
    described: dict[str, Any] = {}
    for name, part in zip(order, parts, strict=True):
        low, median, high = part.quantile([0.25, 0.5, 0.75]).to_numpy()
        described |= {f"n_{name}": part.count(), f"median_{name}": median, f"p25_{name}": low, f"p75_{name}": high}
    return table.join(pd.DataFrame(described, index=values.columns))


def correlate(values: pd.DataFrame, against: pd.Series) -> pd.DataFrame:
    """Spearman's ``rho`` with a clinical measure, its 95% interval (Bonett and Wright), ``p_value`` and ``q_value``."""
    rows = []
    for name in values:
        known = values[name].notna() & against.notna()
        x, y, n = values[name][known].to_numpy(), against[known].to_numpy(), int(known.sum())
        if n < 4 or np.ptp(x) == 0 or np.ptp(y) == 0:
            rows.append((n, math.nan, math.nan, math.nan, math.nan))
            continue
        rho, p_value = stats.spearmanr(x, y)
        p_value = max(p_value, 2 / math.factorial(min(n, 100)))  # the t approximation gives 0 for a perfect order
        margin = 1.96 * math.sqrt((1 + rho**2 / 2) / (n - 3))
        centre = math.atanh(rho) if abs(rho) < 1 - 1e-12 else math.nan
        rows.append((n, rho, math.tanh(centre - margin), math.tanh(centre + margin), p_value))
    table = pd.DataFrame(rows, index=values.columns, columns=["n", "rho", "low", "high", "p_value"])
    return table.assign(q_value=q_values(table["p_value"]))


def retest(values: pd.DataFrame, subjects: pd.Series) -> pd.DataFrame:
    """ICC(1,1) over rows that are repeated measurements of `subjects`."""
    rows = [icc_oneway(values[name], subjects) for name in values]
    return pd.DataFrame(rows, index=values.columns).set_axis(["retest_icc", "retest_low", "retest_high"], axis=1)


def twins(values: pd.DataFrame) -> pd.Series:
    """For each feature, the first one with the very same values, or ``""``.

    Over a whole recording, a feature of "the span and its surroundings" is that of the span again.

    >>> twins(pd.DataFrame({"a": [1, 2], "b": [1, 3], "a_around": [1, 2]})).tolist()
    ['', '', 'a']
    """
    first: dict[tuple[str, ...], str] = {}
    same = pd.Series("", index=values.columns, name="same_as")
    for name in sorted(values, key=lambda name: "_around" in name):
        if values[name].nunique() > 1:
            original = first.setdefault(tuple(f"{value + 0.0:.5g}" for value in values[name]), name)
            same[name] = original if original != name else ""
    return same


def without_twins(table: pd.DataFrame, same_as: pd.Series) -> pd.DataFrame:
    """The table with ``same_as``. A twin has no q-value, and does not count in the others'."""
    table = table.assign(same_as=same_as)
    for column in (name for name in table if name.endswith("q_value") and name[:-7] + "p_value" in table):
        table[column] = q_values(table[column[:-7] + "p_value"].where(same_as == ""))
    return table


def q_values(p_values: pd.Series) -> pd.Series:
    tested = p_values.dropna()
    adjusted = stats.false_discovery_control(tested.to_numpy()) if len(tested) else []
    return pd.Series(adjusted, index=tested.index, dtype=float).reindex(p_values.index)


def _difference(groups: list[NDArray[np.floating]]) -> tuple[float, float, float]:
    filled = [group for group in groups if len(group)]
    if len(filled) < 2 or np.ptp(np.concatenate(filled)) == 0:
        return math.nan, math.nan, math.nan
    if len(groups) == 2:
        u, p_value = stats.mannwhitneyu(filled[1], filled[0])
        return u, 2 * u / (len(filled[0]) * len(filled[1])) - 1, p_value
    h, p_value = stats.kruskal(*filled)
    return h, h / (sum(map(len, filled)) - 1), p_value
