"""The quick check: which clips to ask about next, and what the answers say of the detector."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from stetho.cohort.marks import Mark
from stetho.cohort.marks.formats.native import to_record
from stetho.review.catalogue import Entry, id_of
from stetho.review.progress import Known

_BATCH = 12
_Z = 1.959964


class Task(NamedTuple):
    """It asks about the marks of a `kind`: whether they are right, or else whether they hold a `finding`."""

    kind: str
    finding: str = ""

    @property
    def question(self) -> str:
        """The key of its answer among a mark's ``answers``."""
        return f"{self.finding} heard" if self.finding else "confirmed"


TASKS = {
    **{kind: Task(kind) for kind in ("crackle", "wheeze", "breath", "beat", "exclude")},
    **{f"breath-{finding}": Task("breath", finding) for finding in ("crackle", "wheeze")},
}


class _Clip(NamedTuple):
    entry: Entry
    mark: Mark
    known: Known

    @property
    def name(self) -> str:
        return f"{self.entry.id}/{self.mark.id}"


def next_questions(
    task: Task, order: str, entries: Mapping[str, Entry], known: Mapping[str, Known], skip: Collection[str]
) -> list[dict[str, object]]:
    """The next few clips among the recordings measured so far, but for those named in `skip`."""
    clips = [
        clip
        for id_, one in known.items()
        for mark in _open_marks(task, order, one)
        if (clip := _Clip(entries[id_], mark, one)).name not in skip
    ]
    if order == "random":
        chosen = heapq.nsmallest(_BATCH, clips, key=lambda clip: id_of(task.question + clip.name))
    else:
        asked: Counter[str] = Counter()
        for id_, one in known.items():
            asked[_patient(entries[id_])] += sum(bool(_answer(task, mark)) for mark in one.marks)
        chosen = _most_uncertain(task, clips, asked)
    return [
        {
            "name": clip.name,
            "recording": clip.entry.id,
            "mark": to_record(clip.mark),
            "is_saved": clip.mark in clip.known.marks.marks,
        }
        for clip in chosen
    ]


def tally(task: Task, known: Mapping[str, Known]) -> dict[str, object]:
    """How many were answered, and the share of yes among those picked at random, with Wilson's 95% interval."""
    marks = [mark for one in known.values() for mark in one.marks if _answer(task, mark)]
    counts = Counter(_answer(task, mark) for mark in marks if mark.picked == "random")
    result: dict[str, object] = {"answered": len(marks)} | {word: counts[word] for word in ("yes", "no", "unsure")}
    if decided := counts["yes"] + counts["no"]:
        # In closed form, since importing scipy.stats would hold up the first answer.
        share, pull = counts["yes"] / decided, _Z**2 / decided
        middle, reach = share + pull / 2, math.sqrt(pull * (share * (1 - share) + pull / 4))
        result["share"] = {"value": share, "low": (middle - reach) / (1 + pull), "high": (middle + reach) / (1 + pull)}
    return result


def _answer(task: Task, mark: Mark) -> str:
    return dict(mark.answers).get(task.question, "") if mark.answers and mark.kind == task.kind else ""


def _open_marks(task: Task, order: str, known: Known) -> Iterator[Mark]:
    """A random order asks again what was picked as uncertain. To leave that out would flatter the detector."""
    if known.summary is None or known.summary.content == "neither":
        return
    if task.finding and task.finding in known.marks.reviewed_throughout:
        return
    saved = {mark.id for mark in known.marks}
    for mark in (*known.marks, *(mark for mark in known.summary.suggestions if mark.id not in saved)):
        # A mark remembers one way of picking, which must stay true of all its answers.
        if mark.kind != task.kind or (task.finding and mark.status == "rejected"):
            continue
        if _answer(task, mark):
            if order == "random" and mark.picked == "uncertain" and len(mark.answers) == 1:
                yield mark
        elif (task.finding or mark.status == "suggested") and mark.picked in ("", order):
            yield mark


def _patient(entry: Entry) -> str:
    return entry.patient or entry.id


def _most_uncertain(task: Task, clips: list[_Clip], asked: Counter[str]) -> list[_Clip]:
    """Each patient's most uncertain clip, beginning with the patients who were asked about least."""
    best: dict[str, tuple[float, _Clip]] = {}
    for clip in clips:
        patient, certainty = _patient(clip.entry), abs(_probability(task, clip) - 0.5)
        if patient not in best or certainty < best[patient][0]:
            best[patient] = certainty, clip
    patients = heapq.nsmallest(_BATCH, best, key=lambda patient: (asked[patient], best[patient][0]))
    return [best[patient][1] for patient in patients]


def _probability(task: Task, clip: _Clip) -> float:
    """That the answer is yes. For a breath, it is that of the likeliest finding in it."""
    breath, summary = clip.mark, clip.known.summary
    if not task.finding or summary is None:
        return 1.0 if clip.mark.probability is None else clip.mark.probability
    inside = (mark for mark in summary.suggestions if mark.start_s < breath.end_s and mark.end_s > breath.start_s)
    return max((mark.probability or 0.0 for mark in inside if mark.kind == task.finding), default=0.0)
