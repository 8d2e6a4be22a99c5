"""Cohort sheets and labels sheets, as people keep them."""

import fsspec
import numpy as np
import pytest

from stetho.cohort.read import read_cohort
from stetho.cohort.table import COLUMNS
from stetho.errors import InputError, SheetError


def cells(cohort, *columns):
    rows = cohort.table[list(columns)].to_numpy().tolist()
    return [row[0] for row in rows] if len(columns) == 1 else rows


def said(cohort, *parts):
    return any(all(part in note for part in parts) for note in cohort.notes)


@pytest.fixture
def sheet(tree):
    return lambda text, *files, **options: read_cohort(
        tree(*files or ("a.wav", "b.wav"), {"s.csv": text}) / "s.csv", **options
    )


@pytest.mark.parametrize(
    "text",
    [
        "path,patient,start_s,end_s,age,sex,split,diagnosis\na.wav,101,0.5,2,1.5,F,train,Asthma\nb.wav,P2,1,3,40,M,test,COPD",
        "Ward 3\n\nFile Name;Subject;Start;End;Age;Gender;Set;Diagnosis \n"
        "a;101,0;0,5;2;1,5;female;Training;Asthma \n;;\nB.WAV;P2;1;3;40;m;TEST;COPD\nTotal: 2",
        ",audio,Patient ID,start_ms,end_ms,Age (months),sex,split,diagnosis\n"
        "0,C:\\old\\a.wav,101.0,500,2000,18,F,train,Asthma\n1,.\\b.flac,P2,1000,3000,480,M,test,COPD",
        "take\tid\tonset\tduration\tage\tsex\tsplit\tdiagnosis\tpatient_no\n"
        "a.wav\t1\t0:00.5\t1.5\t1y 6m\tF\ttrain\tAsthma\t101\nb.wav\t2\t0:01\t2\t40 years\tM\ttest\tCOPD\tP2",
    ],
    ids=range(4),
)
def test_the_same_cohort(sheet, text):
    cohort = sheet(text)
    assert tuple(cohort.table.columns) == (*COLUMNS, "diagnosis")
    assert cells(
        cohort, "recording", "patient", "is_event", "start_s", "end_s", "age", "sex", "split", "problem", "diagnosis"
    ) == [
        ["a", "101", True, 0.5, 2, 1.5, "F", "train", "", "Asthma"],
        ["b", "P2", True, 1, 3, 40, "M", "test", "", "COPD"],
    ]
    assert said(cohort, "read the column") != text.startswith("path")


def test_spellings_of_a_class(sheet):
    labels = [
        "Asthma",
        "asthma",
        "Asthma ",
        "Astma",
        "",
        "None",
        "NA",
        "COPD1",
        "COPD2",
        "=1+1",
        "<b>x</b>",
        "URTI",
        "LRTI",
    ]
    cohort = sheet("path,label\n" + "".join(f"{n}.wav,{label}\n" for n, label in enumerate(labels)))
    assert cells(cohort, "label") == ["Asthma"] * 3 + [label.replace("NA", "") for label in labels[3:]]
    assert [note[:45] for note in cohort.notes if "typing slip" in note] == [
        "Warning: 'Astma' (s.csv row 5) and 'Asthma' a"
    ]
    assert said(cohort, "'NA' was read as no value")


def test_numbers_as_labels(sheet):
    assert cells(sheet("path;y;z\na.wav;1,0;2,5\nb.wav;NA;3\nc.wav;1;3"), "y", "z") == [
        ["1", "2.5"],
        ["", "3"],
        ["1", "3"],
    ]


def test_patients(sheet):
    cohort = sheet("path,diagnosis\na.wav,x\nb.wav,y")
    assert (cells(cohort, "patient"), cohort.has_patients) == (["a", "b"], False) and said(
        cohort, "Warning:", "inflated"
    )
    cohort = sheet("path,patient,diagnosis\na.wav,007,x\nb.wav,7,y\nc.wav,007,z\nd.wav,,z")
    assert (cells(cohort, "patient"), cohort.has_patients) == (["007", "7", "007", "d"], True)
    assert said(cohort, "'007' and '7'") and said(cohort, "Patient 007", "'x' in s.csv row 2", "'z' in s.csv row 4")
    assert not sheet("id,path\n1,a.wav\n2,b.wav").has_patients and sheet("id,path\n1,a.wav\n1,b.wav").has_patients


@pytest.mark.parametrize(
    ("cell", "found"),
    [
        ("audio\\breath.wav", "audio/breath.wav"),
        ("breath", "audio/breath.wav"),
        ("/home/old/study/audio/breath.wav", "audio/breath.wav"),
        ("Mül#ler &=.wav", "Mu\u0308l#ler &=.wav"),
        ("7", "007.wav"),
        ("p.1", "p.1.wav"),
        ("audio/breth.wav", "not found. Did you mean 'audio/breath.wav'?"),
        ("v1/breath.wav", "not found. Did you mean 'audio/breath.wav'?"),
        ("same.wav", "could be v1/same.wav and v2/same.wav"),
        ("v3/same.wav", "not found"),
        ("audio", "is a folder"),
    ],
)
def test_finding_a_file(sheet, tmp_path, cell, found):
    files = ("audio/breath.wav", "Mu\u0308l#ler &=.wav", "007.wav", "p.1.wav", "v1/same.wav", "v2/same.wav")
    ((path, problem),) = cells(sheet(f"path,label\n{cell},x", *files), "path", "problem")
    if found in files:
        assert (path, problem) == (str(tmp_path / "study" / found), "")
    else:
        assert problem.startswith("s.csv row 2") and found in problem


