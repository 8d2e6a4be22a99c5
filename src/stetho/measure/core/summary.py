"""Many summaries over many spans in one call: a table says how each column reduces a row of values in time.

>>> summary = Summary({"level": mean(0), "loud": mean(0, weights=1), "top": highest(0)})
>>> values = summary(np.array([0.1, 0.5, 1.5]), [[1, 3, 4], [0, 1, 1]], span_edges([(0, 1), (1, 2)], 2))
>>> {name: column.tolist() for name, column in values.items()}
{'level': [2.0, 4.0], 'loud': [3.0, 4.0], 'top': [3.0, 4.0]}
"""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho._kernels import inner
from stetho.measure.core.spans import CONTEXT_S, Array

Values = NDArray[np.float32]


class _Spans:
    """Which points lie in each span. Each reduction takes rows by points, and gives rows by spans.

    The rows end in a spare point that lies in no span, since `reduceat` can only stop before a point.
    """

    def __init__(self, times_s: Array, edges_s: Array, least: int) -> None:
        self.times_s, self.starts_s, self.lengths_s = times_s, edges_s[:, 0], edges_s[:, 1] - edges_s[:, 0]
        self.origin_s = times_s[0] if len(times_s) else 0.0
        self.ranges = times_s.searchsorted(edges_s)
        first, end = self.ranges.T
        if least:
            np.minimum(first, len(times_s) - least, out=first)
        np.maximum(end, first + least, out=end)
        self.counts = end - first

    def total(self, values: NDArray[np.floating]) -> Array:
        sums = np.add.reduceat(values, self.ranges.ravel(), axis=-1)[..., ::2]
        return np.where(self.counts, sums, np.float64(0))

    def per_second(self, values: Values) -> Array:
        return self.total(values) / self.lengths_s

    def mean(self, values: Values) -> Array:
        return self.total(values) / self.counts

    def median(self, values: Values) -> Array:
        known = self.total(np.float32(1) - np.isnan(values)).astype(np.intp)[..., None]
        middles = np.concatenate([np.maximum(known - 1, 0) // 2, known // 2], axis=-1)
        return np.take_along_axis(self._top(values, middles.max(initial=0) + 1), middles, axis=-1).mean(axis=-1)

    def highest(self, values: Values, count: int) -> Array:
        top = self._top(values, count)
        known = ~np.isnan(top)
        return top.sum(axis=-1, where=known) / known.sum(axis=-1)

    def ranked(self, values: Values, first: int, last: int) -> Array:
        top = self._top(values, last)[..., first - 1 :]
        return top.sum(axis=-1, where=~np.isnan(top)) / top.shape[-1]

    def place(self, weights: Values) -> Array:
        return (self.origin_s + self._mean_time(weights, 1) - self.starts_s) / self.lengths_s

    def spread(self, weights: Values) -> Array:
        variance = self._mean_time(weights, 2) - self._mean_time(weights, 1) ** 2
        return np.sqrt(np.abs(variance)) / self.lengths_s

    def _mean_time(self, weights: Values, power: int) -> Array:
        """The weighted mean of a power of the time since the first point."""
        since_s = np.append(self.times_s - self.origin_s, 0)
        return self.total(weights * since_s**power) / self.total(weights.astype(np.float64))

    def _top(self, values: Values, count: int) -> Array:
        """By row and span, the `count` highest values in falling order; NaN where there are no more."""
        negated, top = -values, np.full((len(values), len(self.ranges), count), np.nan)
        for span, (first, end) in enumerate(self.ranges.tolist()):
            top[:, span, : end - first] = np.sort(negated[:, first:end])[:, :count]
        return -top


class Reduction(NamedTuple):
    """How one column is made: by a method of `_Spans`, from a row. The functions below make these."""

    method: Callable[..., Array]
    row: int
    arguments: tuple[int, ...] = ()
    weights: int | None = None
    baseline: int | None = None
    reach: int = 0

    def around(self) -> "Reduction":
        """The same over the span and `CONTEXT_S` on each side."""
        return self._replace(reach=1)

    def over(self, row: int) -> "Reduction":
        """The same, less the mean of `row`."""
        return self._replace(baseline=row)


def total(row: int) -> Reduction:
    return Reduction(_Spans.total, row)


def per_second(row: int) -> Reduction:
    return Reduction(_Spans.per_second, row)


def mean(row: int, *, weights: int | None = None) -> Reduction:
    """NaN where there are no points, or none has weight."""
    return Reduction(_Spans.mean if weights is None else _Spans.total, row, weights=weights)


def median(row: int) -> Reduction:
    """Leaves NaN out."""
    return Reduction(_Spans.median, row)


def highest(row: int, count: int = 1) -> Reduction:
    """The mean of the `count` highest values, or of all that a short span has."""
    return Reduction(_Spans.highest, row, (count,))


def ranked(row: int, first: int, last: int | None = None) -> Reduction:
    """The value at a place from the top, or the mean of those from `first` to `last`. An empty place holds 0."""
    return Reduction(_Spans.ranked, row, (first, last or first))


def place(weights: int) -> Reduction:
    """Where the weight lies on average: 0 at the span's start, 1 at its end."""
    return Reduction(_Spans.place, weights)


def spread(weights: int) -> Reduction:
    """The standard deviation about `place`."""
    return Reduction(_Spans.spread, weights)


def span_edges(spans_s: ArrayLike, duration_s: float) -> Array:
    """Spans and their surroundings, cut to the recording: by reach, span and (start, end)."""
    own_s = np.minimum(np.maximum(np.asarray(spans_s, np.float64).reshape(-1, 2), 0), duration_s)
    return np.array([own_s, np.minimum(np.maximum(own_s + np.array([-CONTEXT_S, CONTEXT_S]), 0), duration_s)])


@inner
def ramp(value: float, low: float, high: float) -> float:
    """A soft threshold, for kernels: 0 up to `low`, rising evenly to 1 at `high`."""
    return min(max((value - low) / (high - low), 0.0), 1.0)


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
        self._names, self._least = tuple(columns), int(at_least_one)
        self._last_row = max(max(one.row, one.weights or 0, one.baseline or 0) for one in columns.values())
        self._reaches = {one.reach for one in columns.values()}
        # Columns that differ only in their rows are reduced together. Each group lists its places, rows and baselines.
        groups: dict[Reduction, list[tuple[int, int, int]]] = {}
        for index, one in enumerate(columns.values()):
            alike = one._replace(row=0, baseline=None if one.baseline is None else 0)
            groups.setdefault(alike, []).append((index, one.row, one.baseline or 0))
        self._groups = [(alike, *np.array(members).T) for alike, members in groups.items()]

    def __call__(self, times_s: Array, rows: ArrayLike, edges_s: Array) -> Columns:
        """A value per span of `span_edges` for each column. `rows` have a value for each time, in order of time."""
        given, out = np.asarray(rows), np.empty((len(self._names), edges_s.shape[1]))
        if len(given) <= self._last_row or given.shape[1] != len(times_s) or len(times_s) < self._least:
            raise ValueError(f"Rows of shape {given.shape} do not fit the columns and {len(times_s)} times.")
        values = np.empty((len(given), len(times_s) + 1), np.float32)
        values[:, :-1], values[:, -1] = given, 0
        spans = {reach: _Spans(times_s, edges_s[reach], self._least) for reach in self._reaches}
        with np.errstate(divide="ignore", invalid="ignore"):
            for how, places, own, baselines in self._groups:
                within = spans[how.reach]
                if how.weights is None:
                    found = how.method(within, values[own], *how.arguments)
                else:
                    found = how.method(within, values[own] * values[how.weights]) / within.total(values[how.weights])
                out[places] = found if how.baseline is None else found - within.mean(values[baselines])
        return Columns(self._names, out)
