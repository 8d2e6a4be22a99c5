"""Reads a cohort from recordings, sheets and folders, in one straight line:

1. list the recordings, and open the sheets (`folder`, `layouts`, `sheets`);
2. read the names by ``--names``, and weigh each way of joining a sheet to them (`names`, `join`);
3. apply the one that wins, note it in the `Reading`, and even out the table (`normalise`).

Nothing is printed and no sound is decoded. Each guess becomes one of the cohort's notes, and a note that is a warning
starts with ``Warning: ``. A row that cannot be used stays in the table, with its `problem`.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from stetho.audio.source import AUDIO_SUFFIXES, file_name, is_url, locate, open_bytes
from stetho.cohort import normalise
from stetho.cohort.annotations import separate_phases
from stetho.cohort.combine import PUBLIC_NAMES, combine
from stetho.cohort.draft import Draft
from stetho.cohort.file_matching import Finder
from stetho.cohort.folder import read_files, read_folder
from stetho.cohort.join.labels import join_forms
from stetho.cohort.join.loose_sheets import join_found_sheets
from stetho.cohort.label_kinds import normal_among
from stetho.cohort.listing import File, list_files, make_file, printable
from stetho.cohort.names.memory import learn_names, recall_names
from stetho.cohort.names.pattern import apply_names
from stetho.cohort.people import same_person, second_id_columns
from stetho.cohort.reading import Reading
from stetho.cohort.sheets.files import folder_of, read_listing
from stetho.cohort.sheets.forms import Form, open_forms
from stetho.cohort.table import Cohort
from stetho.cohort.values import fold, plain_id, split_of
from stetho.cohort.where import select_rows
from stetho.errors import InputError, SheetError
from stetho.tables.read import SHEET_SUFFIXES, SheetSource
from stetho.wording import counted, listed, quoted

Sources = SheetSource | Iterable[SheetSource] | Cohort


def read_cohort(
    sources: Sources,
    *,
    labels: SheetSource | None = None,
    names: str | None = None,
    where: str | Iterable[str] = (),
    sheets: str | Iterable[str] = (),
) -> Cohort:
    """Read recordings with their patients, events and labels into one table.

    Parameters
    ----------
    sources : path, DataFrame, Cohort, or several paths or DataFrames
        Recordings, folders whose layout is recognised, or sheets with a row per recording or per event. The paths in
        a DataFrame count from the working folder.
    labels : path or DataFrame, optional
        A sheet with a row per patient, per visit, per file or per event.
    names : str, optional
        What the parts of a file's name mean, as in ``"{patient}_{site}"``. Without it, the ids of `labels` are looked
        for in the names.
    where : str or list of str, optional
        Conditions that the rows must meet, such as ``"age>=5"``.
    sheets : str or list of str, optional
        The worksheets to read: those of `labels` if that is given, else those of the cohort. By default, all that fit.

    Returns
    -------
    Cohort
        Its `table` holds the rows, and its `reading` every choice that was made.

    Raises
    ------
    StethoError
        If the input cannot be used, or can be read in two ways. The message gives the cure.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for name in ("P1_L1.wav", "P1_R1.wav", "P2_L1.wav"):
    ...         Path(folder, name).touch()
    ...     patients = pd.DataFrame({"Subject": ["P1", "P2"], "Diagnosis": ["Asthma", "Healthy"]})
    ...     cohort = read_cohort(folder, labels=patients, where="site=L1")
    >>> cohort.table[["recording", "patient", "diagnosis"]].values.tolist()
    [['P1_L1', 'P1', 'Asthma'], ['P2_L1', 'P2', 'Healthy']]
    >>> cohort.reading.names
    '{patient}_{site}'
    """
    conditions, worksheets = ([given] if isinstance(given, str) else list(given or ()) for given in (where, sheets))
    given: list[SheetSource] = []
    if isinstance(sources, Cohort):
        if labels is None and names is None and not conditions:
            return sources
        draft = _reopen(sources)
        if names is not None:
            _check_names(names, [apply_names(draft, names)])
    else:
        given = [sources] if isinstance(sources, str | os.PathLike | pd.DataFrame) else list(sources)
        draft = _read_sources(given, labels, names, worksheets)
    if labels is not None:
        known = lambda: map(file_name, draft.table["path"].unique())  # noqa: E731
        join_forms(draft, open_forms(labels, sheets=worksheets, known=known))
    published = labels is None and draft.layout in PUBLIC_NAMES
    normalise.even_spellings(draft)
    if not published or len(given) > 1:
        normalise.complete_rows(draft)
        separate_phases(draft.table, draft.notes)
    if given:
        normalise.name_recordings(draft.table)
    if draft.layout not in PUBLIC_NAMES:
        learn_names(draft)
    for condition in conditions:
        _select(draft, condition)
    if not published:  # their thousands of files are left to the check made while measuring
        normalise.check_spans(draft.table)
    return _finish(draft, published=published)


def with_remembered_names(cohort: Cohort, remembered: Mapping[str, Any] | None) -> Cohort:
    """The cohort with patients read from the names as a model's were, where it has none of its own.

    `remembered` is the result of `Reading.for_model`.
    """
    if not remembered or not remembered.get("names") or "patient" in cohort.reading.from_names:
        return cohort
    draft = _reopen(cohort)
    count = len(draft.notes)
    recall_names(draft, Reading.from_dict(remembered))
    changed = draft.reading != cohort.reading or len(draft.notes) != count
    return _finish(draft, published=draft.layout in PUBLIC_NAMES) if changed else cohort


def without_codes(cohort: Cohort, codes: Iterable[object]) -> Cohort:
    """The cohort with the labels that the setting ``missing`` lists left empty."""
    wanted = {fold(plain_id(str(code)) or str(code)) for code in codes}
    if not wanted:
        return cohort
    table, reading, notes = cohort.table.copy(), deepcopy(cohort.reading), list(cohort.notes)
    for label in cohort.labels:
        if found := [value for value in table[label].unique().tolist() if value and fold(value) in wanted]:
            table[label] = table[label].mask(table[label].isin(found), "")
            reading.missing[label] = sorted({*reading.missing.get(label, ()), *found})
            notes = [note for note in notes if note not in [normalise.doubt_note(label, code) for code in found]]
            notes.append(f"Under '{label}', {quoted(found)} was read as no value, as the setting 'missing' asks.")
    return replace(cohort, table=table, reading=reading, notes=tuple(notes))


def _select(draft: Draft, condition: str) -> None:
    def sizes(table: pd.DataFrame) -> tuple[int, int]:
        return table["patient"].where(table["patient"] != "", table["path"]).nunique(), table["path"].nunique()

    before = sizes(draft.table)
    draft.table = select_rows(draft.table, [condition], draft.notes)
    patients, recordings = (old - new for old, new in zip(before, sizes(draft.table), strict=True))
    draft.reading.excluded.append({"condition": condition, "patients": patients, "recordings": recordings})


def _finish(draft: Draft, *, published: bool) -> Cohort:
    table, notes, reading = draft.table, draft.notes, draft.reading
    has_patients = normalise.settle_patients(table, notes)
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
    for label in draft.labels:
        values = [value for value in table[label].unique().tolist() if value]
        counts = len(values) > 2 and all(value.isdecimal() for value in values)
        if 1 < len(values) <= normalise.MOST_CLASSES and not counts and (normal := normal_among(values, label)):
            reading.normal[label] = normal
    notes += normalise.label_warnings(table, draft.labels, published=published)
    unique = tuple(dict.fromkeys(map(printable, notes)))
    return Cohort(
        table, tuple(draft.labels), draft.layout, has_patients, unique, reading, tuple(reading.bookkeeping), linked
    )


def _reopen(cohort: Cohort) -> Draft:
    table = cohort.table.copy()
    if not cohort.has_patients:
        table["patient"] = table["patient"].where(table["patient"] != table["recording"], "")
    notes = [
        note
        for note in cohort.notes
        if not note.startswith(("Warning: No patients are", "Warning: No patient is named for"))
    ]
    return Draft(table, cohort.layout, notes, deepcopy(cohort.reading))


@dataclass
class _Part:
    """One source: its recordings, the sheets `found` among them, and the other `forms` of its own workbook."""

    path: str
    draft: Draft
    found: list[File] = field(default_factory=list)
    forms: list[Form] = field(default_factory=list)


def _read_sources(
    sources: list[SheetSource], labels: SheetSource | None, names: str | None, sheets: Sequence[str]
) -> Draft:
    frames = [source for source in sources if isinstance(source, pd.DataFrame)]
    given = [source for source in sources if not isinstance(source, pd.DataFrame)]
    if not sources or any(os.fspath(source) == "" for source in given):
        raise InputError("No cohort was given. Name a folder, a sheet or a recording.")
    kinds = {path: _kind(path) for path in map(locate, given)}
    own_sheets = sheets if labels is None or not _is_workbook(labels) else ()
    parts = [_Part(path, *read_folder(path)) if kind == "folder" else _read_sheet(path, own_sheets)
             for path, kind in kinds.items() if kind != "recording"]  # fmt: skip
    parts += [_read_sheet(frame, ()) for frame in frames]
    if loose := [path for path in kinds if kinds[path] == "recording"]:
        parts.append(_read_loose(loose))
    if names is not None:
        _check_names(names, [apply_names(part.draft, names) for part in parts])
    named = {*kinds, *([] if labels is None or isinstance(labels, pd.DataFrame) else [locate(labels)])}
    for part in parts:
        draft = part.draft
        if part.forms:
            join_forms(draft, part.forms, optional=True)
        join_found_sheets(draft, [f for f in part.found if f.path not in named], sheets, files_only=labels is not None)
        if len(parts) > 1 and (split := split_of(Path(part.path).stem)) and (draft.table["split"] == "").all():
            draft.table["split"] = split
            draft.notes.append(f"{file_name(part.path)} was read as the split '{split}'.")
    return combine([part.draft for part in parts], [printable(file_name(part.path)) for part in parts])


def _is_workbook(source: SheetSource) -> bool:
    return not isinstance(source, pd.DataFrame) and file_name(source).lower().endswith(
        (".xlsx", ".xlsm", ".xls", ".ods")
    )


def _read_sheet(source: SheetSource, sheets: Sequence[str]) -> _Part:
    path = "" if isinstance(source, pd.DataFrame) else locate(source)
    finder = Finder(folder_of(path))
    known = lambda: [part for file in finder.files for part in (*file.folders, file.stem)]  # noqa: E731
    first, *others = open_forms(source, sheets=sheets, known=known)
    return _Part(path or "DataFrame", read_listing(first, finder), forms=others)


def _read_loose(paths: list[str]) -> _Part:
    """Recordings that were given one by one, with the annotation files beside them."""
    folders = {folder_of(path) for path in paths if not is_url(path)}
    audio = [make_file(path, file_name(path)) for path in paths]
    stems = tuple({file.stem for file in audio})
    beside = [file for folder in sorted(folders) for file in list_files(folder, [], depth=0)]
    root = folder_of(paths[0])
    return _Part(root, read_files(root, audio, [file for file in beside if file.stem.startswith(stems)])[0])


def _check_names(names: str, results: list[tuple[int, str]]) -> None:
    if not any(count for count, _ in results):
        raise InputError(
            f"--names '{names}' fits none of the files, such as '{results[0][1]}'. "
            "Copy the separators of the names, and put * for any part that does not matter."
        )


def _kind(path: str) -> str:
    suffix = make_file(path, file_name(path)).suffix
    if is_url(path):
        known = (
            "recording" if suffix in AUDIO_SUFFIXES else "sheet" if suffix in {".txt", ".json", *SHEET_SUFFIXES} else ""
        )
        return known or ("sheet" if path.startswith("http") else "folder")
    if Path(path).is_dir():
        return "folder"
    with open_bytes(path, error=SheetError) as file:
        head = file.read(12)
    if suffix in (".zip", ".gz", ".tgz", ".tar", ".7z", ".rar"):
        raise InputError(f"{file_name(path)} is an archive. Unpack it, and give the folder.")
    if suffix == ".stetho":
        raise InputError(f"{file_name(path)} is a model, not a cohort. Check the order of the arguments.")
    is_audio = head.startswith((b"RIFF", b"RF64", b"fLaC", b"FORM", b"OggS")) or head[4:8] == b"ftyp"
    return "recording" if is_audio or suffix in {".dat", *AUDIO_SUFFIXES} else "sheet"
