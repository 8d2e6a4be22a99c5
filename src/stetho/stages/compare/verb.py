"""``compare``: every combination of feature sets and models, on the same folds."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from stetho.cohort.read import read_cohort
from stetho.errors import InputError, SettingsError, StethoError, did_you_mean
from stetho.evaluate.audit import audit
from stetho.evaluate.comparison import Comparison, Row, against, as_table, describe, rank
from stetho.evaluate.metrics import NEEDS_NORMAL
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.splits import Splits, check_settings, make_folds, with_fewer_patients
from stetho.evaluate.summary import summarise
from stetho.evaluate.wording import METRIC_NAMES, count
from stetho.files import PathLike, atomic_folder, check_output
from stetho.parallel import Executor, open_executor
from stetho.report.comparison.page import comparison_report, comparison_summary
from stetho.settings import Settings
from stetho.stages.compare.contestants import Contestant, read_contestants
from stetho.stages.compare.running import Arena, Result
from stetho.stages.compare.tables import read_feature_table, with_table
from stetho.stages.steps.dataset import Dataset, build_dataset
from stetho.stages.steps.models import MODEL_FILE
from stetho.stages.steps.opening import CohortSource, open_cohort
from stetho.stages.steps.training_settings import check_training
from stetho.tables.write import write_table
from stetho.tracking.runs import ChildRun, log_run

log = logging.getLogger(__name__)

_CURVE_EIGHTHS = (1, 2, 4)
_CURVES = 3


@dataclass(frozen=True, repr=False)
class Compared:
    """What `compare` wrote to `folder`. `skipped` counts the units skipped, and `failed` the combinations."""

    folder: Path
    leaderboard: pd.DataFrame
    findings: tuple[str, ...]
    summary: str
    skipped: int
    failed: int
    run_id: str | None = None

    def __repr__(self) -> str:
        return f"{self.summary}\nReport: {self.folder / 'report.html'}"


def compare(
    cohort: CohortSource,
    *,
    out: PathLike,
    overrides: Sequence[str] = (),
    target: str | None = None,
    tables: Sequence[PathLike] = (),
    metric: str | None = None,
    ablate: bool = False,
    learning_curve: bool = False,
    overwrite: bool = False,
) -> Compared:
    """Rank the combinations that `overrides` name, such as ``["features=acoustic,mfcc", "model=lda,svm"]``.

    `tables` are files of the user's own features. `metric` ranks; by default the score, or balanced accuracy where
    there is no normal class. `ablate` leaves out one feature set at a time, with the best model, and
    `learning_curve` retrains the three best combinations on fewer patients.
    """
    folder = check_output(out, overwrite=overwrite, folder=True)
    if (folder / MODEL_FILE).exists():
        raise InputError(f"{folder} holds a training run, whose report would be lost. Choose another folder.")
    names = [Path(table).name for table in tables]
    paths = dict(zip(names if len(set(names)) == len(names) else map(str, tables), tables, strict=True))
    settings, contestants = read_contestants(overrides, list(paths))
    _check(settings, contestants, metric, ablate)
    with open_executor(settings["executor"]) as executor:
        datasets = _datasets(cohort, settings, target, paths, executor)
        dataset = datasets[""]
        if metric in NEEDS_NORMAL and dataset.normal is None:
            raise SettingsError(f"--metric {metric} needs a normal class. Name it with task.normal=NAME.")
        splits = make_folds(dataset.units, settings["evaluation"], settings["seed"])
        log.info("Comparing %s by %s.", count(len(contestants), "combination"), splits.description)
        arena = Arena(datasets, executor)
        results = arena.run([(contestant, splits) for contestant in contestants], "Fitting models")
        comparison, results, best = _ranked(results, metric)
        learners = [result for result in results if result.outcome and result.contestant.learns]
        if ablate and learners:
            rows = _ablation(arena, learners[0].contestant, settings, splits, comparison.metric)
            comparison = replace(comparison, ablation=rows)
        if learning_curve:
            comparison = replace(comparison, learning_curve=_curves(arena, learners[:_CURVES], dataset, splits))

    metrics = summarise(best)
    checks = audit(best, metrics)
    failed = [result.entry for result in results if result.outcome is None]
    for entry in failed:
        log.warning("%s / %s failed: %s", entry.features, entry.model, entry.reason)
    for finding in checks.findings:
        if not any(finding in note for note in best.notes):  # those were shown when they arose
            log.warning("%s", finding)
    shared = settings | {"model": {one.model: one.settings["model"] for one in contestants}}
    files = _write(folder, comparison, results, shared, comparison_report(comparison, best, metrics, checks), overwrite)
    run_id = _track(folder, files, dataset, shared, comparison.leaderboard, results)
    leaderboard, summary = as_table(comparison.leaderboard), comparison_summary(comparison)
    return Compared(folder, leaderboard, checks.findings, summary, dataset.skipped, len(failed), run_id)


def _check(settings: Settings, contestants: Sequence[Contestant], metric: str | None, ablate: bool) -> None:
    check_settings(settings["evaluation"])
    if metric is not None and metric not in METRIC_NAMES:
        choices = ", ".join(METRIC_NAMES)
        raise InputError(f"There is no metric '{metric}'.{did_you_mean(metric, METRIC_NAMES)} Choose from: {choices}.")
    if ablate and (len(settings["features"]) < 2 or not any(one.learns for one in contestants)):
        raise InputError("--ablate needs two or more feature sets, as in features=acoustic, and a model that learns.")
    check_training(settings)
    if settings["evaluation"]["permutations"] or settings["evaluation"]["prevalence"]:
        log.warning("compare makes no use of evaluation.permutations or evaluation.prevalence; `stetho train` does.")


def _datasets(
    source: CohortSource, settings: Settings, target: str | None, paths: dict[str, PathLike], executor: Executor
) -> dict[str, Dataset]:
    if not paths:
        return {"": build_dataset(source, settings, executor, target=target)}
    cohort = read_cohort(source)
    _, hide = open_cohort(replace(cohort, notes=()), settings)  # building the dataset shows the notes
    tables = {name: read_feature_table(path, cohort.labels) for name, path in paths.items()}
    dataset = build_dataset(cohort, settings, executor, target=target)
    joined = {name: with_table(dataset, table, hide) for name, table in tables.items()}
    notes = [note for _, own in joined.values() for note in own]
    for note in notes:
        log.log(logging.WARNING if note.startswith("Warning: ") else logging.INFO, "%s", note.removeprefix("Warning: "))
    datasets = {"": dataset} | {name: own for name, (own, _) in joined.items()}
    return {name: replace(own, notes=(*own.notes, *notes)) for name, own in datasets.items()}


def _ranked(results: list[Result], metric: str | None) -> tuple[Comparison, list[Result], Outcome]:
    """The leaderboard, the results in its order, and the best one's outcome."""
    card = next((result.entry.card for result in results if result.entry.card), None)
    if card is None:
        raise StethoError(f"Every combination failed. The first: {results[0].entry.reason}")
    metric = metric or card.headline
    leaderboard = rank([result.entry for result in results], metric)
    by_name = {(result.entry.features, result.entry.model): result for result in results}
    results = [by_name[row["features"], row["model"]] for row in leaderboard]
    return Comparison(metric, leaderboard), results, next(result.outcome for result in results if result.outcome)


