"""Measuring for the review: the last few recordings stay open, and each one's summary is kept on disk."""

from __future__ import annotations

import json
import logging
import os
import threading
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path

from stetho._version import __version__
from stetho.cohort.marks import Marks
from stetho.errors import StethoError
from stetho.files import atomic_file, state_folder, to_json
from stetho.report.analysis.text import Values
from stetho.review.catalogue import Entry, id_of
from stetho.review.findings import Summary, suggestion, summary_of
from stetho.settings import Settings

log = logging.getLogger(__name__)

_KEPT_OPEN = 3


class _Opened:
    """Gives the values of ``analyze`` for a recording's marks. A new note or label is not measured again."""

    def __init__(self, path: str, settings: Settings, protocol: str) -> None:
        from stetho.stages.analyze.opened import OpenedRecording  # slow to import, and the list must not wait

        self._recording, self._turn = OpenedRecording(path, settings, protocol), threading.Lock()
        self._last: tuple[str, Values] | None = None

    def values(self, marks: Marks) -> Values:
        with self._turn:
            if self._last is None or self._last[0] != marks.digest:
                self._last = marks.digest, json.loads(to_json(self._recording.values(marks)))  # NaN becomes None
            return self._last[1]


class Measurer:
    """Measures with one set of `settings`. Any thread may call it."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self._folder = settings, state_folder() / "review" / "summaries"
        self._opened = lru_cache(_KEPT_OPEN)(self._open)

    def values(self, entry: Entry, marks: Marks) -> Values:
        """For the recording on screen, which is likely to be measured again with other marks."""
        return self._opened(entry.path, entry.protocol, _stamp(entry.path)).values(marks)

    def summary(self, entry: Entry, marks: Marks, values: Values | None = None) -> Summary:
        """From the `values` if they are given, else from the disk, else by measuring. A failure is its `problem`."""
        file = self._folder / f"{entry.id}.json"
        held = [(mark.start_s, mark.end_s, mark.label) for mark in marks if mark.status == "suggested"]
        key = id_of(ascii((self._method, entry.protocol, _stamp(entry.path), marks.digest, held)))
        if values is None and (kept := _read(file, key)):
            return kept
        try:
            summary = summary_of(values or _Opened(entry.path, self.settings, entry.protocol).values(marks), marks)
        except StethoError as error:
            return Summary(problem=str(error))
        except Exception as error:
            log.debug("Measuring %s failed.", entry.path, exc_info=True)
            return Summary(problem=f"{entry.name} could not be measured ({type(error).__name__}: {error}).")
        with suppress(StethoError), atomic_file(file) as draft:  # without a cache it is only slower
            found = [(mark.start_s, mark.end_s, mark.label, mark.probability) for mark in summary.suggestions]
            line = (summary.content, summary.duration_s, summary.usable_s)
            draft.write_text(json.dumps([key, line, summary.findings, found]), encoding="ascii")
        return summary

    def _open(self, path: str, protocol: str, stamp: object) -> _Opened:
        """`stamp` only tells the cache that the file has changed."""
        return _Opened(path, self.settings, protocol)

    @cached_property
    def _method(self) -> str:
        from stetho.features.spec import FeatureSpec

        return id_of(ascii((__version__, self.settings, FeatureSpec.from_settings(self.settings).weights)))


def _stamp(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:  # a URL, or a file that reading will say is missing
        return None
    return status.st_mtime_ns, status.st_size


def _read(file: Path, key: str) -> Summary | None:
    with suppress(OSError, ValueError, TypeError):
        own_key, (content, duration_s, usable_s), findings, found = json.loads(file.read_bytes())
        if own_key == key:
            suggestions = tuple(suggestion(*row) for row in found)
            return Summary(content, duration_s, usable_s, tuple(map(tuple, findings)), suggestions)
    return None
