"""Reading ``key=value`` overrides and applying them to composed settings.

The syntax is Hydra's, widened to what its grammar refuses: any script, and spaces, commas or ``=`` in plain text.
Values are checked afterwards, by `schema`.
"""

import json
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from stetho.errors import SettingsError, did_you_mean

_FORM = re.compile(r"(\+\+|\+|~|)([^=\s]+)(?:=(.*))?", re.DOTALL)
_QUOTED = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
_TOKEN = re.compile(rf"""\s*({_QUOTED}|\$\{{[^}}]*\}}|[\[\]{{}},:]|[^\[\]{{}},:]+)""")
_NUMBER = re.compile(r"[+-]?((\d[\d_]*\.?\d*|\.\d+)(e[+-]?\d+)?|inf|nan)", re.IGNORECASE | re.ASCII)
_WORDS = {"null": None, "true": True, "false": False}

#: Settings as on the command line, ``["model=lda"]``; as a dict, ``{"model": "lda"}``; or the path of a YAML file.
Overrides = Sequence[str] | Mapping[str, Any] | os.PathLike[str]


@dataclass(frozen=True)
class Override:
    """`sign` is ``""`` to change a setting, ``+`` to add one, ``++`` for either, and ``~`` to remove one."""

    sign: str
    key: str
    text: str

    @classmethod
    def read(cls, argument: str) -> "Override":
        found = _FORM.fullmatch(argument.strip())
        if not found or (found[3] is None and found[1] != "~"):
            raise SettingsError(f"'{argument}' is not a setting. Write key=value, with no spaces around the = sign.")
        return cls(found[1], found[2], (found[3] or "").strip())

    @property
    def value(self) -> Any:
        try:
            return parse_value(self.text)
        except (ValueError, IndexError) as error:
            raise SettingsError(
                f"Cannot read the value of {self.key}={self.text}. Write a list as [a,b] and a mapping as "
                "{a:x,b:y}, and put the whole setting in quotes so that the shell leaves it alone."
            ) from error

    @property
    def values(self) -> list[Any]:
        """The value as a list: ``a,b`` is ``[a,b]``."""
        return Override("", self.key, self.text if self.text.startswith("[") else f"[{self.text}]").value


def parse_value(text: str) -> Any:
    """A number, boolean, null, text, list or mapping.

    >>> parse_value("{Asthme sévère:[1,2.5],b:null}")
    {'Asthme sévère': [1, 2.5], 'b': None}
    """
    if not text.startswith(("[", "{")):
        return _scalar(text)
    with suppress(ValueError):
        return json.loads(text)
    tokens = _TOKEN.findall(text)[::-1]
    value = _nested(tokens)
    if tokens:
        raise ValueError(text)
    return value


def _nested(tokens: list[str]) -> Any:
    if tokens[-1] not in ("[", "{"):
        text = ""
        while tokens[-1] not in (",", "]", "}"):
            text += tokens.pop()
        return _scalar(text.strip())
    closing = "]" if tokens.pop() == "[" else "}"
    pairs = []
    while tokens[-1] != closing:
        key = _unquoted(tokens.pop().strip()) if closing == "}" else ""
        if closing == "}" and tokens.pop() != ":":
            raise ValueError(key)
        pairs.append((key, _nested(tokens)))
        if tokens[-1] != closing and tokens.pop() != ",":
            raise ValueError(key)
    tokens.pop()
    return dict(pairs) if closing == "}" else [value for _, value in pairs]


def _unquoted(text: str) -> str:
    if not re.fullmatch(_QUOTED, text):
        return re.sub(r"\\([ ,=:()])", r"\1", text)
    return text[1:-1].replace("\\" + text[0], text[0])


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _NUMBER.fullmatch(text) and not re.match(r"0\d", text):
        for kind in (int, float):
            with suppress(ValueError):
                return kind(text)
    return _unquoted(text)


