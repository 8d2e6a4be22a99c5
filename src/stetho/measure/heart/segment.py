"""The likeliest run of S1, systole, S2 and diastole, by a hidden semi-Markov model (Springer et al., 2016).

The emissions are the network's probabilities. Where Springer et al. take the durations from an autocorrelation, which
suits adults at a steady rate, we decode twice: with durations wide enough for any age, then with those of the nearby
beats. A fifth state, of any length, takes the stretches in which no heart is heard.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from stetho.measure.heart.bands import HOP_S
from stetho.networks.heart import NO_HEART

#: The median duration of each state, and the SD of its logarithm: from the marks of CirCor and PhysioNet 2016, widened.
_USUAL_S = np.array([0.12, 0.15, 0.10, 0.28])
_ANY_HEART_SPREAD = np.array([0.25, 0.45, 0.25, 0.6])
_SAME_HEART_SPREAD = np.array([0.18, 0.16, 0.18, 0.2])
#: The longest duration of each state, in frames. A diastole of 1.8 s is a rate of about 27 a minute.
_LONGEST = np.array([12, 22, 11, 90])
#: The share of durations, such as those around a premature beat, that are unlike their neighbours'.
_IRREGULAR_SHARE = 0.03
#: Durations are estimated afresh every 10 s, from the 30 s around.
_BLOCK_FRAMES = 500
#: Neighbouring frames are far from independent, so each counts for less than one observation.
_FRAME_WEIGHT = 0.3
#: A frame is left out rather than given a state that the network finds less likely than this.
_LEAST_PROBABILITY = 0.2
#: What it costs, in log-probability, to lose or to regain the heart.
_SWITCH_COST = 3.0


def segment(states: NDArray[np.float32]) -> NDArray[np.int64]:
    """Rows of first frame, frame after the last, and state, from the probabilities of the states by frame."""
    emissions = np.array(states, np.float64)
    emissions[:, NO_HEART] = _LEAST_PROBABILITY + (1 - _LEAST_PROBABILITY) * emissions[:, NO_HEART]
    totals = np.zeros((NO_HEART + 1, len(states) + 1))
    totals[:, 1:] = np.cumsum(_FRAME_WEIGHT * np.log(emissions + 1e-4), axis=0).T
    any_heart = _durations(_USUAL_S / HOP_S, _ANY_HEART_SPREAD)
    priors = np.tile(any_heart, (len(states) // _BLOCK_FRAMES + 1, 1, 1))
    rough = _viterbi(totals, np.log(priors), _LONGEST)
    for block, prior in enumerate(priors):
        near = rough[slice(*np.searchsorted(rough[:, 0], np.array([block - 1, block + 2]) * _BLOCK_FRAMES))]
        lengths = [np.diff(near[near[:, 2] == state, :2]) for state in range(NO_HEART)]
        if min(map(len, lengths)) >= 3:
            own = _durations(np.array([np.median(one) for one in lengths]), _SAME_HEART_SPREAD)
            prior[:] = (1 - _IRREGULAR_SHARE) * own + _IRREGULAR_SHARE * any_heart
    return _viterbi(totals, np.log(priors), _LONGEST)


def _durations(medians: NDArray[np.float64], spreads: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each state, how likely it is to last 1, 2, 3... frames, by a log-normal law.

    The likeliest duration scores 1. True probabilities would charge for every beat, and so favour slow rhythms.
    """
    frames = np.arange(1, _LONGEST.max() + 1)
    return np.exp(-0.5 * (np.log(frames / medians[:, None]) / spreads[:, None]) ** 2) + 1e-12


@njit(cache=True)
def _viterbi(totals: NDArray[np.float64], priors: NDArray[np.float64], longest: NDArray[np.int64]) -> NDArray[np.int64]:
    """`totals` holds each state's cumulative log-emissions, and `priors` the logs of `_durations`."""
    count, no_heart = totals.shape[1] - 1, len(totals) - 1
    # For each frame and state: the best score of a path on which that state ends there, its length, and what preceded.
    best = np.zeros((count + 1, no_heart + 1))
    length = np.ones((count + 1, no_heart + 1), np.int16)
    before = np.full((count + 1, no_heart + 1), no_heart, np.int8)
    for end in range(1, count + 1):
        prior = priors[end // _BLOCK_FRAMES]
        best[end, no_heart] = best[end - 1, no_heart]
        for state in range(no_heart):
            if best[end - 1, state] - _SWITCH_COST > best[end, no_heart]:
                best[end, no_heart], before[end, no_heart] = best[end - 1, state] - _SWITCH_COST, state
            best[end, state], previous = -np.inf, (state + no_heart - 1) % no_heart
            for frames in range(1, min(longest[state], end) + 1):
                start = end - frames
                regained = best[start, no_heart] - _SWITCH_COST
                score = max(best[start, previous], regained) + totals[state, end] - totals[state, start]
                cut = start == 0 or end == count  # the recording's ends cut a state short
                score += prior[state, frames - 1 :].max() if cut else prior[state, frames - 1]
                if score > best[end, state]:
                    best[end, state], length[end, state] = score, frames
                    before[end, state] = previous if best[start, previous] >= regained else no_heart
        best[end, no_heart] += totals[no_heart, end] - totals[no_heart, end - 1]

    path, at, end, state = np.empty((count, 3), np.int64), count, count, best[count].argmax()
    while end > 0:
        start = end - length[end, state]
        if not (state == no_heart and at < count and path[at, 2] == no_heart):
            at -= 1
            path[at, 1], path[at, 2] = end, state
        path[at, 0] = start
        end, state = start, int(before[end, state])
    return path[at:]
