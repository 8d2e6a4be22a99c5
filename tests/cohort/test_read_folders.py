"""Folders in each layout, annotation files beside the audio, and several cohorts at once."""

import json
import os
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stetho.cohort.layouts.icbhi import parse_cycles
from stetho.cohort.layouts.sprsound import parse_annotation
from stetho.cohort.read import read_cohort
from stetho.errors import InputError, SheetError


def cells(cohort, *columns):
    return cohort.table[list(columns)].to_numpy().tolist()


def said(cohort, *parts):
    return any(all(part in note for part in parts) for note in cohort.notes)


@pytest.mark.parametrize(
    ("files", "rows"),
    [
        (["normal/a", "CAS & DAS, #1/b"], [["b", "b", "", "CAS & DAS, #1"], ["a", "a", "", "normal"]]),
        (["data/0/a", "data/1/a"], [["0/a", "0/a", "", "0"], ["1/a", "1/a", "", "1"]]),
        (["silence/a", "sound/b"], [["a", "a", "", "silence"], ["b", "b", "", "sound"]]),
        (["COPD1/wav/a", "COPD2/b"], [["a", "a", "", "COPD1"], ["b", "b", "", "COPD2"]]),
        (["Training/x/a", "test/y/b"], [["a", "a", "train", "x"], ["b", "b", "test", "y"]]),
        (["x/val/a", "y/train/b"], [["a", "a", "validation", "x"], ["b", "b", "train", "y"]]),
        (["x/P01/a", "y/P02/b"], [["a", "P01", "", "x"], ["b", "P02", "", "y"]]),
        (["subject 1/x/a", "subject 2/y/b"], [["a", "subject 1", "", "x"], ["b", "subject 2", "", "y"]]),
        (["Asthma/a", "asthma /b", "c"], [["c", "c", "", ""], ["a", "a", "", "Asthma"], ["b", "b", "", "Asthma"]]),
    ],
)
def test_folders_give_class_patient_and_split(tree, files, rows):
    cohort = read_cohort(tree(*(f"{name}.wav" for name in files)))
    assert (cells(cohort, "recording", "patient", "split", "finding"), cohort.labels) == (rows, ("finding",))


def test_class_folders_beside_a_sheet_of_patients_and_given_by_split(tree):
    root = tree(
        "train/x/a.wav",
        "train/y/b.wav",
        "test/x/c.wav",
        "test/y/d.wav",
        {"train/m.csv": "file,patient,notes\na,1,\nb,2,z"},
    )
    cohort = read_cohort([root / "train", root / "test"])
    assert cells(cohort, "patient", "split", "finding")[1:3] == [["2", "train", "y"], ["c", "test", "x"]]


def test_a_pattern_explains_folders(tree):
    root = tree("x/ann/1.wav", "y/bob/2.wav")
    assert said(read_cohort(root), "--names '{patient}/*'")
    cohort = read_cohort(root, names="{diagnosis}/{patient}/*.wav")
    assert (cells(cohort, "patient", "diagnosis"), cohort.labels) == ([["ann", "x"], ["bob", "y"]], ("diagnosis",))


def test_what_is_not_an_input(tree):
    scores = "patient,recording,start_s,end_s,status,reason,prediction\na,a,,,ok,,x"
    root = tree("a.WAV", "._a.WAV", ".git/b.wav", "__MACOSX/c.wav", "~$l.xlsx", {"scores.csv": scores, "a.hea": "a 1"})
    (root / "loop").symlink_to(root)
    cohort = read_cohort(root)
    assert (cells(cohort, "recording"), cohort.labels, cohort.notes) == ([["a"]], (), ())


def test_names_stay_apart(tree):
    cohort = read_cohort(tree("a.wav", "a.flac", "10.wav", "9.wav", os.fsdecode(b"caf\xe9.wav")))
    assert cohort.table["recording"].tolist() == ["9", "10", "a.flac", "a.wav", "caf\\xe9"]
    assert "Rename it" in cohort.table["problem"].iloc[-1]


