"""Each recording gets its own patient's, visit's and side's row, or the sheet is refused."""

import json
import re

import pandas as pd
import pytest

from stetho.cohort.pseudonyms import Pseudonyms
from stetho.cohort.read import read_cohort, with_remembered_names
from stetho.cohort.reading import Reading
from stetho.errors import SheetError


@pytest.fixture
def read(tree):
    """Read empty recordings, given by their names, with a sheet given as text."""

    def read(names, sheet=None, *, pattern=None, **options):
        root = tree({f"rec/{name}.wav": "" for name in names}, {"s.csv": sheet or ""})
        return read_cohort(root / "rec", labels=root / "s.csv" if sheet else None, names=pattern, **options)

    return read


def by_name(cohort, *columns):
    rows = cohort.table[["path", *columns]].to_numpy().tolist()
    return {path.split("/rec/")[1][:-4]: rest[0] if len(rest) == 1 else tuple(rest) for path, *rest in rows}


def said(cohort, *parts):
    return any(all(part in note for part in parts) for note in cohort.notes)


def patients_sheet(ids, header="pid"):
    return f"{header},diagnosis\n" + "".join(f"{n},d{n}\n" for n in ids)


@pytest.mark.parametrize(
    ("name", "patients", "takes", "listed"),
    [
        ("{p}-{t}", range(11, 19), lambda p: 20, range(11, 21)),
        ("{t}-{p}", range(11, 19), lambda p: 20, range(11, 21)),
        ("{p}-{t}", [3, 4, 8, 9, 15, 22, 30], lambda p: 41 - p, range(1, 41)),
        ("{t}_{p}", range(1, 21), lambda p: 3, range(1, 21)),
        ("P{p}_{t}", range(1, 5), lambda p: 20, range(1, 21)),
        ("{p}_take{t}", range(1, 5), lambda p: 20, range(1, 21)),
        ("{p} ({t})", range(1, 9), lambda p: 10, range(1, 11)),
        ("{p}_L{t}", range(1, 4), lambda p: 6, range(1, 31)),
        ("2024-03-{t:02}/{p}/left", range(1, 9), lambda p: 8, range(1, 9)),
        ("2024/03/{t:02}/{p}/1", range(1, 7), lambda p: 6, range(1, 7)),
        ("{p}_2024-03-{t:02}_10-11-12", range(1, 13), lambda p: 12, range(1, 13)),
        ("202403{t:02}/P{p}_Smith/a", range(1, 5), lambda p: 2, range(1, 5)),
    ],
)
def test_a_take_or_a_day_is_not_the_patient(read, name, patients, takes, listed):
    truth = {name.format(p=p, t=t): (str(p), f"d{p}") for p in patients for t in range(1, takes(p) + 1)}
    assert by_name(read(truth, patients_sheet(listed)), "patient", "diagnosis") == truth


@pytest.mark.parametrize(("patients", "takes"), [(range(1, 11), 10), (range(3, 11), 20), (range(1, 9), 12)])
def test_two_readings_that_fit_are_refused_with_both_cures(read, patients, takes):
    truth = {f"{p}-{t}": f"d{p}" for p in patients for t in range(1, takes + 1)}
    sheet = patients_sheet(range(1, takes + 1))
    with pytest.raises(SheetError) as refusal:
        read(truth, sheet)
    assert set(re.findall("--names '(.*?)'", str(refusal.value))) == {"{patient}-*", "*-{patient}"}
    assert by_name(read(truth, sheet, pattern="{patient}-*"), "diagnosis") == truth


