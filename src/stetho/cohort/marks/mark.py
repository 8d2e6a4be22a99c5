"""One mark, and what can be wrong with it whatever the recording."""

import math
from dataclasses import dataclass, field

from stetho.cohort.marks.labels import KINDS, kind_of, reviewed_kinds, standard_label
from stetho.cohort.values import span_problem

STATUSES = ("suggested", "accepted", "rejected")
PICKS = ("random", "uncertain")
#: The fields of a mark, as the columns of a table.
COLUMNS = (
    "id", "start_s", "end_s", "label", "author", "status", "probability", "channel", "low_hz", "high_hz", "reviewer",
    "picked", "note",
)  # fmt: skip


@dataclass(frozen=True, slots=True)
class Mark:
    """A labelled stretch of a recording, or a point if it ends where it starts."""

    start_s: float
    end_s: float
    label: str
    id: str = ""  #: unique among a recording's marks; `Marks` gives one to a mark that has none
    author: str = ""  #: who made it: a person, or a detector
    status: str = "accepted"  #: one of `STATUSES`
    probability: float | None = None
    channel: int | None = None  #: counted from 1; None for all
    low_hz: float | None = None
    high_hz: float | None = None
    reviewer: str = ""  #: who accepted or rejected it, if that was not its author
    picked: str = ""  #: how it was chosen to be asked about: one of `PICKS`
    note: str = ""
    answers: tuple[tuple[str, str], ...] = ()  #: further questions about this mark, each with its answer
    origin: str = field(default="", compare=False, repr=False)  #: its place in the file that it was read from

    @property
    def kind(self) -> str:
        """The kind of sound, such as ``crackle`` for a ``Fine crackle``; ``""`` for a user's own label."""
        return kind_of(self.label)

    @property
    def standard_label(self) -> str:
        """The label as stetho spells it, whatever its letter case; a user's own label as it is."""
        return standard_label(self.label) or self.label

    @property
    def where(self) -> str:
        """What messages call it."""
        return self.origin or f"The mark '{self.label}' at {self.start_s:g} s"


#: A mark that cannot be right, and why.
Fault = tuple[Mark, str]


def mark_problem(mark: Mark) -> str:
    """Why a mark cannot be right, with the cure; or ``""``."""
    if not math.isfinite(mark.start_s + mark.end_s):
        return f"{mark.where} has no start and end in seconds. Export it again."
    if not 0 <= mark.start_s <= mark.end_s and (problem := span_problem(mark.where, mark.start_s, mark.end_s)):
        return problem
    if mark.status not in STATUSES:
        return f"{mark.where} has the status '{mark.status}'. Write {', '.join(STATUSES[:2])} or {STATUSES[2]}."
    if mark.picked and mark.picked not in PICKS:
        return f"{mark.where} was picked as '{mark.picked}'. Write {' or '.join(PICKS)}, or nothing."
    if mark.probability is not None and not 0 <= mark.probability <= 1:
        return f"{mark.where} has the probability {mark.probability:g}. Give a number from 0 to 1, or none."
    if not math.isfinite((mark.low_hz or 0) + (mark.high_hz or 0)):
        return f"{mark.where} has a band without an end. Give low_hz and high_hz as numbers, or neither."
    if mark.channel is not None and mark.channel < 1:
        return f"{mark.where} is on channel {mark.channel}. Count channels from 1."
    if mark.kind == "reviewed" and reviewed_kinds(mark.label) is None:
        return f"{mark.where}: '{mark.label}' names no kind of sound. After the colon, choose from: {', '.join(KINDS)}."
    return ""
