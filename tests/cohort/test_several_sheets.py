"""Several sheets of labels, what in them is no data, and which side of a yes or no is well."""

import json

import pandas as pd
import pytest

from stetho.cohort.read import read_cohort
from stetho.cohort.task import resolve_task
from stetho.errors import SheetError

AUTO = {"name": "auto", "target": None, "unit": None, "classes": None, "normal": None}


@pytest.fixture
def read(tree):
    def read(*sheets, names=("P1_a", "P2_a")):
        root = tree({f"rec/{name}.wav": "" for name in names}, {f"s{n}.csv": text for n, text in enumerate(sheets, 1)})
        return read_cohort(root / "rec", labels=[root / f"s{n + 1}.csv" for n in range(len(sheets))])

    return read


def cells(cohort, *columns):
    return cohort.table[list(columns)].to_numpy().tolist()


def test_sheets_are_joined_or_stacked(read):
    cohort = read("MRN,crp\n72,9", "patient,MRN,y\nP1,71,a", "Patient;MRN;Y\nP2;72;b", "file,quality\nP1_a.wav,good")
    assert cells(cohort, "patient", "y", "crp", "quality") == [["P1", "a", "", "good"], ["P2", "b", "9", ""]]


def test_a_conflict_is_named(read):
    cohort = read("patient,y,age\nP1,a,5\nP2,b,6", "patient,y,z\nP1,a,1\nP2,c,2")
    assert cells(cohort, "y", "sheet_y") == [["a", "a"], ["b", "c"]]
    assert any("Warning: s2.csv has 'c' as the y of P2_a.wav, where s1.csv has 'b'" in note for note in cohort.notes)
    with pytest.raises(SheetError, match=r"'b' in s1\.csv row 3 and 'c' in s2\.csv row 2"):
        read("patient,y\nP1,a\nP2,b", "patient,y\nP2,c")


def test_each_sheet_must_fit(read):
    with pytest.raises(SheetError, match=r"s2\.csv"):
        read("patient,y\nP1,a\nP2,b", "patient,z\nQ8,c")


def test_a_list_of_dataframes(tree):
    frames = [pd.DataFrame({"patient": ["P1", "P2"], name: ["a", "b"]}) for name in "yz"]
    assert read_cohort(tree({"P1_a.wav": "", "P2_a.wav": ""}), labels=frames).labels == ("y", "z")


@pytest.mark.parametrize(
    ("header", "rows", "wheezes"),
    [
        ("date,f___wheeze,f___crackle,exam_complete", ["d,1,0,2", "d,0,0,2", ",0,0,0"], ["1", "0", ""]),
        ("age,f___wheeze,exam_complete", ["5,1,2", "6,0,1", "7,0,0"], ["1", "0", ""]),
        ("date,f___wheeze,exam_complete", ["d,1,0", "d,0,0", ",0,0"], ["1", "0", ""]),
        ("date,f___wheeze", ["d,1", "d,0", ",0"], ["1", "0", ""]),
        ("F (choice=Wheeze),Complete?", ["Checked,Complete", "Unchecked,Complete", "Unchecked,Incomplete"],
         ["Checked", "Unchecked", ""]),
        ("remark,f___wheeze,exam_complete", [",1,0", ",0,0", "x,0,0"], ["1", "0", "0"]),
    ],
)  # fmt: skip
def test_a_form_that_nobody_filled_in(read, header, rows, wheezes):
    lines = [f"record_id,{header}", *(f"P{n},{row}" for n, row in enumerate(rows))]
    cohort = read("\n".join(lines), names=["P0_a", "P1_a", "P2_a"])
    assert cohort.table[next(name for name in cohort.labels if "heeze" in name)].tolist() == wheezes
    assert any("not filled in" in note for note in cohort.notes) == ("" in wheezes)


def test_paths_of_sources_are_no_labels(read, tree):
    cohort = read("patient,y,from\nP1,a,C:\\lab\\1\nP2,b,C:\\lab\\2")
    assert (cohort.labels, cohort.bookkeeping) == (("y",), ("from",))
    marked = read_cohort(tree("m/r.wav", {"m/r.csv": "start,stop,source_file\n0.2,1,/lab/raw/r.wav"}) / "m")
    assert cells(marked, "start_s", "end_s") == [[0.2, 1]] and not any(marked.table.get("sound", ()))


@pytest.mark.parametrize(
    ("columns", "normal"),
    [
        ({"N": "11100000", "AS": "00011100", "MR": "00000111"}, "1"),
        ({"flag": "11100000", "AS": "00011100", "MR": "00000111"}, "1"),
        ({"H": "11100000", "AS": "00011100", "MR": "00000011"}, "1"),
        ({"group": "11100000", "diagnosis": ["Healthy"] * 3 + ["COPD"] * 5}, "1"),
        ({"HC": "11100000"}, "1"),
        ({"AS": "11100000", "AR": "00011100", "MR": "00000011"}, "0"),
        ({"N": "11100000", "diagnosis": ["Cancer"] * 3 + ["Healthy"] * 5}, "0"),
        ({"wheeze": "11100000", "AS": "00011100", "MR": "00000111"}, "0"),
    ],
)
def test_which_side_is_well(tree, columns, normal):
    target, ids = next(iter(columns)), [f"P{n}" for n in range(8)]
    sheet = pd.DataFrame({"patient": ids} | {name: list(values) for name, values in columns.items()})
    cohort = read_cohort(tree({f"{name}_a.wav": "" for name in ids}), labels=sheet)
    assert resolve_task(cohort, AUTO, target).normal_class(["0", "1"]) == normal
    assert any("task.normal=0" in note for note in cohort.notes) == (normal == "1")
    assert resolve_task(cohort, AUTO | {"normal": 0}, target).normal_class(["0", "1"]) == "0"
    merged = resolve_task(cohort, AUTO | {"classes": {"<normal>": "Well", "*": "Ill"}}, target)
    assert merged.label(pd.Series([normal])).tolist() == ["Well"]


def test_the_option_is_repeated(tree, cli):
    root = tree("rec/P1_a.wav", "rec/P2_a.wav", {"a.csv": "patient,y\nP1,a\nP2,b", "b.csv": "patient,age\nP1,5\nP2,7"})
    found = json.loads(
        cli("inspect", root / "rec", "--labels", root / "a.csv", "--labels", root / "b.csv", "--json").out
    )
    assert (list(found["labels"]), found["age_years"]["max"], found["next"].count("--labels")) == (["y"], 7, 2)
