"""The one schema of the settings, read from the shipped ``conf/``, and the check of any settings against it.

A setting's line gives its default, its type (see `kinds`) and its meaning::

    folds: 5 # <int 2..> Folds of the cross-validation by patient.

Without a declaration, a setting takes values like its default.
"""

import re
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from stetho.errors import SettingsError, did_you_mean
from stetho.settings.folder import Settings, conf_folder, primary_file
from stetho.settings.kinds import Kind
from stetho.settings.overrides import unknown_setting

_COMMENT = re.compile(r"\s# *(?:<(.+?)>(?: |$))?(.*)")
#: Where a whole default means a count.
_COUNTS = ("seed", "evaluation.", "executor.", "training.")
_WITH_UNIT = re.compile(r"_(s|ms|hz|db)$")


@dataclass(frozen=True)
class Setting:
    """A setting, or a section if it has `children`. One that is not `required` may be absent."""

    default: Any = None
    declaration: str = ""
    meaning: str = ""
    children: dict[str, "Setting"] = field(default_factory=dict)
    required: bool = True

    @property
    def is_section(self) -> bool:
        return not self.declaration and (bool(self.children) or self.default == {})

    def kind(self, key: str) -> Kind:
        if self.declaration:
            return Kind(self.declaration)
        return Kind(_like(key, self.default) + ("|null" if re.search(r"\bnull\b", self.meaning) else ""))


def _like(key: str, default: Any) -> str:
    if default is None or key.startswith(("model.", "task.")):
        return "any"
    if isinstance(default, str):
        return "float|str|list"
    if isinstance(default, bool | dict):
        return "bool" if isinstance(default, bool) else "mapping"
    if isinstance(default, list):
        return "list[float|null]" if default and all(type(one) in (int, float) for one in default) else "list"
    if type(default) is int and key.startswith(_COUNTS) and not _WITH_UNIT.search(key):
        return "int 0.."
    positive = key.startswith((*_COUNTS, "features.")) and default > 0 and not key.endswith("_db")
    return "float 0.." if positive else "float"


@cache
def declared_in(file: Path) -> dict[str, Setting]:
    """The settings of one shipped file. Of a file that also sets other groups, those of its own group."""
    text = file.read_text(encoding="utf-8")
    lines, loader = text.splitlines(), getattr(yaml, "CSafeLoader", yaml.SafeLoader)(text)

    def read(node: Any) -> Iterator[tuple[str, Setting]]:
        for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
            comment = _COMMENT.search(lines[key.start_mark.line])
            declaration, meaning = (comment[1] or "", comment[2].strip()) if comment else ("", "")
            children = dict(read(value))
            if meaning and not any(child.meaning or child.children for child in children.values()):
                children = {}  # a mapping of bare values is one setting
            yield key.value, Setting(loader.construct_object(value, deep=True), declaration, meaning, children)

    found = {key: setting for key, setting in read(loader.get_single_node()) if key not in ("defaults", "hydra")}
    if text.startswith("# @package _global_"):
        return found.get(file.parent.name, Setting()).children
    return found


@cache
def _group(group: str, option: str) -> Setting:
    """What any option of a group declares. The settings of `option` are required, and have its defaults."""
    files = sorted((conf_folder() / group).glob("*.yaml"), key=lambda file: file.stem != option)
    children: dict[str, Setting] = {}
    for file in files:
        for key, setting in declared_in(file).items():
            children.setdefault(key, replace(setting, required=file.stem == option))
    return Setting({}, children=children)


def _top(name: str, settings: Settings) -> dict[str, Setting]:
    primary = primary_file(name)
    top = {}
    for entry, option in primary.groups.items():
        group, _, package = entry.partition("@")
        section = settings.get(group)
        if group == "executor" and isinstance(section, dict):
            option = str(section.get("kind", option))
        top[package or group] = Setting({}) if group in ("features", "model") else _group(group, str(option))
    for file in primary.files:
        top |= {key: setting for key, setting in declared_in(file).items() if key not in top}
    return top


def _option(group: str, name: Any) -> dict[str, Setting] | None:
    """What the shipped feature set or model of this name declares, if there is one."""
    file = conf_folder() / group / f"{name}.yaml"
    if not re.fullmatch(r"\w+", str(name)) or not file.is_file():
        return None
    declared = declared_in(file)
    if group == "features":
        return declared[name].children if name in declared else None
    return declared


