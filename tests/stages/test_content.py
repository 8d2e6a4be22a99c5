"""What is heard, as cohorts meet it: in ``inspect``, ``train``, ``score``, ``extract``, ``compare`` and ``stats``."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import soundfile
import yaml

import stetho

SERIAL = ["executor.jobs=1", "tracking.enabled=false", "evaluation.figures=false"]
QUICK = ["model=lda", "evaluation.folds=2", "evaluation.resamples=100", *SERIAL]
LUNGS = ["features=[crackles,wheezes]", "training.window_s=null", *QUICK]


def noise(seed):
    return np.random.default_rng(seed).normal(0, 0.02, 24000)


@pytest.fixture(scope="module")
def sheet(tmp_path_factory):
    """Twelve healthy chests, twelve wheezing ones that begin with 2 s of silence, and six noises."""
    folder, rows = tmp_path_factory.mktemp("content"), []
    for seed, label in enumerate(["Normal"] * 12 + ["Wheeze"] * 12 + ["Poor Quality"] * 6):
        sound = stetho.simulate_recording(8, rate_hz=4000, seed=seed, wheezes="wheeze" if label == "Wheeze" else None)
        samples = noise(seed) if label == "Poor Quality" else np.pad(sound.samples, (8000 * (label == "Wheeze"), 0))
        soundfile.write(folder / f"r{seed}.wav", samples, 4000, "FLOAT")
        rows.append({"path": f"r{seed}.wav", "patient": f"p{seed}", "finding": label})
    pd.DataFrame(rows).to_csv(folder / "cohort.csv", index=False)
    return folder / "cohort.csv"


@pytest.fixture(scope="module")
def run(sheet):
    return stetho.train(sheet, out=sheet.parent / "run", target="finding", overrides=["task.unit=recording", *LUNGS])


def ready(model):
    """As a pretrained lung model is marked."""
    return replace(model, about=model.about | {"needs_breath": True})


def test_inspect_lists_the_unusable_and_says_that_usable_time_predicts_the_label(sheet):
    found = stetho.inspect(sheet, overrides=["executor.jobs=1"])
    assert [row["recording"] for row in found["unusable"]] == [f"r{seed}" for seed in range(24, 30)]
    assert "r24: no chest sound is heard" in str(found)
    assert any("Usable time alone" in text and "where it is Wheeze" in text for text in found["warnings"])


def test_training_removes_nothing_and_its_audit_and_methods_say_what_was_heard(run):
    assert run.metrics["counts"]["units"] == 30
    audit, page = json.loads((run.folder / "audit.json").read_text()), (run.folder / "report.html").read_text()
    assert {row["recording"] for row in audit["unusable"]} == {f"r{seed}" for seed in range(24, 30)}
    assert any(finding.startswith("Usable time alone") for finding in run.findings)
    assert "cut out before measuring" in page
    assert all(f"{name} (SHA-256 {digest[:8]})" in page for name, digest in run.model.needed.weights.items())
    assert "the call is Wheeze when" in run.metrics["threshold"]["rule"]


def test_a_users_model_keeps_its_scores_and_a_ready_one_says_poor_quality(run, sheet, tmp_path):
    paths = [sheet.with_name(f"r{seed}.wav") for seed in (0, 12, 24)]
    own = stetho.score(run, paths, overrides=SERIAL)
    assert own["warning"].str.contains("no chest sound").tolist() == [False, False, True]
    assert own["usable_s"].tolist() == pytest.approx([8, 8, 0], abs=0.3)
    scores = stetho.score(ready(run.model), paths, overrides=SERIAL, reasons=2, cases=tmp_path / "cases.html")
    assert scores["prediction"].tolist() == ["Normal", "Wheeze", "Poor Quality"]
    assert scores.loc[2, ["p_Poor Quality", "drivers", "abnormal_times"]].tolist() == [1, "", ""]
    page = (tmp_path / "cases.html").read_text()
    assert page.index("<h3>r12") < page.index("<h3>r0")
    assert "<h3>r24" not in page
    assert "Left out from 0.0 to 2.0 s: silence" in page


def test_analyze_gives_a_plain_line_for_a_model_that_cannot_judge(run, sheet, tmp_path):
    two_classes = ready(stetho.load_model("builtin:abnormal_event"))
    for model, line in ((ready(run.model), "Poor Quality: no chest sound"), (two_classes, "no prediction: no chest")):
        options = {"out": tmp_path, "overwrite": True, "overrides": ["features=bands"]}
        analysis = stetho.analyze(sheet.with_name("r24.wav"), model=model, **options)
        assert line in analysis.summary
        assert "nan" not in analysis.summary.split()
    own = stetho.analyze(sheet.with_name("r24.wav"), model=replace(two_classes, about={}), **options)
    assert "Warning: no chest sound" in own.summary
    assert not any(row["reasons"] for row in own.values["model"])
    skipped = stetho.score(two_classes, sheet.with_name("r24.wav"), overrides=SERIAL).iloc[0]
    assert (skipped["status"], skipped["prediction"], "no chest sound" in skipped["reason"]) == ("skipped", "", True)


def test_stats_puts_nobody_into_a_group_of_poor_quality(sheet):
    assert stetho.stats(sheet, target="finding", overrides=["features=bands", SERIAL[0]]).groups == ("Normal", "Wheeze")


def test_usable_time_is_no_feature_of_a_table(sheet):
    from stetho.stages.compare.tables import read_feature_table

    table = stetho.extract(sheet, overrides=["features=bands", *SERIAL])
    assert all(name.startswith("bands.") for name in read_feature_table(table, "table", ()).values)


def test_snores_can_be_trained_on_and_are_told_once(cli, real_data, tmp_path):
    for name in ("snoring", "no_snoring"):
        (tmp_path / "in" / name).mkdir(parents=True)
        for path in sorted((real_data / "snoring" / name).iterdir())[::10]:
            shutil.copy(path, tmp_path / "in" / name)
    result = cli("train", tmp_path / "in", "--out", tmp_path / "run", "features=[spectrum,mfcc]", *QUICK)
    assert (result.status, result.err.count("No chest sound is heard")) == (3, 1)  # one file is all zeros
    metrics = json.loads((tmp_path / "run/metrics.json").read_text())
    assert (metrics["counts"]["units"], metrics["auroc"]["value"] > 0.7) == (39, True)
    assert not stetho.score(tmp_path / "run", tmp_path / "in", overrides=SERIAL)["warning"].str.contains("chest").any()


@pytest.fixture(scope="module")
def hearts(real_data, tmp_path_factory):
    """Children's hearts, under names that do not give them away."""
    folder = tmp_path_factory.mktemp("hearts")
    for number, path in enumerate(sorted(real_data.glob("circor/**/*_PV.flac"))[:12]):
        samples, rate_hz = soundfile.read(path)
        (folder / "ab"[number % 2]).mkdir(exist_ok=True)
        soundfile.write(folder / "ab"[number % 2] / f"lung{number}.wav", samples[: 10 * rate_hz], rate_hz)
    return folder


