"""Labels drawn at random per patient must score as chance, even when every patient is easy to recognise."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from stetho.evaluate.metrics import auroc
from stetho.evaluate.splits import make_folds
from stetho.parallel import open_executor
from stetho.settings import load_settings, options
from stetho.stages.simulate.recording import simulate_cohort
from stetho.stages.steps.dataset import build_dataset
from stetho.stages.steps.fitting import cross_validate

PATIENTS, FEATURES = 40, 24
SETTINGS = ["features=bands", "task.unit=recording", "evaluation.folds=2", "training.inner_folds=2"]
SMALLER = {"forest": ["model.n_estimators=20"], "boosting": ["model.max_iter=15"]}
LEARNERS = [name for name in options("model") if "rule" not in load_settings([f"model={name}"])["model"]]


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    """Recordings with windows, whose features are each patient's fingerprint and whose labels are coin tosses."""
    rng = np.random.default_rng(0)
    sheet = simulate_cohort(tmp_path_factory.mktemp("chance"), patients=PATIENTS, recordings=3, duration_s=4)
    table = pd.read_csv(sheet)
    tosses = rng.permutation(np.resize(["healthy", "ill"], PATIENTS))
    table.assign(diagnosis=tosses[pd.factorize(table["patient"])[0]]).to_csv(sheet, index=False)
    with open_executor({"jobs": 1}) as executor:
        measured = build_dataset(sheet, load_settings(SETTINGS), executor)
    measured = measured.select([column.name for column in measured.columns if column.learn][:FEATURES])
    examples = measured.examples
    prints = rng.normal(size=(PATIENTS, FEATURES))[pd.factorize(examples.context["patient"])[0]]
    rows, windows = (exact + rng.normal(0, 0.1, exact.shape) for exact in (prints, prints[examples.windows.row]))
    return replace(measured, examples=replace(examples, values=rows, windows=replace(examples.windows, values=windows)))


def held_out_auroc(dataset, model):
    settings = load_settings([*SETTINGS, f"model={model}", *SMALLER.get(model, ())])
    splits = make_folds(dataset.units, settings["evaluation"], 0)
    with open_executor({"jobs": 1}) as executor:
        predictions = cross_validate(dataset, settings, splits, executor, extras=False).predictions
    return auroc(predictions["label"] == "ill", predictions["p_ill"])


@pytest.mark.parametrize("model", LEARNERS)
def test_random_labels_score_as_chance(dataset, model):
    assert held_out_auroc(dataset, model) < 0.7


def test_the_same_data_split_by_recording_would_show_the_leak(dataset):
    leaky = replace(dataset, units=dataset.units.assign(group=dataset.units["recording"]))
    assert held_out_auroc(leaky, "svm") > 0.8
