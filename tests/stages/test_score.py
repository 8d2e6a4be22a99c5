"""``score`` and ``evaluate`` with models trained on simulated sound."""

import shutil

import numpy as np
import pandas as pd
import pytest

import stetho
from stetho.stages import score as score_stage

SERIAL = ["executor.jobs=1", "tracking.enabled=false", "evaluation.figures=false", "evaluation.cases=0"]
QUICK = ["model=lda", "features=[crackles,wheezes]", "evaluation.folds=2", "evaluation.resamples=100", *SERIAL]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    sheet = stetho.simulate_cohort(folder / "cohort", patients=24, recordings=2, events=True, easy=True)
    for task in ("abnormal_event", "diagnosis"):
        stetho.train(sheet, out=folder / task, overrides=[f"task={task}", *QUICK])
    return folder


@pytest.fixture(scope="module")
def new(tmp_path_factory):
    return stetho.simulate_cohort(
        tmp_path_factory.mktemp("new"), seed=5, patients=8, recordings=2, events=True, easy=True
    )


def test_marked_rows_are_scored_as_given_whatever_the_batch_and_labels(runs, new, monkeypatch):
    marks = pd.read_csv(new)
    scores = stetho.score(runs / "abnormal_event", new, overrides=SERIAL)
    assert scores[["start_s", "end_s"]].to_numpy() == pytest.approx(marks[["start_s", "end_s"]].to_numpy())
    assert ((scores["prediction"] == "Normal") == (marks["sound"] == "Normal")).mean() > 0.8
    marks[["path", "start_s", "end_s"]].to_csv(new.with_name("bare.csv"), index=False)
    monkeypatch.setitem(score_stage._BATCH_UNITS, "event", 3)
    bare = stetho.score(runs / "abnormal_event", new.with_name("bare.csv"), overrides=SERIAL)
    assert bare["p_Normal"].to_numpy() == pytest.approx(scores["p_Normal"].to_numpy(), abs=1e-6)


@pytest.mark.parametrize(
    ("suffix", "read"), [("csv", pd.read_csv), ("parquet", pd.read_parquet), ("xlsx", pd.read_excel)]
)
def test_an_event_model_finds_breaths_and_a_bad_file_keeps_its_row(cli, runs, new, tmp_path, suffix, read):
    (tmp_path / "in").mkdir()
    shutil.copy(next(new.parent.rglob("*.wav")), tmp_path / "in/a, b=é.wav")
    (tmp_path / "in/page.wav").write_text("<html>Sign in</html>")
    result = cli(
        "score", runs / "abnormal_event/model.stetho", tmp_path / "in", "--out", tmp_path / f"s.{suffix}", *SERIAL
    )
    assert result.status == 3, result.err
    scores = read(tmp_path / f"s.{suffix}")
    good, bad = scores[scores["recording"] == "a, b=é"], scores[scores["recording"] == "page"]
    assert len(good) > 1 and (good["end_s"] > good["start_s"]).all()
    assert good.filter(like="p_").sum(axis=1).to_numpy() == pytest.approx(1)
    assert list(bad["status"]) == ["skipped"] and bad["p_Normal"].isna().all()


def test_reasons_name_the_sound_and_its_time(runs, new):
    scores = stetho.score(runs / "diagnosis", new, overrides=SERIAL, reasons=3)
    assert len(scores) == 8
    wheezy = scores[scores["prediction"] == "wheeze"].iloc[0]
    assert wheezy["drivers"].startswith("wheezes.") and "(healthy: " in wheezy["drivers"]
    recording, times, _ = wheezy["abnormal_times"].split("; ")[0].split(" ")
    start, end = map(float, times.split("-"))
    marks = pd.read_csv(new).query("sound == 'Wheeze'")
    assert (marks["path"].str.contains(recording) & (marks["start_s"] < end) & (marks["end_s"] > start)).any()


def test_sound_unlike_the_training_data_gets_a_warning(runs, new, tmp_path):
    import soundfile

    times_s = np.arange(80_000) / 8000
    buzz = np.sign(np.sin(2 * np.pi * (300 + 40 * times_s) * times_s)) * (times_s % 0.11 < 0.05)
    soundfile.write(tmp_path / "buzz.wav", 0.3 * buzz + 0.01 * np.random.default_rng(0).normal(size=80_000), 8000)
    assert "far from the training data" in stetho.score(runs / "diagnosis", tmp_path, overrides=SERIAL)["warning"][0]
    assert (stetho.score(runs / "diagnosis", new, overrides=SERIAL)["warning"] == "").mean() > 0.7


def test_evaluate_agrees_with_score_and_knows_its_training_audio(runs, new, tmp_path):
    model = runs / "abnormal_event"
    run = stetho.evaluate_model(model, new, out=tmp_path / "new", overrides=SERIAL)
    assert list(run.predictions["prediction"]) == list(stetho.score(model, new, overrides=SERIAL)["prediction"])
    assert run.metrics["auroc"]["value"] > 0.85
    assert not any("was trained on" in finding for finding in run.findings)
    own = stetho.evaluate_model(model, runs / "cohort/cohort.csv", out=tmp_path / "own", overrides=SERIAL)
    assert any("was trained on 48 of these 48" in finding for finding in own.findings)


def test_settings_that_the_model_carries_are_refused(cli, runs, new, tmp_path):
    result = cli("score", runs / "diagnosis", new, "--out", tmp_path / "s.csv", "features=mfcc")
    assert (result.status, "carries its own" in result.err) == (2, True)
