"""``train`` and ``demo`` as a user runs them, on simulated sound."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import cohen_kappa_score, roc_auc_score

import stetho

QUICK = ["model=lda", "evaluation.folds=3", "evaluation.resamples=100", "tracking.enabled=false", "executor.jobs=1"]
QUICK += ["evaluation.figures=false", "evaluation.cases=0"]
FEW = "features=[crackles,wheezes]"
METRICS = ("kappa", "score", "sensitivity", "specificity", "balanced_accuracy", "icbhi_score", "auroc")


@pytest.fixture(scope="module")
def sheet(tmp_path_factory):
    return stetho.simulate_cohort(tmp_path_factory.mktemp("cohort"), patients=24, recordings=2, events=True, easy=True)


def edited(sheet, folder, change):
    table = pd.read_csv(sheet, keep_default_na=False)
    table["path"] = [str(sheet.parent / path) for path in table["path"]]
    change(table).to_csv(folder / "edited.csv", index=False)
    return folder / "edited.csv"


def test_a_run_holds_figures_that_its_predictions_bear_out(cli, sheet, tmp_path):
    result = cli("train", sheet, "--out", tmp_path / "run", "task=abnormal_event", *QUICK)
    assert result.status == 0, result.err
    names = {path.name for path in (tmp_path / "run").iterdir()}
    assert names >= {"model.stetho", "metrics.json", "predictions.csv", "config.yaml", "report.html"}
    metrics = json.loads((tmp_path / "run/metrics.json").read_text())
    assert all(metrics[name]["low"] <= metrics[name]["value"] <= metrics[name]["high"] for name in METRICS)
    predictions = pd.read_csv(tmp_path / "run/predictions.csv")
    assert len(predictions) == len(pd.read_csv(sheet))
    assert (predictions.groupby("patient")["fold"].nunique() == 1).all()
    assert metrics["kappa"]["value"] == pytest.approx(
        cohen_kappa_score(predictions["label"], predictions["prediction"])
    )
    auroc = roc_auc_score(predictions["label"] == "Adventitious", predictions["p_Adventitious"])
    assert metrics["auroc_pooled"]["value"] == pytest.approx(auroc)
    assert auroc > 0.9
    again = cli("train", sheet, "--out", tmp_path / "run", *QUICK)
    assert (again.status, "--overwrite" in again.err) == (2, True)


@pytest.mark.parametrize(("task", "rows"), [("recording_type", 48), ("diagnosis", 24)])
def test_recording_and_patient_tasks(sheet, tmp_path, task, rows):
    run = stetho.train(sheet, out=tmp_path, overrides=[f"task={task}", FEW, *QUICK])
    assert len(run.predictions) == rows
    assert run.metrics["balanced_accuracy"]["value"] > 0.6


def test_workers_and_pseudonyms_do_not_change_the_figures(sheet, tmp_path):
    base = ["task=diagnosis", FEW, *QUICK, "model=forest", "model.n_estimators=10"]
    base.remove("model=lda")
    base.remove("evaluation.cases=0")
    one = stetho.train(sheet, out=tmp_path / "one", overrides=base)
    two = stetho.train(sheet, out=tmp_path / "two", overrides=[*base, "executor.jobs=2", "pseudonyms=true"])
    pd.testing.assert_frame_equal(one.predictions.filter(like="p_"), two.predictions.filter(like="p_"))
    table = pd.read_csv(sheet)
    written = "".join(path.read_text("latin-1") for path in (tmp_path / "two").rglob("*.*") if path.suffix != ".stetho")
    assert not set(two.predictions["patient"]) & set(table["patient"])
    assert not [name for name in table["path"].str.removesuffix(".wav") if name in written]


def test_bad_rows_are_accounted_for(cli, sheet, tmp_path):
    (tmp_path / "empty.wav").touch()
    first = pd.read_csv(sheet).iloc[0]
    shutil.copy(sheet.parent / first["path"], tmp_path / "copy.wav")

    def spoil(table):
        table = table.drop_duplicates("path").drop(columns=["start_s", "end_s", "sound"]).reset_index(drop=True)
        table.loc[5, "finding"] = ""
        table["finding"] = table["finding"].replace({"DAS": "=1+1 & <b>x</b>"})
        extra = {"path": ["empty.wav", "copy.wav"], "patient": ["lost", "twin"], "finding": ["CAS", "CAS"]}
        return pd.concat([table, pd.DataFrame(extra)])

    result = cli(
        "train",
        edited(sheet, tmp_path, spoil),
        "--out",
        tmp_path / "run",
        "--target",
        "finding",
        "task.unit=recording",
        FEW,
        *QUICK,
    )
    assert result.status == 3, result.err
    predictions = pd.read_csv(tmp_path / "run/predictions.csv")
    by_patient = predictions.drop_duplicates("patient").set_index("patient")
    assert (by_patient.loc["lost", "status"], "empty" in by_patient.loc["lost", "reason"]) == ("skipped", True)
    assert by_patient.loc["twin", "fold"] == by_patient.loc[first["patient"], "fold"]
    assert not predictions["label"].str.startswith("=").any()
    assert "<b>x</b>" not in (tmp_path / "run/report.html").read_text()
    assert pd.read_csv(tmp_path / "run/unlabelled.csv")["prediction"].notna().tolist() == [True]


def test_covariates_are_used_on_request_alone(cli, sheet, tmp_path):
    def tell_by_age(table):
        older = pd.factorize(table["patient"])[0] % 8 < 4
        return table.assign(age=np.where(older, 70, 30), diagnosis=np.where(older, "ill", "healthy"))

    source, settings = edited(sheet, tmp_path, tell_by_age), ["task=diagnosis", "features=wheezes", *QUICK]
    without = stetho.train(source, out=tmp_path / "a", overrides=settings)
    trees = ["model=boosting", "model.max_features=1.0", "model.max_iter=20", "training.window_s=null"]
    settings.remove("model=lda")
    given = stetho.train(source, out=tmp_path / "b", overrides=[*settings, *trees, "covariates=[age,sex]"])
    assert without.metrics["auroc"]["value"] < 0.8 < 0.95 < given.metrics["auroc"]["value"]
    result = cli("score", tmp_path / "b", next(sheet.parent.rglob("*.wav")), "--out", tmp_path / "scores.csv")
    assert (result.status, "covariate 'age'" in result.err) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["covariates=[patient]"], "cannot be a covariate"),
        (["task=diagnosis", "--where", "diagnosis=healthy"], "only one class"),
        (["training.sensitivity=90"], "from 0 to 1"),
        (["task.normal=Norml"], "Did you mean 'Normal'"),
        (["model._target_=sklearn.linear_model.LinearRegression"], "no classifier"),
        (["model._target_=sklearn.nothing.Here"], "Cannot make"),
    ],
)
def test_a_bad_setting_is_refused_plainly(cli, sheet, tmp_path, arguments, message):
    result = cli("train", sheet, "--out", tmp_path / "run", *arguments)
    assert (result.status, message in result.err) == (2, True), result.err
    assert not (tmp_path / "run").exists()


def test_demo_can_be_rerun_but_spares_other_folders(cli, tmp_path):
    for _ in range(2):
        result = cli("demo", "--out", tmp_path / "demo", FEW, *QUICK)
        assert result.status == 0, result.err
    assert "report.html" in result.out
    assert "simulated" in result.out.lower()
    assert cli("demo", "--out", tmp_path).status == 2
