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
    """The parts of the events that lie inside a recording, without slivers of 10 ms or less."""
    parts = (replace(event, start_s=max(event.start_s, 0.0), end_s=min(event.end_s, duration_s)) for event in events)
    return tuple(sorted((part for part in parts if part.end_s - part.start_s > 0.011), key=lambda part: part.start_s))


def with_pitch(wheeze: TrueWheeze) -> TrueWheeze:
    """The wheeze with its ridge cut to its span, and the median of what is left as its frequency."""
    inside = (wheeze.times_s >= wheeze.start_s) & (wheeze.times_s <= wheeze.end_s)
    pitches_hz = wheeze.pitches_hz[inside]
    return replace(
        wheeze, times_s=wheeze.times_s[inside], pitches_hz=pitches_hz, frequency_hz=float(np.median(pitches_hz))
    )
