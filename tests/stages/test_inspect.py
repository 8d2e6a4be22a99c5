import json
import shlex

import numpy as np
import pytest

from stetho.audio.write import write_wav


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    noise = np.random.default_rng(0).normal(0, 0.05, (4, 12000))
    hum = noise[2] + 0.1 * np.sin(2 * np.pi * 50 * np.arange(12000) / 4000) + 0.2
    twice = np.round(noise[0] * 2**15) / 2**15
    sounds = {"Q1_L.wav": twice, "Q2_L.flac": twice, "Q2_R.wav": np.clip(noise[1], -0.03, 0.03), "Q3_L.wav": hum}
    for name, samples in {**sounds, "Q3_R.wav": 0 * hum}.items():
        write_wav(tmp_path / "my study" / name, samples, 4000)
    (tmp_path / "my study" / "Q4_L.wav").write_text("<html>")
    (tmp_path / "l.csv").write_text("patient,smoker,ward,age\nQ1,yes,a,30\nQ2,no,b,40\nQ3,,b,50\nQ4,no,b,60\n")
    return ["my study", "--labels", "l.csv", "--names", "{patient}_{site}", "--where", "age>=5"]


def test_json_has_the_counts_flags_duplicates_and_problems(cli, study):
    result = cli("inspect", *study, "--json")
    found = json.loads(result.out)
    assert (result.status, found["patients"], found["recordings"], found["usable_recordings"]) == (3, 4, 6, 4)
    assert (found["rates_hz"], found["duration_s"]["max"], found["bandwidth_hz"]["median"]) == ({"4000": 4}, 3, 2000)
    assert found["labels"]["smoker"]["classes"]["no"] == {"patients": 2, "recordings": 3, "events": 0}
    assert found["labels"]["smoker"]["unlabelled"]["recordings"] == 2
    flagged = {flag: entry["recordings"] for flag, entry in found["flags"].items() if entry["cure"]}
    assert flagged == {"clipped": ["Q2_R"], "hum": ["Q3_L"], "dc_offset": ["Q3_L"]}
    assert [(d["patients"], d["differing_labels"]["smoker"]) for d in found["duplicates"]] == [
        (["Q1", "Q2"], ["no", "yes"])
    ]
    assert [problem["recording"] for problem in found["problems"]] == ["Q3_R", "Q4_L"]
    assert shlex.split(found["next"]) == ["stetho", "train", *study, "--target", "smoker", "--out", "run"]


def test_text_names_every_problem_and_ends_with_the_command(cli, study):
    out = cli("inspect", *study).out
    assert "Q3_R.wav is silent" in out and "Q4_L.wav is a web page" in out and "Q1_L = Q2_L" in out
    assert out.splitlines()[-1].startswith("  stetho train 'my study' --labels l.csv --names '{patient}_{site}'")


def test_pseudonyms(cli, study):
    result = cli("inspect", *study, "pseudonyms=true")
    assert "is silent" in result.out and "Q" not in result.out


def test_exit_statuses(cli, study):
    assert cli("inspect", "my study/Q1_L.wav").status == 0
    assert cli("inspect", "my study/Q4_L.wav").status == 2
    missing = cli("inspect", "my stdy")
    assert (missing.status, missing.out) == (2, "") and "Did you mean 'my study'?" in missing.err


def test_a_class_tied_to_a_device_and_events_that_cannot_be_measured(cli, study, tmp_path):
    rows = "".join(f"my study/Q1_L.wav,{n},{'AB'[n % 2]},{'xy'[n % 2]},1,{2 if n else 1.05}\n" for n in range(8))
    (tmp_path / "c.csv").write_text("path,patient,device,diagnosis,start_s,end_s\n" + rows)
    found = json.loads(cli("inspect", "c.csv", "--json").out)
    assert any("x (A) and y (B)" in warning for warning in found["warnings"])
    assert [problem["problem"][:12] for problem in found["problems"]] == ["c.csv row 2:"]
    assert len(found["duplicates"][0]["patients"]) == 8
