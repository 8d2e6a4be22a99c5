"""What the scorecards of classes and of numbers share: metrics that follow from sums over patients."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from stetho.evaluate import intervals
from stetho.evaluate.intervals import Estimate, Resamples
from stetho.evaluate.metrics import Floats, mean_of_defined
from stetho.evaluate.paired import with_swap_test


class Card(ABC):
    """Metrics on demand. Two cards made with the same `resamples` can be compared draw by draw.

    `sums` has the shape (repeats, patients, ...). A metric is taken within each repeat, and averaged over them.
    `inflation` is the factor by which resampling understates the variance.
    """

    inflation = 1.0

    def __init__(self, sums: Floats, resamples: Resamples) -> None:
        self.resamples, self._sums = resamples, sums
        values = [self._from_totals(resamples.total(of_repeat)) for of_repeat in sums]
        self._draws = {key: mean_of_defined(np.array([one[key] for one in values]), 0) for key in values[0]}

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """The main metrics, in the order in which they are shown."""

    @property
    @abstractmethod
    def headline(self) -> str:
        """The name of the metric that ranks models."""

    @abstractmethod
    def estimate(self, name: str) -> Estimate:
        """A metric as ``value``, ``low`` and ``high``; where undefined, these are None and there is a ``reason``."""

    @abstractmethod
    def _from_totals(self, totals: Floats) -> dict[str, Floats]:
        """Every metric, for each of a stack of totals of `sums`."""

    @abstractmethod
    def _scale(self, name: str) -> tuple[float, float]:
        """The usual size of a metric, and the most that two values of it can differ."""

    @property
    def patients(self) -> int:
        return int(self._sums.reshape(len(self._sums), len(self.resamples), -1).any(axis=(0, 2)).sum())

    def draws(self, name: str) -> Floats:
        """A metric on the data, followed by its value on each resample."""
        return self._draws[name]

    def estimates(self, names: Sequence[str] | None = None) -> dict[str, Estimate]:
        """The main metrics, or those of them that are among `names`."""
        return {name: self.estimate(name) for name in (self.names if names is None else names) if name in self.names}

    def gap(self, other: Self, name: str) -> Estimate:
        """The difference of a metric from that of `other` by the bootstrap alone, as for two parts of a cohort."""
        patients, inflation = min(self.patients, other.patients), (self.inflation + other.inflation) / 2
        return intervals.difference(self.draws(name) - other.draws(name), patients, inflation=inflation)

    def minus(self, other: Self, name: str) -> Estimate:
        """The paired difference of a metric from that of another model on the same units, with its ``p``."""
        change = (other._sums - self._sums).reshape(len(self._sums), len(self.resamples), -1)
        change = change[:, (np.abs(change) > 1e-12).any(axis=(0, 2))]

        def swapped(swaps: Floats) -> Floats:
            gaps = []
            for mine, theirs, of_repeat in zip(self._sums, other._sums, change, strict=True):
                moved = (swaps @ of_repeat).reshape(len(swaps), *mine.shape[1:])
                first, second = mine.sum(axis=0) + moved, theirs.sum(axis=0) - moved
                gaps.append(self._from_totals(first)[name] - self._from_totals(second)[name])
            return mean_of_defined(np.array(gaps), 0)

        return with_swap_test(self.gap(other, name), change.shape[1], swapped, **self._limits(name))

    def _limits(self, name: str) -> dict[str, float]:
        size, widest = self._scale(name)
        return {"unseen": 3 * size / max(self.patients, 1), "widest": widest}  # the rule of three
