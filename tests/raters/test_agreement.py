import math

import krippendorff
import numpy as np
import pytest

from stetho.raters.agreement import bland_altman, cohen_kappa, fleiss_kappa, krippendorff_alpha, percent_agreement


def panel(rng, cases, raters, *, levels=4, faithful=0.7):
    """Each rater gives the true category or else a random one, so the true kappa is `faithful` squared."""
    truth = rng.integers(levels, size=(cases, 1))
    return np.where(rng.random((cases, raters)) < faithful, truth, rng.integers(levels, size=(cases, raters))) * 1.0


@pytest.mark.parametrize("weights", [None, "linear", "quadratic"])
def test_cohens_kappa_and_its_interval_match_statsmodels(weights):
    from statsmodels.stats import inter_rater

    ratings = panel(np.random.default_rng(0), 400, 2)
    expected = inter_rater.cohens_kappa(inter_rater.to_table(ratings.astype(int))[0], wt=weights)
    kappa = cohen_kappa(*ratings.T, weights=weights)
    assert kappa["value"] == pytest.approx(expected.kappa)
    assert [kappa["low"], kappa["high"]] == pytest.approx([expected.kappa_low, expected.kappa_upp], abs=0.01)


def test_fleiss_kappa_matches_statsmodels():
    from statsmodels.stats import inter_rater

    ratings = panel(np.random.default_rng(1), 60, 5)
    expected = inter_rater.fleiss_kappa(inter_rater.aggregate_raters(ratings)[0])
    assert fleiss_kappa(ratings)["value"] == pytest.approx(expected)


@pytest.mark.parametrize("scale", ["nominal", "ordinal", "interval"])
def test_alpha_with_missing_ratings_matches_the_krippendorff_package(scale):
    rng = np.random.default_rng(2)
    ratings = panel(rng, 50, 4) ** 2
    ratings[rng.random(ratings.shape) < 0.35] = np.nan
    expected = krippendorff.alpha(ratings.T, level_of_measurement=scale)
    assert krippendorff_alpha(ratings, scale=scale)["value"] == pytest.approx(expected)


@pytest.mark.parametrize(("raters", "faithful"), [(2, 0.7), (2, 0.9), (5, 0.7)])
def test_intervals_cover_the_true_agreement(raters, faithful):
    rng, covered = np.random.default_rng(3), []
    for _ in range(400):
        ratings = panel(rng, 50, raters, levels=3, faithful=faithful)
        ratings[rng.random(ratings.shape) < 0.1] = np.nan
        kappa = cohen_kappa(*ratings.T) if raters == 2 else fleiss_kappa(ratings)
        covered.append([one["low"] <= faithful**2 <= one["high"] for one in (kappa, krippendorff_alpha(ratings))])
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=0.03)


def test_copies_of_a_patients_case_do_not_narrow_the_interval():
    ratings = panel(np.random.default_rng(4), 30, 3)
    copied = fleiss_kappa(np.repeat(ratings, 5, axis=0), clusters=np.repeat(np.arange(30), 5))
    assert copied == pytest.approx(fleiss_kappa(ratings))


def test_unanimous_ratings_are_undefined_and_perfect_ones_keep_an_interval():
    same = np.ones((5, 2))
    for estimate in (cohen_kappa(*same.T), fleiss_kappa(same), krippendorff_alpha(same, scale="interval")):
        assert math.isnan(estimate["value"])
        assert "same" in estimate["reason"]
    assert percent_agreement(same) == 100
    few, many = (cohen_kappa([0, 1] * n, [0, 1] * n) for n in (4, 50))
    assert few["value"] == few["high"] == 1
    assert few["low"] < 0.5 < 0.9 < many["low"] < 1


def test_bland_and_altmans_peak_flow_meters():
    """Bland and Altman (1986): a mean difference of -2.1 l/min, with a standard deviation of 38.8."""
    large = [494, 395, 516, 434, 476, 557, 413, 442, 650, 433, 417, 656, 267, 478, 178, 423, 427]
    mini = [512, 430, 520, 428, 500, 600, 364, 380, 658, 445, 432, 626, 260, 477, 259, 350, 451]
    limits = bland_altman(mini, large)
    assert [limits["bias"]["value"], limits["sd"]] == pytest.approx([-2.1, 38.8], abs=0.05)
    assert [limits["bias"]["low"], limits["bias"]["high"]] == pytest.approx([-22.0, 17.8], abs=0.1)
    assert limits["upper_limit"]["value"] == pytest.approx(-2.1 + 1.96 * 38.8, abs=0.2)
