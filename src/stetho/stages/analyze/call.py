"""``stetho analyze --model``: a model's call on one recording, with its reasons."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

import pandas as pd
from markupsafe import Markup

from stetho.classify.explain import explain
from stetho.classify.model import Model
from stetho.cohort.marks.collection import Marks
from stetho.cohort.units import find_units
from stetho.errors import InputError
from stetho.files import PathLike
from stetho.parallel import open_executor
from stetho.settings import load_settings
from stetho.stages.score import open_for
from stetho.stages.steps.batches import Plan, measure_units
from stetho.stages.steps.content import content_problem, expected_organ
from stetho.stages.steps.scoring import score_columns, score_units
from stetho.wording import counted


@dataclass(frozen=True)
class Call:
    """`rows` are those of ``stetho score`` with their ``reasons``, and `section` is a part of the page."""

    rows: list[dict[str, Any]]
    lines: list[str]
    section: Markup | None


def model_call(model: Model, path: PathLike, marks: Marks | None = None, *, with_section: bool) -> Call:
    """Score a recording as ``stetho score`` does: with the model's own features and preprocessing."""
    settings = load_settings(["executor.jobs=1"])
    cohort, hide = open_for(model, path, settings, marks=marks)
    units, members = find_units(cohort, model.task, labelled=False)
    plan = Plan.for_model(model, breaths=model.task.unit == "event", batch_units=len(units))
    with open_executor(settings["executor"]) as executor:
        (batch,) = measure_units(units, members, plan, executor, hide, cohort.marks)
    scores, _ = score_units(model, batch.units, batch.examples)
    scored = scores[scores["status"] == "ok"]
    if scored.empty and not (plan.needs_breath and _problem(model, batch.members)):
        raise InputError(f"The model cannot score this recording: {scores['reason'].iloc[0]} Leave out --model.")
    table = scores[score_columns(model.classes, of=scores)].drop(columns=["patient", "recording"])
    table["reasons"] = [[] for _ in range(len(table))]
    judged = scored[~scored["prediction"].isin([model.unjudged])]
    if judged.empty:
        why = _problem(model, batch.members) or "the sound is too poor to judge"
        line = f"no prediction: {why}" if scored.empty else f"{model.unjudged}: {why}. That is neither normal nor ill"
        return Call(table.to_dict("records"), [f"{'Model:':<19}{line}"], _paragraph(line) if with_section else None)
    if _problem(model, batch.members):  # its reasons would be findings in sound that has none
        lines = _lines(model, table.loc[scored.index])
        words = ". ".join(line.removeprefix("Model:").strip() for line in lines)
        return Call(table.to_dict("records"), lines, _paragraph(words.lstrip(". ")) if with_section else None)
    explanations = explain(model, batch.examples.take(scores.index.get_indexer(judged.index)))
    for index, explanation in zip(judged.index, explanations, strict=True):
        table.at[index, "reasons"] = list(explanation.reasons)
    section = None
    if with_section:
        from stetho.report.cases import case_section

        section = case_section(model, scores, batch.examples)
    return Call(table.to_dict("records"), _lines(model, table.loc[scored.index]), section)


def _problem(model: Model, members: pd.DataFrame) -> str:
    """Why the recording is not one for this model, or ``""``."""
    first = members.iloc[0]
    return content_problem(expected_organ(model), first["content"], first["recording_usable_s"], first["duration_s"])


def _paragraph(line: str) -> Markup:
    return Markup('<p class="warning">{}.</p>').format(line[0].upper() + line[1:])


def _lines(model: Model, scored: pd.DataFrame) -> list[str]:
    """The call in words. Of several breaths, the reasons are those of the one that sounds most abnormal."""
    judged = scored[~scored["prediction"].isin([model.unjudged])]
    shown = judged.iloc[judged[[f"p_{name}" for name in model.ill_classes]].sum(axis=1).argmax()]
    if not model.classes:
        call = f"{shown['prediction']:.3g} (95% prediction interval {shown['low']:.3g} to {shown['high']:.3g})"
    else:
        call = f"{shown['prediction']}, with a probability of {shown['p_' + shown['prediction']]:.2f}"
    lines = [f"{'Model:':<19}{call}"]
    if model.task.unit == "event" and pd.isna(shown["start_s"]):
        lines[0] += "; no single breath was found, so this is of the whole recording"
    elif model.task.unit == "event":
        counts = ", ".join(f"{count} {name}" for name, count in Counter(scored["prediction"]).most_common())
        which = f"from {shown['start_s']:.1f} to {shown['end_s']:.1f} s"
        lines = [f"{'Model:':<19}of {counted(len(scored), 'breath sound')}, {counts}" if model.classes else "Model:"]
        lines.append(f"  {'Least normal' if model.normal else 'First'}, {which}: {call}")
    warnings = [shown["warning"]] * bool(shown["warning"])
    return [*lines, *(f"  - {reason}" for reason in shown["reasons"]), *(f"  Warning: {text}" for text in warnings)]
