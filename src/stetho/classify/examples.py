"""Measured units, in the form that models learn from and predict for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy.sparse import csc_array

from stetho.classify.scorers import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Windows:
    """Short stretches of recordings. `row` is each one's recording, and never decreases.

    `mark` is the marked sound that a window holds: `BETWEEN` if it holds none, ``""`` if that is not known, and
    `UNMARKED` throughout a recording that has no marks. Marks are labels: only training may read them.
    """

    values: Array
    spans_s: Array
    row: Array
    mark: Array


UNMARKED = "(no marks)"
BETWEEN = "(between marks)"
#: Optional columns of the context: the row is a breath that stetho found; its unit's label is not true of the row.
FOUND, MUTE = "(found)", "(mute)"
#: Another: what the row counts for in training, beside 1 for an ordinary one.
WEIGHT = "(weight)"
#: Bounds the memory that averaging takes.
_COLUMNS_AT_ONCE = 32


@dataclass(frozen=True)
class Examples:
    """Rows of features, each belonging to one of the units 0..`count`-1.

    A row is an event or a whole recording; a patient has several. `context` has each row's covariates and site.
    Rows cut from the same sound have the same `recording` number.
    `is_copy` marks the rows that are for training alone: those passed through another device response, and the
    breaths found beside marked events, each of which belongs to the event whose label it takes.
    """

    names: tuple[str, ...]
    values: Array
    unit: Array
    count: int
    recording: Array
    is_copy: Array
    context: pd.DataFrame
    windows: Windows | None = None

    @property
    def is_found(self) -> Array:
        """Which rows are breaths that stetho found, and not events that a listener marked."""
        return self._flag(FOUND)

    @property
    def is_mute(self) -> Array:
        """Which rows teach nothing, such as the quiet sites of a patient who has a murmur elsewhere."""
        return self._flag(MUTE)

    def _flag(self, name: str) -> Array:
        return self.context[name].to_numpy(dtype=bool) if name in self.context else np.zeros(len(self.unit), bool)

    def found_breaths(self) -> Self:
        """The found breaths of the original sound, each as a unit. The context's ``unit`` still names its event."""
        keep = self.is_found & (self.context["variant"].to_numpy() == 0)
        count = int(keep.sum())
        return replace(
            self,
            values=self.values[keep],
            unit=np.arange(count),
            count=count,
            recording=self.recording[keep],
            is_copy=np.zeros(count, bool),
            context=self.context[keep],
            windows=None,
        )

    def take(self, units: Array, *, copies: bool = False) -> Self:
        """The given units, numbered anew in that order."""
        number = np.full(self.count, -1)
        number[units] = np.arange(len(units))
        keep = (number[self.unit] >= 0) & (copies | ~self.is_copy)
        if keep.all():  # spares a copy of every row and window
            return replace(self, unit=number[self.unit], count=len(units))
        windows = self.windows
        if windows is not None:
            inside = keep[windows.row]
            row = (np.cumsum(keep) - 1)[windows.row[inside]]
            windows = Windows(windows.values[inside], windows.spans_s[inside], row, windows.mark[inside])
        return replace(
            self,
            values=self.values[keep],
            unit=number[self.unit[keep]],
            count=len(units),
            recording=self.recording[keep],
            is_copy=self.is_copy[keep],
            context=self.context[keep],
            windows=windows,
        )

    def select(self, names: Sequence[str]) -> Self:
        """Only the named features."""
        if tuple(names) == self.names:
            return self
        columns = [self.names.index(name) for name in names]
        windows = self.windows and replace(self.windows, values=self.windows.values[:, columns])
        return replace(self, names=tuple(names), values=self.values[:, columns], windows=windows if names else None)

    def with_value(self, column: int, by_unit: Array, in_windows: float | None) -> Self:
        """The same examples with one feature replaced: by a value for each unit, and by one in all windows."""
        values, windows = self.values.copy(), self.windows
        values[:, column] = by_unit[self.unit]
        if windows and in_windows is not None:
            windows = replace(windows, values=windows.values.copy())
            windows.values[:, column] = in_windows
        return replace(self, values=values, windows=windows)

    def per_unit(self, values: Array) -> Array:
        """The mean of `values` (a row per row) over each unit's original rows, leaving NaN out."""
        rows, means = len(self.unit), np.empty((self.count, values.shape[1]))
        members = csc_array((np.ones(rows), self.unit, np.arange(rows + 1)), shape=(self.count, rows))
        for first in range(0, values.shape[1], _COLUMNS_AT_ONCE):
            part = values[:, first : first + _COLUMNS_AT_ONCE]
            known = ~np.isnan(part) & ~self.is_copy[:, None]
            total, count = members @ np.where(known, part, 0), members @ known
            means[:, first : first + _COLUMNS_AT_ONCE] = total / np.where(count > 0, count, np.nan)
        return means
