"""Any scikit-learn estimator, named by ``model._target_`` and stored through skops.

Loading trusts the types that skops trusts, `ALLOWED`, and those that the user adds. Never those that the file asks for.
"""

import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stetho.classify.scorers import Array
from stetho.errors import ModelFileError, SettingsError, StethoError

#: Parts of scikit-learn's own estimators that hold data alone, and ours.
ALLOWED = (
    "stetho.classify.mahalanobis.MahalanobisClassifier",
    "numpy.dtype",
    "sklearn._loss.link.Interval",
    "sklearn.calibration._CalibratedClassifier",
    "sklearn.calibration._SigmoidCalibration",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn.feature_selection._univariate_selection.f_classif",
    "sklearn.neural_network._stochastic_optimizers.AdamOptimizer",
    "sklearn.neural_network._stochastic_optimizers.SGDOptimizer",
    "sklearn.tree._tree.Tree",
    "sklearn.utils._bunch.Bunch",
)


@dataclass(frozen=True)
class Foreign:
    """A fitted scikit-learn classifier, or a regressor, whose one column is its prediction."""

    estimator: Any

    def logits(self, z: Array) -> Array:
        if not hasattr(self.estimator, "classes_"):
            return np.reshape(self.estimator.predict(z), (len(z), 1))
        if hasattr(self.estimator, "predict_proba"):
            return np.log(np.nan_to_num(self.estimator.predict_proba(z)) + 1e-3)
        if not hasattr(self.estimator, "decision_function"):
            return 4.0 * (self.estimator.predict(z)[:, None] == self.estimator.classes_)
        margins = self.estimator.decision_function(z)
        return np.column_stack([-margins, margins]) if margins.ndim == 1 else margins


def train_foreign(z: Array, y: Array, weight: Array, seed: int, **settings: Any) -> Foreign:
    from sklearn.utils.validation import has_fit_parameter

    estimator = _build(settings)
    given = estimator.get_params()
    estimator.set_params(**{key: seed for key in given if key.endswith("random_state") and given[key] is None})
    if given.get("algorithm") == "auto" and "leaf_size" in given:
        estimator.set_params(algorithm="brute")  # the same neighbours, without a search tree that cannot be vetted
    weighted = has_fit_parameter(estimator, "sample_weight") and given.get("class_weight") is None
    return Foreign(estimator.fit(z, y, **({"sample_weight": weight} if weighted else {})))


def _build(settings: Mapping[str, Any]) -> Any:
    from hydra.errors import HydraException
    from hydra.utils import get_class, instantiate

    target = str(settings["_target_"])
    try:
        kind = get_class(target)
        if not all(hasattr(kind, method) for method in ("fit", "predict", "get_params")):
            raise SettingsError(f"model._target_ is {target}, which is no scikit-learn classifier or regressor.")
        return instantiate(dict(settings), _convert_="all")
    except SettingsError:
        raise
    except (ImportError, ValueError, HydraException) as error:
        cause = str(error.__cause__ or error).splitlines()[0]
        raise SettingsError(
            f"Cannot make model._target_={target}: {cause}. Name a class in full, as in sklearn.naive_bayes.GaussianNB."
        ) from error


def predicts_numbers(settings: Mapping[str, Any]) -> bool:
    """Whether the estimator that `settings` name is a regressor."""
    from sklearn.base import is_regressor

    try:
        return bool(is_regressor(_build(settings)))
    except AttributeError:  # a class that does not declare what it is
        return False


def check_storable(settings: Mapping[str, Any], columns: int) -> None:
    """Refuse an estimator that could be trained but not stored and opened again, by trying it on made-up rows."""
    y = np.arange(60) % 2
    z = np.random.default_rng(0).normal(size=(len(y), columns)) + y[:, None]
    target = settings["_target_"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            fitted = train_foreign(z, y, np.ones(len(y)), 0, **settings)
            if not hasattr(fitted.estimator, "classes_") and not predicts_numbers(settings):
                raise SettingsError(f"model._target_ is {target}, which is no classifier or regressor.")
            load_foreign(dump_foreign(fitted)).logits(z)
        except ModelFileError as error:
            raise SettingsError(f"{target} cannot be stored, because {error}") from error
        except StethoError:
            raise
        except Exception as error:  # the estimator is the user's, and may raise anything
            raise SettingsError(f"{target} cannot be trained and stored: {error}. Check its settings.") from error


def dump_foreign(scorer: Foreign) -> bytes:
    from skops.io import dumps

    return dumps(scorer.estimator)


def load_foreign(data: bytes) -> Foreign:
    from sklearn.exceptions import InconsistentVersionWarning
    from skops.io import get_untrusted_types, loads

    trusted = {*ALLOWED, *os.environ.get("STETHO_TRUST", "").replace(",", " ").split()}
    needed = get_untrusted_types(data=data)
    if refused := sorted(set(needed) - trusted):
        raise ModelFileError(
            f"it needs types that are not on the allow-list: {', '.join(refused)}. Only if you trust them and the "
            "file's source, name them in the environment variable STETHO_TRUST, separated by commas."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InconsistentVersionWarning)  # read_model says so once, with the cure
        estimator = loads(data, trusted=needed)
    _check_trees(estimator)
    return Foreign(estimator)


def _check_trees(estimator: Any) -> None:
    """scikit-learn walks its trees without checking bounds, so check them here."""
    columns = getattr(estimator, "n_features_in_", 0)
    for part in _parts(estimator, set()):
        if type(part).__name__ == "Tree":
            inner, feature, children = part.children_left != -1, part.feature, (part.children_left, part.children_right)
            limit = part.n_features
        elif type(part).__name__ == "TreePredictor":
            nodes = part.nodes
            inner, feature, children = nodes["is_leaf"] == 0, nodes["feature_idx"], (nodes["left"], nodes["right"])
            limit = columns
        else:
            continue
        place = np.arange(len(inner))
        if not ((feature >= 0) & (feature < limit))[inner].all() or not all(
            ((child > place) & (child < len(inner)))[inner].all() for child in children
        ):
            raise ValueError("a tree's nodes do not fit together")


def _parts(value: Any, seen: set[int]) -> Iterator[Any]:
    if id(value) in seen:
        return
    seen.add(id(value))
    yield value
    if isinstance(value, np.ndarray):
        inside = value.ravel().tolist() if value.dtype == object else []
    elif isinstance(value, list | tuple):
        inside = list(value)
    else:
        inside = list((value if isinstance(value, dict) else getattr(value, "__dict__", {})).values())
    for item in inside:
        yield from _parts(item, seen)
