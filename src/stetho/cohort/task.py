"""A task is data: which label column to predict, for what unit, with which classes."""

import json
import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any

import pandas as pd

from stetho.cohort.annotations import is_breath_phase
from stetho.cohort.label_kinds import grade_order, kind_of, means_normal, normal_among, split_findings, to_numbers
from stetho.cohort.table import Cohort
from stetho.cohort.values import fold, plain_id
from stetho.errors import SettingsError, SheetError, did_you_mean

UNITS = ("event", "recording", "patient")
KINDS = ("classes", "grades", "number")
#: Begins a pattern that fits a cell which lists the finding after it, alone or among others.
LISTS = "<lists>"

#: The labels that the built-in readers give, in order of preference, with the task and unit that each implies.
_KNOWN = {
    "sound": ("event_type", "event"),
    "diagnosis": ("diagnosis", "patient"),
    "finding": ("recording_type", "recording"),
}
_LIKELY_TARGETS = ("label", "class", "consensus", "disease", "condition", "group", "outcome", "target", "category")
_DESCRIPTIVE = ("site", "device", "sex")
#: The label column that holds the cohort's ``age`` as text, when that is the target.
AGE_LABEL = "age_years"


@dataclass(frozen=True)
class Task:
    """What to predict.

    `classes` is a sequence of (pattern, class). The first pattern that fits a label gives its class: None leaves
    the label out, and ``"="`` keeps its spelling, as does fitting no pattern. Patterns ignore case and may hold
    ``*`` and ``?``; ``<normal>`` fits normal, healthy, control and the like, and ``<lists>asthma`` a cell such as
    "heart failure; asthma".

    `kind` is ``classes``, ``grades`` (classes whose `order`, from lowest to highest, counts) or ``number``.
    """

    name: str
    target: str
    unit: str
    classes: tuple[tuple[str, str | None], ...] = ()
    normal: str | None = None
    kind: str = "classes"
    order: tuple[str, ...] = ()

    def label(self, values: pd.Series) -> pd.Series:
        """The class of each label; ``""`` for an empty one, or one that the task leaves out.

        A number is written so that `float` reads it, and a label that is no number is left out.
        """
        distinct = list(values.unique())
        names = [self._class_of(value) for value in distinct]
        if self.kind == "number":
            names = [f"{number:.12g}" if math.isfinite(number) else "" for number in to_numbers(names)]
        return values.map(dict(zip(distinct, names, strict=True))).astype(str)

    def _class_of(self, label: str) -> str:
        for pattern, name in self.classes if label else ():
            if _fits(label, pattern, self.target):
                if pattern == "*" and name != "=" and self.target == "sound" and is_breath_phase(label):
                    return ""  # "inspiration" is not one of "all other sounds"
                return label if name == "=" else name or ""
        return label

    def sorted(self, labels: Iterable[str]) -> tuple[str, ...]:
        """The classes among `labels`: by name, or grades from lowest to highest. A number has none."""
        distinct = sorted(set(labels) - {""}, key=lambda name: (name.casefold(), name))
        rank = {name: place for place, name in enumerate(self.order)}
        return () if self.kind == "number" else tuple(sorted(distinct, key=lambda name: rank.get(name, len(rank))))

    def normal_class(self, classes: Iterable[str]) -> str | None:
        """The normal one among `classes`: as set, else by its name; None if there is not exactly one."""
        classes = list(classes)
        if self.kind == "number":
            return None
        if self.normal is not None:
            found = [name for name in classes if name.casefold() == self.normal.casefold()]
            if not found:
                raise SettingsError(
                    f"task.normal is '{self.normal}', but the classes are {', '.join(classes)}."
                    + did_you_mean(self.normal, classes)
                )
            return found[0]
        return normal_among(classes, self.target)

    def describe(self) -> str:
        what = {"number": "the number ", "grades": "the grade "}.get(self.kind, "")
        return f"{self.name} (predict {what}'{self.target}' for each {self.unit})"


def resolve_task(cohort: Cohort, settings: Mapping[str, Any], target: str | None = None) -> Task:
    """The task that `settings` (the ``task`` group) and `target` ask for. The cohort settles the rest."""
    wanted = target or settings["target"]
    column = _guess_target(cohort) if wanted is None else find_target(cohort, str(wanted))
    name, unit = _KNOWN.get(column, (column, None))
    by_visit = unit == "patient" and (
        cohort.reading.keys or cohort.visits
    )  # a diagnosis may then change from one visit to the next
    if unit is None or by_visit or (unit == "event" and not cohort.table["is_event"].any()):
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
    if column in cohort.reading.normal_evidence:
        task = _with_normal(task, cohort.reading.normal[column])
    _check_patterns(task, cohort.table[column].unique())
    labels = task.label(cohort.table[column].drop_duplicates())
    return _with_kind(task, labels[labels != ""].tolist(), settings.get("kind"), parse_order(settings.get("order")))


def _with_normal(task: Task, weighed: str) -> Task:
    """The task with the normal label that reading weighed, since the label's name would give the other one."""
    task = replace(task, classes=tuple((weighed if key == "<normal>" else key, name) for key, name in task.classes))
    return task if task.normal else replace(task, normal=task.label(pd.Series([weighed]))[0] or None)


def order_override(order: str | Sequence[str]) -> str:
    """The setting that ``--order`` stands for.

    >>> order_override("mild, very severe")
    '++task.order=["mild", "very severe"]'
    """
    return f"++task.order={json.dumps(parse_order(order), ensure_ascii=False)}"


