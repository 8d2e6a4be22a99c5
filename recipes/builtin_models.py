"""Rebuild the ready lung models and their cards: ``python recipes/builtin_models.py DATA [TASK ...]``.

Each learns from all the public lung sets. The figures on its card come from the same recipe, on the three folds of the
shipped weights, with every feature from the member that never heard the tested patients.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import lung_data
import pandas as pd
from builtin_cards import write_card
from held_out import pinned
from measure_once import FEATURES, measure_once

import stetho
from stetho.classify.examples import MUTE
from stetho.classify.modelfile import save_model
from stetho.cohort.table import COLUMNS, Cohort
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.splits import Fold, Splits
from stetho.measure.detector.heard import FOLDS
from stetho.parallel import open_executor
from stetho.settings import Settings, load_settings
from stetho.stages.steps.dataset import Dataset, build_dataset
from stetho.stages.steps.fitting import cross_validate, fit_model
from stetho.stages.steps.models import BUILTIN_FOLDER

#: Landmarks stand in for the support vectors, so that a shipped model holds no training row.
COMMON = [*FEATURES, "model.svm.centres=500"]
#: The detector carries over to other stethoscopes better than the measurements do, so it weighs more than by default.
RECIPES = {
    "abnormal_event": ["model.detector.share=2"],
    "event_type": ["model.detector.share=2"],
    "abnormal_recording": ["model.detector.share=2"],
    "recording_type": ["model.detector.share=2"],
}
#: A recording's label in SPRSound's words, by whether it holds (crackles, a continuous sound).
_FINDINGS = {(True, False): "DAS", (False, True): "CAS", (True, True): "CAS & DAS"}
_SOUNDS = {(True, False): "Crackle", (False, True): "Wheeze", (True, True): "Wheeze+Crackle"}
#: In an abnormal recording without marks, the share of the found breaths (the likeliest) that teach its label.
_TEACHING_SHARE = 0.25


def public_cohort(data: Path, cache: Path | None) -> Cohort:
    """All the sets as one cohort in SPRSound's words, with each row's ``source`` and ``fold``."""
    facts = pd.DataFrame([vars(one) for one in lung_data.load(data, cache)]).set_index("path")
    table = pd.concat([stetho.read_cohort(data / source).table for source in lung_data.SOURCES], ignore_index=True)
    facts = facts.loc[table["path"]].reset_index(drop=True)
    table = table.assign(patient=facts["patient"], source=facts["source"], fold=facts["fold"].astype(str), split="")
    table[["sound", "finding"]] = table[["sound", "finding"]].fillna("").replace("Both", _SOUNDS[True, True])
    kinds = pd.Series(list(zip(facts["crackle"], facts["wheeze"], strict=True)))
    other, normal = facts["source"] != "sprsound", facts["finding"].eq("Normal") & ~facts["crackle"] & ~facts["wheeze"]
    whole = facts["source"].isin(["kauh", "icbhi"])
    normal |= facts["source"].eq("icbhi") & ~facts["crackle"] & ~facts["wheeze"]
    table.loc[other, "finding"] = kinds.map(_FINDINGS).fillna("").mask(normal, "Normal").where(whole, "")
    table.loc[facts["source"] == "kauh", "sound"] = kinds.map(_SOUNDS).fillna("").mask(normal, "Normal")
    # KAUH's few "bronchial" recordings are neither, and some of its files carry two labels.
    keep = ~facts["disputed"] & ~(facts["source"].eq("kauh") & table["finding"].eq(""))
    labels = ("sound", "finding", "source", "fold")
    return Cohort(table.loc[keep, [*COLUMNS, *labels]].reset_index(drop=True), labels, "public lung sets", True)


def measured(cohort: Cohort, settings: Settings) -> Dataset:
    """The dataset of a task. A file that is one breath is no recording."""
    if settings["task"]["unit"] != "event":
        cohort = replace(cohort, table=cohort.table[cohort.table["finding"] != ""])
    with open_executor(settings["executor"]) as executor:
        dataset = build_dataset(cohort, settings, executor)
    examples = dataset.examples
    if not examples.is_found.any():
        return dataset
    # Were only KAUH's healthy breaths taught, its stethoscope alone would come to mean healthy.
    log_odds = pd.Series(examples.values[:, examples.names.index("detector.adventitious_logit")])
    rank = log_odds.where(examples.is_found).groupby(examples.recording).rank(pct=True).to_numpy()
    unmarked = ~dataset.units["is_event"].to_numpy(dtype=bool)[examples.unit]
    mute = examples.is_mute & ~(unmarked & (rank > 1 - _TEACHING_SHARE))
    return replace(dataset, examples=replace(examples, context=examples.context.assign(**{MUTE: mute})))


def tested_on(dataset: Dataset, settings: Settings, fold: int, *, extras: bool = True) -> Outcome:
    usable = dataset.usable
    tested = dataset.units["fold"].to_numpy()[usable] == str(fold)
    splits = Splits((Fold(usable[~tested], usable[tested], 0, str(fold)),), f"fold {fold}")
    with open_executor({"jobs": 1}) as executor:
        return cross_validate(dataset, settings, splits, executor, extras=extras)


def build(task: str, cohort: Cohort) -> None:
    overrides = [f"task={task}", *COMMON, *RECIPES[task]]
    held_out = [tested_on(measured(cohort, pinned(overrides, k)), pinned(overrides, k), k) for k in range(FOLDS)]
    settings = load_settings(overrides)
    dataset = measured(cohort, settings)
    model = fit_model(dataset, dataset.usable, settings)
    importance = pd.concat(one.importance for one in held_out).groupby("feature")["importance"].mean()
    people = dataset.units.iloc[dataset.usable].drop_duplicates("patient")
    about = {key: value for key, value in model.about.items() if key != "reading"} | {"heard": whom(people)}
    model = replace(model, importance=importance[list(model.names)].to_numpy(), about=about)
    save_model(model, BUILTIN_FOLDER / f"{task}.stetho")
    print(write_card(model, held_out, overrides, BUILTIN_FOLDER / f"{task}.md"), flush=True)


def whom(people: pd.DataFrame) -> str:
    """Completes "This model has heard"."""
    count = people["patient"].str.partition("/")[0].value_counts()
    return (
        f"{count['sprsound']} children through one stethoscope (SPRSound), {count['kauh']} patients, mostly adults, "
        f"through a Littmann 3200 (KAUH), and {count['icbhi']} of all ages through up to four devices (ICBHI)"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help=f"the folder that holds {', '.join(lung_data.SOURCES)}")
    parser.add_argument("tasks", nargs="*", default=list(RECIPES))
    parser.add_argument("--cache", type=Path, help="a file to keep the decoded recordings in")
    arguments = parser.parse_args()
    for name in lung_data.SOURCES:
        measure_once(arguments.data / name)
    everyone = public_cohort(arguments.data, arguments.cache)
    for name in arguments.tasks:
        build(name, everyone)
