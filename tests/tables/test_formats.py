"""Each format of workbook, SPSS, DataFrames and Label Studio give the table that a person sees."""

import datetime
import io
import json
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt

from stetho.errors import SheetError
from stetho.tables.read import read_sheet, read_sheets

PEOPLE = pd.DataFrame(
    {"patient": ["P1", "Müller  2"], "age": [1.5, None], "seen": datetime.datetime(2024, 2, 1), "ill": [True, False]}
)
SEEN = [
    ["patient", "age", "seen", "ill"],
    ["P1", "1.5", "2024-02-01", "True"],
    ["Müller  2", "", "2024-02-01", "False"],
]
DIAGNOSES = pd.DataFrame({"patient": ["P1", "P2"], "diagnosis": ["Asthma", "Healthy"]})


def rows_of(sheet):
    return [list(sheet.table.columns), *sheet.table.to_numpy().tolist()]


def rezipped(path, change):
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for entry in old.namelist():
            new.writestr(entry, change(old.read(entry)))


def as_strict(xml):
    for part in (b"spreadsheetml", b"officeDocument", b"drawingml"):
        xml = xml.replace(b"schemas.openxmlformats.org/" + part + b"/2006", b"purl.oclc.org/ooxml/" + part)
    return xml.replace(b"<workbook ", b'<workbook conformance="strict" ')


def write_book(folder, kind, **frames):
    path = folder / f"book.{'xlsx' if kind == 'strict' else kind}"
    if kind == "xls":
        book, date = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD")
        for title, frame in frames.items():
            sheet = book.add_sheet(title)
            for r, row in enumerate([list(frame), *frame.to_numpy(object).tolist()]):
                for c, value in enumerate(row):
                    if pd.notna(value):
                        sheet.write(r, c, value, *[date] * isinstance(value, datetime.datetime))
        book.save(path)
        return path
    with pd.ExcelWriter(path) as writer:
        for title, frame in frames.items():
            frame.to_excel(writer, sheet_name=title, index=False)
    if kind == "strict":
        rezipped(path, as_strict)
    return path


@pytest.mark.parametrize("kind", ["xlsx", "strict", "xls", "ods"])
def test_worksheets(tmp_path, kind):
    path = write_book(tmp_path, kind, People=PEOPLE, Empty=pd.DataFrame(), Diagnoses=DIAGNOSES)
    people, diagnoses = read_sheets(path)
    assert rows_of(people) == SEEN and list(people.table.index) == [2, 3]
    assert diagnoses.name == f"{path.name} [Diagnoses]"
    assert rows_of(diagnoses.without_header())[:2] == [["column 1", "column 2"], ["patient", "diagnosis"]]

    best = read_sheet(path, expect=["diagnosis"])
    assert best.worksheet == "Diagnoses" and "left out the worksheet 'People'" in best.notes[0]
    chosen = read_sheet(path, sheets=["people"], expect=["diagnosis"])
    assert rows_of(chosen) == SEEN and not chosen.notes
    with pytest.raises(SheetError, match=r"no worksheet 'Diagnosis'. Did you mean 'Diagnoses'"):
        read_sheets(path, sheets=["Diagnosis"])
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(SheetError, match="damaged workbook"):
        read_sheet(path)


def formatted_xlsx(path):
    book = openpyxl.Workbook()
    for row in (["patient", "x"], [7, 2.25], [None, 3]):
        book.active.append(row)
    book.active["A2"].number_format, book.active["B2"].number_format = '"P"000', "0.0"
    book.active.merge_cells("A2:A3")
    book.create_sheet("Old").append(["a"])
    book["Old"].sheet_state = "hidden"
    book.save(path)


def formatted_xls(path):
    book = xlwt.Workbook()
    sheet, old = book.add_sheet("New"), book.add_sheet("Old")
    for place in ((0, 0, "patient"), (0, 1, "x"), (1, 1, 2.25, xlwt.easyxf(num_format_str="0.0")), (2, 1, 3)):
        sheet.write(*place)
    sheet.write_merge(1, 2, 0, 0, 7, xlwt.easyxf(num_format_str=r"\P000"))
    old.write(0, 0, "a")
    old.visibility = 1
    book.save(path)


