"""Many summaries over many spans in one call: a table says how each column reduces a row of values in time.

>>> summary = Summary({"level": mean(0), "loud": mean(0, weights=1), "top": highest(0)})
>>> values = summary(np.array([0.1, 0.5, 1.5]), [[1, 3, 4], [0, 1, 1]], span_edges([(0, 1), (1, 2)], 2))
>>> {name: column.tolist() for name, column in values.items()}
{'level': [2.0, 4.0], 'loud': [3.0, 4.0], 'top': [3.0, 4.0]}
"""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho._kernels import inner, kernel
from stetho.measure.core.spans import CONTEXT_S, Array

Values = NDArray[np.float32]
_SUM, _RATE, _MEAN, _PLACE, _SPREAD, _HIGHEST, _RANKED, _MEDIAN = range(8)
_NO_ROW = -1


class Reduction(NamedTuple):
    """How one column is made. The functions below make these."""

    kind: int
    row: int
    weights: int = _NO_ROW
    first_place: int = 1
    last_place: int = 1
    baseline: int = _NO_ROW
    reach: int = 0

    def around(self) -> "Reduction":
        """The same over the span and `CONTEXT_S` on each side."""
        return self._replace(reach=1)

    def over(self, row: int) -> "Reduction":
        """The same, less the mean of `row`."""
        return self._replace(baseline=row)


def total(row: int) -> Reduction:
    return Reduction(_SUM, row)


def per_second(row: int) -> Reduction:
    return Reduction(_RATE, row)


def mean(row: int, *, weights: int = _NO_ROW) -> Reduction:
    """NaN where there are no points, or none has weight."""
    return Reduction(_MEAN, row, weights)


def median(row: int) -> Reduction:
    """Leaves NaN out."""
    return Reduction(_MEDIAN, row)


def highest(row: int, count: int = 1) -> Reduction:
    """The mean of the `count` highest values, or of all that a short span has."""
    return Reduction(_HIGHEST, row, last_place=count)


def ranked(row: int, first: int, last: int | None = None) -> Reduction:
    """The value at a place from the top, or the mean of those from `first` to `last`. An empty place holds 0."""
    return Reduction(_RANKED, row, first_place=first, last_place=last or first)


def place(weights: int) -> Reduction:
    """Where the weight lies on average: 0 at the span's start, 1 at its end."""
    return Reduction(_PLACE, weights)


def spread(weights: int) -> Reduction:
    """The standard deviation about `place`."""
    return Reduction(_SPREAD, weights)


def span_edges(spans_s: ArrayLike, duration_s: float) -> Array:
    """Spans and their surroundings, cut to the recording: by reach, span and (start, end)."""
    times_s = np.asarray(spans_s, np.float64).ravel()
    edges_s = np.empty((2, len(times_s)))
    _edges(times_s, float(duration_s), edges_s)
    return edges_s.reshape(2, -1, 2)


@kernel
def _edges(times_s: Array, duration_s: float, out: Array) -> None:
    for i in range(len(times_s)):
        out[0, i] = time_s = min(max(times_s[i], 0.0), duration_s)
        out[1, i] = min(time_s + CONTEXT_S, duration_s) if i & 1 else max(time_s - CONTEXT_S, 0.0)


@inner
def ramp(value: float, low: float, high: float) -> float:
    """A soft threshold, for kernels: 0 up to `low`, rising evenly to 1 at `high`."""
    return min(max((value - low) / (high - low), 0.0), 1.0)


@inner
def _sum(values: Values) -> float:
    result = np.float32(0)
    for i in range(len(values)):
        result += values[i]
    return np.float64(result)


@inner
def _dot(values: Values, weights: Values) -> float:
    result = np.float32(0)
    for i in range(len(values)):
        result += values[i] * weights[i]
    return np.float64(result)


@inner
def _of_time(kind: int, times_s: Array, weights: Values, start_s: float) -> float:
    weight = linear = square = 0.0
    for i in range(len(weights)):
        since_s = times_s[i] - times_s[0]
        weight += weights[i]
        linear += weights[i] * since_s
        square += weights[i] * since_s * since_s
    if not weight > 0:
        return np.nan
    centre_s = linear / weight
    return times_s[0] - start_s + centre_s if kind == _PLACE else abs(square / weight - centre_s * centre_s) ** 0.5


@inner
def _rank(values: Values, tops: Values) -> int:
    """Fill `tops` with the highest values in order, and return how many of the values are not NaN."""
    known, last = 0, len(tops) - 1
    for i in range(len(tops)):
        tops[i] = -np.inf
    for i in range(len(values)):
        value, at = values[i], last
        known += value == value
        if value > tops[last]:
            while at and value > tops[at - 1]:
                tops[at] = tops[at - 1]
                at -= 1
            tops[at] = value
    return known


