"""The built-in estimators. Each returns plain arrays, whichever library trained it.

A trainer takes scaled features, class codes 0..C-1 (all present), a weight per row, a seed, and the parameters
of its entry in ``conf/model``. Given floats in place of the codes, those in `FOR_NUMBERS` predict that number, in one
column. scikit-learn is imported only by the trainers that use it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from stetho.classify.foreign import train_foreign
from stetho.classify.linear import Design, choose_landmarks, kernel_stretch
from stetho.classify.scaling import column_quantiles
from stetho.classify.scorers import (
    Array,
    Gaussian,
    Kernel,
    Landmarks,
    Linear,
    Scorer,
    Trees,
    gaussian_kernel,
    two_sided,
)
from stetho.classify.selection import select_forward
from stetho.errors import StethoError

ESTIMATORS = ("mahalanobis", "lda", "logistic", "svm", "forest", "boosting")
FOR_NUMBERS = ("logistic", "svm", "forest", "boosting", "foreign")

#: The landmarks of an SVM that has too many rows to be solved exactly, unless its ``centres`` say otherwise.
_LANDMARKS = 500


@dataclass(frozen=True)
class Learner:
    """An estimator with its settings, on one table.

    ``fit(rows, y, weight)`` learns from some rows, and gives a scorer for rows like those of `x`: the table's own, or
    their kernel values against the `landmarks`.
    """

    x: Array
    fit: Callable[[Array, Array, Array], Scorer]
    landmarks: Landmarks | None = None


class Table:
    """Scaled features, with the work that the fits of all folds and settings share.

    `weight` is what each row counts for, whatever its label.
    """

    def __init__(self, z: Array, seed: int, weight: Array | None = None) -> None:
        self._z, self._seed, self._weight = z, seed, weight
        self._designs: dict[tuple[float, int] | None, Design] = {}

    def learner(self, name: str, parameters: dict[str, Any], rows: int, *, number: bool = False) -> Learner:
        """The estimator `name`, which is to learn from up to `rows` rows."""
        own, kernel = dict(parameters), None
        if name == "svm":
            centres, most = own.pop("centres", None), own.pop("max_rows", 1000)
            if number or centres or (most is not None and rows > most):
                kernel = (own.pop("width", 2.0), int(centres or _LANDMARKS))
        if kernel is None and not (name == "logistic" and (number or own.keys() <= {"C"})):
            trainer, z, seed = TRAINERS[name], self._z, self._seed
            return Learner(z, lambda rows, y, weight: trainer(z[rows].astype(np.float64), y, weight, seed, **own))
        cost = own.pop("C", 1.0)
        if own:
            cure = " on this many rows; raise max_rows and leave centres null" if kernel and not number else ""
            raise TypeError(f"it does not take {', '.join(own)}{cure}")
        if kernel not in self._designs:
            landmarks = choose_landmarks(self._z, kernel[1], kernel[0], self._seed, self._weight) if kernel else None
            self._designs[kernel] = Design(self._z, landmarks)
        design = self._designs[kernel]
        solve = design.ridge if number else design.hinge if kernel else design.logistic
        return Learner(design.x, partial(solve, cost=cost), design.landmarks)


def _linear(fitted: Any) -> Linear:
    return Linear(two_sided(fitted.coef_.T), two_sided(fitted.intercept_))


def _is_number(y: Array) -> bool:
    return y.dtype.kind == "f"


def mahalanobis(z: Array, y: Array, weight: Array, seed: int, *, select: int | None, **parameters: Any) -> Scorer:
    from stetho.classify.mahalanobis import MahalanobisClassifier

    columns = select_forward(z, y, select) if select else np.arange(z.shape[1], dtype=np.int32)
    fitted = MahalanobisClassifier(**parameters).fit(z[:, columns], y)
    return Gaussian(columns, fitted.means_, fitted.whiteners_, -0.5 * fitted.log_determinant * fitted.log_determinants_)


def lda(z: Array, y: Array, weight: Array, seed: int, **parameters: Any) -> Scorer:
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    if np.bincount(y).min() == 1:  # scikit-learn needs two rows of a class to estimate its covariance
        z, y = np.tile(z, (2, 1)), np.tile(y, 2)
    return _linear(LinearDiscriminantAnalysis(**{"solver": "lsqr", **parameters}).fit(z, y))


def logistic(z: Array, y: Array, weight: Array, seed: int, **parameters: Any) -> Scorer:
    """scikit-learn's, for settings beyond ``C``; `Design.logistic` is quicker for the rest."""
    from sklearn.linear_model import LogisticRegression

    estimator = LogisticRegression(**{"max_iter": 300, "tol": 1e-3, "random_state": seed, **parameters})
    return _linear(estimator.fit(z.astype(np.float32), y, sample_weight=weight))