@pytest.mark.parametrize(
    "names",
    [
        [f"{p}_{t}" for p in range(101, 111) for t in (1, 2, 3)],
        [f"{p}_L{t}" for p in ("ann", "bob", "cy") for t in (1, 2, 3)],
        [f"{group}{n}" for group in "HC" for n in range(1, 11)],
        [f"{group}/{n}" for group in ("healthy", "ill") for n in range(1, 11)],
        [f"{p}_2024-03-{t:02}" for p in ("ann", "bob") for t in range(1, 21)],
        [str(n) for n in range(1, 61)],
    ],
    ids=["takes", "sites", "numbered by group", "numbered by class", "days", "serial numbers"],
)
def test_numbers_that_fit_by_chance_are_refused(read, names):
    with pytest.raises(SheetError, match="--names"):
        read(names, patients_sheet(range(1, 21)))


@pytest.mark.parametrize("header", ["rec", "Aufnahme", "sample code"])
def test_a_column_that_equals_the_names_beats_a_pattern(read, header):
    truth = {f"{a}-{b}": str((a + b) % 4 + 1) for a in range(1, 5) for b in range(1, 4)}
    sheet = f"patient,{header},y\n" + "".join(f"{patient},{name},x\n" for name, patient in truth.items())
    assert by_name(read(truth, sheet), "patient") == truth


@pytest.mark.parametrize(
    ("name", "header", "ours", "theirs", "pattern"),
    [
        ("P{p}_{k}", "visit", ("V1", "V2"), ("V1", "V2"), "{patient}_{visit}"),
        ("P{p}_{k}", "Visit no.", ("V1", "V2"), ("1", "2"), "{patient}_{visit}"),
        ("P{p}_{k}", "Time point", ("pre", "post"), ("Pre", "Post"), "{patient}_{visit}"),
        ("P{p}_{k}", "Side", ("L", "R"), ("left", "right"), "{patient}_{side}"),
        ("P{p}_{k}", "Side", ("L1", "R1"), ("Left", "Right"), "{patient}_{site}"),
        ("P{p}_{k}", "manoeuvre", ("quiet", "deep"), ("quiet", "deep"), "{patient}_{how}"),
        ("P{p}_{k}_L2", "visit", ("V1", "V2"), ("Visit 1", "Visit 2"), None),
        ("P{p}_L2_{k}", "visit", ("1", "2"), ("1", "2"), None),
        ("P{p}_{k}_1", "timepoint", ("T0", "T1"), ("T0", "T1"), None),
        ("P{p}_{k}", "side", ("L3", "R3"), ("left", "right"), None),
        ("P{p}_{k}", "location", ("LUL", "RLL"), ("left upper lobe", "right lower lobe"), None),
        ("P{p}_{k}", "date", ("20240301", "20240415"), ("2024-03-01", "2024-04-15"), None),
        ("P{p}/{k}/a", "Session", ("baseline", "follow-up"), ("Baseline", "Follow up"), None),
        ("{k}/P{p}", "condition", ("before", "after"), ("before", "after"), None),
        ("sub-{p:02}_ses-{k}", "session", ("01", "02"), ("ses-01", "ses-02"), None),
        ("P{p}/{k}", "file", ("left", "right"), ("left.wav", "right.wav"), None),
    ],
)
def test_every_key_that_both_sides_have_is_joined_on(read, name, header, ours, theirs, pattern):
    truth = {name.format(p=p, k=ours[k]): f"s{p}{k}" for p in range(1, 5) for k in (0, 1)}
    person = "sub-{:02}" if name.startswith("sub") else "P{}"
    rows = [f"{person.format(p)},{theirs[k]},s{p}{k}" for k in (1, 0) for p in range(1, 5)]
    cohort = read(truth, "\n".join([f"patient,{header},status", *rows]), pattern=pattern)
    assert by_name(cohort, "status") == truth
    assert (cohort.table["patient"].nunique(), cohort.outcomes) == (4, ("status",))


def test_a_visit_and_a_side_together(read):
    truth = {f"{p}_V{v}_{s}": f"{p}{v}{s}" for p in (1, 2, 3) for v in (1, 2) for s in "LR"}
    sheet = "id,visit,side,y\n" + "".join(f"{y[0]},{y[1]},{y[2]},{y}\n" for y in truth.values())
    assert by_name(read(truth, sheet), "y") == truth


