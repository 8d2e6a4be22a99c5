"""``train``: a cohort in; a model, its held-out figures, a report and a tracked run out."""

import logging
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stetho.classify.modelfile import save_model
from stetho.cohort.task import parse_order, resolve_task, with_age_label
from stetho.evaluate.splits import Splits, check_settings
from stetho.evaluate.wording import as_grouped
from stetho.files import PathLike, atomic_folder, check_output
from stetho.parallel import Executor, open_executor
from stetho.settings import Overrides, Settings, load_settings, override_list
from stetho.stages.steps.dataset import Dataset, dataset_of
from stetho.stages.steps.fitting import validate_and_fit
from stetho.stages.steps.hearts import for_hearts
from stetho.stages.steps.models import MODEL_FILE
from stetho.stages.steps.opening import CohortSource, LabelsSource, open_cohort
from stetho.stages.steps.results import RESULT_FILES, Run, write_overview, write_results
from stetho.stages.steps.reviews import MarksSource
from stetho.stages.steps.scoring import score_columns, score_units
from stetho.stages.steps.targets import shared_folds, task_settings
from stetho.stages.steps.training_settings import check_model_fits, check_training, feature_spec
from stetho.tables.write import write_table
from stetho.tracking.runs import log_run

log = logging.getLogger(__name__)

_UNLABELLED = "unlabelled.csv"


def train(
    cohort: CohortSource,
    *,
    out: PathLike,
    overrides: Overrides = (),
    target: str | Sequence[str] | None = None,
    order: str | Sequence[str] | None = None,
    labels: LabelsSource | None = None,
    names: str | None = None,
    where: str | Iterable[str] = (),
    sheets: str | Iterable[str] = (),
    marks: MarksSource | None = None,
    overwrite: bool = False,
) -> Run:
    """Train a model on labelled recordings, test it on held-out patients, and write a report.

    The target may hold classes, ordered grades or a number; the kind is recognised from the labels, or set with
    ``task.kind``. Scaling, tuning, calibration and the threshold are all learned inside each training fold.

    Parameters
    ----------
    cohort : path, list of paths, DataFrame or Cohort
        A folder of recordings, a sheet that lists them, or the same table in memory.
    out : path
        The folder for ``model.stetho``, ``metrics.json``, ``predictions.csv``, ``report.html`` and the rest.
    overrides : dict or list of str, optional
        Settings, as ``{"model": "lda"}`` or ``["model=lda"]``.
    target : str or list of str, optional
        The label column to predict. Several are trained on the same folds and features, each into ``out/<target>``.
    order : list of str, optional
        The grades from lowest to highest, if they are not recognised.
    labels : path or DataFrame, optional
        A sheet of labels to join, with a row per patient or per file.
    names : str, optional
        What the file names mean, as in ``"{patient}_{site}"``.
    where : str or list of str, optional
        Conditions that rows must meet, as in ``"age>=5"``.
    sheets : str or list of str, optional
        The worksheets to read from a workbook.
    overwrite : bool, default False
        Replace an earlier result in `out`.
    marks : path or Marks, optional
        A folder or a file of your corrected marks, which are then what is measured; or `Marks`, for one recording.

    Returns
    -------
    Run
        Its ``model``, ``metrics`` and held-out ``predictions``. With several targets, ``runs`` has a Run for each.

    Raises
    ------
    StethoError
        If the cohort or a setting cannot be used. The message names the cause and the cure.

    Examples
    --------
    >>> import stetho
    >>> run = stetho.train("sounds", labels="patients.xlsx", target="FEV1", out="fev1")  # doctest: +SKIP
    >>> run.metrics["mae"]["value"]  # doctest: +SKIP
    >>> stetho.score(run, "new_sounds")[["patient", "prediction", "low", "high"]]  # doctest: +SKIP
    """
    overrides = override_list(overrides)
    settings = load_settings(overrides)
    if order is not None:
        settings["task"]["order"] = parse_order(order)
    reading = {"labels": labels, "names": names, "where": where, "sheets": sheets, "marks": marks}
    return train_with(cohort, settings, out=out, target=target, overwrite=overwrite, overrides=overrides, **reading)


