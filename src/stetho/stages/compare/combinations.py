"""Turning ``features=a,b model=x,y`` into the combinations to run.

A comma separates alternatives; ``[a,b]`` or ``a+b`` is one mix of feature sets. ``model.C=1`` goes to the models
that have that setting, and every other setting to all of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from stetho.errors import SettingsError
from stetho.settings import Settings, load_settings
from stetho.settings.overrides import Override
from stetho.stages.steps.training_settings import feature_spec


@dataclass(frozen=True)
class Combination:
    """One combination. It sees the feature sets in its `settings`, or the user's table of this name.

    `overrides` are the settings that choose its features and its model, as a command line has them.
    """

    features: str
    model: str
    settings: Settings
    table: str = ""
    overrides: tuple[str, ...] = ()

    @property
    def learns(self) -> bool:
        return "rule" not in self.settings["model"]


def read_combinations(overrides: Sequence[str], tables: Sequence[str] = ()) -> tuple[Settings, list[Combination]]:
    """The settings that measure every feature set needed, and the combinations.

    A rule from a paper reads its own features, so it enters once.

    >>> _, found = read_combinations(["features=[crackles,wheezes],mfcc", "model=lda"])
    >>> [(one.features, one.model) for one in found]
    [('crackles+wheezes', 'lda'), ('mfcc', 'lda')]
    """
    common, read = shared_settings(overrides), [Override.read(text) for text in overrides]
    task = [f"task={one.text}" for one in read if one.key == "task"]  # a task may bring its own features and model
    given = [one for one in read if one.key == "features"]
    mixes = _mixes(given) or _default_mix(task)
    picks = _models([one for one in read if one.key.split(".")[0] == "model"], task)
    models = {name: model for name, (model, _) in picks.items()}

    rules = {name: model for name, model in models.items() if "rule" in model}
    bare = load_settings()
    for_rules = {name: feature_spec({**bare, "features": {}, "model": rule}).set_names for name, rule in rules.items()}
    names = [name for sets in (*mixes.values(), *for_rules.values()) for name in sets]
    union = [f"features={'+'.join(dict.fromkeys(names))}"] if given or rules else []
    settings = load_settings([*union, *common])

    def make(features: str, sets: Sequence[str], model: str, table: str = "") -> Combination:
        chosen = {name: settings["features"][name] for name in sets if name in settings["features"]}
        own = (*([f"features={features}"] if union else []), *picks[model][1])
        return Combination(features, model, {**settings, "features": chosen, "model": models[model]}, table, own)

    learners = [name for name in models if name not in rules]
    if tables and not learners:
        raise SettingsError("A rule cannot read a table of features. Add a model that learns, as in model=lda.")
    return settings, [
        *(make(mix, sets, name) for mix, sets in mixes.items() for name in learners),
        *(make(table, (), name, table) for table in tables for name in learners),
        *(make("+".join(sets), sets, name) for name, sets in for_rules.items()),
    ]


def shared_settings(overrides: Sequence[str]) -> list[str]:
    """The overrides that hold for every combination."""
    keys = [Override.read(text).key for text in overrides]
    return [
        text for text, key in zip(overrides, keys, strict=True) if key != "features" and key.split(".")[0] != "model"
    ]


def _alternatives(overrides: Sequence[Override]) -> list[Any]:
    return [value for one in overrides for value in Override("", one.key, f"[{one.text}]").value or [""]]


def _mixes(overrides: Sequence[Override]) -> dict[str, list[str]]:
    """The name of each alternative, and the feature sets that it comes to."""
    names = ["+".join(map(str, value)) if isinstance(value, list) else str(value) for value in _alternatives(overrides)]
    return {name: list(load_settings([f"features={name}"])["features"]) for name in names}


def _default_mix(task: Sequence[str]) -> dict[str, list[str]]:
    sets = list(load_settings(task)["features"])
    named = (name for name in ("acoustic", "default") if list(load_settings([f"features={name}"])["features"]) == sets)
    return {next(named, "+".join(sets)) if len(sets) > 3 else "+".join(sets): sets}


def _models(overrides: Sequence[Override], task: Sequence[str]) -> dict[str, tuple[Settings, list[str]]]:
    """By name, the ``model`` settings of each alternative and the overrides that give them."""
    picks = [
        f"{key}={name}"
        for key in ("model", "model._target_")
        for value in _alternatives([one for one in overrides if one.key == key])
        for name in (value if isinstance(value, list) else [value])
    ]
    chosen = [[pick] for pick in dict.fromkeys(picks)] or [[]]
    defaults = [load_settings([*task, *own])["model"] for own in chosen]
    for change in (one for one in overrides if one.key not in ("model", "model._target_")):
        parameter = change.key.split(".")[1]
        having = [own for own, model in zip(chosen, defaults, strict=True) if parameter in model]
        foreign = [own for own, model in zip(chosen, defaults, strict=True) if "_target_" in model]
        for own in having or foreign or chosen:  # if nobody has it, composing says so
            own.append(f"{change.sign}{change.key}={change.text}")
    models = [load_settings([*task, *own])["model"] for own in chosen]
    return {str(model["name"]): (model, own) for model, own in zip(models, chosen, strict=True)}
