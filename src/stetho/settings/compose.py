"""Composing settings from ``conf/``: Hydra chooses and merges the files, and `overrides` changes values."""

import hashlib
import inspect
import json
import re
import sys
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from stetho.errors import SettingsError, StethoError, did_you_mean
from stetho.files import PathLike, atomic_file, state_folder
from stetho.settings.overrides import Override, apply_override

Settings = dict[str, Any]

#: The entry point group through which another package adds feature sets.
FEATURE_SET_GROUP = "stetho.feature_sets"


def conf_folder() -> Path:
    """The shipped ``conf/``: inside the package when installed, at the top of a checkout otherwise."""
    package = Path(__file__).parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parents[1] / "conf"


def load_settings(
    overrides: Sequence[str] = (), *, name: str = "config", conf_dir: PathLike | None = None, remember: bool = False
) -> Settings:
    """Compose ``conf/<name>.yaml`` with overrides into plain dicts and lists.

    `conf_dir` is a study's own copy of ``conf/``. An override that names no setting, or gives one a value of the
    wrong kind, raises `SettingsError`. `remember` keeps the composition in the cache folder until a file of
    ``conf/`` changes, which spares the next process the half second that Hydra takes.

    >>> settings = load_settings(["features=wheezes,crackles", "evaluation.folds=3"])
    >>> list(settings["features"]), settings["evaluation"]["folds"]
    (['wheezes', 'crackles'], 3)
    """
    folder = Path(conf_dir or conf_folder()).resolve()
    asked = [Override.read(argument) for argument in ([overrides] if isinstance(overrides, str) else overrides)]
    groups = _groups(folder, name)
    choices, changes = _choose(asked, groups, folder)
    mix = choices.get("features", [])
    plugins = [one for one in mix if one not in options("features", conf_dir=folder)]
    picks = [
        f"{groups[key]}=[{','.join(one for one in picked if one not in plugins)}]"
        if key == "features"
        else f"{groups[key]}={picked[0]}"
        for key, picked in choices.items()
    ]
    settings: Settings = json.loads(
        (_remembered if remember else _composed)(folder, name, tuple(picks), _state(folder))
    )
    for plugin in plugins:
        settings.setdefault("features", {})[plugin] = _plugin_defaults(plugin)
    target = next((one.text for one in reversed(changes) if one.key == "model._target_"), None)
    if target and "model" in settings:
        settings["model"] = {"name": target.rpartition(".")[2], "_target_": target}
    for change in changes:
        if change.key.startswith("model@model.") and settings.get("model", {}).get("name") == "blend":
            member = load_settings([f"model={change.text}"], conf_dir=folder)["model"]
            settings["model"][change.key.removeprefix("model@model.")] = member
            continue
        may_add = partial(_may_add, plus=bool(change.sign), own_model=bool(target))
        apply_override(settings, change, may_add=may_add, comment=partial(_comment, folder, name))
    return _resolved(settings)


def as_overrides(settings: Mapping[str, Any]) -> list[str]:
    """Overrides with which `load_settings` gives these settings, whatever the defaults are."""
    return [f"++{key}={json.dumps(value, ensure_ascii=False)}" for key, value in settings.items()]


def options(group: str, *, conf_dir: PathLike | None = None) -> list[str]:
    """The options of a config group, such as the names that ``model=`` takes."""
    return sorted(path.stem for path in (Path(conf_dir or conf_folder()) / group).glob("*.yaml"))


def installed_sets() -> dict[str, Any]:
    """The entry points of the feature sets that other packages provide, by name."""
    return _entry_points(tuple(sys.path))


@lru_cache(maxsize=1)
def _entry_points(_search_path: tuple[str, ...]) -> dict[str, Any]:
    from importlib.metadata import entry_points

    return {entry.name: entry for entry in entry_points(group=FEATURE_SET_GROUP)}


def load_installed_set(name: str) -> tuple[Any, ...]:
    """The classes behind an entry point: one, a sequence of versions, or a module's ``VERSIONS``."""
    entry = installed_sets()[name]
    try:
        target = entry.load()
    except Exception as error:
        raise SettingsError(
            f"The feature set '{name}' could not be loaded from {entry.value}: {error}. Reinstall its package."
        ) from error
    found = getattr(target, "VERSIONS", target)
    versions = tuple(found) if isinstance(found, list | tuple) else (found,)
    if not versions or not all(getattr(kind, "name", None) == name and hasattr(kind, "compute") for kind in versions):
        raise SettingsError(f"The entry point {entry.value} must be a subclass of FeatureSet with name = '{name}'.")
    return versions


def _plugin_defaults(name: str) -> Settings:
    """The settings of another package's set are the parameters of its constructor that have plain defaults."""
    parameters = inspect.signature(load_installed_set(name)[-1]).parameters.values()
    plain = int | float | str | list | tuple | dict | None
    return json.loads(json.dumps({p.name: p.default for p in parameters if isinstance(p.default, plain)}))


