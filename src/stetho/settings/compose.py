"""Loading settings. Each source goes over the one before: shipped defaults, a user's folder, a file, overrides."""

import inspect
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any

from stetho.errors import SettingsError, did_you_mean
from stetho.files import PathLike
from stetho.settings import schema
from stetho.settings.composition import composed, resolved
from stetho.settings.folder import Settings, chosen_in, conf_folder, merged, options, primary_file, read_yaml
from stetho.settings.overrides import Override, Overrides, apply_override, override_list
from stetho.settings.plugins import installed_sets, load_installed_set

#: Overrides that say where settings are, and are none themselves.
_SOURCES = ("config", "config_dir")
#: A file that has all of these (that its command has) is a whole set of settings, such as a run's ``config.yaml``.
_WHOLE = ("task", "features", "model", "executor", "preprocess")

_in_use: ContextVar[tuple[str, ...]] = ContextVar("settings_in_use", default=())


@contextmanager
def using_files(overrides: Overrides | None) -> Iterator[list[str]]:
    """Let each `load_settings` in the block use the ``config`` and ``config_dir`` of `overrides`. Yields the others."""
    listed = override_list(overrides)
    sources = [one for one in listed if one.partition("=")[0] in _SOURCES]
    token = _in_use.set((*_in_use.get(), *sources))
    try:
        yield [one for one in listed if one not in sources]
    finally:
        _in_use.reset(token)


def load_settings(
    overrides: Overrides | None = (), *, name: str = "config", conf_dir: PathLike | None = None, remember: bool = False
) -> Settings:
    """Compose ``conf/<name>.yaml`` with overrides into plain dicts and lists.

    Parameters
    ----------
    overrides : list of str, dict or path
        Settings as on the command line, or as a dict. ``config`` names a YAML file of settings, as does a bare path,
        and ``config_dir`` a folder laid out like ``conf/``.
    name : str
        Whose settings these are: ``config`` for training and scoring, or a command such as ``analyze``.
    conf_dir : path, optional
        The same as the override ``config_dir``.
    remember : bool
        Keep the composition in the cache folder, which spares the next process the half second that Hydra takes.

    Raises
    ------
    SettingsError
        If a key names no setting, or a value is not of its setting's type.

    Examples
    --------
    >>> settings = load_settings({"features": ["wheezes", "crackles"], "evaluation.folds": 3})
    >>> list(settings["features"]), settings["evaluation"]["folds"]
    (['wheezes', 'crackles'], 3)
    """
    asked = [Override.read(argument) for argument in (*_in_use.get(), *override_list(overrides))]
    sources = {one.key: Path(one.text).expanduser() for one in asked if one.key in _SOURCES}
    file, folder = sources.get("config"), _user_folder(conf_dir or sources.get("config_dir"))
    groups = {entry.rpartition("@")[2]: entry for entry in primary_file(name, folder).groups}
    choices, changes = _choose([one for one in asked if one.key not in _SOURCES], groups, folder)
    sections = [one for one in changes if one.key in groups and not one.sign and one.text.startswith("{")]
    layers = [{one.key: one.value for one in sections}]
    file_choices: dict[str, list[str]] = {}
    if file:
        file_choices, values = _from_file(file, name, groups, folder)
        layers.insert(0, values)
    implied = {key: picked for layer in layers for key, picked in _implied(layer, folder).items()}
    if "executor" in groups and any(change.key == "executor.address" for change in changes):
        implied["executor"] = ["dask"]
    if "" in choices.get("features", []) and file:  # +features= adds to the sets of the file
        sets = file_choices.get("features") or (list(layers[0]["features"]) if _is_whole(layers[0], groups) else [""])
        choices["features"] = [*sets, *choices["features"][1:]]

    settings = _compose(name, folder, groups, file_choices | implied | choices, remember)
    for layer in layers:
        whole = _is_whole(layer, groups)
        kept = {key: value for key, value in layer.items() if layer is layers[-1] or key not in choices}
        if "features" in choices and isinstance(layer.get("features"), dict):
            kept["features"] = {key: own for key, own in layer["features"].items() if key in settings["features"]}
        settings = _with_layer(settings, kept, new_sets=whole and "features" not in choices, new_model=whole)
    settings = schema.completed(settings, name)
    _change(settings, [one for one in changes if one not in sections], folder)
    try:
        return schema.checked(resolved(settings), name)
    except SettingsError as error:
        files = " and ".join(str(one) for one in (folder, file) if one)
        raise SettingsError(f"{error} The settings come from {files}." if files else str(error)) from None


