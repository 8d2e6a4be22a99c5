"""Heartbeats from the sound alone."""

from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from stetho.measure.core.cut import Cut, joints_s
from stetho.measure.core.signal import Signal
from stetho.measure.heart.bands import HOP_S
from stetho.measure.heart.frames import HeartFrames, heart_frames
from stetho.measure.heart.marked import with_marks
from stetho.measure.heart.segment import segment
from stetho.measure.marks import verdicts
from stetho.networks.bundle import HEART
from stetho.networks.heart import DIASTOLE, NO_HEART, S1, S2, SYSTOLE

#: An unbroken run of beats is believed when their confidences, each less its doubt, add up to `_LEAST_EVIDENCE`. Knocks
#: and rumble can pass for unclear beats but keep no time, so a cycle that is unlike the one before has more doubt.
#: Set on noise, on lung sounds without a heart, and on the marked beats.
_DOUBT, _UNSTEADY_DOUBT, _STEADY_WITHIN = 0.5, 0.72, 0.2
_LEAST_EVIDENCE = 0.6

Times = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Beats:
    """The heartbeats of a recording, in order. Each attribute but `duration_s` has a value for each beat.

    Attributes
    ----------
    s1_start_s, s1_end_s, s2_start_s, s2_end_s : ndarray
        The first and second heart sounds, in seconds. Systole lies between them.
    end_s : ndarray
        The end of diastole, which is the start of the next S1. NaN where the heart is lost or the recording ends.
    confidence : ndarray
        From 0 to 1: the network's mean probability for the states that the beat was given.
    murmur_probability : ndarray
        The network's probability of a murmur in this systole. It is not calibrated: a ready model's is.
    duration_s : float
        The length of the recording.
    """

    s1_start_s: Times
    s1_end_s: Times
    s2_start_s: Times
    s2_end_s: Times
    end_s: Times
    confidence: NDArray[np.float64]
    murmur_probability: NDArray[np.float64]
    duration_s: float

    def __len__(self) -> int:
        return len(self.s1_start_s)

    def __getitem__(self, which: slice | NDArray[np.bool_] | NDArray[np.intp]) -> "Beats":
        return Beats(**{name: values[which] for name, values in self.columns().items()}, duration_s=self.duration_s)

    def columns(self) -> dict[str, NDArray[np.float64]]:
        """The attributes that have a value for each beat, by name."""
        return {field.name: getattr(self, field.name) for field in fields(Beats) if field.name != "duration_s"}

    def clear_of(self, times_s: Times) -> "Beats":
        """Without the beats that one of these ascending times falls in. One in diastole only takes the end away."""
        start, s2_end, end = (times_s.searchsorted(at_s) for at_s in (self.s1_start_s, self.s2_end_s, self.end_s))
        return replace(self, end_s=np.where(end == s2_end, self.end_s, np.nan))[start == s2_end]

    def outward(self, cut: Cut, duration_s: float) -> "Beats":
        """Beats of what a cut has left, in the time of the recording, which lasts `duration_s`."""
        gaps_s = cut.outward(self.s1_start_s) - self.s1_start_s
        moved = {name: values + gaps_s * name.endswith("_s") for name, values in self.columns().items()}
        return Beats(**moved, duration_s=duration_s)

    @property
    def beats_per_min(self) -> float:
        """The heart rate, from the mean of the cycles within 40% of their median. NaN without a whole cycle."""
        cycles_s = (self.end_s - self.s1_start_s)[np.isfinite(self.end_s)]
        if not len(cycles_s):
            return np.nan
        usual_s = np.quantile(cycles_s, 0.5, method="lower")
        return float(60 / cycles_s[np.abs(cycles_s / usual_s - 1) <= 0.4].mean())

    @property
    def murmur_logit(self) -> float:
        """The mean log-odds of a murmur, in which the clearest beats count most. NaN without beats."""
        odds = self.murmur_probability / (1 - self.murmur_probability + 1e-12)
        return float(np.average(np.log(odds), weights=self.confidence**4)) if len(self) else np.nan

    @property
    def heard_fraction(self) -> float:
        """The share of the recording that the beats fill."""
        return float((np.fmax(self.end_s, self.s2_end_s) - self.s1_start_s).sum() / self.duration_s)


