"""The files of the Export screen. Each is what its command writes."""

from __future__ import annotations

import io
import tempfile
import zipfile
from pathlib import Path
from typing import NamedTuple

from stetho.cohort.marks import Marks
from stetho.cohort.marks.formats.choice import choose_format
from stetho.cohort.table import Cohort
from stetho.errors import InputError
from stetho.settings import Overrides
from stetho.wording import listed

TABLE_FORMATS = ("csv", "xlsx", "parquet")


class Download(NamedTuple):
    name: str
    content: bytes
    note: str = ""


def marks_archive(cohort: Cohort, folder: Path, format: str, saved: list[Marks]) -> Download:
    """A ZIP file of what ``stetho marks --marks`` writes. `saved` are the marks, to say what the format cannot hold."""
    from stetho.stages.marks import marks as write_marks

    chosen, archive = choose_format(format), io.BytesIO()
    if not folder.is_dir():
        raise InputError("There are no marks yet. Correct or review a recording first.")
    with tempfile.TemporaryDirectory(prefix="stetho-") as scratch, zipfile.ZipFile(archive, "w", 8) as output:
        table = write_marks(cohort, out=Path(scratch, "marks"), format=format, marks=folder)
        for file in filter(None, table["file"]):
            output.write(file, Path(file).relative_to(scratch))
    lost = dict.fromkeys(what for marks in saved for what in chosen.loses(marks))
    notes = [f"This format cannot hold {listed(lost, 12)}."] * bool(lost)
    notes += [f"Left out: {reason}" for reason in table["reason"] if reason][:3]
    return Download(f"marks-{format}.zip", archive.getvalue(), " ".join(notes))


def measurements(cohort: Cohort, folder: Path, format: str, overrides: Overrides) -> Download:
    """The table of ``stetho extract --marks``."""
    from stetho.stages.extract import extract

    if format not in TABLE_FORMATS:
        raise InputError(f"There is no format '{format}'. Choose from: {', '.join(TABLE_FORMATS)}.")
    with tempfile.TemporaryDirectory(prefix="stetho-") as scratch:
        file = Path(scratch, f"measurements.{format}")
        table = extract(cohort, out=file, overrides=overrides, marks=folder if folder.is_dir() else None)
        skipped = int((table["status"] != "ok").sum())
        note = f"{skipped:,} of the rows could not be measured; the column 'reason' says why." if skipped else ""
        return Download(file.name, file.read_bytes(), note)
