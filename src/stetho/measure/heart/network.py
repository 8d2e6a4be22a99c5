"""A small convolutional network that says, every 20 ms, which part of a heartbeat is heard.

It is run with numpy. ``recipes/heart_network.py`` trains it, once for each of five folds of the patients.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stetho.measure.core.signal import Signal
from stetho.measure.detector.heard import Heard
from stetho.measure.heart.bands import EMPTY_SHARE, HOP_S, band_power

#: The first outputs of the network. The last two are the log-odds of a murmur, and of clear sound.
STATES = ("S1", "systole", "S2", "diastole", "no heart")
S1, SYSTOLE, S2, DIASTOLE, NO_HEART = range(len(STATES))
MURMUR, CLEAR = len(STATES), len(STATES) + 1
#: The step between the three taps of each residual layer, in frames. Together they see 1.3 s each way.
DILATIONS = (1, 2, 4, 8, 16, 32, 2)
#: Each band is measured against its median over this many frames, so that the device's response drops out.
CONTEXT_FRAMES = 256
#: The quiet moments of most recordings lie less than 8 dB under the median. A device that mutes them, as does source f
#: of PhysioNet 2016, makes every noise as sharp as a heart sound, so a floor is added that rises with the excess.
_DEEPEST_QUIET = 0.8
FOLDS = 5
WEIGHTS, HEARD = (Path(__file__).with_name(name) for name in ("weights.npz", "heard.npz"))

Floats = NDArray[np.float32]


@dataclass(frozen=True)
class HeartFrames:
    """For each multiple of 20 ms: the probability of each of the `STATES`, and two log-odds.

    `murmur` is of a systolic murmur. `clear` is of sound that the experts of the training data would have marked.
    """

    states: Floats
    murmur: Floats
    clear: Floats


def heart_frames(signal: Signal) -> HeartFrames:
    """The mean of the five networks; or, for a recording that they learned from, the one that never heard it."""
    from scipy.special import softmax

    levels = relative_levels(signal.shared(band_power))
    outputs = np.mean([run_network(levels, weights) for weights in networks_for(signal)], axis=0)
    return HeartFrames(softmax(outputs[:, :MURMUR], axis=1), outputs[:, MURMUR], outputs[:, CLEAR])


def heart_fold(signal: Signal) -> int | None:
    """The fold of a public heart recording that the networks learned from; None for any other sound."""
    return Heard.load(HEARD).fold_of(signal)


def networks_for(signal: Signal) -> list[dict[str, Floats]]:
    """The weights of the networks that never heard a recording."""
    fold = signal.shared(heart_fold)
    return _networks() if fold is None else [_networks()[fold]]


def log_power(power: Floats) -> Floats:
    """Levels in tens of decibels, by frame and band (the last two axes), with empty bands made constant."""
    floor = EMPTY_SHARE * power.sum(axis=-1, keepdims=True).mean(axis=-2, keepdims=True)
    return np.log10(power + floor + np.float32(1e-30))


def relative_levels(power: Floats) -> Floats:
    """The network's input: each band's level less its running median, with any unnatural quiet filled in."""
    levels, size = log_power(power), min(CONTEXT_FRAMES, len(power))
    firsts = np.unique(np.append(np.arange(0, len(levels) - size, round(1 / HOP_S)), len(levels) - size))
    medians = np.array([np.median(levels[first : first + size], axis=0) for first in firsts])
    usual = [np.interp(np.arange(len(levels)), firsts + size / 2, band) for band in medians.T]
    levels = levels - np.array(usual, np.float32).T
    floor = np.clip(-np.quantile(levels, 0.15, axis=0).mean() - _DEEPEST_QUIET, 0, 1, dtype=np.float32)
    return np.log10((10**levels + floor) / (1 + floor)) if floor else levels


def run_network(levels: Floats, weights: Mapping[str, Floats]) -> Floats:
    """The outputs of one network, by frame."""
    hidden = np.maximum(_convolve(levels, weights["first"], 1) + weights["first_bias"], 0)
    for kernel, bias, dilation in zip(weights["layers"], weights["layer_biases"], DILATIONS, strict=True):
        hidden += np.maximum(_convolve(hidden, kernel, dilation) + bias, 0)
    return hidden @ weights["last"] + weights["last_bias"]


def _convolve(values: Floats, kernel: Floats, dilation: int) -> Floats:
    """`kernel` is by tap, input and output. Beyond the ends there are zeros."""
    reach = len(kernel) // 2 * dilation
    padded = np.zeros((len(values) + 2 * reach, values.shape[1]), np.float32)
    padded[reach:-reach] = values
    total = padded[: len(values)] @ kernel[0]
    for tap in range(1, len(kernel)):
        total += padded[tap * dilation : tap * dilation + len(values)] @ kernel[tap]
    return total


@cache
def _networks() -> list[dict[str, Floats]]:
    with np.load(WEIGHTS) as stored:
        arrays = {name: stored[name].astype(np.float32) for name in stored.files}
    return [{name: array[fold] for name, array in arrays.items()} for fold in range(FOLDS)]
