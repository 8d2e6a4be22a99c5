"""A small learned network that gives each candidate sound its probability of being real.

A candidate is described by cues, such as its height over the breath sound. The first layer turns them into an
embedding. The second sees that embedding beside those of the neighbours in time, since crackles and wheezes come in
groups and return with each breath, and handling noise does not. ``recipes/judges.py`` trains the weights.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stetho.errors import SettingsError

#: From this probability on, a candidate is counted and measured.
MIN_PROBABILITY = 0.5
#: How far the two groups of neighbours reach to each side: within one phase, and to the next breaths.
#: The half millisecond lies between the steps of the times, so that rounding never decides.
REACHES_S = (0.2505, 5.0005)
#: Added to the number of neighbours before their embeddings are averaged, so that a few count for less than many.
ABSENT_NEIGHBOURS = (2.0, 10.0)
#: A standardised cue is cut here, so that sound unlike any in training cannot drive the network far.
MOST_SD = 4.0


def neighbours(times_s: NDArray[np.float64]) -> NDArray[np.intp]:
    """By reach, side and candidate: the first neighbour, and one past the last. `times_s` is in order."""
    return times_s.searchsorted(times_s + np.multiply.outer(REACHES_S, (-1, 1))[:, :, None])


@dataclass(frozen=True, eq=False)
class Judge:
    """The weights. The first axis of each array is the member, which was trained without the patients of that fold."""

    centre: NDArray[np.float32]
    scale: NDArray[np.float32]
    embed: NDArray[np.float32]
    embed_bias: NDArray[np.float32]
    mix: NDArray[np.float32]
    mix_bias: NDArray[np.float32]
    out: NDArray[np.float32]
    out_bias: NDArray[np.float32]

    @staticmethod
    @cache
    def load(path: Path) -> Judge:
        with np.load(path) as arrays:
            return Judge(**{name: array.astype(np.float32) for name, array in arrays.items()})

    def probabilities(
        self, cues: NDArray[np.float32], times_s: NDArray[np.float64], members: Sequence[int]
    ) -> NDArray[np.float64]:
        """For each row of `cues`, the probability from the mean log-odds of `members`."""
        windows, log_odds = neighbours(times_s), np.zeros(len(cues))
        for k in members:
            standard = np.minimum(np.maximum((cues - self.centre[k]) / self.scale[k], -MOST_SD), MOST_SD)
            own = np.maximum(standard @ self.embed[k] + self.embed_bias[k], 0)
            running = np.zeros((len(own) + 1, own.shape[1]))
            np.cumsum(own, axis=0, dtype=np.float64, out=running[1:])
            around = [
                (running[stop] - running[first]) / (stop - first + absent)[:, None]
                for (first, stop), absent in zip(windows, ABSENT_NEIGHBOURS, strict=True)
            ]
            mixed = np.concatenate((own, *around), axis=1, dtype=np.float32) @ self.mix[k] + self.mix_bias[k]
            log_odds += np.maximum(mixed, 0) @ self.out[k] + self.out_bias[k]
        return 0.5 + 0.5 * np.tanh(log_odds / (2 * len(members)))


def check_probability(value: object) -> None:
    """Refuse a `min_probability` that is no number from 0 to 1."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1:
        raise SettingsError(f"min_probability must be a number from 0 to 1, but is {value!r}.")
