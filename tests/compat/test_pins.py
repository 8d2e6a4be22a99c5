"""Every released column keeps its values, and a release's model, MLflow store and study keep working."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from compat.make_pins import NETWORK_MODELS, SETS, measure, versions
from compat.make_samples import HERE, SERIAL, new_cohort

import stetho
from stetho.features.registry import find_set
from stetho.settings import as_overrides, load_settings

RELEASES = pytest.mark.parametrize("stored", sorted(HERE.glob("release-*")), ids=lambda folder: folder.name)


def place(path):
    return path.parent.relative_to(HERE).as_posix()


def moved_columns(name, version):
    expected, found = pd.read_csv(SETS / f"{name}-{version}.csv", index_col="column"), measure(name, version)
    assert list(found.index) == list(expected.index)
    allowed = 2e-3 * expected.abs().max(axis=1).to_numpy()[:, None]  # of the column's own size
    same = (np.abs(found - expected) <= allowed) | (found.isna() & expected.isna())
    return list(expected.index[~same.all(axis=1)])


def assert_scores(model, stored, folder, cohort=new_cohort):
    expected = pd.read_csv(stored / "scores.csv").filter(regex="^p_")
    scores = stetho.score(model, cohort(folder), overrides=SERIAL)
    assert np.ptp(expected.to_numpy()) > 0.3
    np.testing.assert_allclose(scores[expected.columns], expected, atol=1e-3)


@pytest.mark.parametrize(("name", "version"), versions())
def test_every_column_has_its_pinned_values(name, version):
    assert moved_columns(name, version) == []


@pytest.mark.parametrize(("name", "version"), versions())
def test_every_column_is_pinned_to_a_number_that_is_not_zero(name, version):
    pinned = pd.read_csv(SETS / f"{name}-{version}.csv", index_col="column")
    assert list(pinned.index[~(pinned.abs() > 0).any(axis=1)]) == []


def test_doubling_the_flux_breaks_the_pins_and_the_stored_scores(monkeypatch, tmp_path):
    bands = find_set("bands", 1)
    compute = bands.compute

    def doubled(self, signal, spans_s):
        return compute(self, signal, spans_s) * [1 + one.name.startswith("flux_") for one in self.columns()]

    monkeypatch.setattr(bands, "compute", doubled)
    monkeypatch.setenv("STETHO_HOME", str(tmp_path / "state"))
    moved = moved_columns("bands", 1)
    assert moved
    assert all(name.startswith("bands.flux_") for name in moved)
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        assert_scores(HERE / "release-0.1.0/model.stetho", HERE / "release-0.1.0", tmp_path)


@RELEASES
def test_the_model_of_every_set_gives_its_scores(stored, tmp_path):
    assert_scores(stored / "model.stetho", stored, tmp_path)


@pytest.mark.parametrize("stored", sorted(HERE.glob("release-*/*/model.stetho")), ids=place)
def test_a_model_on_shipped_weights_gives_its_scores(stored, tmp_path):
    assert_scores(stored, stored.parent, tmp_path, NETWORK_MODELS[stored.parent.name][2])


@pytest.mark.parametrize("stored", sorted(HERE.glob("release-*/**/config.yaml")), ids=place)
def test_the_settings_of_a_run_are_taken_and_keep_their_values(stored):
    def within(old, new):
        return all(within(value, new[key]) for key, value in old.items()) if isinstance(old, dict) else old == new

    settings = yaml.safe_load(stored.read_text(encoding="utf-8"))
    assert within(settings, load_settings(as_overrides(settings)))


@RELEASES
def test_the_mlflow_store_gives_its_model_and_takes_a_new_run(stored, tmp_path, monkeypatch):
    shutil.unpack_archive(stored / "mlflow.tar.xz", tmp_path / "state", filter="data")
    monkeypatch.setenv("STETHO_HOME", str(tmp_path / "state"))
    assert_scores("models:/every-set/1", stored, tmp_path)
    settings = ["task=abnormal_event", "features=wheezes", "model=lda", "evaluation.folds=2", SERIAL[0]]
    settings += ["evaluation.figures=false", "evaluation.resamples=100"]
    new = stetho.train(sheet := new_cohort(tmp_path), out=tmp_path / "run", overrides=settings)

    import mlflow

    client = mlflow.MlflowClient(f"sqlite:///{tmp_path}/state/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name("stetho").experiment_id])
    (old,) = (run for run in runs if run.info.run_id != new.run_id)
    assert len(runs) == 2
    assert old.data.metrics
    assert_scores(f"runs:/{old.info.run_id}/model", stored, tmp_path)
    served = mlflow.pyfunc.load_model(f"{old.info.artifact_uri}/model").predict(str(sheet))
    expected = pd.read_csv(stored / "scores.csv").filter(regex="^p_")
    np.testing.assert_allclose(served[expected.columns], expected, atol=1e-3)


@RELEASES
def test_the_study_runs(stored, tmp_path):
    shutil.unpack_archive(stored / "study.zip", study := tmp_path / "study")
    (study / "data/simulated.yaml").write_text("seed: 0\npatients: 16\nrecordings: 1\nduration_s: 4\n")
    settings = (study / "conf/config.yaml").read_text()
    (study / "conf/config.yaml").write_text(re.sub("features: (acoustic|default)", "features: wheezes", settings))
    evaluation = study / "conf/evaluation/default.yaml"
    evaluation.write_text(
        evaluation.read_text().replace("folds: 5", "folds: 2").replace("figures: true", "figures: no")
    )
    for script in study.glob("pipelines/python"):
        script.chmod(0o755)  # git keeps this mode, and unpack_archive does not
    tools = Path(sys.executable).parent
    environment = os.environ | {"DVC_NO_ANALYTICS": "1", "DVC_SITE_CACHE_DIR": str(tmp_path / "site")}
    for command in (["git", "init", "--quiet"], [tools / "dvc", "repro"]):
        done = subprocess.run(command, cwd=study, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
    assert "value" in yaml.safe_load((study / "metrics/test.json").read_text())["auroc"]
    assert set(pd.read_csv(study / "data/scores.csv")["status"]) == {"ok"}
