"""Fill the feature cache for the public lung sets in one pass: ``python recipes/measure_once.py DATA [SOURCE ...]``.

The ready models and the figures in the docs need each recording's events, found breaths and windows, from each member
of the shipped weights. Measured run by run, that would decode and analyse every recording eight times.
"""

import argparse
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from held_out import lung_fold, pinned
from lung_data import FOLDS, SOURCES

import stetho
from stetho.features.cache import FeatureCache
from stetho.features.recording import measure_request, warm_up
from stetho.features.records import Measured, Request, Rows
from stetho.features.spec import FeatureSpec
from stetho.parallel import open_executor
from stetho.parallel.progress import track
from stetho.settings import load_settings

FEATURES = ["features=default"]
_WHOLE = ((np.nan, np.nan),)


def measure_once(cohort: Path) -> None:
    """Cache all that ``train`` asks of these recordings, with the members chosen by fold or pinned."""
    settings = load_settings(FEATURES)
    by_fold = FeatureSpec.from_settings(settings)
    members = [FeatureSpec.from_settings(pinned(FEATURES, member)) for member in range(FOLDS)]
    everything = replace(by_fold, sets=tuple(dict.fromkeys(one for spec in members for one in spec.sets)))
    edges = np.cumsum([0, *(len(one.columns) for one in everything.sets)])
    places = {one: np.arange(start, end) for one, start, end in zip(everything.sets, edges, edges[1:], strict=False)}

    table, requests = stetho.read_cohort(cohort).table.query("problem == ''"), []
    windows_s = (settings["training"]["window_s"], settings["training"]["window_step_s"])
    for path, rows in table.groupby("path", sort=False):
        events = tuple(map(tuple, rows.loc[rows["is_event"], ["start_s", "end_s"]].to_numpy(float).tolist()))
        is_clip = bool(events) and bool(np.isnan(events).all())
        requests.append(Request(path, _WHOLE) if is_clip else Request(path, _WHOLE + events, windows_s, breaths=True))

    with closing(FeatureCache(members[0])) as cache:
        known = cache.look_up([replace(request, spans_s=_WHOLE) for request in requests])
    requests = [request for request, lookup in zip(requests, known, strict=True) if lookup.missing]
    with open_executor(settings["executor"]) as executor:
        results = executor.map(_measure, requests, shared=everything, warm_up=partial(warm_up, by_fold))
        results = track(results, f"Measuring {cohort.name}", total=len(requests))
        done = [(request, *result) for request, result in zip(requests, results, strict=True)]

    for number, spec in enumerate((*members, by_fold)):
        with closing(FeatureCache(spec)) as cache:
            for request, measured, fold in done:
                if measured.reason or (spec is by_fold and fold is None):
                    continue
                sets = {one.name: places[one] for one in members[fold if spec is by_fold else number].sets}
                _store(cache, replace(request, spans_s=_WHOLE), measured, slice(0, 1), sets)
                if len(request.spans_s) > 1:
                    _store(cache, Request(request.path, request.spans_s[1:]), measured, slice(1, None), sets)


def _measure(spec: FeatureSpec, request: Request) -> tuple[Measured, int | None]:
    measured = measure_request(request, spec)
    return measured, None if measured.reason else lung_fold(request.path)


def _store(
    cache: FeatureCache, request: Request, measured: Measured, given: slice, sets: dict[str, np.ndarray]
) -> None:
    """Cache the answer to `request`, whose spans are the `given` ones of what was `measured`."""
    (lookup,) = cache.look_up([request])
    if lookup.missing:
        columns = np.concatenate([sets[name] for name in lookup.missing])

        def cut(rows: Rows, part: slice = slice(None)) -> Rows:
            return Rows(rows.spans_s[part], rows.values[part][:, columns], rows.reasons[part])

        cache.add(
            lookup, Measured(cut(measured.given, given), cut(measured.windows), cut(measured.breaths), measured.info)
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help=f"the folder that holds {', '.join(SOURCES)}")
    parser.add_argument("sources", nargs="*", default=SOURCES)
    arguments = parser.parse_args()
    for source in arguments.sources:
        measure_once(arguments.data / source)
        print(f"Measured {source}.", flush=True)