def given_keys(overrides: Overrides | None, *, name: str = "config") -> set[str]:
    """The sections and keys that the user has set, in overrides or in a file, even if only to their defaults.

    >>> sorted(given_keys(["features=default", "training.window_s=2"]))
    ['features', 'training', 'training.window_s']
    """
    asked = [Override.read(argument) for argument in (*_in_use.get(), *override_list(overrides))]
    sources = {one.key: Path(one.text).expanduser() for one in asked if one.key in _SOURCES}
    values = {one.key: one.value if one.text.startswith("{") else None for one in asked if one.key not in _SOURCES}
    layers: list[Mapping[str, Any]] = [values]
    if file := sources.get("config"):
        folder = _user_folder(sources.get("config_dir"))
        groups = {entry.rpartition("@")[2]: entry for entry in primary_file(name, folder).groups}
        layers += _from_file(file, name, groups, folder)
    keys = set()
    for key, value in (item for layer in layers for item in layer.items()):
        keys |= {
            key,
            key.partition(".")[0],
            *(f"{key}.{inner}" for inner in (value if isinstance(value, dict) else ())),
        }
    return keys


def conform(settings: Settings, *, name: str = "config") -> Settings:
    """Complete and check settings that Hydra or DVC has composed, as `load_settings` does its own."""
    return schema.checked(schema.completed(schema.without_other_commands(settings, name), name), name)


def as_overrides(settings: Mapping[str, Any]) -> list[str]:
    """Overrides with which `load_settings` gives these settings, whatever the defaults are."""
    return [f"++{key}={json.dumps(value, ensure_ascii=False)}" for key, value in settings.items()]


def _user_folder(given: PathLike | None) -> Path | None:
    if given and not Path(given).is_dir():
        raise SettingsError(f"There is no folder {given}. Give a folder of settings, laid out like a study's conf/.")
    return Path(given).resolve() if given and Path(given).resolve() != conf_folder().resolve() else None


def _choose(
    asked: list[Override], groups: dict[str, str], folder: Path | None
) -> tuple[dict[str, list[str]], list[Override]]:
    """Divide the overrides into the options chosen for groups, and changes of values."""
    choices: dict[str, list[str]] = {}
    changes = []
    for override in asked:
        key = override.key
        is_group = key in groups or key == "experiment" or (override.sign == "+" and folder and (folder / key).is_dir())
        if not is_group or override.sign == "~" or override.text.startswith("{"):
            changes.append(override)
            continue
        known = options(groups.get(key, key).partition("@")[0], conf_dir=folder)
        picked = [part for value in override.values for part in str(value).split("+")]
        if key == "features" and not set(picked) <= set(known):
            known += sorted(installed_sets())
        for option in picked or [""]:
            if not known:
                raise SettingsError(
                    f"There is no {key} '{option}'. Write it in DIR/{key}/{option}.yaml, and give --config-dir DIR."
                )
            if option not in known:
                hint = f" For an estimator, write model._target_={option}." if key == "model" and "." in option else ""
                raise SettingsError(
                    f"There is no {key} option '{option}'.{hint or did_you_mean(option, known)} "
                    f"Choose from: {', '.join(known)}."
                )
        if key != "features" and len(picked) > 1:
            raise SettingsError(
                f"{key}= takes one option, not '{override.text}'. `stetho compare` and `stetho train -m` try several."
            )
        earlier = choices.get(key, [""]) if key == "features" and override.sign == "+" else []
        choices[key] = list(dict.fromkeys(earlier + picked))  # "" stands for the sets that are otherwise chosen
    return choices, changes


