"""The page that ``agree`` writes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stetho.raters.panel import Panel
from stetho.report.raters import text
from stetho.report.raters.text import Result, Section
from stetho.report.templates import PALETTE, embed, figure, render


def agreement_report(result: Result, panels: Sequence[Panel]) -> str:
    """The page, as HTML."""
    questions = [_question(summary, panel) for summary, panel in zip(text.summaries(result), panels, strict=True)]
    return render(
        "raters/agreement.html", notes=result["notes"], protocol=text.protocol_sections(result), questions=questions
    )


def _question(summary: Result, panel: Panel) -> dict[str, Any]:
    sections, categories = text.question_sections(summary), summary["categories"]
    if 2 < len(categories) <= 12:
        agreed = summary["consensus"]["counts"]
        rows = [[name, text.shown(kappa), str(agreed[name])] for name, kappa in summary["kappa_by_category"].items()]
        sections.append(Section("Categories", [["Category", "Kappa against all others", "Cases by consensus"], *rows]))
    if summary["n_raters"] == 2 and 2 <= len(categories) <= 12:
        (first, a), (second, b) = panel.matrix.items()
        rows = [
            [name, *(str(((a == i) & (b == j)).sum()) for j in panel.categories)]
            for i, name in panel.categories.items()
        ]
        sections.append(Section(f"Cases by {first} (rows) and {second} (columns)", [["", *categories], *rows]))
    figures = []
    if 2 < summary["n_raters"] <= 60:
        figures += [_against_consensus(summary), _pairs(summary)]
    if summary["bland_altman"] and len(categories) != 2:
        figures.append(bland_altman_figure(summary["bland_altman"], panel.matrix.dropna()))
    return {"name": summary["question"], "overview": text.overview(summary), "sections": sections, "figures": figures}


def _short(name: str) -> str:
    return name if len(name) <= 24 else name[:23] + "…"


def _against_consensus(summary: Result) -> tuple[str, str]:
    measure, groups = text.measure_of(summary), list(summary["groups"])
    raters = sorted(
        summary["raters"].items(), key=lambda item: groups.index(item[1]["group"]) if item[1]["group"] else -1
    )
    with figure(4.0, 1.3 + 0.2 * len(raters)) as fig:
        axes, labelled = fig.subplots(), set()
        for row, (_, values) in enumerate(raters):
            estimate, group = (values["against_other_voters"] or values["against_consensus"])[measure], values["group"]
            colour = PALETTE[groups.index(group) % 7] if group else PALETTE[7 if groups else 0]
            axes.plot([estimate["low"], estimate["high"]], [row, row], color=colour)
            axes.plot(estimate["value"], row, "o", color=colour, label="" if group in labelled else _short(group))
            labelled.add(group)
        axes.axvline(0, color="#cccccc", zorder=0)
        axes.set_yticks(range(len(raters)), [_short(name) for name, _ in raters])
        axes.set(xlabel=f"{measure} against the consensus", ylim=(len(raters) - 0.5, -0.5))
        axes.set_xlim(right=1.03)
        if axes.get_legend_handles_labels()[0]:
            fig.legend(loc="outside upper center", ncols=3)
        return embed(
            fig
        ), f"Each rater's {measure} against the consensus (of the others, for those who vote), with its interval."


def _pairs(summary: Result) -> tuple[str, str]:
    measure, names = text.measure_of(summary), list(summary["raters"])
    grid = np.full((len(names), len(names)), np.nan)
    for pair in summary["pairs"]:
        first, second = map(names.index, pair["raters"])
        grid[first, second] = grid[second, first] = pair[measure]["value"]
    side_in = min(2.9 + 0.15 * len(names), 8)
    with figure(side_in + 0.3, side_in + 0.5) as fig:
        axes = fig.subplots()
        image = axes.imshow(grid, vmin=-1, vmax=1, cmap="RdBu", interpolation="nearest")
        fig.colorbar(image, label=measure, location="top", shrink=0.8, ticks=[-1, 0, 1])
        for row, column in np.argwhere(np.isfinite(grid)) if len(names) <= 8 else ():
            value = grid[row, column]
            axes.text(
                column,
                row,
                f"{value:.2f}",
                ha="center",
                va="center",
                size=8,
                color="white" if abs(value) > 0.55 else "black",
            )
        axes.set_xticks(range(len(names)), map(_short, names), rotation=60, ha="right", rotation_mode="anchor")
        axes.set_yticks(range(len(names)), map(_short, names))
        return embed(fig), f"The {measure} of each pair of raters, on the cases that both rated."


def bland_altman_figure(limits: Result, pair: pd.DataFrame, *, unit: str = "", noun: str = "cases") -> tuple[str, str]:
    """The figure of two columns of ratings, and its caption."""
    (first, a), (second, b) = pair.items()
    with figure(4.0, 3.0) as fig:
        axes = fig.subplots()
        points, cases = np.unique(np.column_stack([(a + b) / 2, b - a]), axis=0, return_counts=True)
        areas = np.maximum(cases * min(16, 300 / cases.max()), 6)
        axes.scatter(points[:, 0], points[:, 1], s=areas, alpha=0.6, rasterized=len(points) > 2000)
        for name, style in (("bias", "-"), ("lower_limit", "--"), ("upper_limit", "--")):
            axes.axhline(limits[name]["value"], color=PALETTE[1], linestyle=style)
            if limits[name]["low"] is not None:
                axes.axhspan(limits[name]["low"], limits[name]["high"], color=PALETTE[1], alpha=0.08, linewidth=0)
        axes.set(xlabel="Mean of the two" + f" ({unit})" * bool(unit), ylabel=f"{_short(second)} less {_short(first)}")
        caption = "Bland-Altman plot: the mean difference and the 95% limits of agreement, with their intervals."
        return embed(fig), caption + f" A larger dot stands for more {noun}." * bool(cases.max() > 1)
