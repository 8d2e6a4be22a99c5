import math

import numpy as np
import pandas as pd
import pytest

from stetho.raters.icc import FORMS, icc, icc_oneway

JUDGES = np.array([[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]], dtype=float)


def test_the_table_of_shrout_and_fleiss():
    assert [round(entry["value"], 3) for entry in icc(JUDGES).values()] == [0.166, 0.290, 0.715, 0.443, 0.620, 0.909]


def test_values_and_intervals_match_pingouin():
    import pingouin

    long = pd.DataFrame(JUDGES).reset_index().melt("index")
    expected = pingouin.intraclass_corr(long, targets="index", raters="variable", ratings="value")
    intervals = expected.filter(like="CI95").iloc[:, 0]
    for entry, value, interval in zip(icc(JUDGES).values(), expected["ICC"], intervals, strict=True):
        assert entry["value"] == pytest.approx(value)
        assert [entry["low"], entry["high"]] == pytest.approx(list(interval), abs=0.0051)  # it rounds them


def test_a_constant_offset_is_consistent_but_not_in_agreement():
    first = np.array([0.1, 0.7, 0.3, 0.9, 0.4])
    forms = icc(np.column_stack([first, first + 0.3]))
    assert forms["ICC(3,1)"] == {"value": 1, "low": 1, "high": 1}
    assert forms["ICC(2,1)"]["value"] == pytest.approx(first.var(ddof=1) / (first.var(ddof=1) + 0.3**2 / 2))


@pytest.mark.parametrize("matrix", [np.ones((4, 3)), [[1, 2]], [[1, math.nan], [math.nan, 2]]])
def test_undefined_forms_are_nan(matrix):
    assert all(math.isnan(icc(matrix)[form]["value"]) for form in FORMS)


def test_intervals_cover_the_truth_when_most_ratings_are_missing():
    rng = np.random.default_rng(0)
    truth = {"ICC(2,1)": 1 / (1 + 0.25 + 0.49), "ICC(3,1)": 1 / (1 + 0.49)}
    covered = []
    for _ in range(300):
        matrix = rng.normal(size=(40, 1)) + 0.5 * rng.normal(size=8) + 0.7 * rng.normal(size=(40, 8))
        matrix[rng.random(matrix.shape) < 0.55] = np.nan
        forms = icc(matrix)
        covered.append([forms[form]["low"] <= value <= forms[form]["high"] for form, value in truth.items()])
    assert np.mean(covered, axis=0) == pytest.approx([0.94, 0.94], abs=0.04)


def test_unbalanced_oneway_follows_from_the_analysis_of_variance():
    from scipy.stats import f_oneway

    groups = [[1.0, 1.4], [2.0, 2.9, 2.2], [0.5, 1.1, 0.2, 0.9]]
    f, size = f_oneway(*groups).statistic, (9 - (4 + 9 + 16) / 9) / 2
    estimate = icc_oneway([*np.concatenate(groups), 7.0, math.nan], list("aabbbccccda"))
    assert estimate["value"] == pytest.approx((f - 1) / (f + size - 1))
