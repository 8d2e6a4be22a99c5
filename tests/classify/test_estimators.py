"""The plain arrays that we store must say what scikit-learn's own objects say."""

import dataclasses

import numpy as np
import pytest
from scipy.special import softmax
from sklearn.datasets import make_classification
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import ExtraTreesClassifier, HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC

from stetho.classify import estimators
from stetho.classify.selection import select_forward


def data(classes):
    x, y = make_classification(300, 8, n_informative=5, n_classes=classes, random_state=0)
    return x[:200], y[:200], x[200:]


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    ("name", "parameters", "peer"),
    [
        ("lda", {"shrinkage": 0.2}, LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.2)),
        ("logistic", {"C": 0.3, "tol": 1e-8}, LogisticRegression(C=0.3, tol=1e-8)),
        ("forest", {"n_estimators": 200}, ExtraTreesClassifier(200, random_state=0)),
    ],
)
def test_probabilities_match(name, parameters, peer, classes):
    x, y, new = data(classes)
    ours = estimators.TRAINERS[name](x, y, np.ones(len(y)), 0, **parameters)
    assert softmax(ours.logits(new), axis=1) == pytest.approx(peer.fit(x, y).predict_proba(new), abs=0.006)


@pytest.mark.parametrize("classes", [2, 3])
def test_boosting_matches(classes):
    x, y, new = data(classes)
    x, new = np.clip(x.round(), -2, 2), np.clip(new.round(), -2, 2)  # so few values that no binning can differ
    ours = estimators.boosting(x, y, np.ones(len(y)), 0, max_iter=20, min_samples_leaf=10)
    peer = HistGradientBoostingClassifier(max_iter=20, min_samples_leaf=10).fit(x, y)
    assert softmax(ours.logits(new), axis=1) == pytest.approx(peer.predict_proba(new), abs=1e-4)


def test_svm_matches():
    x, y, new = data(2)
    ours = estimators.svm(x, y, np.ones(len(y)), 0, width=1.0, C=2.0)
    peer = SVC(C=2.0, gamma=1.0).fit(x * ours.stretch, y)
    assert np.diff(ours.logits(new))[:, 0] / 2 == pytest.approx(peer.decision_function(new * ours.stretch), abs=0.01)


@pytest.mark.parametrize(("field", "value"), [("left", 10**6), ("right", 0), ("roots", -1)])
def test_trees_that_point_astray_are_refused(field, value):
    x, y, _ = data(2)
    trees = estimators.forest(x, y, np.ones(len(y)), 0, n_estimators=2)
    broken = getattr(trees, field).copy()
    broken[0] = value
    with pytest.raises(ValueError, match="do not fit"):
        dataclasses.replace(trees, **{field: broken})


def test_selection_finds_a_feature_that_only_helps_beside_another():
    rng = np.random.default_rng(0)
    y = np.arange(400) % 2
    z = rng.normal(size=(400, 30))
    z[:, 4] = z[:, 9] + 0.3 * z[:, 4] + y  # column 9 is the noise in column 4
    z[:, 5] = z[:, 4]
    assert set(select_forward(z, y, 2)) in ({4, 9}, {5, 9})
