import numpy as np
import pandas as pd
import pytest

from stetho.evaluate.statistics import compare_groups, correlate


@pytest.fixture
def values():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 5)), columns=list("abcde"))
    table["a"] += np.arange(30) / 8
    table.loc[:3, "b"] = np.nan
    return table.assign(constant=1.0, absent=np.nan)


def test_two_groups_match_pingouin_and_statsmodels(values):
    import pingouin
    from statsmodels.stats.multitest import fdrcorrection

    table = compare_groups(values, pd.Series(["x"] * 12 + ["y"] * 18), ["x", "y"])
    for name in "abcde":
        expected = pingouin.mwu(values[name][12:], values[name][:12]).iloc[0]
        assert table.loc[name, ["effect", "p_value"]].tolist() == pytest.approx([expected["RBC"], expected["p_val"]])
    assert table["q_value"][:5].tolist() == pytest.approx(fdrcorrection(table["p_value"][:5])[1])
    assert table.loc[["constant", "absent"], ["p_value", "q_value"]].isna().all().all()
    assert table.loc["b", "n_x"] == 8


def test_epsilon_squared_is_the_share_of_rank_variance_between_groups(values):
    groups = pd.Series(np.repeat(["x", "y", "z"], 10))
    table, ranks = compare_groups(values, groups, ["z", "y", "x"], trend=True), values["a"].rank()
    assert table.loc["a", "effect"] == pytest.approx(ranks.groupby(groups).transform("mean").var() / ranks.var())
    assert table.loc["a", "trend_effect"] < -0.5


def test_spearman_skips_missing_values(values):
    against = pd.Series(np.arange(30.0)).mask(lambda x: x > 26)
    table = correlate(values, against)
    assert table["rho"][:5].tolist() == pytest.approx(values.iloc[:, :5].corrwith(against, method="spearman").tolist())
    assert table["n"].tolist() == [27, 23, 27, 27, 27, 27, 0]
    assert 0 < table.loc["a", "low"] < table.loc["a", "rho"] < table.loc["a", "high"] < 1
