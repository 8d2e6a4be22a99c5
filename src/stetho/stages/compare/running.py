"""Testing many contestants on the same folds. Each fold of each contestant is one job of the executor."""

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
from stetho.stages.compare.contestants import Contestant
from stetho.stages.steps.dataset import Dataset
from stetho.stages.steps.fitting import cross_validate

Trial = tuple[Contestant, Splits]


@dataclass(frozen=True)
class Result:
    """`outcome` is None if the contestant failed."""

    contestant: Contestant
    entry: Entry
    outcome: Outcome | None


class Arena:
    """`datasets` has the measured dataset under ``""``, and one for each of the user's tables under its name."""

    def __init__(self, datasets: Mapping[str, Dataset], executor: Executor) -> None:
        self._datasets, self._executor = dict(datasets), executor
        self._resamples: Resamples | None = None

    def run(self, trials: Sequence[Trial], description: str) -> list[Result]:
        """A result for each trial, in order. One that fails does not end the others."""
        jobs = [(contestant, replace(splits, folds=(fold,))) for contestant, splits in trials for fold in splits.folds]
        running = self._executor.map(_fold, jobs, shared=self._datasets, on_crash=_crashed, warm_up=_import_estimators)
        answers = iter(list(track(running, description, total=len(jobs))))
        return [self._result(trial, [next(answers) for _ in trial[1].folds]) for trial in trials]

    def _result(self, trial: Trial, folds: list[pd.DataFrame | str]) -> Result:
        contestant, splits = trial
        dataset = _seen_by(contestant, self._datasets)
        n_features = sum(column.learn or not contestant.learns for column in dataset.columns)
        entry = Entry(contestant.features, contestant.model, n_features, None)
        if reason := next((fold for fold in folds if isinstance(fold, str)), ""):
            return Result(contestant, replace(entry, reason=reason), None)
        predictions = dataset.units.join(pd.concat(folds), how="inner").sort_values("repeat", kind="stable")
        outcome = replace(dataset.outcome(predictions, contestant.settings), splits=splits)
        card = scorecard(outcome, held_out(outcome), self._resamples)
        self._resamples = card.resamples
        return Result(contestant, replace(entry, card=card), outcome)


def _seen_by(contestant: Contestant, datasets: Mapping[str, Dataset]) -> Dataset:
    dataset = datasets[contestant.table]
    if contestant.table:
        return dataset
    return dataset.select(dataset.plan.spec.only(contestant.settings["features"]).names)


def _fold(datasets: Mapping[str, Dataset], trial: Trial) -> pd.DataFrame | str:
    """The predictions of one fold, or why there are none."""
    contestant, splits = trial
    dataset = _seen_by(contestant, datasets)
    try:
        with open_executor({"jobs": 1}) as serial:
            predictions = cross_validate(dataset, contestant.settings, splits, serial, extras=False).predictions
    except StethoError as error:
        return str(error)
    except Exception as error:  # an estimator of the user's choice can raise anything
        return f"{type(error).__name__}: {error}"
    return predictions[["prediction", *(f"p_{name}" for name in dataset.classes), "fold", "repeat"]]


def _crashed(_: Trial, cause: str) -> str:
    return f"Its worker died ({cause}). If memory ran out, use fewer workers, as in executor.jobs=1."


def _import_estimators() -> None:
    import_module("stetho.classify.estimators")
