"""Missing codes, yes and no, ids, and what is only bookkeeping."""

import pandas as pd
import pytest

from stetho.errors import SheetError
from stetho.tables.bookkeeping import bookkeeping_columns, summary_rows
from stetho.tables.codes import doubtful_codes, empty_codes, yes_no_spellings
from stetho.tables.ids import read_ids
from stetho.tables.read import read_sheet


def sheet_of(**columns):
    return read_sheet(pd.DataFrame({name: cells.split("|") for name, cells in columns.items()}), name="a.csv")


def test_empty_codes():
    gaps = ["", "-", "—", "---", ".", "?", "NA", "n/a", "N.A.", "#N/A", "#DIV/0!", "NaN", "NULL", "Not recorded"]
    assert empty_codes([*gaps, "None", "no", "0", "N", "unknown", "nad"]) == set(gaps)
    assert empty_codes(["-", "+", "++"]) == {""}


@pytest.mark.parametrize(
    ("cells", "doubtful"),
    [
        ("0 1 2 3 4 999 -999 99 9 -1 -9 88", "999 -999 99 9 -1 -9 88"),
        ("1 2 3 4 5 6 7 8 9 99", "99"),
        ("0 1 9 999.0", "9 999.0"),
        ("12 45 71 88 99 999 -99", "999 -99"),
        ("-1 0 1", ""),
        ("-1 1", ""),
        ("-12 -9 -3 4", ""),
        ("2 4 9", ""),
        ("10 35 60 99", ""),
        ("200 650 999 1400", ""),
        ("Asthma Healthy Unknown UNK 999", "Unknown UNK 999"),
    ],
)
def test_doubtful_codes(cells, doubtful):
    assert doubtful_codes(cells.split()) == doubtful.split()


@pytest.mark.parametrize(
    ("cells", "kept"),
    [
        ("No Yes N Y n TRUE 0 1.0", "No TRUE"),
        ("ja Nein j unknown -", "ja Nein"),
        ("+ -", "+ -"),
        ("y n Yes unsure", "Yes n"),
        ("F M", ""),
        ("N F", ""),
        ("N W C", ""),
        ("0 1 2", ""),
    ],
)
def test_yes_and_no(cells, kept):
    assert set(yes_no_spellings(cells.split()).values()) == set(kept.split())


@pytest.mark.parametrize(
    ("cells", "ids"),
    [
        ("101.0|102.00|103,0|NA", "101|102|103|"),
        ("999|1,000|1.001|1 002|1,003.00", "999|1000|1001|1002|1003"),
        ("99999|1e+05|1.23456789012E+11", "99999|100000|123456789012"),
        ("1.09|1.1|1.11|2.01", "1.09|1.10|1.11|2.01"),
        ("1.001|1.01|2.001", "1.001|1.010|2.001"),
        *((same, same) for same in ("007|7|12E3|1-2", "MAR-12|ABC-12", "1.1|1.9|1.10|1.11", "2024-02-01|2024-02-02")),
        ("1234567890123456|1234567890123450", "1234567890123456|1234567890123450"),
    ],
)
def test_ids_survive(cells, ids):
    assert read_ids(sheet_of(id=cells, x=cells + "x"), "id").tolist() == ids.split("|")


@pytest.mark.parametrize(
    "cells",
    [
        "7|1.23456E+11",
        "7|1,23457E+11",
        "7|1.23456789012346e+17",
        "7|123456789012345000|123456789012346000",
        "1-32|02-Jan",
        "13-40|2024-03-12",
        "1.9|1.1|1.11",
    ],
)
def test_ids_that_lost_digits_are_refused(cells):
    with pytest.raises(SheetError, match=r"a.csv row 1 has the id .* digits are lost. Format the column as Text"):
        read_ids(sheet_of(id=cells), "id")


def test_bookkeeping_columns():
    own = {"Unnamed: 0": "2|0|1", "S.No": "1|2|3", "id": "1|2|3", "redcap_event_name": "a|a|b", "Complete?": "0|2|2"}
    own |= {"exam_timestamp": "a|b|c", "Total score": "1|2|2", "Mean": "1|2|2", "Consensus": "a|a|b", "_uuid": "a|b|c"}
    data = {"record_id": "1|2|3", "file": "a|b|c", "x": "5|1|3", "no": "1|1|0", "mfcc_mean": "1|2|3", "A": "1|2|3"}
    assert list(bookkeeping_columns(sheet_of(**own, **data))) == list(own)
    assert not bookkeeping_columns(sheet_of(id="1|2|3", therapy_complete="0|1|1", total_lung_capacity="4|5|6"))


@pytest.mark.parametrize(
    ("names", "summaries"),
    [("P1|Subtotal|P2|Mean (SD)|Max", "Subtotal|Mean (SD)|Max"), ("Eva|Min|Max", ""), ("r1|r2|SD", "SD")],
)
def test_summary_rows(names, summaries):
    sheet = sheet_of(name=names)
    assert "|".join(sheet.table["name"][summary_rows(sheet, "name")]) == summaries
