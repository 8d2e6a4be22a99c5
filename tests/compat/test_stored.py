"""What earlier releases wrote still opens, and means the same; `make test-oldest` checks an old scikit-learn too."""

import numpy as np
import pandas as pd
import pytest
import yaml
from compat.make_samples import COMMON, FEATURES, HERE, RUNS, SERIAL, new_cohort, training_cohort

import stetho
from stetho.classify.modelfile import FORMAT_VERSION
from stetho.settings import as_overrides

FORMATS = [HERE / f"format-{version}" for version in range(1, FORMAT_VERSION + 1)]
pytestmark = pytest.mark.parametrize("stored", FORMATS, ids=lambda folder: folder.name)


@pytest.fixture(scope="module")
def training(tmp_path_factory):
    return training_cohort(tmp_path_factory.mktemp("compat"))


@pytest.mark.parametrize("run", RUNS)
def test_a_stored_model_gives_its_scores(stored, run, tmp_path):
    expected = pd.read_csv(stored / f"{run}-scores.csv")
    scores = stetho.score(stored / run / "model.stetho", new_cohort(tmp_path), overrides=SERIAL)
    for column in ("patient", "recording", "status", "prediction"):
        assert list(scores[column]) == list(expected[column])
    expected = expected.filter(regex="^p_")
    np.testing.assert_allclose(scores[expected.columns], expected, atol=1e-3)
    assert np.ptp(expected.to_numpy()) > 0.3  # scores that did not vary would show nothing


def test_a_stored_feature_table_has_the_values_of_its_feature_versions(stored, training):
    expected = pd.read_csv(stored / "features.csv").filter(like=".")
    versions = [f"+features.{s.name}.version={s.version}" for s in stetho.load_model(stored / "event").features.sets]
    table = stetho.extract(training, overrides=[FEATURES, *versions, SERIAL[0]])
    np.testing.assert_allclose(table[expected.columns].to_numpy(dtype=float), expected, rtol=1e-3, atol=1e-3)


def test_a_stored_feature_table_can_be_compared(stored, training, tmp_path):
    overrides = ["task=abnormal_event", "model=lda", "features=wheezes", *COMMON[1:]]
    compared = stetho.compare(training, out=tmp_path, tables=[stored / "features.csv"], overrides=overrides)
    assert (len(compared.leaderboard), compared.failed) == (2, 0)


@pytest.mark.parametrize("name", RUNS)
def test_the_settings_of_a_stored_run_train_again(stored, name, training, tmp_path):
    settings = yaml.safe_load((stored / name / "config.yaml").read_text())
    run = stetho.train(training, out=tmp_path, overrides=as_overrides(settings))
    expected = pd.read_csv(stored / name / "predictions.csv")
    assert list(run.predictions["label"]) == list(expected["label"])
    assert run.metrics["auroc"]["value"] > 0.7
    model = stetho.load_model(tmp_path)
    assert bool(model.windows_s) == (name == "patient")
    assert len(model.predictor.rows.members) == len(settings["model"].keys() - {"name", "detector"})
