"""The ready models, and the main figure, on real recordings."""

import numpy as np
import pytest

import stetho
from stetho.stages.steps.models import BUILTIN_FOLDER

TASKS = ["abnormal_event", "event_type", "abnormal_recording", "recording_type"]


@pytest.mark.parametrize("task", TASKS)
def test_a_ready_model_scores_plain_audio_and_has_a_card(task, tmp_path):
    stetho.simulate_cohort(tmp_path, patients=4, recordings=1, easy=True)
    scores = stetho.score(f"builtin:{task}", sorted(tmp_path.rglob("*.wav")), overrides=["executor.jobs=1"])
    assert (scores["recording"].nunique(), set(scores["status"])) == (4, {"ok"})
    assert scores.filter(regex="^p_").sum(axis=1).to_numpy() == pytest.approx(1)
    assert "GPL-3" in (BUILTIN_FOLDER / f"{task}.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("task", TASKS)
def test_a_ready_model_is_small_and_holds_no_support_vector(task):
    predictor = stetho.load_model(f"builtin:{task}").predictor
    members = [member for one in (predictor.rows, predictor.windows) if one for member in one.members]
    assert {type(member.scorer).__name__ for member in members} == {"Linear"}
    assert (BUILTIN_FOLDER / f"{task}.stetho").stat().st_size < 3e6


def test_on_adults_that_it_learned_from_the_event_model_spares_the_healthy_and_says_whom_it_heard(real_data, caplog):
    """The held-out figures are on the cards; this guards the path from plain audio to the calls."""
    cohort = stetho.read_cohort(real_data / "kauh", where=["device=Diaphragm"])
    with caplog.at_level("INFO", "stetho"):
        scores = stetho.score("builtin:abnormal_event", cohort)
    assert "This model has heard" in caplog.text
    healthy = cohort.table.set_index("recording")["finding"].eq("Normal")[scores["recording"]].to_numpy()
    called = scores["prediction"] == "Adventitious"
    assert called[healthy].mean() < 0.15
    assert called[~healthy].groupby(scores["recording"]).any().mean() > 0.8


def test_the_recording_model_judges_adults_of_another_hospital(real_data):
    scores = stetho.score("builtin:abnormal_recording", real_data / "twelve-sites", where="patient=H002")
    assert (scores["prediction"] == "Poor Quality").mean() < 0.25


def test_the_default_pipeline_on_a_third_of_sprsound(real_data, tmp_path):
    files = sorted((real_data / "sprsound/train2022_wav").iterdir())
    patients = sorted({path.name.split("_")[0] for path in files})[::3]
    cohort = stetho.read_cohort(real_data / "sprsound", where=[f"patient={','.join(patients)}"])
    run = stetho.train(cohort, out=tmp_path, overrides=["task=abnormal_event", "tracking.enabled=false"])
    assert np.all(run.predictions.groupby("patient")["fold"].nunique() == 1)
    assert run.metrics["score"]["value"] > 0.87
    assert any("Marked length" in finding for finding in run.findings)
