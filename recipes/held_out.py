"""Cross-validation in which the tested patients are held out of everything, the shipped weights included.

Plain cross-validation on the public lung sets is not quite that: each tested recording is measured by the member that
never heard it, but the training rows are measured by members that did. Here the folds are those of the shipped
weights, and all that tests fold *k* is measured by member *k*.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from lung_data import FOLDS

import stetho
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.splits import Fold, Splits
from stetho.measure.core.ensemble import training_fold
from stetho.measure.core.signal import Signal
from stetho.networks.bundle import LUNG, load_bundle
from stetho.parallel import open_executor
from stetho.settings import Settings, load_settings
from stetho.stages.steps.dataset import build_dataset
from stetho.stages.steps.fitting import cross_validate
from stetho.stages.steps.opening import CohortSource


def pinned(overrides: Sequence[str], member: int) -> Settings:
    """The settings, with every feature set that has members held to one of them."""
    settings = load_settings(overrides)
    features = {
        name: own | {"member": member} if "member" in (own or {}) else own for name, own in settings["features"].items()
    }
    return settings | {"features": features}


def lung_fold(path: str) -> int | None:
    """The fold of a recording that the shipped lung weights learned from."""
    sound = stetho.read_sound(path)
    return training_fold(Signal(sound.samples, sound.rate_hz), load_bundle(LUNG))


def patient_folds(table: pd.DataFrame) -> dict[str, int]:
    """The fold of each patient of a cohort's table. Those whom the shipped weights never heard are dealt in turn."""
    folds = {}
    for turn, (patient, paths) in enumerate(table.groupby("patient")["path"]):
        heard = map(lung_fold, paths.unique())
        folds[patient] = next((fold for fold in heard if fold is not None), turn % FOLDS)
    return folds


def held_out(cohort: CohortSource, overrides: Sequence[str]) -> Outcome:
    """What ``train`` would evaluate with these settings, but on the shipped weights' folds and members."""
    folds = patient_folds(stetho.read_cohort(cohort).table)
    outcomes = []
    for member in range(FOLDS):
        settings = pinned(overrides, member)
        with open_executor(settings["executor"]) as executor:
            dataset = build_dataset(cohort, settings, executor)
            units = dataset.units.iloc[dataset.usable]
            tested = (units["patient"].map(folds).groupby(units["group"]).transform("first") == member).to_numpy()
            usable = np.asarray(dataset.usable)
            splits = Splits((Fold(usable[~tested], usable[tested], 0, str(member)),), f"fold {member}")
            outcomes.append(cross_validate(dataset, settings, splits, executor, extras=False))
    splits = Splits(tuple(one.splits.folds[0] for one in outcomes), f"{FOLDS}-fold cross-validation by patient")
    return replace(outcomes[0], predictions=pd.concat(one.predictions for one in outcomes).sort_index(), splits=splits)
