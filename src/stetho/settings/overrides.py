"""Reading ``key=value`` overrides and applying them to composed settings.

The syntax is Hydra's, widened to what its grammar refuses: any script, and spaces, commas or ``=`` in plain text.
A value must be of the kind of the default that it replaces, unless the comment on the default names it.
"""

import json
import math
import re
from collections.abc import Callable, Iterator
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
_SWITCHES = {"yes": True, "on": True, "1": True, "no": False, "off": False, "0": False}

#: Settings whose values are not checked here, since they take several kinds.
_ANY_KIND = ("model.", "task.")
#: Where a whole default means a count, and no number is negative.
_COUNTS = ("seed", "evaluation.", "executor.", "training.")
_WITH_UNIT = re.compile(r"_(s|ms|hz|db)$")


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


def apply_override(
    settings: dict[str, Any], override: Override, *, may_add: Callable[[str], bool], comment: Callable[[str], str]
) -> None:
    """Change `settings` in place. `may_add` says which keys can be added or removed; `comment` describes a key."""
    key, (*parents, last) = override.key, override.key.split(".")
    node: Any = settings
    for depth, part in enumerate(parents):
        if node.get(part) is None and may_add(key) and (part in node or may_add(".".join(parents[: depth + 1]))):
            node[part] = {}
        if not isinstance(node.get(part), dict):
            raise _unknown(key, settings)
        node = node[part]
    if last not in node and not (may_add(key) and override.sign != "~"):
        raise _unknown(key, settings)
    if override.sign == "~":
        if not (may_add(key) or parents in (["features"], ["model"])):
            raise SettingsError(f"The setting '{key}' cannot be removed. Give it another value.")
        del node[last]
        return
    value = override.value
    if last not in node or (override.sign == "++" and isinstance(value, dict)):
        node[last] = value
    elif isinstance(node[last], dict) and isinstance(value, dict) and parents in ([], ["features"]):
        for inner, item in value.items():
            nested = Override(override.sign, f"{key}.{inner}", json.dumps(item, ensure_ascii=False))
            apply_override(settings, nested, may_add=may_add, comment=comment)
    else:
        node[last] = _conformed(override, node[last], comment)


def _conformed(override: Override, default: Any, comment: Callable[[str], str]) -> Any:
    key, value = override.key, override.value
    if isinstance(value, str) and "," in value and value == override.text and key.startswith(("model.", "task.cl")):
        return override.values
    if default is None or key.startswith(_ANY_KIND) or "${" in f"{value}{default}":
        return None if override.text == "" else value
    if isinstance(default, list) and value is not None and not isinstance(value, dict):
        value = override.values
    if isinstance(default, bool):
        value = _SWITCHES.get(override.text.lower(), value)
    if _is_count(key, default) and isinstance(value, float) and value.is_integer():
        value = int(value)
    wanted = _wanted(key, default, value)
    if not wanted:
        return value
    described = comment(key)
    if isinstance(value, str | None) and override.text and override.text in re.findall(r"\w+", described):
        return value
    raise SettingsError(f"{key} must be {wanted}, but is '{override.text}'." + (f" ({described})" if described else ""))


def _wanted(key: str, default: Any, value: Any) -> str:
    """What kind of value `key` takes, or ``""`` if `value` is of that kind."""
    if isinstance(default, bool):
        return "" if isinstance(value, bool) else "true or false"
    if _is_number(default):
        if not _is_number(value) or math.isnan(value):
            return "a number"
        if _is_count(key, default) and not (isinstance(value, int) and value >= 0):
            return "a whole number, 0 or more"
        never_negative = key.startswith((*_COUNTS, "features.")) and default > 0 and not key.endswith("_db")
        return "0 or more" if never_negative and value < 0 else ""
    if isinstance(default, list):
        numbers = bool(default) and all(map(_is_number, default))
        if not isinstance(value, list):
            return "a list, as in [a,b]"
        return "a list of numbers" if numbers and not all(_is_number(v) or v is None for v in value) else ""
    if isinstance(default, dict):
        return "" if isinstance(value, dict) else f"a mapping of {', '.join(map(str, default)) or 'settings'}"
    return "a single value" if value is None or isinstance(value, dict) else ""


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _is_count(key: str, default: Any) -> bool:
    return type(default) is int and key.startswith(_COUNTS) and not _WITH_UNIT.search(key)


def _keys(node: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for name, value in node.items():
        yield f"{prefix}{name}"
        if isinstance(value, dict):
            yield from _keys(value, f"{prefix}{name}.")


def _unknown(key: str, settings: dict[str, Any]) -> SettingsError:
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
