"""The keys beside the patient, such as the visit or the side, by which a sheet's rows go to different recordings."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from stetho.cohort.draft import Draft
from stetho.cohort.file_matching import without_suffix
from stetho.cohort.label_kinds import words
from stetho.cohort.names.describe import by_example
from stetho.cohort.names.places import Hit, Names, Place
from stetho.cohort.sheets.entries import Entries
from stetho.cohort.sheets.patients import Patients
from stetho.cohort.sheets.roles import spaced
from stetho.cohort.values import id_key, parse_side
from stetho.errors import SheetError
from stetho.tables.cells import header_key
from stetho.tables.columns import mapped
from stetho.wording import quoted

_NUMBERED = r"( (no|nr|num|number|id|name|code|label|type))?"
#: For each kind of key: its headers, and the words that may stand before its number, as in V2 or week 2.
_KINDS = {
    "visit": (
        r"((study|redcap) )?(visit|visite|time ?point|tp|time|session|event|occasion|follow ?up|period|encounter|wave"
        r"|day|week|month|worksheet|((visit|recording|exam|examination) )?date( of (visit|recording))?)",
        "v vis visit visite t tp time point timepoint s ses session event d day w wk week m month fu",
    ),
    "side": (r"((lung|chest|body|recording) )?(side|laterality|hemithorax|seite)|lung", ""),
    "site": (r"site|(auscultation )?(point|area)|lobe|zone|valve|channel", "site pos position loc point ch channel"),
    "take": (
        r"take|trial|run|rep(eat|etition)?|attempt|rec(ording)?|file( ?name)?|(redcap )?repeat instance",
        "take trial run rep r t rec recording",
    ),
}
_NEARLY_ALL = 0.8


@dataclass(frozen=True)
class Key:
    """The recordings' column `name` answers to the sheet's `column`. By path: our spelling, and the sheet's."""

    name: str
    column: str
    ours: dict[str, str]
    theirs: dict[str, str]


def kind_of_key(header: str) -> str:
    """``visit``, ``side``, ``site`` or ``take``, if a header is one of those; else ``""``."""
    return next(
        (kind for kind, (headers, _) in _KINDS.items() if re.fullmatch(f"({headers}){_NUMBERED}", spaced(header))), ""
    )


def find_keys(draft: Draft, entries: Entries, patients: Patients, rows: dict[str, list[int]]) -> list[Key]:
    """The keys that both sides have. Where the sheet needs one that the recordings lack, it is sought in the names."""
    sheet, files = entries.table, draft.table.drop_duplicates("path")
    files = files[mapped(files["path"], patients.theirs.__contains__, bool)]
    owner = pd.Series({row: patient for patient, own in rows.items() for row in own}, dtype=str)
    repeats = len(owner) > len(rows)
    columns = [name for name in ("site", "device", *entries.names.values()) if name not in ("patient", "age", "sex")]
    columns = [name for name in dict.fromkeys(columns) if name in sheet and sheet[name].dtype.kind not in "fb"]
    varying = [name for name in columns if repeats and _varies(sheet[name], owner)]
    have = [name for name in ("site", "device", *draft.labels) if name != "sound" and (files[name] != "").any()]
    told = {"site", "device", *draft.reading.from_names, *draft.reading.keys}
    keys: list[Key] = []
    for column in sorted(columns, key=lambda name: (name not in have, not kind_of_key(name))):
        kind, values = kind_of_key(column), set(sheet[column].tolist()) - {""}
        if not values or (column not in varying and kind != "visit") or _settled(sheet, owner, keys, column):
            continue
        for name in sorted(have, key=lambda name: header_key(name) != header_key(column)):
            alike = header_key(name) == header_key(column) or bool(kind and kind == kind_of_key(name))
            if any(key.name == name for key in keys) or not (name in told or (kind and alike)):
                continue
            ours = dict(zip(files["path"].tolist(), files[name].tolist(), strict=True))
            own = set(ours.values()) - {""}
            pairs = match_values(own, values, kind)
            worded = column in varying and len(pairs) == len(own) and not any(map(str.isdecimal, own))
            if pairs and (alike or worded):
                theirs = {path: str(pairs.get(value, value)) for path, value in ours.items()}
                keys.append(Key(name, column, ours, theirs))
                break
            if alike and column in varying and kind in ("visit", "side") and header_key(name) == header_key(column):
                raise SheetError(
                    f"The recordings have {quoted(sorted(own), 4)} as their {name}, but {entries.form.name} has "
                    f"{quoted(sorted(values), 4)}. Spell them alike, so that each recording finds its row."
                )
    sought = [name for name in varying if name not in {key.column for key in keys}]
    if sought and not _unique(sheet, owner, keys):
        names = patients.named.names if patients.named else Names(files["path"].tolist())
        taken = patients.named.place if patients.named else _patients_in(names, patients)
        for column in sorted(sought, key=lambda name: not kind_of_key(name)):
            if not _settled(sheet, owner, keys, column):
                keys += _from_names(names, taken, entries, column, patients, rows, keys)
    return keys


