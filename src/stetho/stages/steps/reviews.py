"""The marks that were given for a cohort: finding each recording's, and saying how much of it was reviewed."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

from stetho.audio.source import file_name
from stetho.cohort.marks.channels import channel_number, channels_of
from stetho.cohort.marks.collection import Marks
from stetho.cohort.marks.fingerprint import Recording
from stetho.cohort.marks.folder import MarksFolder
from stetho.cohort.marks.labels import KINDS
from stetho.cohort.marks.spans import merged
from stetho.errors import InputError, SheetError
from stetho.features.records import Measured, Request, Review
from stetho.files import PathLike
from stetho.wording import counted

if TYPE_CHECKING:
    from collections.abc import Callable

    import pandas as pd

log = logging.getLogger(__name__)

MarksSource: TypeAlias = Marks | PathLike
#: What tables gain where marks were given.
REVIEW_COLUMNS = ("reviewed_s", "reviewed_by")
_MESSAGES_SHOWN = 20


def find_marks(source: MarksSource, recordings: Iterable[str]) -> Marks | MarksFolder:
    """Where the marks of some recordings, given as paths, are to be had."""
    paths = list(dict.fromkeys(recordings))
    if not isinstance(source, Marks):
        return MarksFolder(source, paths)
    if len(paths) != 1:
        raise InputError(
            f"These marks are of one recording, but the cohort has {len(paths):,}. Save each recording's marks under "
            "its name in a folder, and give that."
        )
    return source


def marks_of(source: Marks | MarksFolder, path: str) -> Marks | None:
    """One recording's marks as they were saved. Raises `SheetError` if they are damaged or ambiguous."""
    return source if isinstance(source, Marks) else source.find(path)


class GivenMarks:
    """A cohort's marks while it is measured. Each fault is told once, with names as `hide` has them."""

    def __init__(self, source: Marks | MarksFolder, hide: Callable[[str], str]) -> None:
        self._source, self._hide, self._told = source, hide, set[str]()

    def measured(
        self, requests: Iterable[Request], measure: Callable[[Iterator[Request]], Iterator[Measured]]
    ) -> Iterator[Measured]:
        """The answers that `measure` gives to the requests with their marks, each with its `review`."""
        sent: deque[Request] = deque()

        def with_marks() -> Iterator[Request]:
            last = Request("")
            for request in requests:
                if request.path != last.path:  # the copies of a recording follow each other
                    last = self._find(request.path)
                sent.append(replace(request, marks=last.marks, refusal=last.refusal))
                yield sent[-1]

        marked: set[str] = set()
        for answer in measure(with_marks()):
            request, review = sent.popleft(), Review()
            if request.marks or request.refusal:
                marked.add(request.path)
            if request.marks and not answer.reason:
                # The answer may come from the cache, which knows neither names nor lines.
                recording = Recording(file_name(request.path), answer.info.duration_s)
                marks = request.marks.fitted(recording, channel=channel_number(answer.info.channel))
                self._warn(marks.problems)
                review = review_of(marks)
            yield replace(answer, review=review)
        self._close(len(marked))

    def _find(self, path: str) -> Request:
        try:
            return Request(path, marks=marks_of(self._source, path))
        except SheetError as error:
            return Request(path, refusal=str(error))

    def _close(self, marked: int) -> None:
        if isinstance(self._source, Marks):
            return
        self._warn(self._source.leftovers())
        if len(self._told) > _MESSAGES_SHOWN:
            log.warning("%s about the marks not shown.", counted(len(self._told) - _MESSAGES_SHOWN, "more warning"))
        if marked:
            log.info(
                "Marks were found for %s of %s.", f"{marked:,}", counted(len(self._source.recordings), "recording")
            )
        else:
            log.warning("None of these recordings has marks, so all are unreviewed. Name each file as its recording.")

    def _warn(self, messages: Sequence[str]) -> None:
        for message in messages:
            if message not in self._told and len(self._told) < _MESSAGES_SHOWN:
                log.warning("%s", self._hide(message))
            self._told.add(message)


def review_of(marks: Marks) -> Review:
    """Of marks that are `fitted`. Leaving stretches out is no review of the rest."""
    spans_s = merged(span for kind in KINDS if kind != "exclude" for span in marks.reviewed(kind))
    is_touched = bool(spans_s) or any(mark.status != "suggested" and mark.kind for mark in marks)
    end_s = marks.recording.duration_s or float("inf")
    within_s = tuple((start_s, min(stop_s, end_s)) for start_s, stop_s in spans_s)
    people = [name for name in marks.reviewers if not name.startswith("stetho ")]  # it only suggests
    return Review(within_s, ("; ".join(people) or "unnamed") if is_touched else "")


def review_columns(table: pd.DataFrame) -> list[str]:
    """The `REVIEW_COLUMNS` if marks were given for a table of measured units, and else none."""
    return list(REVIEW_COLUMNS) if "reviewed_s" in table and table["reviewed_s"].notna().any() else []


def joint_reviewers(texts: Iterable[str]) -> str:
    """Everyone who is named in several cells of ``reviewed_by``.

    >>> joint_reviewers(["Ana; Bo", "", "Ana"])
    'Ana; Bo'
    """
    return "; ".join(dict.fromkeys(name for text in texts for name in text.split("; ") if name))


def by_sound(
    table: pd.DataFrame, channels: Sequence[int | None] | None = None
) -> dict[tuple[str, int | None], list[int]]:
    """The positions of the rows without a ``problem``, by their path and by the channel that they name."""
    rows: dict[tuple[str, int | None], list[int]] = {}
    sounds = zip(table["path"].tolist(), channels_of(table) if channels is None else channels, strict=True)
    for row, (sound, problem) in enumerate(zip(sounds, table["problem"].tolist(), strict=True)):
        if not problem:
            rows.setdefault(sound, []).append(row)
    return rows
