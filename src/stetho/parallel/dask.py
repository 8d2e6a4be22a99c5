"""Running on Dask distributed.

Quick items travel in batches. When the scheduler gives a batch up because workers kept dying on it, its items run
again one at a time, with nothing else of ours in flight: Dask blames every task that a dead worker held.
"""

from __future__ import annotations

import logging
import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from stetho._version import __version__
from stetho.errors import SettingsError, StethoError
from stetho.parallel.base import THREAD_VARIABLES, Executor, Hooks, Ready, Work, usable_cores

_BATCH_S = 0.5
_LARGEST_BATCH = 64
_POLL_S = 1.0


@dataclass
class _Batch:
    items: list[Any]
    future: Any


class DaskExecutor(Executor):
    """Joins the scheduler at `address`, or starts a cluster on loopback, when the first item needs a worker."""

    def __init__(self, *, address: str | None = None, jobs: int | None = None, timeout_s: float = 120) -> None:
        super().__init__()
        from importlib.util import find_spec

        if find_spec("distributed") is None:
            raise SettingsError("executor=dask needs Dask. Install it with: pip install 'stetho[dask]'")
        self.address, self.jobs, self.timeout_s = address, jobs, timeout_s
        self.is_local = not address
        self._stack = ExitStack()
        self._client: Any = None
        self._threads = (0.0, 0)

    def close(self) -> None:
        super().close()
        self._stack.close()
        self._client = None

    def _map(self, work: Work, items: Iterable[Any], hooks: Hooks) -> Generator[Any, None, None]:
        source = iter(items)
        order: deque[_Batch] = deque()
        sent_work, size = None, 1
        try:
            while True:
                while len(order) < (3 * max(self._count_threads(), 1) if order else 1):
                    if not (batch := _take(source, size)):
                        break
                    if sent_work is None and any(not isinstance(item, Ready) for item in batch):
                        sent_work = self._send(work, hooks)
                    order.append(self._submit(sent_work, batch))
                    if order[0].future is None:
                        break
                if not order:
                    return
                batch_results, item_s = self._results(order, sent_work, hooks)
                if item_s:
                    size = max(1, min(int(_BATCH_S / item_s), 2 * size, _LARGEST_BATCH))
                yield from batch_results
        finally:
            order.clear()  # Dask cancels the tasks whose futures are dropped

    def _send(self, work: Work, hooks: Hooks) -> Any:
        """The pickled work as the result of a task, which the scheduler can make again if its holders die."""
        import warnings

        import cloudpickle

        if self._client is None:
            self._connect(hooks)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(bytes, cloudpickle.dumps(work), key=_key("work"))

    def _submit(self, sent_work: Any, items: list[Any]) -> _Batch:
        import cloudpickle

        wanted = [item for item in items if not isinstance(item, Ready)]
        if not wanted:
            return _Batch(items, None)
        # As bytes, so that Dask does not take a tuple or a string in an item for a task or a key.
        future = self._client.submit(_entry(), __version__, sent_work, cloudpickle.dumps(wanted), key=_key("batch"))
        return _Batch(items, future)

    def _results(self, order: deque[_Batch], sent_work: Any, hooks: Hooks) -> tuple[list[Any], float]:
        """Take the first batch off `order`. Return its results, and the seconds that an item took."""
        batch = order.popleft()
        if batch.future is None:
            return [item.result for item in batch.items], 0.0
        if (outcome := self._wait(batch.future)) is None:
            for other in order:
                if other.future is not None:
                    self._wait(other.future)
            outcome = [self._alone(sent_work, item, hooks) for item in batch.items if not isinstance(item, Ready)], 0.0
        computed = iter(outcome[0])
        return [item.result if isinstance(item, Ready) else next(computed) for item in batch.items], outcome[1]

    def _alone(self, sent_work: Any, item: Any, hooks: Hooks) -> Any:
        outcome = self._wait(self._submit(sent_work, [item]).future)
        return hooks.on_crash(item, "the Dask scheduler gave it up") if outcome is None else outcome[0][0]

    def _wait(self, future: Any) -> tuple[list[Any], float] | None:
        """The result, or None if workers kept dying on the task."""
        from concurrent.futures import CancelledError

        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        seen_worker = time.monotonic()
        while True:
            try:
                if isinstance(outcome := future.result(timeout=_POLL_S), str):
                    raise StethoError(f"{outcome} Install stetho {__version__} there, and start the worker again.")
                return outcome
            except KilledWorker:
                return None
            except (CancelledError, CommClosedError) as error:
                raise self._lost() from error
            except TimeoutError:
                if future.status == "error":
                    raise
            if self._count_threads():
                seen_worker = time.monotonic()
            elif time.monotonic() - seen_worker > self.timeout_s:
                raise StethoError(
                    f"The Dask scheduler has had no worker for {self.timeout_s:g} s. Start some with `dask worker`, or "
                    "wait longer with executor.timeout_s. What was measured so far is in the cache."
                )

    def _count_threads(self) -> int:
        if self._client is not None and (time.monotonic() - self._threads[0] > _POLL_S or not self._threads[1]):
            try:
                self._threads = time.monotonic(), sum(self._client.nthreads().values())
            except (OSError, AttributeError, RuntimeError) as error:
                raise self._lost() from error
        return self._threads[1]

    def _lost(self) -> StethoError:
        return StethoError("The connection to the Dask scheduler was lost. Run the command again: it will resume.")

    def _connect(self, hooks: Hooks) -> None:
        from distributed import Client, LocalCluster

        if self.address:
            try:
                client = Client(str(self.address), timeout=self.timeout_s, set_as_default=False)
            except (OSError, ValueError) as error:
                raise SettingsError(
                    f"No Dask scheduler answers at {self.address}. Check executor.address against what "
                    "`dask scheduler` printed, or leave it out to start a cluster here."
                ) from error
        else:
            hooks.warm_up()  # compiled once, the workers load it from disk
            cluster = LocalCluster(
                n_workers=self.jobs or usable_cores(),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                memory_limit=None,
                silence_logs=logging.CRITICAL,
                env=dict.fromkeys(THREAD_VARIABLES, "1"),
            )
            client = Client(self._stack.enter_context(cluster), set_as_default=False)
        self._client = self._stack.enter_context(client)


