"""Progress on standard error: a bar on a terminal, and otherwise a line in the log now and then."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

log = logging.getLogger(__name__)

T = TypeVar("T")

_QUIET_START_S = 0.5
_REDRAW_S = 0.1
_LOG_EVERY_S = 10.0


def track(items: Iterable[T], description: str, *, total: int | None = None) -> Iterator[T]:
    """Yield the items, and show how many have passed. Quick work shows nothing. No thread is started."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    due = time.monotonic() + (_QUIET_START_S if on_terminal else _LOG_EVERY_S)
    bar = None
    try:
        for count, item in enumerate(items, 1):
            if time.monotonic() >= due:
                if on_terminal:
                    bar = bar or _Bar(description, total, count)
                    bar.show(count)
                else:
                    log.info("%s: %s%s", description, f"{count:,}", f" of {total:,}" if total else "")
                due = time.monotonic() + (_REDRAW_S if on_terminal else _LOG_EVERY_S)
            yield item
    finally:
        if bar:
            bar.close()


class _Bar:
    def __init__(self, description: str, total: int | None, count: int) -> None:
        from rich import progress
        from rich.console import Console

        self._progress = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._progress.add_task(description, total=total, completed=count)
        self._progress.start()

    def show(self, count: int) -> None:
        self._progress.update(self._task, completed=count, refresh=True)

    def close(self) -> None:
        self._progress.stop()
