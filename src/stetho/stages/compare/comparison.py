"""``compare``: every combination of feature sets and models, on the same folds."""

import html
import logging
import os
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from stetho.cohort.table import Cohort
from stetho.cohort.task import order_override
from stetho.errors import InputError, SettingsError, StethoError, did_you_mean
from stetho.evaluate.audit import audit
from stetho.evaluate.comparison import Comparison, Row, against, as_table, describe, rank
from stetho.evaluate.metrics import NEEDS_NORMAL
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.splits import Splits, check_settings, make_folds, with_fewer_patients
from stetho.evaluate.summary import metric_names, summarise
from stetho.evaluate.wording import METRIC_NAMES, as_grouped, count
from stetho.files import PathLike, atomic_folder, check_output
from stetho.parallel import Executor, open_executor
from stetho.report.comparison.plots import comparison_plots
from stetho.report.comparison.ranking import comparison_report, comparison_summary
from stetho.report.plots import Plot, write_plots
from stetho.settings import Overrides, Settings, override_list, using_files
from stetho.stages.compare.combinations import Combination, read_combinations, shared_settings
from stetho.stages.compare.command import train_command
from stetho.stages.compare.running import Bench, Result, predicted_columns
from stetho.stages.compare.tables import read_feature_table, with_table
from stetho.stages.steps.dataset import Dataset, dataset_of
from stetho.stages.steps.hearts import for_hearts
from stetho.stages.steps.models import MODEL_FILE
from stetho.stages.steps.opening import CohortSource, Hide, LabelsSource, open_cohort
from stetho.stages.steps.reviews import MarksSource
from stetho.stages.steps.training_settings import check_training
from stetho.tables.read import SheetSource
from stetho.tables.write import write_table
from stetho.tracking.runs import ChildRun, log_run

log = logging.getLogger(__name__)

_CURVE_EIGHTHS = (1, 2, 4)
_CURVES = 3


