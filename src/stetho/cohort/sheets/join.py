"""Joins sheets to known recordings: those of ``--labels``, and those that lie among the recordings.

A recording that the sheet lacks stays, without labels.
"""

import re
from collections.abc import Collection, Sequence
from copy import deepcopy
from dataclasses import replace

from stetho.audio.source import file_name
from stetho.cohort.combine import PUBLIC_NAMES
from stetho.cohort.draft import Draft
from stetho.cohort.file_matching import Finder, files_at, without_suffix
from stetho.cohort.listing import File, folder_of
from stetho.cohort.sheets.by_file import join_files, located
from stetho.cohort.sheets.by_patient import join_patients
from stetho.cohort.sheets.file_columns import OF_A_FILE, by_column, names_people, with_files
from stetho.cohort.sheets.forms import Form, open_forms
from stetho.cohort.sheets.patients import NoMatchError, Patients, find_patients, id_columns, no_match
from stetho.cohort.sheets.roles import LABEL_ROLES, spaced
from stetho.cohort.values import fold, split_of
from stetho.errors import SheetError
from stetho.tables.columns import among, mapped
from stetho.tables.ids import read_ids
from stetho.tables.read import SheetSource, left_out_note
from stetho.wording import listed

_REMARKS = re.compile(r"(?i)notes?|comments?|remarks?|date|time|duration.*|id|column 1")
_OWN_NAME = re.compile(r"(?i)cohort|labels?")
_OWN_OUTPUT = frozenset({"patient", "recording", "start_s", "status", "reason"})
Book = tuple[File, list[Form]]


def join_labels(draft: Draft, sources: Sequence[SheetSource], sheets: Sequence[str]) -> None:
    """Join the sheets of ``--labels``, as if they were the worksheets of one workbook."""
    if sources:
        join_forms(draft, open_forms(sources, sheets, draft.file_names))


def join_forms(draft: Draft, forms: Sequence[Form], *, keep_missing: bool = False, optional: bool = False) -> None:
    """Join forms in turn. One of each file must fit, unless they are `optional`; the others are named.

    What one form says is not replaced by a later one. `keep_missing` keeps rows whose file is not there.
    """
    books = [[place for place, other in enumerate(forms) if other.book == form.book] for form in forms]
    protected = {*draft.reading.from_names, *(draft.table.columns if optional else ())}
    unfit: dict[int, NoMatchError | None] = {}
    for place, form in (*enumerate(forms), *enumerate(forms[:-1])):  # a form may go by an id that a later one gives
        if unfit.get(place, True):
            before = set(draft.table.columns)
            try:
                _join(draft, form, protected, keep_missing=keep_missing, alone=len(books[place]) == 1 and not optional)
                unfit[place] = None
                protected |= {"patient", "age", "sex", *(set(draft.table.columns) - before)}
            except NoMatchError as error:
                unfit[place] = error
    for book in dict.fromkeys(map(tuple, books)):
        left_out = [forms[place] for place in book if unfit[place]]
        if not optional and len(left_out) == len(book) and (first := unfit[book[0]]):
            raise first
        draft.notes += [left_out_note(left_out, "no row fits a recording")] if left_out else []


def _finder(draft: Draft, form: Form, *, keep_missing: bool) -> Finder:
    return Finder(folder_of(form.path), files_at(draft.table["path"].tolist()), only=not keep_missing)


def _join(draft: Draft, form: Form, protected: Collection[str], *, keep_missing: bool, alone: bool) -> None:
    """By file if a column names the files, else by patient."""
    if form.table.empty:
        raise NoMatchError(f"{form.name} has a header but no rows. Fill it in, or choose another sheet.")
    finder = _finder(draft, form, keep_missing=keep_missing)
    form = with_files(form, finder, or_patients=True)
    by_file = located(draft, form, finder) if "path" in form.roles else None
    if by_file is None and "path" in form.roles and "patient" not in form.roles:
        raise no_match(draft, form, form.roles["path"])
    roles = {role: header for role, header in form.roles.items() if role != "path"}
    # A column of takes headed 'recording' can fit a few files by chance.
    if by_file is None or (
        "patient" in roles
        and among(by_file.table["path"], draft.table["path"]).mean() < 0.5
        and form.table[by_file.roles["path"]].str.isdecimal().all()
    ):
        try:
            patients = find_patients(draft, form, id_columns(form, roles, alone=alone))
        except SheetError:
            if by_file is None:
                raise
        else:
            listing = _as_files(form, patients)
            by_file = located(draft, listing, finder) if listing else None
            if not by_file:
                return join_patients(draft, form, roles, patients, protected)
    return join_files(draft, by_file, protected, keep_missing=keep_missing)