def test_nothing_to_read(tree):
    root = tree({"data.zip": "PK"})
    for source, message in [
        (root, "Unpack"),
        (root / "data.zip", "Unpack"),
        (root.with_name("stdy"), "mean 'study'"),
        ([], "No cohort"),
    ]:
        with pytest.raises(InputError, match=message):
            read_cohort(source)


def test_a_sheet_in_the_folder(tree):
    root = tree(
        "x/a.wav", "y/b.wav", "y/c.wav", {"list.csv": "path,patient,label\nx/a.wav,1,p\ny/b.wav,2,q\ny/d.wav,2,q"}
    )
    cohort = read_cohort(root)
    assert (cells(cohort, "recording", "label"), cohort.labels) == (
        [["a", "p"], ["b", "q"], ["d", "q"], ["c", ""]],
        ("label",),
    )
    assert "not found" in cohort.table["problem"][2] and said(cohort, "no row for 1 recording: c.wav")
    tree({"other.csv": "path,label\nx/a.wav,r"})
    assert read_cohort(root).labels == ("finding",) and said(read_cohort(root), "none was used")
    tree({"cohort.csv": "path,label\nx/a.wav,s"})
    assert cells(read_cohort(root), "label")[0] == ["s"]


@given(st.data())
def test_parsers_give_rows_or_a_message(data):
    samples = ["0.1\t2\t0\t1\n", annotation("CAS", ("1", 9, "x"))]
    text = data.draw(st.sampled_from(samples))
    start, end = sorted(data.draw(st.integers(0, len(text))) for _ in range(2))
    text = text[:start] + data.draw(st.text('019.,-e"\t\n[]{}', max_size=4)) + text[end:]
    for parse in (parse_cycles, parse_annotation):
        with suppress(SheetError):
            for row in parse(text, "a") or ():
                assert "start_s" not in row or row["problem"] or row["start_s"] < row["end_s"]


def annotation(finding, *events, key="record_annotation"):
    return json.dumps(
        {key: finding, "event_annotation": [dict(zip(("start", "end", "type"), e, strict=True)) for e in events]}
    )


def test_sprsound_test_release(tree):
    a, b, c, d = (f"0{n}_4.5_{n % 2}_p{n}_{n}" for n in range(1, 5))
    root = tree(
        *(f"test2022_wav/{name}.flac" for name in (a, b, c, d)),
        {
            f"test2022_json/inter_test_json/{a}.json": annotation(
                "CAS", ("900", "2000", "Wheeze"), (100, 1000, "Normal")
            ),
            f"test2022_json/intra_test_json/{b}.json": annotation("Poor Quality", key="recording_annotation").encode(
                "utf-16"
            ),
            f"test2022_json/intra_test_json/{c}.json": "{",
            "Patient Summary/s.csv": ",patient_num,disease\n0,1,Asthma",
        },
    )
    cohort = read_cohort(root)
    assert cells(cohort, "patient", "sex", "is_event", "sound", "finding", "diagnosis", "split", "test_set") == [
        ["01", "F", True, "Normal", "CAS", "Asthma", "test", "inter"],
        ["01", "F", True, "Wheeze", "CAS", "Asthma", "test", "inter"],
        ["02", "M", False, "", "Poor Quality", "", "test", "intra"],
        ["03", "F", False, "", "", "", "test", "intra"],
        ["04", "M", False, "", "", "", "test", ""],
    ]
    assert cells(cohort, "start_s", "end_s")[0] == [0.1, 1] and f"{c}.json" in cohort.table["problem"][3]
    (root / "test2022_json").rename(root / "labels")
    (root / "test2022_wav").rename(root / "sounds")
    assert cells(read_cohort(root), "sound") == cells(cohort, "sound")
    bare = read_cohort(root / "sounds")
    assert (bare.layout, bare.labels, bare.has_patients, len(bare.table)) == ("SPRSound", (), True, 4)