def test_a_visit_without_a_row_gets_no_other_visit_s_label(read):
    cohort = read(["P1_V1", "P1_V2", "P2_V1"], "patient,visit,y\nP1,V1,a\nP2,V1,b", pattern="{patient}_{visit}")
    assert by_name(cohort, "visit", "y") == {"P1_V1": ("V1", "a"), "P1_V2": ("V2", ""), "P2_V1": ("V1", "b")}
    assert said(cohort, "Warning", "P1 V2")


@pytest.mark.parametrize(
    ("names", "pattern", "cure"),
    [(["P1_T0", "P1_T1"], "{patient}_{visit}", "Spell them alike"), (["P1_x", "P1_z"], None, "{patient}_{visit}"),
     ([f"P1_{a}_{b}" for a in (1, 2) for b in (1, 2)], None, "{patient}_\\*_{visit}")],
)  # fmt: skip
def test_visits_that_cannot_be_told_apart_are_refused(read, names, pattern, cure):
    with pytest.raises(SheetError, match=cure):
        read(names, "patient,visit,y\nP1,1,a\nP1,2,b", pattern=pattern)


def test_what_a_name_says_is_not_overwritten(read):
    sheet = "patient,site,age,group\nP1,L1,50,b\nP2,L1,40,b"
    cohort = read(["P1_L1_30_a", "P1_R1_30_a", "P2_R1_40_b"], sheet, pattern="{patient}_{site}_{age}_{group}")
    assert list(by_name(cohort, "site", "age", "group", "sheet_group").values()) == [
        ("L1", 30, "a", "b"), ("R1", 30, "a", "b"), ("R1", 40, "b", "b"),
    ]  # fmt: skip
    assert said(cohort, "Warning", "'b' as the group")


def test_ids_with_different_letters_are_not_one_number(read):
    with pytest.raises(SheetError, match="matches the recordings"):
        read(["P1_a", "S1_a", "P2_a"], patients_sheet([1, 2]), pattern="{patient}_*")


@pytest.mark.parametrize(
    "folder",
    ["2024-03-{d:02}", "202403{d:02}", "{d:02}.03.2024", "2024/03/{d:02}", "{d} March 2024", "202{d}", "day{d:02}"],
)
@pytest.mark.parametrize("patient", ["P0{}", "10{}"])
def test_ids_in_folders_below_dates(read, folder, patient):
    truth = {f"{folder.format(d=d)}/{patient.format(p)}/a": patient.format(p) for d in (1, 2) for p in (1, 2, 3)}
    assert by_name(read(truth), "patient") == truth


REDCAP = """record_id,redcap_event_name,redcap_repeat_instrument,redcap_repeat_instance,\
diagnosis,sex,status,drug,{}base_complete
1,enrolment_arm_1,,,COPD,F,,,{}2
1,visit_1_arm_1,,,,,stable,,{}
1,visit_1_arm_1,drugs,1,,,,x,{}
1,visit_1_arm_1,drugs,2,,,,y,{}
1,visit_1_arm_1,sound,1,,,,,{}
1,visit_2_arm_1,,,,,worse,,{}
1,visit_2_arm_1,sound,1,,,,,{}
2,enrolment_arm_1,,,Healthy,M,,,{}2
2,visit_1_arm_1,,,,,,,{}
2,visit_1_arm_1,sound,1,,,,,{}
2,visit_2_arm_1,,,,,stable,,{}
"""


