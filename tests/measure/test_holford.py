"""The values are those of Holford (1981), chapter 3, recomputed from its points."""

import numpy as np
import pytest

from stetho.errors import SettingsError
from stetho.measure.crackles import holford

TEST_POINTS = np.array([(1.2, 7.7), (0.75, 4), (1.7, 5.1), (1.2, 5.5), (1.5, 6.2), (0.5, 4.8)])


def test_class_means():
    np.testing.assert_allclose(
        [holford.FINE_MEAN_MS, holford.COARSE_MEAN_MS], [(0.917, 6.017), (1.25, 9.317)], atol=5e-4
    )


def test_distances_of_the_test_points():
    to_fine, to_coarse = holford.squared_distances(*TEST_POINTS.T)
    np.testing.assert_allclose(to_fine, [10.232, 9.177, 21.267, 2.708, 14.124, 12.067], atol=5e-4)
    np.testing.assert_allclose(to_coarse, [0.438, 9.554, 14.636, 2.520, 5.706, 18.244], atol=5e-4)


@pytest.mark.parametrize("rule", ["holford", "default"])
def test_calls_the_printed_points_as_printed(rule):
    kinds = [holford.classify(*point, rule=rule) for point in TEST_POINTS]
    assert kinds == ["coarse", "fine", "coarse", "coarse", "coarse", "fine"]
    assert holford.is_fine(*holford.FINE_POINTS_MS.T, rule=rule).tolist() == [True, True, False, True, True, True]
    assert not holford.is_fine(*holford.COARSE_POINTS_MS.T, rule=rule).any()


def test_only_the_printed_rule_calls_a_very_short_crackle_coarse():
    assert holford.squared_distances(0.9, 3.7) == pytest.approx((8.29, 6.79), abs=5e-3)
    assert holford.classify(0.9, 3.7, rule="holford") == "coarse"
    assert holford.is_fine(np.linspace(0.2, 1.2, 11)[:, None], np.linspace(1, 5, 9)).all()


def test_ten_millisecond_convention():
    assert [holford.classify(1.5, width, rule="10ms") for width in (9.9, 10.1)] == ["fine", "coarse"]


def test_no_widths_no_kind():
    assert {holford.classify(1.0, np.nan, rule=rule) for rule in holford.RULES} == {"unknown"}


def test_unknown_rule():
    with pytest.raises(SettingsError, match="default, holford, 10ms"):
        holford.classify(1, 5, rule="Holfort")
