"""Decides which of the sheets that lie among the recordings belong to them."""

import re
from collections.abc import Sequence
from copy import deepcopy

from stetho.audio.source import file_name
from stetho.cohort.combine import PUBLIC_NAMES
from stetho.cohort.draft import Draft
from stetho.cohort.join.labels import join_forms
from stetho.cohort.join.patients import NoMatchError
from stetho.cohort.listing import File
from stetho.cohort.sheets.forms import Form, open_forms
from stetho.cohort.sheets.roles import LABEL_ROLES
from stetho.cohort.values import fold, split_of
from stetho.errors import SheetError
from stetho.wording import listed

_REMARKS = re.compile(r"(?i)notes?|comments?|remarks?|date|time|duration.*|id|column 1")
_OWN_NAME = re.compile(r"(?i)cohort|labels?")
Book = tuple[File, list[Form]]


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
            forms = open_forms(file.path, sheets=chosen, known=lambda: map(file_name, draft.table["path"].unique()))
            if _is_output(forms[0]):
                continue
            if public and not _OWN_NAME.fullmatch(file.stem):
                draft.notes.append(f"{file.relative} was not used. To join it, add --labels.")
            else:
                books["path" in forms[0].roles].append((file, forms))
        except SheetError as error:
            if (_OWN_NAME.fullmatch(file.stem) or (sheets and len(files) == 1)) and not files_only:
                raise
            draft.notes.append(f"Warning: A sheet was left out. {error}")
    for lists_files in (True,) if files_only else (True, False):
        if books[lists_files]:
            _join_one(draft, books[lists_files], lists_files=lists_files)


def _is_output(form: Form) -> bool:
    return {"patient", "recording", "start_s", "status", "reason"} <= set(form.cells.columns)


def _has_labels(form: Form) -> bool:
    facts = [column for role, column in form.roles.items() if role not in LABEL_ROLES]
    return any(column not in facts and not _REMARKS.fullmatch(column) for column in form.cells.columns)


def _join_one(draft: Draft, books: list[Book], *, lists_files: bool) -> None:
    base = deepcopy(draft)
    if lists_files and all(_has_labels(forms[0]) for _, forms in books):
        # A sheet that lists the files knows better than the names of their folders.
        for label in {"finding", "subfolder"}.intersection(base.reading.from_folders, base.table.columns):
            base.settle(label)
            del base.table[label]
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
        cure = f"To use them, {several}." if lists_files else "Choose one with --labels."
        unused.append(
            f"Warning: {listed(f.relative for f, _ in fitting)} all fit these recordings, so none was used. {cure}"
        )
    draft.notes += unused
