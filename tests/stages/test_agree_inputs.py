"""Bookkeeping is no rater and no case, codes mean what people mean, and each export gives the same agreement."""

import json

import numpy as np
import pandas as pd
import pytest

import stetho
from stetho.raters.consensus import Vote, _Ballot
from stetho.raters.panel import Panel

FIRST = np.random.default_rng(0).integers(0, 5, 30)
CLEAN = pd.DataFrame({"case": [f"r{k}" for k in range(30)], "A": FIRST, "B": np.minimum(4, FIRST + np.arange(30) % 2)})
LONG = CLEAN.melt("case", var_name="rater", value_name="rating")


def figures(result):
    return [result["n_cases"], result["n_raters"], result["kappa"]["value"], result["icc"]["ICC(2,1)"]["value"]]


def said(result, *parts):
    return any(all(part in note for part in parts) for note in result["notes"])


def with_rows(frame, *rows):
    return pd.concat([frame, pd.DataFrame(rows, columns=frame.columns)], ignore_index=True)


@pytest.fixture(scope="module")
def clean():
    return pytest.approx(figures(stetho.agree(CLEAN)))


SUMS, MEANS = CLEAN[["A", "B"]].sum().tolist(), CLEAN[["A", "B"]].mean().tolist()
EXTRAS = {
    "column 1": CLEAN.to_csv(),
    "Unnamed: 0": CLEAN.sample(frac=1, random_state=0).to_csv(index_label="Unnamed: 0"),
    "S.No": CLEAN.rename(columns={"case": "Tape"}).to_csv(index_label="S.No"),
    "auscultation_complete": CLEAN.assign(auscultation_complete=2),
    "redcap_event_name": CLEAN.rename(columns={"case": "record_id"}).assign(redcap_event_name="baseline_arm_1"),
    "Mean": CLEAN.assign(Mean=(CLEAN["A"] + CLEAN["B"]) / 2),
    "Consensus": CLEAN.assign(Consensus=CLEAN["A"], Diff=CLEAN["A"] - CLEAN["B"]),
    "Razem": CLEAN.assign(Razem=CLEAN["A"] + CLEAN["B"]),
    "Total:": with_rows(CLEAN, ["Total:", *SUMS]),
    "SD": with_rows(CLEAN, ["Average", *MEANS], ["SD", 1.2, 1.3], ["Kappa", 0.5, None]),
    "row 32": with_rows(CLEAN, [None, *SUMS])[["A", "B"]],
    "'consensus'": pd.concat([LONG, LONG[LONG["rater"] == "A"].assign(rater="consensus")]),
    "'Mean'": with_rows(CLEAN.set_index("case").T.rename_axis("rater").reset_index(), ["Mean", *FIRST]),
}


@pytest.mark.parametrize("extra", EXTRAS)
def test_bookkeeping_is_left_out_and_named(tmp_path, clean, extra):
    sheet = EXTRAS[extra]
    (tmp_path / "a.csv").write_text(sheet if isinstance(sheet, str) else sheet.to_csv(index=False))
    result = stetho.agree(tmp_path / "a.csv")
    assert figures(result) == clean and said(result, extra)


def test_a_total_is_used_when_asked_for_or_when_it_is_all_there_is(clean):
    assert figures(stetho.agree(CLEAN.assign(Total=CLEAN["B"], B=0), raters=["A", "Total"])) == clean
    assert figures(stetho.agree(CLEAN.rename(columns={"B": "Consensus"}))) == clean
    assert figures(stetho.agree(LONG.rename(columns={"rating": "Total score"}))) == clean
    assert stetho.agree(CLEAN.assign(B=CLEAN["A"] + 2, SD=CLEAN["A"] + 1))["n_raters"] == 3


