"""Written tables open in pandas, in a spreadsheet and in stetho as what they were."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stetho.errors import InputError
from stetho.tables.read import read_sheet
from stetho.tables.write import TableWriter, write_table

TEXTS = ["=1+1", "+A1", "-2+3", "@SUM(1)", "'=1", "<b>x</b>", 'a,"b"\nc', "肺", "-3.5", "++", "#N/A"]
READERS = {
    "csv": pd.read_csv,
    "tsv": lambda path: pd.read_csv(path, sep="\t"),
    "parquet": pd.read_parquet,
    "xlsx": pd.read_excel,
}


@pytest.mark.parametrize("kind", READERS)
def test_round_trip_in_parts(tmp_path, kind):
    values = np.random.default_rng(0).normal(size=len(TEXTS)) * 10.0 ** np.arange(-20, 24, 4)
    frame = pd.DataFrame({"=label": TEXTS, "x": values.astype(np.float32), "n": range(len(TEXTS)), "reason": None})
    frame.loc[2, "x"], frame.loc[9, "reason"] = np.nan, "late"
    path = tmp_path / f"a.{kind}"
    with TableWriter(path) as writer:
        for part in (frame[:0], frame[:4], frame[4:]):
            writer.write(part)
    theirs, ours = READERS[kind](path), read_sheet(path)
    np.testing.assert_array_equal(theirs["x"].astype(np.float32), frame["x"])
    np.testing.assert_array_equal(ours.numbers("x").astype(np.float32), frame["x"])
    assert ours.table["=label"].tolist() == TEXTS
    assert theirs["reason"].dropna().tolist() == ["late"]


def test_formulas_stay_text(tmp_path):
    frame = pd.DataFrame({"label": TEXTS[:4], "level_db": -3.5})
    write_table(frame, tmp_path / "a.csv")
    write_table(frame, tmp_path / "a.xlsx")
    assert (tmp_path / "a.csv").read_bytes().startswith(b"label,level_db\n")
    assert pd.read_csv(tmp_path / "a.csv").to_numpy().tolist() == [[f"'{text}", -3.5] for text in TEXTS[:4]]
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in TEXTS[:4]]


@pytest.mark.parametrize("kind", READERS)
def test_a_failure_leaves_the_earlier_file(tmp_path, kind):
    path = tmp_path / f"a.{kind}"
    write_table(pd.DataFrame({"x": []}), path)
    with pytest.raises(KeyboardInterrupt), TableWriter(path) as writer:
        writer.write(pd.DataFrame({"y": [1]}))
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path] and list(READERS[kind](path)) == ["x"]
    with pytest.raises(InputError, match="--overwrite"):
        TableWriter(path, overwrite=False)


def test_an_unknown_ending_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.csv, \.tsv"):
        TableWriter(tmp_path / "scores.txt")


@given(
    st.lists(st.text("a1=+-@'\",;\t\né ", max_size=6).map(str.strip), min_size=1, max_size=4),
    st.sampled_from(["csv", "tsv"]),
)
def test_any_text_comes_back(tmp_path_factory, texts, kind):
    path = tmp_path_factory.getbasetemp() / f"any.{kind}"
    write_table(pd.DataFrame({"id": range(len(texts)), "text": texts}), path)
    assert read_sheet(path).table["text"].tolist() == texts