@dataclass(frozen=True, repr=False)
class Compared:
    """What `stetho.compare` wrote. In a notebook it shows its leaderboard.

    Attributes
    ----------
    folder : Path
        Holds ``report.html`` and the tables.
    leaderboard : DataFrame
        A row per combination, best first, with each figure and the paired ``difference`` from the best.
    findings : tuple of str
        The warnings of the audit of the best combination.
    summary : str
        The leaderboard and its verdict, as the command prints them.
    skipped, failed : int
        How many units were skipped, and how many combinations failed.
    run_id : str or None
        MLflow's id of the parent run, if it was logged.
    command : str
        The ``stetho train`` command that makes the best model from stetho's own features.
    """

    folder: Path
    leaderboard: pd.DataFrame
    findings: tuple[str, ...]
    summary: str
    skipped: int
    failed: int
    run_id: str | None = None
    command: str = ""

    def __repr__(self) -> str:
        command = f"\n\nTo train the best model on stetho's features:\n{self.command}" if self.command else ""
        return f"{self.summary}\nReport: {self.folder / 'report.html'}{command}"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def compare(
    cohort: CohortSource,
    *,
    out: PathLike,
    overrides: Overrides = (),
    target: str | None = None,
    order: str | Sequence[str] | None = None,
    tables: Sequence[SheetSource] = (),
    metric: str | None = None,
    ablate: bool = False,
    learning_curve: bool = False,
    labels: LabelsSource | None = None,
    names: str | None = None,
    where: str | Iterable[str] = (),
    sheets: str | Iterable[str] = (),
    marks: MarksSource | None = None,
    overwrite: bool = False,
) -> Compared:
    """Rank combinations of feature sets and models on the same folds, and test their differences in pairs.

    Parameters
    ----------
    cohort : path, list of paths, DataFrame or Cohort
        A folder of recordings, a sheet that lists them, or the same table in memory.
    out : path
        The folder for ``leaderboard.csv``, ``report.html`` and the rest.
    overrides : dict or list of str, optional
        Settings, as for `stetho.train`. In ``features`` and ``model``, commas or a list separate the alternatives,
        and ``+`` mixes feature sets.
    target : str, optional
        The label column to predict: classes, grades or a number.
    order : list of str, optional
        The grades from lowest to highest, if they are not recognised.
    tables : list of path or DataFrame, optional
        Your own features, with a ``recording`` or ``patient`` column. Each table is tried under each model.
    metric : str, optional
        What ranks. By default the score; balanced accuracy without a normal class; weighted kappa for grades; and
        the mean absolute error for a number.
    ablate : bool, default False
        Also leave out one feature set at a time, with the best model.
    learning_curve : bool, default False
        Also train the three best combinations on fewer patients.
    labels, names, where, sheets
        How to read the cohort, as in `stetho.read_cohort`.
    overwrite : bool, default False
        Replace an earlier result in `out`.
    marks : path or Marks, optional
        A folder or a file of your corrected marks, which are then what is measured; or `Marks`, for one recording.

    Returns
    -------
    Compared
        Its ``leaderboard``, and the ``command`` that trains the best model.

    References
    ----------
    Holm S. A simple sequentially rejective multiple test procedure. Scand J Stat 6(2):65-70, 1979.

    Examples
    --------
    >>> choices = {"features": ["crackles+wheezes", "mfcc"], "model": ["lda", "svm"]}
    >>> stetho.compare("sounds", labels="patients.xlsx", out="ranking", overrides=choices).leaderboard  # doctest: +SKIP
    """
    started, folder = time.time(), check_output(out, overwrite=overwrite, folder=True)
    if (folder / MODEL_FILE).exists():
        raise InputError(f"{folder} holds a training run, whose report would be lost. Choose another folder.")
    sources = _named(tables)
    reading: dict[str, Any] = {"labels": labels, "names": names, "where": _listed(where), "sheets": _listed(sheets)}
    reading["marks"] = marks
    given = [*_with_commas(overrides), *([order_override(order)] if order else [])]
    with using_files(given) as own:
        settings, combinations = read_combinations(own, list(sources))
    _check(settings, combinations, metric, ablate)
    opened = open_cohort(cohort, settings, **reading)
    if added := for_hearts(opened[0], settings, given, trains=True):
        given += added
        with using_files(given) as own:
            settings, combinations = read_combinations(own, list(sources))
        _check(settings, combinations, metric, ablate)
    with open_executor(settings["executor"]) as executor:
        datasets = _datasets(opened, settings, target, sources, executor)
        dataset = datasets[""]
        _check_metric(metric, dataset)
        splits = make_folds(dataset.units, settings["evaluation"], settings["seed"], kind=dataset.task.kind)
        described = as_grouped(splits.description, dataset.has_patients)
        log.info("Comparing %s by %s.", count(len(combinations), "combination"), described)
        bench = Bench(datasets, executor)
        results = bench.run([(combination, splits) for combination in combinations], "Fitting models")
        comparison, results, best = _ranked(results, metric)
        learners = [result for result in results if result.outcome and result.combination.learns]
        if ablate and learners:
            rows = _ablation(bench, learners[0].combination, settings, splits, comparison.metric)
            comparison = replace(comparison, ablation=rows)
        if learning_curve:
            comparison = replace(comparison, learning_curve=_curves(bench, learners[:_CURVES], dataset, splits))

    metrics = summarise(best)
    winner = results[0].combination
    its_sets = dataset.plan.spec.only(() if winner.table else winner.settings["features"])
    checks = audit(best, metrics, weights=its_sets.networks)
    failed = [result.entry for result in results if result.outcome is None]
    for entry in failed:
        log.warning("%s / %s failed: %s", entry.features, entry.model, entry.reason)
    for finding in checks.findings:
        if not any(finding in note for note in best.notes):  # those were shown when they arose
            log.warning("%s", finding)
    options = {
        "labels": labels,
        "names": names,
        "where": reading["where"],
        "sheet": reading["sheets"],
        "marks": marks,
        "target": target,
    }
    trainable = next((one.combination for one in results if one.outcome and not one.combination.table), None)
    command = train_command(trainable, cohort, options, shared_settings(given), folder) if trainable else ""

    shared = settings | {"model": {one.model: one.settings["model"] for one in combinations}}
    plots = comparison_plots(comparison, for_print=settings["evaluation"]["figures"])
    page = comparison_report(comparison, best, metrics, checks, plots, "" if settings["pseudonyms"] else command)
    files = _write(folder, comparison, results, shared, page, [plot for plot in plots if plot.pdf], overwrite)
    run_id = _track(folder, files, dataset, shared, comparison.leaderboard, results, started)
    leaderboard, summary = as_table(comparison.leaderboard), comparison_summary(comparison)
    return Compared(folder, leaderboard, checks.findings, summary, dataset.skipped, len(failed), run_id, command)


def _named(tables: Sequence[SheetSource]) -> dict[str, SheetSource]:
    """Each table under its file's name, or its path where names repeat."""
    tables = [tables] if isinstance(tables, str | os.PathLike | pd.DataFrame) else list(tables)
    paths = [f"table {n}" if isinstance(one, pd.DataFrame) else str(one) for n, one in enumerate(tables, 1)]
    names = [Path(path).name for path in paths]
    return dict(zip(names if len(set(names)) == len(names) else paths, tables, strict=True))