@pytest.mark.parametrize("way", ["files", "cohort", "names", "found"])
def test_redcap_with_events_and_repeating_forms(read, tmp_path, way):
    truth = {
        "1_V1": ("1", "COPD", "F", "stable"),
        "1_V2": ("1", "COPD", "F", "worse"),
        "2_V1": ("2", "Healthy", "M", ""),
    }
    files = ["upload", "", "", "", "", "1_V1.wav", "", "1_V2.wav", "", "", "2_V1.wav", ""]
    sheet = REDCAP.format(*(f"{cell}," if way in ("files", "cohort") else "" for cell in files))
    cohort = read(truth, sheet, pattern="{patient}_{visit}" if way == "names" else None)
    cohort = read_cohort(tmp_path / "study/s.csv") if way == "cohort" else cohort
    assert by_name(cohort, "patient", "diagnosis", "sex", "status") == truth
    assert cohort.outcomes == ("diagnosis", "status", "drug") and "base_complete" in cohort.bookkeeping


@pytest.fixture
def book(tree):
    def book(names, sheets=(), **tables):
        root = tree({f"rec/{name}.wav": "" for name in names})
        with pd.ExcelWriter(root / "b.xlsx") as writer:
            for name, table in tables.items():
                pd.DataFrame(table).to_excel(writer, sheet_name=name, index=False)
        return read_cohort(root / "rec", labels=root / "b.xlsx", sheets=sheets)

    return book


def test_worksheets_are_joined_stacked_or_named(book):
    cohort = book(
        ["1_L1", "2_L1", "3_L1"],
        Summary={"group": ["a", "b", "c"], "n": [3, 2, 1]},
        Lab={"MRN": [73, 71], "crp": [5, 9]},
        North={"patient": [1, 2], "MRN": [71, 72], "diagnosis": ["x", "y"]},
        South={"Diagnosis": ["z"], "Patient": [3], "MRN": [73], "comment": ["ok"]},
        People={"Subject": [3, 2, 1], "age": [30, 20, 10]},
    )
    assert list(by_name(cohort, "patient", "diagnosis", "age", "crp", "worksheet").values()) == [
        ("1", "x", 10, "9", "North"), ("2", "y", 20, "", "North"), ("3", "z", 30, "5", "South"),
    ]  # fmt: skip
    assert said(cohort, "Warning", "'Summary'", "--sheet") and "n" not in cohort.table


def test_worksheets_that_disagree_are_refused_until_one_is_chosen(book):
    tables = {"Old": {"patient": ["P1", "P2"], "y": ["a", "b"]}, "New": {"patient": ["P1", "P2"], "y": ["a", "c"]}}
    with pytest.raises(SheetError, match="--sheet"):
        book(["P1_a", "P2_a"], **tables)
    assert by_name(book([], "New", **tables), "y") == {"P1_a": "a", "P2_a": "c"}


def test_a_worksheet_for_each_visit(book):
    tables = {f"Visit {v}": {"patient": ["P1", "P2"], "y": [f"a{v}", f"b{v}"]} for v in (1, 2)}
    truth = {"P1_V1": "a1", "P1_V2": "a2", "P2_V2": "b2"}
    assert by_name(book(truth, **tables), "y") == truth


def test_label_studio_with_two_annotators(read):
    rows = [("P1_a.wav", 1, "Wheeze"), ("P1_a.wav", 2, "Wheeze"), ("P2.wav", 1, "Normal"), ("P2.wav", 2, "Wheeze")]
    lines = [f"{n},{who},/data/upload/3/0a1b2c3d-{file},{n},2.5,{y}" for n, (file, who, y) in enumerate(rows)]
    cohort = read(["P1 (a)", "P2"], "\n".join(["annotation_id,annotator,audio,id,lead_time,choice", *lines]))
    assert (by_name(cohort, "choice"), len(cohort.table), cohort.labels) == (
        {"P1 (a)": "Wheeze", "P2": ""},
        2,
        ("choice",),
    )
    assert said(cohort, "disagree", "P2.wav", "stetho agree")


def test_a_column_of_files_for_each_site(read):
    cohort = read("abc", "patient,left,right,y\n1,a.wav,b.wav,p\n2,,c.wav,q")
    assert by_name(cohort, "patient", "y") == {"a": ("1", "p"), "b": ("1", "p"), "c": ("2", "q")}


