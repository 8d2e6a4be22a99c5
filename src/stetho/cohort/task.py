"""A task is data: which label column to predict, for what unit, with which classes."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

import pandas as pd

from stetho.cohort.table import Cohort
from stetho.errors import SettingsError, SheetError, did_you_mean

UNITS = ("event", "recording", "patient")

#: The labels that the built-in readers give, in order of preference, with the task and unit that each implies.
_KNOWN = {
    "sound": ("event_type", "event"),
    "diagnosis": ("diagnosis", "patient"),
    "finding": ("recording_type", "recording"),
}
_LIKELY_TARGETS = ("label", "class", "consensus", "disease", "condition", "group", "outcome", "target", "category")
_DESCRIPTIVE = ("site", "device", "sex")
_NORMAL = re.compile(
    r"n|nl|hc|(normal|healthy|controls?|vesicular)"
    r"( (normal|healthy|controls?|group|subjects?|volunteers?|sounds?|breath(ing|s)?))*"
)
_NEGATIVE = re.compile(r"no|none|neg(ative)?|absent|false|0|(no|non|not|without) .+")


@dataclass(frozen=True)
class Task:
    """What to predict.

    `classes` is a sequence of (pattern, class). The first pattern that fits a label gives its class: None leaves
    the label out, and ``"="`` keeps its spelling, as does fitting no pattern. Patterns ignore case and may hold
    ``*`` and ``?``; ``<normal>`` fits normal, healthy, control and the like.
    """

    name: str
    target: str
    unit: str
    classes: tuple[tuple[str, str | None], ...] = ()
    normal: str | None = None

    def label(self, values: pd.Series) -> pd.Series:
        """The class of each label; ``""`` for an empty one, or one that the task leaves out."""
        return values.map({value: self._class_of(value) for value in values.unique()}).astype(str)

    def _class_of(self, label: str) -> str:
        for pattern, name in self.classes if label else ():
            if _fits(label, pattern):
                return label if name == "=" else name or ""
        return label

    def normal_class(self, classes: Iterable[str]) -> str | None:
        """The normal one among `classes`: as set, else by its name; None if there is not exactly one."""
        classes = list(classes)
        if self.normal is not None:
            found = [name for name in classes if name.casefold() == self.normal.casefold()]
            if not found:
                raise SettingsError(
                    f"task.normal is '{self.normal}', but the classes are {', '.join(classes)}."
                    + did_you_mean(self.normal, classes)
                )
            return found[0]
        found = [name for name in classes if is_normal(name)]
        found = found or [name for name in classes if _NEGATIVE.fullmatch(_words(name))]
        return found[0] if len(found) == 1 else None

    def describe(self) -> str:
        return f"{self.name} (predict '{self.target}' for each {self.unit})"


def resolve_task(cohort: Cohort, settings: Mapping[str, Any], target: str | None = None) -> Task:
    """The task that `settings` (the ``task`` group) and `target` ask for. The cohort settles the rest."""
    wanted = target or settings["target"]
    column = _guess_target(cohort) if wanted is None else find_target(cohort, str(wanted))
    name, unit = _KNOWN.get(column, (column, None))
    if unit is None or (unit == "event" and not cohort.table["is_event"].any()):
        unit = _guess_unit(cohort, column)
    if settings["name"] != "auto":
        name = settings["name"]
    unit = settings["unit"] or unit
    if unit not in UNITS:
        raise SettingsError(
            f"task.unit is '{unit}'; it must be event, recording or patient.{did_you_mean(str(unit), UNITS)}"
        )
    normal = None if settings["normal"] is None else str(settings["normal"])
    task = Task(str(name), column, unit, _parse_classes(settings["classes"]), normal)
    _check_patterns(task, cohort.table[column].unique())
    return task


def find_target(cohort: Cohort, wanted: str) -> str:
    """The cohort's label column of that name, in any letter case."""
    for column in (*cohort.labels, *_DESCRIPTIVE):
        if _words(column) == _words(wanted) and (cohort.table[column] != "").any():
            return column
    filled = _filled_labels(cohort)
    if not filled:
        raise _no_labels()
    raise SheetError(
        f"The cohort has no '{wanted}' labels.{did_you_mean(wanted, filled)} "
        f"Its label columns are: {', '.join(filled)}. Choose one with --target."
    )


def _filled_labels(cohort: Cohort) -> list[str]:
    return [column for column in cohort.labels if (cohort.table[column] != "").any()]


def _no_labels() -> SheetError:
    return SheetError(
        "The cohort has no labels. Give a sheet with a label column, join one with --labels SHEET, "
        "or put the recordings in a folder per class."
    )


def _guess_target(cohort: Cohort) -> str:
    filled = _filled_labels(cohort)
    if not filled:
        raise _no_labels()
    varied = [c for c in filled if cohort.table[c][cohort.table[c] != ""].nunique() > 1] or filled
    for name in (*_KNOWN, *_LIKELY_TARGETS):
        for column in filled if name in _KNOWN and not set(varied) & set(_KNOWN) else varied:
            if _words(column) == name:
                return column
    if len(varied) > 1:
        raise SheetError(f"The cohort has several label columns: {', '.join(varied)}. Choose one with --target.")
    return varied[0]


def _guess_unit(cohort: Cohort, column: str) -> str:
    table = cohort.table[cohort.table[column] != ""]
    if table.groupby("recording")[column].nunique().max() > 1 and table["is_event"].any():
        return "event"
    if cohort.has_patients and table.groupby("patient")[column].nunique().max() == 1:
        return "patient"
    return "event" if table["start_s"].notna().all() and column == cohort.labels[0] else "recording"


def _parse_classes(classes: Any) -> tuple[tuple[str, str | None], ...]:
    if classes is None:
        return ()
    if isinstance(classes, list | tuple):
        return (*((str(label), "=") for label in classes), ("*", None))
    if not isinstance(classes, Mapping):
        raise SettingsError(
            f"task.classes is '{classes}'. Give labels to keep, as [a,b], or to merge and drop, as {{a:X,b:X,c:null}}."
        )
    pairs: list[tuple[str, str | None]] = []
    for key, value in classes.items():
        if isinstance(value, list | tuple):
            pairs += [(str(label), str(key)) for label in value]
        else:
            pairs.append((str(key), None if value is None else str(value)))
    return tuple(sorted(pairs, key=lambda pair: pair[0] == "*"))


def _check_patterns(task: Task, labels: Iterable[str]) -> None:
    """Refuse a plain label that fits nothing but is close to one that exists: it is a typing slip."""
    labels = [label for label in labels if label]
    named = {pattern.casefold() for pattern, _ in task.classes}
    for pattern, _ in task.classes:
        if not set(pattern) & set("*?<") and not any(_fits(label, pattern) for label in labels):
            near = [label for label in labels if label.casefold() not in named and abs(len(label) - len(pattern)) < 3]
            if hint := did_you_mean(pattern, near):
                raise SettingsError(f"task.classes names '{pattern}', which is no '{task.target}' label.{hint}")


def is_normal(label: str) -> bool:
    """Whether a label says normal, healthy, control or the like."""
    return bool(_NORMAL.fullmatch(_words(label)))


def _fits(label: str, pattern: str) -> bool:
    if pattern == "<normal>":
        return is_normal(label) or _words(label) == "none"
    return label.casefold() == pattern.casefold() or fnmatchcase(label.casefold(), pattern.casefold())


def _words(text: str) -> str:
    return " ".join(re.split(r"[\s_-]+", text.casefold().strip()))
