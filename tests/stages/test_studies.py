"""Small studies that the first release misread, through the commands that a user would run."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile

import stetho

QUICK = [
    "features=bands", "model=lda", "model.shrinkage=0.5", "training.window_s=null", "evaluation.folds=3",
    "evaluation.resamples=100", "executor.jobs=1", "tracking.enabled=false", "evaluation.figures=false",
    "evaluation.cases=0",
]  # fmt: skip
PATIENTS = {f"P{p}_L1": p % 2 for p in range(24)}


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Write recordings into ``rec`` (a true value gives one a tone), and the lines of ``sheet.csv``."""
    monkeypatch.chdir(tmp_path)

    def study(sounds, *lines, folder="rec"):
        rng = np.random.default_rng(0)
        (tmp_path / folder).mkdir()
        for stem, tone in sounds.items():
            wave = 0.03 * rng.normal(size=12000) + 0.05 * tone * np.sin(np.arange(12000) * rng.uniform(0.5, 0.7))
            soundfile.write(tmp_path / folder / f"{stem}.wav", wave, 4000)
        (tmp_path / "sheet.csv").write_text("\n".join(lines))

    return study


@pytest.fixture
def labelled(study):
    return lambda header, cells: study(PATIENTS, f"patient,{header}", *(f"P{p},{cells(p)}" for p in range(24)))


@pytest.fixture
def train(cli):
    def train(*arguments):
        result = cli("train", "rec", "--labels", "sheet.csv", "--out", "run", *arguments, *QUICK)
        assert result.status == 0, result.err
        result.files = pd.read_csv("run/cohort.csv", dtype=str).set_index("recording")
        result.predictions = pd.read_csv("run/predictions.csv", dtype=str)
        return result

    return train


@pytest.fixture
def inspect(cli):
    def inspect(*arguments, labels="sheet.csv"):
        result = cli("inspect", "rec", "--labels", labels, *arguments, "--json")
        assert result.status == 0, result.err
        return json.loads(result.out)

    return inspect


def recordings(found, label):
    return {name: counts["recordings"] for name, counts in found["labels"][label]["classes"].items()}


def test_a_take_is_not_the_patient(study, inspect):
    rows = (f"{p},{'Pneumonia' if p % 2 else 'Healthy'}" for p in range(11, 21))
    study({f"{p}-{take}": 0 for p in range(11, 19) for take in range(1, 21)}, "pid,diagnosis", *rows)
    found = inspect()
    assert (found["patients"], found["reading"]["names"]) == (8, "{patient}-*")
    assert recordings(found, "diagnosis") == {"Healthy": 80, "Pneumonia": 80}


def test_each_visit_has_its_label_and_the_model_remembers_the_names(cli, study, train):
    ill = {f"P{p}_V{v}": p % 2 and v == 1 for p in range(12) for v in (1, 2)}
    truth = {name: "Exacerbation" if tone else "Stable" for name, tone in ill.items()}
    study(ill, "patient,visit,status", *(f"{name.replace('_', ',')},{status}" for name, status in truth.items()))
    run = train("--names", "{patient}_{visit}", "--target", "status")
    assert run.files["label"].to_dict() == truth
    assert run.predictions.groupby("patient")["fold"].nunique().max() == 1
    study({"P31_V1": 1, "P31_V2": 0, "P32_V1": 0}, folder="new")
    assert cli("score", "run", "new", "--out", "s.csv", "executor.jobs=1").status == 0
    assert pd.read_csv("s.csv")["patient"].tolist() == ["P31", "P31", "P32"]


def test_a_repeating_form(study, inspect):
    rows = [
        (f"{p},,,{'COPD' if p % 2 else 'Healthy'},", *(f"{p},sound,{k},,{p}_{k}.wav" for k in (1, 2)))
        for p in range(1, 13)
    ]
    header = "record_id,redcap_repeat_instrument,redcap_repeat_instance,diagnosis,rec_file"
    study({f"{p}_{k}": 0 for p in range(1, 13) for k in (1, 2)}, header, *(row for own in rows for row in own))
    found = inspect()
    (warning,) = found["warnings"]  # of the sound, which is plain noise; none is of the form
    assert warning.startswith("No chest sound is heard in 24 of 24")
    assert (found["patients"], list(found["labels"])) == (12, ["diagnosis"])
    assert recordings(found, "diagnosis") == {"COPD": 12, "Healthy": 12}


def test_label_studio(study, inspect):
    rows = (
        f"{p},1,/data/upload/3/{p:08x}-P{p}_L1.wav,{100 + p},{p + 2.5},{'Wheeze' if p % 2 else 'Normal'}"
        for p in range(24)
    )
    study(PATIENTS, "annotation_id,annotator,audio,id,lead_time,sound", *rows)
    found = inspect("--names", "{patient}_{site}")
    assert (list(found["labels"]), recordings(found, "sound")) == (["sound"], {"Normal": 12, "Wheeze": 12})


def test_ids_that_lost_digits(cli, study):
    rows = (f"rec/r{p}.wav,{123456000000 + p * 250000:.5E},Normal" for p in range(12))
    study({f"r{p}": 0 for p in range(12)}, "path,MRN,finding", *rows)
    result = cli("inspect", "sheet.csv")
    assert (result.status, "rounded" in result.err) == (2, True)


