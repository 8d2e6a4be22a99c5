import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import stetho
from stetho.audio.write import write_wav
from stetho.simulate.recording import Wheeze, simulate_recording

GRADES = ("mild", "moderate", "severe")


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """Twelve patients recorded twice, whose wheeze is higher the worse their grade and their FEV1."""
    folder, rows = tmp_path_factory.mktemp("graded"), []
    for n, visit in np.ndindex(12, 2):
        sound = simulate_recording(
            4, rate_hz=4000, seed=2 * n + visit, wheezes=Wheeze(250 + 40 * n, level_db=10, pitch_wander=0)
        )
        write_wav(folder / f"{n}-{visit}.wav", sound.samples, 4000)
        rows.append((f"{n}-{visit}.wav", f"p{n}", "L1", GRADES[n // 4], 90 - 5 * n, "<b>" if n < 3 and visit else "b"))
    pd.DataFrame(rows, columns=["path", "patient", "site", "grade", "fev1", "mixed"]).to_csv(
        folder / "cohort.csv", index=False
    )
    return folder / "cohort.csv"


@pytest.fixture
def stats(cli, cohort, tmp_path):
    return lambda *arguments: cli("stats", cohort, "--out", tmp_path, "features=wheezes", "executor.jobs=1", *arguments)


def test_a_planted_trend_is_found_with_one_value_per_patient(stats, tmp_path):
    result = stats("--target", "grade", "--against", "fev1")
    assert result.status == 0, result.err
    table = pd.read_csv(tmp_path / "statistics.csv", index_col="feature")
    pitch = table[table["median_moderate"].between(460, 480) & (table["unit"] == "Hz")].iloc[0]
    assert pitch[["n_patients", "n_mild", "trend_effect", "fev1.rho"]].tolist() == pytest.approx([12, 4, 1, -1])
    assert pitch["trend_p_value"] == pytest.approx(2 / 34650)  # 12! / (4! 4! 4!) ways to form the groups
    assert pitch["retest_icc"] > 0.99
    assert len(pd.read_csv(tmp_path / "patients.csv")) == 12
    assert "at the same site" in result.out


def test_a_patient_with_two_labels_is_in_one_group_only(stats, tmp_path):
    assert "More than one label occurs in 3 patients" in stats("--target", "mixed").err
    assert pd.read_csv(tmp_path / "patients.csv")["mixed"].value_counts().to_dict() == {"b": 9, "<b>": 3}
    assert "<b>" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_numeric_target_is_correlated_and_not_cut_into_groups(stats, tmp_path):
    assert "correlate with fev1" in stats("--target", "fev1").out
    assert "p_value" not in pd.read_csv(tmp_path / "statistics.csv")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--target", "grade", "--order", "mild,sever"], "Did you mean 'severe'"),
        (["--against", "grade"], "row 2 has 'mild' under 'grade'"),
        (["--target", "grade", "--where", "grade=mild"], "needs two groups"),
    ],
)
def test_an_impossible_comparison_gets_a_cause(stats, arguments, message):
    result = stats(*arguments)
    assert (result.status, message in result.err) == (2, True), result.err


def test_twins_are_counted_once_and_nothing_is_plotted_by_chance(cohort, tmp_path):
    sheet = pd.read_csv(cohort).assign(path=lambda table: [str(cohort.parent / path) for path in table["path"]])
    toss = pd.DataFrame({"patient": [f"p{n}" for n in range(12)], "toss": list("htthhtthhtth")})
    quick = {"features": "wheezes", "executor.jobs": 1}
    result = stetho.stats(sheet[["path", "patient"]], labels=toss, out=tmp_path, overrides=quick)
    table = result.table
    twin = table.loc["wheezes.rate_around_percent"]
    assert (twin["same_as"], np.isnan(twin["q_value"])) == ("wheezes.rate_percent", True)
    distinct = table[table["same_as"] == ""].dropna(subset="p_value")
    assert distinct["q_value"].to_numpy() == pytest.approx(multipletests(distinct["p_value"], method="fdr_bh")[1])
    assert f"0 of {len(distinct)} features tested differ" in repr(result)
    assert "<img" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<table" in result._repr_html_()
