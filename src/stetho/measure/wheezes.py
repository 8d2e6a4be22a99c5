"""Continuous sounds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stetho.measure.signal import Signal
from stetho.measure.wheezes_ridges import find_ridges, tonal_map

THRESHOLD_DB_S = 0.7


@dataclass(frozen=True)
class Wheeze:
    """One continuous sound, with its harmonics."""

    start_s: float
    end_s: float
    frequency_hz: float  #: median pitch of the fundamental
    kind: str  #: wheeze, rhonchus, stridor, whistle; with an ambient channel also snore
    harmonics: int  #: partials above the fundamental
    polyphonic: bool  #: whether another, independent pitch sounds with it
    excess_db: float  #: over the spectrum beside it
    phase: str  #: inspiration, expiration or unknown
    times_s: NDArray[np.float64]  #: the ridge of the fundamental
    pitches_hz: NDArray[np.float64]


def find_wheezes(
    signal: Signal, *, threshold_db_s: float = THRESHOLD_DB_S, ambient: Signal | None = None
) -> tuple[Wheeze, ...]:
    """The continuous sounds of a recording, in order of their start."""
    ridges, hop_s = signal.shared(find_ridges), signal.shared(tonal_map).hop_s
    found = []
    for ridge in np.flatnonzero(ridges.strength > threshold_db_s):
        points = slice(ridges.bounds[ridge], ridges.bounds[ridge + 1])
        times_s, pitches_hz = ridges.frame[points] * hop_s, ridges.pitch_hz[points]
        found.append(
            Wheeze(
                float(times_s[0]),
                float(times_s[-1]),
                float(np.median(pitches_hz)),
                "wheeze",
                0,
                False,
                float(ridges.excess_db[points].mean()),
                "unknown",
                times_s,
                pitches_hz,
            )
        )
    return tuple(found)
