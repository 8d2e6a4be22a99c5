"""A survey's export gives the ratings of the clean sheet, whatever the tool added."""

import pytest

from stetho.raters.sheets import EXPECTED, from_sheet
from stetho.tables.bookkeeping import bookkeeping_columns
from stetho.tables.read import read_sheet

ANSWERS = ["1,2,3,4", "2,2,3,4", "1,3,3,4"]
IMPORT_IDS = ",".join(f'"{{""ImportId"":""QID{n}""}}"' for n in range(9))
#: The tool's headers, the rows below them that are no responses, and its cells in the response `{n}`.
EXPORTS = {
    "Qualtrics": (
        "StartDate,Status,Duration (in seconds),ResponseId,Q9_Page Submit",
        ["Start Date,Response Type,Duration (in seconds),Response ID,Timing - Page Submit,A?,B?,C?,D?", IMPORT_IDS,
         "2025-03-01 09:00,Survey Preview,12,R_x,1.5,1,1,1,1"],
        "2025-03-02 10:00,IP Address,30{n},R_{n},2.{n}",
    ),
    "Qualtrics in codes": (
        "Status,Progress,Finished,ResponseId", ["1,100,1,R_x,1,1,1,1"], "0,100,1,R_{n}",
    ),
    "SurveyMonkey": (
        "Respondent ID,Collector ID,Start Date,IP Address", [",,,,Response,Response,Response,Response"],
        "11{n},40,03/02/2025,",
    ),
    "LimeSurvey": ("id,submitdate,lastpage,startlanguage,seed,interviewtime", [], "{n},2025-03-02,1,en,77{n},3{n}.5"),
    "Microsoft Forms": ("ID,Start time,Completion time,Email,Name", [], "{n},3/2/25 9:00,3/2/25 9:05,anonymous,"),
}  # fmt: skip


@pytest.mark.parametrize("tool", EXPORTS)
def test_each_response_is_a_rater(tmp_path, tool):
    headers, extra, cells = EXPORTS[tool]
    rows = [f"{cells.format(n=n)},{answers}" for n, answers in enumerate(ANSWERS, 1)]
    (tmp_path / "s.csv").write_text("\n".join([f"{headers},Q1,Q2,Q3,Q4", *extra, *rows]))
    table = from_sheet(read_sheet(tmp_path / "s.csv", expect=EXPECTED)).table
    wide = table.pivot(index="rater", columns="case", values="rating")
    assert (list(wide), [",".join(row) for row in wide.to_numpy()]) == (["Q1", "Q2", "Q3", "Q4"], ANSWERS)


def test_a_clinical_sheet_is_no_survey(tmp_path):
    (tmp_path / "s.csv").write_text("ID,Status,Start date,End date,Name,Email\n1,ill,a,b,c,d\n1,well,a,b,c,d")
    assert bookkeeping_columns(read_sheet(tmp_path / "s.csv")) == {}


def test_a_row_of_questions_or_units_is_a_second_header(tmp_path):
    rows = [f"R{n},{n},{n % 3}" for n in range(5)]
    for second, raters in (("Who,How loud?,How long?", 5), ("Z,unsure,unsure", 6)):
        (tmp_path / "s.csv").write_text("\n".join(["rater,Q1,Q2", second, *rows]))
        assert from_sheet(read_sheet(tmp_path / "s.csv")).table["rater"].nunique() == raters
