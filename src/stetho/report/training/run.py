"""``report.html``: one page on a trained or evaluated model."""

from typing import Any

import numpy as np
import pandas as pd
import yaml

from stetho.evaluate import wording
from stetho.evaluate.audit import Audit, notes_by_weight
from stetho.evaluate.metrics import headline, ratio
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.summary import held_out, sizes
from stetho.report.plots import Plot
from stetho.report.templates import render
from stetho.report.training import figures, people, summary
from stetho.report.training.methods import methods_paragraph
from stetho.report.training.plots import run_plots

_MOST_ROWS = 200
#: The plots that the page draws by itself, with its own text.
_FOR_PRINT_ONLY = ("confusion", "importance")
_THIRDS = ("Lowest third", "Middle third", "Highest third")


def training_report(
    outcome: Outcome,
    metrics: dict[str, Any],
    audit: Audit,
    plots: dict[str, Plot] | None = None,
    *,
    has_cases: bool = False,
) -> str:
    """The page, as self-contained HTML. `plots` are the outcome's `run_plots`, if they are drawn already."""
    tested, labels = held_out(outcome), outcome.units["label"]
    confusion = metrics.get("confusion", {"classes": list(_THIRDS), "counts": [[]]})
    if outcome.kind == "number":
        thirds = np.ceil(3 * pd.to_numeric(labels, errors="coerce").rank(pct=True))
        labels = thirds.map(dict(enumerate(_THIRDS, 1)))
    colours, counts = figures.class_colours(outcome, confusion["classes"]), np.array(confusion["counts"])
    plots = run_plots(outcome, metrics) if plots is None else plots
    skipped = outcome.units[outcome.units["status"] != "ok"]
    unused = outcome.recordings[outcome.recordings["reason"].ne("") & (outcome.unit == "patient")]
    return render(
        "training/run.html",
        outcome=outcome,
        metrics=metrics,
        audit=audit,
        wording=wording,
        tested_on=summary.tested_on(outcome, metrics),
        opening=summary.opening(outcome, metrics),
        first=summary.first_figures(outcome, metrics),
        further=summary.further_figures(outcome, metrics),
        has_cases=has_cases,
        notes=notes_by_weight(outcome)[1],
        colours=colours,
        shares=np.nan_to_num(ratio(counts, counts.sum(axis=1, keepdims=True))),
        numbered=sum(map(len, confusion["classes"])) > 70,
        plots=[plot for name, plot in plots.items() if name not in _FOR_PRINT_ONLY],
        cohort=people.characteristics(outcome),
        equipment=people.equipment(outcome),
        folds=_folds(outcome, tested, metrics["headline"]),
        features=_features(outcome, labels, list(colours)),
        skipped=skipped.head(_MOST_ROWS).to_dict("records"),
        unused=unused[~unused["patient"].isin(skipped["patient"])].to_dict("records"),
        most_rows=_MOST_ROWS,
        methods=methods_paragraph(outcome, metrics),
        settings=yaml.safe_dump(outcome.settings, sort_keys=False, allow_unicode=True),
    )


def _folds(outcome: Outcome, tested: pd.DataFrame, name: str) -> list[dict[str, Any]]:
    """The ranking figure in each fold of the first repeat; None where the fold cannot give it."""
    if outcome.splits is None or len(outcome.splits.folds) < 2:
        return []
    rows = []
    for fold in outcome.splits.folds:
        part = tested[tested["repeat"].eq(0) & tested.index.isin(outcome.units.index[fold.test])]
        if fold.repeat == 0 and len(part):
            value = headline(part["label"], part["prediction"], outcome.classes, outcome.normal, outcome.kind)
            defined = name != "score" or part["label"].eq(outcome.normal).nunique() == 2
            accuracy = None if outcome.kind == "number" else part["label"].eq(part["prediction"]).mean()
            rows.append({"name": fold.name, **sizes(part), "value": value if defined else None, "accuracy": accuracy})
    return rows


def _features(outcome: Outcome, labels: pd.Series, names: list[str]) -> list[dict[str, Any]]:
    rows = figures.leading_features(outcome).to_dict("records")
    for row in rows:
        row["bar"], row["plot"] = row["importance"] / rows[0]["importance"], None
        if outcome.features is not None and row["feature"] in outcome.features:
            values = outcome.features[row["feature"]]
            row["plot"] = figures.distributions(values, labels.reindex(values.index), names)
    return rows
