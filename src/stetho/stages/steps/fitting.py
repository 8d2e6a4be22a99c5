"""Fitting models to parts of a dataset, and testing each on the part that it did not see."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stetho.classify.importance import importance
from stetho.classify.model import CARRIED, Model, fingerprints
from stetho.classify.novelty import Novelty
from stetho.classify.predictor import Classes, Predictor, fit_predictor
from stetho.classify.regression import Regressor, fit_regressor
from stetho.classify.scaling import column_quantiles
from stetho.classify.scorers import Array
from stetho.cohort.label_kinds import unjudged_among
from stetho.errors import SettingsError
from stetho.evaluate.metrics import headline
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.splits import Fold, Splits, make_folds, shuffle_labels
from stetho.parallel import Executor
from stetho.parallel.progress import track
from stetho.settings import Settings
from stetho.stages.steps.content import usual_organ
from stetho.stages.steps.dataset import Dataset
from stetho.stages.steps.scoring import score_held_out
from stetho.stages.steps.training_settings import by_class, check_model_fits


def fit_model(dataset: Dataset, train: Array, settings: Settings) -> Model:
    """Learn from the units at the positions `train`, and from nothing else."""
    check_model_fits(dataset.task, settings)
    names = _learned_from(dataset, settings)
    units, examples = dataset.units.iloc[train], dataset.examples.take(train, copies=True).select(names)
    groups = units["group"].to_numpy(dtype=str)
    y = pd.Index(dataset.classes).get_indexer(units["label"]).clip(0)
    predictor: Predictor | Regressor | None = None
    if dataset.task.kind == "number":
        predictor = fit_regressor(examples, units["label"].to_numpy(dtype=float), groups, settings)
    elif "rule" not in settings["model"]:
        predictor = fit_predictor(examples, y, groups, _classes(dataset, settings), settings)

    # Found breaths are among what the model has heard, but the medians describe what listeners labelled.
    known = ~examples.is_copy | examples.is_found
    bandwidths_hz = examples.context["bandwidth_hz"].to_numpy(float)[~examples.is_copy]
    novelty = Novelty.fit(examples.values[known], groups[examples.unit[known]], bandwidths_hz)
    labelled = np.where(examples.is_copy, -1, y[examples.unit])
    medians = np.vstack(
        [column_quantiles(examples.values[labelled == c], [0.5]) for c in range(max(len(dataset.classes), 1))]
    )
    about = {
        "data_hash": dataset.data_hash,
        "simulated": dataset.simulated,
        "patients": units["patient"].nunique(),
        "units": len(units),
        "organ": usual_organ(examples.context["content"], dataset.plan.spec.networks),
        "reading": dataset.cohort.reading.for_model(),
    }
    heard = examples.context.drop_duplicates("recording")
    if "reviewed_by" in heard and (reviewed := int((heard["reviewed_by"] != "").sum())):
        about["reviewed"] = {"recordings": reviewed, "of": len(heard)}
    return Model(
        task=dataset.task,
        classes=dataset.classes,
        normal=dataset.normal,
        features=dataset.plan.spec,
        names=names,
        windows_s=dataset.plan.windows_s if predictor and predictor.windows else None,
        predictor=predictor,
        novelty=novelty,
        medians=np.where(np.isnan(medians), novelty.scaler.centre, medians),
        importance=np.zeros(len(names)),
        heard=np.unique(fingerprints(examples.context["audio_hash"].unique())),
        settings={key: settings[key] for key in (*CARRIED, "seed")},
        about=about,
    )


def _learned_from(dataset: Dataset, settings: Settings) -> tuple[str, ...]:
    """The features that a model reads: a rule's own sets, or else all that may be learned from."""
    if "rule" in settings["model"]:
        from stetho.classify.rules import make_rule

        sets = make_rule(settings["model"]).feature_sets
        return tuple(column.name for column in dataset.columns if column.name.partition(".")[0] in sets)
    names = tuple(column.name for column in dataset.columns if column.learn)
    if not names and not settings["covariates"]:
        raise SettingsError("None of the chosen features may be learned from. Add a set, as in features=acoustic.")
    return names


def _classes(dataset: Dataset, settings: Settings) -> Classes:
    if dataset.normal is None and settings["training"]["sensitivity"] is not None:
        raise SettingsError("training.sensitivity needs a normal class. Name it with task.normal=NAME.")
    unjudged = unjudged_among(dataset.classes, dataset.normal)
    return Classes(
        len(dataset.classes),
        None if dataset.normal is None else dataset.classes.index(dataset.normal),
        ordered=dataset.task.kind == "grades",
        weights=by_class(settings, "weights", dataset.classes, default=1.0),
        mix=by_class(settings, "prevalence", dataset.classes, default=None),
        unjudged=None if unjudged is None else dataset.classes.index(unjudged),
    )


@dataclass(frozen=True)
class _Job:
    """One fit: of a fold, or of the final model where `fold.test` is empty.

    `report` asks also for the model, its importances, and the scores of the found breaths.
    """

    fold: Fold
    report: bool = False
    sound: bool = True
    labels: pd.Series | None = None


@dataclass(frozen=True)
class _Tested:
    predictions: pd.DataFrame
    recordings: pd.DataFrame
    importance: dict[str, float]
    found: pd.DataFrame | None
    model: Model | None