def svm(z: Array, y: Array, weight: Array, seed: int, *, width: float = 2.0, **parameters: Any) -> Scorer:
    """One exact support vector machine for each class against the rest, on one Gaussian kernel."""
    from sklearn.svm import SVC

    stretch = kernel_stretch(z, width)
    z = z * stretch
    data = gaussian_kernel(z, z)
    codes = range(y.max() + 1) if y.max() > 1 else [1]
    weights, bias = np.zeros((len(z), len(codes))), np.zeros(len(codes))
    for column, code in enumerate(codes):
        fitted = SVC(kernel="precomputed", **parameters)
        fitted.fit(data, y == code, sample_weight=weight)
        weights[fitted.support_, column], bias[column] = fitted.dual_coef_[0], fitted.intercept_[0]
    used = weights.any(axis=1)
    return Kernel(stretch, z[used].astype(np.float32), 2 * two_sided(weights[used]), 2 * two_sided(bias))


def forest(z: Array, y: Array, weight: Array, seed: int, **parameters: Any) -> Scorer:
    from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor

    number = _is_number(y)
    kind = ExtraTreesRegressor if number else ExtraTreesClassifier
    trees = [one.tree_ for one in kind(random_state=seed, **parameters).fit(z, y, sample_weight=weight).estimators_]
    values = [tree.value[:, 0] / (1 if number else tree.value[:, 0].sum(axis=1, keepdims=True)) for tree in trees]
    nodes = [
        (
            tree.children_left < 0,
            tree.feature,
            tree.threshold,
            tree.children_left,
            tree.children_right,
            value / len(trees),
        )
        for tree, value in zip(trees, values, strict=True)
    ]
    return _join_trees(nodes, np.zeros(1) if number else np.full(y.max() + 1, 0.5 / len(trees)), votes=not number)


def boosting(z: Array, y: Array, weight: Array, seed: int, **parameters: Any) -> Scorer:
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    number = _is_number(y)
    kind, widen = (HistGradientBoostingRegressor, np.asarray) if number else (HistGradientBoostingClassifier, two_sided)
    # Small cohorts need small leaves, or no tree could split at all.
    parameters["min_samples_leaf"] = min(parameters.get("min_samples_leaf", 20), max(len(z) // 12, 1))
    fitted = kind(random_state=seed, early_stopping=False, **parameters)
    # Bins are cut here: scikit-learn's weighted binning takes longer than the boosting.
    edges = column_quantiles(z, np.linspace(0, 1, fitted.max_bins + 1)[1:-1].tolist()).T
    binned = np.column_stack([np.searchsorted(cuts, column) for cuts, column in zip(edges, z.T, strict=True)])
    fitted.fit(binned, y, sample_weight=weight)
    sides = widen(np.eye(fitted.n_trees_per_iteration_))
    nodes = []
    for stage in fitted._predictors:
        for side, predictor in zip(sides, stage, strict=True):
            n = predictor.nodes
            cuts = edges[n["feature_idx"], np.clip(n["num_threshold"], 0, edges.shape[1] - 1).astype(int)]
            nodes.append((n["is_leaf"] > 0, n["feature_idx"], cuts, n["left"], n["right"], np.outer(n["value"], side)))
    trees = _join_trees(nodes, widen(np.ravel(fitted._baseline_prediction)), votes=False)
    # scikit-learn has no public view of these trees, so make sure that they were read rightly.
    expected = (fitted.predict if number else fitted.decision_function)(binned[:20])
    if not np.allclose(trees.logits(z[:20]), widen(expected.reshape(len(z[:20]), -1)), atol=1e-3):
        raise StethoError(
            "This scikit-learn stores boosted trees in an unknown way. Install a version that stetho lists."
        )
    return trees


def _join_trees(trees: list[tuple[Array, Array, Array, Array, Array, Array]], bias: Array, *, votes: bool) -> Trees:
    """One table from each tree's (is leaf, feature, threshold, left, right, value) by node."""
    sizes = [len(tree[0]) for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]])
    is_leaf, feature, threshold, left, right, value = (np.concatenate(part) for part in zip(*trees, strict=True))
    offset = np.repeat(roots, sizes)
    return Trees(
        roots.astype(np.int32),
        np.where(is_leaf, -1, feature).astype(np.int32),
        np.where(is_leaf, 0.0, threshold),
        np.where(is_leaf, np.cumsum(is_leaf) - 1, left + offset).astype(np.int32),
        np.where(is_leaf, 0, right + offset).astype(np.int32),
        value[is_leaf].astype(np.float32),
        bias,
        votes,
    )


TRAINERS: dict[str, Callable[..., Scorer]] = {
    "foreign": train_foreign,
    **{trainer.__name__: trainer for trainer in (mahalanobis, lda, logistic, svm, forest, boosting)},
}
