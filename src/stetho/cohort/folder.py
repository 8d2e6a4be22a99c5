"""Tells the layout of a folder, and reads its recordings and their annotations."""

from collections import Counter

from stetho.cohort.annotations import add_annotations
from stetho.cohort.combine import PUBLIC_LAYOUTS, combine
from stetho.cohort.draft import Draft
from stetho.cohort.layouts import folders
from stetho.cohort.listing import File, list_files, printable, recordings_in
from stetho.cohort.values import fold
from stetho.errors import SheetError
from stetho.tables import label_studio
from stetho.tables.columns import mapped
from stetho.tables.read import SHEET_SUFFIXES
from stetho.wording import counted, listed

_MOST_SHEETS = 20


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
                used |= add_annotations(drafts[-1], files)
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
