"""The probability of crackles and of wheeze through time, and its summary over spans."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, logit

from stetho.measure.core.ensemble import lung_members
from stetho.measure.core.signal import Signal
from stetho.measure.core.summary import Columns, Summary, mean, span_edges
from stetho.measure.detector.inputs import FRAME_S, Floats, network_inputs
from stetho.networks import lung
from stetho.networks.bundle import LUNG

#: The sounds that are summarised. The last is either of the others.
SOUNDS = ("crackle", "wheeze", "adventitious")
#: Probabilities are kept this far from 0 and 1, where the network's values mean nothing.
_LEAST = 1e-4
#: The rows that are summarised: the probability of each of `SOUNDS`, then their log-odds, then these three.
_BREATH, _BREATH_LOGIT, _POOR_LOGIT = 6, 7, 8
_CHANCES = Summary(
    {
        f"{sound}_{name}": reduction
        for row, sound in enumerate(SOUNDS)
        for name, reduction in {
            "logit": mean(row, weights=row),
            "around_logit": mean(row, weights=row).around(),
            "in_breath_logit": mean(row, weights=_BREATH),
        }.items()
    },
    at_least_one=True,
)
_MEANS = Summary(
    {
        **{f"{sound}_share": mean(row) for row, sound in enumerate(SOUNDS)},
        **{f"{sound}_mean_logit": mean(len(SOUNDS) + row) for row, sound in enumerate(SOUNDS)},
        "breath_logit": mean(_BREATH_LOGIT),
        "breath_around_logit": mean(_BREATH_LOGIT).around(),
        "poor_logit": mean(_POOR_LOGIT),
        "poor_around_logit": mean(_POOR_LOGIT).around(),
    },
    at_least_one=True,
)


@dataclass(frozen=True, eq=False)
class Trace:
    """Probabilities every 64 ms.

    Attributes
    ----------
    times_s : ndarray
        The middle of each frame.
    crackle, wheeze : ndarray
        That crackles, or a continuous sound (a wheeze, rhonchus or stridor), can be heard there.
    breath : ndarray
        That a listener would mark a breath sound there.
    poor : ndarray
        That the recording is too poor to judge.
    """

    times_s: NDArray[np.float64]
    crackle: Floats
    wheeze: Floats
    breath: Floats
    poor: Floats

    def within(self, spans_s: ArrayLike) -> dict[str, NDArray[np.float64]]:
        """For each of `SOUNDS`, the probability that each span (start, end) holds it: sum(p^2) / sum(p).

        That is how the network was trained on marked breaths. It does not grow with the length of the span.
        """
        chances = _CHANCES(self.times_s, self._rows(), span_edges(spans_s, np.inf))
        return {sound: chances[f"{sound}_logit"] for sound in SOUNDS}

    def _rows(self) -> NDArray[np.floating]:
        sounds = [self.crackle, self.wheeze, self.crackle + self.wheeze - self.crackle * self.wheeze]
        return np.vstack([sounds, _log_odds(sounds), self.breath, logit([self.breath, self.poor])])


def trace(signal: Signal, *, weights: str = LUNG, member: int | str = "auto") -> Trace:
    """Run the detector. `member` is as in `members_for`; several members give the mean of their log-odds.

    >>> found = trace(Signal(np.random.default_rng(0).normal(size=8000), 4000))
    >>> len(found.times_s), bool(found.wheeze.max() < 0.5)
    (32, True)
    """
    return signal.shared(_trace, weights=weights, member=member)


def _trace(signal: Signal, *, weights: str, member: int | str) -> Trace:
    members, inputs = lung_members(signal, weights, "detector", member), network_inputs(signal.at())
    joint = np.mean([lung.log_odds(one, *inputs) for one in members], axis=0)
    return Trace((np.arange(len(joint)) + 0.5) * FRAME_S, *(_LEAST + (1 - 2 * _LEAST) * expit(joint.T)))


def summarise_trace(signal: Signal, spans_s: ArrayLike, *, weights: str = LUNG, member: int | str = "auto") -> Columns:
    """The columns of the feature set ``detector``, each with a value for each span."""
    found = trace(signal, weights=weights, member=member)
    given = found.times_s, found._rows(), span_edges(spans_s, signal.duration_s)
    chances = _CHANCES(*given)
    names = tuple(chances)
    return Columns(names, _log_odds(chances.table(names).T)) | _MEANS(*given)


def _log_odds(chances: ArrayLike) -> NDArray[np.float64]:
    return logit(np.clip(chances, _LEAST, 1 - _LEAST))
