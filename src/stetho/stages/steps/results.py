"""Turning an outcome into a folder of results."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd
import yaml

from stetho.classify.model import Model
from stetho.errors import InputError
from stetho.evaluate.audit import audit
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.summary import summarise
from stetho.evaluate.wording import METRIC_NAMES
from stetho.files import write_json
from stetho.report.cases import run_cases
from stetho.report.plots import write_plots
from stetho.report.templates import render
from stetho.report.training.people import FILE_COLUMNS, file_table
from stetho.report.training.plots import run_plots
from stetho.report.training.reporting import reporting_markdown
from stetho.report.training.run import training_report
from stetho.report.training.summary import first_figures, opening, tested_on, text_summary
from stetho.stages.steps.models import MODEL_FILE, load_model
from stetho.stages.steps.scoring import score_columns, unscored
from stetho.tables.write import write_table

log = logging.getLogger(__name__)

#: What may go to MLflow. ``cases.html`` holds patients' sound and ``cohort.csv`` their files' paths, so they never do.
RESULT_FILES = ("predictions.csv", "metrics.json", "audit.json", "config.yaml", "report.html", "reporting.md")

_CASES = "cases.html"


@dataclass(frozen=True, repr=False)
class Run:
    """What `stetho.train` or `stetho.evaluate_model` wrote. In a notebook it shows its main figures.

    Attributes
    ----------
    folder : Path
        Holds ``report.html`` and the other files.
    metrics : dict
        The content of ``metrics.json``. With several targets, that of each under its name.
    predictions : DataFrame
        The content of ``predictions.csv``. With several targets, all of them, with a column ``target``.
    findings : tuple of str
        The warnings of the audit.
    summary : str
        The figures, as the command prints them.
    skipped : int
        How many units were skipped, or lost a recording.
    run_id : str or None
        MLflow's id of the run, if it was logged.
    runs : dict of str to Run
        With several targets, the run of each; otherwise empty.

    Examples
    --------
    >>> run = stetho.train("recordings", labels="patients.xlsx", out="run")  # doctest: +SKIP
    >>> run.metrics["auroc"]["value"]  # doctest: +SKIP
    >>> stetho.score(run.model, "new recordings")  # doctest: +SKIP
    """

    folder: Path
    metrics: dict[str, Any]
    predictions: pd.DataFrame
    findings: tuple[str, ...]
    summary: str
    skipped: int
    run_id: str | None = None
    runs: "Mapping[str, Run]" = field(default_factory=dict)
    _model: Model | None = None
    _screens: tuple[dict[str, Any], ...] = ()

    @cached_property
    def model(self) -> Model:
        """The model that was trained, or that was evaluated."""
        if self.runs:
            raise InputError(
                f"This run has a model for each target. Take one, as in run.runs['{min(self.runs)}'].model."
            )
        return self._model or load_model(self.folder / MODEL_FILE)

    def __repr__(self) -> str:
        cases = f"\nCases to hear: {self.folder / _CASES}" if (self.folder / _CASES).exists() else ""
        return f"{self.summary}\nReport: {self.folder / 'report.html'}{cases}"

    def _repr_html_(self) -> str:
        return render("training/notebook.html", targets=self._screens, report=self.folder / "report.html")


def write_results(outcome: Outcome, classes: tuple[str, ...], draft: Path, folder: Path) -> Run:
    """Write every result but the model into `draft`, which is to become `folder`."""
    metrics = summarise(outcome)
    checks = audit(outcome, metrics)
    predictions, files = _predictions(outcome, classes), file_table(outcome)
    write_table(predictions, draft / "predictions.csv")
    if files is not None and outcome.cohort is not None:
        write_table(files, draft / _name_for_cohort(folder))
        write_json(draft / "reading.json", outcome.cohort.reading.to_dict())
    write_json(draft / "metrics.json", metrics)
    write_json(draft / "audit.json", checks.to_dict())

    plots, cases = run_plots(outcome, metrics), run_cases(outcome)
    printed = {name: plot for name, plot in plots.items() if plot.pdf}
    write_plots(list(printed.values()), draft, folder)
    texts = {
        "config.yaml": yaml.safe_dump(outcome.settings, allow_unicode=True, sort_keys=False),
        "report.html": training_report(outcome, metrics, checks, plots, has_cases=cases is not None),
        "reporting.md": reporting_markdown(outcome, metrics, checks, files, printed),
    }
    for name, text in (texts | ({_CASES: cases} if cases else {})).items():
        (draft / name).write_text(text, encoding="utf-8")
    if cases is None:
        (folder / _CASES).unlink(missing_ok=True)  # an earlier run's

    whose = f"{folder.name}: " if draft.name == folder.name else ""  # one of several targets
    for finding in checks.findings:
        if not any(finding in note for note in outcome.notes):  # the cohort's own notes were shown when it was read
            log.warning("%s%s", whose, finding)
    screen = {
        "name": outcome.task,
        "tested_on": tested_on(outcome, metrics),
        "opening": opening(outcome, metrics),
        "figures": first_figures(outcome, metrics),
        "findings": checks.findings,
    }
    skipped, summary = int((outcome.units["reason"] != "").sum()), text_summary(outcome, metrics)
    evaluated = None if outcome.splits else outcome.model
    return Run(folder, metrics, predictions, checks.findings, summary, skipped, _model=evaluated, _screens=(screen,))


def write_overview(runs: Mapping[str, Run], draft: Path, folder: Path) -> Run:
    """Write one page and one table about the runs of several targets, each of which is in the folder of its name."""
    screens = tuple(
        run._screens[0] | {"name": name, "link": f"{quote(name)}/report.html"} for name, run in runs.items()
    )
    (draft / "report.html").write_text(render("training/overview.html", targets=screens), encoding="utf-8")
    rows = [
        {"target": name, "kind": run.metrics["kind"], "patients": run.metrics["counts"]["patients"], "figure": key}
        | {side: run.metrics[key][side] for side in ("value", "low", "high")}
        for name, run in runs.items()
        for key in METRIC_NAMES
        if key in run.metrics
    ]
    write_table(pd.DataFrame(rows), draft / "summary.csv")
    return Run(
        folder,
        {name: run.metrics for name, run in runs.items()},
        pd.concat([run.predictions.assign(target=name) for name, run in runs.items()], ignore_index=True),
        tuple(f"{name}: {finding}" for name, run in runs.items() for finding in run.findings),
        "\n\n".join(run.summary for run in runs.values()),
        max(run.skipped for run in runs.values()),
        runs=dict(runs),
        _screens=screens,
    )


def _predictions(outcome: Outcome, classes: tuple[str, ...]) -> pd.DataFrame:
    skipped = unscored(outcome.units[outcome.units["status"] == "skipped"], classes)
    table = pd.concat([outcome.predictions, skipped]) if len(skipped) else outcome.predictions
    extra = ["label", "fold", *(["repeat"] if outcome.predictions["repeat"].nunique() > 1 else [])]
    extra += [name for name in ("threshold", "baseline") if name in table and table[name].notna().any()]
    table = table.sort_index(kind="stable").fillna({"fold": ""})[score_columns(classes, of=table) + extra]
    if outcome.kind == "number":
        table["label"] = pd.to_numeric(table["label"], errors="coerce")
    return table.reset_index(drop=True)


def _name_for_cohort(folder: Path) -> str:
    """``cohort.csv``, unless the folder has a sheet of the user's by that name."""
    if not (folder / "cohort.csv").is_file():
        return "cohort.csv"
    with (folder / "cohort.csv").open(encoding="utf-8-sig", errors="replace") as earlier:
        is_ours = earlier.readline().strip().replace('"', "") == ",".join(FILE_COLUMNS)
    return "cohort.csv" if is_ours else "cohort-as-read.csv"
