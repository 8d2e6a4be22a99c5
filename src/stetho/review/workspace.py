"""One review: its recordings, marks and measurements, and all that a page may see and do. It knows nothing of HTTP."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from stetho._version import __version__
from stetho.cohort.marks import Marks
from stetho.cohort.marks.formats.native import to_record
from stetho.cohort.table import Cohort
from stetho.errors import InputError, StethoError
from stetho.review import exports, media, questions
from stetho.review.catalogue import Entry, entries_of, id_of
from stetho.review.edits import Change, Winner, document_of
from stetho.review.findings import report_of
from stetho.review.measuring import Measurer
from stetho.review.memory import Memory
from stetho.review.progress import Known, Progress
from stetho.review.store import MarksStore
from stetho.review.takes import save_take
from stetho.settings import Settings

if TYPE_CHECKING:
    from stetho.classify.model import Model

Json = dict[str, object]

#: The settings of ``analyze`` that ``extract`` takes too.
_SHARED_SETTINGS = ("features.", "features=", "preprocess", "weights=")


class Hidden(InputError):
    """Asked for what a blind review does not show."""


@dataclass(frozen=True)
class Setup:
    """What a review was started with. `read_cohort` gives None for a folder that is still empty."""

    title: str
    read_cohort: Callable[[], Cohort | None]
    marks_folder: Path
    recordings_folder: Path | None
    settings: Settings
    overrides: Sequence[str] = ()
    rater: str = ""
    blind: bool = False
    suggestions: bool = True
    model: Model | None = None


class Workspace:
    """Any thread may call it. Close it to end its background work."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self._cohort = setup, setup.read_cohort()
        listed = entries_of(self._cohort, blind=setup.blind) if self._cohort else []
        self.entries = {entry.id: entry for entry in listed}
        self.channel: str | int = setup.settings["preprocess"]["channel"]
        self.id = id_of(ascii((setup.title, setup.marks_folder, setup.blind, setup.suggestions)))
        self.memory = Memory(self.id)
        self._store = MarksStore(setup.marks_folder, [entry.path for entry in listed], setup.rater)
        self._measurer = Measurer(setup.settings)
        self.progress = Progress(self.entries, self._store, self._measurer)
        self._edits_made: deque[str] = deque(maxlen=10_000)
        self._whole_cohort = threading.Lock()  # Hydra, which the stages call, is not safe in threads

    def close(self) -> None:
        self.progress.close()

    def session(self) -> Json:
        setup = self.setup
        return {
            "id": self.id,
            "version": __version__,
            "title": "Blind review" if setup.blind else setup.title,
            "rater": setup.rater,
            "blind": setup.blind,
            "suggestions": setup.suggestions,
            "has_model": setup.model is not None and setup.suggestions,
            "marks_folder": "" if setup.blind else str(setup.marks_folder),
            "recordings_folder": "" if setup.blind else str(setup.recordings_folder or ""),
            "last": self.memory.last,
        }

    def listing(self) -> list[dict[str, str]]:
        return [entry.shown() for entry in list(self.entries.values())]

    def pulse(self, turn: int, wanted: Sequence[str]) -> Json:
        """The rows that have changed since a `turn`. The `wanted` recordings are measured next."""
        self.progress.want(wanted)
        turn, changed = self.progress.since(turn)
        rows = [self._row(self.entries[id_], known) for id_, known in changed.items()]
        return {"turn": turn, "count": len(self.entries), "rows": rows}

    def open(self, entry: Entry) -> Json:
        """What the Recording screen needs before it can draw."""
        revision = self._store.revision(entry.path)
        answer = self._saved(entry, self._store.read(entry.path), revision) | media.extent(entry.path)
        if self.memory.last != entry.id:
            self.memory.last = entry.id
            self.memory.save()
        return answer | {"is_heart": entry.protocol == "heart"}

    def edit(self, entry: Entry, edit_id: str, changes: Sequence[Change], winner: Winner) -> Json:
        """Save an edit, unless another window has already sent it."""
        if edit_id not in self._edits_made:
            self.progress.saved(entry.id, *self._store.edit(entry.path, changes, winner))
            self._edits_made.append(edit_id)
        known = self.progress.look(entry.id)
        return self._saved(entry, known.marks, known.revision)

    def findings(self, entry: Entry) -> Json:
        """The measurements with the saved marks, and the detector's marks that still stand."""
        self._need(self.setup.suggestions, "stetho's findings")
        known = self.progress.look(entry.id)
        values = self._measurer.values(entry, known.marks)
        summary = self._measurer.summary(entry, known.marks, values)
        self.progress.measured(entry.id, known.revision, summary)
        problems = known.marks.fitted(entry.path).problems
        return report_of(values) | {
            "revision": known.revision,
            "content": summary.content,
            "bandwidth_hz": values.get("quality", {}).get("bandwidth_hz"),
            "suggestions": list(map(to_record, summary.suggestions)),
            "problems": [self.said(entry, problem) for problem in problems],
        }

    def model_call(self, entry: Entry) -> list[str]:
        from stetho.stages.analyze.call import model_call

        if self.setup.model is None or not self.setup.suggestions:
            raise Hidden("This review shows no model's call.")
        with self._whole_cohort:
            lines = model_call(
                self.setup.model, entry.path, self.progress.look(entry.id).marks, with_section=False
            ).lines
        return [self.said(entry, line.removeprefix("Model:").strip()) for line in lines]

    def questions(self, name: str, order: str, skip: Sequence[str]) -> Json:
        if name not in questions.TASKS or order not in ("random", "uncertain"):
            raise InputError(f"The quick check has no task '{name}' in the order '{order}'.")
        task, known = questions.TASKS[name], self.progress.since(0)[1]
        self._need(self.setup.suggestions or (bool(task.finding) and order == "random"), "stetho's suggestions")
        clips = questions.next_questions(task, order, self.entries, known, set(skip))
        return {"question": task.question, "clips": clips, "tally": questions.tally(task, known)}

    def record(self, samples: NDArray[np.float32], rate_hz: float, patient: str, site: str) -> Json:
        """Save a new recording. The note says if the other commands will not read it as it was meant."""
        self._need(not self.setup.blind, "the cohort's folder")
        if (folder := self.setup.recordings_folder) is None:
            raise InputError("This cohort has no folder on this machine. To record, start the review on a folder.")
        with self._whole_cohort:
            path = str(save_take(folder, samples, rate_hz, patient, site, [e.path for e in self.entries.values()]))
            read, note = self._read_back(path)
            entry = replace(read or Entry(id_of(path), path, Path(path).stem), patient=patient, site=site)
            if read and read.patient != patient:
                note = "For other commands to know its patient, give them --names '{patient}_{site}_*', or a sheet."
            self._store.include(path)
            self.entries[entry.id] = entry
        return {"id": entry.id, "file": Path(path).name, "note": note}

    def export(self, what: str, format: str, unit: str) -> exports.Download:
        self._need(not self.setup.blind, "the names of files")
        if self._cohort is None:
            raise InputError("There are no recordings yet. Record one first.")
        folder, known = self.setup.marks_folder, self.progress.since(0)[1].values()
        with self._whole_cohort:
            if what == "marks":
                return exports.marks_archive(self._cohort, folder, format, [one.marks for one in known])
            self._need(self.setup.suggestions, "stetho's findings")
            own = [one for one in self.setup.overrides if one.lstrip("+~").startswith(_SHARED_SETTINGS)]
            if unit not in ("recording", "patient"):
                raise InputError("The table has a row for each recording or for each patient.")
            overrides = [*self._sets_for_hearts(), *own, f"task.unit={unit}", "executor.jobs=1"]
            return exports.measurements(self._cohort, folder, format, overrides)

    def said(self, entry: Entry | None, message: str) -> str:
        """A message as this review's rater may read it."""
        if not self.setup.blind:
            return message
        message = message.replace(str(self.setup.marks_folder), "…")
        return entry.unnamed(message) if entry else message

    def _sets_for_hearts(self) -> list[str]:
        """Recordings that the page measures as hearts are so in the table too."""
        protocols = {entry.protocol for entry in self.entries.values()}
        return ["features=heart" if len(protocols) == 1 else "features=[default,heart]"] * ("heart" in protocols)

    def _read_back(self, path: str) -> tuple[Entry | None, str]:
        try:
            self._cohort = self.setup.read_cohort()
        except StethoError as error:
            return None, f"With it, the cohort can no longer be read as before: {error}"
        read = next((one for one in entries_of(self._cohort) if one.path == path), None) if self._cohort else None
        return read, "" if read else "The cohort does not list it. Add it to the sheet, or it is missing next time."

    def _need(self, is_allowed: bool, what: str) -> None:
        if not is_allowed:
            raise Hidden(f"This review hides {what}.")

    def _saved(self, entry: Entry, marks: Marks, revision: str) -> Json:
        if not self.setup.suggestions:
            marks = replace(marks, marks=tuple(mark for mark in marks if mark.status != "suggested" or mark.picked))
        # The page leaves the spelling of labels to stetho.
        return {"document": document_of(marks), "revision": revision, "kinds": {m.label: m.kind for m in marks}}

    def _row(self, entry: Entry, known: Known) -> Json:
        marks, summary = known.marks, known.summary
        row: Json = {"id": entry.id, "revision": known.revision, "state": known.state, "label": marks.label}
        row |= {"has_note": bool(marks.note), "own_labels": marks.own_labels, "is_measured": summary is not None}
        if summary:
            row |= {"duration_s": summary.duration_s, "problem": self.said(entry, summary.problem)}
        if summary and self.setup.suggestions:
            row |= {"content": summary.content, "usable_s": summary.usable_s, "findings": summary.findings}
        return row
