"""The built-in estimators: each trains with scikit-learn and returns plain arrays.

A trainer takes scaled features, class codes 0..C-1 (all present), a weight per row, a seed, and the parameters
of its entry in ``conf/model``.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.cluster import KMeans
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import ExtraTreesClassifier, HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC

from stetho.classify.mahalanobis import MahalanobisClassifier
from stetho.classify.scorers import Array, Gaussian, Kernel, Linear, Scorer, Trees, gaussian_kernel
from stetho.classify.selection import select_forward, thin_rows
from stetho.errors import StethoError

#: The fewest training rows that a condensed centre is the mean of.
_LEAST_CLUSTER = 3


def _two_sided(values: Array) -> Array:
    """scikit-learn gives one column for two classes; give each class its own."""
    return np.concatenate([-values, values], axis=-1) / 2 if values.shape[-1] == 1 else values


def _linear(fitted: Any) -> Linear:
    return Linear(_two_sided(fitted.coef_.T), _two_sided(fitted.intercept_))


def mahalanobis(z: Array, y: Array, weight: Array, seed: int, *, select: int | None, **parameters: Any) -> Scorer:
    columns = select_forward(z, y, select) if select else np.arange(z.shape[1], dtype=np.int32)
    fitted = MahalanobisClassifier(**parameters).fit(z[:, columns], y)
    return Gaussian(columns, fitted.means_, fitted.whiteners_, -0.5 * fitted.log_determinant * fitted.log_determinants_)


def lda(z: Array, y: Array, weight: Array, seed: int, **parameters: Any) -> Scorer:
    if np.bincount(y).min() == 1:  # scikit-learn needs two rows of a class to estimate its covariance
        z, y = np.tile(z, (2, 1)), np.tile(y, 2)
    return _linear(LinearDiscriminantAnalysis(**{"solver": "lsqr", **parameters}).fit(z, y))


def logistic(z: Array, y: Array, weight: Array, seed: int, **parameters: Any) -> Scorer:
    estimator = LogisticRegression(**{"max_iter": 300, "tol": 1e-3, "random_state": seed, **parameters})
    return _linear(estimator.fit(z.astype(np.float32), y, sample_weight=weight))


def svm(
    z: Array,
    y: Array,
    weight: Array,
    seed: int,
    *,
    width: float = 2.0,
    max_rows: int = 10_000,
    centres: int | None = None,
    **parameters: Any,
) -> Scorer:
    """One support vector machine for each class against the rest, on one Gaussian kernel."""
    rows = thin_rows(y, y >= 0, max_rows, np.random.default_rng(seed))
    z, y, weight = z[rows], y[rows], weight[rows]
    stretch = np.full(z.shape[1], 1 / np.sqrt(width * max(z.var(axis=0).sum(), 1e-9)))
    z = z * stretch
    data = gaussian_kernel(z, z)
    codes = range(y.max() + 1) if y.max() > 1 else [1]
    weights, bias = np.zeros((len(z), len(codes))), np.zeros(len(codes))
    for column, code in enumerate(codes):
        fitted = SVC(kernel="precomputed", **parameters)
        fitted.fit(data, y == code, sample_weight=weight)
        weights[fitted.support_, column], bias[column] = fitted.dual_coef_[0], fitted.intercept_[0]
    used = weights.any(axis=1)
    points, weights = z[used], weights[used]
    if centres:
        points, weights = _condense(z, points, weights, centres, seed)
    return Kernel(stretch, points.astype(np.float32), 2 * _two_sided(weights), 2 * _two_sided(bias))


def _condense(z: Array, vectors: Array, weights: Array, count: int, seed: int) -> tuple[Array, Array]:
    """Replace support vectors, which are training rows, by means of several, weighted to give the same margins."""
    clusters = KMeans(max(min(count, len(vectors) // _LEAST_CLUSTER), 1), init="random", n_init=1, random_state=seed)
    sizes = np.bincount(clusters.fit(vectors.astype(np.float32)).labels_, minlength=clusters.n_clusters)
    means = clusters.cluster_centers_[sizes >= min(_LEAST_CLUSTER, sizes.max())].astype(np.float64)
    margins = Kernel(np.ones(z.shape[1]), vectors, weights, np.zeros(1)).logits(z)
    basis = gaussian_kernel(z, means)
    return means, np.linalg.solve(basis.T @ basis + 1e-4 * np.eye(len(means)), basis.T @ margins)


def forest(z: Array, y: Array, weight: Array, seed: int, **parameters: Any) -> Scorer:
    fitted = ExtraTreesClassifier(random_state=seed, **parameters).fit(z, y, sample_weight=weight)
    trees = [estimator.tree_ for estimator in fitted.estimators_]
    shares = [tree.value[:, 0] / tree.value[:, 0].sum(axis=1, keepdims=True) / len(trees) for tree in trees]
    nodes = [
        (tree.children_left < 0, tree.feature, tree.threshold, tree.children_left, tree.children_right, share)
        for tree, share in zip(trees, shares, strict=True)
    ]
    return _join_trees(nodes, np.full(y.max() + 1, 0.5 / len(trees)), votes=True)


def boosting(z: Array, y: Array, weight: Array, seed: int, **parameters: Any) -> Scorer:
    # Small cohorts need small leaves, or no tree could split at all.
    parameters["min_samples_leaf"] = min(parameters.get("min_samples_leaf", 20), max(len(z) // 12, 1))
    fitted = HistGradientBoostingClassifier(random_state=seed, early_stopping=False, **parameters)
    # Bins are cut here: scikit-learn's weighted binning takes longer than the boosting.
    edges = np.quantile(z, np.linspace(0, 1, fitted.max_bins + 1)[1:-1], axis=0).T
    binned = np.column_stack([np.searchsorted(cuts, column) for cuts, column in zip(edges, z.T, strict=True)])
    fitted.fit(binned, y, sample_weight=weight)
    sides = _two_sided(np.eye(fitted.n_trees_per_iteration_))
    nodes = []
    for stage in fitted._predictors:
        for side, predictor in zip(sides, stage, strict=True):
            n = predictor.nodes
            cuts = edges[n["feature_idx"], np.clip(n["num_threshold"], 0, edges.shape[1] - 1).astype(int)]
            nodes.append((n["is_leaf"] > 0, n["feature_idx"], cuts, n["left"], n["right"], np.outer(n["value"], side)))
    trees = _join_trees(nodes, _two_sided(np.ravel(fitted._baseline_prediction)), votes=False)
    # scikit-learn has no public view of these trees, so make sure that they were read rightly.
    expected = _two_sided(fitted.decision_function(binned[:20]).reshape(len(z[:20]), -1))
    if not np.allclose(trees.logits(z[:20]), expected, atol=1e-3):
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
    trainer.__name__: trainer for trainer in (mahalanobis, lda, logistic, svm, forest, boosting)
}