def without_other_commands(settings: Settings, name: str) -> Settings:
    """Leave out the sections that only other commands have, so that one file can serve several."""
    extra = settings.keys() - _top(name, {}).keys()
    others = {key for file in conf_folder().glob("*.yaml") for key in _top(file.stem, {})} if extra else set()
    return {key: value for key, value in settings.items() if key not in extra & others}


def completed(settings: Settings, name: str) -> Settings:
    """Settings from a user's files, with the shipped default for whatever they leave out."""
    for key in ("features", "model"):
        _check_mapping(key, settings.get(key, {}))
    settings = _filled(settings, _top(name, settings))
    if isinstance(sets := settings.get("features"), dict):
        for set_name, own in sets.items():
            if isinstance(own, dict | None) and "version" not in (own or {}):  # an older version has other settings
                sets[set_name] = _filled(own or {}, _option("features", set_name) or {})
    if isinstance(settings.get("model"), dict):
        settings["model"] = _completed_model(settings["model"])
    return settings


def _filled(values: Settings, declared: dict[str, Setting]) -> Settings:
    values = dict(values)
    for key, setting in declared.items():
        if setting.is_section and isinstance(values.get(key), dict | None) and (setting.required or key in values):
            values[key] = _filled(values.get(key) or {}, setting.children)
        elif setting.required:
            values.setdefault(key, deepcopy(setting.default))
    return values


def _completed_model(model: Settings) -> Settings:
    """The members of a blend are completed too, but none is added."""
    declared = {} if "_target_" in model else _option("model", model.get("name")) or {}
    plain = {key: setting for key, setting in declared.items() if not isinstance(setting.default, dict)}
    return {k: _completed_model(v) if isinstance(v, dict) else v for k, v in _filled(model, plain).items()}


def checked(settings: Settings, name: str) -> Settings:
    """The settings with each value converted to its type. An unknown key or a wrong value raises `SettingsError`."""
    top = _top(name, settings)
    whole = _filled(settings, top)

    def section(values: Any, declared: dict[str, Setting], prefix: str, *, closed: bool = True) -> Settings:
        _check_mapping(prefix[:-1], values)
        result = {}
        for key, value in values.items():
            path, setting = f"{prefix}{key}", declared.get(key)
            if path == "model" or (prefix.startswith("model.") and isinstance(value, dict)):
                own = isinstance(value, dict) and "_target_" not in value and _option("model", value.get("name", key))
                result[key] = section(value, own or {}, f"{path}.", closed=False)
            elif path == "features":
                result[key] = section(value, {}, "features.", closed=False)
            elif prefix == "features." and (own := _option("features", key)) is not None:
                pinned = isinstance(value, dict) and "version" in value
                version = {"version": Setting(None, "int 1..|null")}
                result[key] = section(value or {}, own | version, f"{path}.", closed=not pinned)
            elif setting is None and closed:
                known = _filled({}, top) | {"features": whole.get("features", {})}
                if prefix.startswith("features."):
                    known["features"] = {prefix.split(".")[1]: _filled({}, declared)}
                raise unknown_setting(path, {key: known[key] for key in top})
            elif setting is not None and setting.is_section:
                result[key] = section(value, setting.children, f"{path}.")
            else:
                result[key] = value if setting is None else _converted(path, value, setting)
        return result

    return section(whole, top, "")


def _check_mapping(key: str, values: Any) -> None:
    if not isinstance(values, dict):
        raise SettingsError(f"{key} must be a mapping of settings, but is '{_shown(values)}'.")


def _converted(key: str, value: Any, setting: Setting) -> Any:
    kind = setting.kind(key)
    try:
        if not setting.declaration and isinstance(setting.default, str) and isinstance(value, str | bool):
            return value
        if key.startswith("model.") and isinstance(value, list) and "list" not in kind.declaration:
            return [kind.convert(one) for one in value]  # values to tune over
        return kind.convert(value)
    except ValueError:
        hint = did_you_mean(value, kind.words) if isinstance(value, str) else ""
        meaning = f" ({setting.meaning})" if setting.meaning else ""
        raise SettingsError(f"{key} must be {kind}, but is '{_shown(value)}'.{hint}{meaning}") from None


def _shown(value: Any) -> str:
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
