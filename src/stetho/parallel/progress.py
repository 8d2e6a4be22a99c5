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
    started = time.monotonic()
    due = started + (_QUIET_START_S if on_terminal else _LOG_EVERY_S)
    bar = None
    try:
        for count, item in enumerate(items, 1):
            if count == 1:
                started = time.monotonic()  # the first item also waited for imports and compiling
            if time.monotonic() >= due:
                if on_terminal:
                    bar = bar or _Bar(description, total, count)
                    bar.show(count)
                else:
                    log.info("%s: %s", description, _how_far(count, total, time.monotonic() - started))
                due = time.monotonic() + (_REDRAW_S if on_terminal else _LOG_EVERY_S)
            yield item
    finally:
        if bar:
            bar.close()


def _how_far(count: int, total: int | None, elapsed_s: float) -> str:
    """The count, and the time left at the pace since the first item.

    >>> _how_far(101, 1000, 60.0), _how_far(3, 4, 20.0), _how_far(7, None, 30.0)
    ('101 of 1,000, about 9 min left', '3 of 4, about 10 s left', '7')
    """
    if not total or not 1 < count < total:
        return f"{count:,} of {total:,}" if total else f"{count:,}"
    left_s = elapsed_s * (total - count) / (count - 1)
    left = f"{left_s / 3600:.1f} h" if left_s > 5400 else f"{left_s / 60:.0f} min"
    return f"{count:,} of {total:,}, about {left if left_s > 90 else f'{max(round(left_s / 5), 1) * 5} s'} left"


class _Bar:
    def __init__(self, description: str, total: int | None, count: int) -> None:
        from rich import progress
        from rich.console import Console

        self._progress = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left" if total else ""),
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
