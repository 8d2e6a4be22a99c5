"""The page and the terminal summary of ``stetho compare``."""

from collections.abc import Callable, Sequence
from typing import Any

import yaml

from stetho.evaluate import wording
from stetho.evaluate.audit import Audit, notes_by_weight
from stetho.evaluate.comparison import LEVEL, Comparison, Row
from stetho.evaluate.metrics import LOWER_IS_BETTER
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.summary import second_metric
from stetho.evaluate.wording import count, listing, metric_name, p_value, with_interval
from stetho.report.comparison.plots import is_lone_gap, left_out, name_of
from stetho.report.plots import Plot
from stetho.report.templates import render
from stetho.report.training import methods
from stetho.report.training.summary import split_description, tested_on


def comparison_report(
    comparison: Comparison, best: Outcome, metrics: dict[str, Any], audit: Audit, plots: Sequence[Plot], command: str
) -> str:
    """The page, as self-contained HTML. `best`, `metrics` and `audit` are those of the best combination."""
    ranked = [row for row in comparison.leaderboard if row["status"] == "ok"]
    ablated = [row for row in comparison.ablation if row["status"] == "ok"]
    return render(
        "comparison/ranking.html",
        outcome=best,
        comparison=comparison,
        audit=audit,
        wording=wording,
        tested_on=tested_on(best, metrics),
        verdict=verdict(comparison),
        notes=notes_by_weight(best)[1],
        ranked=ranked,
        failed=_failures(comparison),
        ablated=ablated,
        ablation_caveat=_about_lone_gaps(ablated, left_out, len(ablated) - 1),
        is_lone_gap=is_lone_gap,
        plots={plot.name: plot for plot in plots},
        second=second_metric(best),
        command=command,
        methods=_methods(comparison, best, metrics),
        settings=yaml.safe_dump(best.settings, sort_keys=False, allow_unicode=True),
    )


def comparison_summary(comparison: Comparison) -> str:
    """The leaderboard and its verdict, for the terminal."""
    blocks = [_text_table(comparison.leaderboard, comparison.metric, name_of, "best")]
    if comparison.ablation:
        blocks.append(_text_table(comparison.ablation, comparison.metric, left_out, "all sets"))
    return "\n\n".join([*blocks, verdict(comparison)])


def verdict(comparison: Comparison) -> str:
    """Who leads, and whom the lead is shown to beat."""
    best, *others = (row for row in comparison.leaderboard if row["status"] == "ok")
    result = f"{metric_name(comparison.metric)}, {with_interval(best[comparison.metric])}"
    if not others:
        return f"{name_of(best)} is the only combination with a result: {result}."
    close = [name_of(row) for row in others if not row["p_holm"] < LEVEL]
    text = f"{name_of(best)} has the {'lowest' if comparison.metric in LOWER_IS_BETTER else 'highest'} {result}."
    if not close:
        return f"{text} It beats every other combination by more than chance explains."
    caveat = _about_lone_gaps(others, name_of, len(others) * (len(others) + 1) // 2)
    if len(close) == len(others):
        return f"{text} These data do not show it to be better than any other combination.{caveat}"
    beaten = len(others) - len(close)
    return f"{text} It beats {beaten} of the other {len(others)}, but is not shown to beat {listing(close)}.{caveat}"


def _about_lone_gaps(rows: Sequence[Row], name: Callable[[Row], str], tests: int) -> str:
    """For the gaps that look real by their own intervals, why they do not count. It starts with a space."""
    lone = [name(row) for row in rows if is_lone_gap(row)]
    if not lone:
        return ""
    return (
        f" For {listing(lone)} the interval of the difference excludes zero, but each interval takes one comparison "
        f"alone. Among {tests}, such a gap can come by chance, which the corrected p allows for."
    )


def _failures(comparison: Comparison) -> list[str]:
    rows = (*comparison.leaderboard, *comparison.ablation, *comparison.learning_curve)
    return [
        name_of(row) + (f", with {row['share']:.0%} of the patients" if "share" in row else "") + f": {row['reason']}"
        for row in rows
        if row["status"] != "ok"
    ]


def _text_table(rows: Sequence[Row], metric: str, name: Callable[[Row], str], reference: str) -> str:
    cells = [["", wording.METRIC_NAMES[metric], f"Difference from {reference}", "Corrected p"]]
    for row in rows:
        gap = [with_interval(row["difference"]), p_value(row["p_holm"])] if row["p_holm"] >= 0 else ["", ""]
        cells.append([name(row), with_interval(row[metric]) if row["status"] == "ok" else "failed", *gap])
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in cells)


def _methods(comparison: Comparison, best: Outcome, metrics: dict[str, Any]) -> str:
    rows = [row for row in comparison.leaderboard if row["status"] == "ok"]
    features, models = (
        listing(dict.fromkeys(row[key] for row in rows), most=len(rows)) for key in ("features", "model")
    )
    sentences = [
        *methods.about_the_data(best),
        *methods.about_the_measuring(best),
        f"We compared {count(len(rows), 'combination')} of features ({features}) and models ({models}) "
        f"by {metric_name(comparison.metric)}, all on the same folds, using {split_description(best)}.",
        *([] if "rule" in best.settings["model"] else methods.about_the_training(best)),
        *methods.about_the_evaluation(best, metrics),
    ]
    if len(rows) > 1:
        sentences.append(
            "Differences were tested in pairs, by the more cautious of a permutation test that swaps two models' "
            "predictions patient by patient and a t-test with the bootstrap standard error. P-values were "
            f"corrected by Holm's method over {count(len(rows) * (len(rows) - 1) // 2, 'possible pair')}."
        )
    if comparison.ablation:
        sentences.append(
            "The contribution of each feature set was measured by leaving it out of the union of all sets."
        )
    if comparison.learning_curve:
        sentences.append("Learning curves used nested subsets of the training patients and unchanged test folds.")
    return " ".join([*sentences, methods.about_the_software(best)])
