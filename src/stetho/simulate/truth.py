"""The true events of a simulated recording. Times are in seconds from its start."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from stetho.simulate.allpole import Floats


@dataclass(frozen=True)
class TrueSpan:
    """A breath, or one of its phases: `kind` is breath, inspiration or expiration."""

    start_s: float
    end_s: float
    kind: str


@dataclass(frozen=True)
class TrueCrackle:
    """A crackle from its onset. `kind` is what stetho's default rule makes of its true widths."""

    time_s: float
    idw_ms: float
    two_cycle_ms: float
    kind: str
    phase: str


@dataclass(frozen=True)
class TrueWheeze:
    """A continuous sound. `frequency_hz` is the median of its wandering pitch, which is given every 10 ms."""

    start_s: float
    end_s: float
    frequency_hz: float
    kind: str
    phase: str
    times_s: Floats = field(repr=False, compare=False)
    pitches_hz: Floats = field(repr=False, compare=False)


@dataclass(frozen=True)
class Truth:
    """Events in order of time. `beats_s` holds the middle of each first heart sound."""

    breaths: tuple[TrueSpan, ...]
    phases: tuple[TrueSpan, ...]
    crackles: tuple[TrueCrackle, ...]
    wheezes: tuple[TrueWheeze, ...]
    beats_s: tuple[float, ...]


Lasting = TypeVar("Lasting", TrueSpan, TrueWheeze)


def cut_to(events: list[Lasting], duration_s: float) -> tuple[Lasting, ...]:
    """The parts of the events that lie inside a recording."""
    kept = []
    for event in sorted(events, key=lambda event: event.start_s):
        cut = replace(event, start_s=max(event.start_s, 0.0), end_s=min(event.end_s, duration_s))
        if cut.end_s - cut.start_s < 0.011:
            continue
        if isinstance(cut, TrueWheeze):
            inside = (cut.times_s >= cut.start_s) & (cut.times_s <= cut.end_s)
            pitches_hz = cut.pitches_hz[inside]
            median_hz = float(np.median(pitches_hz))
            cut = replace(cut, times_s=cut.times_s[inside], pitches_hz=pitches_hz, frequency_hz=median_hz)
        kept.append(cut)
    return tuple(kept)
