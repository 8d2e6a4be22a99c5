"""Our solvers against scikit-learn's, which minimise the same objectives."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import softmax
from sklearn.datasets import make_classification, make_moons
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.svm import SVC, LinearSVC

from stetho.classify import linear
from stetho.classify.estimators import Table
from stetho.classify.linear import Design, choose_landmarks
from stetho.classify.scaling import Scaler, column_quantiles


def data(classes):
    x, y = make_classification(600, 20, n_informative=6, n_redundant=8, n_classes=classes, random_state=0)
    return x, y, np.arange(400), np.random.default_rng(0).uniform(0.5, 1.5, 400)


@pytest.mark.parametrize("classes", [2, 4])
def test_logistic_regression_matches(classes):
    x, y, rows, weight = data(classes)
    ours = Design(x.astype(np.float32)).logistic(rows, y[rows], weight, cost=0.05)
    peer = LogisticRegression(C=0.05, tol=1e-8, max_iter=2000).fit(x[rows], y[rows], sample_weight=weight)
    assert softmax(ours.logits(x[400:]), axis=1) == pytest.approx(peer.predict_proba(x[400:]), abs=0.02)


def test_the_squared_hinge_matches():
    x, y, rows, weight = data(3)
    ours = Design(x).hinge(rows, y[rows], weight, cost=0.1)
    peer = LinearSVC(C=0.05, intercept_scaling=30, dual=False).fit(x[rows], y[rows], sample_weight=weight)
    assert ours.logits(x[400:]) / 2 == pytest.approx(peer.decision_function(x[400:]), abs=0.06)


def test_ridge_regression_matches():
    x, _, rows, weight = data(2)
    y = x[:, 0] - x[:, 3] ** 2
    ours = Design(x).ridge(rows, y[rows], weight, cost=0.02)
    peer = Ridge(alpha=50).fit(x[rows], y[rows], sample_weight=weight)
    assert ours.logits(x[400:])[:, 0] == pytest.approx(peer.predict(x[400:]), abs=1e-3)


def test_landmarks_hold_no_training_row_and_stand_in_for_the_whole_kernel():
    x, y = make_moons(2400, noise=0.25, random_state=0)
    rows, weight = np.arange(2000), np.ones(2000)
    landmarks = choose_landmarks(x[rows], 80, 0.5, seed=0)
    assert cdist(landmarks.centres, x * landmarks.stretch).min() > 1e-5
    design, stretched = Design(x, landmarks), x * landmarks.stretch
    calls = landmarks.score(design.hinge(rows, y[rows], weight, cost=2.0), x[2000:]).argmax(axis=1)
    assert (calls == SVC(C=2.0, gamma=1.0).fit(stretched[rows], y[rows]).predict(stretched[2000:])).mean() > 0.98
    wave = np.sin(2 * x[:, 0])
    ours = landmarks.score(design.ridge(rows, wave[rows], weight, cost=2.0), x[2000:])[:, 0]
    peer = KernelRidge(alpha=0.5, kernel="rbf", gamma=1.0).fit(stretched[rows], wave[rows])
    assert np.abs(ours - peer.predict(stretched[2000:])).mean() < 0.01


def test_a_large_svm_learns_from_every_row():
    """The rare class is in the last rows alone, far beyond `max_rows`."""
    x = np.random.default_rng(0).normal(size=(3000, 4)).astype(np.float32)
    y = (np.arange(3000) >= 2990).astype(int)
    x[y == 1] += 5
    learner = Table(x, 0).learner("svm", {"C": 2.0, "max_rows": 100}, len(x))
    assert (learner.fit(np.arange(3000), y, np.ones(3000)).logits(learner.x).argmax(axis=1) == y).all()


def test_scaling_matches_numpy_with_gaps_and_wild_values():
    rng = np.random.default_rng(0)
    x = np.where(rng.random((500, 3)) < 0.2, np.nan, rng.standard_t(2, (500, 3)))
    assert column_quantiles(x, [0.1, 0.5, 0.9]) == pytest.approx(np.nanquantile(x, [0.1, 0.5, 0.9], axis=0))
    scaler = Scaler.fit(x)
    x[0] = [1e12, -np.inf, -1e-9]
    expected = 2 * np.arcsinh(np.nan_to_num((x - scaler.centre) * scaler.gain, neginf=0) / 2)
    assert scaler.transform(x) == pytest.approx(expected, abs=1e-12)
    assert scaler.single().transform(x) == pytest.approx(expected, rel=1e-5, abs=1e-5)


def test_no_label_crosses_from_one_fold_to_another(monkeypatch):
    """A fit is the same whatever was fitted before it on other rows, and whether or not the rows are copied."""
    x, y, rows, weight = data(2)
    alone = Design(x).logistic(rows, y[rows], weight, cost=0.05)
    monkeypatch.setattr(linear, "_MOST_COPIED_BYTES", 0)
    design, others = Design(x), np.arange(300, 600)
    design.logistic(others, 1 - y[others], np.ones(300), cost=0.05)
    assert design.logistic(rows, y[rows], weight, cost=0.05).weights == pytest.approx(alone.weights, abs=1e-9)
