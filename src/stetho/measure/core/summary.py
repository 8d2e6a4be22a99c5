"""Many summaries over many spans in one call: a table says how each column reduces a row of values in time.

>>> summary = Summary({"level": mean(0), "loud": mean(0, weights=1), "top": highest(0)})
>>> values = summary(np.array([0.1, 0.5, 1.5]), [[1, 3, 4], [0, 1, 1]], span_edges([(0, 1), (1, 2)], 2))
>>> {name: column.tolist() for name, column in values.items()}
{'level': [2.0, 4.0], 'loud': [3.0, 4.0], 'top': [3.0, 4.0]}
"""

import math
import statistics
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho._kernels import compiled
from stetho.measure.core.spans import CONTEXT_S, Array

Values = NDArray[np.float32]
Indices = NDArray[np.intp]
#: What a sum can be divided by, other than the sum of a row of weights.
_NOTHING, _SECONDS, _POINTS = -3, -2, -1


class Reduction(NamedTuple):
    """How one column is made. The functions below make these."""

    kind: Literal["sum", "top", "median", "place", "spread"]
    row: int
    per: int = _POINTS
    first: int = 1  #: of a "top": the places that it sums, counted from the highest value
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
    return Reduction("sum", row, per=_NOTHING)


def per_second(row: int) -> Reduction:
    return Reduction("sum", row, per=_SECONDS)


def mean(row: int, *, weights: int = _POINTS) -> Reduction:
    """NaN where there are no points, or none has weight."""
    return Reduction("sum", row, per=weights)


def median(row: int) -> Reduction:
    """Leaves NaN out."""
    return Reduction("median", row)


def highest(row: int, count: int = 1) -> Reduction:
    """The mean of the `count` highest values, or of all that a short span has."""
    return Reduction("top", row, last=count)


def ranked(row: int, first: int, last: int | None = None) -> Reduction:
    """The value at a place from the top, or the mean of those from `first` to `last`. An empty place holds 0."""
    return Reduction("top", row, per=_NOTHING, first=first, last=last or first)


def place(weights: int) -> Reduction:
    """Where the weight lies on average: 0 at the span's start, 1 at its end."""
    return Reduction("place", weights)


def spread(weights: int) -> Reduction:
    """The standard deviation about `place`."""
    return Reduction("spread", weights)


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
        listed = list(enumerate(columns.values()))
        # The mean of each baseline is one more sum, after the columns.
        overs = [
            (column, mean(one.baseline)._replace(reach=one.reach)) for column, one in listed if one.baseline is not None
        ]
        self._overs = np.array([column for column, _ in overs], np.intp)
        listed += enumerate((baseline for _, baseline in overs), len(listed))
        fields = np.array([(column, one.row, one.reach, one.per, one.first, one.last) for column, one in listed])
        self._sums, self._tops = (fields[[one.kind == kind for _, one in listed]] for kind in ("sum", "top"))
        self._others = [(column, one) for column, one in listed if one.kind not in ("sum", "top")]
        self._places = max(one.last for one in columns.values())

    def __call__(self, times_s: Array, rows: ArrayLike, edges_s: Array) -> Columns:
        """A value per span of `span_edges` for each column. `rows` have a value for each time, in order of time."""
        values, count = np.ascontiguousarray(rows, np.float32), len(self._names)
        if len(values) < self._rows or values.shape[1] != len(times_s) or len(times_s) < self._least:
            raise ValueError(f"Rows of shape {values.shape} do not fit the columns and {len(times_s)} times.")
        ranges, out = times_s.searchsorted(edges_s), np.full((count + len(self._overs), edges_s.shape[1]), np.nan)
        ranges[..., 0] = np.minimum(ranges[..., 0], len(times_s) - self._least)
        ranges[..., 1] = np.maximum(ranges[..., 1], ranges[..., 0] + self._least)
        with np.errstate(divide="ignore", invalid="ignore"):  # for when the loops run uncompiled
            _divide_sums(values, ranges, edges_s, self._sums, out)
            _average_tops(values, ranges, self._tops, np.empty(self._places, np.float32), out)
        for column, one in self._others if len(times_s) else ():
            for span, (first, end) in enumerate(ranges[one.reach].tolist()):
                if end > first:
                    part = values[one.row, first:end]
                    out[column, span] = (
                        _median(part.tolist())
                        if one.kind == "median"
                        else _in_time(one.kind, part, times_s[first:end], *edges_s[one.reach, span].tolist())
                    )
        if len(self._overs):
            out[self._overs] -= out[count:]
        return Columns(self._names, out[:count])


def _median(values: list[float]) -> float:
    known = [value for value in values if not math.isnan(value)]
    return statistics.median(known) if known else math.nan


def _in_time(kind: str, weights: Values, times_s: Array, start_s: float, end_s: float) -> float:
    """The `place` or the `spread` of the weights in one span."""
    weight = float(weights.sum(dtype=np.float64))
    if not (weight > 0 and end_s > start_s):
        return math.nan
    places = (times_s - start_s) / (end_s - start_s)
    centre = float(places @ weights) / weight
    return centre if kind == "place" else math.sqrt((places - centre) ** 2 @ weights / weight)


@compiled
def _divide_sums(values: Values, ranges: Indices, edges_s: Array, columns: Indices, out: Array) -> None:
    """Fill the `columns` that are a sum, a rate, a mean or a weighted mean."""
    for k in range(len(columns)):
        column, row, reach, per = columns[k, 0], columns[k, 1], columns[k, 2], columns[k, 3]
        for span in range(out.shape[1]):
            first, end = ranges[reach, span, 0], ranges[reach, span, 1]
            part, weights = values[row, first:end], values[per if per >= 0 else row, first:end]
            plain = weighted = weight = np.float32(0)
            for i in range(len(part)):
                plain += part[i]
                weighted += part[i] * weights[i]
                weight += weights[i]
            if per >= 0:
                out[column, span] = np.float64(weighted) / weight
            elif per == _SECONDS:
                out[column, span] = plain / (edges_s[reach, span, 1] - edges_s[reach, span, 0])
            else:
                out[column, span] = np.float64(plain) / (len(part) if per == _POINTS else 1)


@compiled
def _average_tops(values: Values, ranges: Indices, columns: Indices, top: Values, out: Array) -> None:
    """Fill the `columns` that are a mean of some of the highest values. `top` takes those, in falling order."""
    for k in range(len(columns)):
        column, row, reach, per = columns[k, 0], columns[k, 1], columns[k, 2], columns[k, 3]
        first, last = columns[k, 4], columns[k, 5]
        for span in range(out.shape[1]):
            filled = 0
            for point in range(ranges[reach, span, 0], ranges[reach, span, 1]):
                value = values[row, point]
                if value > (top[last - 1] if filled == last else -np.inf):
                    filled += filled < last
                    at = filled - 1
                    while at and value > top[at - 1]:
                        top[at] = top[at - 1]
                        at -= 1
                    top[at] = value
            summed = 0.0
            for at in range(first - 1, filled):
                summed += top[at]
            out[column, span] = np.float64(summed) / (filled if per == _POINTS else last - first + 1)
