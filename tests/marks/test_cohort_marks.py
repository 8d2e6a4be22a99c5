"""``--marks`` on the commands that take a cohort."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import soundfile

import stetho
from stetho.features import long
from stetho.features.registry import built_in_names
from stetho.stages.steps import measuring

RATE_HZ = 8000
ILL = stetho.simulate_recording(12, crackles="coarse", wheezes="wheeze", seed=3)
FEW = {"features": "[crackles,wheezes]", "executor.jobs": 1}
QUICK = ["features=crackles", "model=lda", "executor.jobs=1", "training.copies=0", "evaluation.folds=2"]


def saved(path, samples):
    path.parent.mkdir(exist_ok=True)
    soundfile.write(path, samples, RATE_HZ, subtype="FLOAT")
    return path


def with_burst(samples, start_s, end_s):
    noisy = samples.copy()
    noisy[start_s * RATE_HZ : end_s * RATE_HZ] += np.random.default_rng(0).normal(0.1, 0.3, (end_s - start_s) * RATE_HZ)
    return noisy


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Twelve patients, of whom Ana has reviewed the ill ones, deleting every other crackle."""
    folder = tmp_path_factory.mktemp("study")
    (folder / "marks").mkdir()
    rows = []
    for number in range(12):
        sound = stetho.simulate_recording(5, crackles="coarse" if number % 2 else None, seed=number)
        path = saved(folder / "sounds" / f"P{number}.wav", sound.samples)
        rows.append((path, f"P{number // 2}{number % 2}", "ill" if number % 2 else "healthy", "left lower back"))
        if number % 2:
            found = stetho.find_crackles(path).to_marks()
            kept = found.remove(*(mark.id for mark in found.marks[::2]))
            kept.accept("crackle", by="Ana").save(folder / "marks" / f"P{number}.json")
    pd.DataFrame(rows, columns=["path", "patient", "diagnosis", "site"]).to_csv(folder / "cohort.csv", index=False)
    return folder / "cohort.csv", folder / "marks"


