"""Reads each source of a cohort: a folder by its layout, a sheet that lists files, or single recordings."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from stetho.audio.source import AUDIO_SUFFIXES, file_name, is_url, locate, open_bytes
from stetho.cohort.annotations import add_annotations
from stetho.cohort.combine import PUBLIC_LAYOUTS, combine
from stetho.cohort.draft import Draft
from stetho.cohort.file_matching import Finder
from stetho.cohort.layouts import folders
from stetho.cohort.listing import File, files_beside, folder_of, list_files, make_file, printable, recordings_in
from stetho.cohort.names.pattern import apply_names
from stetho.cohort.sheets.by_file import read_listing
from stetho.cohort.sheets.forms import Form, open_forms
from stetho.cohort.sheets.join import join_forms, join_found_sheets
from stetho.cohort.sheets.roles import LABEL_ROLES
from stetho.cohort.values import fold, split_of
from stetho.errors import InputError, SheetError
from stetho.tables import label_studio
from stetho.tables.columns import mapped
from stetho.tables.read import SHEET_SUFFIXES, SheetSource, is_workbook
from stetho.wording import counted, listed

_MOST_SHEETS = 20


class _Source(NamedTuple):
    """Its recordings, the sheets `found` among them, and the other `forms` of its own workbook."""

    path: str
    draft: Draft
    found: Sequence[File] = ()
    forms: Sequence[Form] = ()


def read_sources(
    given: list[SheetSource], labels: list[SheetSource], names: str | None, sheets: Sequence[str]
) -> Draft:
    """All the sources as one draft, with the sheets that lie among them. The `labels` are left to be joined."""
    paths = [source for source in given if not isinstance(source, pd.DataFrame)]
    if not given or not all(os.fspath(path) for path in paths):
        raise InputError("No cohort was given. Name a folder, a sheet or a recording.")
    kinds = {path: _kind(path) for path in map(locate, paths)}
    own_sheets = () if is_workbook(labels) else sheets
    sources = [_read_folder(path) if kind == "folder" else _read_sheet(path, own_sheets)
               for path, kind in kinds.items() if kind != "recording"]  # fmt: skip
    sources += [_read_sheet(source, ()) for source in given if isinstance(source, pd.DataFrame)]
    if loose := [path for path in kinds if kinds[path] == "recording"]:
        sources.append(_read_loose(loose))
    if names is not None:
        apply_names([source.draft for source in sources], names)
    named = {*kinds, *(locate(sheet) for sheet in labels if not isinstance(sheet, pd.DataFrame))}
    for path, draft, found, forms in sources:
        join_forms(draft, forms, optional=True)
        join_found_sheets(draft, [file for file in found if file.path not in named], sheets, files_only=bool(labels))
        if len(sources) > 1 and (split := split_of(Path(path).stem)) and (draft.table["split"] == "").all():
            draft.table["split"] = split
            draft.notes.append(f"{file_name(path)} was read as the split '{split}'.")
    return combine([source.draft for source in sources], [printable(file_name(source.path)) for source in sources])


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


def _read_sheet(source: SheetSource, sheets: Sequence[str]) -> _Source:
    path = "" if isinstance(source, pd.DataFrame) else locate(source)
    finder = Finder(folder_of(path))
    first, *others = open_forms([source], sheets, lambda: [part for f in finder.files for part in (*f.folders, f.stem)])
    return _Source(path or "DataFrame", read_listing(first, finder), forms=others)


def _read_loose(paths: list[str]) -> _Source:
    """Recordings that were given one by one, with the annotation files beside them."""
    audio, root = [make_file(path, file_name(path)) for path in paths], folder_of(paths[0])
    stems = tuple({file.stem for file in audio})
    return _Source(root, _read_files(root, audio, [f for f in files_beside(paths) if f.stem.startswith(stems)])[0])


def _read_folder(root: str) -> _Source:
    """The recordings below `root`, and the sheets there that its layout has not used."""
    notes: list[str] = []
    files = list_files(root, notes)
    audio = recordings_in(files)
    if not audio:
        raise _no_recordings(root, files, notes)
    draft, sheets = _read_files(root, audio, files)
    draft.notes[:0] = notes
    foreign = [f.relative for f in files if f.suffix in (".zsa", ".raw", ".pcm", ".mov", ".icloud", ".crdownload")]
    if foreign:
        draft.notes.append(f"Warning: Left out {listed(foreign, 3)}. If these are recordings, export them as WAV.")
    return _Source(root, draft, sheets)


def _read_files(root: str, audio: list[File], files: list[File]) -> tuple[Draft, list[File]]:
    """Read `audio`, each file by the layout that its name suits, with the help of the other `files`."""
    misnamed = {printable(file.path) for file in audio if printable(file.path) != file.path}
    rest = audio = [file._replace(path=printable(file.path)) for file in audio] if misnamed else audio
    drafts, used = [], set[str]()
    for layout in PUBLIC_LAYOUTS:
        own = [file for file in rest if layout.PATTERN.fullmatch(file.stem)]
        if not own or (hasattr(layout, "confirms") and not layout.confirms(root, own, rest, files)):
            continue
        rest = [file for file in rest if not layout.PATTERN.fullmatch(file.stem)]
        drafts.append(draft := layout.read(root, own, files, used))
        draft.table = draft.table.drop(columns=[c for c in LABEL_ROLES if c in draft.table and not any(draft.table[c])])
        if layout.NAME != "PhysioNet 2016":
            _add_folders(draft, own)
        if layout.NAME in ("SPRSound", "KAUH") and not draft.table["is_event"].any():
            used |= add_annotations(draft, files)
    if rest:
        plain = folders.read(rest)
        used |= add_annotations(plain, files)
        if drafts:
            names = listed((file.relative for file in rest), 3)
            plain.notes.append(f"Warning: {counted(len(rest), 'file')} not named as {drafts[0].layout}'s are: {names}.")
        drafts.append(plain)
    draft = combine(drafts, [draft.layout for draft in drafts])
    if misnamed:
        bad = draft.table["path"].isin(misnamed)
        draft.table.loc[bad, "problem"] = draft.table["origin"][bad] + " has a name in an old encoding. Rename it."
    stems = {fold(file.stem) for file in audio}
    sheets = [f for f in files if f.suffix in SHEET_SUFFIXES and f.path not in used and fold(f.stem) not in stems]
    exports = [f for f in files if f.suffix == ".json" and fold(f.stem) not in stems][:_MOST_SHEETS]
    sheets += [file for file in exports if label_studio.is_export(file.path)]
    return draft, [file for file in sheets if len(file.folders) <= 2][:_MOST_SHEETS]


def _add_folders(draft: Draft, audio: list[File]) -> None:
    """Public recordings that someone has sorted into folders of their own also get that split and those classes."""
    if len({file.folders for file in audio}) < 2:
        return
    table, plain = draft.table, folders.read(audio)
    by_path = plain.table.set_index("path")
    if (by_path["split"] != "").any():
        own = mapped(table["path"], by_path["split"].to_dict().get)
        table["split"] = own.where(own != "", table["split"])
    if "finding" in by_path:
        label = "folder" if "finding" in table else "finding"
        table[label] = mapped(table["path"], by_path["finding"].to_dict().get)
        draft.notes.append(
            f"The folders {listed(sorted(set(table[label]) - {''}), 4)} were read as the label '{label}'."
        )


def _no_recordings(root: str, files: list[File], notes: list[str]) -> SheetError:
    kinds = Counter(file.suffix or "no ending" for file in files)
    holds = f"holds only {listed(f'{count:,} {kind}' for kind, count in kinds.most_common())}" if files else "is empty"
    cure = "Give a folder with WAV, FLAC or other audio files in it or below it."
    if ".zip" in kinds:
        cure = "Unpack the archive first."
    elif ".dvc" in kinds:
        cure = "Run 'dvc pull' first."
    elif kinds.keys() & SHEET_SUFFIXES:
        cure = "If a sheet there lists recordings that are elsewhere, give that sheet."
    elif kinds.keys() & {".json", ".txt"}:
        cure = "Give the folder that holds both the audio and its annotations."
    return SheetError(" ".join([f"No recordings were found: {printable(root)} {holds}. {cure}", *notes]))