def test_a_cohort_of_hearts_gets_heart_features_and_says_so(cli, hearts, tmp_path):
    result = cli("train", hearts, "--out", tmp_path / "run", "training.pooling=mean", *QUICK)
    assert (result.status, "sound like hearts" in result.err) == (0, True)
    config = yaml.safe_load((tmp_path / "run/config.yaml").read_text())
    assert list(config["features"]) == ["heart"]
    assert (config["training"]["window_s"], config["training"]["pooling"]) == (None, "mean")
    compared = stetho.compare(hearts, out=tmp_path / "ranking", overrides=QUICK)
    assert (compared.leaderboard["features"].tolist(), "features=heart" in compared.command) == (["heart"], True)
    assert "heart.murmur_logit" in stetho.extract(hearts, overrides=SERIAL)
    assert "heart.murmur_logit" in stetho.stats(hearts, overrides=SERIAL[:1]).table.index


def test_features_that_were_chosen_stay_even_if_they_are_the_default(hearts, sheet, tmp_path):
    (tmp_path / "mine.yaml").write_text("features: default\n")
    heart = min(hearts.rglob("*.wav"))
    for path, told in ((heart, ["features=default"]), (heart, [f"config={tmp_path / 'mine.yaml'}"])):
        assert "crackles.count" in stetho.extract(path, overrides=[*told, *SERIAL])
    assert "crackles.count" in stetho.extract(sheet.with_name("r0.wav"), overrides=SERIAL)
