"""Heart recordings through the commands."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from report.browsing import PHONE, opened, stretch_heard
from sklearn.metrics import roc_auc_score

import stetho
from stetho.audio.read import read_channels
from stetho.audio.write import write_wav
from stetho.simulate.recording import Heart
from stetho.stages.steps.models import BUILTIN_FOLDER

LOUD, NONE = "14241_PV", "2530_PV"
SERIAL = ["executor.jobs=1"]


def circor(real_data, name):
    return real_data / f"circor/training_data/{name}.flac"


def test_analyze_gives_the_beats_and_tells_a_murmur_from_none(cli, real_data):
    values = json.loads(cli("analyze", circor(real_data, LOUD), "--protocol", "heart", "--json").out)
    edges_s = [beat[f"{key}_s"] for beat in values["beats"] for key in ("s1_start", "s1_end", "s2_start", "s2_end")]
    assert len(values["beats"]) > 10 and np.all(np.diff(edges_s) > 0)
    assert values["beats_per_min"] == pytest.approx(values["features"]["heart.rate_per_min"], abs=0.01)
    assert "murmur: likely" in stetho.analyze(circor(real_data, LOUD), protocol="heart").summary
    assert "murmur: none found" in stetho.analyze(circor(real_data, NONE), protocol="heart").summary


def test_analyze_says_when_it_hears_no_heart(cli, tmp_path):
    write_wav(tmp_path / "breath.wav", stetho.simulate_recording(8).samples, 8000)
    done = cli("analyze", tmp_path / "breath.wav", "--protocol", "heart", "--out", tmp_path / "out")
    values = json.loads((tmp_path / "out/analysis.json").read_text())
    assert (done.status, values["beats"], values["beats_per_min"]) == (0, [], None)
    assert "No heartbeats" in done.out and "No heartbeats" in (tmp_path / "out/report.html").read_text()


def test_analyze_names_the_protocol_for_a_lung_recording(real_data):
    analysis = stetho.analyze(sorted(real_data.glob("sprsound/train2022_wav/*"))[500], protocol="heart")
    assert (analysis.values["content"], analysis.values["beats"]) == ("lung", [])
    assert "Heard: breath sounds" in analysis.summary and "--protocol breathing" in analysis.summary
    assert "murmur" not in analysis.summary


def test_a_loud_murmur_gets_its_rate_most_beats_and_no_unchecked_description(real_data):
    analysis = stetho.analyze(circor(real_data, "49754_PV"), protocol="heart")
    marks = np.loadtxt(circor(real_data, "49754_PV").with_suffix(".tsv"))
    found_s = np.array([beat["s1_start_s"] for beat in analysis.values["beats"]])
    marked_s = marks[marks[:, 2] == 1, 0]
    spoilt = [any(one["start_s"] <= at_s < one["end_s"] for one in analysis.values["artefacts"]) for at_s in marked_s]
    assert len(found_s) > 0.85 * (len(marked_s) - sum(spoilt))
    assert np.mean(np.abs(marked_s[:, None] - found_s).min(axis=0) <= 0.06) > 0.7
    assert analysis.values["beats_per_min"] == pytest.approx(60 / np.diff(marked_s).mean(), abs=2)
    assert "murmur: likely" in analysis.summary
    assert not re.search("split|diamond|plateau|crescendo|Hz", analysis.summary)


def test_silence_in_front_moves_the_beats_and_is_shaded(real_data, tmp_path):
    sound = stetho.read_sound(circor(real_data, LOUD))
    plain, padded = (
        stetho.analyze((np.pad(sound.samples, (count, 0)), sound.rate_hz), protocol="heart", out=tmp_path / str(count))
        for count in (0, 2026)
    )
    before_s, after_s = ([beat["s1_start_s"] for beat in one.values["beats"]] for one in (plain, padded))
    assert after_s == pytest.approx(np.add(before_s, 1.013), abs=0.002)
    before, after = (pd.Series(one.values["features"], dtype=float).to_numpy() for one in (plain, padded))
    assert after == pytest.approx(before, rel=0.01, abs=0.01, nan_ok=True)
    assert padded.values["artefacts"][0] == {"start_s": 0, "end_s": pytest.approx(1.013, abs=0.01), "kind": "silence"}
    assert "Left out from 0.0 to 1.0 s: silence" in padded.page.read_text(encoding="utf-8")


def test_a_click_on_a_marked_beat_plays_it(browser, tmp_path):
    sound = stetho.simulate_recording(10, heart=Heart(level_db=24))
    analysis = stetho.analyze((sound.samples, sound.rate_hz), protocol="heart", out=tmp_path / "out")
    beat = analysis.values["beats"][5]
    with opened(browser, analysis.page, PHONE) as page:
        assert page.locator(".mark.S1").count() == len(analysis.values["beats"])
        page.locator(".mark.S1").nth(5).click(position={"x": 10, "y": 60})
        start_s, end_s = stretch_heard(page, analysis.page)
    assert beat["s1_start_s"] - 0.06 < start_s < beat["s1_start_s"]
    assert beat["s1_end_s"] < end_s < beat["s2_start_s"]


def test_the_murmur_task_on_a_sixth_of_circor(real_data, tmp_path):
    patients = pd.read_csv(real_data / "circor/training_data.csv")["Patient ID"].astype(str)[::6]
    where, overrides = [f"patient={','.join(patients)}"], ["task=murmur", "tracking.enabled=false", "executor.jobs=1"]
    run = stetho.train(real_data / "circor", out=tmp_path, where=where, overrides=overrides)
    assert run.model.features.set_names == ("heart",) and len(run.predictions) == len(patients)
    assert roc_auc_score(run.predictions["label"] == "Present", run.predictions["p_Present"]) > 0.85
    assert run.metrics["weighted_accuracy"]["value"] > 0.65


def test_the_ready_model_hears_a_murmur_at_one_site_of_four(real_data):
    quiet = [circor(real_data, f"2530_{site}") for site in ("AV", "MV", "PV", "TV")]
    for paths, call in ((quiet, "Absent"), ([*quiet[:3], circor(real_data, LOUD)], "Present")):
        cohort = pd.DataFrame({"path": map(str, paths), "patient": "child"})
        assert stetho.score("builtin:murmur", cohort, overrides=["executor.jobs=1"])["prediction"].tolist() == [call]
    assert "ODC-By" in (BUILTIN_FOLDER / "murmur.md").read_text(encoding="utf-8")


def test_the_ready_model_gives_no_verdict_on_sound_that_is_no_chest(real_data):
    paths = [real_data / "not-a-chest" / path for path in pd.read_csv(real_data / "not-a-chest/cohort.csv")["path"]]
    scores = stetho.score("builtin:murmur", pd.DataFrame({"path": map(str, paths[::18])}), overrides=SERIAL)
    assert len(scores) == 21 and scores["prediction"].isin(["Present", "Absent"]).mean() <= 0.05


def test_precordial_without_an_ecg_gives_the_beat_that_the_ecg_gives(real_data):
    path = real_data / "heart-ecg/a0001.hea"
    held = read_channels(path)
    alone = stetho.analyze_chest("precordial", (held.samples[held.names.index("PCG")], held.rate_hz))
    (by_sound,), (by_ecg,) = alone.values["sites"], stetho.analyze_chest("precordial", path).values["sites"]
    assert (by_sound["timed_by"], by_ecg["timed_by"]) == ("S1", "ECG")
    assert by_sound["beats_per_min"] == pytest.approx(by_ecg["beats_per_min"], abs=1)
    for key, within in (("first_peak_ms", 40), ("second_peak_ms", 40), ("first_peak_hz", 6)):
        assert by_sound[key] == pytest.approx(by_ecg[key], abs=within)


def test_a_layout_is_read_from_the_named_worksheet(cli, tmp_path):
    cli("chest", "example", "waves", tmp_path)
    with pd.ExcelWriter(tmp_path / "layouts.xlsx") as book:
        for name, distance_cm in (("near", 3), ("far", 6)):
            pd.DataFrame({"site": [f"{name} 1", f"{name} 2"], "distance_cm": [0, distance_cm]}).to_excel(
                book, sheet_name=name, index=False
            )
    arguments = ("chest", "waves", tmp_path / "sound.wav", "--layout", tmp_path / "layouts.xlsx", "--json")
    assert json.loads(cli(*arguments, "--sheet", "far").out)["channels"] == ["far 1", "far 2"]
