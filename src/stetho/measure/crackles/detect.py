"""Crackles: short sounds that a learned classifier accepts, with their widths and their kind after Holford (1981).

Times are onsets in seconds, widths are in ms. A crackle that overlaps another is counted, but its widths are NaN.
Its kind is ``unknown`` then, and also when the recording's band is too narrow for a fine crackle to stay fine.
"""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stetho.measure.breathing.detect import Breathing
from stetho.measure.breathing.judge import judge_breaths
from stetho.measure.core.bandwidth import signal_quality
from stetho.measure.core.ensemble import MIN_PROBABILITY, candidate_probabilities, check_probability, lung_members
from stetho.measure.core.signal import Signal
from stetho.measure.crackles import holford
from stetho.measure.crackles.candidates import THRESHOLD_DB, short_sounds
from stetho.measure.crackles.inputs import crackle_inputs
from stetho.measure.crackles.marked import Judged, with_marks
from stetho.measure.crackles.peaks import find_peaks
from stetho.measure.crackles.table import CrackleTable, crackle_table
from stetho.networks.bundle import LUNG

#: The usable bandwidth that fine or coarse needs. The first deflection of Holford's shortest crackle, 0.7 ms, is half
#: a cycle of 700 Hz, and its steep flank needs an octave more. With less, nearly every crackle comes out coarse.
KIND_BANDWIDTH_HZ = 1400


@dataclass(frozen=True)
class Crackle:
    """One crackle, or a click if its probability is low. A value that cannot be measured is NaN."""

    time_s: float  #: onset
    idw_ms: float  #: initial deflection width
    two_cycle_ms: float  #: two-cycle duration
    kind: str  #: fine, coarse or unknown
    largest_deflection_ms: float  #: width of the tallest deflection of the first two cycles
    first_to_largest: float  #: height of the first deflection over that of the tallest
    polarity: int  #: sign of the first deflection; 0 if not measured
    peak_hz: float  #: where its spectrum is highest
    upper_hz: float  #: where its spectrum has fallen 20 dB from there
    height_db: float  #: over the background, in the band where it stands out most
    overlapping: bool
    phase: str  #: inspiration, expiration or unknown
    place: float  #: within its phase of the breath: 0 at the start, 1 at the end
    probability: float = 1.0  #: that it is a crackle, and no click of the stethoscope or other short noise

    @property
    def timing(self) -> str:
        """``early`` in the first half of its phase, ``late`` in the second, ``unknown`` outside any."""
        return "unknown" if np.isnan(self.place) else "early" if self.place < 0.5 else "late"


def place_in_breath(breathing: Breathing, times_s: NDArray[np.float64]) -> tuple[NDArray[np.str_], NDArray[np.float64]]:
    """The kind of phase at each time, and how far through that phase it lies; ``unknown`` and NaN in a pause."""
    starts_s, kinds, places = [phase.start_s for phase in breathing.phases], [], []
    for time_s in np.asarray(times_s).tolist():
        begun = bisect_right(starts_s, time_s)
        if begun and time_s < (phase := breathing.phases[begun - 1]).end_s:
            kinds.append(phase.kind)
            places.append((time_s - phase.start_s) / (phase.end_s - phase.start_s))
        else:
            kinds.append("unknown")
            places.append(np.nan)
    return np.array(kinds, str), np.array(places)


def crackle_probabilities(
    signal: Signal, *, threshold_db: float = THRESHOLD_DB, weights: str = LUNG, member: int | str = "auto"
) -> NDArray[np.float64]:
    """For each of the recording's `short_sounds`, the probability that it is a crackle."""
    chosen = signal.shared(short_sounds, threshold_db=threshold_db)
    members = lung_members(signal, weights, "crackles", member)
    if not len(chosen):
        return np.empty(0)
    times_s = signal.shared(find_peaks).time_s[chosen]
    return candidate_probabilities(members, crackle_inputs(signal, chosen), times_s)