@pytest.mark.parametrize("executor", [["executor.jobs=1"], ["executor.jobs=2"], ["executor=dask", "executor.jobs=1"]])
def test_extract_counts_the_marks_and_says_who_reviewed(study, executor, cli, tmp_path, monkeypatch):
    sheet, marks = study
    plain = stetho.extract(sheet, overrides=FEW)
    monkeypatch.setenv("STETHO_HOME", str(tmp_path / "home"))
    assert (
        cli("extract", sheet, "--marks", marks, "--out", tmp_path / "f.csv", "features=crackles", *executor).status == 0
    )
    table = pd.read_csv(tmp_path / "f.csv", keep_default_na=False)
    is_ill = np.arange(12) % 2 == 1
    assert plain["crackles.count"][is_ill].min() > 1
    assert table["crackles.count"].tolist() == (plain["crackles.count"] // (1 + is_ill)).tolist()
    assert table[["reviewed_s", "reviewed_by"]].to_numpy().tolist() == [[0, ""], [5, "Ana"]] * 6


def test_the_cache_knows_the_marks_but_not_their_names(tmp_path, monkeypatch):
    path = saved(tmp_path / "a.wav", ILL.samples)

    def row(*marks, **more):
        given = stetho.Marks(marks, reviewed_throughout=["wheeze"], **more)
        return stetho.extract(path, marks=given, overrides=FEW).iloc[0]

    assert row((1, 2.2, "wheeze"))["wheezes.rate_percent"] == pytest.approx(10, abs=0.2)
    assert row()["wheezes.rate_percent"] == 0 < stetho.extract(path, overrides=FEW)["wheezes.rate_percent"].item()
    monkeypatch.setattr(measuring, "measure_request", None)
    assert row(author="Bo")["reviewed_by"] == "Bo"


@pytest.mark.parametrize("versions", [{}, {"+features.crackles.version": 1, "+features.spectrum.version": 1}])
def test_a_burst_under_an_exclude_mark_changes_no_feature(tmp_path, versions):
    marks = stetho.Marks([(4, 6, "exclude: cough")])
    sets = [name for name in built_in_names() if name != "embedding"]
    overrides = {"features": f"[{','.join(sets)}]", "executor.jobs": 1} | versions
    clean, noisy = (
        stetho.extract(saved(tmp_path / f"{name}.wav", samples), marks=marks, overrides=overrides).drop(
            columns=["patient", "recording"]
        )
        for name, samples in (("clean", ILL.samples), ("noisy", with_burst(ILL.samples, 4, 6)))
    )
    assert clean["usable_s"].item() == 10
    pd.testing.assert_frame_equal(noisy, clean, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("model", ["abnormal_event", "abnormal_recording"])
def test_a_burst_under_an_exclude_mark_changes_no_score(tmp_path, model):
    marks = stetho.Marks([(4, 6, "exclude")])
    clean, noisy = (
        stetho.score(f"builtin:{model}", saved(tmp_path / "a.wav", samples), marks=marks, overrides=["executor.jobs=1"])
        for samples in (ILL.samples, with_burst(ILL.samples, 4, 6))
    )
    pd.testing.assert_frame_equal(noisy, clean, atol=2e-3)


def test_an_excluded_event_is_skipped_with_the_reason(tmp_path):
    events = pd.DataFrame({"path": saved(tmp_path / "a.wav", ILL.samples), "start_s": [4.5, 5], "end_s": [5.5, 8]})
    table = stetho.extract(events, marks=stetho.Marks([(4, 6, "exclude")]), overrides=FEW)
    assert (table["status"].tolist(), table["usable_s"].tolist()) == (["skipped", "ok"], [0, 2])
    assert "exclude" in table["reason"][0]


def test_a_long_recording_follows_its_marks_from_block_to_block(tmp_path, monkeypatch):
    monkeypatch.setattr(long, "LONG_S", 60)
    monkeypatch.setattr(long, "_LONGEST_BLOCK_S", 32.0)
    path = saved(tmp_path / "a.wav", with_burst(np.tile(ILL.samples, 8), 30, 36))
    crackles = [(time_s, time_s, "crackle") for time_s in (3, 31, 40, 63.99, 64.2, 90)]
    marks = stetho.Marks([(30, 36, "exclude"), (62, 66.5, "wheeze"), *crackles]).accept(["crackle", "wheeze"])
    found, row = (
        stetho.analyze(path, marks=marks, overrides={"features": FEW["features"]}).values,
        stetho.extract(path, marks=marks, overrides=FEW).iloc[0],
    )
    assert "in_blocks" in found["flags"]
    assert len(found["crackles"]) == row["crackles.count"] == 5
    assert found["usable_s"] == row["usable_s"] == 90
    assert found["wheeze_rate_percent"] == 5 == pytest.approx(row["wheezes.rate_percent"], abs=0.1)


def test_a_bad_file_of_marks_ends_no_batch(study, cli, tmp_path):
    sheet, marks = study[0], shutil.copytree(study[1], tmp_path / "marks")
    (marks / "P1.json").write_text((marks / "P1.json").read_text()[:-40])
    shutil.move(marks / "P3.json", marks / "P0.json")
    stetho.Marks([(1, 2, "wheeze")], recording=ILL).save(marks / "P2.json")
    (marks / "P4.txt").write_text("1\t2\twheeze\n70\t71\twheeze\n")
    for _ in ("measured", "cached"):
        result = cli("extract", sheet, "--marks", marks, "--out", tmp_path / "f.csv", "--overwrite", *QUICK[::2][:2])
        table = pd.read_csv(tmp_path / "f.csv", keep_default_na=False, index_col="recording")
        assert (result.status, "P4.txt line 2" in result.err) == (3, True)
        assert "P1.json" in table["reason"]["P1"]
        assert "another sound" in table["reason"]["P2"]
        assert (table["status"].iloc[4:] == "ok").all()


def test_marks_and_events_name_their_channel(tmp_path):
    path = saved(tmp_path / "a.wav", np.column_stack([3 * stetho.simulate_recording(12).samples, ILL.samples]))
    marks = stetho.Marks([{"start_s": 1, "end_s": 2, "label": "wheeze", "channel": 2}])
    assert stetho.extract(path, marks=marks, overrides=FEW)["channel"].item() == "2 of 2"
    assert stetho.analyze(path, marks=marks).values["channel"] == "2 of 2"
    events = pd.DataFrame({"path": path, "start_s": 0.0, "end_s": [11.0, 12.0], "channel": [1, 2]})
    assert (stetho.extract(events, overrides=FEW)["wheezes.rate_percent"] > 3).tolist() == [False, True]


def test_a_model_trained_on_reviewed_marks_says_so_and_the_audit_sees_the_leak(study, cli, tmp_path):
    sheet, marks = study
    assert cli("train", sheet, "--marks", marks, "--target", "diagnosis", "--out", tmp_path / "run", *QUICK).status == 0
    findings = json.loads((tmp_path / "run/audit.json").read_text())["findings"]
    assert any("reviewed more than others" in finding for finding in findings)
    assert "reviewed marks of 6 of 12" in (tmp_path / "run/report.html").read_text()
    assert pd.read_csv(tmp_path / "run/predictions.csv")["reviewed_s"].sum() == 30
    assert stetho.load_model(tmp_path / "run").about["reviewed"] == {"recordings": 6, "of": 12}

    for given, unreviewed in ((None, 12), (marks, 6)):
        scores = stetho.score(tmp_path / "run", sheet, marks=given, overrides=["executor.jobs=1"])
        assert scores["warning"].str.contains("unreviewed").sum() == unreviewed
    assert cli("evaluate", tmp_path / "run", sheet, "--marks", marks, "--out", tmp_path / "test", QUICK[2]).status == 0
    assert pd.read_csv(tmp_path / "test/predictions.csv")["reviewed_s"].sum() == 30


def test_stats_and_compare_take_marks(study, cli, tmp_path):
    sheet, marks = study
    given = sheet, "--marks", marks, "--target", "diagnosis"
    assert "not reviewed alike" in cli("stats", *given, "--out", tmp_path / "stats", QUICK[0], QUICK[2]).err
    patients = pd.read_csv(tmp_path / "stats/patients.csv")
    assert patients["reviewed_s"].sum() == 30
    assert patients["crackles.count"].sum() == stetho.extract(sheet, marks=marks, overrides=FEW)["crackles.count"].sum()
    assert f"--marks {marks}" in cli("compare", *given, "--out", tmp_path / "ranks", *QUICK).out


def test_a_map_follows_the_marks_of_each_file_and_of_each_channel(study, cli, tmp_path):
    sheet, marks = study
    assert cli("chest", "map", sheet, "--marks", marks, "--out", tmp_path / "map", QUICK[0], QUICK[2]).status == 0
    assert pd.read_csv(tmp_path / "map/sites.csv")["reviewed_s"].tolist() == [0, 5] * 6
    own = stetho.Marks([{"start_s": 1, "end_s": 4, "label": "wheeze", "channel": 3}]).accept("wheeze")
    sites = stetho.analyze_chest("map", (np.tile(ILL.samples, (4, 1)), RATE_HZ), marks=own, overrides=FEW).tables[
        "sites"
    ]
    assert sites["wheezes.rate_percent"].tolist() == pytest.approx([0, 0, 25, 0], abs=0.2)
