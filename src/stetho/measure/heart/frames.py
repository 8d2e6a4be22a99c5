"""Which part of a heartbeat is heard every 20 ms: the inputs and outputs of `stetho.networks.heart`."""

from dataclasses import dataclass

import numpy as np

from stetho.measure.core.ensemble import members_for
from stetho.measure.core.signal import Signal
from stetho.measure.heart.bands import EMPTY_SHARE, HOP_S, band_power
from stetho.networks import heart
from stetho.networks.bundle import HEART, Floats, load_bundle

#: Each band is measured against its median over this many frames, so that the device's response drops out.
CONTEXT_FRAMES = 256
#: The quiet moments of most recordings lie less than 8 dB under the median. A device that mutes them, as does source f
#: of PhysioNet 2016, makes every noise as sharp as a heart sound, so a floor is added that rises with the excess.
_DEEPEST_QUIET = 0.8


@dataclass(frozen=True)
class HeartFrames:
    """For each multiple of 20 ms: the probability of each of the `STATES`, and two log-odds.

    `murmur` is of a systolic murmur. `clear` is of sound that the experts of the training data would have marked.
    """

    states: Floats
    murmur: Floats
    clear: Floats


def heart_frames(signal: Signal, *, weights: str = HEART, member: int | str = "auto") -> HeartFrames:
    """The mean of the ensemble; or, for a recording that it learned from, the member that never heard its patient."""
    from scipy.special import softmax

    members = members_for(signal, load_bundle(weights, "heart"), "states", member)
    levels = relative_levels(signal.shared(band_power))
    outputs = np.mean([heart.outputs(one, levels) for one in members], axis=0)
    return HeartFrames(softmax(outputs[:, : heart.MURMUR], axis=1), outputs[:, heart.MURMUR], outputs[:, heart.CLEAR])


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
    return filled_in(levels - np.array(usual, np.float32).T)


def filled_in(levels: Floats) -> Floats:
    """Levels over their median, by frame and band, with a floor under them if their quiet is unnaturally deep."""
    floor = np.clip(-np.quantile(levels, 0.15, axis=0).mean() - _DEEPEST_QUIET, 0, 1, dtype=np.float32)
    return np.log10((10**levels + floor) / (1 + floor)) if floor else levels
