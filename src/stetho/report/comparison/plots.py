"""The plots of a comparison. Each is one column wide, with every name above its line, so that a phone can show it."""

from collections.abc import Sequence
from itertools import groupby

import pandas as pd

from stetho.evaluate.comparison import LEVEL, Comparison, Row
from stetho.evaluate.wording import METRIC_NAMES, metric_name
from stetho.report.plots import COLUMN_IN, Plot, drawable, finish
from stetho.report.templates import PALETTE, figure


def name_of(row: Row) -> str:
    return f"{row['features']} / {row['model']}"


def left_out(row: Row) -> str:
    return f"without {row['left_out']}" if row["left_out"] else "all sets"


def is_lone_gap(row: Row) -> bool:
    """Whether a difference's interval excludes zero, though the corrected p does not count it."""
    gap = row["difference"]
    return bool(row["p_holm"] >= LEVEL and gap["low"] is not None and gap["low"] * gap["high"] > 0)


def comparison_plots(comparison: Comparison, *, for_print: bool = True) -> list[Plot]:
    """``leaderboard`` and ``differences``, and where asked for, ``ablation`` and ``learning_curve``."""
    metric, name = comparison.metric, METRIC_NAMES[comparison.metric]
    ranked, ablated = (
        [row for row in rows if row["status"] == "ok"] for rows in (comparison.leaderboard, comparison.ablation)
    )
    differs = f"An orange square differs at a corrected p below {LEVEL:g}."
    if any(map(is_lone_gap, [*ranked, *ablated])):
        differs += " A hollow one would differ if it were the only comparison, but not after the correction."
    forests = [("leaderboard", ranked, name_of, metric, name, "Each combination, with its 95% interval.")]
    if len(ranked) > 1:
        caption = f"Judge a gap by this, not by whether two combinations' own intervals overlap. {differs}"
        forests.append(("differences", ranked, name_of, "difference", "Paired difference from the best", caption))
    if ablated:
        caption = f"The change in {metric_name(metric)} when a set is left out. {differs}"
        forests.append(("ablation", ablated, left_out, "difference", "Paired difference from all sets", caption))
    plots = [
        _forest(stem, _numbers(rows, [label(row) for row in rows], key), axis, caption, for_print)
        for stem, rows, label, key, axis, caption in forests
    ]
    return [*plots, _learning_curve(comparison, for_print)] if comparison.learning_curve else plots


def _numbers(rows: Sequence[Row], names: Sequence[str], key: str) -> pd.DataFrame:
    table = pd.DataFrame([row[key] for row in rows])[["value", "low", "high"]].astype(float)
    table.insert(0, "name", names)
    return table.assign(p_holm=[row.get("p_holm") for row in rows])


def _forest(stem: str, numbers: pd.DataFrame, axis: str, caption: str, for_print: bool) -> Plot:
    with figure(COLUMN_IN, 0.7 + 0.34 * len(numbers)) as fig:
        axes = fig.subplots()
        if stem != "leaderboard":
            axes.axvline(0, color="#999999", linewidth=0.8)
        for place, (name, value, low, high, p) in enumerate(numbers.itertuples(index=False)):
            colour, marker = (PALETTE[1], "s") if p < LEVEL else (PALETTE[0], "o")
            face = colour
            if stem != "leaderboard" and p >= LEVEL and low * high > 0:
                marker, face = "s", "white"
            axes.plot([low, high], [place, place], color=colour)
            at = value if pd.notna(value) or stem == "leaderboard" else 0
            axes.plot(at, place, marker, color=colour, markerfacecolor=face, ms=5)
            axes.text(0, place - 0.22, drawable(name, 50), size=8, transform=axes.get_yaxis_transform())
        axes.spines["left"].set_visible(False)
        axes.locator_params(axis="x", nbins=5)
        axes.set(xlabel=axis, yticks=[], ylim=(len(numbers) - 0.6, -0.7))
        return finish(fig, stem, caption, numbers, for_print=for_print)


def _learning_curve(comparison: Comparison, for_print: bool) -> Plot:
    points = [row for row in comparison.learning_curve if row[comparison.metric]["value"] is not None]
    parts = []
    with figure(COLUMN_IN, 3.4) as fig:
        axes, lines, names = fig.subplots(), [], []
        for name, group in groupby(points, name_of):
            rows = list(group)
            part = _numbers(rows, [name] * len(rows), comparison.metric).drop(columns="p_holm")
            parts.append(part := part.assign(patients=[row["patients"] for row in rows]))
            lines += axes.plot(part["patients"], part["value"], "o-", ms=4)
            axes.fill_between(
                part["patients"], part["low"], part["high"], color=lines[-1].get_color(), alpha=0.12, lw=0
            )
            names.append(drawable(name, 42))
        axes.set(xlabel="Patients trained on", ylabel=METRIC_NAMES[comparison.metric], xlim=(0, None))
        fig.legend(lines, names, loc="outside upper left", fontsize=8)
        caption = (
            "The same test folds with fewer training patients. A curve that is still improving at its right end is "
            "likely to gain from more patients."
        )
        return finish(fig, "learning_curve", caption, pd.concat(parts or [pd.DataFrame()]), for_print=for_print)