def test_a_missing_file_is_not_replaced_by_its_namesake(sheet):
    cohort = sheet("path\nv1/a.wav\nv2/a.wav", "a.wav")
    assert all(cells(cohort, "problem")) and cells(cohort, "recording") == ["v1/a", "v2/a"]


def test_events(sheet):
    spans = ["4,6", "1,5", "3,2", "9,12", "1500,2500", "2,2", "soon,3", "9,10.02"]
    problems = cells(sheet("path,start_s,end_s,sound\n" + "".join(f"a.wav,{span},x\n" for span in spans)), "problem")
    causes = [
        "",
        "",
        "row 4: the event ends (2 s) before",
        "row 5: the event runs to 12 s",
        "milliseconds",
        "point",
        "'soon'",
        "",
    ]
    assert [(cause in problem, bool(problem)) for cause, problem in zip(causes, problems, strict=True)] == [
        (True, bool(cause)) for cause in causes
    ]


def test_what_is_an_event(sheet):
    assert cells(sheet("path,sound\na.wav,Wheeze\nb.wav,"), "is_event") == [True, True]
    cohort = sheet(
        "path,patient,start_s,end_s,sound,finding\na.wav,1,,,,CAS\na.wav,,1,2,W,\na.wav,,1,2,W,\nb.wav,2,,,,Poor"
    )
    assert cells(cohort, "patient", "is_event", "finding") == [["1", True, "CAS"], ["2", False, "Poor"]]
    assert said(cohort, "repeated", "row 4")


def test_values_that_are_not_understood_are_kept(sheet):
    cohort = sheet("path,sex,age,problem\na.wav,1,>89,cough\nb.wav,F,NA,")
    assert cells(cohort, "sex", "sheet_sex", "sheet_age", "sheet_problem", "problem")[0] == [
        "",
        "1",
        ">89",
        "cough",
        "",
    ]
    assert np.isnan(cells(cohort, "age")).all() and said(cohort, "'>89'", "row 2")


def test_a_sheet_without_a_header_or_without_files(sheet):
    assert cells(sheet("a.wav,x\nb.wav,y"), "recording", "column 2") == [["a", "x"], ["b", "y"]]
    with pytest.raises(SheetError, match=r"--labels s\.csv"):
        sheet("patient,diagnosis\n1,x")


def test_urls(sheet):
    fsspec.filesystem("memory").pipe({"/study/s.csv": b"path,label\nclips/a.wav,x\n", "/study/clips/a.wav": b"x"})
    for cohort in (
        sheet("path,label\nmemory://study/clips/a.wav,x"),
        read_cohort("memory://study/s.csv"),
        read_cohort("memory://study"),
    ):
        assert cells(cohort, "path", "recording", "label", "problem") == [["memory://study/clips/a.wav", "a", "x", ""]]


@pytest.mark.parametrize(
    ("files", "ids", "names", "patients"),
    [
        (["H002_L1", "H002_L2", "H007_L1"], ["H002", "H007"], None, ["H002", "H002", "H007"]),
        (["H002L1", "H002L2", "H007L1"], ["h002", "h007"], "{patient}{site}", ["h002", "h002", "h007"]),
        (["007_2", "007_7", "12_7"], ["7.0", "12"], None, ["007", "007", "12"]),
        (["P07_a", "P07_b", "P12_a"], ["7", "12"], "{patient}_*", ["7", "7", "12"]),
        (["x AB-1 (1)", "x AB-1 (2)", "x AB-10 (1)"], ["AB-1", "AB-10"], None, ["AB-1", "AB-1", "AB-10"]),
        (["P_01_L", "P_01_R", "P_02_L"], ["P_01", "P_02"], "{patient}_{site}", ["P_01", "P_01", "P_02"]),
        (["1_L", "1_R", "2_L"], ["P1", "P2"], "{patient}_{site}", ["P1", "P1", "P2"]),
        (["a_b_1", "c_1", "d_2"], ["1", "2"], None, ["1", "1", "2"]),
        (["1/1", "1/2", "2/1"], ["1", "2"], "{patient}/*", ["1", "1", "2"]),
        (["ann/left", "ann/right", "bob/left"], ["Ann", "Bob"], None, ["Ann", "Ann", "Bob"]),
    ],
)
def test_a_labels_sheet_finds_its_patients(tree, files, ids, names, patients):
    root = tree(
        *(f"audio/{name}.wav" for name in files), {"l.csv": f"Subject,Diagnosis,Age\n{ids[1]},y,9\n{ids[0]},x,5"}
    )
    for cohort in (read_cohort(root / "audio", labels=root / "l.csv", names=names), read_cohort(root, names=names)):
        assert cells(cohort, "patient", "diagnosis", "age") == [
            list(row) for row in zip(patients, "xxy", [5, 5, 9], strict=True)
        ]
        assert cohort.has_patients and cohort.labels == ("diagnosis",)