def _groups(folder: Path, name: str) -> dict[str, str]:
    """The groups in the defaults list of the primary file: what the user types, and what Hydra calls it."""
    try:
        text = (folder / f"{name}.yaml").read_text(encoding="utf-8")
    except OSError as error:
        raise SettingsError(f"Cannot read the settings {folder / name}.yaml: {error.strerror}.") from error
    listed = re.search(r"^defaults:.*\n((?:[ \t#-].*\n?|\n)*)", text, re.MULTILINE)
    entries = re.findall(r"^\s*- +(?:optional +)?/?([\w/@.]+):", listed[1] if listed else "", re.MULTILINE)
    return {re.split("[@/]", entry)[-1]: entry for entry in entries}


def _choose(asked: list[Override], groups: dict[str, str], folder: Path) -> tuple[dict[str, list[str]], list[Override]]:
    """Divide the overrides into the options chosen for groups, and changes of values."""
    choices: dict[str, list[str]] = {}
    changes = []
    for override in asked:
        key = override.key
        if key not in groups or override.sign == "~" or override.text.startswith("{"):
            changes.append(override)
            continue
        known = options(groups[key].partition("@")[0], conf_dir=folder)
        picked = [part for value in override.values for part in str(value).split("+")]
        if key == "features" and not set(picked) <= set(known):
            known += sorted(installed_sets())
        for option in picked or [""]:
            if option not in known:
                hint = f" For an estimator, write model._target_={option}." if key == "model" and "." in option else ""
                raise SettingsError(
                    f"There is no {key} option '{option}'.{hint or did_you_mean(option, known)} "
                    f"Choose from: {', '.join(known)}."
                )
        if key != "features" and len(picked) > 1:
            raise SettingsError(f"{key}= takes one option, not '{override.text}'. `stetho compare` tries several.")
        earlier = choices.get(key, ["acoustic"]) if key == "features" and override.sign == "+" else []
        choices[key] = list(dict.fromkeys(earlier + picked))
    if "executor" in groups and any(change.key == "executor.address" for change in changes):
        choices.setdefault("executor", ["dask"])
    return choices, changes


def _state(folder: Path) -> tuple[tuple[str, int, int], ...]:
    """Changes when any file of the folder does."""
    statuses = ((str(path), path.stat()) for path in sorted(folder.rglob("*.yaml")))
    return tuple((path, status.st_ctime_ns, status.st_size) for path, status in statuses)


def _remembered(folder: Path, name: str, picks: tuple[str, ...], files: object) -> str:
    def checksum(text: str) -> str:
        return hashlib.sha256(f"{(folder, name, picks, files, text)!a}".encode()).hexdigest()

    path = state_folder() / "cache" / f"settings-{zlib.crc32(ascii((name, picks)).encode()):08x}.txt"
    with suppress(OSError, ValueError):
        stored, text = path.read_text(encoding="ascii").split("\n")
        if stored == checksum(text):
            return text
    text = _composed(folder, name, picks, files)
    with suppress(StethoError, OSError), atomic_file(path) as draft:
        draft.write_text(f"{checksum(text)}\n{text}", encoding="ascii")
    return text


@lru_cache(maxsize=64)
def _composed(folder: Path, name: str, picks: tuple[str, ...], _files: object) -> str:
    """Hydra's composition as JSON, with interpolations unresolved."""
    from hydra import compose, initialize_config_dir
    from hydra.core.global_hydra import GlobalHydra
    from hydra.errors import HydraException
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException
    from yaml import YAMLError

    callers, GlobalHydra.instance().hydra = GlobalHydra.instance().hydra, None  # the caller may use Hydra too
    try:
        with initialize_config_dir(str(folder), version_base="1.3"):
            return json.dumps(OmegaConf.to_container(compose(name, list(picks))))
    except (HydraException, OmegaConfBaseException, YAMLError, OSError, ValueError) as error:
        cause = " ".join(str(error.__cause__ or error).partition("Config search path")[0].split())
        raise SettingsError(f"Cannot compose the settings in {folder}: {cause}") from error
    finally:
        GlobalHydra.instance().hydra = callers


def _resolved(settings: Settings) -> Settings:
    if "${" not in json.dumps(settings):
        return settings
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    try:
        resolved: Any = OmegaConf.to_container(OmegaConf.create(settings), resolve=True)
    except OmegaConfBaseException as error:
        cause = str(error).splitlines()[0]
        raise SettingsError(f"Cannot resolve {error.full_key}: {cause}. Write \\${{ for a plain ${{.") from error
    return resolved


def _may_add(key: str, *, plus: bool, own_model: bool) -> bool:
    """Whether a key that no default has is still a setting: elsewhere it would be ignored in silence."""
    parts = key.split(".")
    if parts[0] == "model":
        return len(parts) > 1 and (plus or own_model)
    if parts[0] == "features" and len(parts) > 2:
        own_set = parts[1] not in options("features")
        return parts[2:] == ["version"] or (plus and (own_set or len(parts) > 3))
    return parts[:2] == ["task", "classes"]


def _comment(folder: Path, name: str, key: str) -> str:
    """The comment on the line of a setting's default."""
    first, last = key.split(".")[0], key.split(".")[-1]
    line = re.compile(rf"^\s*{re.escape(last)}:.*? # *(.+)$", re.MULTILINE)
    own = [folder / first / f"{part}.yaml" for part in key.split(".")[1:2]]
    for path in (*own, *sorted((folder / first).glob("*.yaml")), folder / f"{name}.yaml"):
        if path.is_file() and (found := line.search(path.read_text(encoding="utf-8"))):
            return found[1]
    return ""
