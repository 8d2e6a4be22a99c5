"""Tells the layout of a folder, and which of the sheets in it belong to its recordings."""

import re
from collections import Counter
from copy import deepcopy

from stetho.audio.source import file_name
from stetho.cohort.annotations import add_annotations
from stetho.cohort.columns import find_roles, open_sheet
from stetho.cohort.combine import PUBLIC_LAYOUTS, combine
from stetho.cohort.draft import Draft, counted, listed, mapped
from stetho.cohort.join import NoMatchError, join_labels
from stetho.cohort.layouts import folders
from stetho.cohort.listing import File, list_files, printable, recordings_in
from stetho.cohort.values import fold, split_of
from stetho.errors import SheetError
from stetho.tables.read import SHEET_SUFFIXES, Sheet

_MOST_SHEETS = 20
_REMARKS = re.compile(r"(?i)notes?|comments?|remarks?|date|time|duration.*|id|column 1")
_OWN_NAME = re.compile(r"(?i)cohort|labels?")


def read_folder(root: str) -> tuple[Draft, list[File]]:
    """The recordings below `root`, and the sheets there that its layout has not used."""
    notes: list[str] = []
    files = list_files(root, notes)
    audio = recordings_in(files)
    if not audio:
        raise _no_recordings(root, files, notes)
    draft, sheets = read_files(root, audio, files)
    draft.notes[:0] = notes
    foreign = [f.relative for f in files if f.suffix in (".zsa", ".raw", ".pcm", ".mov", ".icloud", ".crdownload")]
    if foreign:
        draft.notes.append(f"Warning: Left out {listed(foreign, 3)}. If these are recordings, export them as WAV.")
    return draft, sheets


def read_files(root: str, audio: list[File], files: list[File]) -> tuple[Draft, list[File]]:
    """Read `audio`, each file by the layout that its name suits, with the help of the other `files`."""
    misnamed = {printable(file.path) for file in audio if printable(file.path) != file.path}
    rest = audio = [file._replace(path=printable(file.path)) for file in audio] if misnamed else audio
    drafts, used = [], set[str]()
    for layout in PUBLIC_LAYOUTS:
        if own := layout.claim(root, rest, files):
            claimed = set(own)
            rest = [file for file in rest if file not in claimed]
            drafts.append(layout.read(root, own, files, used))
            if layout.NAME != "PhysioNet 2016":
                _add_folders(drafts[-1], own)
            if layout.NAME in ("SPRSound", "KAUH") and not drafts[-1].table["is_event"].any():
                add_annotations(drafts[-1], files)
    if rest:
        plain = folders.read(rest)
        add_annotations(plain, files)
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


def join_found_sheets(draft: Draft, files: list[File], *, files_only: bool) -> None:
    """Join the sheets that lie among the recordings: one that lists files, and then one that lists patients.

    Of several, one named ``cohort`` or ``labels`` wins; without such a name none is guessed at. A public layout has
    labels of its own, and takes only a sheet so named.
    """
    public = any(draft.layout == layout.NAME for layout in PUBLIC_LAYOUTS) and bool(draft.labels)
    sheets: dict[bool, list[tuple[File, Sheet]]] = {True: [], False: []}
    for file in files:
        try:
            sheet = open_sheet(file.path, known=lambda: map(file_name, draft.table["path"].unique()))
            if _is_output(sheet):
                continue
            if public and not _OWN_NAME.fullmatch(file.stem):
                draft.notes.append(f"{file.relative} was not used. To join it, add --labels.")
            else:
                sheets["path" in find_roles(sheet)].append((file, sheet))
        except SheetError as error:
            if _OWN_NAME.fullmatch(file.stem) and not files_only:
                raise
            draft.notes.append(f"Warning: A sheet was left out. {error}")
    for lists_files in (True,) if files_only else (True, False):
        _join_one(draft, sheets[lists_files], lists_files=lists_files)


def _is_output(sheet: Sheet) -> bool:
    return {"patient", "recording", "start_s", "status", "reason"} <= set(sheet.table.columns)


def _has_labels(sheet: Sheet) -> bool:
    facts = [column for role, column in find_roles(sheet).items() if role not in ("sound", "finding", "diagnosis")]
    return any(column not in facts and not _REMARKS.fullmatch(column) for column in sheet.table.columns)


def _join_one(draft: Draft, sheets: list[tuple[File, Sheet]], *, lists_files: bool) -> None:
    def joined(base: Draft, file: File, sheet: Sheet) -> Draft | None:
        trial = deepcopy(base)
        trial.notes.append(
            f"{'The recordings are described by' if lists_files else 'Labels come from'} {file.relative}."
        )
        try:
            join_labels(trial, sheet, keep_missing=True)
        except SheetError as error:
            if not isinstance(error, NoMatchError) and len(sheets) == 1:
                raise
            draft.notes.append(f"Warning: {file.relative} was not used. {error}")
            return None
        return trial

    base = deepcopy(draft) if sheets else draft
    if lists_files and sheets and base.layout in ("a folder per class", "audio files"):
        # A sheet that lists the files knows better than the names of their folders.
        guessed = [label for label in ("finding", "subfolder") if label in base.table]
        if all(_has_labels(sheet) for _, sheet in sheets):
            base.table = base.table.drop(columns=guessed)
            base.notes = [note for note in base.notes if not any(f"label '{label}'" in note for label in guessed)]
    fitting = [(file, trial) for file, sheet in sheets if (trial := joined(base, file, sheet))]
    named = [(file, trial) for file, trial in fitting if _OWN_NAME.fullmatch(file.stem)]
    chosen = fitting if len(fitting) == 1 else [pair for pair in named if not pair[0].folders] or named
    if len(chosen) > 1 and len({fold(file.stem) for file, _ in chosen}) == len(chosen):
        chosen = [pair for pair in chosen if fold(pair[0].stem) == "cohort"] or chosen
    if len(chosen) == 1:
        unused = [note for note in draft.notes if note not in chosen[0][1].notes and " was not used" in note]
        draft.table, draft.notes = chosen[0][1].table, chosen[0][1].notes + unused
        draft.notes += [f"{file.relative} was not used." for file, _ in fitting if file != chosen[0][0]]
        draft.layout = "sheet" if lists_files else draft.layout.replace("audio files", "audio files and a sheet")
    elif fitting:
        several = "give them all in place of the folder" if any(split_of(f.stem) for f, _ in fitting) else "give one"
        cure = f"To use them, {several}." if lists_files else "Choose one with --labels."
        draft.notes.append(
            f"Warning: {listed(f.relative for f, _ in fitting)} all fit these recordings, so none was used. {cure}"
        )
