"""``evaluate``: a trained model against the labels of another cohort."""

import glob
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stetho.classify.model import CARRIED, Model, fingerprints
from stetho.cohort.table import Cohort
from stetho.cohort.task import Task, find_target, is_normal
from stetho.errors import InputError, SheetError
from stetho.evaluate.splits import check_settings
from stetho.evaluate.wording import listing
from stetho.files import PathLike, atomic_folder, check_output
from stetho.parallel import open_executor
from stetho.settings import Settings
from stetho.stages.score import settings_beside_model
from stetho.stages.steps.batches import Plan
from stetho.stages.steps.dataset import Dataset, measure_dataset
from stetho.stages.steps.models import MODEL_FILE, load_model
from stetho.stages.steps.opening import CohortSource, open_cohort
from stetho.stages.steps.results import RESULT_FILES, Run, write_results
from stetho.stages.steps.scoring import score_units
from stetho.stages.steps.training_settings import check_covariates
from stetho.tracking.runs import log_run


def evaluate_model(
    model: PathLike | Model,
    cohort: CohortSource,
    *,
    out: PathLike,
    overrides: Sequence[str] = (),
    target: str | None = None,
    overwrite: bool = False,
) -> Run:
    """Test a trained model on a labelled cohort, and write the figures and a report to the folder `out`.

    `target` names the label column, if it is not the one that the model was trained on.
    """
    return evaluate_with(model, cohort, settings_beside_model(overrides), out=out, target=target, overwrite=overwrite)


def evaluate_with(
    model: PathLike | Model,
    source: CohortSource,
    settings: Settings,
    *,
    out: PathLike,
    target: str | None = None,
    overwrite: bool = False,
) -> Run:
    """`evaluate_model`, with settings that are already composed."""
    folder = check_output(out, overwrite=overwrite, folder=True)
    if (folder / MODEL_FILE).exists():
        raise InputError(f"{folder} holds a training run, whose figures would be lost. Choose another folder.")
    check_settings(settings["evaluation"])
    model = load_model(model)
    # Only these: a model file has no say in where the work runs, where it is logged, or whether names are hidden.
    settings = settings | {key: model.settings[key] for key in CARRIED if key in model.settings}
    cohort, hide = open_cohort(source, settings)
    check_covariates(cohort, model.task, model.covariates)
    task = _task_for(model, cohort, target)

    def check(units: pd.DataFrame, task: Task) -> None:
        if not units["label"].isin(model.classes).any():
            raise SheetError(
                f"The model's classes are {listing(model.classes)}, and the cohort's '{task.target}' holds none of "
                "them. Name the right column with --target, or spell the labels as the model does."
            )

    with open_executor(settings["executor"]) as executor:
        dataset = measure_dataset(cohort, task, Plan(model.features, model.windows_s), executor, hide, check)
    dataset = replace(
        dataset, classes=model.classes, normal=model.normal, notes=(*dataset.notes, *_overlap(model, dataset))
    )
    scores, by_recording = score_units(model, dataset.units, dataset.examples)
    predictions = scores.iloc[dataset.usable].assign(fold="test", repeat=0)
    outcome = replace(dataset.outcome(predictions, settings), recording_scores=by_recording)
    with atomic_folder(folder, overwrite=overwrite) as draft:
        run = write_results(outcome, model.classes, draft, folder)
    tags = {"command": "evaluate", "task": task.name, "data_hash": dataset.data_hash}
    return replace(
        run,
        run_id=log_run(
            name=f"{task.name} evaluation",
            settings=settings,
            metrics=run.metrics,
            folder=folder,
            tags=tags,
            files=RESULT_FILES,
        ),
    )


def _task_for(model: Model, cohort: Cohort, target: str | None) -> Task:
    """The model's task on this cohort. Letter case, and the spelling of normal, need not be the model's."""
    task = replace(model.task, target=find_target(cohort, target or model.task.target), normal=None)
    labels = pd.Series(cohort.table[task.target].unique())
    spelling = {name.casefold(): name for name in model.classes}
    mapped = []
    for label, name in zip(labels, task.label(labels), strict=True):
        if model.normal is not None and name and name.casefold() not in spelling and is_normal(name):
            name = model.normal
        mapped.append((label, spelling.get(name.casefold(), name) or None))
    return replace(task, classes=tuple((glob.escape(label), name) for label, name in mapped if label))


def _overlap(model: Model, dataset: Dataset) -> list[str]:
    """A warning if the model has heard some of this audio before."""
    hashes = dataset.recordings["audio_hash"]
    heard = int(np.isin(fingerprints(hashes[hashes != ""]), model.heard).sum())
    if not heard:
        return []
    return [
        f"Warning: The model was trained on {heard} of these {len(hashes)} recordings, so the figures flatter it. "
        "Evaluate it on other patients."
    ]
