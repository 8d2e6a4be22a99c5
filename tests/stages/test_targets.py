"""Numbers, grades and several targets, from ``train`` to ``score`` and ``evaluate``."""

import json

import numpy as np
import pandas as pd
import pytest
from compat.make_samples import write_cohort
from sklearn.metrics import cohen_kappa_score, mean_absolute_error

import stetho

SERIAL = ["executor.jobs=1", "tracking.enabled=false", "evaluation.figures=false", "evaluation.cases=0"]
QUICK = ["features=bands", "model=logistic", "evaluation.folds=3", "evaluation.resamples=100", *SERIAL]
CELLS = ("Healthy", "asthma", "heart failure; Asthma", "Healthy", "heart failure", "asthma + heart failure")


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """Every third patient is healthy, has crackles, or wheezes; the outcomes follow that."""
    sheet = write_cohort(tmp_path_factory.mktemp("cohort"), range(24))
    table = pd.read_csv(sheet).drop_duplicates("path")[["path", "patient"]].reset_index(drop=True)
    step = np.arange(24) % 3
    litres = 4 - step + np.random.default_rng(0).normal(0, 0.1, 24)
    return table.assign(
        path=[str(sheet.with_name(name)) for name in table["path"]],
        FEV1=[f"{value:.2f} L".replace(".", ",") for value in litres],
        stage=np.array(["mild", "severe", "very severe"])[step],
        colour=np.array(["green", "amber", "red"])[step],
        diagnosis=[CELLS[number % 6] for number in range(24)],
        age=20 + 20 * step + np.arange(24),
    )


@pytest.fixture(scope="module")
def sheet(cohort, tmp_path_factory):
    path = tmp_path_factory.mktemp("sheet") / "cohort.csv"
    cohort.to_csv(path, index=False)
    return path


def test_a_number_from_two_tables_to_scores_and_an_evaluation(cohort, tmp_path, caplog):
    labels = cohort[["patient", "FEV1"]].copy()
    labels.loc[0, "FEV1"] = "<0,5"
    sounds = cohort[["path", "patient"]]
    run = stetho.train(sounds, labels=labels, out=tmp_path / "run", overrides=QUICK)
    assert "'<0,5'" in caplog.text
    held_out = pd.read_csv(tmp_path / "run/predictions.csv")
    assert run.metrics["mae"]["value"] == pytest.approx(mean_absolute_error(held_out["label"], held_out["prediction"]))
    assert len(held_out) == 23
    assert run.metrics["r2"]["value"] > 0.6

    scores = stetho.score(run, sounds, overrides={"executor.jobs": 1}, reasons=2, cases=tmp_path / "cases.html")
    assert ((scores["low"] < scores["prediction"]) & (scores["prediction"] < scores["high"])).all()
    assert scores["prediction"][0] == pytest.approx(4, abs=0.5)
    assert "<audio" in (tmp_path / "cases.html").read_text(encoding="utf-8")
    assert scores["drivers"].str.startswith("bands.").any()
    again = stetho.evaluate_model(run.model, sounds, labels=labels, out=tmp_path / "again", overrides=SERIAL)
    assert again.predictions["prediction"].to_numpy() == pytest.approx(scores["prediction"][1:].to_numpy())


def test_several_targets_share_their_folds(cli, sheet, tmp_path):
    targets = ["--target", "stage", "--target", "colour", "--target", "age", "--order", "green,amber,red"]
    result = cli("train", sheet, "--out", tmp_path, *targets, *QUICK)
    assert result.status == 0, result.err
    assert "mild < severe < very severe" in result.err
    tables = [pd.read_csv(tmp_path / name / "predictions.csv") for name in ("stage", "colour", "age_years")]
    assert tables[0]["fold"].tolist() == tables[1]["fold"].tolist() == tables[2]["fold"].tolist()
    assert stetho.load_model(tmp_path / "colour").classes == ("green", "amber", "red")
    kappa = json.loads((tmp_path / "colour/metrics.json").read_text())["weighted_kappa"]["value"]
    ranks = [tables[1][column].map({"green": 0, "amber": 1, "red": 2}) for column in ("label", "prediction")]
    assert kappa == pytest.approx(cohen_kappa_score(*ranks, weights="quadratic"))
    assert (tmp_path / "report.html").is_file()
    refused = cli("score", tmp_path, sheet, "--out", tmp_path / "scores.csv")
    assert (refused.status, "several runs" in refused.err) == (2, True)


def test_cells_that_list_findings_draw_a_hint_and_can_be_split(cli, sheet, tmp_path):
    plain = cli("train", sheet, "--out", tmp_path / "plain", "--target", "diagnosis", *QUICK)
    assert "task.split_cells=true" in plain.err
    assert "Class Healthy (normal): 8 patients." in plain.err
    run = stetho.train(sheet, out=tmp_path / "split", target="diagnosis", overrides=[*QUICK, "task.split_cells=true"])
    sizes = {name: one.predictions["label"].value_counts().to_dict() for name, one in run.runs.items()}
    assert sizes == {
        "asthma": {"asthma": 12, "no asthma": 12},
        "heart failure": {"heart failure": 12, "no heart failure": 12},
    }
    again = stetho.evaluate_model(run.runs["asthma"], sheet, out=tmp_path / "again", overrides=SERIAL)
    assert again.predictions["label"].tolist() == run.runs["asthma"].predictions["label"].tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--target", "FEV1", "model=lda"], "is a number"),
        (["--target", "FEV1", "model._target_=sklearn.naive_bayes.GaussianNB"], "no regressor"),
        (["--target", "colour", "--order", "green,red"], "leaves out the 'colour' label 'amber'"),
        (["--target", "colour", "task.kind=grades"], "--order"),
        (["--target", "colour", "task.kind=number"], "holds text"),
        (["--target", "age", "covariates=[age]"], "cannot be a covariate"),
    ],
)
def test_what_cannot_work_is_refused_with_the_cure(cli, sheet, tmp_path, arguments, message):
    result = cli("train", sheet, "--out", tmp_path / "run", "features=bands", *arguments, *SERIAL)
    assert (result.status, message in result.err) == (2, True), result.err


def test_any_regressor_can_be_stored(sheet, tmp_path):
    overrides = [one for one in QUICK if one != "model=logistic"] + ["model._target_=sklearn.linear_model.Ridge"]
    run = stetho.train(sheet, out=tmp_path, target="FEV1", overrides=overrides)
    assert stetho.score(run, sheet, overrides=SERIAL)["prediction"].std() > 0.3


def test_height_and_murmur_grade_on_real_hearts(real_data, tmp_path):
    """One site of each child, and band levels alone, to be quick."""
    cohort = stetho.read_cohort(real_data / "circor", where=["site=PV"])
    targets = ["Height", "Systolic murmur grading"]
    runs = stetho.train(cohort, out=tmp_path, target=targets, overrides=["features=bands", *QUICK[2:]]).runs
    height, grade = (runs[name] for name in targets)
    truth, told = height.predictions["label"].astype(float), height.predictions
    assert height.metrics["r2"]["value"] > 0.1
    assert 0.9 < ((told["low"] <= truth) & (truth <= told["high"])).mean() < 0.99
    assert grade.model.classes == ("I/VI", "II/VI", "III/VI")
    assert grade.metrics["weighted_kappa"]["value"] > 0.3
