"""The recordings under review: each one's id, and what a rater may know of it."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path

from stetho.audio.source import file_name
from stetho.cohort.table import Cohort
from stetho.stages.marks import heart_recordings


@dataclass(frozen=True, slots=True)
class Entry:
    """One recording. The browser knows it by `id`, and never learns its `path`."""

    id: str
    path: str
    name: str
    patient: str = ""
    visit: str = ""
    site: str = ""
    labels: str = ""  #: what the cohort says of it, such as its diagnosis
    protocol: str = "auto"

    def shown(self) -> dict[str, str]:
        return {key: getattr(self, key) for key in ("id", "name", "patient", "visit", "site", "labels")}

    def unnamed(self, message: str) -> str:
        """A message without the recording's folder and file name, which may give its diagnosis away."""
        for name in (str(Path(self.path).parent), file_name(self.path), Path(self.path).stem):
            message = message.replace(name, "…") if len(name) > 2 else message
        return message


def id_of(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]


def entries_of(cohort: Cohort, *, blind: bool = False) -> list[Entry]:
    """In the cohort's order. A `blind` review numbers them in a shuffled order, which is the same for each rater."""
    table = cohort.table
    recordings = table.drop_duplicates("path")
    # A label that differs between the events of one recording is no label of the recording.
    kinds = table.groupby("path")[[name for name in cohort.outcomes if name != "visit"]].nunique()
    columns = [name for name in kinds if kinds[name].max() == 1][:3]
    labels = ["; ".join(dict.fromkeys(filter(None, row))) for row in recordings[columns].to_numpy().tolist()]
    nothing = [""] * len(recordings)
    rows = zip(
        recordings["path"].tolist(),
        recordings["recording"].tolist(),
        recordings["patient"].tolist() if cohort.has_patients else nothing,
        recordings["visit"].tolist() if cohort.visits else nothing,
        recordings["site"].tolist(),
        labels,
        ["heart" if is_heart else "auto" for is_heart in heart_recordings(cohort)],
        strict=True,
    )
    entries = [Entry(id_of(row[0]), *row) for row in rows]
    if not blind:
        return entries
    shuffled = enumerate(sorted(entries, key=lambda entry: id_of(entry.name)), 1)
    return [replace(entry, name=f"Recording {number}", patient="", visit="", labels="") for number, entry in shuffled]
