"""The recordings under review: each one's id, and what a rater may know of it."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from stetho.audio.source import file_name
from stetho.cohort.table import Cohort
from stetho.stages.marks import heart_recordings

#: Labels that are shown before any others. The first two need no name beside their value.
_TELLING = ("diagnosis", "finding", "murmur", "outcome")
_MOST_LABELS = 2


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
    recordings = cohort.table.drop_duplicates("path")
    nothing = [""] * len(recordings)
    rows = zip(
        recordings["path"].tolist(),
        recordings["recording"].tolist(),
        recordings["patient"].tolist() if cohort.has_patients else nothing,
        recordings["visit"].tolist() if cohort.visits else nothing,
        recordings["site"].tolist(),
        _labels(cohort),
        ["heart" if is_heart else "auto" for is_heart in heart_recordings(cohort)],
        strict=True,
    )
    entries = [Entry(id_of(row[0]), *row) for row in rows]
    if not blind:
        return entries
    shuffled = enumerate(sorted(entries, key=lambda entry: id_of(entry.name)), 1)
    return [replace(entry, name=f"Recording {number}", patient="", visit="", labels="") for number, entry in shuffled]


def _labels(cohort: Cohort) -> list[str]:
    """For each recording, its most telling labels. One that differs between its events is no label of the recording."""
    table, recordings = cohort.table, cohort.table.drop_duplicates("path")
    ranks = {name: rank for rank, name in enumerate(_TELLING)}
    names = sorted(set(cohort.outcomes) - {"visit"}, key=lambda n: (ranks.get(n.lower(), 9), cohort.outcomes.index(n)))
    whole = (name for name in names if len(table.drop_duplicates(["path", name])) == len(recordings))
    columns = [
        [
            value if not value or name.lower() in _TELLING[:2] else f"{name}: {value}"
            for value in recordings[name].tolist()
        ]
        for name in islice(whole, _MOST_LABELS)
    ]
    return ["; ".join(filter(None, row)) for row in zip(*columns, [""] * len(recordings), strict=True)]