def test_public_names_in_class_folders(tree):
    cohort = read_cohort(tree("well/1_4.5_0_p1_1.wav", "ill/2_4.5_0_p1_2.wav"))
    assert cells(cohort, "patient", "finding") == [["2", "ill"], ["1", "well"]]


@pytest.mark.parametrize("diagnoses", ["226\tPneumonia\n156\tCOPD\n", "ID,CLASS\n226,Pneumonia\n", "226 Pneumonia\r\n"])
def test_icbhi(tree, diagnoses):
    name = "226_1b1_Pl_sc_LittC2SE"
    split = "156_2b3_Al_mc_AKGC417L\ttest\n156_5b3_Al_mc_AKGC417L\ttrain\n226_1b1_Pl_sc_Meditron\ttrain\n"
    tables = {
        "ICBHI_diagnosis.txt": diagnoses,
        "split.txt": split,
        "demographic_info.txt": "\n223 NA NA NA NA NA\n226 4 M NA 16.7 103",
    }
    root = tree(f"audio/{name}.wav", {f"audio/{name}.txt": "0.036\t0.579\t0\t0\n0.579\t2.45\t1\t1\n"}, tables)
    for cohort in (read_cohort(root), read_cohort(root / "audio")):
        facts = ["226", "Pl", "LittC2SE", 4, "M", "train", "Pneumonia"]
        assert cells(cohort, "patient", "site", "device", "age", "sex", "split", "diagnosis", "sound") == [
            [*facts, "Normal"],
            [*facts, "Both"],
        ]
        assert said(cohort, "Split:", "156")


def test_several_cohorts(tree):
    def ward(folder, *diagnoses):
        rows = "".join(f"{n}.wav,{n},{diagnosis}\n" for n, diagnosis in enumerate(diagnoses))
        return (
            tree({f"{folder}/cohort.csv": f"path,patient,diagnosis\n{rows}"}, *(f"{folder}/{n}.wav" for n in range(2)))
            / folder
        )

    first, revisit, elsewhere = ward("first", "x", "y"), ward("revisit", "X", "y"), ward("elsewhere", "y", "x")
    assert cells(read_cohort([first, revisit]), "patient", "recording")[::2] == [["0", "first/0"], ["0", "revisit/0"]]
    assert read_cohort([first, elsewhere]).table["patient"].tolist() == ["0", "1", "elsewhere:0", "elsewhere:1"]
    assert len(read_cohort([first, first / "cohort.csv"]).table) == 2
    root = tree("a/101_4.5_0_p1_1.wav", "b/101_4.5_0_p1_2.wav", "c/BP101_N,N,P R L ,70,F.wav")
    assert read_cohort([root / name for name in "abc"]).table["patient"].tolist() == ["101", "101", "c:101"]


@pytest.mark.parametrize(
    ("folder", "patients", "recordings", "events", "labels"),
    [
        ("sprsound", 251, 1949, 6656, ("sound", "finding", "diagnosis")),
        ("kauh/Audio Files", 73, 219, 0, ("finding", "diagnosis")),
        ("icbhi", 10, 18, 148, ("sound", "finding", "diagnosis")),
        ("icbhi-cycles", 42, 1169, 1169, ("sound", "diagnosis")),
        ("twelve-sites", 5, 60, 0, ("diagnosis",)),
        ("snoring", 400, 400, 0, ("finding",)),
    ],
)
def test_real_cohorts(real_data, folder, patients, recordings, events, labels):
    cohort = read_cohort(real_data / folder)
    table = cohort.table
    assert (table["patient"].nunique(), table["recording"].nunique(), table["is_event"].sum()) == (
        patients,
        recordings,
        events,
    )
    assert cohort.labels == labels and (table["problem"] == "").all() and (table[labels[-1]] != "").all()
    assert said(cohort, "Split:", "156 and 218") == (folder == "icbhi")