def _from_file(
    file: Path, name: str, groups: dict[str, str], folder: Path | None
) -> tuple[dict[str, list[str]], Settings]:
    """The options that a file chooses, by a defaults list or as ``model: svm``, and its other values."""
    values = read_yaml(file / "config.yaml" if file.is_dir() else file)
    named, included = chosen_in(values.pop("defaults", []), file)
    if unknown := [one for one in included if one.lstrip("/") != name]:
        raise SettingsError(f"{file} includes '{unknown[0]}'. For settings in several files, use --config-dir.")
    values.pop("hydra", None)
    for key in [key for key in values if "." in key]:  # as in `evaluation.folds: 3`
        value = values.pop(key)
        for part in reversed(key.split(".")):
            value = {part: value}
        if isinstance(values.get(part), str | list) and part in groups:
            named[part] = values.pop(part)
        values = merged(values, value)
    named |= {key: values.pop(key) for key in (*groups, "experiment") if isinstance(values.get(key), str | list)}
    named = schema.without_other_commands(named, name)
    choices, others = _choose([Override.read(one) for one in override_list(named)], groups, folder)
    if others:
        raise SettingsError(f"{file} chooses from '{others[0].key}', which is none of: {', '.join(groups)}.")
    return choices, schema.without_other_commands(values, name)


def _is_whole(layer: Settings, groups: dict[str, str]) -> bool:
    return all(isinstance(layer.get(key), dict) for key in _WHOLE if key in groups)


def _implied(layer: Settings, folder: Path | None) -> dict[str, list[str]]:
    """The options that sections name, as ``model: {name: svm}`` does."""
    sections = {key: value for key, value in layer.items() if isinstance(value, dict)}
    named = {group: sections.get(group, {}).get("name") for group in ("model", "task")}
    executor = sections.get("executor", {})
    named["executor"] = executor.get("kind") or (executor.get("address") and "dask")
    return {group: [option] for group, option in named.items() if option in options(group, conf_dir=folder)}


def _compose(
    name: str, folder: Path | None, groups: dict[str, str], choices: dict[str, list[str]], remember: bool
) -> Settings:
    mix = choices.get("features", [])
    plugins = [one for one in mix if one and one not in options("features", conf_dir=folder)]
    picks = [f"{groups.get(key, '+' + key)}={picked[0]}" for key, picked in choices.items() if key != "features"]
    files = [f"{groups['features']}=[{','.join(one for one in mix if one and one not in plugins)}]"] if mix else []
    settings = composed(name, folder, picks + files, remember=remember)
    if "" in mix:
        usual = composed(name, folder, picks, remember=remember)["features"]
        settings["features"] = usual | settings.get("features", {})
    for plugin in plugins:
        settings.setdefault("features", {})[plugin] = _plugin_defaults(plugin)
    return schema.without_other_commands(settings, name)


def _plugin_defaults(name: str) -> Settings:
    """The settings of another package's set are the parameters of its constructor that have plain defaults."""
    parameters = inspect.signature(load_installed_set(name)[-1]).parameters.values()
    plain = int | float | str | list | tuple | dict | None
    return json.loads(json.dumps({p.name: p.default for p in parameters if isinstance(p.default, plain)}))


def _with_layer(settings: Settings, layer: Settings, *, new_sets: bool, new_model: bool) -> Settings:
    """Merge values over `settings`, or with `new_sets` and `new_model` put those sections in the place of the old."""
    settings = dict(settings)
    if new_sets and "features" in layer:
        settings["features"] = {}
    if isinstance(model := layer.get("model"), dict):
        current = settings["model"].get("name")
        if (new_model and "name" in model) or "_target_" in model or model.get("name", current) != current:
            settings["model"] = {} if "name" in model else {"name": str(model["_target_"]).rpartition(".")[2]}
    return merged(settings, layer)


def _change(settings: Settings, changes: list[Override], folder: Path | None) -> None:
    target = next((one.text for one in reversed(changes) if one.key == "model._target_"), None)
    if target and "model" in settings:
        settings["model"] = {"name": target.rpartition(".")[2], "_target_": target}
    own_model = "_target_" in settings.get("model", {})
    for change in changes:
        if change.key.startswith("model@model.") and settings.get("model", {}).get("name") == "blend":
            member = load_settings([f"model={change.text}"], conf_dir=folder)["model"]
            settings["model"][change.key.removeprefix("model@model.")] = member
        else:
            apply_override(settings, change, may_add=partial(_may_add, plus=bool(change.sign), own_model=own_model))


def _may_add(key: str, *, plus: bool, own_model: bool) -> bool:
    """Whether a key that no default has is still a setting: elsewhere it would be ignored in silence."""
    parts = key.split(".")
    if parts[0] == "model":
        return len(parts) > 1 and (plus or own_model)
    if parts[0] == "features" and len(parts) > 2:
        own_set = parts[1] not in options("features")
        return parts[2:] == ["version"] or (plus and (own_set or len(parts) > 3))
    return parts[:2] == ["task", "classes"]
