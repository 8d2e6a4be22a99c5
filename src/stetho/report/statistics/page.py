"""The result of ``stats``: its summary and its page."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stetho.evaluate.wording import count, listing, p_value
from stetho.report.page import PALETTE, embed, figure, number, render

_DRAWN, _LISTED = 6, 8


@dataclass(frozen=True)
class Statistics:
    """`table` has a row per feature, smallest p-value first. `patients` has the values tested, `labels` each
    patient's group among `groups`, and `measures` their clinical values. `repeats` says what the retest ICC is of."""

    table: pd.DataFrame
    patients: pd.DataFrame
    target: str
    labels: pd.Series
    groups: tuple[str, ...]
    measures: dict[str, pd.Series]
    repeats: str
    false_discovery_rate: float
    simulated: bool
    skipped: int
    notes: tuple[str, ...]


def statistics_text(result: Statistics) -> str:
    """What the command prints: the findings, and the features that lead."""
    columns = {name: cells for name, cells in _columns(result).items() if not name.startswith("Median")}
    rows = [["Feature", *columns], *zip(result.table.index[:_LISTED], *columns.values(), strict=False)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join([*_findings(result), "", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)])


def statistics_report(result: Statistics) -> str:
    """The page, as HTML."""
    figures = [_by_group(result)] if result.groups and result.table["p_value"].count() else []
    figures += [_scatter(result, name) for name in result.measures if result.table[f"{name}.rho"].count()]
    columns, table = _columns(result), result.table
    rows = zip(table.index, table["unit"], table["meaning"], zip(*columns.values(), strict=True), strict=True)
    return render(
        "statistics/page.html",
        result=result,
        findings=_findings(result),
        figures=figures,
        headers=list(columns),
        rows=rows,
    )


def _findings(result: Statistics) -> list[str]:
    table, rate = result.table, result.false_discovery_rate

    def found(column: str) -> str:
        return f"{(table[column] < rate).sum()} of {count(table[column].count(), 'feature')} tested"

    noun = "simulated patient" if result.simulated else "patient"
    lines = [f"{count(len(table), 'feature')} of {count(len(result.patients), noun)}."]
    if result.groups:
        sizes = listing((f"{name} ({(result.labels == name).sum()})" for name in result.groups), most=12)
        lines.append(f"By {result.target}: {sizes}.")
        lines.append(f"{found('q_value')} differ between the groups ({table['test'].iloc[0]}, q < {rate:g}).")
    if "trend_q_value" in table:
        lines.append(f"{found('trend_q_value')} rise or fall along the groups (Jonckheere-Terpstra, q < {rate:g}).")
    lines += [f"{found(f'{name}.q_value')} correlate with {name} (Spearman, q < {rate:g})." for name in result.measures]
    return [*lines, result.repeats]


def _columns(result: Statistics) -> dict[str, list[str]]:
    """The table as text, by header."""
    table, columns = result.table, {}

    def fixed(column: str) -> list[str]:
        return [number(value, 2) for value in table[column]]

    def chance(column: str) -> list[str]:
        return ["–" if pd.isna(value) else p_value(value) for value in table[column]]

    sizes = table[[f"n_{group}" for group in result.groups] or ["n_patients"]].sum(axis=1)
    columns["Patients"] = [str(size) for size in sizes]
    if result.groups:
        columns |= {"Effect": fixed("effect"), "p": chance("p_value"), "q": chance("q_value")}
    if "trend_effect" in table:
        columns |= {"Trend": fixed("trend_effect"), "q, trend": chance("trend_q_value")}
    for name in result.measures:
        columns |= {f"Rho, {name}": fixed(f"{name}.rho"), f"q, {name}": chance(f"{name}.q_value")}
    if table["retest_icc"].count():
        columns["Retest ICC"] = fixed("retest_icc")
    for group in result.groups:
        columns[f"Median, {group}"] = [
            "–" if pd.isna(value) else f"{float(f'{value:.3g}'):g}" for value in table[f"median_{group}"]
        ]
    return columns


def _panels(fig: Any, result: Statistics, prefix: str) -> list[tuple[Any, str]]:
    """Axes for each of the features with the smallest values in the column ``<prefix>p_value``."""
    leading = result.table.sort_values(f"{prefix}p_value", kind="stable")[f"{prefix}q_value"].dropna().head(_DRAWN)
    panels = []
    for position, (name, q) in enumerate(leading.items(), 1):
        axes = fig.add_subplot(2, 3, position)
        axes.set_title(f"{name}\nq: {p_value(q)}", size=9)
        panels.append((axes, name))
    return panels


def _unit(result: Statistics, feature: str) -> str:
    return "" if (unit := result.table.loc[feature, "unit"]) == "1" else unit


def _by_group(result: Statistics) -> tuple[str, str]:
    rng, rows = np.random.default_rng(0), range(len(result.groups))
    with figure(10, min(2.6 + 0.55 * len(result.groups), 14)) as fig:
        for position, (axes, name) in enumerate(_panels(fig, result, "")):
            for row, group in enumerate(result.groups):
                values = result.patients[name][result.labels == group].dropna()
                jitter = rng.uniform(-0.25, 0.25, len(values))
                axes.scatter(
                    values,
                    row + jitter,
                    s=9,
                    alpha=0.55,
                    linewidths=0,
                    color=PALETTE[row % 6],
                    rasterized=len(values) > 300,
                )
                axes.vlines(values.median(), row - 0.38, row + 0.38, color="black")
            axes.set_yticks(rows, [group[:28] if position % 3 == 0 else "" for group in result.groups])
            axes.set(xlabel=_unit(result, name), ylim=(len(rows) - 0.5, -0.5))
        return embed(
            fig
        ), f"The features that differ most clearly by {result.target}: a dot per patient, and a line at the median."


def _scatter(result: Statistics, measure: str) -> tuple[str, str]:
    with figure(10, 5) as fig:
        for axes, name in _panels(fig, result, f"{measure}."):
            many = len(result.patients) > 600
            axes.scatter(
                result.measures[measure], result.patients[name], s=9, alpha=0.55, linewidths=0, rasterized=many
            )
            axes.set(xlabel=measure, ylabel=_unit(result, name))
        return embed(fig), f"The features that correlate most clearly with {measure}: a dot per patient."
