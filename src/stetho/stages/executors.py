"""Running a function over many items: in this process, on all cores, or on a Dask cluster.

Every executor gives results in the order of the items, reads only a bounded way ahead, and runs the function with
single-threaded numerical libraries, so results do not depend on the executor or on the number of workers.
"""

from __future__ import annotations

import os
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, Self

from stetho.errors import SettingsError, StethoError, did_you_mean

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

_UNSET: Any = object()


@dataclass(frozen=True)
class Ready:
    """An item whose result is already known. It keeps its place in the order, and no worker sees it."""

    result: Any


@dataclass(frozen=True)
class Work:
    """A function, with the object that all of its calls share, if any."""

    function: Callable[..., Any]
    leading: tuple[Any, ...]

    def __call__(self, item: Any) -> Any:
        return self.function(*self.leading, item)


@dataclass(frozen=True)
class Hooks:
    """See `Executor.map`."""

    on_crash: Callable[[Any, str], Any]
    warm_up: Callable[[], None]


class Executor(ABC):
    """A context manager; leaving it stops every worker that it started."""

    #: Whether the workers are on this machine.
    is_local = True

    def __init__(self) -> None:
        self._running: weakref.WeakSet[Generator[Any, None, None]] = weakref.WeakSet()

    def map(
        self,
        function: Callable[..., Any],
        items: Iterable[Any],
        *,
        shared: Any = _UNSET,
        on_crash: Callable[[Any, str], Any] | None = None,
        warm_up: Callable[[], None] | None = None,
    ) -> Iterator[Any]:
        """Yield ``function(item)`` for each item, or ``function(shared, item)`` with `shared` sent to a worker once.

        An exception of the function is raised here, in its turn. An item whose worker dies is tried again. If it
        keeps killing workers, ``on_crash(item, cause)`` gives its result; without `on_crash` that is an error.
        `warm_up` is called once before local workers start, so that they need not each import and compile.

        >>> with open_executor({"kind": "local", "jobs": 1}) as executor:
        ...     list(executor.map(pow, [1, 2, 3], shared=10))
        [10, 100, 1000]
        """
        work = Work(function, () if shared is _UNSET else (shared,))
        results = self._map(work, items, Hooks(on_crash or _refuse_crash, warm_up or (lambda: None)))
        self._running.add(results)
        return results

    @abstractmethod
    def _map(self, work: Work, items: Iterable[Any], hooks: Hooks) -> Generator[Any, None, None]: ...

    def close(self) -> None:
        for results in list(self._running):
            results.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class LocalExecutor(Executor):
    """Worker processes on this machine, started when the first item needs one. With one job, this process works."""

    def __init__(self, jobs: int | None = None) -> None:
        super().__init__()
        self.jobs = jobs

    def _map(self, work: Work, items: Iterable[Any], hooks: Hooks) -> Generator[Any, None, None]:
        from stetho.stages.executors_pool import Pool, can_start_workers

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
        from stetho.stages.executors_dask import DaskExecutor

        return DaskExecutor(address=settings.get("address"), jobs=jobs, timeout_s=settings.get("timeout_s", 60))
    if kind != "local":
        raise SettingsError(f"There is no executor '{kind}'.{did_you_mean(str(kind), ['local', 'dask'])}")
    return LocalExecutor(jobs)


def usable_cores() -> int:
    """The cores that this process may use, within its affinity mask and its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        with open("/sys/fs/cgroup/cpu.max", encoding="ascii") as file:  # noqa: PTH123
            quota, period = map(int, file.read().split())
    except (OSError, ValueError):  # no control group, or the word "max"
        return cores
    return max(1, min(cores, -(-quota // period)))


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


def _refuse_crash(_: Any, cause: str) -> Any:
    raise StethoError(
        f"A worker process died repeatedly on the same task ({cause}). "
        "If memory ran out, use fewer workers, as in executor.jobs=1."
    )
