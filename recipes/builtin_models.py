"""Rebuild the pretrained lung models and their cards: ``python recipes/builtin_models.py DATA [TASK ...]``.

Each learns from all the public lung sets. The figures on its card come from the same recipe, on the three folds of the
shipped weights, with every feature from the member that never heard the tested patients.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import lung_data
import numpy as np
import pandas as pd
from builtin_cards import write_card
from held_out import pinned
from lung_data import FOLDS
from measure_once import FEATURES, measure_once

import stetho
from stetho.classify.examples import MUTE, WEIGHT, Examples
from stetho.classify.importance import importance
from stetho.classify.model import Model
from stetho.classify.modelfile import save_model
from stetho.cohort.table import COLUMNS, Cohort
from stetho.parallel import open_executor
from stetho.settings import Settings, load_settings
from stetho.stages.steps.dataset import Dataset, build_dataset
from stetho.stages.steps.fitting import fit_model
from stetho.stages.steps.models import BUILTIN_FOLDER
from stetho.stages.steps.scoring import score_held_out

#: Landmarks stand in for the support vectors, so that a shipped model holds no training row.
_WINDOWED = ["model.svm.centres=500"]
#: For breaths, a narrow kernel carries over to other stethoscopes better than a linear model does.
_NARROW = ["model.logistic=null", "model.svm.width=1.0", "+model.svm.share=2", "model.svm.centres=1000"]
#: For each model, its settings, and the log-odds by which its calls are more cautious than ``train`` would make them.
#: Found breaths need a high threshold, since healthy children in other rooms have many noisy ones. Recordings need a
#: low one, since ill adults score lower than ill children: it is about the lowest that keeps a specificity near 0.8 on
#: each stethoscope. Both were chosen on the held-out folds, as the cards say.
RECIPES = {
    "abnormal_event": (_NARROW, 1.1),
    "event_type": (_NARROW, 1.2),
    "abnormal_recording": (_WINDOWED, -0.75),
    "recording_type": (_WINDOWED, -0.5),
}
#: Two thirds of KAUH's recordings are abnormal, against under a third elsewhere. Its normal ones weigh this much more,
#: so that the stethoscope alone does not come to mean illness.
_KAUH_NORMAL_WEIGHT = 6.0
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
        return build_dataset(cohort, settings, executor)


def taught(dataset: Dataset) -> Dataset:
    """The dataset with each row's weight, and with the breaths that teach the label of a whole abnormal recording."""
    examples, units = dataset.examples, dataset.units
    is_heavy = (units["source"].eq("kauh") & units["label"].eq("Normal")).to_numpy()[examples.unit]
    log_odds = pd.Series(examples.values[:, examples.names.index("detector.adventitious_logit")])
    rank = log_odds.where(examples.is_found).groupby(examples.recording).rank(pct=True).to_numpy()
    unmarked = ~units["is_event"].to_numpy(dtype=bool)[examples.unit]
    columns = {
        MUTE: examples.is_mute & ~(unmarked & (rank > 1 - _TEACHING_SHARE)),
        WEIGHT: np.where(is_heavy, _KAUH_NORMAL_WEIGHT, 1.0),
    }
    return replace(dataset, examples=replace(examples, context=examples.context.assign(**columns)))


def fitted(dataset: Dataset, train: np.ndarray, settings: Settings) -> Model:
    model = fit_model(taught(dataset), train, settings)
    return replace(model, about=model.about | {"organ": "lung", "needs_breath": True})


def cautious(model: Model, caution: float) -> Model:
    field = "found_offsets" if model.task.unit == "event" else "offsets"
    offsets = getattr(model.predictor, field) + caution * np.isin(model.classes, ("Normal", "Poor Quality"))
    return replace(model, predictor=replace(model.predictor, **{field: offsets}))


def fold_models(cohort: Cohort, overrides: Sequence[str]) -> Iterator[tuple[Model, pd.DataFrame, Examples]]:
    """For each fold, the model that learned from the others, and that fold's units and examples."""
    for fold in range(FOLDS):
        settings = pinned(overrides, fold)
        dataset = measured(cohort, settings)
        test = dataset.usable[dataset.units["fold"].to_numpy()[dataset.usable] == str(fold)]
        model = fitted(dataset, np.setdiff1d(dataset.usable, test), settings)
        yield model, dataset.units.iloc[test], dataset.examples.take(test, copies=True).select(model.names)


def build(task: str, cohort: Cohort, folder: Path) -> None:
    own, caution = RECIPES[task]
    overrides = [f"task={task}", *FEATURES, *own]
    told, found, weights = [], [], []
    for model, units, examples in fold_models(cohort, overrides):
        scores, _, breaths = score_held_out(cautious(model, caution), units, examples)
        told.append(scores)
        found.append(breaths)
        weights.append(importance(model.predictor, examples.take(np.arange(len(units))), np.random.default_rng(0)))

    settings = load_settings(overrides)
    dataset = measured(cohort, settings)
    model = cautious(fitted(dataset, dataset.usable, settings), caution)
    people = dataset.units.iloc[dataset.usable].drop_duplicates("patient")
    about = {key: value for key, value in model.about.items() if key != "reading"} | {"heard": whom(people)}
    model = replace(model, importance=np.mean(weights, axis=0), about=about)
    (folder / f"{task}.stetho").unlink(missing_ok=True)
    save_model(model, folder / f"{task}.stetho")
    breaths = None if found[0] is None else pd.concat(found)
    print(write_card(model, pd.concat(told), breaths, overrides, caution, folder / f"{task}.md"), flush=True)


def whom(people: pd.DataFrame) -> str:
    """Completes "This model has heard"."""
    count = people["patient"].str.partition("/")[0].value_counts()
    return (
        f"{count['sprsound']} children through one stethoscope (SPRSound), {count['kauh']} patients, mostly adults, "
        f"through a Littmann 3200 (KAUH), and {count['icbhi']} more through several devices (ICBHI)"
    )


def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help=f"the folder that holds {', '.join(lung_data.SOURCES)}")
    parser.add_argument("tasks", nargs="*", default=list(RECIPES))
    parser.add_argument("--out", type=Path, default=BUILTIN_FOLDER, help="the folder for the models and their cards")
    parser.add_argument("--cache", type=Path, help="a file to keep the decoded recordings in")
    arguments = parser.parse_args(words)
    for name in lung_data.SOURCES:
        measure_once(arguments.data / name)
    everyone = public_cohort(arguments.data, arguments.cache)
    for name in arguments.tasks:
        build(name, everyone, arguments.out)


if __name__ == "__main__":
    main()
