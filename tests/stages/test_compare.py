import json
import shlex

import numpy as np
import pandas as pd
import pytest

from stetho.errors import InputError
from stetho.evaluate.comparison import Comparison
from stetho.report.comparison.ranking import verdict
from stetho.stages.compare.combinations import read_combinations
from stetho.stages.compare.comparison import compare
from stetho.stages.simulate.recording import simulate_cohort

QUICK = ["task.target=sound", "evaluation.folds=2", "evaluation.resamples=100", "training.inner_folds=2"]
QUIET = [*QUICK, "tracking.enabled=false", "executor.jobs=1", "evaluation.figures=false", "evaluation.cases=0"]
BROKEN = ["model._target_=sklearn.naive_bayes.MultinomialNB"]  # it refuses negative values


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    return simulate_cohort(tmp_path_factory.mktemp("cohort"), patients=16, recordings=1, events=True, easy=True)


@pytest.fixture
def own(cohort):
    """A user's table in another order, with one useful feature, and the cohort's own columns beside it."""
    sheet, rng = pd.read_csv(cohort), np.random.default_rng(0)
    return sheet.assign(useful=pd.factorize(sheet["sound"])[0] + rng.normal(0, 0.01, len(sheet)), remark="fine")[::-1]


def test_the_command_ranks_tracks_and_draws(cli, cohort, tmp_path, monkeypatch, browser):
    from mlflow import MlflowClient

    uri = f"sqlite:///{tmp_path / 'runs.db'}"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    choices = ["features=[crackles,wheezes],bands", "model=lda,logistic", "executor.jobs=1"]
    result = cli("compare", cohort, "--out", tmp_path / "out", "--ablate", "--learning-curve", *choices, *QUICK)
    assert result.status == 0, result.err
    board, predictions, ablation, curve = (
        pd.read_csv(tmp_path / "out" / f"{name}.csv")
        for name in ("leaderboard", "predictions", "ablation", "learning_curve")
    )
    assert list(board.columns[:3]) == ["features", "model", "score"]
    assert sorted(board["features"]) == ["bands"] * 2 + ["crackles+wheezes"] * 2
    assert board["score"].is_monotonic_decreasing
    assert board["p_holm"][1:].ge(board["p_value"][1:]).all()
    assert predictions.groupby(["recording", "start_s"])["fold"].agg(["nunique", "size"]).eq([1, 4]).all(axis=None)
    right = predictions["label"].eq(predictions["prediction"]).groupby([predictions["features"], predictions["model"]])
    assert right.mean().to_dict() == pytest.approx(board.set_index(["features", "model"])["accuracy"].to_dict())
    assert list(ablation["left_out"].fillna("")) == ["", "crackles", "wheezes", "bands"]
    assert ablation["n_features"][1:].lt(ablation["n_features"][0]).all()
    assert list(curve["score"][curve["share"] == 1]) == list(board["score"][:3])

    client = MlflowClient(uri)
    runs = client.search_runs([experiment.experiment_id for experiment in client.search_experiments()])
    (parent,) = (run for run in runs if "mlflow.parentRunId" not in run.data.tags)
    children = [run for run in runs if run.data.tags.get("mlflow.parentRunId") == parent.info.run_id]
    assert sorted(run.data.metrics["score"] for run in children) == pytest.approx(sorted(board["score"]))

    page = browser.new_page()
    page.goto((tmp_path / "out" / "report.html").as_uri())
    assert page.inner_text("#verdict") in result.out
    assert page.locator("#leaderboard tr").count() == 5
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4
    assert "Simulated sound" in page.inner_text("main")


def test_the_figures_are_those_of_train_with_any_number_of_workers(cohort, tmp_path):
    from stetho.stages.train import train

    overrides = [*QUIET, "features=bands,wheezes", "model=lda", "executor.jobs=2"]
    board = compare(cohort, out=tmp_path / "compared", overrides=overrides).leaderboard.set_index("features")
    run = train(cohort, out=tmp_path / "trained", overrides=[*QUIET, "features=bands", "model=lda"])
    for name in ("score", "auroc"):
        assert list(board.loc["bands", [name, f"{name}_low"]]) == [run.metrics[name]["value"], run.metrics[name]["low"]]


def test_one_failure_does_not_end_the_rest(cli, cohort, tmp_path):
    result = cli("compare", cohort, "--out", tmp_path, "features=bands", "model=lda", *BROKEN, *QUIET)
    board = pd.read_csv(tmp_path / "leaderboard.csv")
    assert result.status == 3
    assert list(zip(board["model"], board["status"], strict=True)) == [("lda", "ok"), ("MultinomialNB", "failed")]
    assert "cannot be trained" in board["reason"][1]
    assert "bands / MultinomialNB failed" in result.err


