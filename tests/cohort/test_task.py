import numpy as np
import pandas as pd
import pytest

from stetho.cohort.table import Cohort
from stetho.cohort.task import Task, resolve_task
from stetho.cohort.units import find_units
from stetho.errors import SettingsError, SheetError
from stetho.settings import load_settings


def cohort(patients, recordings, is_event=False, **labels):
    table = pd.DataFrame({"patient": list(patients), "recording": list(recordings), **labels})
    texts = dict.fromkeys(("site", "device", "sex", "split", "problem"), "")
    origin = [f"row {number + 2}" for number in table.index]
    numbers = dict.fromkeys(("start_s", "end_s", "age"), np.nan)
    table = table.assign(path=table["recording"], is_event=is_event, origin=origin, **texts, **numbers)
    return Cohort(table, tuple(labels), "sheet", True)


def task_of(source, *overrides, target=None):
    return resolve_task(source, load_settings(overrides)["task"], target)


def test_obstructive_takes_any_diagnosis_that_names_asthma_or_copd():
    names = [
        "Control Group",
        "N",
        "asthma and lung fibrosis",
        "Heart Failure + COPD",
        "COPD4",
        "pneumonia",
        "non-asthma",
        "",
    ]
    source = cohort("abcdefgh", "abcdefgh", diagnosis=names)
    assert list(task_of(source, "task=obstructive").label(source.table["diagnosis"])) == [
        *["Healthy"] * 2, *["Obstructive"] * 3, *[""] * 3
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("[a,b]", ["A", "b", ""]),
        ("{a:X,b:X}", ["X", "X", "c d"]),
        ("{b:null}", ["A", "", "c d"]),
        ("{X:[a,'c d']}", ["X", "b", "X"]),
    ],
)
def test_classes_are_kept_merged_and_dropped(setting, expected):
    source = cohort("123", "123", sound=["A", "b", "c d"])
    assert (
        list(task_of(source, "task=abnormal_event", f"task.classes={setting}").label(source.table["sound"])) == expected
    )


@pytest.mark.parametrize(
    ("values", "is_event", "unit"),
    [("aaabbb", False, "patient"), ("aabbbb", False, "recording"), ("abbbbb", True, "event")],
)
def test_the_unit_follows_from_where_the_label_varies(values, is_event, unit):
    assert task_of(cohort("pppqqq", "112334", is_event, grade=list(values))).unit == unit


@pytest.mark.parametrize(
    ("classes", "normal"),
    [
        (["Asthma", "Healthy controls"], "Healthy controls"),
        (["abnormal", "NORMAL"], "NORMAL"),
        (["no_snoring", "snoring"], "no_snoring"),
        (["COPD0", "COPD4"], None),
        (["normal", "control", "ill"], None),
    ],
)
def test_the_normal_class_is_found_by_name(classes, normal):
    assert Task("t", "x", "event").normal_class(classes) == normal


def test_mistakes_are_named():
    source = cohort("ab", "ab", smoker=["y", "n"], grade=["mild", "severe"])
    with pytest.raises(SheetError, match=r"smoker, grade.*--target"):
        task_of(source)
    with pytest.raises(SheetError, match="Did you mean 'grade'"):
        task_of(source, target="grad")
    with pytest.raises(SettingsError, match="Did you mean 'severe'"):
        task_of(source, "task.classes=[mild,sever]", target="Grade")


def test_a_patient_with_two_diagnoses_is_refused_naming_the_rows():
    source = cohort("ppq", "123", diagnosis=["Asthma", "COPD", "Healthy"])
    with pytest.raises(SheetError, match=r"'Asthma' \(row 2\) and 'COPD' \(row 3\)"):
        find_units(source, task_of(source))


def test_a_label_on_one_row_serves_the_patient():
    source = cohort("ppq", "123", diagnosis=["", "COPD", ""])
    units, members = find_units(source, task_of(source))
    assert (list(units["label"]), list(units["recording"]), list(members["unit"])) == (
        ["COPD", ""],
        ["", "3"],
        [0, 0, 1],
    )
