"""Visits are found in sheets, folders and names, and put in order."""

import pandas as pd
import pytest

from stetho.cohort.read import read_cohort
from stetho.cohort.task import Task, find_target
from stetho.cohort.units import find_units
from stetho.cohort.visits import order_visits


@pytest.mark.parametrize(
    "order",
    [
        "pre|post", "Before|After", "preop|postop", "pre-BD|post-BD", "V1|V2|V10", "T0|T1", "first|second|third",
        "Screening|Baseline|Day 3|Week 2|3 months|1 year|End of study", "baseline|follow-up 1|follow-up 2",
        "enrolment_arm_1|visit_1_arm_1|visit_2_arm_1", "V1 pre|V1 post|V2 pre|V2 post", "Day -1|Day 0|Day 7",
        "pre|post 15 min|post 1 h", "admission|discharge|follow up", "exacerbation|recovery", "I|II|IV",
        "2023-12-30|2024-01-02|2024-02-01", "02.03.2024|01.04.2024", "03/20/2024|04/01/2024", "20240301|20240415",
    ],
)  # fmt: skip
def test_the_order(order):
    visits = tuple(order.split("|"))
    assert order_visits(reversed(visits)) == order_visits(sorted(visits)) == visits


@pytest.mark.parametrize(
    ("name", "spelled", "visits"),
    [
        ("P{p}/{v}/L1", ("pre", "post"), ("pre", "post")),
        ("{v}/P{p}/L1", ("Baseline", "Week 4"), ("Baseline", "Week 4")),
        ("P{p}_{v}_L1", ("V2", "V10"), ("V2", "V10")),
        ("P{p}_L1_{v}", ("preBD", "postBD"), ("prebd", "postbd")),
        ("P{p}/2024-0{v}-0{p}/L1", ("3", "4"), ("1", "2")),
        ("P{p}_{v}", ("L1", "R1"), ()),
        ("P{p}_{v}", ("t1", "t2"), ()),
        ("P{p}_{v}", ("prepared", "posterior"), ()),
    ],
)
def test_visits_in_folders_and_names(tree, name, spelled, visits):
    truth = {f"{name.format(p=p, v=v)}.wav": k for p in (1, 2, 3) for k, v in enumerate(spelled)}
    root = tree(dict.fromkeys(truth, ""))
    cohort = read_cohort(root, labels=pd.DataFrame({"patient": ["P1", "P2", "P3"], "arm": list("aba")}))
    assert (cohort.visits, cohort.outcomes, "visit" in cohort.table) == (visits, ("arm",), bool(visits))
    for path, visit in cohort.table[["path", "visit"]].to_numpy() if visits else ():
        assert visit == visits[truth[path.removeprefix(f"{root}/")]]


@pytest.mark.parametrize(
    ("columns", "visits"),
    [
        ({"visit": ["post", "pre", "pre", "post"]}, ("pre", "post")),
        ({"Time point": ["2", "1", "1", "2"]}, ("1", "2")),
        ({"bronchodilator": ["after", "before", "before", "after"]}, ("before", "after")),
        ({"Date": ["2024-05-01", "2024-03-09", "2024-06-02", "2024-07-01"]}, ("1", "2")),
        ({"Session": ["exacerbation", "stable", "stable", "exacerbation"],
          "date": ["2024-05-01", "2024-03-09", "2024-06-02", "2024-07-01"]}, ("stable", "exacerbation")),
    ],
)  # fmt: skip
def test_visits_in_a_sheet_split_a_patient(tree, monkeypatch, columns, visits):
    monkeypatch.chdir(tree({f"{name}.wav": "" for name in "abcd"}))
    cohort = read_cohort(pd.DataFrame({"path": [f"{name}.wav" for name in "abcd"], "patient": list("1122"), **columns}))
    first, last = visits
    assert (cohort.visits, cohort.table["visit"].tolist()) == (visits, [last, first, first, last])
    units, members = find_units(cohort, Task("t", find_target(cohort, "visit"), "patient"), by_visit=True)
    assert (units["patient"].tolist(), units["label"].tolist()) == (list("1122"), [last, first, first, last])
    assert members["unit"].tolist() == [0, 1, 2, 3]
    assert len(find_units(cohort, Task("t", "", "patient"), labelled=False)[0]) == 2
    assert read_cohort(cohort, where=f"visit={last}").visits == (last,)
