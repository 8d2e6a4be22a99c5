"""Putting a person's marks on a recording. What they exclude is cut out first, so that nothing of it is measured."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from stetho.audio.source import file_name
from stetho.cohort.marks.channels import channel_number
from stetho.cohort.marks.fingerprint import Recording
from stetho.cohort.marks.labels import KINDS
from stetho.cohort.marks.spans import Span, merged, total_s, without
from stetho.errors import AudioError, SheetError
from stetho.features.spans import SHORTEST_SPAN_S
from stetho.features.usable import believed_artefacts
from stetho.measure.content.detect import find_content
from stetho.measure.content.result import ARTEFACT_KINDS, Artefact, Content, spoilt_s
from stetho.measure.core.cut import Cut, Times, cut_out
from stetho.measure.core.signal import Signal
from stetho.measure.marks import USABLE, Marked, MarkedSignal, Verdict, Verdicts

if TYPE_CHECKING:
    from stetho.audio.read import Sound
    from stetho.cohort.marks.collection import Marks

EXCLUDED = "The marks exclude this stretch. Shorten the 'exclude' mark to have it measured."

_MEASURED_KINDS = ("crackle", "wheeze", "breath", "phase", "beat")


@dataclass(frozen=True, eq=False)
class Kept(Cut):
    """A sound of `duration_s` without what is `excluded`, and with the other marks on it."""

    duration_s: float
    excluded: tuple[Artefact, ...] = ()

    @property
    def is_empty(self) -> bool:
        """Whether too little is left to measure. `signal` is then silence."""
        return bool(self.excluded) and self.duration_s - spoilt_s(self.excluded) < SHORTEST_SPAN_S

    def inward(self, times_s: ArrayLike) -> Times:
        return super().inward(times_s) if self.excluded else np.asarray(times_s, np.float64)

    def then(self, further: Cut) -> Cut:
        return super().then(further) if self.excluded else further

    def content(self) -> Content:
        """What is heard, in the time of the uncut sound. What is excluded is among its artefacts."""
        found, believed = self.signal.shared(find_content), self.signal.shared(believed_artefacts)
        if not self.excluded and believed == found.artefacts:
            return found
        gaps_s = [(one.start_s, one.end_s) for one in self.excluded]
        artefacts = [
            Artefact(*span_s, one.kind)
            for one in believed
            for span_s in without(self.outward_spans((one.start_s, one.end_s)).tolist(), gaps_s)
        ]
        artefacts = sorted([*artefacts, *self.excluded])
        usable_s = max(self.duration_s - spoilt_s(artefacts), 0.0) * (found.kind != "neither")
        times_s = self.outward(found.times_s)
        return replace(
            found, artefacts=tuple(artefacts), usable_s=usable_s, duration_s=self.duration_s, times_s=times_s
        )


def with_marks(raw: Signal, marks: Marks | None, start_s: float = 0.0) -> Kept:
    """A sound under marks that are `fitted`. It begins at `start_s` of their recording."""
    whole_s = np.array([[0, raw.duration_s]])
    if marks is None:
        return Kept(raw, whole_s, raw.duration_s)
    excluded = _excluded(marks, start_s, raw.duration_s)
    cut = cut_out(
        MarkedSignal(raw, _verdicts(marks, start_s, raw.duration_s)), [(e.start_s, e.end_s) for e in excluded]
    )
    kept = Kept(cut.signal, cut.kept_s, raw.duration_s, excluded) if cut else None
    if not kept or kept.is_empty:
        return Kept(Signal(np.zeros_like(raw.samples), raw.rate_hz), whole_s, raw.duration_s, excluded)
    return kept


def chosen_channel(setting: str | int, asked: int | None, marks: Marks | None) -> str | int:
    """The channel to read: as it is set, or else the one that a cohort's row or the marks name."""
    return (asked or (marks and marks.channel) or setting) if setting == "auto" else setting