def test_two_ids_of_one_person_share_a_fold_and_one_means_normal(labelled, train):
    labelled("normal,Additional ID", lambda p: f"{1 - p % 2},P{(p + 12) % 24}")
    run = train("--target", "normal")
    folds = run.predictions.set_index("patient")["fold"]
    assert all(folds[f"P{p}"] == folds[f"P{p + 12}"] for p in range(12)) and "24 ids belong to 12 people" in run.err
    assert json.loads(Path("run/reading.json").read_text())["normal"] == {"normal": "1"}
    assert stetho.load_model("run").normal == "1"


def test_worksheets(labelled, inspect):
    labelled("age", str)
    ids = [f"P{p}" for p in range(24)]
    with pd.ExcelWriter("b.xlsx") as writer:
        pd.DataFrame({"patient": ids, "age": 30, "sex": "F"}).to_excel(writer, sheet_name="People", index=False)
        pd.DataFrame({"patient": ids, "diagnosis": ["Healthy", "Asthma"] * 12}).to_excel(
            writer, sheet_name="Dx", index=False
        )
    both, one = inspect(labels="b.xlsx"), inspect("--sheet", "Dx", labels="b.xlsx")
    assert recordings(both, "diagnosis") == recordings(one, "diagnosis") == {"Asthma": 12, "Healthy": 12}
    assert (both["sexes"], one["sexes"], "--sheet Dx" in one["next"]) == ({"F": 24}, {}, True)


def test_missing_codes(labelled, inspect):
    labelled("diagnosis", lambda p: ("-", "unknown")[p // 2 % 2] if p >= 16 else ("Healthy", "Asthma")[p % 2])
    found = inspect()
    assert recordings(found, "diagnosis") == {"Asthma": 8, "Healthy": 8, "unknown": 4}
    assert any("missing=[unknown]" in warning for warning in found["warnings"])
    assert recordings(inspect("missing=[unknown]"), "diagnosis") == {"Asthma": 8, "Healthy": 8}


@pytest.mark.parametrize(
    ("cells", "normal"), [(("No", "Yes", "N", "Y"), "No"), (("Unchecked", "Checked") * 2, "Unchecked")]
)
def test_yes_and_no(labelled, inspect, cells, normal):
    labelled("wheeze", lambda p: cells[p % 4])
    found = inspect()
    assert (recordings(found, "wheeze"), found["labels"]["wheeze"]["normal"]) == (dict.fromkeys(cells[:2], 12), normal)


def test_the_audit_sees_an_age_under_a_longer_header(labelled, train):
    labelled("Age at enrolment,diagnosis", lambda p: f"{20 + p % 7 + 45 * (p % 2)},{('Healthy', 'COPD')[p % 2]}")
    run = train("--target", "diagnosis")
    assert re.search(r"(?i)\bage alone", run.out + run.err)


def test_times_as_durations(study):
    rows = [
        "0 days 00:00:00.500000,0 days 00:00:01.500000,wheeze",
        "0 days 00:00:01.500000,0 days 00:00:02.800000,normal",
    ]
    study({"a": 0}, "file,start,end,label", *(f"rec/a.wav,{row}" for row in rows))
    table = stetho.extract("sheet.csv", overrides=["features=bands", "executor.jobs=1"])
    assert table[["start_s", "end_s"]].to_numpy().tolist() == [[0.5, 1.5], [1.5, 2.8]]


def test_a_row_number_is_no_feature(cli, labelled):
    labelled("diagnosis", lambda p: "Healthy" if (p < 12) != (p in (3, 20)) else "COPD")
    noise = np.random.default_rng(0).normal(size=(2, 24))
    pd.DataFrame({"file": [f"{name}.wav" for name in PATIENTS], "f1": noise[0], "f2": noise[1]}).to_csv("table.csv")
    result = cli("compare", "rec", "--labels", "sheet.csv", "--out", "run", "--table", "table.csv", *QUICK)
    assert result.status == 0, result.err
    table = pd.read_csv("run/leaderboard.csv").set_index("features").loc["table.csv"]
    assert table["n_features"] == 2 and table["auroc_low"] < 0.5


def test_inspect_tells_numbers_grades_and_lists(cli, labelled):
    labelled(
        "FEV1,GOLD,dx",
        lambda p: f"{1 + p / 10},{('IV', 'I', 'II')[p % 3]},{('asthma', 'heart failure; asthma')[p % 2]}",
    )
    found = stetho.inspect("rec", labels=pd.read_csv("sheet.csv"), overrides={"task.target": "dx"})
    kinds = {name: (label["kind"], label["order"]) for name, label in found["labels"].items()}
    assert kinds == {"FEV1": ("number", []), "GOLD": ("grades", ["I", "II", "IV"]), "dx": ("classes", [])}
    assert "task.split_cells=true" in found["warnings"][-1] and "a number, 1 to 3.3" in found._repr_html_()
    pd.read_csv("sheet.csv")[["patient", "FEV1"]].to_csv("fev.csv", index=False)
    text = cli("inspect", "rec", "--labels", "fev.csv").out
    assert "predict the number 'FEV1' for each patient" in text and "Fewer than" not in text
