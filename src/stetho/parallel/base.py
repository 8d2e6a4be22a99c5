"""What an executor is, and the work that it is given."""

from __future__ import annotations

import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

from stetho.errors import StethoError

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

        >>> from stetho.parallel import open_executor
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


def usable_cores() -> int:
    """The cores that this process may use, within its affinity mask and its container's quota."""
    from joblib import cpu_count

    return int(cpu_count())


def _refuse_crash(_: Any, cause: str) -> Any:
    raise StethoError(
        f"A worker process died repeatedly on the same task ({cause}). "
        "If memory ran out, use fewer workers, as in executor.jobs=1."
    )
