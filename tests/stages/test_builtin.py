"""The ready models, and the main figure, on real recordings."""

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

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


def test_the_ready_event_model_hears_wheezy_adults_that_it_never_met(real_data):
    cohort = stetho.read_cohort(real_data / "kauh", where=["device=Diaphragm"])
    findings = cohort.table.set_index("recording")["finding"]
    worst = stetho.score("builtin:abnormal_event", cohort).groupby("recording")["p_Adventitious"].mean()
    assert roc_auc_score(findings[worst.index] != "Normal", worst) > 0.75


def test_the_default_pipeline_on_a_third_of_sprsound(real_data, tmp_path):
    files = sorted((real_data / "sprsound/train2022_wav").iterdir())
    patients = sorted({path.name.split("_")[0] for path in files})[::3]
    cohort = stetho.read_cohort(real_data / "sprsound", where=[f"patient={','.join(patients)}"])
    run = stetho.train(cohort, out=tmp_path, overrides=["task=abnormal_event", "tracking.enabled=false"])
    assert np.all(run.predictions.groupby("patient")["fold"].nunique() == 1)
    assert run.metrics["score"]["value"] > 0.87
    assert any("Marked length" in finding for finding in run.findings)
