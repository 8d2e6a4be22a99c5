import json

import pandas as pd
import pytest

JUDGES = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]
PUBLISHED = {
    "ICC(1,1)": 0.166,
    "ICC(2,1)": 0.29,
    "ICC(3,1)": 0.715,
    "ICC(1,k)": 0.443,
    "ICC(2,k)": 0.62,
    "ICC(3,k)": 0.909,
}
CELLS = [(case, rater, rating) for case, row in enumerate(JUDGES, 1) for rater, rating in zip("ABCD", row, strict=True)]


def lines(header, rows, separator=","):
    return "\n".join([header, *(separator.join(map(str, row)) for row in rows)]) + "\n"


@pytest.fixture
def agree(cli, tmp_path):
    """Run agree on the text of a sheet, and return its JSON; or its message, if `status` is not 0."""

    def run(text, *arguments, status=0):
        (tmp_path / "ratings.csv").write_text(text, encoding="utf-8")
        result = cli("agree", tmp_path / "ratings.csv", "--json", *arguments)
        assert result.status == status, result.err
        return result.err if status else json.loads(result.out)

    return run


@pytest.mark.parametrize(
    "text",
    [
        lines("case,rater,rating", CELLS),
        lines("Subject,Observer,Score,Comment", [(*cell, "fine") for cell in reversed(CELLS)]),
        lines("A,B,C,D", JUDGES),
        lines("doctor,nurse,student,parent", JUDGES),
        lines("Rater 1,Rater 2,Rater 3,Rater 4", JUDGES),
        lines("case,1,2,3,4", [(n, *row) for n, row in enumerate(JUDGES)]),
        lines(",A,B,C,D", [(n, *row) for n, row in enumerate(JUDGES)]),
        lines("wine,A,B,C,D", [(f"w{n}", *row) for n, row in enumerate(JUDGES)]),
        lines("rater,a,b,c,d,e,f", [(name, *row) for name, row in zip("ABCD", zip(*JUDGES, strict=True), strict=True)]),
        lines(
            "\ufeffJudging\n\nid;A;B;C;D",
            [(n, *(f"{x / 10}".replace(".", ",") for x in row)) for n, row in enumerate(JUDGES)],
            ";",
        ),
    ],
)
def test_every_shape_of_sheet_gives_the_published_icc(agree, text):
    result = agree(text)
    assert {form: round(entry["value"], 3) for form, entry in result["icc"].items()} == PUBLISHED
    assert all(entry["low"] < entry["value"] < entry["high"] for entry in result["icc"].values())
    assert result["kappa"]["method"] == "Fleiss"


def test_a_folder_with_a_sheet_per_rater(cli, tmp_path):
    for name in "ABCD":
        (tmp_path / f"{name}.csv").write_text(lines("case,rating", [(c, x) for c, rater, x in CELLS if rater == name]))
    result = json.loads(cli("agree", tmp_path, "--json").out)
    assert list(result["raters"]) == list("ABCD")
    assert result["icc"]["ICC(2,1)"]["value"] == pytest.approx(0.29, abs=0.001)


def test_two_raters_get_cohens_kappa_whatever_the_letter_case(agree):
    pairs = [("Yes", "yes ")] * 20 + [("yes", "no")] * 5 + [("No", "YES")] * 10 + [("no", "no")] * 15
    result = agree(lines("A,B", pairs))
    assert (result["kappa"]["method"], result["percent_agreement"]) == ("Cohen", 70)
    assert result["kappa"]["value"] == pytest.approx((0.7 - 0.5) / (1 - 0.5))
    assert result["icc"]["ICC(2,1)"]["value"] == pytest.approx(0.4, abs=0.01)  # two categories have an ICC


def test_unanimous_ratings_have_no_kappa_and_say_so(agree, cli, tmp_path):
    result = agree(lines("case,A,B", [(n, "wheeze", "wheeze") for n in range(5)]), "--out", tmp_path / "out")
    assert (result["kappa"]["value"], result["percent_agreement"]) == (None, 100)
    assert "undefined: every rating is the same" in cli("agree", tmp_path / "ratings.csv").out