def fitted(
    marks: Marks | None, path: str, duration_s: float, channel: str | int, sound: Sound | None = None
) -> Marks | None:
    """`Marks.fitted`, for a `channel` as it was chosen or labelled. A mono `sound` saves opening the file again.

    Raises `AudioError` if they are another sound's, or exclude all of this one.
    """
    if marks is None:
        return None
    recording = Recording(file_name(path), duration_s)
    if marks.recording.fingerprints:
        heard = Recording.of(sound if sound is not None and sound.channel == "mono" else path)
        recording = replace(heard, name=recording.name)
    try:
        marks = marks.fitted(recording, channel=channel_number(channel))
    except SheetError as error:
        raise AudioError(str(error)) from error
    if total_s(without([(0.0, duration_s)], marks.excluded())) < SHORTEST_SPAN_S:
        raise AudioError(f"The marks exclude all of {recording.name}. Shorten an 'exclude' mark to have it measured.")
    return marks


def _excluded(marks: Marks, start_s: float, duration_s: float) -> tuple[Artefact, ...]:
    """Apart from each other. A remark that names an artefact, as in ``exclude: cough``, gives the kind."""
    excluded, reached_s = [], 0.0
    for mark in marks.accepted("exclude"):
        first_s, last_s = max(mark.start_s - start_s, reached_s), min(mark.end_s - start_s, duration_s)
        if first_s < last_s:
            remark, reached_s = mark.label.partition(":")[2].strip().casefold(), last_s
            excluded.append(Artefact(first_s, last_s, remark if remark in ARTEFACT_KINDS else "exclude"))
    return tuple(excluded)


def _verdicts(marks: Marks, start_s: float, duration_s: float) -> Verdicts:
    def overrules(kind: str, first_s: float, last_s: float) -> bool:
        return marks.overrules(kind, first_s + start_s, last_s + start_s)

    def verdict(accepted: list[Marked], gives_way: Callable[[float, float], bool]) -> Verdict:
        here = [one for one in accepted if one.start_s < duration_s and (one.end_s > 0 or one.start_s >= 0)]
        inside = (
            one if one.start_s >= 0 and one.end_s <= duration_s
            else one._replace(start_s=max(one.start_s, 0.0), end_s=min(one.end_s, duration_s))
            for one in here
        )  # fmt: skip
        return Verdict(tuple(inside), gives_way)

    rejected, decided = {mark.kind for mark in marks if mark.status == "rejected"}, {}
    for kind in _MEASURED_KINDS:
        if marks.accepted(kind) or kind in rejected or marks.reviewed(kind):
            own = [
                Marked(mark.start_s - start_s, mark.end_s - start_s, mark.standard_label, mark.low_hz, mark.high_hz)
                for mark in marks.accepted(kind)
            ]
            decided[kind] = verdict(own, partial(overrules, kind))
    usable = [Marked(first_s - start_s, last_s - start_s, USABLE) for first_s, last_s in _usable_s(marks)]
    return decided | {USABLE: verdict(usable, lambda *_: False)}


def _usable_s(marks: Marks) -> tuple[Span, ...]:
    """The stretches that no artefact takes away: those that were reviewed, and rejected suggestions of one.

    An artefact that is still among the marks as a suggestion was seen and left, so a review for other kinds spares it.
    """
    if "exclude" in marks.reviewed_throughout:
        return marks.reviewed("exclude")
    excludes = [mark for mark in marks if mark.kind == "exclude"]
    left_s = [(mark.start_s, mark.end_s) for mark in excludes if mark.status == "suggested"]
    reviewed_s = without(merged(span for kind in KINDS for span in marks.reviewed(kind)), left_s)
    return merged(
        [
            *reviewed_s,
            *marks.reviewed("exclude"),
            *((mark.start_s, mark.end_s) for mark in excludes if mark.status == "rejected"),
        ]
    )