def override_list(overrides: Overrides | None) -> list[str]:
    """Overrides in any of their forms, as the command line has them.

    >>> override_list({"model": "lda", "model.shrinkage": [0.1, 0.5], "training.window_s": None})
    ['model=lda', 'model.shrinkage=[0.1, 0.5]', 'training.window_s=null']
    >>> override_list("run/config.yaml")
    ['config=run/config.yaml']
    """
    if isinstance(overrides, Mapping):
        return [f"{key}={_written(value)}" for key, value in overrides.items()]
    listed = [overrides] if isinstance(overrides, str | os.PathLike) else list(overrides or ())
    return [
        one if isinstance(one, str) and ("=" in one or not one.endswith((".yaml", ".yml"))) else f"config={one}"
        for one in listed
    ]


def _written(value: Any) -> str:
    def plain(one: Any) -> Any:
        if isinstance(one, os.PathLike):
            return os.fspath(one)
        if hasattr(one, "tolist"):
            return one.tolist()
        if isinstance(one, Mapping | Sequence):
            return dict(one) if isinstance(one, Mapping) else list(one)
        raise SettingsError(f"A setting cannot be a {type(one).__name__}. Give a number, text, a list or a dict.")

    value = json.loads(json.dumps(value, default=plain))
    if isinstance(value, str) and (value.startswith(("[", "{")) or _scalar(value) == value):
        return value
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def apply_override(settings: dict[str, Any], override: Override, *, may_add: Callable[[str], bool]) -> None:
    """Change `settings` in place. `may_add` says which keys can be added or removed."""
    key, (*parents, last) = override.key, override.key.split(".")
    node: Any = settings
    for depth, part in enumerate(parents):
        if node.get(part) is None and may_add(key) and (part in node or may_add(".".join(parents[: depth + 1]))):
            node[part] = {}
        if not isinstance(node.get(part), dict):
            raise unknown_setting(key, settings)
        node = node[part]
    if last not in node and not (may_add(key) and override.sign != "~"):
        raise unknown_setting(key, settings)
    if override.sign == "~":
        if not (may_add(key) or parents in (["features"], ["model"])):
            raise SettingsError(f"The setting '{key}' cannot be removed. Give it another value.")
        del node[last]
        return
    value, old = override.value, node.get(last)
    if isinstance(old, dict) and isinstance(value, dict) and override.sign != "++" and parents in ([], ["features"]):
        for inner, item in value.items():
            nested = Override(override.sign, f"{key}.{inner}", json.dumps(item, ensure_ascii=False))
            apply_override(settings, nested, may_add=may_add)
    elif value == override.text and "," in value and key.startswith(("model.", "task.classes", "task.order")):
        node[last] = override.values
    else:
        node[last] = None if override.text == "" and (old is None or key.startswith(("model.", "task."))) else value


def _keys(node: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for name, value in node.items():
        yield f"{prefix}{name}"
        if isinstance(value, dict):
            yield from _keys(value, f"{prefix}{name}.")


def unknown_setting(key: str, settings: dict[str, Any]) -> SettingsError:
    """The error for a key that `settings` lack, with the nearest that they have."""
    known = list(_keys(settings))
    parent, _, last = key.rpartition(".")
    group, name = [*key.split("."), ""][:2]
    if group == "features" and group in settings and f"features.{name}" not in known:
        chosen = list(settings["features"])
        hint = f"{did_you_mean(name, chosen)} The chosen feature sets are: {', '.join(chosen)}."
        return SettingsError(f"There is no setting '{key}'.{hint}")
    by_last = {one.rpartition(".")[2]: one for one in reversed(known)}
    siblings = {one.rpartition(".")[2]: one for one in known if one.rpartition(".")[0] == parent}
    near = _nearest(last, siblings) or _nearest(last, by_last)
    if not siblings:
        near = _nearest(key, dict(zip(known, known, strict=True))) or near
    hint = f" Did you mean '{near}'?" if near else ""
    if siblings:
        hint += f" The settings{' of ' + parent if parent else ''} are: {', '.join(siblings)}."
    if parent == "model":
        hint += f" To add a parameter of the estimator, write +{key}=..."
    return SettingsError(f"There is no setting '{key}'.{hint}")


def _nearest(word: str, keys_by_word: dict[str, str]) -> str | None:
    return next((keys_by_word[near] for near in get_close_matches(word, keys_by_word, n=1, cutoff=0.7)), None)
