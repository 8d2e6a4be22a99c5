"""``train``: a cohort in; a model, its held-out figures, a report and a tracked run out."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stetho.classify.modelfile import save_model
from stetho.evaluate.splits import check_settings, make_folds
from stetho.evaluate.wording import as_grouped
from stetho.files import PathLike, atomic_folder, check_output
from stetho.parallel import open_executor
from stetho.settings import Settings, load_settings
from stetho.stages.steps.dataset import build_dataset
from stetho.stages.steps.fitting import validate_and_fit
from stetho.stages.steps.models import MODEL_FILE
from stetho.stages.steps.opening import CohortSource
from stetho.stages.steps.results import RESULT_FILES, Run, write_results
from stetho.stages.steps.scoring import score_columns, score_units
from stetho.stages.steps.training_settings import check_training
from stetho.tables.write import write_table
from stetho.tracking.runs import log_run

log = logging.getLogger(__name__)


def train(
    cohort: CohortSource,
    *,
    out: PathLike,
    overrides: Sequence[str] = (),
    target: str | None = None,
    overwrite: bool = False,
) -> Run:
    """Train on a labelled cohort, and write the model and its held-out figures to the folder `out`.

    `overrides` are settings as on the command line, such as ``["task=obstructive", "model=mahalanobis"]``.
    """
    return train_with(cohort, load_settings(overrides), out=out, target=target, overwrite=overwrite)


def train_with(
    cohort: CohortSource, settings: Settings, *, out: PathLike, target: str | None = None, overwrite: bool = False
) -> Run:
    """`train`, with settings that are already composed."""
    folder = check_output(out, overwrite=overwrite, folder=True)
    check_settings(settings["evaluation"])
    check_training(settings)
    with open_executor(settings["executor"]) as executor:
        dataset = build_dataset(cohort, settings, executor, target=target)
        task = dataset.task
        settled = {"name": task.name, "target": task.target, "unit": task.unit, "normal": dataset.normal}
        settings = settings | {"task": settings["task"] | settled}
        splits = make_folds(dataset.units, settings["evaluation"], settings["seed"])
        log.info("Evaluating by %s.", as_grouped(splits.description, dataset.has_patients))
        outcome, model = validate_and_fit(dataset, settings, splits, executor)

    unlabelled = np.flatnonzero(dataset.units["label"] == "")
    with atomic_folder(folder, overwrite=overwrite) as draft:
        save_model(model, draft / MODEL_FILE)
        run = write_results(outcome, model.classes, draft, folder)
        if len(unlabelled):
            scores, _ = score_units(model, dataset.units.iloc[unlabelled], dataset.examples.take(unlabelled))
            write_table(scores[score_columns(model.classes)], draft / "unlabelled.csv")
    if not len(unlabelled) and overwrite:
        (folder / "unlabelled.csv").unlink(missing_ok=True)  # an earlier model's scores
    tags = {"command": "train", "task": task.name, "data_hash": dataset.data_hash}
    name = f"{task.name} {settings['model'].get('_target_') or settings['model']['name']}"
    run_id = log_run(
        name=name,
        settings=settings,
        metrics=run.metrics,
        folder=folder,
        tags=tags,
        model=folder / MODEL_FILE,
        files=(*RESULT_FILES, MODEL_FILE),
    )
    return replace(run, run_id=run_id)
