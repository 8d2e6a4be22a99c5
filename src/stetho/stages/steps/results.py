"""Turning an outcome into a folder of results, and a tracked run."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from stetho.evaluate.audit import audit
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.summary import summarise
from stetho.files import write_json
from stetho.report.training.page import training_report
from stetho.report.training.summary import text_summary
from stetho.stages.steps.scoring import score_columns, unscored
from stetho.tables.write import write_table

log = logging.getLogger(__name__)

#: What `write_results` writes. Only these go to MLflow: the folder may hold the user's own files too.
RESULT_FILES = ("predictions.csv", "metrics.json", "audit.json", "config.yaml", "report.html")


@dataclass(frozen=True, repr=False)
class Run:
    """What `train` or `evaluate_model` wrote to `folder`.

    `metrics` and `predictions` are the contents of ``metrics.json`` and ``predictions.csv``, and `findings` those of
    the audit. `skipped` counts the units that were skipped or lost a recording. `run_id` is MLflow's, if it was logged.
    """

    folder: Path
    metrics: dict[str, Any]
    predictions: pd.DataFrame
    findings: tuple[str, ...]
    summary: str
    skipped: int
    run_id: str | None = None

    def __repr__(self) -> str:
        return f"{self.summary}\nReport: {self.folder / 'report.html'}"


def write_results(outcome: Outcome, classes: tuple[str, ...], draft: Path, folder: Path) -> Run:
    """Write the metrics, audit, predictions, settings and report into `draft`, which is to become `folder`."""
    metrics = summarise(outcome)
    checks = audit(outcome, metrics)
    units = outcome.units
    skipped = unscored(units[units["status"] == "skipped"], classes)
    table = pd.concat([outcome.predictions, skipped]) if len(skipped) else outcome.predictions
    extra = ["label", "fold", *(["repeat"] if outcome.predictions["repeat"].nunique() > 1 else [])]
    predictions = table.sort_index(kind="stable").fillna({"fold": ""})[score_columns(classes) + extra]
    write_table(predictions, draft / "predictions.csv")
    write_json(draft / "metrics.json", metrics)
    write_json(draft / "audit.json", checks.to_dict())
    config = yaml.safe_dump(outcome.settings, allow_unicode=True, sort_keys=False)
    (draft / "config.yaml").write_text(config, encoding="utf-8")
    (draft / "report.html").write_text(training_report(outcome, metrics, checks), encoding="utf-8")
    for finding in checks.findings:
        if not any(finding in note for note in outcome.notes):  # the cohort's own notes were shown when it was read
            log.warning("%s", finding)
    return Run(
        folder,
        metrics,
        predictions.reset_index(drop=True),
        tuple(checks.findings),
        text_summary(outcome, metrics),
        int((units["reason"] != "").sum()),
    )
