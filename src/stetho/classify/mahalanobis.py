"""Classification by the smallest Mahalanobis distance, as Holford (1981) did for crackles."""

from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.covariance import ledoit_wolf_shrinkage
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

#: The least eigenvalue of a covariance, in units of the features' variance; it keeps constant features harmless.
_FLOOR = 1e-6


class MahalanobisClassifier(ClassifierMixin, BaseEstimator):
    """Assign each sample to the class whose mean is nearest in Mahalanobis distance.

    Parameters
    ----------
    covariance : {"per_class", "pooled"}
        One covariance for each class, or one for all. Covariances are unbiased (ddof 1). A class of one sample
        takes the pooled covariance.
    shrinkage : None, "auto" or float in [0, 1]
        How far each covariance is drawn towards the diagonal of the pooled one. "auto" is Ledoit and Wolf's
        estimate. None leaves a covariance as it is, unless it is singular (as with more features than
        samples), when it acts as "auto".
    log_determinant : bool
        Add each covariance's log-determinant to the squared distance, which gives the Gaussian likelihood.
        Holford's rule does not.

    Notes
    -----
    Probabilities are the softmax of minus half the squared distances, so classes have equal priors. Missing
    values are replaced by the training mean.

    Examples
    --------
    >>> fine = [(1.0, 5.1), (0.9, 5.3), (1.2, 6.2), (0.9, 6.4), (0.7, 7.5), (0.8, 5.6)]
    >>> coarse = [(1.4, 13), (1.2, 9), (1.2, 11.6), (1.5, 8), (1.2, 7.2), (1.0, 7.1)]
    >>> model = MahalanobisClassifier().fit(fine + coarse, ["fine"] * 6 + ["coarse"] * 6)
    >>> model.squared_distances([(1.2, 7.7)]).round(3).tolist()
    [[0.438, 10.232]]
    """

    _COVARIANCES: ClassVar = ("per_class", "pooled")

    def __init__(
        self, *, covariance: str = "per_class", shrinkage: float | str | None = None, log_determinant: bool = False
    ) -> None:
        self.covariance = covariance
        self.shrinkage = shrinkage
        self.log_determinant = log_determinant

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn the class means and covariances."""
        if self.covariance not in self._COVARIANCES:
            raise ValueError(f"covariance must be 'per_class' or 'pooled', not {self.covariance!r}.")
        fraction = isinstance(self.shrinkage, Real) and 0 <= float(self.shrinkage) <= 1
        if not fraction and self.shrinkage not in (None, "auto"):
            raise ValueError(f"shrinkage must be None, 'auto' or a number from 0 to 1, not {self.shrinkage!r}.")
        x, y = validate_data(self, X, y, dtype=np.float64, ensure_all_finite="allow-nan")
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        self.fill_ = np.nansum(x, axis=0) / np.maximum(np.isfinite(x).sum(axis=0), 1)
        x = np.where(np.isnan(x), self.fill_, x)
        self.means_ = np.array([x[codes == code].mean(axis=0) for code in range(len(self.classes_))])

        residuals = x - self.means_[codes]
        freedom = max(len(x) - len(self.classes_), 1)
        varies = np.ptp(x, axis=0) > 0
        within = np.sqrt(np.square(residuals).sum(axis=0) / freedom)
        scale = np.where(varies, np.maximum(within, 1e-3 * x.std(axis=0)), 1.0)
        residuals = (residuals / scale)[:, varies]
        pooled = self._whiten(residuals, freedom)
        self.whiteners_ = np.zeros((len(self.classes_), x.shape[1], varies.sum()))
        self.log_determinants_ = np.zeros(len(self.classes_))
        for code in range(len(self.classes_)):
            own = residuals[codes == code]
            separate = self.covariance == "per_class" and len(own) > 1
            whitener, self.log_determinants_[code] = self._whiten(own, len(own) - 1) if separate else pooled
            self.whiteners_[code, varies] = whitener / scale[varies, None]
        return self

    def _whiten(self, residuals: NDArray[np.float64], freedom: int) -> tuple[NDArray[np.float64], float]:
        """A matrix that turns residuals into unit noise, and the covariance's log-determinant."""
        count = residuals.shape[1]
        if not count:
            return np.empty((0, 0)), 0.0
        variances, axes = np.linalg.eigh(residuals.T @ residuals / freedom)
        if isinstance(self.shrinkage, Real):
            amount = float(self.shrinkage)
        elif self.shrinkage is None and variances[0] > _FLOOR:
            amount = 0.0
        else:
            estimate = ledoit_wolf_shrinkage(residuals, assume_centered=True) if len(residuals) > 1 else 1.0
            # The estimate collapses to 0 for two or three samples, where shrinkage is needed most.
            amount = max(estimate, 1 - freedom / count, 1e-3)
        variances = np.maximum((1 - amount) * variances + amount, _FLOOR)
        return axes / np.sqrt(variances), float(np.log(variances).sum())

    def squared_distances(self, X: ArrayLike) -> NDArray[np.float64]:
        """The squared distance of each sample to each class, in the order of ``classes_``."""
        check_is_fitted(self)
        x = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", reset=False)
        x = np.where(np.isnan(x), self.fill_, x)
        pairs = zip(self.means_, self.whiteners_, strict=True)
        return np.column_stack([np.square((x - mean) @ whitener).sum(axis=1) for mean, whitener in pairs])

    def _logits(self, X: ArrayLike) -> NDArray[np.float64]:
        return -0.5 * (self.squared_distances(X) + self.log_determinant * self.log_determinants_)

    def decision_function(self, X: ArrayLike) -> NDArray[np.float64]:
        """Minus half the squared distances; for two classes, the second's less the first's."""
        logits = self._logits(X)
        return logits[:, 1] - logits[:, 0] if len(self.classes_) == 2 else logits

    def predict_proba(self, X: ArrayLike) -> NDArray[np.float64]:
        """The probability of each class."""
        return softmax(self._logits(X), axis=1)

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """The nearest class."""
        nearest = self._logits(X).argmax(axis=1)
        return self.classes_[nearest]
