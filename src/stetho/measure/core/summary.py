"""Many summaries over many spans in one call: a table says how each column reduces a row of values in time.

>>> summary = Summary({"level": mean(0), "loud": mean(0, weights=1), "top": highest(0)})
>>> values = summary(np.array([0.1, 0.5, 1.5]), [[1, 3, 4], [0, 1, 1]], span_edges([(0, 1), (1, 2)], 2))
>>> {name: column.tolist() for name, column in values.items()}
{'level': [2.0, 4.0], 'loud': [3.0, 4.0], 'top': [3.0, 4.0]}
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.measure.core.spans import CONTEXT_S, Array

Values = NDArray[np.float32]
#: What a sum can be divided by, other than the sum of a row. These count from the end of `_Spans.sums`.
_NOTHING, _SECONDS, _POINTS = -3, -2, -1


class _Spans:
    """Rows of values at some times, the spans that they are reduced over, and the ways to reduce them.

    Each way takes `_Group`, and gives its columns by span.
    """

    def __init__(self, times_s: Array, values: Values, edges_s: Array, least: int) -> None:
        """`values` end in a spare point that lies in no span, since `reduceat` can only stop before a point."""
        self.times_s, self.values, self.edges_s = times_s, values, edges_s
        self.ranges = times_s.searchsorted(edges_s)
        first, end = self.ranges[..., 0], self.ranges[..., 1]
        if least:
            np.minimum(first, len(times_s) - least, out=first)
        np.maximum(end, first + least, out=end)
        #: By row, reach and span.
        self.sums = np.ones((len(values) + 3, *first.shape))
        self.sums[_SECONDS], self.sums[_POINTS] = edges_s[..., 1] - edges_s[..., 0], end - first
        self.sums[:_NOTHING] = self._sum(values)

    def quotient(self, group: "_Group") -> Array:
        return self.sums[group.row, group.reach] / self.sums[group.per, group.reach]

    def median(self, group: "_Group") -> Array:
        top = self._top(group, int(self.sums[_POINTS, group.reach].max(initial=1)))
        known = (~np.isnan(top)).sum(axis=-1)
        row, span = np.arange(len(top))[:, None], np.arange(top.shape[1])
        return (top[row, span, (known - 1) // 2] + top[row, span, known // 2]) / 2

    def highest(self, group: "_Group") -> Array:
        top, taken = self._places(group)
        return top.sum(axis=-1, where=taken) / taken.sum(axis=-1)

    def ranked(self, group: "_Group") -> Array:
        top, taken = self._places(group)
        return top.sum(axis=-1, where=taken) / (group.last - group.first + 1)[:, None]

    def place(self, group: "_Group") -> Array:
        start_s, end_s = self.edges_s[group.reach].T
        return (self._moments_of_time(group)[0] - start_s) / (end_s - start_s)

    def spread(self, group: "_Group") -> Array:
        return np.sqrt(np.abs(self._moments_of_time(group)[1])) / self.sums[_SECONDS, group.reach]

    def _sum(self, values: NDArray[np.floating]) -> NDArray[np.floating]:
        sums = np.add.reduceat(values, self.ranges.ravel(), axis=-1)[..., ::2]
        return np.where(self.sums[_POINTS], sums.reshape(*values.shape[:-1], *self.ranges.shape[:2]), 0)

    def _moments_of_time(self, group: "_Group") -> tuple[Array, Array]:
        """The mean and the variance of the time, weighted by each row."""
        origin_s, since_s = self.times_s[:1].sum(), np.zeros(self.values.shape[1])
        since_s[:-1] = self.times_s - origin_s
        weights = self.values[group.row]
        total, linear, square = self._sum(np.array([weights, weights * since_s, weights * since_s**2]))[
            :, :, group.reach
        ]
        return origin_s + linear / total, square / total - (linear / total) ** 2

    def _top(self, group: "_Group", count: int) -> Array:
        """By row and span, the `count` highest values in falling order; NaN where there are no more."""
        negated, top = -self.values[group.row], np.full((len(group.row), self.ranges.shape[1], count), np.nan)
        for span, (first, end) in enumerate(self.ranges[group.reach].tolist()):
            if end > first:
                top[:, span, : end - first] = np.sort(negated[:, first:end])[:, :count]
        return -top

    def _places(self, group: "_Group") -> tuple[Array, NDArray[np.bool_]]:
        """The highest values, and which of them lie at the places that each column asks for."""
        places = np.arange(1, max(group.last) + 1)
        top, wanted = self._top(group, len(places)), (group.first[:, None] <= places) & (places <= group.last[:, None])
        return top, wanted[:, None] & ~np.isnan(top)


class _Group(NamedTuple):
    """The columns of a `Summary` that are made in the same way at the same reach, and so in one step."""

    way: Callable[[_Spans, "_Group"], Array]
    reach: int
    columns: NDArray[np.intp]
    row: NDArray[np.intp]
    per: NDArray[np.intp]
    first: NDArray[np.intp]
    last: NDArray[np.intp]


class Reduction(NamedTuple):
    """How one column is made. The functions below make these."""

    way: Callable[[_Spans, _Group], Array]
    row: int
    per: int = _NOTHING  #: a row of weights, if it is not negative
    first: int = 1
    last: int = 1
    baseline: int | None = None
    reach: int = 0

    def around(self) -> "Reduction":
        """The same over the span and `CONTEXT_S` on each side."""
        return self._replace(reach=1)

    def over(self, row: int) -> "Reduction":
        """The same, less the mean of `row`."""
        return self._replace(baseline=row)


def total(row: int) -> Reduction:
    return Reduction(_Spans.quotient, row)


def per_second(row: int) -> Reduction:
    return Reduction(_Spans.quotient, row, _SECONDS)


def mean(row: int, *, weights: int = _POINTS) -> Reduction:
    """NaN where there are no points, or none has weight."""
    return Reduction(_Spans.quotient, row, weights)


def median(row: int) -> Reduction:
    """Leaves NaN out."""
    return Reduction(_Spans.median, row)


def highest(row: int, count: int = 1) -> Reduction:
    """The mean of the `count` highest values, or of all that a short span has."""
    return Reduction(_Spans.highest, row, last=count)


def ranked(row: int, first: int, last: int | None = None) -> Reduction:
    """The value at a place from the top, or the mean of those from `first` to `last`. An empty place holds 0."""
    return Reduction(_Spans.ranked, row, first=first, last=last or first)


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
        self._rows = 1 + max(max(one.row, one.per, one.baseline or 0) for one in columns.values())
        products: list[tuple[int, int]] = []  # each row times its weights becomes a further row
        groups, baselines = defaultdict(list), []
        for column, one in enumerate(columns.values()):
            row = one.row
            if one.per >= 0:
                row = self._rows + len(products)
                products.append((one.row, one.per))
            groups[one.way, one.reach].append((column, row, one.per, one.first, one.last))
            if one.baseline is not None:
                baselines.append((column, one.baseline, one.reach))
        self._groups = [_Group(way, reach, *np.array(members).T.copy()) for (way, reach), members in groups.items()]
        self._products, self._baselines = np.array(products, np.intp).reshape(-1, 2).T, np.array(baselines).T

    def __call__(self, times_s: Array, rows: ArrayLike, edges_s: Array) -> Columns:
        """A value per span of `span_edges` for each column. `rows` have a value for each time, in order of time."""
        given, out = np.asarray(rows), np.empty((len(self._names), edges_s.shape[1]))
        if len(given) < self._rows or given.shape[1] != len(times_s) or len(times_s) < self._least:
            raise ValueError(f"Rows of shape {given.shape} do not fit the columns and {len(times_s)} times.")
        values = np.empty((self._rows + self._products.shape[1], len(times_s) + 1), np.float32)
        values[: self._rows, :-1], values[:, -1] = given[: self._rows], 0
        with np.errstate(all="ignore"):
            np.multiply(*values[self._products], out=values[self._rows :])
            spans = _Spans(times_s, values, edges_s, self._least)
            for group in self._groups:
                out[group.columns] = group.way(spans, group)
            if self._baselines.size:
                columns, baselines, reaches = self._baselines
                out[columns] -= spans.sums[baselines, reaches] / spans.sums[_POINTS, reaches]
        return Columns(self._names, out)