def test_redcap_events_are_cases_and_repeating_forms_are_ratings(clean):
    events = CLEAN.drop(columns="case").assign(record_id=np.arange(30) // 2, redcap_event_name=["day_1", "day_8"] * 15)
    assert figures(stetho.agree(events)) == clean
    forms = LONG.rename(columns={"case": "record_id"}).assign(redcap_repeat_instrument="rating", rating_complete=2)
    people = pd.DataFrame({"record_id": CLEAN["case"], "diagnosis": "Asthma"})
    assert figures(stetho.agree(pd.concat([people, forms]))) == clean


def with_last(value):
    return CLEAN.astype(object).assign(B=[*CLEAN["B"][:-1], value])


@pytest.mark.parametrize("code", [-999, 999, 99, "unknown", "—", "#N/A"])
def test_codes_for_a_missing_rating(code):
    result = stetho.agree(with_last(code))
    assert figures(result) == figures(stetho.agree(with_last(None)))
    assert code in ("—", "#N/A") or said(result, f"B gave '{code}'", "missing=[]")


def test_a_setting_decides_on_doubtful_codes():
    assert stetho.agree(with_last(999), overrides={"missing": []})["categories"][-1] == "999"
    unsure = stetho.agree(with_last(9))
    assert unsure["n_missing"] == 0 and said(unsure, "missing=[9]")
    assert stetho.agree(with_last(9), overrides=["missing=[9]"])["n_missing"] == 1
    words = pd.DataFrame({"case": [1, 2, 3], "A": ["Wheeze", "None", "Unknown"], "B": ["Wheeze", "None", "None"]})
    assert said(stetho.agree(words), "missing=[Unknown]")
    assert stetho.agree(words, overrides=["missing=[unknown]"])["categories"] == ["None", "Wheeze"]


@pytest.mark.parametrize("spellings", [("No", "Yes", "n", "y"), ("0", "1", "FALSE", "TRUE"), ("-", "+", "-", "+")])
def test_yes_and_no(spellings):
    heard = CLEAN[["A", "B"]].gt(2).astype(int)
    spelt = pd.DataFrame({"A": np.take(spellings, heard["A"]), "B": np.take(spellings, heard["B"] + 2)})
    assert figures(stetho.agree(spelt)) == pytest.approx(figures(stetho.agree(heard)))


def test_worksheets(tmp_path, cli, clean):
    def book(**frames):
        with pd.ExcelWriter(tmp_path / "book.xlsx") as writer:
            for title, frame in {"Read me": pd.DataFrame({"About": ["Ward 3"]}), **frames}.items():
                frame.to_excel(writer, sheet_name=title, index=False)
        return tmp_path / "book.xlsx"

    own = {name: CLEAN[["case", name]].rename(columns={name: "rating"}) for name in "AB"}
    result = stetho.agree(book(**own))
    assert figures(result) == clean and list(result["raters"]) == ["A", "B"] and said(result, "'Read me'", "--sheet")
    assert figures(stetho.agree(list(own.values()))) == clean
    assert figures(stetho.agree(book(May=CLEAN[:10], June=CLEAN[10:]))) == clean
    path = book(Wheeze=CLEAN.assign(B=FIRST), Crackle=CLEAN)
    assert figures(stetho.agree(path)["questions"]["Crackle"]) == clean
    assert figures(json.loads(cli("agree", path, "--sheet", "crackle", "--json").out)) == clean


def label_studio(answer):
    def annotation(case, rater):
        return {"id": 1, "completed_by": {"email": rater}, "result": answer(case, rater)}

    return [
        {
            "id": number,
            "data": {"audio": f"/data/upload/1/{number:08x}-{case['case']}.wav", "arm": f"arm {number % 2}"},
            "annotations": [annotation(case, rater) for rater in "AB"],
        }
        for number, case in CLEAN.iterrows()
    ]


def test_label_studio(tmp_path, clean):
    path = tmp_path / "project-1.json"
    path.write_text(json.dumps(label_studio(lambda case, who: [{"from_name": "loud", "value": {"rating": case[who]}}])))
    result = stetho.agree(tmp_path)
    assert figures(result) == clean and result.consensus["recording"][0] == "r0.wav"

    flat = LONG.rename(columns={"rater": "annotator", "rating": "sound"}).assign(
        audio=lambda rows: "/data/upload/3/0a1b2c3d-" + rows.pop("case") + ".wav",
        lead_time=2.5,
        annotation_id=range(60),
    )
    assert figures(stetho.agree(flat)) == clean
    flat.loc[0, "annotator"] = "ａ."
    assert figures(stetho.agree(flat.rename(columns=str.title))) == clean

    def regions(case, who):
        value = {"start": 1 + (who == "B") / 10, "end": 2, "labels": ["Wheeze"]}
        return [{"from_name": "label", "value": value}] * (case[who] > 2)

    path.write_text(json.dumps(label_studio(regions)))
    result = stetho.agree(path)
    assert result["question"] == "Wheeze"
    assert figures(result) == pytest.approx(figures(stetho.agree(CLEAN[["A", "B"]] > 2)))


def test_hundreds_of_raters():
    ratings = pd.DataFrame(np.random.default_rng(1).integers(0, 3, (8, 300))).add_prefix("R")
    result = stetho.agree(ratings, overrides={"scale": "nominal"}, groups={"R0": "nurse", "R1": "nurse"})
    assert len(result.raters) == 300 and result["pairs"] == [] and said(result, "44,850 pairs", "pairs=all")
    alike = np.mean([(row[:, None] == row).sum() - 300 for row in ratings.to_numpy()]) / (300 * 299)
    assert result["percent_agreement"] == pytest.approx(100 * alike) and "Fleiss" in result._repr_html_()


def test_the_median_without_one_voter():
    rng = np.random.default_rng(2)
    matrix = pd.DataFrame(rng.integers(0, 6, (200, 5)) / 3, columns=list("ABCDE")).where(rng.random((200, 5)) > 0.4)
    ballot = _Ballot(Panel("q", "interval", matrix, matrix, {}, [], ()), Vote(tuple("ABCDE")))
    for voter in (None, *"ABCDE"):
        np.testing.assert_allclose(ballot.agreed(voter), matrix.drop(columns=[voter] * bool(voter)).median(axis=1))