def _varies(cells: pd.Series, owner: pd.Series) -> bool:
    """Whether some patient has two values."""
    pairs = pd.DataFrame({"owner": owner, "value": cells[owner.index]})
    return bool(pairs[pairs["value"] != ""].drop_duplicates()["owner"].duplicated().any())


def _unique(sheet: pd.DataFrame, owner: pd.Series, keys: list[Key]) -> bool:
    return not sheet.loc[owner.index, [key.column for key in keys]].assign(patient=owner).duplicated().any()


def _settled(sheet: pd.DataFrame, owner: pd.Series, keys: list[Key], column: str) -> bool:
    """Whether the keys found so far leave nothing for another to tell: the date, beside the visit."""
    if not keys or (kind_of_key(column) == "visit" and all(kind_of_key(key.column) != "visit" for key in keys)):
        return False
    within = owner
    for key in keys:
        within = within + "\0" + sheet[key.column][owner.index]
    return not _varies(sheet[column], within)


def match_values(ours: Collection[str], theirs: Collection[str], kind: str) -> dict[str, str]:
    """The sheet's value for each of the recordings' values that has one.

    >>> match_values(["V1", "V2"], ["visit_1_arm_1", "visit_2_arm_1"], "visit")["V2"]
    'visit_2_arm_1'
    >>> match_values(["T0", "T1"], ["1", "2"], "visit"), match_values(["L1", "R1"], ["left", "right"], "side")["R1"]
    ({}, 'right')
    """
    exact, loose = _index(theirs, ""), _index(theirs, kind or "visit")
    pairs = {value: exact[key] for value in ours if (key := _value_key(value, "")) in exact}
    keys = {value: _value_key(value, kind or "visit") for value in ours}
    # V1 is visit 1, unless the two sides count differently, or day 1 and week 1 would become one.
    agree = set(keys.values()) <= loose.keys() or loose.keys() <= set(keys.values())
    if agree and (kind == "side" or len(set(keys.values())) == len({_value_key(value, "") for value in ours})):
        pairs = {value: loose[key] for value, key in keys.items() if key in loose} | pairs
    return pairs


def _index(values: Collection[str], kind: str) -> dict[tuple[str, ...], str]:
    index: dict[tuple[str, ...], list[str]] = {}
    for value in sorted(values):
        index.setdefault(_value_key(value, kind), []).append(value)
    same = (lambda found: len({_value_key(v, "") for v in found}) == 1) if kind != "side" else bool
    return {key: found[0] for key, found in index.items() if key and same(found)}