def formatted_ods(path):
    """As LibreOffice writes it, with empty cells and rows repeated to the edge of the sheet."""

    def cell(text, value=None, more=""):
        kind = '"string"' if value is None else f'"float" office:value="{value}"'
        comment = "<office:annotation><text:p>checked</text:p></office:annotation>"
        return f"<table:table-cell office:value-type={kind} {more}>{comment}<text:p>{text}</text:p></table:table-cell>"

    rest = '<table:table-cell table:number-columns-repeated="16382"/>'
    rows = [
        cell("patient") + cell("x"),
        cell("P007", 7, 'table:number-rows-spanned="2"') + cell("2,3", 2.25),
        "<table:covered-table-cell/>" + cell("3,0", 3),
    ]
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text", "style")
    )
    content = (
        f'<office:document-content {spaces}><style:style style:name="ta2">'
        '<style:table-properties table:display="false"/></style:style><table:table table:name="New">'
        + "".join(f"<table:table-row>{row}{rest}</table:table-row>" for row in rows)
        + f'<table:table-row table:number-rows-repeated="1048573">{rest}</table:table-row></table:table>'
        f'<table:table table:name="Old" table:style-name="ta2"><table:table-row>{cell("a")}</table:table-row>'
        "</table:table></office:document-content>"
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", content)


@pytest.mark.parametrize("write", [formatted_xlsx, formatted_xls, formatted_ods])
def test_ids_keep_their_format_and_numbers_their_digits(tmp_path, write):
    write(tmp_path / "book")
    (sheet,) = read_sheets(tmp_path / "book")
    assert rows_of(sheet) == [["patient", "x"], ["P007", "2.25"], ["P007", "3"]]
    assert "hidden worksheet 'Old'" in sheet.notes[0]
    assert rows_of(read_sheet(tmp_path / "book", sheets=["Old"])) == [["a"]]


def test_spss_labels_and_missing_values(tmp_path, monkeypatch):
    frame = pd.DataFrame({"id": [7, 8, 9, 10], "dx": [1, 2, 9, 2], "age": [40, 999, 51.5, 3], "pain": [0, 3, 4, 5]})
    pyreadstat.write_sav(
        frame,
        path := str(tmp_path / "a.sav"),
        variable_value_labels={"dx": {1: "Healthy", 2: "Sévère", 9: "Not asked"}, "pain": {0: "none"}},
        missing_ranges={"dx": [9], "age": [{"lo": 900, "hi": 999}]},
        variable_format={"id": "N3"},
    )
    sheet = read_sheet(path)
    assert sheet.table.to_dict("list") == {
        "id": ["007", "008", "009", "010"],
        "dx": ["Healthy", "Sévère", "", "Sévère"],
        "age": ["40", "", "51.5", "3"],
        "pain": ["0", "3", "4", "5"],
    }
    assert "0 is 'none' under 'pain'" in sheet.notes[1]
    (tmp_path / "cut.sav").write_bytes((tmp_path / "a.sav").read_bytes()[:300])
    with pytest.raises(SheetError, match="damaged SPSS file"):
        read_sheet(tmp_path / "cut.sav")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(SheetError, match=r"a.sav is an SPSS file.*stetho\[sheets\]"):
        read_sheet(path)


def test_dataframes():
    assert rows_of(read_sheet(PEOPLE)) == rows_of(read_sheet(PEOPLE.set_index("patient"))) == SEEN
    assert rows_of(read_sheet(PEOPLE.set_index("patient", drop=False).convert_dtypes())) == SEEN
    frame = pd.DataFrame({0: np.float32([0.1, 2]), "id": pd.Categorical([101.0, None])}, index=[5, 3])
    sheet = read_sheet(frame, name="labels")
    assert (rows_of(sheet), sheet.name, sheet.path) == ([["0", "id"], ["0.1", "101"], ["2", ""]], "labels", "")
    with pytest.raises(SheetError, match="DataFrame has no rows"):
        read_sheet(pd.DataFrame())


def label_studio_exports():
    regions = [
        {"start": 0.2, "end": 1.1, "channel": 0, "labels": ["Wheeze"]},
        {"start": 2, "end": 3, "labels": ["Rub"]},
    ]
    first, second = "/data/upload/3/0a1b2c3d-P1_L1.wav", "/data/local-files/?d=ward%203/P2.wav"
    own = {"annotator": 4, "created_at": "2024-02-01T10:00:00Z", "lead_time": 2.5}
    flat = [
        {"audio": first, "id": 1, "annotation_id": 1, "label": regions, "quality": "Good", **own},
        {"audio": second, "id": 2, "annotation_id": 2, "quality": {"choices": ["Noisy", "Faint"]}, **own},
    ]

    def task(number, audio, choices, spans):
        results = [{"from_name": "label", "value": span} for span in spans]
        results += [{"from_name": "quality", "value": {"choices": choices}}, {"type": "relation"}]
        skipped = {"id": 9, "completed_by": {"id": 5}, "result": [], "was_cancelled": True}
        done = {"id": number, "completed_by": 4, "result": results, "was_cancelled": False}
        return {"id": number, "data": {"audio": audio}, "annotations": [done, skipped], "predictions": []}

    table = pd.DataFrame(flat).map(lambda v: json.dumps(v) if isinstance(v, list | dict) else v).sort_index(axis=1)
    return {
        "json": json.dumps([task(1, first, ["Good"], regions), task(2, second, ["Noisy", "Faint"], [])]),
        "min.json": json.dumps(flat, indent=2),
        "csv": table.to_csv(index=False),
        "tsv": table.to_csv(index=False, sep="\t"),
    }


@pytest.mark.parametrize("kind", label_studio_exports())
def test_label_studio(tmp_path, kind):
    (tmp_path / f"export.{kind}").write_text(label_studio_exports()[kind])
    sheet = read_sheet(tmp_path / f"export.{kind}")
    assert sheet.program == "Label Studio"
    assert rows_of(sheet) == [
        ["path", "annotator", "quality", "start_s", "end_s", "sound"],
        ["P1_L1.wav", "4", "Good", "0.2", "1.1", "Wheeze"],
        ["P1_L1.wav", "4", "Good", "2", "3", "Rub"],
        ["ward 3/P2.wav", "4", "Faint+Noisy", "", "", ""],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [('[{"id": 1', "cut off"), ('{"a": 1}', "no annotations"), ('[{"result": 3}]', "no annotations")],
)
def test_other_json_is_refused(tmp_path, text, message):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(SheetError, match=message):
        read_sheet(tmp_path / "a.json")