def parse_order(order: object) -> list[str]:
    """The grades that ``task.order`` lists."""
    names = order if isinstance(order, list | tuple) else re.split("[,<]", "" if order is None else str(order))
    return [text for name in names if (text := str(name).strip())]


def _with_kind(task: Task, labels: list[str], kind: str | None, order: list[str]) -> Task:
    """The task with the kind and order that were given, or else that its `labels` show."""
    if kind not in (None, "auto", *KINDS):
        raise SettingsError(
            f"task.kind is '{kind}'; it must be classes, grades or number.{did_you_mean(str(kind), KINDS)}"
        )
    distinct = list(dict.fromkeys(labels))
    if order:
        if kind in ("classes", "number"):
            raise SettingsError(f"An order is for grades, but task.kind is {kind}. Leave out one of the two.")
        return replace(task, kind="grades", order=_in_order(distinct, order, task.target))
    if kind == "grades":
        if not (found := grade_order(distinct)):
            raise SettingsError(
                f"The order of the '{task.target}' grades is not plain. List them from lowest to highest, "
                f"as in --order '{','.join(sorted(distinct)[:12])}'."
            )
        return replace(task, kind="grades", order=found)
    if kind == "number" and sum(map(math.isfinite, to_numbers(distinct))) * 2 <= len(distinct):
        raise SheetError(
            f"task.kind is number, but '{task.target}' holds text, such as '{(distinct or [''])[0]}'. "
            "Choose another --target, or give ordered grades with --order."
        )
    if kind is not None and kind in KINDS:
        return replace(task, kind=kind)
    kind = kind_of(distinct, task.target)
    found = grade_order(distinct) if kind == "grades" else ()
    return task if found is None else replace(task, kind=kind, order=found)


def _in_order(labels: list[str], order: list[str], target: str) -> tuple[str, ...]:
    """`labels`, in their own spelling, in the order that the user gave."""
    rank = {fold(plain_id(name)): place for place, name in enumerate(order)}
    if len(rank) < len(order):
        raise SettingsError(f"The order {','.join(order)} names a grade twice. Name each once, from lowest to highest.")
    if missing := [label for label in labels if fold(plain_id(label)) not in rank]:
        raise SettingsError(
            f"The order {','.join(order)} leaves out the '{target}' label '{missing[0]}'."
            f"{did_you_mean(missing[0], order)} Its labels are: {', '.join(sorted(labels)[:12])}. "
            "Name them all, or drop some with task.classes."
        )
    return tuple(sorted(labels, key=lambda label: rank[fold(plain_id(label))]))


def with_age_label(cohort: Cohort, target: str | None) -> tuple[Cohort, str | None]:
    """The cohort and the target; if that is the age, which is no label column, it is made one."""
    wanted = _words(target or "")
    if wanted not in ("age", _words(AGE_LABEL)) or wanted in map(_words, cohort.labels):
        return cohort, target
    years = cohort.table["age"].map(lambda age: f"{age:.6g}" if math.isfinite(age) else "").astype(str)
    table = cohort.table.assign(**{AGE_LABEL: years})
    return replace(cohort, table=table, labels=(*cohort.labels, AGE_LABEL)), AGE_LABEL


def find_target(cohort: Cohort, wanted: str) -> str:
    """The cohort's label column of that name, in any letter case."""
    for column in (*cohort.labels, *_DESCRIPTIVE, *cohort.bookkeeping):
        if _words(column) == _words(wanted) and (cohort.table[column] != "").any():
            return column
    filled = _filled_labels(cohort)
    raise SheetError(
        f"The cohort has no '{wanted}' labels.{did_you_mean(wanted, filled)} "
        f"Its label columns are: {', '.join(filled)}. Choose one with --target."
    )


def _filled_labels(cohort: Cohort) -> list[str]:
    if filled := [column for column in cohort.labels if (cohort.table[column] != "").any()]:
        return filled
    raise SheetError(
        "The cohort has no labels. Give a sheet with a label column, join one with --labels SHEET, "
        "or put the recordings in a folder per class."
    )


def _guess_target(cohort: Cohort) -> str:
    filled = _filled_labels(cohort)
    filled = [column for column in filled if column in cohort.outcomes] or filled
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


def _parse_classes(classes: object) -> tuple[tuple[str, str | None], ...]:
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
        if not set(pattern) & set("*?<") and not any(_fits(label, pattern, task.target) for label in labels):
            near = [label for label in labels if label.casefold() not in named and abs(len(label) - len(pattern)) < 3]
            if hint := did_you_mean(pattern, near):
                raise SettingsError(f"task.classes names '{pattern}', which is no '{task.target}' label.{hint}")


def _fits(label: str, pattern: str, target: str) -> bool:
    if pattern == "<normal>":
        return means_normal(label, target)
    if pattern.startswith(LISTS):
        return fold(pattern.removeprefix(LISTS)) in map(fold, split_findings(label))
    return label.casefold() == pattern.casefold() or fnmatchcase(label.casefold(), pattern.casefold())


def _words(text: str) -> str:
    return " ".join(re.split(r"[\s_-]+", text.casefold().strip()))


def several_in_a_cell(task: Task, classes: Collection[str]) -> list[str]:
    """A hint, if a class lists several findings of which one also occurs in another class."""
    seen = Counter(fold(part) for name in classes for part in set(split_findings(name)))
    mixed = [
        name for name in classes if len(parts := split_findings(name)) > 1 and max(seen[fold(p)] for p in parts) > 1
    ]
    if not mixed or task.kind != "classes" or task.unit == "event":
        return []
    return [
        f"Labels such as '{mixed[0]}' list several findings, and each mix is now a class of its own. "
        "Add task.split_cells=true to train a model for each finding."
    ]
