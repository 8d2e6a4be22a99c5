"""Worker processes that can be told apart, so that a crash is laid at the door of the item that caused it.

The pools of the standard library and of joblib give up all pending work when one worker dies. Here each worker has
its own pipe. On Linux workers are forked, and inherit the function, the shared object and all that is imported and
compiled. Elsewhere loky starts them, which needs no ``__main__`` guard. A worker exits as soon as its pipe closes,
so none outlives its parent, however that ends.
"""

from __future__ import annotations

import multiprocessing
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
import warnings
import weakref
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection, wait
from typing import Any, Self

from stetho.errors import StethoError
from stetho.parallel.base import THREAD_VARIABLES, Hooks, Ready, Work
from stetho.parallel.memory import keep_freed_memory

FORK = sys.platform == "linux"

#: Quick items are queued at a worker, up to about this much work, so that it need not wait for the parent.
_QUEUED_S = 0.25
_MOST_QUEUED = 48
#: Results are left to gather up to this size, which the pipe holds without making the worker wait.
_GATHERED_BYTES = 2**17 if FORK else 2**12
#: An item is given up when this many workers have died on it. The first may have been killed from outside.
_MOST_DEATHS = 2

_parent_ends: weakref.WeakSet[Connection] = weakref.WeakSet()


@dataclass
class _Task:
    item: Any
    done: bool = False
    result: Any = None
    error: BaseException | None = None
    deaths: int = 0


@dataclass
class _Worker:
    process: Any
    pipe: Connection
    tasks: deque[_Task] = field(default_factory=deque)


def can_start_workers() -> bool:
    """False inside a worker, which may not have children."""
    return not multiprocessing.current_process().daemon


class Pool:
    """Up to `jobs` workers for one function."""

    def __init__(self, work: Work, hooks: Hooks, jobs: int) -> None:
        self._work, self._hooks, self._jobs = work, hooks, jobs
        self._workers: list[_Worker] = []
        self._waiting: deque[_Task] = deque()
        self._depth = 1
        self._last_s, self._last_bytes = 0.0, 1
        self._warm = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._workers:
            worker.process.terminate()
        for worker in self._workers:
            worker.pipe.close()
            worker.process.join()

    def run(self, items: Iterable[Any]) -> Iterator[Any]:
        """The results, in order."""
        source, exhausted = iter(items), False
        order: deque[_Task] = deque()
        while order or not exhausted:
            while not exhausted and len(order) < 4 * self._jobs * (self._depth + 1) and not self._waiting:
                try:
                    item = next(source)
                except StopIteration:
                    exhausted = True
                    break
                if not isinstance(item, Ready):
                    order.append(_Task(item))
                    self._waiting.append(order[-1])
                    self._hand_out()
                elif order:
                    order.append(_Task(None, done=True, result=item.result))
                else:
                    yield item.result
            if order and not order[0].done:
                self._collect()
                self._hand_out()
            while order and order[0].done:
                task = order.popleft()
                if task.error is not None:
                    raise task.error
                yield task.result

    def _hand_out(self) -> None:
        while self._waiting:
            worker = min(self._workers, key=lambda one: len(one.tasks), default=None)
            if worker is None or (worker.tasks and len(self._workers) < self._jobs):
                worker = self._start()
            if len(worker.tasks) >= self._depth:
                return
            task = self._waiting.popleft()
            worker.tasks.append(task)
            with suppress(OSError):  # a dead worker is noticed when its pipe is read
                worker.pipe.send_bytes(_dumps(task.item))

    def _collect(self) -> None:
        """Take all results that are ready. While the queues are long, let some gather: waking for each costs more."""
        spare = min([self._depth, *(len(worker.tasks) for worker in self._workers)]) // 3
        time.sleep(min(spare, _GATHERED_BYTES // self._last_bytes) * self._last_s)
        timeout_s = None
        while readable := wait([worker.pipe for worker in self._workers], timeout_s):
            for worker in [one for one in self._workers if one.pipe in readable]:
                self._receive(worker)
            timeout_s = 0

    def _receive(self, worker: _Worker) -> None:
        try:
            message = worker.pipe.recv_bytes()
        except (EOFError, OSError):
            self._bury(worker)
            return
        task = worker.tasks.popleft()
        task.result, task.error, self._last_s = pickle.loads(message)
        task.done, task.item, self._last_bytes = True, None, len(message)
        self._depth = max(1, min(int(_QUEUED_S / (self._last_s + 1e-6)), self._depth + 1, _MOST_QUEUED))

    def _bury(self, worker: _Worker) -> None:
        self._workers.remove(worker)
        worker.pipe.close()
        worker.process.join()
        if worker.tasks:
            worker.tasks[0].deaths += 1
            if worker.tasks[0].deaths >= _MOST_DEATHS:
                task = worker.tasks.popleft()
                task.result, task.done = self._hooks.on_crash(task.item, _cause(worker.process.exitcode)), True
        self._waiting.extendleft(reversed(worker.tasks))

    def _start(self) -> _Worker:
        if not self._warm:
            self._hooks.warm_up()
            self._warm = True
        ours, theirs = multiprocessing.Pipe()
        _parent_ends.add(ours)
        context: Any
        if FORK:
            context = multiprocessing.get_context("fork")
        else:
            from joblib.externals.loky.backend import get_context

            context = get_context("loky")
        process = context.Process(target=_serve, args=(theirs, self._work if FORK else None), daemon=True)
        with warnings.catch_warnings():
            # The other threads are the idle ones of BLAS and Arrow, which both prepare for a fork.
            warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning)
            process.start()
        theirs.close()
        self._workers.append(_Worker(process, ours))
        if not FORK:
            with suppress(OSError):
                ours.send_bytes(_dumps(self._work, by_value=True))
        return self._workers[-1]


def _serve(pipe: Connection, work: Work | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then stops the workers
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for inherited in list(_parent_ends):
        inherited.close()
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    keep_freed_memory()
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, inbox), daemon=True).start()
    work = work or pickle.loads(inbox.get())
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
    while True:
        message, started = inbox.get(), time.perf_counter()
        try:
            reply = _dumps((work(pickle.loads(message)), None, time.perf_counter() - started))
        except Exception as error:
            reply = _dumps((None, _portable(error), time.perf_counter() - started))
        try:
            pipe.send_bytes(reply)
        except OSError:
            os._exit(0)


def _listen(pipe: Connection, inbox: queue.SimpleQueue[bytes]) -> None:
    with suppress(EOFError, OSError):
        while True:
            inbox.put(pipe.recv_bytes())
    os._exit(0)


def _dumps(value: Any, *, by_value: bool = False) -> bytes:
    """Pickle; by value for what a new process could not import, such as lambdas and a notebook's functions."""
    if not by_value:
        with suppress(pickle.PicklingError, AttributeError):
            data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
            if FORK or b"__main__" not in data:
                return data
    from joblib.externals.loky.backend.reduction import dumps

    return bytes(dumps(value))


def _portable(error: Exception) -> Exception:
    """The error with its traceback as a note, or a stand-in if it would not survive the journey."""
    note = "In a worker:\n" + "".join(traceback.format_exception(error))
    try:
        error = pickle.loads(pickle.dumps(error))
    except Exception:
        error = StethoError(f"{type(error).__name__}: {error}")
    if not isinstance(error, StethoError):
        error.add_note(note)
    return error


def _cause(exit_code: int) -> str:
    with suppress(ValueError):
        return f"signal {signal.Signals(-exit_code).name}"
    return f"exit status {exit_code}"
