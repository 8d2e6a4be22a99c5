"""Checks of the training settings, made before any audio is read."""

from collections.abc import Sequence

import numpy as np

from stetho.cohort.table import Cohort
from stetho.cohort.task import AGE_LABEL, Task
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
    if 0 < (training["window_s"] or 0) < 0.2:
        raise SettingsError(f"training.window_s is {training['window_s']}; give 0.2 or more, or null for no windows.")
    if training["sensitivity"] == 0:
        raise SettingsError("training.sensitivity is 0; give a fraction, such as 0.9.")
    if not isinstance(settings["seed"], int) or not 0 <= settings["seed"] < 2**31:
        raise SettingsError(f"seed is {settings['seed']}; give a whole number from 0.")
    if "rule" in model:
        return
    from stetho.classify.classifier import estimators
    from stetho.classify.foreign import check_storable

    for _, grid in estimators(model):
        if "_target_" in model:
            check_storable(grid[0], len(feature_spec(settings).names))


def check_model_fits(task: Task, settings: Settings) -> None:
    """Refuse a model or a setting that is for classes where the task is a number, and the reverse."""
    from stetho.classify.classifier import estimators
    from stetho.classify.estimators import FOR_NUMBERS
    from stetho.classify.foreign import predicts_numbers

    model, number = settings["model"], task.kind == "number"
    as_classes = f"If the values of '{task.target}' are codes, add task.kind=classes."
    if "_target_" in model:
        if predicts_numbers(next(estimators(model))[1][0]) != number:
            wanted = f"regressor, and '{task.target}' is a number. {as_classes}" if number else "classifier."
            raise SettingsError(f"model._target_ is {model['_target_']}, which is no {wanted}")
    elif number and ("rule" in model or any(name not in FOR_NUMBERS for name, _ in estimators(model))):
        raise SettingsError(
            f"model={model['name']} tells classes apart, and '{task.target}' is a number. "
            f"Choose blend, logistic (ridge regression, for a number), svm, forest or boosting. {as_classes}"
        )
    if number and settings["training"]["sensitivity"] is not None:
        raise SettingsError(f"training.sensitivity is for classes, and '{task.target}' is a number. Leave it out.")


def by_class(settings: Settings, key: str, classes: Sequence[str], *, default: float | None) -> np.ndarray | None:
    """The numbers that ``task.<key>`` gives by class, in the order of `classes`; None if it is not set."""
    given = settings["task"].get(key)
    if given is None:
        return None
    example = f"Give a number above 0 for each class, as in task.{key}='{{{classes[0]}:2,{classes[-1]}:1}}'."
    if not isinstance(given, dict) or not all(isinstance(value, int | float) and value > 0 for value in given.values()):
        raise SettingsError(f"task.{key} is {given}. {example}")
    numbers = {str(name).casefold(): value for name, value in given.items()}
    values = [numbers.get(name.casefold(), default) for name in classes]
    if None in values or not numbers.keys() & {name.casefold() for name in classes}:
        raise SettingsError(f"task.{key} does not fit the classes {', '.join(classes)}. {example}")
    return np.array(values, dtype=float)


def check_covariates(cohort: Cohort, task: Task, names: Sequence[str]) -> None:
    """Refuse covariates that the cohort lacks, that identify a recording, or that are the answer."""
    allowed = [name for name in (*_STANDARD_COVARIATES, *cohort.labels, *cohort.bookkeeping) if name != task.target]
    for name in names:
        if name in (*_IDENTIFYING, task.target, "age" if task.target == AGE_LABEL else ""):
            raise SettingsError(f"'{name}' cannot be a covariate: a model would learn it instead of the sound.")
        values = cohort.table[name].dropna() if name in allowed else ()
        if not any(value != "" for value in values):
            raise SettingsError(
                f"The model needs the covariate '{name}', which the cohort does not give."
                f"{'' if name in allowed else did_you_mean(str(name), allowed)} Add that column to the cohort's sheet."
            )
