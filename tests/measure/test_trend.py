import math
from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from stetho.measure.core.trend import jonckheere_terpstra


def test_tied_values_give_the_p_value_of_kendalls_tau():
    rng = np.random.default_rng(0)
    groups = [rng.integers(0, 6, size) + shift for size, shift in ((12, 0), (9, 0), (15, 1))]
    order = np.repeat([0, 1, 2], [12, 9, 15])
    trend = jonckheere_terpstra(groups)
    assert trend.p_value == pytest.approx(stats.kendalltau(order, np.concatenate(groups)).pvalue)
    assert trend.effect == pytest.approx(stats.somersd(order, np.concatenate(groups)).statistic)


def test_two_groups_give_the_exact_mann_whitney_test():
    first, second = np.random.default_rng(1).normal(size=(2, 14)) + np.array([[0], [0.7]])
    expected = stats.mannwhitneyu(second, first, method="exact")
    trend = jonckheere_terpstra([first, second])
    assert (trend.statistic, trend.p_value) == pytest.approx(tuple(expected))


def test_the_exact_p_value_is_that_of_all_permutations():
    observed = jonckheere_terpstra([[1, 3], [2, 5], [4, 6]])
    statistics = [
        sum(p[i] < p[j] for i in range(6) for j in range(6) if i // 2 < j // 2) for p in permutations(range(6))
    ]
    assert observed.p_value == pytest.approx(2 * np.mean(np.array(statistics) >= observed.statistic))


@pytest.mark.parametrize("groups", [[[1, 2], [math.nan]], [[1, 1], [1, 1]], []])
def test_without_a_contrast_there_is_no_p_value(groups):
    assert math.isnan(jonckheere_terpstra(groups).p_value)
