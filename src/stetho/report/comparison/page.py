"""The page and the terminal summary of ``stetho compare``."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import yaml

from stetho.evaluate import wording
from stetho.evaluate.audit import Audit, notes_by_weight
from stetho.evaluate.comparison import Comparison, Row
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.wording import count, listing, metric_name, p_value, with_interval
from stetho.report.page import PALETTE, embed, figure, render
from stetho.report.training import methods
from stetho.report.training.summary import split_description, tested_on

_LEVEL = 0.05


def comparison_report(comparison: Comparison, best: Outcome, metrics: dict[str, Any], audit: Audit) -> str:
    """The page, as self-contained HTML. `best`, `metrics` and `audit` are those of the best combination."""
    ranked = [row for row in comparison.leaderboard if row["status"] == "ok"]
    ablated = [row for row in comparison.ablation if row["status"] == "ok"]
    return render(
        "comparison/page.html",
        outcome=best,
        comparison=comparison,
        audit=audit,
        wording=wording,
        tested_on=tested_on(best, metrics),
        verdict=verdict(comparison),
        notes=notes_by_weight(best)[1],
        ranked=ranked,
        failed=_failures(comparison),
        forest=_forest(ranked, comparison.metric, [_name(row) for row in ranked], "the best"),
        ablated=ablated,
        ablation=_forest(ablated, comparison.metric, [_left_out(row) for row in ablated], "all sets")
        if ablated
        else "",
        curve=_learning_curve(comparison) if comparison.learning_curve else "",
        methods=_methods(comparison, best, metrics),
        settings=yaml.safe_dump(best.settings, sort_keys=False, allow_unicode=True),
    )


def comparison_summary(comparison: Comparison) -> str:
    """The leaderboard and its verdict, for the terminal."""
    blocks = [_text_table(comparison.leaderboard, comparison.metric, _name, "best")]
    if comparison.ablation:
        blocks.append(_text_table(comparison.ablation, comparison.metric, _left_out, "all sets"))
    return "\n\n".join([*blocks, verdict(comparison)])


def verdict(comparison: Comparison) -> str:
    """Who leads, and whom the lead is shown to beat."""
    best, *others = (row for row in comparison.leaderboard if row["status"] == "ok")
    result = f"{metric_name(comparison.metric)}, {with_interval(best[comparison.metric])}"
    if not others:
        return f"{_name(best)} is the only combination with a result: {result}."
    close = [_name(row) for row in others if not row["p_holm"] < _LEVEL]
    text = f"{_name(best)} has the highest {result}."
    if not close:
        return f"{text} It beats every other combination by more than chance explains."
    if len(close) == len(others):
        return f"{text} These data do not show it to be better than any other combination."
    beaten = len(others) - len(close)
    return f"{text} It beats {beaten} of the other {len(others)}, but is not shown to beat {listing(close)}."


def _name(row: Row) -> str:
    return f"{row['features']} / {row['model']}"


def _left_out(row: Row) -> str:
    return f"without {row['left_out']}" if row["left_out"] else "all sets"


def _failures(comparison: Comparison) -> list[str]:
    rows = (*comparison.leaderboard, *comparison.ablation, *comparison.learning_curve)
    return [
        _name(row) + (f", with {row['share']:.0%} of the patients" if "share" in row else "") + f": {row['reason']}"
        for row in rows
        if row["status"] != "ok"
    ]


def _text_table(rows: Sequence[Row], metric: str, name: Any, reference: str) -> str:
    cells = [["", wording.METRIC_NAMES[metric], f"Difference from {reference}", "Corrected p"]]
    for row in rows:
        gap = [with_interval(row["difference"]), p_value(row["p_holm"])] if row["p_holm"] >= 0 else ["", ""]
        cells.append([name(row), with_interval(row[metric]) if row["status"] == "ok" else "failed", *gap])
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in cells)


def _forest(rows: Sequence[Row], metric: str, names: Sequence[str], reference: str) -> str:
    with figure(9, 0.8 + 0.27 * len(rows)) as fig:
        left, right = fig.subplots(1, 2, sharey=True)
        for place, row in enumerate(rows):
            colour = PALETTE[1] if row["p_holm"] < _LEVEL else PALETTE[0]
            for axes, estimate in ((left, row[metric]), (right, row["difference"])):
                if estimate["low"] is not None:
                    axes.plot([estimate["low"], estimate["high"]], [place, place], color=colour)
                    axes.plot(estimate["value"], place, "s" if row["p_holm"] < _LEVEL else "o", color=colour, ms=5)
        right.axvline(0, color="#999999", linewidth=0.8)
        right.tick_params(left=False)
        right.locator_params(axis="x", nbins=6)
        left.set_yticks(range(len(rows)), [_shortened(name) for name in names])
        left.set(xlabel=wording.METRIC_NAMES[metric], ylim=(len(rows) - 0.5, -0.5))
        right.set(xlabel=f"Paired difference from {reference}")
        return embed(fig)


def _learning_curve(comparison: Comparison) -> str:
    points = [row for row in comparison.learning_curve if row[comparison.metric]["value"] is not None]
    with figure(7, 3.4) as fig:
        axes, lines, names = fig.subplots(), [], []
        for name, group in groupby(points, _name):
            rows = list(group)
            patients = [row["patients"] for row in rows]
            value, low, high = ([row[comparison.metric][key] for row in rows] for key in ("value", "low", "high"))
            lines += axes.plot(patients, value, "o-", ms=4)
            axes.fill_between(patients, low, high, color=lines[-1].get_color(), alpha=0.12, linewidth=0)
            names.append(_shortened(name))
        axes.set(xlabel="Patients trained on", ylabel=wording.METRIC_NAMES[comparison.metric], xlim=(0, None))
        fig.legend(lines, names, loc="outside right upper")
        return embed(fig)


def _shortened(name: str) -> str:
    name = "".join(filter(str.isprintable, name))
    return name if len(name) <= 48 else f"{name[:23]}…{name[-24:]}"


def _methods(comparison: Comparison, best: Outcome, metrics: dict[str, Any]) -> str:
    rows = [row for row in comparison.leaderboard if row["status"] == "ok"]
    features, models = (
        listing(dict.fromkeys(row[key] for row in rows), most=len(rows)) for key in ("features", "model")
    )
    sentences = [
        *methods.about_the_data(best),
        f"We compared {count(len(rows), 'combination')} of features ({features}) and classifiers ({models}) "
        f"by {metric_name(comparison.metric)}, all on the same folds, using {split_description(best)}.",
        *([] if "rule" in best.settings["model"] else methods.about_the_training(best)),
        *methods.about_the_evaluation(best, metrics),
    ]
    if len(rows) > 1:
        sentences.append(
            "Differences were tested in pairs, by a t-test with the bootstrap standard error, and p-values were "
            f"corrected by Holm's method over {count(len(rows) * (len(rows) - 1) // 2, 'possible pair')}."
        )
    if comparison.ablation:
        sentences.append(
            "The contribution of each feature set was measured by leaving it out of the union of all sets."
        )
    if comparison.learning_curve:
        sentences.append("Learning curves used nested subsets of the training patients and unchanged test folds.")
    return " ".join([*sentences, methods.about_the_software(best)])
