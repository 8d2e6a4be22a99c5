"""``evaluate``: a trained model against the labels of another cohort."""

import glob
import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stetho.classify.model import CARRIED, Model, fingerprints
from stetho.cohort.label_kinds import means_normal
from stetho.cohort.table import Cohort
from stetho.cohort.task import Task, find_target, with_age_label
from stetho.cohort.values import fold, plain_id
from stetho.errors import InputError, SheetError
from stetho.evaluate.splits import check_settings
from stetho.evaluate.wording import listing
from stetho.files import PathLike, atomic_folder, check_output
from stetho.parallel import open_executor
from stetho.settings import Overrides, Settings
from stetho.stages.score import open_for, settings_beside_model
from stetho.stages.steps.batches import Plan
from stetho.stages.steps.dataset import Dataset, measure_dataset
from stetho.stages.steps.models import MODEL_FILE, ModelSource, load_model
from stetho.stages.steps.opening import CohortSource, LabelsSource
from stetho.stages.steps.results import RESULT_FILES, Run, write_results
from stetho.stages.steps.reviews import MarksSource
from stetho.stages.steps.scoring import score_held_out
from stetho.tracking.runs import log_run


def evaluate_model(
    model: ModelSource,
    cohort: CohortSource,
    *,
    out: PathLike,
    overrides: Overrides = (),
    target: str | None = None,
    labels: LabelsSource | None = None,
    names: str | None = None,
    where: str | Iterable[str] = (),
    sheets: str | Iterable[str] = (),
    marks: MarksSource | None = None,
    overwrite: bool = False,
) -> Run:
    """Test a trained model on another labelled cohort, and write the figures and a report.

    Nothing is learned: the model keeps its own features, calibration and threshold.

    Parameters
    ----------
    model : Run, Model, path or str
        Anything that `stetho.load_model` opens, such as ``"builtin:abnormal_event"``.
    cohort : path, list of paths, DataFrame or Cohort
        The labelled recordings.
    out : path
        The folder for ``metrics.json``, ``predictions.csv``, ``report.html`` and the rest.
    overrides : dict or list of str, optional
        Settings other than those that the model carries, as ``{"evaluation.prevalence": 0.05}``.
    target : str, optional
        The label column, if it is not named like the one that the model was trained on.
    labels, names, where, sheets : optional
        How to read the cohort, as for `stetho.train`. File names are read as they were in training, unless `names`
        says otherwise.
    overwrite : bool, default False
        Replace an earlier result in `out`.
    marks : path or Marks, optional
        A folder or a file of your corrected marks, which are then what is measured; or `Marks`, for one recording.

    Returns
    -------
    Run
        Its ``metrics`` and ``predictions``.

    Examples
    --------
    >>> import stetho
    >>> run = stetho.evaluate_model("runs/copd", "other_hospital", out="external")  # doctest: +SKIP
    >>> run.metrics["auroc"]  # doctest: +SKIP
    """
    reading = {"labels": labels, "names": names, "where": where, "sheets": sheets, "marks": marks}
    settings = settings_beside_model(overrides)
    return evaluate_with(model, cohort, settings, out=out, target=target, overwrite=overwrite, **reading)


def evaluate_with(
    model: ModelSource,
    source: CohortSource,
    settings: Settings,
    *,
    out: PathLike,
    target: str | None = None,
    overwrite: bool = False,
    **reading: Any,
) -> Run:
    """`evaluate_model`, with settings that are already composed. `reading` goes to `open_cohort`."""
    started = time.time()
    folder = check_output(out, overwrite=overwrite, folder=True)
    if (folder / MODEL_FILE).exists():
        raise InputError(f"{folder} holds a training run, whose figures would be lost. Choose another folder.")
    check_settings(settings["evaluation"])
    model = load_model(model)
    # Only these: a model file has no say in where the work runs, where it is logged, or whether names are hidden.
    settings = settings | {key: model.settings[key] for key in CARRIED if key in model.settings}
    cohort, hide = open_for(model, source, settings, **reading)
    cohort, target = with_age_label(cohort, target or model.task.target)
    task = _task_for(model, cohort, target)

    def check(units: pd.DataFrame, task: Task) -> None:
        if not model.classes and units.empty:
            raise SheetError(f"The model predicts a number, and '{task.target}' holds none. Choose another --target.")
        if model.classes and not units["label"].isin(model.classes).any():
            raise SheetError(
                f"The model's classes are {listing(model.classes)}, and the cohort's '{task.target}' holds none of "
                "them. Name the right column with --target, or spell the labels as the model does."
            )

    found = task.unit == "event" and bool(model.classes) and bool(model.settings["training"].get("found_breaths"))
    with open_executor(settings["executor"]) as executor:
        dataset = measure_dataset(cohort, task, Plan.for_model(model, found=found), executor, hide, check)
    notes = (*dataset.notes, *_overlap(model, dataset))
    dataset = replace(dataset, classes=model.classes, normal=model.normal, notes=notes)
    scores, by_recording, breaths = score_held_out(model, dataset.units, dataset.examples)
    place = {"fold": "test", "repeat": 0}
    outcome = replace(
        dataset.outcome(scores.iloc[dataset.usable].assign(**place), settings),
        recording_scores=by_recording,
        features=dataset.features(),
        model=model,
        fold_models={"test": model},
        found=None if breaths is None else breaths.assign(**place),
    )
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
            started=started,
        ),
    )


def _task_for(model: Model, cohort: Cohort, target: str | None) -> Task:
    """The model's task on this cohort. Letter case, and the spelling of normal, need not be the model's."""
    task = replace(model.task, target=find_target(cohort, target or model.task.target), normal=None)
    if task.kind == "number":
        return task
    labels = pd.Series(cohort.table[task.target].unique())
    spelling = {fold(plain_id(name)): name for name in model.classes}
    mapped = []
    for label, name in zip(labels, task.label(labels), strict=True):
        known = spelling.get(fold(plain_id(name)))
        if known is None and model.normal is not None and name and means_normal(name, task.target):
            known = model.normal
        mapped.append((label, known or name or None))
    if task.kind == "grades" and (new := {name for _, name in mapped if name} - {*model.classes}):
        raise SheetError(
            f"The model's grades are {listing(model.classes)}, and '{task.target}' also holds {listing(sorted(new))}. "
            "Spell the labels as the model does, or leave those rows out with --where."
        )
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
