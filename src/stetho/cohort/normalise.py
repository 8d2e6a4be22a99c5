"""The last steps of reading, the same for every layout: one spelling for each thing, names, and the warnings."""

import re
import shlex
from collections import Counter
from collections.abc import Iterable
from difflib import SequenceMatcher
from itertools import combinations

import pandas as pd

from stetho.audio.source import file_name, is_url
from stetho.cohort.annotations import separate_phases
from stetho.cohort.draft import FACT_COLUMNS, Draft
from stetho.cohort.file_matching import without_suffix
from stetho.cohort.label_kinds import words
from stetho.cohort.listing import printable, shared_depth
from stetho.cohort.normal_classes import MOST_CLASSES, settle_normal
from stetho.cohort.people import same_person, second_id_columns
from stetho.cohort.table import COLUMNS, Cohort
from stetho.cohort.values import fold, id_key
from stetho.tables.cells import header_key, trim
from stetho.tables.codes import doubtful_codes, yes_no_spellings
from stetho.tables.columns import is_blank, mapped
from stetho.wording import counted, listed, quoted

_GRADE = re.compile(r"\d+|[+<>]|-(?!\w)")


def even_out(draft: Draft, *, complete: bool) -> None:
    """One spelling for each value, and a name for each recording. Rows that are `complete` need not fill each other."""
    _even_spellings(draft)
    if not complete:
        _complete_rows(draft)
        separate_phases(draft.table, draft.notes)
    if (draft.table["recording"] == "").any():
        _name_recordings(draft.table)


def finish(draft: Draft, *, published: bool) -> Cohort:
    """The cohort, with its people and its normal classes settled. The labels of a `published` one are not doubted."""
    table, notes, reading = draft.table, draft.notes, draft.reading
    has_patients = _settle_patients(table, notes)
    reading.bookkeeping = [name for name in dict.fromkeys(reading.bookkeeping) if name in table]
    others = [*reading.second_ids, *second_id_columns(draft.labels), "sheet_patient"]
    reading.second_ids = [name for name in dict.fromkeys(others) if name in table]
    if linked := same_person(table, reading.second_ids):
        first = next(iter(linked.values()))
        notes.append(
            f"By {quoted(reading.second_ids)}, {counted(len(linked), 'id')} belong to "
            f"{len(set(linked.values())):,} people, such as {listed(one for one in linked if linked[one] == first)}. "
            "Each id keeps its labels, and a person stays on one side of every split."
        )
    settle_normal(draft)
    notes += _label_warnings(table, draft.labels, published=published)
    unique = tuple(dict.fromkeys(map(printable, notes)))
    return Cohort(
        table, tuple(draft.labels), draft.layout, has_patients, unique, reading, tuple(reading.bookkeeping), linked
    )


def _even_spellings(draft: Draft) -> None:
    """Values that differ only in case or spacing become the commonest of their spellings."""
    table = draft.table
    for column in ("patient", "site", "device", "split", *draft.labels):
        counts = table[column].value_counts().to_dict()
        groups: dict[str, list[str]] = {}
        for value in sorted(counts, key=lambda value: (-counts[value], value.isupper(), value)):
            groups.setdefault(fold(value), []).append(value)
        if merged := [group for group in groups.values() if len(group) > 1]:
            table[column] = mapped(table[column], lambda value, groups=groups: groups[fold(value)][0])  # type: ignore[misc]
            changes = listed((f"{quoted(group[1:])} as '{group[0]}'" for group in merged), 4)
            draft.notes.append(f"Spellings of '{column}' that differ only in case were joined: {changes}.")
            draft.reading.spellings.setdefault(column, {}).update({old: g[0] for g in merged for old in g[1:]})
    for column in draft.labels:  # each sheet has done this for itself, but two may spell it differently
        kept = yes_no_spellings(table[column].unique().tolist())
        if changed := {old: new for old, new in kept.items() if old != new}:
            table[column] = table[column].replace(changed)
            draft.reading.spellings.setdefault(column, {}).update(changed)


def _complete_rows(draft: Draft) -> None:
    """Repeat what one row says of its recording on the others, and drop the rows that then say nothing new."""
    table = draft.table
    if table["path"].is_unique:
        return
    events = table["is_event"]
    beside_events = ~events & table["path"].isin(table["path"][events]) & (table["problem"] == "")
    on_own_rows = [c for c in draft.labels if c != "sound" and (table[c][events] == "").all() and beside_events.any()]
    for column in dict.fromkeys((*FACT_COLUMNS, "finding", "diagnosis", *on_own_rows)):
        if column in table and (blank := is_blank(table[column])).any() and not blank.all():
            known = table.loc[~blank, ["path", column]].drop_duplicates().drop_duplicates("path", keep=False)
            values = table["path"].map(known.set_index("path")[column])
            table[column] = table[column].where(~blank | values.isna(), values)
    ignored = {"origin", *draft.reading.bookkeeping} - {"channel"}
    same = table.duplicated([column for column in table.columns if column not in ignored])
    if same.any():
        draft.notes.append(
            f"Warning: Left out {counted(same.sum(), 'row')} that repeated another: {listed(table['origin'][same], 3)}."
        )
    said = table[events].drop_duplicates("path").set_index("path")
    for column in (*FACT_COLUMNS, *draft.labels) if beside_events.any() else ():
        beside_events &= is_blank(table[column]) | (table[column] == table["path"].map(said[column]))
    draft.table = table[~same & ~beside_events].reset_index(drop=True)