def train_with(
    source: CohortSource,
    settings: Settings,
    *,
    out: PathLike,
    target: str | Sequence[str] | None = None,
    overwrite: bool = False,
    overrides: Overrides | None = None,
    **reading: Any,
) -> Run:
    """`train`, with settings that are already composed. `reading` goes to `open_cohort`.

    With the `overrides` that they came from, a cohort of hearts gets what suits it, where those have left it open.
    """
    started = time.time()
    folder = check_output(out, overwrite=overwrite, folder=True)
    check_settings(settings["evaluation"])
    check_training(settings)
    feature_spec(settings)
    cohort, hide = open_cohort(source, settings, **reading)
    if overrides is not None and (added := for_hearts(cohort, settings, overrides, trains=True)):
        suited = load_settings([*override_list(overrides), *added])
        settings = settings | {key: suited[key] for key in ("features", "training")}
    wanted = target or settings["task"]["target"] or ()
    targets = [str(name) for name in (wanted if isinstance(wanted, list | tuple) else [wanted])]
    each = {name: settings | {"task": own} for name, own in task_settings(cohort, settings["task"], targets).items()}
    for own in each.values():  # a fault in the last target must not wait for the measuring of the first
        labelled, column = with_age_label(cohort, own["task"]["target"])
        check_model_fits(resolve_task(labelled, own["task"], column), own)

    with open_executor(settings["executor"]) as executor:
        datasets = {name: dataset_of(cohort, hide, own, executor) for name, own in each.items()}
        each = {name: _settled(own, datasets[name]) for name, own in each.items()}
        splits = shared_folds([(dataset.units, dataset.task.kind) for dataset in datasets.values()], settings)
        log.info("Evaluating by %s.", as_grouped(splits[0].description, cohort.has_patients))
        with atomic_folder(folder, overwrite=overwrite) as draft:
            runs = {
                name: _train_one(datasets[name], each[name], own, executor, draft / name, folder / name)
                for name, own in zip(each, splits, strict=True)
            }
            overview = None if "" in runs else write_overview(runs, draft, folder)
    if "" in runs and overwrite and not (datasets[""].units["label"] == "").any():
        (folder / _UNLABELLED).unlink(missing_ok=True)  # an earlier model's scores
    runs = {name: _logged(run, datasets[name], each[name], started) for name, run in runs.items()}
    return runs[""] if overview is None else replace(overview, runs=runs)


def _settled(settings: Settings, dataset: Dataset) -> Settings:
    """The settings with all that the cohort settled about the task."""
    task = dataset.task
    settled = {"name": task.name, "target": task.target, "unit": task.unit, "normal": dataset.normal}
    return settings | {"task": settings["task"] | settled | {"kind": task.kind, "order": list(task.order) or None}}


def _train_one(
    dataset: Dataset, settings: Settings, splits: Splits, executor: Executor, draft: Path, folder: Path
) -> Run:
    outcome, model = validate_and_fit(dataset, settings, splits, executor)
    draft.mkdir(exist_ok=True)
    save_model(model, draft / MODEL_FILE)
    run = write_results(outcome, model.classes, draft, folder)
    if len(unlabelled := np.flatnonzero(dataset.units["label"] == "")):
        scores, _ = score_units(model, dataset.units.iloc[unlabelled], dataset.examples.take(unlabelled))
        write_table(scores[score_columns(model.classes, of=scores)], draft / _UNLABELLED)
    return run


def _logged(run: Run, dataset: Dataset, settings: Settings, started: float) -> Run:
    task, model = dataset.task, settings["model"]
    run_id = log_run(
        name=f"{task.name} {model.get('_target_') or model['name']}",
        settings=settings,
        metrics=run.metrics,
        folder=run.folder,
        tags={"command": "train", "task": task.name, "data_hash": dataset.data_hash},
        model=run.folder / MODEL_FILE,
        files=(*RESULT_FILES, MODEL_FILE),
        started=started,
    )
    return replace(run, run_id=run_id)