def _key(what: str) -> str:
    return f"stetho-{what}-{uuid.uuid4().hex}"


def _take(source: Iterator[Any], size: int) -> list[Any]:
    """The next items, up to the one that makes `size` of them that need a worker."""
    batch = []
    for item in source:
        batch.append(item)
        size -= not isinstance(item, Ready)
        if not size or len(batch) >= 4 * _LARGEST_BATCH:
            break
    return batch


def _entry() -> Callable[..., Any]:
    """What a worker calls. Being nested, it travels by value, so a worker without stetho can say so and live."""

    def run_batch(version: str, work: bytes, items: bytes) -> Any:
        import socket
        import sys

        try:
            import stetho
            from stetho.parallel.dask import run_batch
        except ImportError as error:
            has = f"stetho {stetho.__version__}" if sys.modules.get("stetho") else f"no stetho ({error})"
        else:
            if stetho.__version__ == version:
                return run_batch(work, items)
            has = f"stetho {stetho.__version__}"
        return f"The Dask worker on {socket.gethostname()}, which runs {sys.executable}, has {has}."

    return run_batch


_loaded = lru_cache(maxsize=2)(pickle.loads)


def run_batch(pickled_work: bytes, pickled_items: bytes) -> tuple[list[Any], float]:
    """On a worker: the results of the items, and the seconds that each took."""
    from threadpoolctl import threadpool_limits

    work, items, started = _loaded(pickled_work), pickle.loads(pickled_items), time.perf_counter()
    with threadpool_limits(1):
        return [work(item) for item in items], (time.perf_counter() - started) / len(items)