def _name_recordings(table: pd.DataFrame) -> None:
    """The file's name without its ending; where that repeats, its path from the folder that all recordings share."""
    paths = table["path"].unique().tolist()
    names = {path: trim(without_suffix(file_name(path))) or file_name(path) for path in paths}
    if len(set(names.values())) < len(names):
        split = {path: re.split(r"[\\/]", path.split("?")[0] if is_url(path) else path) for path in paths}
        shared = shared_depth(split.values())
        for spell in (
            lambda path: trim(without_suffix("/".join(split[path][shared:]))),
            lambda path: "/".join(split[path][shared:]),
            str,
        ):
            counts = Counter(names.values())
            names = {path: spell(path) if counts[name] > 1 else name for path, name in names.items()}
    table["recording"] = mapped(table["path"], names.__getitem__)


def _settle_patients(table: pd.DataFrame, notes: list[str]) -> bool:
    """Make each recording without a patient its own. Returns whether the cohort has patients."""
    unknown = table["patient"] == ""
    count, total = table["recording"][unknown].nunique(), table["recording"].nunique()
    if count == total > 1:
        notes.append(
            "Warning: No patients are named, so each recording is its own patient, and scores may be inflated if one "
            "person gave several. Add a 'patient' column, or say where the id is, as in --names '{patient}_*'."
        )
    elif 0 < count < total:
        notes.append(
            f"Warning: No patient is named for {counted(count, 'recording')}, each of which counts as a patient, so "
            f"scores may be inflated: {listed(table['recording'][unknown].unique(), 3)}."
        )
    alike: dict[tuple[str, ...], list[str]] = {}
    for patient in table["patient"][~unknown].unique().tolist():
        alike.setdefault(id_key(patient) or (patient,), []).append(patient)
    if pairs := [quoted(group) for group in alike.values() if len(group) > 1]:
        notes.append(
            f"Warning: These count as different patients: {'; '.join(pairs[:3])}. If they are one, spell them alike."
        )
    table["patient"] = table["patient"].where(~unknown, table["recording"])
    labelled = (table.drop(columns=list(COLUMNS)) != "").any(axis=1)
    return bool((unknown[labelled] if labelled.any() else unknown).mean() <= 0.5)


def _label_warnings(table: pd.DataFrame, labels: Iterable[str], *, published: bool) -> list[str]:
    """Likely slips in the labels. Nothing is changed: ``Astma`` stays a class beside ``Asthma``."""
    notes = []
    for column in [column for column in labels if column != "subfolder"]:
        counts = table[column][table[column] != ""].value_counts().to_dict()
        notes += [] if published else [doubt_note(column, code) for code in doubtful_codes(counts)]
        if len(counts) > MOST_CLASSES:
            continue
        for common, rare in combinations(sorted(counts, key=lambda value: (-counts[value], value)), 2):
            if _is_slip(common, rare):
                origins = listed(table["origin"][table[column] == rare].unique(), 3)
                notes.append(
                    f"Warning: '{rare}' ({origins}) and '{common}' are two classes of '{column}'. "
                    "If one is a typing slip, correct it."
                )
    if "diagnosis" in table:
        given = table[table["diagnosis"] != ""].drop_duplicates(["patient", "diagnosis"])
        torn = given[given["patient"].duplicated(keep=False)]
        for patient, rows in list(torn.groupby("patient", sort=False))[:5]:
            where = listed(f"'{d}' in {o}" for d, o in zip(rows["diagnosis"], rows["origin"], strict=True))
            notes.append(f"Warning: Patient {patient} has more than one diagnosis: {where}. A patient task needs one.")
    return notes


def doubt_note(column: str, code: str) -> str:
    setting = shlex.quote(f"missing=[{code}]" if re.fullmatch(r"[\w .-]+", code) else f'missing=["{code}"]')
    return f"Warning: '{code}' counts as a value of '{column}'. If it means that there is none, add {setting}."


def _is_slip(first: str, second: str) -> bool:
    a, b = header_key(first), header_key(second)
    if _GRADE.findall(first) != _GRADE.findall(second):
        return False  # grades: COPD1 and COPD2, or 'wheeze +' and 'wheeze ++'
    if a == b or min(len(a), len(b)) < 4 or max(len(a), len(b)) > 40:
        return a == b and a.isalpha()
    edits = [(a[i:j], b[k:m], i) for kind, i, j, k, m in SequenceMatcher(None, a, b).get_opcodes() if kind != "equal"]
    differing = Counter(words(first).split()) - Counter(words(second).split())
    if all(len(word) < 4 for word in differing):
        return False  # 'type A' and 'type B', 'GOLD II' and 'GOLD III', 'AV+PV' and 'AV+MV'
    swapped = sorted(a) == sorted(b) and sum(x != y for x, y in zip(a, b, strict=True)) == 2
    one = len(edits) == 1 and max(len(edits[0][0]), len(edits[0][1])) == 1
    return swapped or (one and (edits[0][2] > 0 or len(a) > 5))
