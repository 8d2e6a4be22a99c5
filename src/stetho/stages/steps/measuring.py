"""Measuring many recordings. This process alone reads and writes the cache; workers measure what it lacks."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sized
from contextlib import closing
from functools import partial
from itertools import islice

from stetho.cohort.marks.collection import Marks
from stetho.cohort.marks.folder import MarksFolder
from stetho.features.cache import FeatureCache, Lookup
from stetho.features.recording import measure_request, unusable, warm_up
from stetho.features.records import Measured, Request
from stetho.features.spec import FeatureSpec
from stetho.parallel import Executor, Ready
from stetho.parallel.progress import track
from stetho.stages.steps.reviews import GivenMarks

_LOOKUPS_AT_ONCE = 64
_CRASHED = "crashed the worker that measured it"

#: A request, and the names of the sets to measure.
Job = tuple[Request, tuple[str, ...]]


def measure_all(
    requests: Iterable[Request],
    spec: FeatureSpec,
    executor: Executor,
    *,
    total: int | None = None,
    marks: Marks | MarksFolder | None = None,
    hide: Callable[[str], str] = str,
) -> Iterator[Measured]:
    """Yield the answer to each request, in order, holding only a bounded number at a time.

    Results reach the cache as they come, so a batch that is interrupted resumes where it stopped. A recording that
    cannot be used, or that crashes its worker, has a `reason`. `total` is for the progress bar.
    With `marks`, each recording is measured under its own; `hide` is for the names in warnings about them.
    """
    if total is None and isinstance(requests, Sized):
        total = len(requests)
    measure = partial(measure_quietly, spec=spec, executor=executor)
    answers = measure(iter(requests)) if marks is None else GivenMarks(marks, hide).measured(requests, measure)
    return track(answers, "Measuring recordings", total=total)


def measure_quietly(
    requests: Iterator[Request], spec: FeatureSpec, executor: Executor
) -> Generator[Measured, None, None]:
    """`measure_all` without the progress bar."""
    with closing(FeatureCache(spec, read_files=executor.is_local)) as cache:
        under_way: deque[Lookup] = deque()

        def jobs() -> Iterator[Job | Ready]:
            # What is bound to be refused is tried here, so that one bad file does not make a warm run start workers.
            expect_refusals = executor.is_local
            while batch := list(islice(requests, _LOOKUPS_AT_ONCE)):
                for lookup in cache.look_up(batch):
                    under_way.append(lookup)
                    if not lookup.missing:
                        yield Ready(None)
                    elif expect_refusals and (lookup.was_refused or _is_absent(lookup)):
                        tried = _measure(spec, (lookup.request, lookup.missing))
                        expect_refusals = bool(tried.reason)
                        yield Ready(tried)
                    else:
                        yield lookup.request, lookup.missing

        crashed = partial(_crashed, spec)
        for fresh in executor.map(_measure, jobs(), shared=spec, on_crash=crashed, warm_up=partial(warm_up, spec)):
            lookup = under_way.popleft()
            if fresh is not None and fresh.reason:
                if _CRASHED not in fresh.reason and not lookup.was_refused:
                    cache.add_refusal(lookup)
                yield unusable(lookup.request, spec, fresh.reason)
                continue
            if fresh is not None:
                cache.add(lookup, fresh)
            yield fresh if len(lookup.missing) == len(spec.sets) else cache.answer(lookup)


def _is_absent(lookup: Lookup) -> bool:
    path = lookup.request.path
    return not lookup.stamp and "://" not in path and not os.path.lexists(path)


def _measure(spec: FeatureSpec, job: Job) -> Measured:
    request, set_names = job
    return measure_request(request, spec if set_names == spec.set_names else spec.only(set_names))


def _crashed(spec: FeatureSpec, job: Job, cause: str) -> Measured:
    request, _ = job
    return unusable(
        request,
        spec,
        f"{request.path} {_CRASHED}, each time it was tried ({cause}). "
        "The file may be damaged, or too large for the memory: export it again as WAV.",
    )