def _value_key(text: str, kind: str) -> tuple[str, ...]:
    """What is left of a key's value when its spelling does not count. With a `kind`, nor do words such as 'visit'."""
    text = re.sub(r"(?i)[\s_]*\(?arm[\s_]\d+.*| 00:00:00$", "", without_suffix(text))
    key = id_key(re.sub(r"^((?:19|20)\d\d)([01]\d)([0-3]\d)$", r"\1-\2-\3", text))
    if kind == "side":
        return (side,) if (side := parse_side(text)) else key
    if kind == "site" and len(key) > 1 and all(map(str.isalpha, key)):
        return ("".join(word[0] for word in key),)  # left upper lobe
    return (tuple(word for word in key if word not in _KINDS[kind][1].split()) or key) if kind else key


def same_value(kind: str, cells: list[str]) -> list[object]:
    """For each cell, something that is equal where the cells mean the same."""
    keys = {cell: _value_key(cell, "side" if kind == "side" else "") for cell in set(cells)}
    return [keys[cell] for cell in cells]


def _patients_in(names: Names, patients: Patients) -> Place:
    found = {}
    for path, parts in names.parts.items():
        whole = re.compile(rf"(?i)(?<!\d){re.escape(patients.ours[path])}(?!\d)")
        for part in range(max(len(parts) - 2, 0), -1, -1):
            if at := whole.search(parts[part]):
                found[path] = Hit(part, *at.span(), at[0])
                break
    return found


def _from_names(
    names: Names,
    taken: Place,
    entries: Entries,
    column: str,
    patients: Patients,
    rows: dict[str, list[int]],
    keys: list[Key],
) -> list[Key]:
    """The key, if one place in the names holds the values of `column`."""
    kind, cells = kind_of_key(column), entries.table[column].tolist()
    values = set(cells) - {""}
    exact, loose = _index(values, ""), _index(values, kind) if kind else {}

    def lookup(text: str) -> str:
        found = exact.get(_value_key(text, "")) or loose.get(_value_key(text, kind), "")
        return found if kind or not text.isdecimal() else ""

    def stands_alone(path: str, hit: Hit) -> bool:
        """The 1 of L1 is no visit, though the L is a side."""
        name = names.parts[path][hit.part]
        touching = name[hit.start - 1 : hit.start].isalpha() and name[hit.start].isdecimal()
        return path in patients.theirs and not touching

    places = [{p: hit for p, hit in place.items() if stands_alone(p, hit)} for place in names.places(lookup, 5, taken)]
    weighed = []
    for place in filter(None, places):
        bare = all(names.text(path, hit).isdecimal() for path, hit in place.items())
        listed = sum(hit.value in {cells[row] for row in rows[patients.theirs[path]]} for path, hit in place.items())
        texts = {names.text(path, hit) for path, hit in place.items()}
        reused = any(all(key.ours.get(path) == names.text(path, hit) for path, hit in place.items()) for key in keys)
        if (
            listed >= len(patients.theirs) * (_NEARLY_ALL if bare or not kind else 0.4)
            and len(texts) > 1
            and not reused
        ):
            weighed.append((listed * (1 if bare else 3), bare, place))
    if not weighed:
        return []
    weight, bare, best = max(weighed, key=lambda entry: entry[0])
    name = "visit" if column in entries.reading.bookkeeping and kind == "visit" else column
    for other_weight, _, other in weighed:
        path = next((path for path, hit in best.items() if other.get(path, hit).value != hit.value), "")
        if path and other_weight > weight / 2 and path in taken:
            options = [by_example(names, path, {"patient": taken[path], name: place[path]}) for place in (best, other)]
            raise SheetError(
                f"{entries.form.name} has a row for each {name}, and the names could give it in more than one way. "
                "Add the one that is right:" + "".join(f"\n  --names '{option}'" for option in options)
            )
    path, hit = next(iter(best.items()))
    example = f"'{column}' was found in the names: {names.shown(path, hit)} has {words(column)} '{hit.value}'."
    doubt = bare and kind != "take"
    entries.notes.append(f"Warning: {example} If that number is a take, rename the files." if doubt else example)
    ours = {path: names.text(path, hit) for path, hit in best.items()}
    return [Key(name, column, ours, {path: hit.value for path, hit in best.items()})]
