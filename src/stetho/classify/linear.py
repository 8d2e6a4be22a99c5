"""Penalised linear models on many rows, and the landmarks that make a kernel machine one of them.

Tuning and stacking fit the same table a dozen times, for each inner fold and setting. A `Design` therefore keeps
what those fits share and no label enters: the kernel values and the columns' Gram matrix. Time and memory are linear
in the rows.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, lapack

from stetho.classify.scorers import Array, Landmarks, Linear, gaussian_kernel, two_sided

#: Rows behind the Gram matrix. It only speeds the search, so an estimate will do.
_GRAM_ROWS = 3000
_MOST_COPIED_BYTES = 100 * 2**20
#: The training rows that each landmark is the mean of, so that a stored model holds none of them.
_ROWS_PER_LANDMARK = 4
#: The search ends when a step lowers the objective by less than this share.
_TOLERANCE = 3e-4
#: The same for fits on `_MANY_ROWS` or more, where the last steps cost seconds and no longer change a score.
_LOOSE_TOLERANCE, _MANY_ROWS = 2e-3, 3000

#: From margins (outputs by rows) to each row's loss, and its slope in each margin.
Loss = Callable[[Array], tuple[Array, Array]]


def kernel_stretch(z: Array, width: float) -> Array:
    """What to multiply the features by, so that the kernel's width is `width` times their total variance."""
    variance = z[:: len(z) // _GRAM_ROWS + 1].var(axis=0, dtype=np.float64).sum()
    return np.full(z.shape[1], 1 / np.sqrt(width * max(variance, 1e-9)))


def choose_landmarks(z: Array, count: int, width: float, seed: int, weight: Array | None = None) -> Landmarks:
    """Up to `count` points among the rows, for the Nystroem approximation (Williams and Seeger, 2001).

    Rows far from the centre are drawn more often: rare sounds lie there, and few points can stand for the usual ones.
    So are rows of more `weight`.
    """
    rng, stretch = np.random.default_rng(seed), kernel_stretch(z, width)
    far = np.einsum("ij,ij->i", z, z, dtype=np.float64) * (1 if weight is None else weight) + 1e-9
    drawn = np.argsort(rng.exponential(size=len(z)) / far)[: 2 * _ROWS_PER_LANDMARK * count]
    pool = (z[drawn] * stretch).astype(np.float32)
    near = min(_ROWS_PER_LANDMARK, len(pool))
    likeness = gaussian_kernel(pool[: max(min(count, len(pool) // 2), 1)], pool)
    neighbours = np.unique(np.sort(np.argpartition(-likeness, near - 1, axis=1)[:, :near]), axis=0)
    return Landmarks(stretch, pool[neighbours].mean(axis=1))


class Design:
    """The rows `z`, or with `landmarks` their kernel values, ready to be fitted on any part of them."""

    def __init__(self, z: Array, landmarks: Landmarks | None = None) -> None:
        self.landmarks = landmarks
        self.x = z if landmarks is None else landmarks.transform(z)
        width = self.x.shape[1]
        self.penalty = np.eye(width)
        if landmarks is not None:
            centres = landmarks.centres.astype(np.float64)
            self.penalty = gaussian_kernel(centres, centres) + 1e-3 * self.penalty
        sample = self.x[:: len(self.x) // _GRAM_ROWS + 1]
        self._mean = sample.mean(axis=0, dtype=np.float64)
        centred = sample - self._mean.astype(sample.dtype)
        self._covariance = (centred.T @ centred).astype(np.float64) / len(sample)
        self._whiteners: dict[float, Array] = {}
        self._solved: dict[tuple[float, int], list[tuple[Array, Array]]] = {}

    def logistic(self, rows: Array, y: Array, weight: Array, cost: float) -> Linear:
        """Logistic regression with the objective of scikit-learn's, whose ``C`` is `cost`."""
        targets = (y == np.arange(y.max() + 1)[:, None]).astype(self.x.dtype)

        def binary(margins: Array) -> tuple[Array, Array]:
            small = np.exp(-np.abs(margins))
            p = np.where(margins > 0, 1, small) / (1 + small)
            return (np.maximum(margins, 0) + np.log(1 + small) - targets[1] * margins)[0], p - targets[1]

        def multinomial(margins: Array) -> tuple[Array, Array]:
            margins = margins - margins.max(axis=0)
            odds = np.exp(margins)
            total = odds.sum(axis=0)
            return np.log(total) - (targets * margins).sum(axis=0), odds / total - targets

        outputs, loss = (1, binary) if len(targets) == 2 else (len(targets), multinomial)
        weights, bias = self._minimise(rows, loss, outputs, weight, cost, curvature=0.06)
        return Linear(two_sided(weights), two_sided(bias))

    def hinge(self, rows: Array, y: Array, weight: Array, cost: float) -> Linear:
        """A support vector machine with the squared hinge loss, for each class against the rest."""
        codes = np.arange(y.max() + 1) if y.max() > 1 else np.array([1])
        sides = np.where(y == codes[:, None], 1, -1).astype(self.x.dtype)

        def loss(margins: Array) -> tuple[Array, Array]:
            short = np.maximum(1 - sides * margins, 0)
            return 0.5 * np.square(short).sum(axis=0), -sides * short

        weights, bias = self._minimise(rows, loss, len(codes), weight, cost, curvature=0.3)
        return Linear(2 * two_sided(weights), 2 * two_sided(bias))

    def ridge(self, rows: Array, y: Array, weight: Array, cost: float) -> Linear:
        """Least squares for the number `y`, in closed form."""
        if not cost > 0:
            raise ValueError(f"C must be above 0, not {cost}")
        x, root = self.x[rows], np.sqrt(weight).astype(self.x.dtype)
        mean, level = weight @ x / weight.sum(), np.average(y, weights=weight)
        x = (x - mean.astype(x.dtype)) * root[:, None]
        gram, moment = (x.T @ x).astype(np.float64), x.T @ ((y - level) * root).astype(x.dtype)
        gram += 1e-5 * np.diag(gram.diagonal())  # rounding in single precision must not make it indefinite
        weights = cho_solve(cho_factor(gram + self.penalty / cost), moment)
        return Linear(weights[:, None], np.array([level - mean @ weights]))

    def _minimise(
        self, rows: Array, loss: Loss, outputs: int, weight: Array, cost: float, *, curvature: float
    ) -> tuple[Array, Array]:
        """L-BFGS, in coordinates in which the objective is nearly round; it then needs a dozen steps, not a hundred.

        `curvature` is a typical second derivative of the loss.
        """
        from scipy.optimize import minimize

        if not cost > 0:
            raise ValueError(f"C must be above 0, not {cost}")
        stiffness = curvature * len(self.x)
        # A large table is not copied: all its rows are multiplied, and those of other folds then get no slope.
        x, own = (self.x, rows) if self.x.nbytes > _MOST_COPIED_BYTES else (self.x[rows], slice(None))
        if cost not in self._whiteners:
            jitter = 1e-5 * np.diag(self._covariance.diagonal() + 1e-9)
            upper = cholesky(stiffness * (self._covariance + jitter) + self.penalty / cost)
            self._whiteners[cost] = lapack.dtrtri(upper)[0]
        whitener, step, light = self._whiteners[cost], stiffness**-0.5, weight.astype(x.dtype)

        by_row = np.zeros((outputs, len(x)), x.dtype)

        def unpack(theta: Array) -> tuple[Array, Array]:
            weights = whitener @ theta[outputs:].reshape(-1, outputs)
            return weights, step * theta[:outputs] - self._mean @ weights

        def objective(theta: Array) -> tuple[float, Array]:
            weights, bias = unpack(theta)
            margins = np.ascontiguousarray((x @ weights.astype(x.dtype))[own].T) + bias.astype(x.dtype)[:, None]
            losses, slopes = loss(margins)
            slopes *= light
            total = slopes.sum(axis=1, dtype=np.float64)
            pull = (weights if self.landmarks is None else self.penalty @ weights) / cost
            by_row[:, own] = slopes
            gradient = whitener.T @ ((by_row @ x).T - np.outer(self._mean, total) + pull)
            return weight @ losses + 0.5 * np.sum(weights * pull), np.concatenate([step * total, gradient.ravel()])

        # Only fits on a part of these very rows may give a start: any other has seen labels that this one must not.
        solved = self._solved.setdefault((cost, outputs), [])
        starts = [theta for earlier, theta in solved if len(earlier) < len(rows) and np.isin(earlier, rows).all()]
        start = np.mean(starts, axis=0) if starts else np.zeros((x.shape[1] + 1) * outputs)
        options = {"ftol": _TOLERANCE if len(rows) < _MANY_ROWS else _LOOSE_TOLERANCE, "maxiter": 200}
        solved.append((rows, minimize(objective, start, jac=True, method="L-BFGS-B", options=options).x))
        return unpack(solved[-1][1])
