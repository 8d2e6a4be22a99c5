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
class Contestant:
    """One combination. It sees the feature sets in its `settings`, or the user's table of this name."""

    features: str
    model: str
    settings: Settings
    table: str = ""

    @property
    def learns(self) -> bool:
        return "rule" not in self.settings["model"]


def read_contestants(overrides: Sequence[str], tables: Sequence[str] = ()) -> tuple[Settings, list[Contestant]]:
    """The settings that measure every feature set needed, and the combinations.

    A rule from a paper reads its own features, so it enters once.

    >>> _, found = read_contestants(["features=[crackles,wheezes],mfcc", "model=lda"])
    >>> [(one.features, one.model) for one in found]
    [('crackles+wheezes', 'lda'), ('mfcc', 'lda')]
    """
    read = {text: Override.read(text) for text in overrides}
    of_models = [one for one in read.values() if one.key.split(".")[0] == "model"]
    common = [text for text, one in read.items() if one not in of_models and one.key != "features"]
    mixes = _mixes([one for one in read.values() if one.key == "features"])
    models = _models(of_models)

    rules = {name: model for name, model in models.items() if "rule" in model}
    bare = load_settings()
    for_rules = {name: feature_spec({**bare, "features": {}, "model": rule}).set_names for name, rule in rules.items()}
    names = [name for sets in (*mixes.values(), *for_rules.values()) for name in sets]
    settings = load_settings([f"features={'+'.join(dict.fromkeys(names))}", *common])

    def using(sets: Sequence[str], model: Settings) -> Settings:
        chosen = {name: settings["features"][name] for name in sets if name in settings["features"]}
        return {**settings, "features": chosen, "model": model}

    learners = [(name, model) for name, model in models.items() if name not in rules]
    if tables and not learners:
        raise SettingsError("A rule cannot read a table of features. Add a model that learns, as in model=lda.")
    return settings, [
        *(Contestant(mix, name, using(sets, model)) for mix, sets in mixes.items() for name, model in learners),
        *(Contestant(table, name, using((), model), table) for table in tables for name, model in learners),
        *(Contestant("+".join(sets), name, using(sets, rules[name])) for name, sets in for_rules.items()),
    ]


def _alternatives(overrides: Sequence[Override]) -> list[Any]:
    return [value for one in overrides for value in Override("", one.key, f"[{one.text}]").value or [""]]


def _mixes(overrides: Sequence[Override]) -> dict[str, list[str]]:
    """The name of each alternative, and the feature sets that it comes to."""
    names = ["+".join(map(str, value)) if isinstance(value, list) else str(value) for value in _alternatives(overrides)]
    return {name: list(load_settings([f"features={name}"])["features"]) for name in names or ["acoustic"]}


def _models(overrides: Sequence[Override]) -> dict[str, Settings]:
    """The ``model`` settings of each alternative, by name."""
    picks = [
        f"{key}={name}"
        for key in ("model", "model._target_")
        for value in _alternatives([one for one in overrides if one.key == key])
        for name in (value if isinstance(value, list) else [value])
    ]
    chosen = [[pick] for pick in dict.fromkeys(picks)] or [[]]
    defaults = [load_settings(own)["model"] for own in chosen]
    for change in (one for one in overrides if one.key not in ("model", "model._target_")):
        parameter = change.key.split(".")[1]
        having = [own for own, model in zip(chosen, defaults, strict=True) if parameter in model]
        foreign = [own for own, model in zip(chosen, defaults, strict=True) if "_target_" in model]
        for own in having or foreign or chosen:  # if nobody has it, composing says so
            own.append(f"{change.sign}{change.key}={change.text}")
    models = [load_settings(own)["model"] for own in chosen]
    return {str(model["name"]): model for model in models}