def judged_sounds(signal: Signal, least: float, *, threshold_db: float, weights: str, member: int | str) -> Judged:
    """The short sounds, as the classifier and then any marks judge them, measured from the `least` probability on."""
    probabilities = signal.shared(crackle_probabilities, threshold_db=threshold_db, weights=weights, member=member)
    table = signal.shared(_table, least=least, threshold_db=threshold_db, weights=weights, member=member)
    peaks_s = signal.shared(find_peaks).time_s[signal.shared(short_sounds, threshold_db=threshold_db)]
    return with_marks(signal, table, peaks_s, probabilities)


def _table(signal: Signal, *, least: float, threshold_db: float, weights: str, member: int | str) -> CrackleTable:
    probabilities = signal.shared(crackle_probabilities, threshold_db=threshold_db, weights=weights, member=member)
    return crackle_table(signal, threshold_db=threshold_db, wanted=probabilities >= least)


def tells_kinds(signal: Signal) -> bool:
    """Whether the recording's band is wide enough to tell fine crackles from coarse ones."""
    return signal.shared(signal_quality).bandwidth_hz >= KIND_BANDWIDTH_HZ


def find_crackles(
    signal: Signal,
    *,
    threshold_db: float = THRESHOLD_DB,
    rule: str = "default",
    breathing: Breathing | None = None,
    min_probability: float = MIN_PROBABILITY,
    weights: str = LUNG,
    member: int | str = "auto",
) -> tuple[Crackle, ...]:
    """The crackles of a recording, in order of time.

    Parameters
    ----------
    signal : Signal
    threshold_db : float
        How far a short sound must stand over the running median of its band, in dB.
    rule : {"default", "holford", "10ms"}
        How fine is told from coarse; see `stetho.measure.crackles.holford`.
    breathing : Breathing, optional
        The breaths, if they are known better than the sound alone tells them, as from a flow channel.
    min_probability : float
        From which probability a short sound is a crackle. 0 gives the clicks too.
    weights : str
        The name of the lung bundle, or its folder.
    member : "auto" or int
        Which member of its ensemble decides; see `stetho.measure.core.ensemble.members_for`.

    Returns
    -------
    tuple of Crackle

    References
    ----------
    S. K. Holford, *Discontinuous adventitious lung sounds: measurement, classification, and modeling*, MIT, 1981.

    Examples
    --------
    >>> time_s = np.arange(16000) / 8000
    >>> since_s = np.maximum(time_s - 1, 0)
    >>> sound = np.sin(2 * np.pi * 400 * since_s) * np.exp(-since_s / 0.003)
    >>> (crackle,) = find_crackles(Signal(sound + np.random.default_rng(0).normal(0, 0.002, 16000), 8000))
    >>> round(crackle.time_s, 3), round(crackle.two_cycle_ms), crackle.kind
    (1.0, 5, 'fine')
    """
    check_probability(min_probability)
    least = min(min_probability, MIN_PROBABILITY)
    judged = judged_sounds(signal, least, threshold_db=threshold_db, weights=weights, member=member)
    judged = judged.likely(min_probability)
    table = judged.table
    phases, places = place_in_breath(breathing or signal.shared(judge_breaths), table.time_s)
    two_cycle_ms = table.two_cycle_ms if tells_kinds(signal) else np.full(len(places), np.nan)
    return tuple(
        Crackle(
            time_s=float(table.time_s[i]),
            idw_ms=float(table.idw_ms[i]),
            two_cycle_ms=float(table.two_cycle_ms[i]),
            kind=str(judged.kind[i]) or holford.classify(table.idw_ms[i], two_cycle_ms[i], rule=rule),
            largest_deflection_ms=float(table.largest_deflection_ms[i]),
            first_to_largest=float(table.first_to_largest[i]),
            polarity=int(table.polarity[i]),
            peak_hz=float(table.peak_hz[i]),
            upper_hz=float(table.upper_hz[i]),
            height_db=float(table.height_db[i]),
            overlapping=bool(table.overlapping[i]),
            phase=str(phases[i]),
            place=float(places[i]),
            probability=float(judged.probability[i]),
        )
        for i in range(len(places))
    )