def test_a_labels_sheet_that_does_not_fit_whole(tree):
    root = tree("P1_L1.wav", "P2_L1.wav", "P2_R1.wav", "P3_L1.wav", {"labels.csv": "P1,x\nP3,y\nP9,y"})
    cohort = read_cohort(root)
    assert cells(cohort, "patient", "site", "column 2") == [
        ["P1", "L1", "x"],
        ["P2", "L1", ""],
        ["P2", "R1", ""],
        ["P3", "L1", "y"],
    ]
    assert said(cohort, "no row for 1 patient: P2") and said(cohort, "without recordings: P9")
    tree({"labels.csv": "patient,site,finding\nP2,R1,w\nP2,L1,n"})
    assert cells(read_cohort(root), "finding") == ["", "n", "w", ""]
    tree({"labels.csv": "patient,diagnosis\nP1,x\nP2,y\nP1,z"})
    with pytest.raises(SheetError, match=r"'x' in labels\.csv row 2 and 'z' in labels\.csv row 4"):
        read_cohort(root)
    tree({"labels.csv": "patient,diagnosis\nQ8,x"})
    with pytest.raises(SheetError, match="--names"):
        read_cohort(root, labels=root / "labels.csv")
    assert said(read_cohort(root), "labels.csv was not used")


@pytest.mark.parametrize("first", ["No", "Patient Name"])
def test_the_column_that_fits_the_files_is_the_patient(tree, first):
    rows = "1,P2,b\n2,P1,a" if first == "No" else "Aa,P2,b\nBb,P1,a"
    root = tree("P1_1.wav", "P1_2.wav", "P2_1.wav", {"labels.csv": f"{first},Kode,Group\n{rows}"})
    assert cells(read_cohort(root), "patient", "Group") == [["P1", "a"], ["P1", "a"], ["P2", "b"]]


def test_one_column_of_names_with_commas(sheet):
    assert cells(sheet("path\na,1.wav\nb,2.wav", "a,1.wav", "b,2.wav"), "recording", "problem") == [
        ["a,1", ""],
        ["b,2", ""],
    ]


def test_a_hospital_does_not_replace_the_place_on_the_chest(tree):
    cohort = read_cohort(tree("1_L1.wav", "2_R1.wav", {"labels.csv": "id,site,y\n1,North,a\n2,South,b"}))
    assert cells(cohort, "site", "sheet_site") == [["L1", "North"], ["R1", "South"]]


def test_labels_by_file_keep_what_the_folder_gave(tree):
    root = tree(
        "audio/7_L.wav", "audio/8_L.wav", {"audio/7_L.txt": "1\t2\tW", "l.csv": "file,quality\n7_L,good\n9_L,bad"}
    )
    cohort = read_cohort(root / "audio", labels=root / "l.csv", names="{patient}_{site}")
    assert cells(cohort, "patient", "sound", "quality") == [["7", "W", "good"], ["8", "", ""]]
    assert said(cohort, "1 row of l.csv matched no recording")


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("{patient}-{site}", "fits none"),
        ("{patient", "stray"),
        ("patient_site", "in braces"),
        ("{pateint}_*", "Did you mean"),
    ],
)
def test_wrong_patterns(tree, names, message):
    with pytest.raises(InputError, match=message):
        read_cohort(tree("1_L.wav"), names=names)


WARD = 'path,patient,age,sex,Pack years,diagnosis\na.wav,007,4,F,0,CAS & DAS\nb.wav,8,50,M,30,"x, y"\nc.wav,9,,M,5,'


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        (["age>=5"], "b"), (["age < 4,5"], "a"), (["sex=male", "pack_years>9"], "b"), (["sex == 'M' and age>1"], "b"),
        (["diagnosis=cas & das"], "a"), (["diagnosis=x, y"], "b"), (["diagnosis!="], "ab"), (["diagnosis~das"], "a"),
        (["patient=7,9"], "ac"), (["patient not in [8, 9]"], "a"), (["age=50"], "b"), (["diagnosis=CAS*"], "a"),
    ],
)  # fmt: skip
def test_where(sheet, where, kept):
    assert cells(read_cohort(sheet(WARD), where=where), "recording") == list(kept)


@pytest.mark.parametrize(
    ("where", "message"),
    [("age", "in quotes"), ("agee>1", "Did you mean 'age'"), ("age>old", "not a number"), ("age>99", "No row is left")],
)
def test_wrong_conditions(sheet, where, message):
    with pytest.raises(InputError, match=message):
        sheet(WARD, where=[where])