@inner
def _of_order(kind: int, values: Values, first: int, last: int, work: Values) -> float:
    tops = work[: len(values) // 2 + 1 if kind == _MEDIAN else last]
    known = _rank(values, tops)
    if kind == _RANKED:
        return _sum(tops[first - 1 : known]) / (last - first + 1)
    if kind == _HIGHEST:
        return _sum(tops[:known]) / min(known, last)
    return (tops[(known - 1) // 2] + tops[known // 2]) / 2 if known else np.nan


@kernel
def _reduce(
    times_s: Array,
    rows: Values,
    edges_s: Array,
    bounds: NDArray[np.intp],
    least: int,
    plan: NDArray[np.int64],
    work: Values,
    out: Array,
) -> None:
    for span in range(out.shape[1]):
        # In a short recording, many spans have all of it around them.
        repeated = (span > 0) & (edges_s[1, span, 0] == edges_s[1, span - 1, 0])
        repeated &= edges_s[1, span, 1] == edges_s[1, span - 1, 1]
        for column in range(len(plan)):
            step = plan[column]  # the fields of a `Reduction`
            kind, reach = step[0], step[6]
            if reach and repeated:
                out[column, span] = out[column, span - 1]
                continue
            first = min(bounds[reach, span, 0], len(times_s) - least)
            stop = max(bounds[reach, span, 1], first + least)
            values, start_s = rows[step[1], first:stop], edges_s[reach, span, 0]
            length_s = edges_s[reach, span, 1] - start_s
            if step[2] != _NO_ROW:
                weights = rows[step[2], first:stop]
                value = _dot(values, weights) / _sum(weights)
            elif kind <= _MEAN:
                value = _sum(values) / (1.0 if kind == _SUM else length_s if kind == _RATE else stop - first)
            elif kind <= _SPREAD:
                value = _of_time(kind, times_s[first:stop], values, start_s) / length_s
            else:
                value = _of_order(kind, values, step[3], step[4], work)
            if step[5] != _NO_ROW:
                value -= _sum(rows[step[5], first:stop]) / (stop - first)
            out[column, span] = value


class Columns(Mapping[str, Array]):
    """Named columns, each with a value per span. They stay in `blocks`, by column and span; ``|`` joins them."""

    def __init__(self, names: tuple[str, ...], *blocks: Array) -> None:
        self._names, self._blocks = names, blocks

    def __or__(self, other: "Columns") -> "Columns":
        return Columns(self._names + other._names, *self._blocks, *other._blocks)

    def __getitem__(self, name: str) -> Array:
        """A view, through which the column may be changed."""
        row = _rows_of(self._names, (name,)).item()
        for block in self._blocks:
            if row < len(block):
                break
            row -= len(block)
        return block[row]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def table(self, names: tuple[str, ...]) -> Array:
        """A row per span, with the columns in the order of `names`."""
        return np.concatenate(self._blocks).take(_rows_of(self._names, names), axis=0).T


@lru_cache(maxsize=64)
def _rows_of(known: tuple[str, ...], names: tuple[str, ...]) -> NDArray[np.intp]:
    rows = {name: row for row, name in enumerate(known)}
    return np.array([rows[name] for name in names])


class Summary:
    """Named reductions. With `at_least_one`, a span between two points takes the next, as suits frames."""

    def __init__(self, columns: Mapping[str, Reduction], *, at_least_one: bool = False) -> None:
        self._names, self._plan = tuple(columns), np.array(list(columns.values()), np.int64)
        self._least, self._most_places = int(at_least_one), max(column.last_place for column in columns.values())
        self._last_row = max(max(column.row, column.weights, column.baseline) for column in columns.values())

    def __call__(self, times_s: Array, rows: ArrayLike, edges_s: Array) -> Columns:
        """A value per span of `span_edges` for each column. `rows` have a value for each time, in order of time."""
        values, out = np.ascontiguousarray(rows, np.float32), np.empty((len(self._names), edges_s.shape[1]))
        if len(values) <= self._last_row or values.shape[1] != len(times_s) or len(times_s) < self._least:
            raise ValueError(f"Rows of shape {values.shape} do not fit the columns and {len(times_s)} times.")
        work = np.empty(len(times_s) + self._most_places, np.float32)
        _reduce(times_s, values, edges_s, times_s.searchsorted(edges_s), self._least, self._plan, work, out)
        return Columns(self._names, out)