def test_a_constant_offset_separates_consistency_from_agreement(agree, cli, tmp_path):
    result = agree(lines("case,A,B", [(n, n * 1.1, n * 1.1 + 2) for n in range(8)]), "--out", tmp_path / "out")
    assert result["icc"]["ICC(3,1)"]["value"] == pytest.approx(1)
    assert result["icc"]["ICC(2,1)"]["value"] < 0.9
    assert result["bland_altman"]["bias"]["value"] == pytest.approx(2)
    assert "continuous" in result["kappa"]["reason"]
    assert "Bland-Altman plot" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "ICC(3,1) consistency" in cli("agree", tmp_path / "ratings.csv").out


def test_missing_ratings_are_counted_and_the_cases_used_are_named(agree):
    text = lines("A,B,C,D", [*JUDGES, [5, "NA", "", 4]])
    result = agree(text)
    assert result["n_missing"] == 2
    assert result["icc"]["ICC(2,1)"]["value"] == pytest.approx(0.29, abs=0.001)
    assert any("the 6 cases that every rater rated" in note for note in result["notes"])
    assert agree(text, "icc_cases=all")["icc"] != result["icc"]


def test_duplicates_are_named_and_never_averaged_unasked(agree):
    text = lines("case,rater,rating", [*CELLS, (1, "a", 3)])
    result = agree(text)
    assert result["icc"] == agree(lines("case,rater,rating", CELLS))["icc"]
    assert any("'9' in ratings.csv row 2 and '3' in ratings.csv row 26" in note for note in result["notes"])
    assert result["raters"]["A"]["self_agreement"]["percent_agreement"] == 0
    for policy, first in (("mean", 6), ("last", 3), ("drop", "")):
        expected = agree(lines("case,rater,rating", [(1, "A", first), *CELLS[1:]]))
        assert agree(text, f"duplicates={policy}")["krippendorff_alpha"] == pytest.approx(
            expected["krippendorff_alpha"]
        )
    assert "row 26" in agree(text, "duplicates=refuse", status=2)


def test_a_slip_in_a_raters_name_and_a_row_without_ratings_are_named(agree):
    result = agree(lines("case,rater,rating", [(1, "Aa", 9), *CELLS[1:], (7, "A", "")]))
    assert result["n_cases"] == 6
    assert "'Aa' gave only one rating (ratings.csv row 2)" in " ".join(result["notes"])
    assert "nobody rated are left out: '7'" in " ".join(result["notes"])


def test_grades_have_an_icc_and_plain_categories_do_not(agree):
    numbers = [(0, 0), (0, 1), (1, 1), (2, 1), (2, 2), (0, 2), (1, 0)]
    expected = agree(lines("A,B", numbers))

    def named(*names):
        return lines("A,B", [(names[a], names[b]) for a, b in numbers])

    for result in (agree(named("none", "mild", "severe")), agree(named("z", "a", "m"), "--order", "z,a,m")):
        assert (result["icc"], result["kappa_quadratic"]) == (expected["icc"], expected["kappa_quadratic"])
    nominal = agree(named("z", "a", "m"))
    assert nominal["kappa"]["value"] == pytest.approx(expected["kappa"]["value"])
    assert nominal["icc"]["ICC(2,1)"]["value"] is None
    assert "--order" in nominal["icc"]["ICC(2,1)"]["reason"]


