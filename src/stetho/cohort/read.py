"""Reads a cohort from recordings, sheets and folders.

Nothing is printed and no sound is decoded. Each guess becomes one of the cohort's notes, and a note that is a warning
starts with ``Warning: ``. A row that cannot be used stays in the table, with its `problem`.
"""

import os
from collections.abc import Iterable
from pathlib import Path

from stetho.audio.source import AUDIO_SUFFIXES, file_name, is_url, locate, open_bytes
from stetho.cohort import tidy
from stetho.cohort.columns import open_sheet
from stetho.cohort.combine import PUBLIC_LAYOUTS, combine
from stetho.cohort.draft import Draft
from stetho.cohort.folder import join_found_sheets, read_files, read_folder
from stetho.cohort.join import join_labels
from stetho.cohort.layouts import sheet
from stetho.cohort.listing import list_files, make_file, printable
from stetho.cohort.names import apply_names
from stetho.cohort.people import same_person, second_id_columns
from stetho.cohort.reading import Reading
from stetho.cohort.table import Cohort
from stetho.cohort.values import split_of
from stetho.cohort.where import select_rows
from stetho.errors import InputError, SheetError
from stetho.files import PathLike
from stetho.tables.read import SHEET_SUFFIXES

Sources = PathLike | Iterable[PathLike] | Cohort


def read_cohort(
    sources: Sources,
    *,
    labels: PathLike | None = None,
    names: str | None = None,
    where: str | Iterable[str] = (),
    sheets: str | Iterable[str] = (),
) -> Cohort:
    """Read one source or several: recordings, sheets, or folders whose layout is recognised.

    `labels` is a sheet with a row per patient or per file, `names` a pattern such as ``"{patient}_{site}"``, and
    `where` holds conditions such as ``"age>=5"``.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for name in ("P1_L1.wav", "P1_R1.wav", "P2_L1.wav"):
    ...         Path(folder, name).touch()
    ...     _ = Path(folder, "labels.csv").write_text("Subject;Diagnosis\\nP1;Asthma\\nP2;Healthy\\n")
    ...     cohort = read_cohort(folder, where="site=L1")
    >>> cohort.table[["recording", "patient", "diagnosis"]].values.tolist()
    [['P1_L1', 'P1', 'Asthma'], ['P2_L1', 'P2', 'Healthy']]
    """
    conditions = [where] if isinstance(where, str) else list(where or ())
    paths: list[PathLike] = []
    if isinstance(sources, Cohort):
        if labels is None and names is None and not conditions:
            return sources
        draft = _reopen(sources)
        if names is not None:
            _check_names(names, [apply_names(draft, names)])
    else:
        paths = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
        draft = _read_sources(paths, labels, names)
    if labels is not None:
        join_labels(draft, open_sheet(labels, known=lambda: map(file_name, draft.table["path"].unique())))
    tidy.even_spellings(draft)
    public = labels is None and draft.layout in {layout.NAME for layout in PUBLIC_LAYOUTS}
    if not public or len(paths) > 1:
        tidy.complete_rows(draft)
    if paths:
        tidy.name_recordings(draft.table)
    table = select_rows(draft.table, conditions)
    if not public:  # their thousands of files are left to the check made while measuring
        tidy.check_spans(table)
    has_patients = tidy.settle_patients(table, draft.notes)
    notes = dict.fromkeys(map(printable, [*draft.notes, *tidy.label_warnings(table)]))
    reading = Reading(names, "given" if names else "", second_ids=second_id_columns(draft.labels))
    linked = same_person(table, reading.second_ids)
    return Cohort(table, tuple(draft.labels), draft.layout, has_patients, tuple(notes), reading, (), linked)


def _reopen(cohort: Cohort) -> Draft:
    table = cohort.table.copy()
    if not cohort.has_patients:
        table["patient"] = table["patient"].where(table["patient"] != table["recording"], "")
    return Draft(table, cohort.layout, [note for note in cohort.notes if "No patient" not in note])


def _read_sources(sources: list[PathLike], labels: PathLike | None, names: str | None) -> Draft:
    paths = list(dict.fromkeys(map(locate, sources)))
    if not paths or any(os.fspath(source) == "" for source in sources):
        raise InputError("No cohort was given. Name a folder, a sheet or a recording.")
    kinds = {path: _kind(path) for path in paths}
    parts = [(path, *read_folder(path)) if kind == "folder" else (path, sheet.read(path), [])
             for path, kind in kinds.items() if kind != "recording"]  # fmt: skip
    if loose := [path for path in paths if kinds[path] == "recording"]:
        folders = {sheet.folder_of(path) for path in loose if not is_url(path)}
        audio = [make_file(path, file_name(path)) for path in loose]
        stems = tuple({file.stem for file in audio})
        beside = [f for folder in sorted(folders) for f in list_files(folder, [], depth=0) if f.stem.startswith(stems)]
        root = sheet.folder_of(loose[0])
        parts.append((root, read_files(root, audio, beside)[0], []))
    if names is not None:
        _check_names(names, [apply_names(draft, names) for _, draft, _ in parts])
    for path, draft, found in parts:
        others = [file for file in found if file.path not in (*paths, labels and locate(labels))]
        join_found_sheets(draft, others, files_only=labels is not None)
        if len(parts) > 1 and (split := split_of(Path(path).stem)) and (draft.table["split"] == "").all():
            draft.table["split"] = split
            draft.notes.append(f"{file_name(path)} was read as the split '{split}'.")
    return combine([draft for _, draft, _ in parts], [printable(file_name(path)) for path, _, _ in parts])


def _check_names(names: str, results: list[tuple[int, str]]) -> None:
    if not any(count for count, _ in results):
        raise InputError(
            f"--names '{names}' fits none of the files, such as '{results[0][1]}'. "
            "Copy the separators of the names, and put * for any part that does not matter."
        )


def _kind(path: str) -> str:
    suffix = make_file(path, file_name(path)).suffix
    if is_url(path):
        known = "recording" if suffix in AUDIO_SUFFIXES else "sheet" if suffix in {".txt", *SHEET_SUFFIXES} else ""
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