def _listed(given: str | Iterable[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def _with_commas(overrides: Overrides) -> list[str]:
    """The overrides as text. In a dict, a list of features or of models names alternatives."""
    if isinstance(overrides, Mapping):
        overrides = dict(overrides) | {
            key: ",".join(one if isinstance(one, str) else "+".join(one) for one in value)
            for key, value in overrides.items()
            if key in ("features", "model") and isinstance(value, list | tuple)
        }
    return override_list(overrides)


def _check_metric(metric: str | None, dataset: Dataset) -> None:
    if metric in NEEDS_NORMAL and dataset.normal is None and dataset.classes:
        raise SettingsError(f"--metric {metric} needs a normal class. Name it with task.normal=NAME.")
    choices = metric_names(dataset.outcome(dataset.units.iloc[:0], {}))
    if metric is not None and metric not in choices:
        raise InputError(
            f"--metric {metric} does not suit {dataset.task.describe()}. Choose from: {', '.join(choices)}."
        )


def _check(settings: Settings, combinations: Sequence[Combination], metric: str | None, ablate: bool) -> None:
    check_settings(settings["evaluation"])
    if metric is not None and metric not in METRIC_NAMES:
        choices = ", ".join(METRIC_NAMES)
        raise InputError(f"There is no metric '{metric}'.{did_you_mean(metric, METRIC_NAMES)} Choose from: {choices}.")
    if ablate and (len(settings["features"]) < 2 or not any(one.learns for one in combinations)):
        raise InputError("--ablate needs two or more feature sets, as in features=acoustic, and a model that learns.")
    check_training(settings)
    if settings["evaluation"]["permutations"] or settings["evaluation"]["prevalence"]:
        log.warning("compare makes no use of evaluation.permutations or evaluation.prevalence; `stetho train` does.")


def _datasets(
    opened: tuple[Cohort, Hide],
    settings: Settings,
    target: str | None,
    sources: dict[str, SheetSource],
    executor: Executor,
) -> dict[str, Dataset]:
    cohort, hide = opened
    tables = {name: read_feature_table(source, name, cohort.labels) for name, source in sources.items()}
    dataset = dataset_of(cohort, hide, settings, executor, target=target)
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


def _ablation(bench: Bench, best: Combination, settings: Settings, splits: Splits, metric: str) -> list[Row]:
    def without(left_out: str) -> Combination:
        sets = {name: own for name, own in settings["features"].items() if name != left_out}
        return Combination("+".join(sets), best.model, best.settings | {"features": sets})

    names = ["", *settings["features"]]
    whole, *parts = bench.run([(without(name), splits) for name in names], "Leaving out feature sets")
    rows = against(whole.entry, [part.entry for part in parts], metric)
    return [{"left_out": name, **row} for name, row in zip(names, rows, strict=True)]


def _curves(bench: Bench, results: Sequence[Result], dataset: Dataset, splits: Splits) -> list[Row]:
    def patients(these: Splits) -> float:
        return float(np.mean([dataset.units["patient"].iloc[fold.train].nunique() for fold in these.folds]))

    def teachable(these: Splits) -> bool:
        return all(dataset.units["label"].iloc[fold.train].nunique() > 1 for fold in these.folds)

    rows = []
    for result in results:
        seed = result.combination.settings["seed"]
        smaller = {
            eighths / 8: with_fewer_patients(splits, dataset.units, eighths, seed, kind=dataset.task.kind)
            for eighths in _CURVE_EIGHTHS
        }
        smaller = {share: these for share, these in smaller.items() if teachable(these)}
        points = bench.run([(result.combination, these) for these in smaller.values()], "Drawing a learning curve")
        rows += [
            {"share": share, "patients": patients(these), **describe(point.entry)}
            for (share, these), point in zip({**smaller, 1.0: splits}.items(), [*points, result], strict=True)
        ]
    return rows


def _write(
    folder: Path,
    comparison: Comparison,
    results: list[Result],
    settings: Settings,
    page: str,
    plots: list[Plot],
    overwrite: bool,
) -> list[str]:
    """Write the results, and return the names of the files to track."""
    tables = {f"{name}.csv": getattr(comparison, name) for name in ("leaderboard", "ablation", "learning_curve")}
    with atomic_folder(folder, overwrite=overwrite) as draft:
        for name, rows in tables.items():
            if rows:
                write_table(as_table(rows), draft / name)
        write_table(
            pd.concat(_predictions(r.combination, r.outcome) for r in results if r.outcome), draft / "predictions.csv"
        )
        (draft / "config.yaml").write_text(yaml.safe_dump(settings, allow_unicode=True, sort_keys=False), "utf-8")
        (draft / "report.html").write_text(page, encoding="utf-8")
        files = sorted(path.name for path in draft.iterdir())
        write_plots(plots, draft, folder)
    for name, rows in tables.items():
        if not rows:
            (folder / name).unlink(missing_ok=True)  # an earlier comparison's
    return files


def _predictions(combination: Combination, outcome: Outcome) -> pd.DataFrame:
    columns = ["patient", "recording", "start_s", "end_s", *predicted_columns(outcome.classes)]
    table = outcome.predictions.assign(features=combination.features, model=combination.model)
    return table[["features", "model", *columns, "label", "fold", "repeat"]]


def _track(
    folder: Path,
    files: list[str],
    dataset: Dataset,
    settings: Settings,
    board: list[Row],
    results: list[Result],
    started: float,
) -> str | None:
    """One parent run with the best figures and the files, and a child for each combination."""
    figures = [{name: row[name] for name in (*METRIC_NAMES, "difference", "p_holm")} for row in board]
    children = [
        ChildRun(f"{result.entry.features} / {result.entry.model}", result.combination.settings, own)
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
        started=started,
    )
