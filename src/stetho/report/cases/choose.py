"""Which calls to play: after a test the worst errors, and in a scored cohort the most abnormal."""

from dataclasses import replace

import numpy as np
import pandas as pd
from markupsafe import Markup

from stetho.classify.examples import Examples
from stetho.classify.model import Model
from stetho.classify.scorers import Array
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.summary import held_out
from stetho.evaluate.wording import count
from stetho.measure.core.signal import Signal
from stetho.report.cases.case import Case, make_cases
from stetho.report.cases.gallery import cases_list, cases_page

MOST_CASES = 12
_BREATHS_OF_A_RECORDING = 3


def run_cases(outcome: Outcome) -> str | None:
    """``cases.html`` for a test: each call is explained by the model that made it, which had not heard the patient.

    None if ``evaluation.cases`` is 0, or the outcome lacks its models.
    """
    most = outcome.settings.get("evaluation", {}).get("cases", MOST_CASES)
    if not most or outcome.examples is None or outcome.model is None or not outcome.fold_models:
        return None
    tested = held_out(outcome)
    tested = tested[tested["repeat"] == tested["repeat"].min()]
    tested = tested[~tested.index.duplicated()]
    chosen, introduction = (_largest_errors if outcome.kind == "number" else _errors_first)(outcome, tested, most)
    if len(chosen) < len(tested):
        introduction += f" The page plays {len(chosen)} of the {len(tested):,}; evaluation.cases sets how many."
    examples, others = outcome.examples, _values_by_class(outcome, outcome.examples, outcome.model)
    cases: dict[object, Case] = {}
    for fold, part in chosen.groupby("fold", sort=False):
        model = replace(outcome.fold_models[str(fold)], importance=outcome.model.importance)
        own = examples.take(outcome.units.index.get_indexer(part.index))
        cases.update(zip(part.index, make_cases(model, part, own, others), strict=True))
    ordered = [cases[index] for index in chosen.index]
    return cases_page(outcome.model, ordered, introduction, simulated=outcome.simulated, report="report.html")


class Casebook:
    """Keeps the most abnormal calls of a cohort that is scored batch by batch, and makes their page."""

    def __init__(self, model: Model, most: int = MOST_CASES) -> None:
        self._model, self._most = model, most
        self._kept: list[tuple[float, Case]] = []
        self._seen = self._unjudged = 0

    def add(self, scores: pd.DataFrame, examples: Examples) -> None:
        """Take a batch: what ``score_units`` gave, and the examples, which are numbered like it."""
        scored = np.flatnonzero(scores["status"] == "ok")
        self._seen += len(scored)
        judged = scores["prediction"].to_numpy()[scored] != self._model.unjudged
        self._unjudged += int((~judged).sum())
        scored = scored[judged]
        rank = _how_telling(self._model, scores.iloc[scored])
        best = np.argsort(-rank, kind="stable")[: self._most]
        if len(self._kept) == self._most:
            best = best[rank[best] > self._kept[-1][0]]
        if len(best):
            cases = make_cases(self._model, scores.iloc[scored[best]].assign(label=""), examples.take(scored[best]))
            self._kept = sorted([*self._kept, *zip(rank[best], cases, strict=True)], key=lambda pair: -pair[0])
            del self._kept[self._most :]

    @property
    def cases(self) -> list[Case]:
        return [case for _, case in self._kept]

    def page(self) -> str:
        """The page, as self-contained HTML."""
        model = self._model
        order = "most abnormal" if model.normal else "most confident" if model.classes else "furthest from the mean"
        shown = f"{len(self._kept)} of the {count(self._seen, model.task.unit)} scored"
        unjudged = f" Not shown: {self._unjudged:,} called {model.unjudged}, which is no finding." * bool(
            self._unjudged
        )
        return cases_page(model, self.cases, f"{shown}, the {order} first.{unjudged}")


def case_section(model: Model, scores: pd.DataFrame, examples: Examples, sound: Signal | None = None) -> Markup:
    """One recording's call, or its most abnormal breaths, as a part of a page.

    `scores` is what ``score_units`` gave for `examples`. Without `sound`, the file is read again.
    """
    book = Casebook(model, _BREATHS_OF_A_RECORDING)
    book.add(scores, examples)
    return cases_list(model, book.cases, sound)


def _how_telling(model: Model, scores: pd.DataFrame) -> Array:
    if not model.classes:
        return np.abs(scores["prediction"].to_numpy(float) - model.mean)
    if model.normal:
        return scores[[f"p_{name}" for name in model.ill_classes]].to_numpy(float).sum(axis=1)
    return scores[[f"p_{name}" for name in model.classes]].to_numpy(float).max(axis=1, initial=0)


def _errors_first(outcome: Outcome, tested: pd.DataFrame, most: int) -> tuple[pd.DataFrame, str]:
    """The most confident errors of each kind in turn, and then right calls to compare them with."""
    classes = pd.Index(outcome.classes)
    p = tested[[f"p_{name}" for name in classes]].to_numpy(float)
    confidence = p[np.arange(len(p)), classes.get_indexer(tested["prediction"])]
    ranked = tested.iloc[np.argsort(-confidence, kind="stable")]
    wrong = ranked["label"] != ranked["prediction"]
    errors, right = (_in_turn(part, outcome) for part in (ranked[wrong], ranked[~wrong]))
    right = right.head(max(most // 4, most - len(errors)))
    errors = errors.head(most - len(right))
    total = count(len(tested), outcome.unit)
    if not wrong.any():
        return right, f"The model made no error among the {total}. These are its most confident calls."
    text = f"The model was wrong about {wrong.sum():,} of the {total}. "
    text += (
        "These are its errors" if len(errors) == wrong.sum() else f"These are its {len(errors)} most confident errors"
    )
    return pd.concat([errors, right]), text + (f", and then {count(len(right), 'right call')}." if len(right) else ".")


def _in_turn(ranked: pd.DataFrame, outcome: Outcome) -> pd.DataFrame:
    """The same rows, so that neither one kind of call nor one patient fills the page."""
    sides = [ranked[column].where(~outcome.is_ill(ranked[column]), "") for column in ("label", "prediction")]
    kinds = sides if outcome.normal else [ranked["label"]]
    repeat = ranked.groupby("patient").cumcount()
    turn = ranked.groupby([repeat, *kinds]).cumcount()
    return ranked.iloc[np.lexsort((turn, repeat))]


def _largest_errors(outcome: Outcome, tested: pd.DataFrame, most: int) -> tuple[pd.DataFrame, str]:
    errors = np.abs(tested["prediction"].to_numpy(float) - tested["label"].to_numpy(float))
    ranked = tested.iloc[np.argsort(-errors, kind="stable")]
    chosen = ranked.iloc[np.argsort(ranked.groupby("patient").cumcount().to_numpy(), kind="stable")].head(most)
    return chosen, f"The {len(chosen)} largest errors among the {count(len(tested), outcome.unit)}."


def _values_by_class(outcome: Outcome, examples: Examples, model: Model) -> dict[str, Array]:
    own = replace(examples, windows=None).select(model.names)
    values, labels = own.per_unit(own.values), outcome.units["label"].to_numpy()
    measured = outcome.units["status"].eq("ok").to_numpy()
    if outcome.kind == "number":
        return {"": values[measured]}
    return {name: values[measured & (labels == name)] for name in outcome.classes}
