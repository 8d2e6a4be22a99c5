"""A small learned network that gives each candidate sound its probability of being real.

A candidate is described by cues, such as its height over the breath sound. The first layer turns them into an
embedding. The second sees that embedding beside those of the neighbours in time, since crackles and wheezes come in
groups and return with each breath, and handling noise does not. ``recipes/judges.py`` trains the weights.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stetho._kernels import finite_kernel, inner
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
_SIDES_S = np.multiply.outer(REACHES_S, (-1, 1))[:, :, None]
_NONE, _MOST = np.float32(0), np.float32(MOST_SD)


def neighbours(times_s: NDArray[np.float64]) -> NDArray[np.intp]:
    """By reach, side and candidate: the first neighbour, and one past the last. `times_s` is in order."""
    return times_s.searchsorted(times_s + _SIDES_S)


@inner
def _layer(inputs: NDArray[np.float32], weights: NDArray[np.float32], out: NDArray[np.float32]) -> None:
    """Rectified units. A row of `weights` is a unit's, and ends with its bias."""
    for unit in range(len(weights)):
        own = weights[unit]
        total = own[len(inputs)]
        for i in range(len(inputs)):
            total += own[i] * inputs[i]
        out[unit] = max(total, _NONE)


@finite_kernel
def _embed(
    cues: NDArray[np.float32],
    scaling: NDArray[np.float32],
    weights: NDArray[np.float32],
    standard: NDArray[np.float32],
    features: NDArray[np.float32],
    running: NDArray[np.float64],
) -> None:
    """Start each row of `features` with the candidate's embedding, and add those up in `running`."""
    for row in range(len(cues)):
        for i in range(len(standard)):
            standard[i] = min(max((cues[row, i] - scaling[0, i]) / scaling[1, i], -_MOST), _MOST)
        _layer(standard, weights, features[row])
        for unit in range(len(weights)):
            running[row + 1, unit] = running[row, unit] + features[row, unit]


@finite_kernel
def _mix(
    features: NDArray[np.float32],
    running: NDArray[np.float64],
    windows: NDArray[np.intp],
    weights: NDArray[np.float32],
    out: NDArray[np.float32],
) -> None:
    """Complete each row of `features` with the means of the neighbours, and apply the second layer."""
    for row in range(len(features)):
        for reach in range(len(windows)):
            first, stop = windows[reach, 0, row], windows[reach, 1, row]
            share = 1 / (stop - first + ABSENT_NEIGHBOURS[reach])
            before, after, around = running[first], running[stop], features[row, (reach + 1) * running.shape[1] :]
            for unit in range(len(before)):
                around[unit] = (after[unit] - before[unit]) * share
        _layer(features[row], weights, out[row])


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

    @cached_property
    def _members(self) -> list[tuple[NDArray[np.float32], ...]]:
        """For each member, the scaling and the two layers as the kernels take them."""
        layers = ((self.embed, self.embed_bias), (self.mix, self.mix_bias))
        return [
            (np.array([self.centre[k], self.scale[k]]), *(np.vstack((w[k], bias[k])).T.copy() for w, bias in layers))
            for k in range(len(self.centre))
        ]

    def probabilities(
        self, cues: NDArray[np.float32], times_s: NDArray[np.float64], members: Sequence[int]
    ) -> NDArray[np.float64]:
        """For each row of `cues`, the probability from the mean log-odds of `members`."""
        cues, (_, inputs, units) = np.ascontiguousarray(cues, np.float32), self.embed.shape
        if cues.shape != (len(times_s), inputs):
            raise ValueError(f"The judge reads {inputs} cues for each of {len(times_s)} times, but got {cues.shape}.")
        windows, log_odds = neighbours(times_s), np.zeros(len(cues))
        features, mixed = (np.empty((len(cues), size), np.float32) for size in self.mix.shape[1:])
        standard, running = np.empty(inputs, np.float32), np.zeros((len(cues) + 1, units))
        for k in members:
            scaling, embed, mix = self._members[k]
            _embed(cues, scaling, embed, standard, features, running)
            _mix(features, running, windows, mix, mixed)
            log_odds += mixed @ self.out[k] + self.out_bias[k]
        return 0.5 + 0.5 * np.tanh(log_odds / (2 * len(members)))


def check_probability(value: object) -> None:
    """Refuse a `min_probability` that is no number from 0 to 1."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1:
        raise SettingsError(f"min_probability must be a number from 0 to 1, but is {value!r}.")