def find_beats(signal: Signal, *, weights: str = HEART, member: int | str = "auto") -> Beats:
    """Find S1, systole, S2 and diastole. Where no heart is heard there are no beats.

    In a signal that something was cut out of, no beat and no interval lies across a joint.

    Parameters
    ----------
    signal : Signal
        One channel, at any sample rate. Only 25 to 800 Hz is used.
    weights : str
        The name of the heart bundle, or its folder.
    member : "auto" or int
        Which member of its ensemble decides; see `stetho.measure.core.ensemble.members_for`.

    Returns
    -------
    Beats

    Examples
    --------
    >>> from stetho.simulate.recording import Heart, simulate_recording
    >>> sound = simulate_recording(10, heart=Heart(rate_bpm=90, level_db=18))
    >>> round(find_beats(Signal(sound.samples, sound.rate_hz)).beats_per_min)
    90
    >>> len(find_beats(Signal(simulate_recording(10).samples, 8000)))
    0

    References
    ----------
    Springer, Tarassenko and Clifford (2016). Logistic regression-HSMM-based heart sound segmentation.
    IEEE Transactions on Biomedical Engineering 63(4).
    """
    frames = signal.shared(heart_frames, weights=weights, member=member)
    beats = signal.shared(_found, weights=weights, member=member)
    if verdict := signal.shared(verdicts).get("beat"):
        rows = with_marks(np.column_stack(list(beats.columns().values())), verdict, frames.murmur)
        corrected = Beats(**dict(zip(beats.columns(), rows.T, strict=True)), duration_s=signal.duration_s)
        return corrected.clear_of(signal.shared(joints_s))
    return beats


def _found(signal: Signal, *, weights: str, member: int | str) -> Beats:
    frames = signal.shared(heart_frames, weights=weights, member=member)
    return beats_of(frames, signal.duration_s).clear_of(signal.shared(joints_s))


def beats_of(frames: HeartFrames, duration_s: float) -> Beats:
    """The beats that the network's outputs show."""
    from scipy.special import expit

    path = segment(frames.states)
    firsts, ends, states = path.T
    following = np.append(states, [NO_HEART] * 4)
    at = np.flatnonzero((states == S1) & (following[1:-3] == SYSTOLE) & (following[2:-2] == S2))
    at = at[(firsts[at] > 0) & (ends[at + 2] < len(frames.states))]
    whole = (following[at + 3] == DIASTOLE) & (following[at + 4] == S1)

    given = np.repeat(states, ends - firsts)
    agreement = np.add.reduceat(frames.states[np.arange(len(given)), given], firsts, dtype=np.float64) / (ends - firsts)
    last = np.where(whole, at + 3, at + 2)
    totals = np.append(0, np.cumsum(agreement))
    confidence = (totals[last + 1] - totals[at]) / (last + 1 - at)
    murmur = np.add.reduceat(frames.murmur, firsts, dtype=np.float64) / (ends - firsts)

    starts_s = np.append(_starts_s(frames.states, firsts, states), np.nan)
    end_s = starts_s[np.where(whole, at + 4, -1)]
    s1_start_s, s1_end_s, s2_start_s, s2_end_s = (starts_s[at + k] for k in range(4))
    beats = Beats(s1_start_s, s1_end_s, s2_start_s, s2_end_s, end_s, confidence, expit(murmur[at + 1]), duration_s)
    run = np.cumsum(np.diff(at, prepend=-9) != 4)
    unsteady = np.abs(np.diff(np.log(end_s - beats.s1_start_s), prepend=np.nan)) > _STEADY_WITHIN
    evidence = confidence - np.where(unsteady, _UNSTEADY_DOUBT, _DOUBT)
    return beats[np.bincount(run, evidence)[run] >= _LEAST_EVIDENCE]


def _starts_s(probabilities: NDArray[np.float32], firsts: NDArray[np.int64], states: NDArray[np.int64]) -> Times:
    """When each state starts, between the frames: where it becomes likelier than the state before it."""
    sides: NDArray[np.int64] = np.clip(firsts[:, None] + np.array([-1, 0]), 0, None)
    new, old = (probabilities[sides, which[:, None]] + 1e-4 for which in (states, np.roll(states, 1)))
    odds = np.log(new / old, dtype=np.float64)
    crossing = -odds[:, 0] / np.maximum(odds[:, 1] - odds[:, 0], 0.1)
    return (firsts - 1 + np.clip(crossing, 0.01, 0.99)) * HOP_S
