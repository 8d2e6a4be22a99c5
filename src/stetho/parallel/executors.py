"""Running a function over many items: in this process, on all cores, or on a Dask cluster.

Every executor gives results in the order of the items, reads only a bounded way ahead, and runs the function with
single-threaded numerical libraries, so results do not depend on the executor or on the number of workers.
"""

from __future__ import annotations

from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import ExitStack
from typing import Any

from stetho.errors import SettingsError, did_you_mean
from stetho.parallel.base import Executor, Hooks, Ready, Work, usable_cores


class LocalExecutor(Executor):
    """Worker processes on this machine, started when the first item needs one. With one job, this process works."""

    def __init__(self, jobs: int | None = None) -> None:
        super().__init__()
        self.jobs = jobs

    def _map(self, work: Work, items: Iterable[Any], hooks: Hooks) -> Generator[Any, None, None]:
        from stetho.parallel.pool import Pool, can_start_workers

        jobs = self.jobs or usable_cores()
        single = self.jobs is None and isinstance(items, list | tuple) and len(items) == 1
        if jobs == 1 or single or not can_start_workers():
            yield from _in_this_process(work, items, hooks)
        else:
            with Pool(work, hooks, jobs) as pool:
                yield from pool.run(items)


def open_executor(settings: Mapping[str, Any] | None = None) -> Executor:
    """The executor that the ``executor`` settings describe; by default, all cores of this machine."""
    settings = settings or {}
    kind, jobs = settings.get("kind", "local"), settings.get("jobs")
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
        raise SettingsError(f"executor.jobs is {jobs}. Give a whole number from 1, or null for all cores.")
    if kind == "dask" or settings.get("address"):
        from stetho.parallel.dask import DaskExecutor

        return DaskExecutor(address=settings.get("address"), jobs=jobs, timeout_s=settings.get("timeout_s", 60))
    if kind != "local":
        raise SettingsError(f"There is no executor '{kind}'.{did_you_mean(str(kind), ['local', 'dask'])}")
    return LocalExecutor(jobs)


def _in_this_process(work: Work, items: Iterable[Any], hooks: Hooks) -> Iterator[Any]:
    with ExitStack() as stack:
        started = False
        for item in items:
            if isinstance(item, Ready):
                yield item.result
                continue
            if not started:
                from threadpoolctl import threadpool_limits

                hooks.warm_up()  # a library must be loaded before its threads can be limited
                stack.enter_context(threadpool_limits(1))
                started = True
            yield work(item)
