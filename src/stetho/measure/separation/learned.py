"""A learned mask that knows where the beats are.

A small network gives the lungs' share of each cell. It sees the cues of `wiener`, how much louder the cell's band is
during S1 and S2 than between them, and where the band lies in the steady spectrum. ``recipes/separation_weights.py``
trains it, on mixtures with known parts. Alone it is the better mask on breath sound like that of its training and the
worse on other kinds, so it is averaged with the mask of `wiener`.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from stetho.measure.core.signal import Signal
from stetho.measure.heart.beats import find_beats
from stetho.measure.separation.wiener import Array, Cues, Weights, find_cues, lung_share
from stetho.networks import separation
from stetho.networks.bundle import SEPARATION, load_bundle
from stetho.networks.layers import Network

#: The mask learned from the beats that these weights find.
BEATS_WEIGHTS = "heart-1"
#: Sound above this is left with the lungs.
TOP_HZ = 800
#: From 150 to 260 Hz, normal breath sound falls by about 10 dB. Between these two it comes to count as level.
_LEVEL_DB = (-5.0, -3.0)
#: A level band that is far under the rumble is only the noise floor. Set on the mixtures of benchmarks/protocols.py.
_STRONG_DB = (-11.0, -7.0)
_BANDS_HZ = ((220, 300), (120, 180), (15, 90))
_CORNER_HZ = 82.0


def heart_sounds(signal: Signal, times_s: NDArray[np.float64]) -> Array:
    """For each of evenly spaced times: 1 inside S1 or S2, 0 outside, and in between near their ends."""
    beats = signal.shared(find_beats, weights=BEATS_WEIGHTS)
    edges_s = np.column_stack([beats.s1_start_s, beats.s1_end_s, beats.s2_start_s, beats.s2_end_s]).ravel()
    return ndimage.uniform_filter1d((np.searchsorted(edges_s, times_s) % 2).astype(np.float32), 3)


def learned_masks(
    power: NDArray[np.float32], frequencies_hz: NDArray[np.float64], hop_s: float, in_sounds: Array
) -> tuple[Array, ...]:
    """The share of each cell that is not lung sound. `in_sounds` is from `heart_sounds`."""
    cues = find_cues(power, frequencies_hz, hop_s)
    network = Network(separation.LAYERS, *load_bundle(SEPARATION).members("mask"))
    log_odds = separation.forward(network, cell_inputs(power, frequencies_hz, cues, in_sounds))
    mask = np.zeros(power.shape, np.float32)
    mask[:, frequencies_hz <= TOP_HZ] = special.expit(-log_odds)
    share = (1 - mask + lung_share(cues, Weights())) / 2
    return (1 - share * _high_pass(cues.steady.mean(0), frequencies_hz),)


def _high_pass(spectrum: Array, hz: Array) -> Array:
    """A high-pass for breath sound that is strong and level up to 300 Hz, and else nothing.

    Breath sound with much power under 90 Hz falls steeply from there. Where it does not fall, it has been through a
    band-pass, and steady sound below the band is taken for the heart's rumble.
    """
    upper, lower, rumble = (10 * np.log10(spectrum[(hz > low) & (hz < high)].mean()) for low, high in _BANDS_HZ)
    is_band = np.interp(upper - lower, _LEVEL_DB, (0, 1)) * np.interp(upper - rumble, _STRONG_DB, (0, 1))
    return 1 - is_band / (1 + (hz / _CORNER_HZ) ** 10)


def cell_inputs(
    power: NDArray[np.float32], frequencies_hz: NDArray[np.float64], cues: Cues, in_sounds: Array
) -> NDArray[np.float32]:
    """What the network sees, by frame, bin up to `TOP_HZ`, and input. No input depends on the gain."""
    hz = frequencies_hz
    spectrum, mean = cues.steady.mean(0), power.mean(0)
    middle, low = spectrum[(hz > 120) & (hz < 300)].mean(), (hz > 30) & (hz < 120)
    during = (in_sounds @ power + mean) / (in_sounds.sum() + 1)
    between = ((1 - in_sounds) @ power + mean) / ((1 - in_sounds).sum() + 1)
    ratios = [
        power / cues.power,
        cues.power / cues.steady,
        cues.steady / spectrum,
        cues.beat + 0.03,
        lung_share(cues, Weights()) + 0.003,
        (cues.power[:, low].sum(1) / cues.steady[:, low].sum(1))[:, None],
        during / between,
        during[low].sum() / between[low].sum(),
        mean / spectrum,
        mean / mean.max(),
        spectrum / middle,
        spectrum[hz < 60].mean() / middle,
        spectrum[low].mean() / middle,
        np.maximum.accumulate(spectrum[::-1])[::-1] / spectrum,
        spectrum / np.minimum.accumulate(spectrum),
        cues.breath_share.mean(0) + 0.01,
    ]
    plain = [cues.octaves, cues.breath_share, cues.breath_strength, cues.slope, cues.beat_in_band, cues.click]
    inputs = [*(np.log(ratio).clip(-12, 12) / 2 for ratio in ratios), *plain, in_sounds[:, None], 3 * in_sounds.mean()]
    return np.stack([np.broadcast_to(one, power.shape)[:, hz <= TOP_HZ] for one in inputs], axis=-1, dtype=np.float32)
