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
from stetho.report.page import render
from stetho.report.training import figures as training_figures
from stetho.report.training.methods import methods_paragraph
from stetho.report.training.summary import further_figures, tested_on

_MOST_FEATURES = 12
_MOST_ROWS = 200


def training_report(outcome: Outcome, metrics: dict[str, Any], audit: Audit) -> str:
    """The page, as self-contained HTML."""
    tested, names = held_out(outcome), metrics["confusion"]["classes"]
    colours = training_figures.class_colours(outcome, names)
    counts = np.array(metrics["confusion"]["counts"])
    skipped = outcome.units[outcome.units["status"] != "ok"]
    unused = outcome.recordings[outcome.recordings["reason"].ne("") & (outcome.unit == "patient")]
    return render(
        "training/page.html",
        outcome=outcome,
        metrics=metrics,
        audit=audit,
        wording=wording,
        tested_on=tested_on(outcome, metrics),
        notes=notes_by_weight(outcome)[1],
        further=further_figures(metrics),
        colours=colours,
        shares=np.nan_to_num(ratio(counts, counts.sum(axis=1, keepdims=True))),
        numbered=sum(map(len, names)) > 70,
        curves=training_figures.curves(outcome, tested, metrics, colours),
        curve_classes=training_figures.curve_classes(outcome, tested),
        cohort=_cohort(outcome),
        equipment=_equipment(outcome),
        folds=_folds(outcome, tested, metrics["headline"]),
        features=_features(outcome, list(colours)),
        skipped=skipped.head(_MOST_ROWS).to_dict("records"),
        unused=unused[~unused["patient"].isin(skipped["patient"])].to_dict("records"),
        most_rows=_MOST_ROWS,
        methods=methods_paragraph(outcome, metrics),
        settings=yaml.safe_dump(outcome.settings, sort_keys=False, allow_unicode=True),
    )


def _cohort(outcome: Outcome) -> list[dict[str, Any]]:
    """The table that opens a clinical paper: a row per class and one for all, with age and sex by patient."""
    units = outcome.units[outcome.units["label"].ne("") & outcome.units["status"].eq("ok")]
    rows = []
    for name, part in [*units.groupby("label"), (None, units)]:
        patients = part.sort_values(["patient", "age"]).drop_duplicates("patient")
        ages, sexes = patients["age"].dropna().astype(float), patients["sex"][patients["sex"] != ""]
        age = "{:.3g} ({:.3g} to {:.3g})".format(*ages.quantile([0.5, 0.25, 0.75])) if len(ages) else "–"
        female = f"{sexes.eq('F').sum()} of {len(sexes)}" if len(sexes) else "–"
        rows.append({"name": name, **sizes(part), "age": age, "female": female})
    return rows


def _equipment(outcome: Outcome) -> dict[str, str]:
    """What the recordings were made with, each value with its number of recordings."""
    recordings = outcome.recordings[outcome.recordings["rate_hz"].notna()]
    columns = {
        "Devices": recordings["device"],
        "Sites": recordings["site"],
        "Sample rates": recordings["rate_hz"].map("{:g} Hz".format),
        "Flags": recordings["flags"].explode().dropna(),
    }
    found = {"Recordings": f"{len(recordings):,}, lasting {recordings['duration_s'].sum() / 60:,.1f} minutes in all"}
    for title, values in columns.items():
        if len(counts := values[values != ""].value_counts()):
            found[title] = wording.listing((f"{value} ({n:,})" for value, n in counts.items()), most=12)
    return found


def _folds(outcome: Outcome, tested: pd.DataFrame, name: str) -> list[dict[str, Any]]:
    """The ranking figure in each fold of the first repeat; None where the fold cannot give it."""
    if outcome.splits is None or len(outcome.splits.folds) < 2:
        return []
    rows = []
    for fold in outcome.splits.folds:
        part = tested[tested["repeat"].eq(0) & tested.index.isin(outcome.units.index[fold.test])]
        if fold.repeat == 0 and len(part):
            value = headline(part["label"], part["prediction"], outcome.classes, outcome.normal)
            defined = name != "score" or part["label"].eq(outcome.normal).nunique() == 2
            accuracy = part["label"].eq(part["prediction"]).mean()
            rows.append({"name": fold.name, **sizes(part), "value": value if defined else None, "accuracy": accuracy})
    return rows


def _features(outcome: Outcome, names: list[str]) -> list[dict[str, Any]]:
    if outcome.importance is None:
        return []
    rows = outcome.importance[outcome.importance["importance"] > 0].head(_MOST_FEATURES).to_dict("records")
    for row in rows:
        row["bar"], row["plot"] = row["importance"] / rows[0]["importance"], None
        if outcome.features is not None and row["feature"] in outcome.features:
            labels = outcome.units["label"].reindex(outcome.features.index)
            row["plot"] = training_figures.distributions(outcome.features[row["feature"]], labels, names)
    return rows
