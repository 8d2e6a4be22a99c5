"""What a run predicts: how labels became classes, and several targets that share their folds."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from stetho.cohort.label_kinds import means_normal, says_which_is_well, split_findings, unjudged_among
from stetho.cohort.table import Cohort
from stetho.cohort.task import LISTS, Task, parse_order, resolve_task, several_in_a_cell, with_age_label
from stetho.cohort.values import fold
from stetho.errors import InputError, SettingsError
from stetho.evaluate.splits import Splits, make_folds, strata
from stetho.evaluate.wording import count, listing
from stetho.settings import Settings
from stetho.tables.codes import yes_no

log = logging.getLogger(__name__)

#: The fewest patients with a finding, and without it, for it to become a target of its own.
_LEAST_PATIENTS = 3
_MOST_LISTED = 12


def describe_labels(cohort: Cohort, task: Task) -> list[str]:
    """Sentences that say which labels went into which class, with their counts, and which class is normal."""
    table = cohort.table[cohort.table[task.target] != ""]
    given = (table if task.unit == "event" else table.drop_duplicates([task.unit, task.target]))[task.target]
    labels = task.label(given)

    def spellings(name: str) -> str:
        return listing((f"'{label}' {n:,}" for label, n in given[labels == name].value_counts().items()), most=8)

    left_out = [f"Labels left out: {spellings('')}."] if (labels == "").any() else []
    if task.kind == "number":
        values = labels[labels != ""].astype(float)
        found = f"{count(len(values), task.unit)} from {values.min():g} to {values.max():g}, median {values.median():g}"
        notes = [f"'{task.target}' is read as a number: {found}. If these are codes, add task.kind=classes."]
        return notes + [f"Warning: {note} They are no plain numbers in the column's unit." for note in left_out]
    classes = task.sorted(labels)
    normal = task.normal_class(classes) if len(classes) > 1 else None
    roles = {normal: " (normal)", unjudged_among(classes, normal): " (neither normal nor ill)"}
    notes = []
    for name in classes[:_MOST_LISTED]:
        merged = "" if (given[labels == name] == name).all() else f", from {spellings(name)}"
        size = count(int((labels == name).sum()), task.unit)
        notes.append(f"Class {name}{roles.get(name, '')}: {size}{merged}.")
    if len(classes) > _MOST_LISTED:
        notes.append(f"And {len(classes) - _MOST_LISTED} more classes; cohort.csv has each file's.")
    if task.kind == "grades":
        notes.append(f"The classes are ordered grades: {' < '.join(classes)}. task.kind=classes ignores the order.")
    if (
        task.normal is None
        and normal
        and set(map(yes_no, classes)) == {True, False}
        and not says_which_is_well(task.target)
    ):
        other = next(name for name in classes if name != normal)
        notes.append(f"'{task.target}' does not say which side is well. If it is '{other}', add task.normal={other}.")
    if normal is None and len(classes) > 1:
        notes.append("No class is taken as normal. Name one with task.normal=CLASS for sensitivity and specificity.")
    return [*notes, *left_out, *several_in_a_cell(task, classes)]


def task_settings(cohort: Cohort, given: dict[str, Any], targets: Sequence[str]) -> dict[str, dict[str, Any]]:
    """The ``task`` settings of each target, by the name of its folder. A single target has the name ``""``."""
    if len(targets) < 2 and not given.get("split_cells"):
        return {"": given | {"target": targets[0] if targets else given["target"]}}
    found: dict[str, dict[str, Any]] = {}
    order = {fold(name) for name in parse_order(given.get("order"))}
    for target in targets or [given["target"]]:
        labelled, target = with_age_label(cohort, target)
        task = resolve_task(labelled, given | {"order": None, "kind": None}, target)
        own = given | {"target": task.target, "split_cells": False}
        values = set(labelled.table[task.target].unique()) - {""}
        if not order & set(map(fold, values)):  # the order is another target's
            own["order"] = None
        if given.get("split_cells") and any(len(split_findings(value)) > 1 for value in values):
            found |= _one_for_each_finding(labelled, task, own)
        else:
            found[task.target] = own
    if order and not any(own["order"] for own in found.values()):
        raise SettingsError("The order fits the labels of none of the targets. Check its spelling, or leave it out.")
    return _by_folder(found)


def _one_for_each_finding(cohort: Cohort, task: Task, settings: dict[str, Any]) -> dict[str, dict[str, Any]]:
    cells = cohort.table.loc[cohort.table[task.target] != "", ["patient", task.target]].drop_duplicates()
    carriers: dict[str, set[str]] = {}
    spelling: dict[str, str] = {}
    for patient, cell in cells.itertuples(index=False):
        for part in split_findings(cell):
            if not means_normal(part, task.target):
                carriers.setdefault(spelling.setdefault(fold(part), part), set()).add(patient)
    names = sorted((name for name, who in carriers.items() if len(who) >= _LEAST_PATIENTS), key=str.casefold)
    if rare := [f"'{name}' ({len(who)})" for name, who in carriers.items() if name not in names]:
        log.warning("Too few patients to make a target of %s: each needs %d.", listing(rare), _LEAST_PATIENTS)
    if not names:
        raise InputError(f"No finding in '{task.target}' has {_LEAST_PATIENTS} patients. Leave out task.split_cells.")
    common = settings | {"kind": "classes", "order": None}
    return {
        name: common | {"name": name, "classes": {LISTS + name: name, "*": f"no {name}"}, "normal": f"no {name}"}
        for name in names
    }


def _by_folder(targets: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """The same, under names that every file system takes and tells apart."""
    folders: dict[str, dict[str, Any]] = {}
    for name, settings in targets.items():
        stem = re.sub(r'[\x00-\x1f<>:"/\\|?*]+', "_", name).strip(". ")[:80] or "target"
        taken = {"report.html", "summary.csv", *map(str.casefold, folders)}
        choices = (stem, *(f"{stem}-{number}" for number in range(2, len(targets) + 3)))
        folders[next(choice for choice in choices if choice.casefold() not in taken)] = settings
    return folders


def shared_folds(tables: Sequence[tuple[pd.DataFrame, str]], settings: Settings) -> list[Splits]:
    """Folds for each table of units and its task's kind, in which a patient is tested in the same fold throughout."""
    alone = [make_folds(units, settings["evaluation"], settings["seed"], kind=kind) for units, kind in tables]
    if len(tables) == 1:
        return alone
    parts = []
    for number, (units, kind) in enumerate(tables):
        label, known = np.full(len(units), "", dtype=object), (units["label"] != "").to_numpy()
        label[known] = [f"{number} {stratum}" for stratum in strata(units[known], kind)]
        parts.append(units.assign(label=label, group=f"{number} " + units["group"]))
    everyone = pd.concat(parts, ignore_index=True)
    # Patients whom any target joins, by shared audio, stay together for all.
    patient, group = everyone["patient_number"].to_numpy(dtype=int), pd.factorize(everyone["group"])[0]
    size = patient.max() + group.max() + 2
    links = coo_array((np.ones(len(group)), (patient, patient.max() + 1 + group)), shape=(size, size))
    joined = np.char.zfill(connected_components(links, directed=False)[1][patient].astype(str), 7)
    together = make_folds(everyone.assign(group=joined), settings["evaluation"], settings["seed"])

    edges, result = np.cumsum([0, *map(len, parts)]), []
    for own, (units, _), start, end in zip(alone, tables, edges, edges[1:], strict=False):
        folds = []
        for one in together.folds:
            train, test = (rows[(rows >= start) & (rows < end)] - start for rows in (one.train, one.test))
            if len(test) and units["label"].iloc[train].nunique() < 2:
                raise InputError("A target has too few patients to share its folds with the others. Train it alone.")
            folds += [replace(one, train=train, test=test)] if len(test) else []
        result.append(replace(own, folds=tuple(folds), description=together.description))
    return result
