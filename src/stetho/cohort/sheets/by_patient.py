"""Joins a sheet that has a row per patient, or per visit, side or site of a patient."""

from collections.abc import Collection

from stetho.cohort.draft import Draft
from stetho.cohort.names.pattern import shapes_of
from stetho.cohort.sheets.entries import Entries, read_entries
from stetho.cohort.sheets.file_columns import names_people
from stetho.cohort.sheets.forms import Form
from stetho.cohort.sheets.keys import Key, find_keys, kind_of_key, same_value
from stetho.cohort.sheets.merging import copy_rows
from stetho.cohort.sheets.patients import Patients
from stetho.cohort.sheets.roles import ALIASES
from stetho.cohort.values import id_key
from stetho.tables.cells import header_key
from stetho.tables.columns import mapped
from stetho.wording import counted, listed


def join_patients(
    draft: Draft, form: Form, roles: dict[str, str], patients: Patients, protected: Collection[str]
) -> None:
    column, rows = patients.column.header, patients.column.ids.entries
    entries = read_entries(form, roles | {"patient": column})
    if patients.sites:
        sites = mapped(draft.table["path"], lambda path: patients.sites.get(path, ""))
        draft.table["site"] = draft.table["site"].where(draft.table["site"] != "", sites)
    keys = find_keys(draft, entries, patients, rows)
    _set_patients(draft, entries, patients)
    groups = _rows_by_path(entries, patients, keys)
    for key in keys:
        if key.name not in draft.table or (draft.table[key.name] == "").all():
            values = key.theirs if key.name == key.column else key.ours
            draft.table[key.name] = mapped(draft.table["path"], lambda path, v=values: v.get(path, ""))  # type: ignore[misc]
        if key.name == key.column or key.column not in ("site", "device"):
            entries.table[key.column] = ""
        if key.name != key.column and key.column not in ("site", "device"):
            del entries.table[key.column]
        draft.reading.keys.append(key.name)
        _withdraw_classes(draft, key.ours)
    own_sites, their_sites = (
        set(map(id_key, t["site"].unique().tolist())) - {()} for t in (draft.table, entries.table)
    )
    if own_sites and their_sites:  # a hospital, say, or the place where something was heard
        entries.table = entries.table.assign(sheet_site=entries.table["site"], site="")
        entries.notes.append(f"{form.name}: its sites are not those of the recordings, so they became 'sheet_site'.")
    headers = {name: header for header, name in entries.names.items()}
    entries.record(
        draft,
        {"patient": column} | {key.name: headers.get(key.column, key.column) for key in keys},
        f"has a row for {sum(map(bool, groups.values())):,} of {draft.table['path'].nunique():,} files",
    )
    _link_by_named_column(draft, entries, roles.get("patient"))
    entries.table["patient"] = ""
    unit = " and ".join(["patient", *(key.name for key in keys)])
    copy_rows(draft, entries, [groups.get(path, ()) for path in draft.table["path"].tolist()], unit, protected)


