"""Testing many combinations on the same folds. Each fold of each combination is one job of the executor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module

import pandas as pd

from stetho.errors import StethoError
from stetho.evaluate.comparison import Entry
from stetho.evaluate.intervals import Resamples
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.splits import Splits
from stetho.evaluate.summary import held_out, scorecard
from stetho.parallel import Executor, open_executor
from stetho.parallel.progress import track
from stetho.stages.compare.combinations import Combination
from stetho.stages.steps.dataset import Dataset
from stetho.stages.steps.fitting import cross_validate
from stetho.stages.steps.training_settings import check_model_fits

Trial = tuple[Combination, Splits]


@dataclass(frozen=True)
class Result:
    """`outcome` is None if the combination failed."""

    combination: Combination
    entry: Entry
    outcome: Outcome | None


class Bench:
    """`datasets` has the measured dataset under ``""``, and one for each of the user's tables under its name."""

    def __init__(self, datasets: Mapping[str, Dataset], executor: Executor) -> None:
        self._datasets, self._executor = dict(datasets), executor
        self._resamples: Resamples | None = None

    def run(self, trials: Sequence[Trial], description: str) -> list[Result]:
        """A result for each trial, in order. One that fails does not end the others."""
        jobs = [
            (combination, replace(splits, folds=(fold,))) for combination, splits in trials for fold in splits.folds
        ]
        running = self._executor.map(_fold, jobs, shared=self._datasets, on_crash=_crashed, warm_up=_import_estimators)
        answers = iter(list(track(running, description, total=len(jobs))))
        return [self._result(trial, [next(answers) for _ in trial[1].folds]) for trial in trials]

    def _result(self, trial: Trial, folds: list[pd.DataFrame | str]) -> Result:
        combination, splits = trial
        dataset = _seen_by(combination, self._datasets)
        n_features = sum(column.learn or not combination.learns for column in dataset.columns)
        entry = Entry(combination.features, combination.model, n_features, None)
        if reason := next((fold for fold in folds if isinstance(fold, str)), ""):
            return Result(combination, replace(entry, reason=reason), None)
        predictions = dataset.units.join(pd.concat(folds), how="inner").sort_values("repeat", kind="stable")
        outcome = replace(dataset.outcome(predictions, combination.settings), splits=splits)
        card = scorecard(outcome, held_out(outcome), self._resamples)
        self._resamples = card.resamples
        return Result(combination, replace(entry, card=card), outcome)


def predicted_columns(classes: Sequence[str]) -> list[str]:
    """The columns that a model fills. A number has no `classes`."""
    return ["prediction", *([f"p_{name}" for name in classes] or ["low", "high", "baseline"])]


def _seen_by(combination: Combination, datasets: Mapping[str, Dataset]) -> Dataset:
    dataset = datasets[combination.table]
    if combination.table:
        return dataset
    return dataset.select(dataset.plan.spec.only(combination.settings["features"]).names)


def _fold(datasets: Mapping[str, Dataset], trial: Trial) -> pd.DataFrame | str:
    """The predictions of one fold, or why there are none."""
    combination, splits = trial
    dataset = _seen_by(combination, datasets)
    try:
        check_model_fits(dataset.task, combination.settings)
        with open_executor({"jobs": 1}) as serial:
            predictions = cross_validate(dataset, combination.settings, splits, serial, extras=False).predictions
    except StethoError as error:
        return str(error)
    except Exception as error:  # an estimator of the user's choice can raise anything
        return f"{type(error).__name__}: {error}"
    return predictions[[*predicted_columns(dataset.classes), "fold", "repeat"]]


def _crashed(_: Trial, cause: str) -> str:
    return f"Its worker died ({cause}). If memory ran out, use fewer workers, as in executor.jobs=1."


def _import_estimators() -> None:
    import_module("stetho.classify.estimators")
