"""A learned mask that knows where the beats are.

A small network gives the lungs' share of each cell. It sees the cues of `wiener`, how much louder the cell's band is
during S1 and S2 than between them, and where the band lies in the steady spectrum. So a band that only the heart fills
goes to the heart whole, as with a high-pass filter, and a band that both fill is shared out moment by moment.
``recipes/separation_mask.py`` trains it, on mixtures with known parts.
"""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from stetho.measure.core.signal import Signal
from stetho.measure.heart.beats import find_beats
from stetho.measure.separation.wiener import Array, Weights, find_cues, lung_share

WEIGHTS = Path(__file__).with_name("weights.npz")
#: Sound above this is left with the lungs.
TOP_HZ = 800


def heart_sounds(signal: Signal, times_s: NDArray[np.float64]) -> Array:
    """For each of evenly spaced times: 1 inside S1 or S2, 0 outside, and in between near their ends."""
    beats = signal.shared(find_beats)
    edges_s = np.column_stack([beats.s1_start_s, beats.s1_end_s, beats.s2_start_s, beats.s2_end_s]).ravel()
    return ndimage.uniform_filter1d((np.searchsorted(edges_s, times_s) % 2).astype(np.float32), 3)


def learned_masks(
    power: NDArray[np.float32], frequencies_hz: NDArray[np.float64], hop_s: float, in_sounds: Array
) -> tuple[Array, ...]:
    """The share of each cell that is not lung sound. `in_sounds` is from `heart_sounds`."""
    values = cell_inputs(power, frequencies_hz, hop_s, in_sounds)
    *hidden, (weight, bias) = _layers()
    for inner_weight, inner_bias in hidden:
        values = np.maximum(values @ inner_weight + inner_bias, 0)
    mask = np.zeros(power.shape, np.float32)
    mask[:, frequencies_hz <= TOP_HZ] = special.expit(-(values @ weight + bias)[..., 0])
    return (mask,)


def cell_inputs(
    power: NDArray[np.float32], frequencies_hz: NDArray[np.float64], hop_s: float, in_sounds: Array
) -> NDArray[np.float32]:
    """What the network sees, by frame, bin up to `TOP_HZ`, and input. No input depends on the gain."""
    cues, hz = find_cues(power, frequencies_hz, hop_s), frequencies_hz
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


@cache
def _layers() -> list[tuple[NDArray[np.float32], NDArray[np.float32]]]:
    with np.load(WEIGHTS) as stored:
        return [(stored[f"weight_{k}"], stored[f"bias_{k}"]) for k in range(len(stored.files) // 2)]