def _set_patients(draft: Draft, entries: Entries, patients: Patients) -> None:
    """Write the patients into the draft, and say how they were found and who is missing on either side."""
    name, notes, table = entries.form.name, entries.notes, draft.table
    pairs = sorted({(patients.ours[path], theirs) for path, theirs in patients.theirs.items()}, reverse=True)
    # The sheet's spelling is the one that users look up, unless a spreadsheet has dropped its zeros.
    final = {theirs: ours if ours.lstrip("0") == theirs else theirs for ours, theirs in pairs}
    settled = not patients.named and any("patient" in sheet.keys for sheet in draft.reading.sheets)
    if not settled and (patients.named or all(id_key(a)[-1:] == id_key(b)[-1:] or not a for a, b in pairs)):
        known = patients.ours | {path: final[theirs] for path, theirs in patients.theirs.items()}
        if odd := [(ours, theirs) for ours, theirs in pairs if ours != theirs]:
            notes.append(
                f"{name}: its patient '{odd[-1][1]}' was matched with '{odd[-1][0]}', and likewise the others."
            )
    else:
        known = patients.ours
    if best := patients.named:
        draft.settle("patient")
        reading = draft.reading
        if reading.names is None:
            reading.names, reading.id_shapes = best.pattern, shapes_of(patients.ours.values())
            reading.names_evidence = f"found: it fits {len(best.place):,} of {len(best.names):,} files"
        sites = ", and the rest is the site" if patients.sites else ""
        notes.append(
            f"Patients were found in the names, as by --names '{best.pattern}': {best.example()}{sites}. "
            "If that is wrong, give another --names."
        )
        if len(set(known.values())) == len(known) > 2 and not names_people(entries.form, best.column):
            notes.append(
                f"Warning: Each id under '{best.column}' has one recording. If it numbers the files, no patients are "
                "named, and scores may be inflated: add a 'patient' column. If these are patients, name it 'patient'."
            )
        _withdraw_classes(
            draft, {path: best.names.parts[path][hit.part] for path, hit in best.place.items() if hit.part}
        )
    table["patient"] = mapped(table["path"], lambda path: known.get(path, ""))
    lacking = dict.fromkeys(ours for path, ours in patients.ours.items() if ours and path not in patients.theirs)
    if lacking:
        notes.append(f"Warning: {name} has no row for {counted(len(lacking), 'patient')}: {listed(lacking)}.")
    if unheard := [patient for patient in patients.column.ids.entries if patient not in final]:
        notes.append(f"Warning: {name} lists {counted(len(unheard), 'patient')} without recordings: {listed(unheard)}.")
    if (nameless := entries.table["origin"][entries.table["patient"] == ""]).size:
        notes.append(f"Warning: No patient is named in {listed(nameless, 3)}, which was left out.")


def _withdraw_classes(draft: Draft, folders: dict[str, str]) -> None:
    """Folders that were taken for classes are none, if they have turned out to be patients or visits."""
    for label in draft.guessed_labels:
        if folders and folders.items() <= draft.by_path(label).items() and label not in draft.reading.keys:
            draft.withdraw(label)


def _rows_by_path(entries: Entries, patients: Patients, keys: list[Key]) -> dict[str, tuple[int, ...]]:
    """The sheet's rows for each recording: its patient's, less those of another visit, side or site."""
    rows = patients.column.ids.entries
    kinds = [kind_of_key(key.column) for key in keys]
    cells = [same_value(kind, entries.table[key.column].tolist()) for kind, key in zip(kinds, keys, strict=True)]
    paths = list(patients.theirs)
    wanted = [same_value(kind, [key.theirs.get(p, "") for p in paths]) for kind, key in zip(kinds, keys, strict=True)]
    groups, unlisted = {}, []
    for place, path in enumerate(paths):
        own = rows[patients.theirs[path]]
        for column, values in zip(cells, wanted, strict=True):
            if values[place]:
                own = [row for row in own if not column[row] or column[row] == values[place]]
            elif any(column[row] for row in own):  # which of the patient's rows is meant, if any, is not known
                own = [row for row in own if not column[row]]
        groups[path] = tuple(own)
        unlisted += [] if own else [path]
    if unlisted:
        which = [f"{patients.ours[p]} {' '.join(key.ours.get(p, '?') for key in keys)}" for p in unlisted]
        entries.notes.append(
            f"Warning: {entries.form.name} has no row for the {listed(key.name for key in keys)} of "
            f"{counted(len(unlisted), 'recording')}, which got no labels: {listed(dict.fromkeys(which))}."
        )
    return groups


def _link_by_named_column(draft: Draft, entries: Entries, named: str | None) -> None:
    """If the files go by a code for each session, the column that is headed patient still tells who is who."""
    if named and named != entries.roles["patient"] and header_key(named) in ALIASES["patient"]:
        name = entries.names.get(named)
        if name and entries.table[name].nunique() > max(2, len(entries.table) / 8):
            draft.reading.second_ids.append(name)
