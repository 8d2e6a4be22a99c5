"""Folders of settings: the shipped ``conf/``, and a user's, whose files take the place of the shipped ones."""

import json
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from stetho.errors import SettingsError
from stetho.files import PathLike

Settings = dict[str, Any]


@cache
def conf_folder() -> Path:
    """The shipped ``conf/``: inside the package when installed, at the top of a checkout otherwise."""
    package = Path(__file__).parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parents[1] / "conf"


def options(group: str, *, conf_dir: PathLike | None = None) -> list[str]:
    """The options of a config group, such as the names that ``model=`` takes: those shipped, and in `conf_dir`."""
    folders = [conf_folder(), *([Path(conf_dir)] if conf_dir else [])]
    return sorted({path.stem for folder in folders for path in (folder / group).glob("*.yaml")})


def study_folder(start: Path) -> Path | None:
    """The study that `start` lies in, if any."""
    return next(
        (one for one in (start, *start.parents) if (one / "dvc.yaml").is_file() and _is_study_conf(one / "conf")), None
    )


def _is_study_conf(conf: Path) -> bool:
    return (conf / "pipeline.yaml").is_file() and (conf / "task").is_dir() and conf != conf_folder()


def read_yaml(file: Path) -> Settings:
    """A user's file of settings, read as Hydra reads it."""
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException
    from yaml import YAMLError

    try:
        values = OmegaConf.to_container(OmegaConf.load(file))
    except (OSError, ValueError, YAMLError, OmegaConfBaseException) as error:
        cause = getattr(error, "strerror", None) or " ".join(str(error).split())
        raise SettingsError(f"Cannot read the settings in {file}: {cause}.") from error
    if not isinstance(values, dict) or (len(values) == 1 and "=" in str(next(iter(values)))):
        raise SettingsError(f"{file} holds no settings. Write lines such as `seed: 1`; --cfg prints a whole file.")
    return json.loads(json.dumps(values, default=str))


def merged(base: Settings, over: Settings) -> Settings:
    """`base` with the values of `over`. Sections are merged; a task's classes are one value, and are replaced."""
    result = dict(base)
    for key, value in over.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict) and key != "classes"
        result[key] = merged(base[key], value) if both else value
    return result


@dataclass
class Primary:
    """A command's own file: the option that it chooses of each group, its other defaults, and its values."""

    groups: dict[str, Any] = field(default_factory=dict)
    others: list[Any] = field(default_factory=list)
    values: Settings = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)


def primary_file(name: str, conf_dir: Path | None = None) -> Primary:
    """The shipped ``<name>.yaml``, with that of `conf_dir` merged over it."""
    primary = Primary()
    _include(primary, name, conf_folder())
    if not primary.files:
        raise SettingsError(f"There are no settings called '{name}' in {conf_folder()}.")
    if conf_dir:
        _include(primary, name, conf_dir)
    return primary


def chosen_in(defaults: Any, file: Path) -> tuple[dict[str, Any], list[str]]:
    """Divide a Hydra defaults list into the option of each group, and the names of other files."""
    if not isinstance(defaults, list) or not all(isinstance(entry, str | dict) for entry in defaults):
        raise SettingsError(f"`defaults` in {file} must be a list of lines such as `- model: svm`.")
    pairs = [pair for entry in defaults if isinstance(entry, dict) for pair in entry.items()]
    groups = {key.split()[-1].lstrip("/"): option for key, option in pairs if "hydra/" not in key}
    return groups, [entry for entry in defaults if isinstance(entry, str) and entry != "_self_"]


def _include(primary: Primary, name: str, folder: Path) -> None:
    file, shipped = folder / f"{name}.yaml", folder == conf_folder()
    if file in primary.files or (shipped and not file.is_file()):
        return
    values = deepcopy(_shipped(file)) if shipped else read_yaml(file) if file.is_file() else {}
    if not file.is_file() and (conf_folder() / file.name).is_file():  # it may include a file that the user has
        values = {"defaults": chosen_in(_shipped(conf_folder() / file.name).get("defaults", []), file)[1]}
    groups, included = chosen_in(values.pop("defaults", []), file)
    primary.files.append(file)
    for other in included:
        if (conf_folder() / f"{other}.yaml").is_file() and "/" not in other:
            _include(primary, other, folder)
        else:
            primary.others.append(other)
    values.pop("hydra", None)
    primary.groups |= groups
    primary.values = merged(primary.values, values)


@cache
def _shipped(file: Path) -> Settings:
    import yaml

    return yaml.load(file.read_text(encoding="utf-8"), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
