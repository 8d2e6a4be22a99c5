import numpy as np
import pytest
from scipy.spatial.distance import mahalanobis
from sklearn.datasets import load_iris
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.utils.estimator_checks import parametrize_with_checks

from stetho import MahalanobisClassifier

# Holford (1981): IDW and 2CD in ms.
FINE = [(1.0, 5.1), (0.9, 5.3), (1.2, 6.2), (0.9, 6.4), (0.7, 7.5), (0.8, 5.6)]
COARSE = [(1.4, 13), (1.2, 9), (1.2, 11.6), (1.5, 8), (1.2, 7.2), (1.0, 7.1)]
TESTS = [(1.2, 7.7), (0.75, 4), (1.7, 5.1), (1.2, 5.5), (1.5, 6.2), (0.5, 4.8)]
LABELS = ["fine"] * 6 + ["coarse"] * 6


@parametrize_with_checks([MahalanobisClassifier(), MahalanobisClassifier(covariance="pooled", shrinkage="auto")])
def test_is_a_scikit_learn_estimator(estimator, check):
    check(estimator)


def test_reproduces_holford():
    model = MahalanobisClassifier().fit(FINE + COARSE, LABELS)
    assert model.means_ == pytest.approx(np.array([(1.25, 9.317), (0.917, 6.017)]), abs=5e-4)
    to_coarse, to_fine = model.squared_distances(TESTS).T
    assert to_fine == pytest.approx([10.232, 9.177, 21.267, 2.708, 14.124, 12.067], abs=5e-4)
    assert to_coarse == pytest.approx([0.438, 9.554, 14.636, 2.520, 5.706, 18.244], abs=5e-4)
    assert list(model.predict(TESTS)) == ["coarse", "fine", "coarse", "coarse", "coarse", "fine"]
    assert list(np.flatnonzero(model.predict(FINE + COARSE) != LABELS)) == [2]


def test_distances_match_scipy():
    x, y = load_iris(return_X_y=True)
    inverse = np.linalg.inv(np.cov(x[y == 1].T))
    expected = [mahalanobis(row, x[y == 1].mean(axis=0), inverse) ** 2 for row in x]
    assert MahalanobisClassifier().fit(x, y).squared_distances(x)[:, 1] == pytest.approx(expected)


def test_pooled_covariance_is_linear_discriminant_analysis():
    x, y = load_iris(return_X_y=True)
    ours, theirs = MahalanobisClassifier(covariance="pooled").fit(x, y), LinearDiscriminantAnalysis().fit(x, y)
    assert ours.predict_proba(x) == pytest.approx(theirs.predict_proba(x), abs=0.01)


@pytest.mark.parametrize("covariance", ["pooled", "per_class"])
def test_copes_with_wide_constant_and_missing_features(covariance):
    rng = np.random.default_rng(0)
    y = np.arange(48) % 2
    x = rng.normal(size=(48, 60)) + 1.5 * y[:, None]
    x[:, 0], x[:, 1], x[::5, 2] = 7.0, np.nan, np.nan
    model = MahalanobisClassifier(covariance=covariance).fit(x[:12], y[:12])
    assert np.isfinite(model.predict_proba(x)).all()
    assert model.score(x[12:], y[12:]) > 0.9
