"""Rebuild ``builtin:murmur``: ``python recipes/murmur_model.py DATA``.

DATA holds circor/, bmd-hs/ and physionet-2016/.
Its card, ``murmur.md``, quotes ``python benchmarks/heart.py murmur``, which tests the same settings.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from heart_data import FOLDS, bmd_hs, circor, physionet

from stetho.classify.importance import importance
from stetho.classify.model import Model
from stetho.classify.modelfile import save_model
from stetho.parallel import open_executor
from stetho.settings import Settings, load_settings
from stetho.stages.steps.dataset import Dataset, build_dataset
from stetho.stages.steps.fitting import fit_model
from stetho.stages.steps.models import BUILTIN_FOLDER

#: The training sample is rich in murmurs, so the calls are made for the mix of classes in CirCor's whole public set.
SETTINGS = ["task=murmur", "task.prevalence={Present:179,Unknown:68,Absent:695}", "executor.jobs=1"]
#: Levels and pitches differ between devices, and rates and durations would tell a patient's age. These do neither.
FEATURES = ["heart.murmur_logit", "heart.clear_logit", "heart.heard_fraction", "heart.confidence"]
#: Present needs this much more in log-odds than the weights of the classes ask. On a device that the network has not
#: heard, normal hearts score higher.
CAUTION = 0.5
HEARD = "children in Brazil (CirCor), adults in Bangladesh (BMD-HS), and normal hearts of six sources (PhysioNet 2016)"


def cohort_of(data: Path) -> pd.DataFrame:
    """A row for each recording. An adult with valve disease counts as Present, though some have no murmur to hear.

    PhysioNet's normal recordings show how a heart without one sounds through six more kinds of device.
    """
    sheet = pd.read_csv(data / "circor/training_data.csv", dtype=str).fillna("").set_index("Patient ID")
    rows = []
    for one in circor(data / "circor"):
        patient, site = one.path.stem.split("_")[:2]
        rows.append((one, patient, site, *sheet.loc[patient, ["Murmur", "Murmur locations"]]))
    for one in bmd_hs(data / "bmd-hs"):
        rows.append((one, one.patient, "", "Absent" if one.murmur == "none" else "Present", ""))
    rows += [(one, one.patient, "", "Absent", "") for one in physionet(data / "physionet-2016") if one.murmur == "none"]
    return pd.DataFrame(
        [(str(one.path), one.source, str(one.fold), *facts) for one, *facts in rows],
        columns=["path", "source", "fold", "patient", "site", "Murmur", "Murmur locations"],
    )


def measured(cohort: pd.DataFrame | Path, overrides: Sequence[str] = SETTINGS) -> tuple[Dataset, Settings]:
    """Each recording is measured by the member of the heart weights that never heard its patient."""
    settings = load_settings(list(overrides))
    with open_executor(settings["executor"]) as executor:
        return build_dataset(cohort, settings, executor), settings


def fitted(dataset: Dataset, train: np.ndarray, settings: Settings) -> Model:
    model = fit_model(dataset.select(FEATURES), train, settings)
    offsets = model.predictor.offsets - CAUTION * (np.array(model.classes) == "Present")
    about = {key: value for key, value in model.about.items() if key != "reading"}
    about |= {"heard": HEARD, "needs_beats": True}
    return replace(model, predictor=replace(model.predictor, offsets=offsets), about=about)


def fold_models(dataset: Dataset, settings: Settings) -> list[Model]:
    """For each fold of the heart weights, the model that is fitted without it."""
    folds = dataset.units["fold"].to_numpy()[dataset.usable]
    return [fitted(dataset, dataset.usable[folds != str(fold)], settings) for fold in range(FOLDS)]


def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path, default=BUILTIN_FOLDER / "murmur.stetho")
    arguments = parser.parse_args(words)
    dataset, settings = measured(cohort_of(arguments.data.resolve()))
    model = fitted(dataset, dataset.usable, settings)
    weights = importance(model.predictor, dataset.examples.select(model.names), np.random.default_rng(0))
    arguments.out.unlink(missing_ok=True)
    save_model(replace(model, importance=np.asarray(weights)), arguments.out)


if __name__ == "__main__":
    main()
