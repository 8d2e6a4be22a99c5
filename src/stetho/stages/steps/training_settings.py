"""Checks of the training settings, made before any audio is read."""

from collections.abc import Sequence
from typing import Any

from stetho.classify.calibration import GOALS
from stetho.cohort.table import Cohort
from stetho.cohort.task import Task
from stetho.errors import SettingsError, did_you_mean
from stetho.features.spec import FeatureSpec
from stetho.settings import Settings, load_settings

_STANDARD_COVARIATES = ("age", "sex", "site")
_IDENTIFYING = ("path", "recording", "patient", "device", "split")


def feature_spec(settings: Settings) -> FeatureSpec:
    """The features that `settings` name, and those that their model needs if it is a paper's rule."""
    features = dict(settings["features"] or {})
    if "rule" in settings["model"]:
        from stetho.classify.rules import make_rule

        for name in make_rule(settings["model"]).feature_sets:
            features.setdefault(name, load_settings([f"features={name}"])["features"][name])
    return FeatureSpec.from_settings({**settings, "features": features})


def check_training(settings: Settings) -> None:
    """Refuse settings that would fail, or give a model that cannot be stored."""
    training, model = settings["training"], settings["model"]
    for key, valid, wanted in (
        ("inner_folds", lambda value: value >= 2, "2 or more"),
        ("max_windows", lambda value: value >= 100, "100 or more"),
        ("copies", lambda value: 0 <= value <= 20, "0 to 20"),
        ("window_s", lambda value: not value or value >= 0.2, "0.2 or more, or null for no windows"),
        ("window_step_s", lambda value: value >= 0.05, "0.05 or more"),
        ("sensitivity", lambda value: value is None or 0 < value <= 1, "a fraction, such as 0.9"),
        ("goal", lambda value: value in GOALS, ", ".join(GOALS)),
    ):
        if not _holds(valid, training[key]):
            raise SettingsError(f"training.{key} is {training[key]}; give {wanted}.")
    if not isinstance(settings["seed"], int) or not 0 <= settings["seed"] < 2**31:
        raise SettingsError(f"seed is {settings['seed']}; give a whole number from 0.")
    if "rule" in model:
        return
    from stetho.classify.classifier import estimators
    from stetho.classify.foreign import check_storable

    for _, grid in estimators(model):
        if "_target_" in model:
            check_storable(grid[0], len(feature_spec(settings).names))


def _holds(valid: Any, value: Any) -> bool:
    try:
        return bool(valid(value))
    except TypeError:
        return False


def check_covariates(cohort: Cohort, task: Task, names: Sequence[str]) -> None:
    """Refuse covariates that the cohort lacks, that identify a recording, or that are the answer."""
    allowed = [name for name in (*_STANDARD_COVARIATES, *cohort.labels) if name != task.target]
    for name in names:
        if name in (*_IDENTIFYING, task.target):
            raise SettingsError(f"'{name}' cannot be a covariate: a model would learn it instead of the sound.")
        values = cohort.table[name].dropna() if name in allowed else ()
        if not any(value != "" for value in values):
            raise SettingsError(
                f"The model needs the covariate '{name}', which the cohort does not give."
                f"{'' if name in allowed else did_you_mean(str(name), allowed)} Add that column to the cohort's sheet."
            )
