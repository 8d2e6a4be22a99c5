"""The probability of crackles and of wheeze through time, and its summary over spans."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, logit

from stetho.measure.core.signal import Signal
from stetho.measure.core.spans import Within, clipped, surroundings
from stetho.measure.detector.heard import members_for
from stetho.measure.detector.inputs import FRAME_S, Floats, network_inputs
from stetho.measure.detector.network import log_odds, shipped_members

#: The sounds that are summarised. The last is either of the others.
SOUNDS = ("crackle", "wheeze", "adventitious")
#: Probabilities are kept this far from 0 and 1, where the network's values mean nothing.
_LEAST = 1e-4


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
        frames = Within(self.times_s, np.reshape(np.asarray(spans_s, np.float64), (-1, 2)), at_least_one=True)
        chances = self._sounds()
        return dict(zip(SOUNDS, frames.means(chances**2) / frames.means(chances), strict=True))

    def _sounds(self) -> Floats:
        return np.stack([self.crackle, self.wheeze, self.crackle + self.wheeze - self.crackle * self.wheeze])


def trace(signal: Signal, *, member: int | str = "auto") -> Trace:
    """Run the detector. `member` is as in `members_for`; several members give the mean of their log-odds.

    >>> found = trace(Signal(np.random.default_rng(0).normal(size=8000), 4000))
    >>> len(found.times_s), bool(found.wheeze.max() < 0.5)
    (32, True)
    """
    return signal.shared(_trace, members=members_for(signal, member))


def _trace(signal: Signal, *, members: tuple[int, ...]) -> Trace:
    inputs = network_inputs(signal.at())
    mean = np.mean([log_odds(inputs, shipped_members()[member]) for member in members], axis=0)
    return Trace((np.arange(len(mean)) + 0.5) * FRAME_S, *(_LEAST + (1 - 2 * _LEAST) * expit(mean.T)))


def summarise_trace(signal: Signal, spans_s: ArrayLike, *, member: int | str = "auto") -> dict[str, NDArray]:
    """The columns of the feature set ``detector``, each with a value for each span."""
    found = trace(signal, member=member)
    spans = clipped(spans_s, signal.duration_s)
    around = surroundings(spans, signal.duration_s)
    frames, frames_around = (Within(found.times_s, one, at_least_one=True) for one in (spans, around))
    sounds, others = found._sounds(), logit([found.breath, found.poor])
    by_pattern = {
        "{}_logit": _log_odds(list(found.within(spans).values())),
        "{}_around_logit": _log_odds(list(found.within(around).values())),
        "{}_mean_logit": frames.means(_log_odds(sounds)),
        "{}_in_breath_logit": _log_odds(frames.weighted_means(sounds, found.breath)),
        "{}_share": frames.means(sounds),
    }
    values = {
        pattern.format(sound): row
        for pattern, rows in by_pattern.items()
        for sound, row in zip(SOUNDS, rows, strict=True)
    }
    values["breath_logit"], values["poor_logit"] = frames.means(others)
    values["breath_around_logit"], values["poor_around_logit"] = frames_around.means(others)
    return values


def _log_odds(chances: ArrayLike) -> NDArray[np.float64]:
    return logit(np.clip(chances, _LEAST, 1 - _LEAST))