def _ablation(arena: Arena, best: Contestant, settings: Settings, splits: Splits, metric: str) -> list[Row]:
    def without(left_out: str) -> Contestant:
        sets = {name: own for name, own in settings["features"].items() if name != left_out}
        return Contestant("+".join(sets), best.model, best.settings | {"features": sets})

    names = ["", *settings["features"]]
    whole, *parts = arena.run([(without(name), splits) for name in names], "Leaving out feature sets")
    rows = against(whole.entry, [part.entry for part in parts], metric)
    return [{"left_out": name, **row} for name, row in zip(names, rows, strict=True)]


def _curves(arena: Arena, results: Sequence[Result], dataset: Dataset, splits: Splits) -> list[Row]:
    def patients(these: Splits) -> float:
        return float(np.mean([dataset.units["patient"].iloc[fold.train].nunique() for fold in these.folds]))

    def teachable(these: Splits) -> bool:
        return all(dataset.units["label"].iloc[fold.train].nunique() > 1 for fold in these.folds)

    rows = []
    for result in results:
        seed = result.contestant.settings["seed"]
        smaller = {eighths / 8: with_fewer_patients(splits, dataset.units, eighths, seed) for eighths in _CURVE_EIGHTHS}
        smaller = {share: these for share, these in smaller.items() if teachable(these)}
        points = arena.run([(result.contestant, these) for these in smaller.values()], "Drawing a learning curve")
        rows += [
            {"share": share, "patients": patients(these), **describe(point.entry)}
            for (share, these), point in zip({**smaller, 1.0: splits}.items(), [*points, result], strict=True)
        ]
    return rows


def _write(
    folder: Path, comparison: Comparison, results: list[Result], settings: Settings, page: str, overwrite: bool
) -> list[str]:
    """Write the results, and return the names of the files."""
    tables = {f"{name}.csv": getattr(comparison, name) for name in ("leaderboard", "ablation", "learning_curve")}
    with atomic_folder(folder, overwrite=overwrite) as draft:
        for name, rows in tables.items():
            if rows:
                write_table(as_table(rows), draft / name)
        write_table(
            pd.concat(_predictions(r.contestant, r.outcome) for r in results if r.outcome), draft / "predictions.csv"
        )
        (draft / "config.yaml").write_text(yaml.safe_dump(settings, allow_unicode=True, sort_keys=False), "utf-8")
        (draft / "report.html").write_text(page, encoding="utf-8")
        files = sorted(path.name for path in draft.iterdir())
    for name, rows in tables.items():
        if not rows:
            (folder / name).unlink(missing_ok=True)  # an earlier comparison's
    return files


def _predictions(contestant: Contestant, outcome: Outcome) -> pd.DataFrame:
    columns = ["patient", "recording", "start_s", "end_s", "prediction", *(f"p_{name}" for name in outcome.classes)]
    table = outcome.predictions.assign(features=contestant.features, model=contestant.model)
    return table[["features", "model", *columns, "label", "fold", "repeat"]]


def _track(
    folder: Path, files: list[str], dataset: Dataset, settings: Settings, board: list[Row], results: list[Result]
) -> str | None:
    """One parent run with the best figures and the files, and a child for each combination."""
    figures = [{name: row[name] for name in (*METRIC_NAMES, "difference", "p_holm")} for row in board]
    children = [
        ChildRun(f"{result.entry.features} / {result.entry.model}", result.contestant.settings, own)
        for result, own in zip(results, figures, strict=True)
    ]
    return log_run(
        name=f"{dataset.task.name} comparison",
        settings=settings,
        metrics=figures[0],
        folder=folder,
        files=files,
        tags={"command": "compare", "task": dataset.task.name, "data_hash": dataset.data_hash},
        children=children,
    )
