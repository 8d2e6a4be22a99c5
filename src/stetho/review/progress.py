"""What is known of each recording so far, and the thread that finds out the rest: what is on screen first."""

from __future__ import annotations

import random
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from stetho.cohort.marks import Marks
from stetho.errors import StethoError
from stetho.review.catalogue import Entry
from stetho.review.findings import Summary
from stetho.review.measuring import Measurer
from stetho.review.store import MarksStore

#: The background work waits this long after a request, since another usually follows.
_QUIET_S = 0.25


@dataclass(frozen=True, slots=True)
class Known:
    """A recording's saved marks at a `revision` of their file, and its `summary` once it is measured."""

    marks: Marks
    revision: str
    summary: Summary | None = None
    is_stale: bool = True  #: the summary is missing, or of earlier marks
    turn: int = 0  #: the count of changes to the whole cohort when this last changed

    @property
    def state(self) -> str:
        marks = self.marks
        if set(marks.reviewed_throughout) - {"exclude"}:
            return "reviewed"
        return "started" if marks.digest or marks.label or marks.note or any(m.picked for m in marks) else "new"


class Progress:
    """Any thread may call it."""

    def __init__(self, entries: dict[str, Entry], store: MarksStore, measurer: Measurer) -> None:
        self._entries, self._store, self._measurer = entries, store, measurer
        self._known: dict[str, Known] = {}
        self._wanted: deque[str] = deque()
        self._unread = deque(entries)
        # Shuffled, so that those measured so far are a fair sample for the quick check.
        self._unmeasured = deque(random.Random(0).sample(list(entries), len(entries)))
        self._lock, self._wake = threading.Lock(), threading.Event()
        self._turn, self._requests, self._quiet_from, self._is_closed = 0, 0, 0.0, False
        self._thread = threading.Thread(target=self._work, name="stetho-review-measuring", daemon=True)
        self._thread.start()

    def since(self, turn: int) -> tuple[int, dict[str, Known]]:
        """The present turn, and what has changed after an earlier one."""
        with self._lock:
            return self._turn, {id_: known for id_, known in self._known.items() if known.turn > turn}

    def want(self, ids: Iterable[str]) -> None:
        """Look at these next. The first call starts the work, so that it does not delay the list."""
        wanted = [id_ for id_ in ids if id_ in self._entries]
        for id_ in wanted:
            if id_ in self._known:
                self.look(id_)
        self._wanted = deque(wanted)
        self._wake.set()

    def look(self, id_: str) -> Known:
        """What is known of a recording, with its marks read again if their file has changed."""
        path = self._entries[id_].path
        revision, known = self._store.revision(path), self._known.get(id_)
        if known and known.revision == revision:
            return known
        try:
            return self.saved(id_, self._store.read(path), revision)
        except StethoError as error:
            return self._put(id_, Known(Marks(), revision, Summary(problem=str(error)), is_stale=False))

    def saved(self, id_: str, marks: Marks, revision: str) -> Known:
        earlier = self._known.get(id_)
        known = self._put(id_, Known(marks, revision, earlier.summary if earlier else None))
        if earlier:
            self._unmeasured.appendleft(id_)
            self._wake.set()
        return known

    def measured(self, id_: str, revision: str, summary: Summary) -> None:
        with self._lock:
            if (known := self._known[id_]).revision == revision:
                self._turn += 1
                self._known[id_] = replace(known, summary=summary, is_stale=False, turn=self._turn)

    @contextmanager
    def giving_way(self) -> Iterator[None]:
        """No background work starts while someone waits for an answer."""
        with self._lock:
            self._requests += 1
        try:
            yield
        finally:
            with self._lock:
                self._requests -= 1
                self._quiet_from = time.monotonic() + _QUIET_S

    def close(self) -> None:
        self._is_closed = True
        self._wake.set()
        self._thread.join(timeout=2)

    def _put(self, id_: str, known: Known) -> Known:
        with self._lock:
            self._turn += 1
            self._known[id_] = known = replace(known, turn=self._turn)
            return known

    def _work(self) -> None:
        while self._wake.wait() and not self._is_closed:
            if self._requests or time.monotonic() < self._quiet_from:
                time.sleep(_QUIET_S / 5)
            elif self._unread:
                self.look(self._unread.popleft())
            elif queue := self._wanted or self._unmeasured:
                id_ = queue.popleft()
                if (known := self.look(id_)).is_stale:
                    self.measured(id_, known.revision, self._measurer.summary(self._entries[id_], known.marks))
            else:
                self._wake.clear()
                if self._wanted or self._unmeasured or self._is_closed:  # it came just before the clearing
                    self._wake.set()
