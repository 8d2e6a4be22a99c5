"""--config, --cfg and --multirun."""

import pandas as pd
import pytest
import yaml

import stetho
from stetho.settings import load_settings

QUICK = [
    "features=wheezes",
    "evaluation.resamples=100",
    "evaluation.cases=0",
    "evaluation.figures=no",
    "executor.jobs=1",
]


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    return stetho.simulate_cohort(tmp_path_factory.mktemp("cohort"), patients=16, recordings=1, duration_s=4, easy=True)


def test_a_run_replays_from_its_own_config(cohort, tmp_path, cli):
    own = [*QUICK, "model=logistic", "model.C=0.5", "seed=7", "evaluation.folds=3", "tracking.enabled=no"]
    assert cli("train", cohort, "--out", tmp_path / "first", *own).status == 0
    config = tmp_path / "first/config.yaml"
    assert cli("train", cohort, "--out", tmp_path / "command", "--config", config).status == 0
    stetho.train(cohort, out=tmp_path / "python", overrides=config)
    for name in ("predictions.csv", "config.yaml"):
        assert len({(tmp_path / run / name).read_bytes() for run in ("first", "command", "python")}) == 1
    assert cli("score", tmp_path / "first", cohort, "--out", tmp_path / "scores.csv", "--config", config).status == 0


def test_a_sweep_tracks_each_run_and_outlives_a_bad_one(cohort, tmp_path, cli):
    from stetho.tracking import store

    varied = ["model=lda,logistic", "evaluation.folds=2,few", "tracking.experiment=sweep"]
    result = cli("train", "-m", cohort, "--out", tmp_path, *QUICK, *varied)
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert (result.status, table["status"].tolist()) == (3, ["ok", "failed", "ok", "failed"])
    assert stetho.load_model(tmp_path / "2").settings["model"]["name"] == "logistic"
    assert f"model=logistic evaluation.folds=2    score {table['value'][2]:.3f}" in result.out
    with store.connect() as client:
        assert len(client.search_runs([store.experiment_id(client, "sweep")])) == 2
    assert cli("train", "-m", cohort, "--out", tmp_path / "no", "sead=1,2").status == 2


@pytest.mark.parametrize(
    ("command", "name", "override"),
    [
        (["train", "--where", "age=5"], "config", "seed=3"),
        (["score"], "config", "seed=3"),
        (["analyze", "a.wav"], "analyze", "page.excerpt_s=5"),
        (["chest", "waves"], "chest", "waves.width_hz=5"),
        (["agree"], "agree", "confidence=0.9"),
    ],
)
def test_cfg_prints_what_config_takes(command, name, override, tmp_path, cli):
    (tmp_path / "saved.yaml").write_text(printed := cli(*command, override, "--cfg").out, encoding="utf-8")
    assert yaml.safe_load(printed) == load_settings([override], name=name)
    assert cli(*command, "--config", tmp_path / "saved.yaml", "--cfg").out == printed