def _as_files(form: Form, patients: Patients) -> Form | None:
    """The form with paths for its ids, if those that were found in the names only number the files."""
    column, paths = patients.column.header, {theirs: path for path, theirs in patients.theirs.items()}
    if not patients.named or len(paths) < len(patients.theirs) or names_people(form, column):
        return None
    whole = all(patients.ours[path] == without_suffix(file_name(path)) for path in paths.values())
    if len(set(patients.ours.values())) < len(patients.ours) or not (whole or OF_A_FILE.search(spaced(column))):
        return None
    cells = mapped(read_ids(form, column), lambda cell: paths.get(cell, cell))
    return by_column(replace(form, table=form.table.assign(**{column: cells})), column)


def join_found_sheets(draft: Draft, files: list[File], sheets: Sequence[str], *, files_only: bool) -> None:
    """Join one sheet that lists files, and then one that lists patients.

    Of several, one named ``cohort`` or ``labels`` wins; without such a name none is guessed at. A public layout has
    labels of its own, and takes only a sheet so named.
    """
    public = draft.layout in PUBLIC_NAMES and bool(set(draft.labels) - {"source"})
    books: dict[bool, list[Book]] = {True: [], False: []}
    for file in files:
        try:
            chosen = () if files_only else sheets  # with --labels, --sheet is about that file
            forms = open_forms([file.path], chosen, draft.file_names)
            if set(forms[0].table.columns) >= _OWN_OUTPUT:
                continue
            if public and not _OWN_NAME.fullmatch(file.stem):
                draft.notes.append(f"{file.relative} was not used. To join it, add --labels.")
            else:
                first = with_files(forms[0], _finder(draft, forms[0], keep_missing=True), or_patients=True)
                books["path" in first.roles].append((file, forms))
        except SheetError as error:
            if (_OWN_NAME.fullmatch(file.stem) or (sheets and len(files) == 1)) and not files_only:
                raise
            draft.notes.append(f"Warning: A sheet was left out. {error}")
    for lists_files in (True,) if files_only else (True, False):
        if books[lists_files]:
            _join_one(draft, books[lists_files], lists_files=lists_files)


def _has_labels(form: Form) -> bool:
    facts = [column for role, column in form.roles.items() if role not in LABEL_ROLES]
    return any(column not in facts and not _REMARKS.fullmatch(column) for column in form.table.columns)


def _join_one(draft: Draft, books: list[Book], *, lists_files: bool) -> None:
    base = deepcopy(draft)
    if lists_files and all(_has_labels(forms[0]) for _, forms in books):
        # A sheet that lists the files knows better than the names of their folders.
        for label in base.guessed_labels:
            base.withdraw(label)
    fitting, unused = [], []
    for file, forms in books:
        trial = deepcopy(base)
        trial.notes.append(
            f"{'The recordings are described by' if lists_files else 'Labels come from'} {file.relative}."
        )
        try:
            join_forms(trial, forms, keep_missing=True)
            fitting.append((file, trial))
        except SheetError as error:
            if not isinstance(error, NoMatchError) and len(books) == 1:
                raise
            unused.append(f"Warning: {file.relative} was not used. {error}")
    named = [(file, trial) for file, trial in fitting if _OWN_NAME.fullmatch(file.stem)]
    chosen = fitting if len(fitting) == 1 else [pair for pair in named if not pair[0].folders] or named
    if len(chosen) > 1 and len({fold(file.stem) for file, _ in chosen}) == len(chosen):
        chosen = [pair for pair in chosen if fold(pair[0].stem) == "cohort"] or chosen
    if len(chosen) == 1:
        winner, trial = chosen[0]
        draft.table, draft.notes, draft.reading = trial.table, trial.notes, trial.reading
        unused += [f"{file.relative} was not used. To join it, add --labels." for file, _ in fitting if file != winner]
        draft.layout = "sheet" if lists_files else draft.layout.replace("audio files", "audio files and a sheet")
    elif fitting:
        several = "give them all in place of the folder" if any(split_of(f.stem) for f, _ in fitting) else "give one"
        cure = f"To use them, {several}." if lists_files else "Give each that is meant with --labels."
        unused.append(
            f"Warning: {listed(f.relative for f, _ in fitting)} all fit these recordings, so none was used. {cure}"
        )
    draft.notes += unused
