"""Finds each recording's marks in a folder: by name in any format, and by sound in stetho's own."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from stetho.cohort.listing import list_files
from stetho.cohort.marks.collection import Marks
from stetho.cohort.marks.files import read_quietly
from stetho.cohort.marks.fingerprint import Recording
from stetho.cohort.marks.formats.choice import FORMATS
from stetho.cohort.values import fold
from stetho.errors import InputError, SheetError

if TYPE_CHECKING:
    from stetho.files import PathLike


class MarksFolder:
    """The marks of a cohort's `recordings`, given as paths, in a folder."""

    def __init__(self, folder: PathLike, recordings: Iterable[str]) -> None:
        self.folder, self.recordings = os.fspath(folder), list(dict.fromkeys(recordings))
        if not Path(folder).exists():
            raise InputError(f"{folder} was not found. Give a file or a folder of marks.")
        endings = {one.ending.lower() for one in FORMATS.values()}
        self._files = {fold(file.stem): file.path for file in list_files(self.folder, []) if file.suffix in endings}

    def find(self, recording: str) -> Marks | None:
        """A recording's marks as they were saved, or None. Raises `SheetError` if they are damaged or ambiguous.

        The sound is opened only if no file has its name. Call `Marks.fitted` before measuring.
        """
        if Path(self.folder).is_file():
            return read_quietly(self.folder)
        if path := self._files.get(fold(Path(recording).stem)):
            return read_quietly(path)
        sound = Recording.of(recording)
        own = (read_quietly(path) for path in self._files.values() if path.endswith(".json"))
        return next((marks for marks in own if marks.recording.is_same(sound)), None)

    def path_for(self, recording: str, format: str = "json") -> Path:
        """Where a recording's marks are saved."""
        return Path(self.folder, Path(recording).stem + FORMATS[format].ending)


def marks_for(marks: Marks | PathLike, recording: str) -> Marks:
    """The marks of one recording, given as such, as a file or as a folder. Raises `SheetError` if there are none."""
    found = marks if isinstance(marks, Marks) else MarksFolder(marks, [recording]).find(recording)
    if found is None:
        raise SheetError(f"{marks} holds no marks of {Path(recording).name}. Name their file as the recording.")
    return found
