"""However a sheet was saved, it gives the same table, or a message that names the row."""

import datetime
import io
from contextlib import suppress

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stetho.errors import SheetError
from stetho.tables.read import read_sheet, read_sheets

ROWS = [["path", "patient", "age", "label"], ["Müller, a.wav", "007", "1.5", "None"], ["b.wav", "7", "", "NA"]]
CLEAN = 'path,patient,age,label\n"Müller, a.wav",007,1.5,None\nb.wav,7,,NA\n'


def joined(delimiter):
    return "".join(delimiter.join(row) + "\n" for row in ROWS)


@pytest.fixture
def sheet(tmp_path):
    def read(content, name="a.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sheet(tmp_path / name, **options)

    return read


def rows_of(sheet):
    return [list(sheet.table.columns), *sheet.table.to_numpy().tolist()]


def workbook(rows, change=lambda sheet: None):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(buffer)
    return buffer.getvalue()


SAME = {
    **{
        code: CLEAN.encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp850")
    },
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "doubled CR": CLEAN.replace("\n", "\r\r\n"),
    "semicolons": joined(";"),
    "tabs": joined("\t"),
    "bars": joined("|"),
    "declared delimiter": "sep=;\n" + joined(";"),
    "spaces": joined(" ;\u00a0"),
    "spaces around quotes": CLEAN.replace('wav",', 'wav" , '),
    "title": "Ward 3\n\n" + CLEAN,
    "title with commas": "Ward 3, second floor, 2024\n" + CLEAN,
    "padded title": "Ward 3;;;\nDate:;2024;;\n;;;\n" + joined(";"),
    "comments": "# exported, by hand\n" + CLEAN + "# end\n",
    "empty rows and columns": "\n,,,\n" + "".join(f",{line},,\n\n" for line in CLEAN.splitlines()),
    "two files joined": CLEAN.replace("b.wav", "\ufeffpath,patient,age,label\nb.wav"),
    "protected zeros": CLEAN.replace("007", '="007"'),
    "workbook": workbook([["Ward 3"], [], ROWS[0], [ROWS[1][0], "007", 1.5, "None "], ["b.wav", 7.0, None, "NA"]]),
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_table(sheet, form):
    assert rows_of(sheet(SAME[form])) == rows_of(sheet(SAME[form], expect=["path", "patient"])) == ROWS


def test_rows_keep_their_numbers_and_guesses_are_noted(sheet):
    read = sheet(("Ward 3\n\n" + CLEAN).encode("cp1252"))
    assert list(read.table.index) == [4, 5]
    assert "cp1252, which gives 'Müller'" in read.notes[0] and "row 3 was taken as the header" in read.notes[1]
    assert sheet(CLEAN).notes == ()


@pytest.mark.parametrize(
    ("page", "labels"),
    [
        ("cp1252", ["Sévère", "Größe", "niño"]),
        ("cp1250", ["Zapalenie płuc", "Świsty", "Trzeszczenia ciężkie"]),
        ("cp1254", ["Sağlıklı", "Astım", "Hışıltı"]),
        ("cp1251", ["Астма", "Здоров", "Пневмония"]),
        ("cp1253", ["Άσθμα", "Υγιής", "Πνευμονία"]),
        ("gbk", ["哮喘", "健康", "肺炎"]),
        ("cp932", ["ぜんそく", "健康", "肺炎"]),
        ("cp949", ["천식", "정상", "폐렴"]),
    ],
)
def test_code_pages(sheet, page, labels):
    text = "path,label\n" + "".join(f"{n}.wav,{label}\n" for n, label in enumerate(labels * 2))
    assert sheet(text.encode(page)).table["label"].tolist() == labels * 2


def test_one_stray_byte_does_not_spoil_utf8(sheet):
    assert sheet("label\nSévère ".encode() + b"\xe9\n").table["label"].tolist() == ["Sévère é"]


def test_known_words_settle_a_code_page(tmp_path):
    (tmp_path / "a.csv").write_bytes("path\nЯ1.wav\n".encode("cp1251"))
    assert read_sheets(tmp_path / "a.csv", known=lambda: ["Я1"])[0].table["path"].tolist() == ["Я1.wav"]


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,5", "1,234", "NA", ""], [1.5, 1.234, None, None]),
        (["1,234", "2,500"], [1.234, 2.5]),
        (["1.234", "−2", "1e3"], [1.234, -2, 1000]),
        (["1.234,5", "1 234,5"], [1234.5, 1234.5]),
    ],
)
def test_numbers(sheet, cells, numbers):
    read = sheet("id;x\n" + "".join(f"{n};{cell}\n" for n, cell in enumerate(cells)))
    pd.testing.assert_series_equal(
        read.numbers("x"), pd.Series(numbers, dtype=float), check_index=False, check_names=False
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('id,x\n1,"1,234"\n', "row 2 has '1,234' under 'x', which may be 1.234 or 1234"),
        ("id;x\n1;1,5\n2;1.234\n", "row 3 has '1.234'"),
        ("id,x\n1,2\n2,about 3\n", "row 3 has 'about 3' under 'x', which is not a number"),
        ("id,x\n1,2\na,b.wav,3\n", "row 3 has 3 cells, but the header has 2"),
        ('id,x\n1,"2\n2,3\n', "row 2 opens a quote"),
        ('id,x\n1,"2\n2,"3"\n', "row 2 opens a quote"),
        (b"", "is empty"),
        ("\n,,\n", "has no rows"),
        ("<html><table>", "web page"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "damaged workbook"),
        (workbook(ROWS)[:900], "damaged workbook"),
        (b"PAR1\x00\x15", "damaged Parquet"),
        (bytes(range(256)), "neither text nor a workbook"),
    ],
    ids=range(13),
)
def test_refusals(sheet, content, message):
    with pytest.raises(SheetError, match=rf"^a\.csv .*{message}"):
        sheet(content).numbers("x")


def test_what_a_workbook_shows_is_what_is_read(sheet):
    def change(cells):
        cells["A2"].number_format = "000"
        cells.merge_cells("A2:A3")
        cells.parent.create_sheet("Read me", 0).append(["Collected in", "2024"])

    rows = [["patient", "x", "seen"], [7, 0.1 + 0.2, datetime.datetime(2024, 2, 1)], [None, "=1+1", "#N/A", "x"]]
    read = sheet(workbook(rows, change), "a.xlsx", expect=["patient"])
    assert rows_of(read)[1:] == [["007", "0.3", "2024-02-01", ""], ["007", "", "", "x"]]
    assert "left out the worksheet 'Read me'" in read.notes[0] and "cell B3" in read.notes[1]


def test_headers(sheet):
    read = sheet('"File\nName",x,x,,x\na,1,2,3,1\n')
    assert rows_of(read) == [["File Name", "x", "x (3)", "column 4"], ["a", "1", "2", "3"]]
    assert (read.find("path", "file_name"), read.find("path")) == ("File Name", None)
    assert rows_of(sheet('"id" "x"\n"1" "a b" 5\n"2" "c" 6\n', "r.txt"))[1] == ["1", "a b", "5"]
    assert rows_of(sheet("id,group\n1,patient\n2,control\n", expect=["patient"]))[0] == ["id", "group"]


@given(st.binary(max_size=60) | st.text('ab1,;\t"\n\r é\ufeff=', max_size=40).map(str.encode))
def test_any_bytes_give_a_table_or_a_message(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(content)
    with suppress(SheetError):
        table = read_sheet(path).table
        assert table.columns.is_unique and all(cell == cell.strip() for cell in table.to_numpy().ravel())