@pytest.mark.parametrize("header", ["Additional ID", "previous_id", "Same as", "alt patient id"])
def test_a_second_id(read, header):
    cohort = read(
        [f"P{p}" for p in range(1, 7)], f"patient,{header},y\nP1,P3,a\nP2,no,a\nP3,,b\nP4,p-03,b\nP5,no,b\nP6,P9,a"
    )
    assert (cohort.same_person, cohort.outcomes) == (dict.fromkeys(["P1", "P3", "P4"], "P1"), ("y",))
    assert said(cohort, "3 ids", "P1, P3 and P4")


def test_codes_of_sessions_beside_the_patient(read):
    cohort = read([f"S{n}_L1" for n in range(4)], "MRN,code,y\n900,S0,a\n901,S1,a\n900,S2,b\n902,S3,b")
    assert cohort.same_person == {"S0": "S0", "S2": "S0"}


def test_the_reading_counts_what_each_condition_removed(read):
    cohort = read(["P1_L1", "P1_R1", "P2_L1", "P3_R1"], "id,age\nP1,9\nP2,3\nP3,9", where=["age>5", "site=R1"])
    assert [list(step.values()) for step in cohort.reading.excluded] == [["age>5", 1, 1], ["site=R1", 0, 1]]
    hidden = Pseudonyms("salt").cohort(read_cohort(cohort, where="patient!=P3")).reading
    assert [step["condition"] for step in hidden.excluded] == ["age>5", "site=R1", ""]


def test_dataframes(tree, monkeypatch):
    monkeypatch.chdir(tree("rec/a.wav", "rec/b.wav"))
    files = pd.DataFrame({"file": ["rec/a.wav", "b"], "subject": [1.0, 2.0]})
    cohort = read_cohort(files, labels=pd.DataFrame({"ill": [True, None]}, index=pd.Index([2, 1], name="patient")))
    assert by_name(cohort, "patient", "problem") == {"a": ("1", ""), "b": ("2", "")}
    assert cohort.table["ill"].str.lower().tolist() == ["", "true"]


@pytest.mark.parametrize(
    ("trained", "sheet", "new", "patients"),
    [
        (["H002_L1", "H003_R2"], "id,y\nH002,a\nH003,b", ["C17_L1", "C17_L2", "H9_L1"], ["C17", "C17", "H9"]),
        (["x_11-1", "y_12-1"], "id,y\n11,a\n12,b", ["w_7-1", "z_7-2", "z_8-1"], ["7", "7", "8"]),
        (["A-1", "A-1 b", "A-2_c"], "id,y\nA-1,a\nA-2,b", ["B-10", "B-10_2", "B-11 x"], ["B-10", "B-10", "B-11"]),
        (["P1_a", "P2_a"], "file,patient\nP1_a,P1\nP2_a,P2", ["P7_a", "P7_b"], ["P7", "P7"]),
        (["ann/1", "bob/1"], "id,y\nann,a\nbob,b", ["cy/1", "cy/2", "di/3"], ["cy", "cy", "di"]),
        (["P1_a", "P2_a"], "id,y\nP1,a\nP2,b", ["rec_1", "rec_2"], ["rec_1", "rec_2"]),
        (["101_a", "102_a"], "id,y\n101,a\n102,b", ["20240301_a", "20240301_b"], ["20240301_a", "20240301_b"]),
    ],
)
def test_a_reading_is_plain_data_that_reads_new_names_alike(read, tree, trained, sheet, new, patients):
    reading = read(trained, sheet).reading
    assert Reading.from_dict(json.loads(json.dumps(reading.to_dict()))) == reading
    cohort = read_cohort(tree({f"new/{name}.wav": "" for name in new}) / "new")
    cohort = with_remembered_names(cohort, json.loads(json.dumps(reading.for_model())))
    assert cohort.table["patient"].tolist() == patients
    assert said(cohort, "Warning", "named like") == (patients == new) != cohort.has_patients
