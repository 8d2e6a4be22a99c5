"""The result of ``stats``: its summary and its page."""

import html
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stetho.evaluate.wording import count, listing, p_value
from stetho.report.plots import COLUMN_IN, Plot, drawable, finish
from stetho.report.templates import PALETTE, figure, number, render

_DRAWN, _LISTED, _SHOWN = 6, 8, 15


@dataclass(frozen=True, repr=False)
class Statistics:
    """What `stetho.stats` found. Printed, or in a notebook, it shows the leading features.

    Attributes
    ----------
    table : DataFrame
        A row per feature, smallest p-value first. One that repeats another names it in ``same_as``, comes last, and
        has no q-value.
    patients : DataFrame
        The values tested: each patient's median over their recordings.
    target : str
        The label column, or ``""`` if there are no groups.
    labels : Series
        Each patient's group.
    groups : tuple of str
        The groups, in order.
    measures : dict of str to Series
        Each patient's value of the numbers that the features were correlated with.
    repeats : str
        What the test-retest ICC is of.
    false_discovery_rate : float
        The q-value below which a feature counts as a finding.
    simulated : bool
        Whether the sound is simulated.
    skipped : int
        How many recordings or events could not be measured.
    notes : tuple of str
        The warnings.
    """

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

    def __repr__(self) -> str:
        return statistics_text(self)

    def _repr_html_(self) -> str:
        leading = pd.DataFrame(_columns(self), index=self.table.index).head(_LISTED)
        return "".join(f"<p>{html.escape(line)}</p>" for line in _findings(self)) + leading.to_html()


def statistics_text(result: Statistics) -> str:
    """What the command prints: the findings, and the features that lead."""
    columns = {name: cells for name, cells in _columns(result).items() if not name.startswith("Median")}
    rows = [["Feature", *columns], *zip(result.table.index[:_LISTED], *columns.values(), strict=False)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join([*_findings(result), "", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)])


def statistics_report(result: Statistics, plots: Sequence[Plot]) -> str:
    """The page, as HTML."""
    columns, table = _columns(result), result.table
    rows = zip(table.index, table["unit"], table["meaning"], zip(*columns.values(), strict=True), strict=True)
    distinct = [row for row, twin in zip(rows, table["same_as"], strict=True) if not twin]
    context = {"findings": _findings(result), "plots": plots, "headers": list(columns), "rows": distinct}
    on_a_phone = [name for name in columns if name.startswith(("Effect", "q", "Trend", "Rho"))][:4] or ["Retest ICC"]
    return render("statistics/groups.html", result=result, shown=_SHOWN, essential=on_a_phone, **context)


def statistics_plots(result: Statistics) -> list[Plot]:
    """A plot for each of the clearest features among those that pass. If none passes, there are none."""
    plots = [_by_group(result, name, q) for name, q in _passing(result, ["", "trend_"], _DRAWN)]
    most = _DRAWN if len(result.measures) + bool(result.groups) < 2 else _DRAWN // 2
    for place, measure in enumerate(result.measures, 1):
        plots += [_scatter(result, name, q, measure, place) for name, q in _passing(result, [f"{measure}."], most)]
    return plots


def _findings(result: Statistics) -> list[str]:
    table, rate = result.table, result.false_discovery_rate

    def found(column: str) -> str:
        return f"{(table[column] < rate).sum()} of {count(table[column].count(), 'feature')} tested"

    noun = "simulated patient" if result.simulated else "patient"
    repeated = int(table["same_as"].ne("").sum())
    lines = [f"{count(len(table) - repeated, 'feature')} of {count(len(result.patients), noun)}."]
    lines[0] += f" Another {repeated} have the very same values as one of these, and are not counted." * bool(repeated)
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


def _passing(result: Statistics, prefixes: Sequence[str], most: int) -> Iterator[tuple[str, float]]:
    """The features with the smallest q-values below the false discovery rate, in any of the tests named."""
    table, tests = result.table, [prefix for prefix in prefixes if f"{prefix}q_value" in result.table]
    if tests:
        p, q = (table[[f"{prefix}{kind}_value" for prefix in tests]].min(axis=1) for kind in "pq")
        for name in p[q < result.false_discovery_rate].sort_values(kind="stable").index[:most]:
            yield name, q[name]


def _unit(result: Statistics, feature: str) -> str:
    return "" if (unit := result.table.loc[feature, "unit"]) == "1" else unit


def _about(result: Statistics, name: str, q: float) -> tuple[str, str]:
    """A feature's part of a file name, and of a caption."""
    meaning = result.table.loc[name, "meaning"].rstrip(".")
    return re.sub(r"\W", "_", name), f"{meaning} (q {'= ' if q >= 0.001 else ''}{p_value(q)})."


def _by_group(result: Statistics, name: str, q: float) -> Plot:
    rng, rows = np.random.default_rng(0), range(len(result.groups))
    numbers = pd.DataFrame({"group": result.labels, name: result.patients[name]}).dropna()
    with figure(COLUMN_IN, min(1.0 + 0.32 * len(rows), 9)) as fig:
        axes = fig.subplots()
        for row, group in enumerate(result.groups):
            values = numbers[name][numbers["group"] == group]
            _dots(axes, values, row + rng.uniform(-0.25, 0.25, len(values)), PALETTE[row % 6])
            axes.plot([values.median()] * 2, [row - 0.38, row + 0.38], color="black")
        axes.set_yticks(
            rows, [drawable(group, 18, otherwise=f"Group {k + 1}") for k, group in enumerate(result.groups)]
        )
        axes.set(xlabel=_unit(result, name), ylim=(len(rows) - 0.5, -0.5))
        axes.locator_params(axis="x", nbins=4)
        fig.suptitle(drawable(name, 48), size=8)
        stem, caption = _about(result, name, q)
        return finish(
            fig, f"groups-{stem}", f"{caption} A dot per patient; the line is the median.", numbers.reset_index()
        )


def _scatter(result: Statistics, name: str, q: float, measure: str, place: int) -> Plot:
    numbers = pd.DataFrame({measure: result.measures[measure], name: result.patients[name]}).dropna()
    with figure(COLUMN_IN, 2.5) as fig:
        axes = fig.subplots()
        _dots(axes, numbers[measure], numbers[name], PALETTE[0])
        axes.set(xlabel=drawable(measure, 40, otherwise=f"Measure {place}"), ylabel=_unit(result, name))
        fig.suptitle(drawable(name, 48), size=8)
        stem, caption = _about(result, name, q)
        return finish(fig, f"correlation{place}-{stem}", f"{caption} A dot per patient.", numbers.reset_index())


def _dots(axes: Any, x: Any, y: Any, colour: str) -> None:
    axes.plot(x, y, "o", ms=3, mew=0, alpha=0.55, color=colour, rasterized=len(x) > 2000)
