"""Agreement on marks, against closed forms and other libraries."""

import json

import numpy as np
import pandas as pd
import pytest
import soundfile
from sklearn.metrics import cohen_kappa_score

import stetho
from stetho.cohort.marks import Mark, Marks, Recording
from stetho.raters.events import Tolerance, match
from stetho.raters.icc import icc


def save(folder, by_recording, ending=".txt"):
    for name, marks in by_recording.items():
        marks = marks if isinstance(marks, Marks) else Marks(marks, recording=Recording("", 10.0)).accept()
        marks.save(folder / f"{name}{ending}")
    return folder


def crackles(count, shift_s=0.0):
    return [(n + 0.5 + shift_s, n + 0.51 + shift_s, "fine crackle" if shift_s else "Crackle") for n in range(count)]


@pytest.fixture
def study(tmp_path):
    """Ben misses a crackle in every other recording, and ends half of his wheezes too late."""
    counts = [2, 3, 5, 8, 1, 4, 6, 7]
    for n in range(8):
        soundfile.write(tmp_path / f"P{n // 2}_{n}.wav", np.random.default_rng(n).normal(0, 0.1, 40000), 4000)
    ana = {f"P{n // 2}_{n}": [*crackles(count), (1, 3, "wheeze")] for n, count in enumerate(counts)}
    ben = {
        name: [*crackles(counts[n] - n % 2, 0.004), (1.2, 4 + n // 4 / 10, "Rhonchus")] for n, name in enumerate(ana)
    }
    folders = save(tmp_path / "marks/ana", ana), save(tmp_path / "marks/ben", ben, ".TextGrid")
    rows = "".join(f"{name}.wav,{name[:2]}\n" for name in ana)
    (tmp_path / "cohort.csv").write_text(f"path,patient\n{rows}")
    return tmp_path / "cohort.csv", *folders, np.array(counts)


def test_figures_match_their_closed_forms(cli, study, tmp_path):
    cohort, ana, ben, counts = study
    result = cli("agree", cohort, "--marks", ana, "--marks", ben, "--json", "--out", tmp_path / "out")
    values = json.loads(result.out)
    crackle, theirs = values["by_label"]["crackle"], counts - np.arange(8) % 2
    assert (result.status, values["n_patients"], list(values["by_label"])) == (0, 4, ["crackle", "wheeze"])
    assert [crackle[name]["value"] for name in ("f1", "precision", "recall")] == pytest.approx([64 / 68, 1, 32 / 36])
    assert crackle["f1"]["low"] < 64 / 68 < crackle["f1"]["high"]
    assert values["by_label"]["wheeze"]["f1"]["value"] == 0.5
    seconds = [(np.arange(10) < own[:, None]).ravel() for own in (counts, theirs)]
    assert crackle["kappa"]["value"] == pytest.approx(cohen_kappa_score(*seconds))
    assert crackle["icc"]["value"] == pytest.approx(icc(np.c_[counts, theirs] / 10)["ICC(2,1)"]["value"])
    limits = [crackle["bland_altman"][name]["value"] for name in ("bias", "upper_limit")]
    assert limits == pytest.approx([-0.05, -0.05 + 1.96 * np.std((theirs - counts) / 10, ddof=1)])
    rates = pd.read_csv(tmp_path / "out/cases.csv").query("label == 'wheeze'")
    assert rates["rater.ana"].tolist() == pytest.approx([20] * 8)
    assert "Bland-Altman" in (tmp_path / "out/report.html").read_text()
    agreed = stetho.read_marks(tmp_path / "out/consensus/P0_1.json").fitted(tmp_path / "P0_1.wav")
    assert [mark.start_s for mark in agreed.accepted("crackle")] == pytest.approx([0.502, 1.502])
    assert agreed.reviewed("crackle") == ((0, 10),)


def test_a_cohort_is_optional(cli, study):
    _, ana, ben, _ = study
    result = cli("agree", "--marks", ana, "--marks", ben, "marks.crackle_onset_s=0.003")
    assert result.status == 0 and "8 recordings" in result.out and "No cohort" in result.err
    assert stetho.agree(marks=[ana, ben])["by_label"]["crackle"]["f1"]["value"] == pytest.approx(64 / 68)
    assert next(line for line in result.out.split("\n") if "onset 3 ms" in line).split()[3] == "0.00"
    assert "two raters" in cli("agree", "--marks", ana).err


def test_matching_finds_the_most_pairs_and_not_the_nearest():
    first, second = ([Mark(t, t + 1, "wheeze") for t in times_s] for times_s in ([1.0, 1.3], [1.12, 0.8]))
    assert sorted(match(first, second, Tolerance(0.2, 0.5))) == [(0, 1), (1, 0)]


def test_only_what_both_reviewed_is_compared_and_suggestions_have_no_vote(tmp_path):
    recording = Recording("", 10.0)
    suggested = Marks([Mark(*span, status="suggested") for span in crackles(10)], recording=recording)
    person = Marks([*crackles(3), (0, 6, "reviewed"), (4, 5, "exclude"), (9.5, 9.51, "crackle")], recording=recording)
    folders = [save(tmp_path / name, {"a": marks}, ".json") for name, marks in (("ana", person), ("stetho", suggested))]
    result = stetho.agree(marks=folders)
    crackle = result["by_label"]["crackle"]
    assert (crackle["compared_s"], crackle["marks"], crackle["precision"]["value"]) == (5, {"ana": 3, "stetho": 5}, 0.6)
    assert result["suggestions"] == ["stetho"] and result["consensus"]["voters"] == ["ana"]


def test_three_raters_and_a_damaged_file(cli, tmp_path):
    spans = {"ana": [(1, 2, "wheeze"), (5, 6, "wheeze")], "ben": [(1.1, 2.1, "wheeze")], "cy": [(0.95, 2, "wheeze")]}
    folders = [save(tmp_path / rater, {"a": marks, "b": marks}, ".json") for rater, marks in spans.items()]
    result = stetho.agree(marks=folders)
    assert result["by_label"]["wheeze"]["f1"]["value"] == pytest.approx(2 * 3 / (3 + 3 + 2))
    assert result.consensus.query("recording == 'a'")[["start_s", "end_s", "votes"]].values.tolist() == [
        [1, 2, "3 of 3 raters"]
    ]
    assert len(stetho.agree(marks=folders, overrides={"consensus.at_least": 1}).consensus) == 4
    (tmp_path / "cy/b.json").write_text("{")
    damaged = cli("agree", *(part for folder in folders for part in ("--marks", folder)))
    assert damaged.status == 3 and "b.json is cut off" in damaged.err and "ana and cy" in damaged.out


def test_each_annotator_of_an_export_is_a_rater(tmp_path):
    def annotation(who, *starts_s):
        regions = [{"from_name": "label", "value": {"start": t, "end": t + 1, "labels": ["Wheeze"]}} for t in starts_s]
        return {"id": who, "completed_by": who, "result": regions}

    done = {"a": [annotation(1, 1, 4), annotation(2, 1.1)], "b": [annotation(1), annotation(2, 2)]}
    tasks = [
        {"data": {"audio": f"/data/upload/1/0a1b2c3d-{name}.wav"}, "annotations": own} for name, own in done.items()
    ]
    (tmp_path / "export.json").write_text(json.dumps(tasks))
    wheeze = stetho.agree(marks=[tmp_path / "export.json"])["by_label"]["wheeze"]
    assert (wheeze["recordings"], wheeze["marks"], wheeze["f1"]["value"]) == (2, {"1": 2, "2": 2}, 0.5)
