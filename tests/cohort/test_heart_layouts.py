"""CirCor and PhysioNet 2016, as they are published."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from stetho.cohort.layouts.heart_marks import read_heart_marks
from stetho.cohort.read import read_cohort

FACTS = "#Age: Child\n#Sex: Male\n#Height: 98.0\n#Murmur: {}\n#Murmur locations: nan\n#Additional ID: {}\n"


def test_circor_from_the_text_files_of_its_first_release(tree):
    names = ["2530_AV", "2530_Phc", "49630_MV_1"]
    root = tree(
        *(f"training_data/{name}.wav" for name in names),
        {f"training_data/{name}.hea": f"{name} 1 4000 40000" for name in names},
        {
            "training_data/2530.txt": "2530 2 4000\nAV a b c\n" + FACTS.format("Absent", 49630),
            "training_data/49630.txt": "49630 1 4000\nMV a b c\n" + FACTS.format("Unknown", 2530),
            "training_data/2530_AV.tsv": "0\t1\t0\n1.2\t1.4\t2\n1\t1.2\t1\n",
        },
    )
    cohort = read_cohort(root)
    columns = ["patient", "site", "sex", "split", "is_event", "Height", "Murmur", "Murmur locations"]
    assert cohort.table[columns].to_numpy().tolist() == [
        ["2530", "AV", "M", "", False, "98", "Absent", ""],
        ["2530", "Phc", "M", "", False, "98", "Absent", ""],
        ["49630", "MV", "M", "", False, "98", "Unknown", ""],
    ]
    assert set(cohort.same_person.values()) == {"2530"} and not [n for n in cohort.notes if n.startswith("Warning")]
    assert read_heart_marks(cohort.table["path"][0]).to_numpy().tolist() == [[1, 1.2, "S1"], [1.2, 1.4, "systole"]]
    assert read_heart_marks(cohort.table["path"][1]) is None


def test_physionet_with_its_copies_and_annotations(tree):
    root = tree(
        "training/training-a/a0001.wav", "training/training-b/b0001.wav", "validation/a0001.wav",
        {
            "training/training-a/a0001.hea": "a0001 2 2000 20000", "training/training-a/REFERENCE.csv": "a0001,1\n",
            "training/training-b/REFERENCE.csv": "b0001,-1\n", "validation/REFERENCE.csv": "a0001,1\n",
            "annotations/hand_corrected/training-a_StateAns/a0001_StateAns.mat": "",
        },
    )  # fmt: skip
    states = np.array([[1, "S1"], [201, "(N"], [401, "N)"], [601, "S2"], [801, "diastole"]], dtype=object)
    savemat(root / "annotations/hand_corrected/training-a_StateAns/a0001_StateAns.mat", {"state_ans": states})
    table = read_cohort(root).table
    assert table[["recording", "split", "outcome", "source"]].to_numpy().tolist() == [
        ["a0001", "", "Abnormal", "training-a"],
        ["b0001", "", "Normal", "training-b"],
    ]
    assert read_heart_marks(table["path"][0]).to_numpy().tolist() == [[0, 0.1, "S1"], [0.3, 0.4, "S2"]]


def test_the_states_beside_listed_circor_recordings_are_no_events(real_data):
    paths = sorted((real_data / "circor/training_data").glob("*.flac"))[:20]
    assert all(path.with_suffix(".tsv").is_file() for path in paths)
    table = read_cohort(pd.DataFrame({"path": map(str, paths)})).table
    assert (len(table), table["is_event"].any()) == (20, False)


@pytest.mark.parametrize("folder", ["circor", "circor/training_data"])
def test_real_circor_agrees_with_its_table(real_data, folder):
    cohort = read_cohort(real_data / folder)
    ours = cohort.table.drop_duplicates("patient").set_index("patient")
    theirs = pd.read_csv(real_data / "circor/training_data.csv", dtype=str).set_index("Patient ID").fillna("")
    for column in ("Murmur", "Outcome", "Murmur locations", "Systolic murmur grading"):
        assert ours[column].to_dict() == theirs[column].to_dict()
    assert len(cohort.same_person) == 2 * len(set(cohort.same_person.values())) == (theirs["Additional ID"] != "").sum()


def test_real_physionet_agrees_with_its_tables(real_data):
    cohort = read_cohort(real_data / "physionet-2016")
    theirs = pd.concat(pd.read_csv(path, header=None) for path in real_data.glob("physionet-2016/*/REFERENCE.csv"))
    ours = cohort.table.set_index("recording")["outcome"].map({"Normal": -1, "Abnormal": 1})
    assert (ours.to_dict(), cohort.outcomes) == (dict(theirs.to_numpy()), ("outcome",))