def _run(shared: tuple[Dataset, Settings], job: _Job) -> Any:
    dataset, settings = shared
    if not job.sound:
        dataset, settings = dataset.select(()), settings | {"model": {"name": "logistic", "C": [0.03, 1.0]}}
    if job.labels is not None:
        dataset = replace(dataset, units=dataset.units.assign(label=job.labels))
    model = fit_model(dataset, job.fold.train, settings)
    if not len(job.fold.test):
        return model
    examples = dataset.examples.take(job.fold.test, copies=job.report).select(model.names)
    predictions, recordings, found = score_held_out(model, dataset.units.iloc[job.fold.test], examples)
    weights = {}
    if job.report and model.predictor:
        rng, originals = np.random.default_rng(settings["seed"]), examples.take(np.arange(examples.count))
        weights = dict(zip(model.names, importance(model.predictor, originals, rng), strict=True))
    place = {"fold": job.fold.name, "repeat": job.fold.repeat}
    found = None if found is None else found.assign(**place)
    return _Tested(predictions.assign(**place), recordings, weights, found, model if job.report else None)


def cross_validate(
    dataset: Dataset, settings: Settings, splits: Splits, executor: Executor, *, extras: bool = True
) -> Outcome:
    """Fit and test each fold. `extras` adds importance, the covariates alone, and any permutation test."""
    return _validate(dataset, settings, splits, executor, extras=extras, final=False)[0]


def validate_and_fit(dataset: Dataset, settings: Settings, splits: Splits, executor: Executor) -> tuple[Outcome, Model]:
    """`cross_validate`, and the model to keep: trained on all units, or on a given split's training side."""
    outcome, (model,) = _validate(dataset, settings, splits, executor, extras=True, final=True)
    if outcome.importance is None:
        return replace(outcome, model=model), model
    weights = outcome.importance.set_index("feature").loc[list(model.names), "importance"].to_numpy()
    model = replace(model, importance=weights)
    fold_models = {name: replace(one, importance=weights) for name, one in outcome.fold_models.items()}
    return replace(outcome, model=model, fold_models=fold_models), model


def _validate(
    dataset: Dataset, settings: Settings, splits: Splits, executor: Executor, *, extras: bool, final: bool
) -> tuple[Outcome, list[Model]]:
    folds = splits.folds
    everything = Fold(folds[0].train if len(folds) == 1 else dataset.usable, np.empty(0, dtype=np.intp), 0, "final")
    first = min(fold.repeat for fold in folds)
    shuffles = list(_shuffles(dataset, settings)) if extras else []
    parts = [
        [_Job(everything)] if final else [],
        [_Job(fold, report=extras and fold.repeat == first) for fold in folds],
        [_Job(fold, sound=False) for fold in folds] if extras and settings["covariates"] else [],
        *shuffles,
    ]
    jobs = [job for part in parts for job in part]
    running = executor.map(_run, jobs, shared=(dataset, settings), warm_up=_import_estimators)
    results = iter(list(track(running, "Fitting models", total=len(jobs)) if extras else running))
    models, tested, covariates_only, *shuffled = ([next(results) for _ in part] for part in parts)

    by_recording = pd.concat([result.recordings for result in tested])
    found = [result.found for result in tested if result.found is not None]
    outcome = dataset.outcome(_predictions(tested), settings)
    return replace(
        outcome,
        splits=splits,
        recording_scores=by_recording.groupby(["patient", "recording"], sort=False, as_index=False).mean(),
        importance=_importance(dataset, tested),
        features=dataset.features() if extras else None,
        fold_models={fold.name: result.model for fold, result in zip(folds, tested, strict=True) if result.model},
        found=pd.concat(found, ignore_index=True) if found else None,
        covariates_only=_predictions(covariates_only) if covariates_only else None,
        null_scores=tuple(_headline(dataset, _predictions(run)) for run in shuffled),
    ), models


def _shuffles(dataset: Dataset, settings: Settings) -> Iterator[list[_Job]]:
    """The whole evaluation again, splitting included, with the labels dealt to other patients."""
    rng = np.random.default_rng(settings["seed"])
    for _ in range(settings["evaluation"].get("permutations") or 0):
        labels = shuffle_labels(dataset.units, rng)
        splits = make_folds(
            dataset.units.assign(label=labels), settings["evaluation"], settings["seed"], kind=dataset.task.kind
        )
        yield [_Job(fold, labels=labels) for fold in splits.folds]


def _import_estimators() -> None:
    """Imported once here, not by each worker; and a library must be loaded before its threads can be limited."""
    import scipy.optimize  # noqa: F401
    import sklearn.svm  # noqa: F401


def _predictions(tested: list[_Tested]) -> pd.DataFrame:
    return (
        pd.concat([result.predictions for result in tested])
        .sort_index(kind="stable")
        .sort_values("repeat", kind="stable")
    )


def _headline(dataset: Dataset, predictions: pd.DataFrame) -> float:
    repeats = predictions.groupby("repeat")
    classes, normal, kind = dataset.classes, dataset.normal, dataset.task.kind
    return float(np.mean([headline(p["label"], p["prediction"], classes, normal, kind) for _, p in repeats]))


def _importance(dataset: Dataset, tested: list[_Tested]) -> pd.DataFrame | None:
    mean = pd.DataFrame([result.importance for result in tested if result.importance]).mean()
    rows = [(c.name, c.unit, c.meaning, mean[c.name]) for c in dataset.columns if c.name in mean]
    table = pd.DataFrame(rows, columns=["feature", "unit", "meaning", "importance"])
    return table.sort_values("importance", ascending=False, kind="stable", ignore_index=True) if rows else None
