"""Breaths and their phases, wherever they come from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Kind = Literal["inspiration", "expiration", "unknown"]

#: In usual cycles: a longer one holds a pause or a missed breath.
LONGEST_CYCLE = 1.6


@dataclass(frozen=True)
class Phase:
    start_s: float
    end_s: float
    kind: Kind = "unknown"


@dataclass(frozen=True)
class Breath:
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Breathing:
    """Breaths and phases in order of time.

    `period_s` is the usual length of a cycle, NaN if breathing does not repeat. `periodicity` is how well the
    envelope matches itself one period later, from 0 to 1. `rate_per_min` comes from `judge_breaths`, and is NaN
    when it would rest on too little. `firm` is False where a wheeze could have decided the kinds of the phases.
    `given_s` holds the starts of the breaths where those are known better than the sound tells them: from a flow
    channel, or from marks. The rhythm then follows from them alone.
    """

    breaths: tuple[Breath, ...] = ()
    phases: tuple[Phase, ...] = ()
    period_s: float = math.nan
    periodicity: float = 0.0
    rate_per_min: float = math.nan
    firm: bool = True
    given_s: tuple[float, ...] | None = None

    def kinds_at(self, times_s: ArrayLike) -> NDArray[np.str_]:
        """The kind of phase at each time; ``""`` in a pause."""
        edges = [edge for phase in self.phases for edge in (phase.start_s, phase.end_s)]
        kinds = np.array(["", *(kind for phase in self.phases for kind in (phase.kind, ""))])
        return kinds[np.searchsorted(edges, np.asarray(times_s, dtype=np.float64), side="right")]


def breaths_of(phases: Sequence[Phase], starts: Sequence[int]) -> tuple[tuple[Breath, ...], float]:
    """The cycles that begin with the phases at `starts`, and their usual length."""
    period_s = median([phases[b].start_s - phases[a].start_s for a, b in pairwise(starts)] or [math.nan])
    breaths = []
    for first, following in pairwise([*starts, len(phases)]):
        start_s = phases[first].start_s
        joined = following < len(phases) and phases[following].start_s - start_s <= LONGEST_CYCLE * period_s
        breaths.append(Breath(start_s, phases[following].start_s if joined else phases[following - 1].end_s))
    return tuple(breaths), period_s
