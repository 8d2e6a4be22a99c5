"""The papers' own decision rules, as models that learn nothing.

A rule makes a call for each row of features, and the call goes to the task's class of that name; failing that, to
the abnormal class. A row on which a rule does not fire, for want of a measurement too, goes to the normal class.
The thresholds belong to each paper's sensors and subjects.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stetho.cohort.label_kinds import unjudged_among
from stetho.errors import InputError, SettingsError, did_you_mean

Array = NDArray[np.floating]
Calls = dict[str, NDArray[np.bool_]]

_OBSTRUCTIVE = (r"obstruct", r"copd", r"asthma")
#: For each call, patterns of the class names that it may go to, the best first.
_CLASS_PATTERNS = {
    "fine crackles": (r"\bfine", r"crackl|crepit|\brales?\b|^das$"),
    "coarse crackles": (r"\bcoarse", r"crackl|crepit|\brales?\b|^das$"),
    "wheeze": (r"wheez", r"^cas$", *_OBSTRUCTIVE),
    "COPD": (r"copd", r"obstruct"),
    "obstruction": _OBSTRUCTIVE,
}
_ABNORMAL = r"adventitious|abnormal|patholog"
_NEGATED = re.compile(r"^(no|non|not|without)\b")


def _holford(rate_per_s: Array, idw_ms: Array, two_cycle_ms: Array, *, crackles_per_s_over: float) -> Calls:
    from stetho.measure.crackles.holford import is_fine

    crackling = rate_per_s > crackles_per_s_over
    fine, unmeasured = is_fine(idw_ms, two_cycle_ms, rule="holford"), np.isnan(idw_ms + two_cycle_ms)
    return {"fine crackles": crackling & (fine | unmeasured), "coarse crackles": crackling & ~fine}


def _bicoherence(verdict: Array) -> Calls:
    return {"COPD": verdict == 1}


def _forced(fet_s: Array, share: Array, *, fet_limit_s: float, share_limit: float) -> Calls:
    from stetho.measure.forced.expiration import obstructed

    return {"obstruction": obstructed(fet_s, share, fet_limit_s=fet_limit_s, share_limit=share_limit) == 1}


def _wheeze_rate(rate_percent: Array, *, percent_over: float) -> Calls:
    return {"wheeze": rate_percent > percent_over}


#: Each rule's function, the features that it reads and its thresholds.
_RULES: dict[str, tuple[Callable[..., Calls], tuple[str, ...], tuple[str, ...]]] = {
    "holford": (
        _holford,
        ("crackles.rate_per_s", "crackles.idw_ms_median", "crackles.two_cycle_ms_median"),
        ("crackles_per_s_over",),
    ),
    "bicoherence": (_bicoherence, ("bicoherence.copd_rule",), ()),
    "forced": (_forced, ("forced.fet_s", "forced.share_800_1000"), ("fet_limit_s", "share_limit")),
    "wheeze_rate": (_wheeze_rate, ("wheezes.rate_percent",), ("percent_over",)),
}


@dataclass(frozen=True)
class Rule:
    """A rule with its thresholds. `features` are the columns that it reads."""

    name: str
    features: tuple[str, ...]
    decide: Callable[..., Calls]
    thresholds: Mapping[str, float]

    @property
    def feature_sets(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(feature.partition(".")[0] for feature in self.features))

    def probabilities(
        self, values: Array, names: Sequence[str], classes: Sequence[str], normal: str | None
    ) -> NDArray[np.float64]:
        """A row for each row of `values`: 1 for the class called, or equal shares where the rule cannot choose."""
        names = list(names)
        if missing := [feature for feature in self.features if feature not in names]:
            raise InputError(f"model={self.name} reads {missing[0]}. Add {self.feature_sets[0]} to the features.")
        columns = (np.asarray(values, dtype=np.float64)[:, names.index(feature)] for feature in self.features)
        votes = np.zeros((len(values), len(classes)))
        called = np.zeros(len(classes), dtype=bool)
        thresholds = dict(self.thresholds)
        if normal not in classes and "crackles_per_s_over" in thresholds:
            thresholds["crackles_per_s_over"] = 0  # with no normal class to go to, one crackle is enough to judge by
        for call, rows in self.decide(*columns, **thresholds).items():
            place = self._class_for(call, classes, normal)
            votes[rows, place] = called[place] = True
        quiet = np.array([name == normal for name in classes]) if normal in classes else ~called
        if quiet.sum() > 1:
            raise InputError(
                f"model={self.name} needs to know the normal class among {', '.join(classes)}. Add task.normal=CLASS."
            )
        votes[~votes.any(axis=1)] = quiet if quiet.any() else 1
        return votes / votes.sum(axis=1, keepdims=True)

    def _class_for(self, call: str, classes: Sequence[str], normal: str | None) -> int:
        not_ill = (normal, unjudged_among(classes, normal))
        words = {i: name.casefold().replace("_", " ") for i, name in enumerate(classes) if name not in not_ill}
        if len(words) == 1:
            return next(iter(words))
        for pattern in (*_CLASS_PATTERNS[call], _ABNORMAL):
            fits = [i for i, word in words.items() if re.search(pattern, word) and not _NEGATED.match(word)]
            if fits:
                return min(fits, key=lambda i: len(words[i]))  # Wheeze, rather than Wheeze+Crackle
        raise InputError(
            f"model={self.name} can call {call}, but none of the classes {', '.join(classes)} has such a name. "
            "Merge them into a normal and an abnormal class with task.classes, and name the normal one in task.normal."
        )


def make_rule(settings: Mapping[str, Any]) -> Rule:
    """The rule that a model's settings name under ``rule``.

    >>> rule = make_rule({"name": "wheeze_rate", "rule": "wheeze_rate", "percent_over": 3})
    >>> rule.probabilities(np.array([[1.0], [9.0]]), ["wheezes.rate_percent"], ["Normal", "Wheeze"], "Normal").tolist()
    [[1.0, 0.0], [0.0, 1.0]]
    """
    key = str(settings["rule"])
    if key not in _RULES:
        raise SettingsError(f"model.rule is '{key}'; give one of {', '.join(_RULES)}.{did_you_mean(key, _RULES)}")
    decide, features, thresholds = _RULES[key]
    for threshold in thresholds:
        value = settings.get(threshold)
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise SettingsError(f"model.{threshold} is {value}; give one number. A rule is never tuned.")
    return Rule(settings.get("name", key), features, decide, {name: settings[name] for name in thresholds})