@pytest.mark.parametrize("pseudonyms", ["false", "true"])
def test_a_users_table_is_joined_by_recording_and_time(cohort, own, tmp_path, pseudonyms):
    own.iloc[1:].to_csv(tmp_path / "mine.csv", index=False)
    overrides = [*QUIET, "features=bands", "model=lda", f"pseudonyms={pseudonyms}"]
    compared = compare(cohort, out=tmp_path / "out", overrides=overrides, tables=[tmp_path / "mine.csv"])
    row = compared.leaderboard.set_index("features").loc["mine.csv"]
    assert row["n_features"] == 1
    assert row["auroc"] > 0.95
    assert any("has no row for 1 of" in finding for finding in compared.findings)
    assert any("'useful' alone separates a class" in finding for finding in compared.findings)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.drop(columns=["path", "patient"]), "whose each row is"),
        (lambda table: table.drop(columns="useful"), "no column of numbers"),
        (lambda table: table.drop(columns=["start_s", "end_s"]), "Tell events apart"),
        (lambda table: table.assign(path="other.wav"), "rows for only 0 of"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(cohort, own, tmp_path, spoil, message):
    spoil(own).to_csv(tmp_path / "mine.csv", index=False)
    with pytest.raises(InputError, match=message):
        compare(cohort, out=tmp_path / "out", overrides=[*QUIET, "features=bands"], tables=[tmp_path / "mine.csv"])


def test_settings_go_to_the_combinations_that_have_them():
    overrides = ["features=mfcc,bands+mfcc", "model=lda,svm,holford", "model.C=2", "seed=3"]
    settings, found = read_combinations([*overrides, "model._target_=sklearn.naive_bayes.GaussianNB"])
    assert list(settings["features"]) == ["mfcc", "bands", "crackles"]
    assert [one.model for one in found] == [*["lda", "svm", "GaussianNB"] * 2, "holford"]
    assert {one.model: one.settings["model"].get("C") for one in found[:3]} == {
        "lda": None,
        "svm": 2,
        "GaussianNB": None,
    }
    assert [list(one.settings["features"]) for one in found[::3]] == [["mfcc"], ["bands", "mfcc"], ["crackles"]]
    assert {one.settings["seed"] for one in found} == {3}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["features=mfcc,weezes"], "Did you mean 'wheezes'"),
        (["model=lda,svn"], "Did you mean 'svm'"),
        (["model=lda", "model.shrinkge=0.5"], "Did you mean 'model.shrinkage'"),
        (["--metric", "auc"], "Did you mean 'auroc'"),
        (["features=mfcc", "--ablate"], "two or more feature sets"),
    ],
)
def test_mistakes_are_caught_before_any_work(cli, cohort, tmp_path, arguments, message):
    result = cli("compare", cohort, "--out", tmp_path / "out", *arguments)
    assert result.status == 2
    assert message in result.err


def test_a_number_is_ranked_by_its_error_and_the_last_line_trains_the_winner(cli, cohort, tmp_path):
    sheet = pd.read_csv(cohort).drop_duplicates("patient")
    values = sheet[["patient"]].assign(fev1=np.random.default_rng(0).normal(3, 0.5, len(sheet)).round(2))
    values.to_csv(tmp_path / "my values.csv", index=False)
    given = [cohort, "--labels", tmp_path / "my values.csv", "--target", "fev1", *QUIET[1:]]
    result = cli("compare", *given, "--out", tmp_path / "ranked", "features=bands,wheezes", "model=logistic")
    assert result.status == 0, result.err
    board = pd.read_csv(tmp_path / "ranked/leaderboard.csv")
    assert (board["mae"].is_monotonic_increasing, "kappa" in board) == (True, False)
    assert cli(*shlex.split(result.out.splitlines()[-1])[1:]).status == 0
    trained = json.loads((tmp_path / "ranked-best/metrics.json").read_text())
    assert trained["mae"]["value"] == pytest.approx(board["mae"][0])
    assert (
        "does not suit" in cli("compare", *given, "--out", tmp_path / "no", "features=bands", "--metric", "auroc").err
    )


def test_in_a_dict_a_list_names_alternatives(cohort, tmp_path):
    settings = dict(text.split("=") for text in QUIET) | {"features": [["bands", "wheezes"], "bands"], "model": ["lda"]}
    compared = compare(cohort, out=tmp_path, overrides=settings)
    assert sorted(compared.leaderboard["features"]) == ["bands", "bands+wheezes"]


def test_a_gap_that_only_the_correction_discounts_is_explained():
    def row(features, gap, p_holm):
        score, difference = ({"value": at, "low": at - 0.05, "high": at + 0.05} for at in (0.8 + gap, gap))
        return {"features": features, "model": "lda", "status": "ok", "score": score, "difference": difference} | {
            "p_holm": p_holm
        }

    rows = [row("a", 0, np.nan), row("b", -0.01, 1), row("c", -0.06, 0.11), row("d", -0.2, 0.001)]
    text = verdict(Comparison("score", rows))
    assert "For c / lda the interval of the difference excludes zero" in text and "Among 6," in text
    assert "excludes zero" not in verdict(Comparison("score", rows[:2]))


def test_shipped_weights_are_warned_of_only_if_the_best_combination_uses_them(real_data, tmp_path):
    sounds = sorted((real_data / "sprsound").rglob("*.flac"))[::100]
    sheet = pd.DataFrame({"path": map(str, sounds), "patient": range(len(sounds)), "sound": "Normal"})
    sheet.loc[::2, "sound"] = "Wheeze"
    own = pd.DataFrame({"recording": [path.stem for path in sounds], "useful": sheet.index % 2 + sheet.index / 999})
    own.to_csv(tmp_path / "mine.csv", index=False)
    overrides = [*QUIET, "features=wheezes", "model=lda", "task.unit=recording"]
    for name, tables in (("ours", ()), ("theirs", [tmp_path / "mine.csv"])):
        compare(sheet, out=tmp_path / name, tables=tables, overrides=overrides)
        assert ("own detectors" in (tmp_path / name / "report.html").read_text(encoding="utf-8")) == (name == "ours")
