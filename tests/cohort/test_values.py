"""Headers and values mean what people mean by them."""

import pytest

from stetho.cohort.label_kinds import grade_order, kind_of, normal_among
from stetho.cohort.read import read_cohort, without_codes


@pytest.fixture
def read(tree):
    """Read a sheet that has a file for each of `rows`, and the given other headers."""

    def read(headers, *rows):
        lines = [f"{n}.wav;{row}" for n, row in enumerate(rows)]
        root = tree(*(f"{n}.wav" for n in range(len(rows))), {"s.csv": "\n".join([f"path;{headers}", *lines])})
        return read_cohort(root / "s.csv")

    return read


def warned(cohort, text):
    return any(note.startswith("Warning") and text in note for note in cohort.notes)


@pytest.mark.parametrize(
    ("header", "cells", "column", "values"),
    [
        ("Age (yr)", ["4", "5,5"], "age", [4, 5.5]),
        ("age_at_visit", ["4", "5"], "age", [4, 5]),
        ("PatientAge", ["4", "5"], "age", [4, 5]),
        ("Age [mo]", ["6", "18"], "age", [0.5, 1.5]),
        ("Age at enrolment (months)", ["6", "18"], "age", [0.5, 1.5]),
        ("Alter (Jahre)", ["4", "5"], "age", [4, 5]),
        ("Sex at birth", ["Female", "m"], "sex", ["F", "M"]),
        ("Sexo", ["H", "M"], "sex", ["M", "F"]),
        ("Sexe", ["H", "F"], "sex", ["M", "F"]),
        ("Gender (1=M, 2=F)", ["1", "2"], "sex", ["M", "F"]),
        ("sex (1 = female)", ["1", "0"], "sex", ["F", "M"]),
        ("male", ["1", "0"], "sex", ["M", "F"]),
        ("Subject ID (anon.)", ["a", "a"], "patient", ["a", "a"]),
        ("Start (s);End (s)", ["0,5;1", "1;2"], "start_s", [0.5, 1]),
        ("onset [ms];offset [ms]", ["500;1000", "1000;2000"], "end_s", [1, 2]),
        ("start;end", ["0 days;0 days 00:00:01.500000", "0 days 00:00:01.5;PT2.8S"], "end_s", [1.5, 2.8]),
        ("y", ["a", "-", "–", "N/A", "missing", "None"], "y", ["a", "", "", "", "", "None"]),
        ("y", ["+", "-", "NA"], "y", ["+", "-", ""]),
        ("y", ["No", "Yes", "N", "y", "0"], "y", ["No", "Yes", "No", "Yes", "No"]),
    ],
)
def test_headers_and_cells(read, header, cells, column, values):
    assert read(header, *cells).table[column].tolist() == values


@pytest.mark.parametrize(
    ("header", "cells", "named"),
    [
        ("Age at visit", ["child", "5"], "Age at visit"),
        ("Sex at birth", ["1", "2"], "Sex at birth"),
        ("sex", ["V", "M"], "'V' and 'M'"),
        ("DOB", ["2001-01-01", "2002-01-01"], "DOB"),
        ("start;end", ["soon;late", "a;b"], "'start'"),
        ("Start (frames);End (frames)", ["10;900", "20;800"], "Start (frames)"),
        ("from;to", ["1;2", "2;3"], "'from'"),
    ],
)
def test_what_cannot_be_read_is_named(read, header, cells, named):
    assert warned(read(header, *cells), named)


def test_another_age_is_a_label(read):
    cohort = read("Age at onset;Mother's age", "3;30", "4;31")
    assert cohort.table["age"].isna().all() and len(cohort.labels) == 2


@pytest.mark.parametrize(("cells", "code"), [(["a", "b", "Unknown"], "Unknown"), (["0", "4", "2", "999"], 999)])
def test_a_setting_decides_on_a_doubtful_code(read, cells, code):
    cohort = read("y", *cells)
    assert cohort.table["y"].tolist() == cells and warned(cohort, f"missing=[{code}]")
    decided = without_codes(cohort, [str(code).lower()])
    assert decided.table["y"].tolist() == [*cells[:-1], ""] and not warned(decided, "missing=")


def test_a_total_under_the_files_is_no_recording(tree):
    cohort = read_cohort(
        tree("a.wav", "b.wav", {"s.csv": "path,patient,age\na.wav,1,70\nb.wav,2,80\nTotal,3,150"}) / "s.csv"
    )
    assert (len(cohort.table), cohort.labels) == (2, ())


def test_bookkeeping_is_no_label(tree):
    sheet = "S.No,record_id,y,Total,redcap_data_access_group,form_complete\n1,P1,a,3,n,2\n2,P2,b,4,s,0\n,Total,,7,,"
    cohort = read_cohort(tree("P1.wav", "P2.wav", {"labels.csv": sheet}))
    assert (cohort.labels, cohort.bookkeeping) == (("y",), ("Total", "redcap_data_access_group", "form_complete"))
    assert not warned(cohort, "Total")


@pytest.mark.parametrize(
    ("header", "classes", "normal"),
    [
        ("sound", "No wheeze|Wheeze", "No wheeze"), ("finding", "Clear|Crackles", "Clear"),
        ("murmur", "Absent|Present|Unknown", "Absent"), ("asthma", "Unchecked|Checked", "Unchecked"),
        ("y", "wheeze absent|wheeze present", "wheeze absent"), ("y", "Normal|Not normal", "Normal"),
        ("y", "no breath sounds|wheeze", None), ("y", "no wheeze, crackles|wheeze", None), ("sex", "F|M", None),
        ("normal", "0|1", "1"), ("Healthy?", "N|Y", "Y"), ("isNormal", "False|True", "True"),
        ("healthy_control", "no|yes", "yes"), ("no_finding", "0|1", "1"), ("abnormal", "0|1", "0"),
        ("normal", "normal|abnormal", "normal"), ("Normal/Abnormal", "Abnormal|Normal", "Normal"),
        ("Group (1=healthy, 0=COPD)", "0|1", "1"), ("Wheeze (1=yes, 2=no)", "1|2", "2"),
        ("Diagnosis (choice=Healthy)", "Checked|Unchecked", "Checked"), ("Normal (1=yes)", "0|1", "1"),
    ],
)  # fmt: skip
def test_which_class_is_normal(header, classes, normal):
    assert normal_among(classes.split("|"), header) == normal


@pytest.mark.parametrize(
    ("header", "values", "kind"),
    [
        ("y", "I|II|III|IV", "grades"), ("y", "Healthy|GOLD 1|GOLD 2", "grades"), ("y", "I/VI|II/VI|III/VI", "grades"),
        ("y", "none|mild asthma|moderate asthma|severe asthma", "grades"), ("y", "-|+|++", "grades"),
        ("mMRC", "0|1|2", "grades"), ("y", "1|2|3", "classes"), ("y", "type 1|type 2|type 3", "classes"),
        ("FEV1", "1.8|2,31|3 L", "number"), ("FEV1 %", "45|67|80", "number"),
    ],
)  # fmt: skip
def test_classes_grades_and_numbers(header, values, kind):
    values = values.split("|")
    assert kind_of(values, header) == kind
    assert kind != "grades" or grade_order(sorted(values, reverse=True)) == tuple(values)
