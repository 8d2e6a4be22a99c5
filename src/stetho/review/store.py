"""One rater's folder of marks. An edit is merged into the newest file under a lock, and then written to the disk."""

from __future__ import annotations

import logging
import os
import re
import shutil
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from filelock import FileLock

from stetho.cohort.marks import FORMATS, Marks, MarksFolder, Recording
from stetho.cohort.marks.files import read_parts
from stetho.cohort.marks.folder import file_names
from stetho.cohort.marks.formats.native import is_native
from stetho.errors import InputError, SheetError, StethoError
from stetho.files import atomic_file, check_output
from stetho.review.edits import Change, Winner, edited
from stetho.tables.text import read_text
from stetho.wording import listed

log = logging.getLogger(__name__)

#: An empty file that tells a rater's folder from a patient's.
_RATER = ".rater"
_LOCK_TIMEOUT_S = 20


def rater_folder(folder: Path, rater: str) -> Path:
    """Where a rater's marks go: a folder of that name inside `folder`, unless `folder` is that one."""
    if rater and not re.fullmatch(r"\w([\w .'-]{0,58}\w)?", rater):
        raise InputError(f"--as '{rater}' cannot name a folder. Use up to 60 letters, digits, spaces and hyphens.")
    return folder / rater if rater and folder.name != rater else folder


class MarksStore:
    """The marks of some `recordings`, given as paths. The folder is made with the first edit."""

    def __init__(self, folder: Path, recordings: Sequence[str], rater: str = "") -> None:
        self.folder, self._rater = check_output(folder, overwrite=True, folder=True), rater
        self._names = file_names(recordings, FORMATS["json"].ending)
        self._looking = threading.Lock()
        raters = sorted(path.parent.name for path in folder.glob(f"*/{_RATER}"))
        if raters:
            log.warning(
                "%s holds the marks of %s, which are not shown. To open them, add --as.", folder, listed(raters)
            )
        self._others = MarksFolder(folder, recordings) if folder.is_dir() and not raters else None

    def include(self, recording: str) -> None:
        """Take in a new recording, whose name no other has."""
        self._names |= file_names([recording], FORMATS["json"].ending)

    def revision(self, recording: str) -> str:
        """Changes whenever the recording's file does, by this process or another."""
        try:
            status = self._file(recording).stat()
        except OSError:
            return ""
        return f"{status.st_ino}-{status.st_mtime_ns}-{status.st_size}"

    def read(self, recording: str) -> Marks:
        """The saved marks, which may be none. Another program's file is the start, until the first edit."""
        file = self._file(recording)
        if not file.exists():
            with self._looking:
                found = self._others.find(recording) if self._others else None
            return Marks() if found is None else found
        if not is_native(read_text(file)[0]):
            raise SheetError(f"{file} is damaged, or not stetho's. Move it away, or give another folder as --marks.")
        return (read_parts(file, []) or [])[0].marks

    def edit(self, recording: str, changes: Sequence[Change], winner: Winner = "") -> tuple[Marks, str]:
        """Save an edit, and return the marks with their revision. Raises `Conflict`."""
        file = self._file(recording)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with FileLock(self.folder / ".lock", timeout=_LOCK_TIMEOUT_S):
                saved = self.read(recording)
                marks = edited(saved, changes, winner)
                if saved.problems and file.exists():
                    self._keep_original(file)
                self._write(file, self._tied(marks, recording))
                return self.read(recording), self.revision(recording)
        except OSError as error:
            cause = error.strerror or "another program holds its lock"
            raise StethoError(f"Could not write {file}: {cause}. Check the free space and the permissions.") from error

    def _file(self, recording: str) -> Path:
        return self.folder / self._names[recording]

    def _tied(self, marks: Marks, recording: str) -> Marks:
        sound = Recording.of(recording)
        marks.fitted(sound)  # refuses the marks of another sound
        return replace(marks, recording=sound, author=marks.author or self._rater)

    def _write(self, file: Path, marks: Marks) -> None:
        if self._rater:
            (self.folder / _RATER).touch()
        with atomic_file(file) as draft, draft.open("wb") as output:
            output.write(FORMATS["json"].encoded(marks))
            output.flush()
            os.fsync(output.fileno())

    @staticmethod
    def _keep_original(file: Path) -> None:
        """A line that could not be read would be lost in saving."""
        with suppress(FileExistsError), file.open("rb") as source, Path(f"{file}.original").open("xb") as copy:
            shutil.copyfileobj(source, copy)