def test_three_of_four_experts_are_the_reference_for_the_groups(agree, tmp_path):
    votes = {"a": "yyyy" "yn", "b": "yyyn" "yn", "c": "yynn" "ny", "d": "nnnn" "ny", "e": "ynnn" "ny"}  # fmt: skip
    text = lines("case,E1,E2,E3,E4,<b>S1</b>,S2", [(case, *marks) for case, marks in votes.items()])
    groups = [*((f"e{n}", "Experts") for n in range(1, 5)), ("<b>S1</b>", "=students"), ("S2", "=students")]
    (tmp_path / "groups.csv").write_text(lines("rater,group", groups))
    options = ["--groups", tmp_path / "groups.csv", "consensus.at_least=3"]
    assert agree(text, *options)["consensus"]["n_agreed"] == 4
    result = agree(text, *options, "consensus.otherwise=n", "--out", tmp_path / "out")
    assert "".join(pd.read_csv(tmp_path / "out/consensus.csv")["rating"]) == "yynnn"
    assert result["raters"]["<b>S1</b>"]["against_consensus"]["kappa"]["value"] == 1
    assert result["raters"]["S2"]["against_consensus"]["percent_agreement"] == 0
    assert result["groups"]["=students"]["against_consensus"]["max"] == 1
    assert "<b>S1" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert ",=students" not in (tmp_path / "out/raters.csv").read_text(encoding="utf-8")
    assert "--overwrite" in agree(text, "--out", tmp_path / "out", status=2)


def test_a_model_is_one_more_rater_but_has_no_vote(agree, tmp_path):
    text = lines(
        "file,A,B",
        [
            ("a.wav", "Normal", "Normal"),
            ("b.wav", "Wheeze", "Crackle"),
            ("c.wav", "Crackle", "Crackle"),
            ("d.wav", "Normal", "Wheeze"),
        ],
    )
    calls = [("a", "ok", "Normal"), ("b", "ok", "Adventitious"), ("c", "skipped", ""), ("d", "ok", "Normal")]
    scores = tmp_path / "scores.csv"
    scores.write_text(
        lines("recording,status,prediction,p_Normal,p_Adventitious", [(*call, 0.5, 0.5) for call in calls])
    )
    assert any("--merge" in note for note in agree(text, "--scores", scores)["notes"])
    result = agree(text, scores, "--merge", "Wheeze,crackle=Adventitious")
    assert (result["n_raters"], result["consensus"]["raters"], result["consensus"]["n_agreed"]) == (3, ["A", "B"], 3)
    model = result["raters"]["model"]["against_consensus"]
    assert (model["n_cases"], model["kappa"]["value"]) == (2, 1)


def test_each_column_beside_case_and_rater_is_a_question(agree):
    text = lines("case,rater,wheeze,crackle", [(n, r, n % 2, (n + (r == "A")) % 2) for n in range(6) for r in "AB"])
    assert {name: one["kappa"]["value"] for name, one in agree(text)["questions"].items()} == {
        "wheeze": 1,
        "crackle": -1,
    }
    assert agree(text, "--question", "Crackle")["kappa"]["value"] == -1


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("case,A,B\n1,2,3\n2,4,3x\n3,1,1\n", [], "row 3: B gave '3x', which is not a number"),
        ("case,rater,rating\n1,A,2\n2,,3\n", [], "row 3 has a rating but no rater"),
        ("case,rater,rating\n1,A,2\n2,A,3\n", [], "two raters or more"),
        ("case,who,rating\n1,A,2\n1,B,3\n", [], "no rater column"),
        ("case,rater,rating\n", [], "holds no ratings"),
        ("case,A,B\n1,,\n", [], "no ratings"),
        ("case,Anne,B\n1,x,y\n", ["--experts", "Ann"], "Did you mean 'Anne'"),
        ("case,A,B\n1,x,y\n", ["--order", "x,z"], "B gave 'y', which is not in the order"),
        ("case,A,B\n1,x,y\n", ["consensus.at_least=3"], "2 raters vote"),
        ("case,A,B\n1,x,y\n", ["duplicates=frist"], "Did you mean 'first'"),
    ],
)
def test_unusable_ratings_get_a_cause(agree, text, arguments, message):
    assert message in agree(text, *arguments, status=2)
