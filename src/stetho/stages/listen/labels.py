"""The labelling protocol: a cohort's sounds under blind names, some of them twice, with the study's questions."""

from __future__ import annotations

import logging
import math
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import yaml

from stetho.cohort.table import COLUMNS, Cohort
from stetho.errors import InputError, SettingsError, did_you_mean
from stetho.files import PathLike
from stetho.parallel.progress import track
from stetho.raters.ratings import fold
from stetho.raters.scores import certainty, open_scores, scores_table
from stetho.settings import Settings
from stetho.stages.listen.cases import Plan, Samples, case_sound, key_entry, list_cases, playing_gain
from stetho.tables.read import SheetSource
from stetho.tables.text import decode, read_bytes

if TYPE_CHECKING:
    from stetho.stages.steps.models import ModelSource

log = logging.getLogger(__name__)

#: With a model, the cases come in this many steps from least to most sure, and are shuffled within each.
_STEPS = 10


def label_plan(
    cohort: Cohort,
    settings: Settings,
    questions: dict[str, dict[str, Any]],
    *,
    model: ModelSource | None = None,
    scores: SheetSource | None = None,
) -> Plan:
    """The page is told only a block for each item, and shuffles within blocks. A repeat is in a later block than
    its twin, so the two are rarely heard together."""
    rng = np.random.default_rng(settings["seed"])
    cases, ranked = list_cases(cohort, settings["unit"], rng), model is not None or scores is not None
    if ranked:
        cases = _least_sure_first(cases, cohort, model, scores)
    plan = Plan(questions, {"noun": "Sound", "blocks_in_order": ranked})
    playable = track(
        islice(plan.playable(cases, settings), settings["cases"]), "Reading", total=settings["cases"] or len(cases)
    )
    lengths = [(case, len(samples) / settings["rate_hz"]) for case, samples in playable]
    if not lengths:
        raise InputError("None of the recordings can be played. `stetho inspect` says what is wrong with each.")
    if cut := sum(length_s >= settings["max_duration_s"] for _, length_s in lengths):
        log.warning(
            "%d cases are cut to their first %g s. Change that with max_duration_s=.", cut, settings["max_duration_s"]
        )

    count = len(lengths)
    size = max(math.ceil(count / _STEPS), 2) if ranked else math.ceil(count / 2)
    blocks = math.ceil(count / size)
    repeats = max(round(count * settings["repeat_fraction"]), 1) if settings["repeat_fraction"] else 0
    early = max(size * (blocks - 1), repeats)
    for position, (case, _) in enumerate(lengths):
        plan.cases[case["case"]] = key_entry(case, cohort)
        plan.add_item(case["case"], plan.add_sound(partial(_levelled, case, settings)), block=position // size)
    for position in rng.choice(early, repeats, replace=False).tolist():
        case, block = lengths[position][0], position // size
        later = int(rng.integers(block + 1, blocks)) if block + 1 < blocks else 0
        plan.add_item(case["case"], plan.add_sound(partial(_levelled, case, settings)), block=later)
    return plan


def _levelled(case: dict[str, Any], settings: Settings) -> Samples:
    samples = case_sound(case, settings)
    return samples * playing_gain(samples)


def _least_sure_first(
    cases: pd.DataFrame, cohort: Cohort, model: ModelSource | None, scores: SheetSource | None
) -> pd.DataFrame:
    if model is not None:
        from stetho.stages.score import score

        sure = certainty(score(model, replace(cohort, notes=())), cases)
    else:
        sure = certainty(scores_table(open_scores("" if scores is None else scores)), cases)
    if not sure.count():
        given = next((one for one in (scores, model) if isinstance(one, str | Path)), "The model or table given")
        raise InputError(f"{given} has a score for none of the cohort's recordings. Score the same cohort.")
    if unscored := int(sure.isna().sum()):
        log.warning("%d of %d cases have no score, and come last.", unscored, len(cases))
    return cases.assign(certainty=sure).sort_values("certainty", kind="stable")


def read_questions(path: PathLike | None, settings: Settings) -> dict[str, dict[str, Any]]:
    """The questions of a YAML file, else of the settings. In a file, ``yes``, ``no`` and ``01`` stay as written."""
    source, given = "the settings", settings["questions"]
    if path is not None:
        source = str(path)
        try:
            given = yaml.load(decode(read_bytes(path), source)[0], yaml.BaseLoader)
        except yaml.YAMLError as error:
            cause = " ".join(str(error).replace('in "<unicode string>",', "at").split())
            raise SettingsError(
                f"{source} is not valid YAML: {cause} Put quotes around text that holds a colon."
            ) from error
        given = given["questions"] if isinstance(given, dict) and list(given) == ["questions"] else given
    if not isinstance(given, dict) or not given:
        raise SettingsError(
            f"{source} must name each question, as in: wheeze: {{text: Any wheeze?, choices: [no, yes]}}"
        )
    return {name: _question(name, question, f"The question '{name}' in {source}") for name, question in given.items()}


def _question(name: str, question: Any, where: str) -> dict[str, Any]:
    if fold(name) in (*COLUMNS, "simulated"):
        raise SettingsError(f"{where} has the name of a cohort's own column. Give it another.")
    question = question if isinstance(question, dict) else {"choices": question}
    for unknown in question.keys() - (parts := ("text", "choices", "ordered")):
        raise SettingsError(
            f"{where} has '{unknown}'.{did_you_mean(unknown, parts)} It takes text, choices and ordered."
        )
    listed = question.get("choices")
    choices = [" ".join(str(c).split()) for c in listed] if isinstance(listed, list) else []
    if len(choices) < 2 or len(set(map(fold, choices)) - {""}) < len(choices):
        raise SettingsError(f"{where} needs two or more different choices, as in choices: [no, yes].")
    ordered = str(question.get("ordered", False)).casefold()
    if ordered not in ("true", "yes", "false", "no"):
        raise SettingsError(f"{where} has ordered: {ordered}. It must be true or false.")
    return {"text": str(question.get("text") or name), "choices": choices, "ordered": ordered in ("true", "yes")}
