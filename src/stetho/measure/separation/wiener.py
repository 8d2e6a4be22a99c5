"""A Wiener-like mask that knows the heart by its repetition.

Each cell's power is compared with the same moment of the most similar beats nearby. What recurs there above the steady
sound is the heart's; a crackle or a wheeze does not recur, and stays. The steady sound itself is the lungs' at high
frequencies, and is shared out at low ones, where heart, breath and rumble overlap.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

Array = NDArray[np.floating]

_STEADY_S = 0.65  # longer than a heart sound, shorter than a breath
_CONTEXT_S = 1.0  # what must match for two moments to be the same place in a beat
_SEARCH_S = 6.0
_SHORTEST_BEAT_S = 0.29
_NEIGHBOURS = 7


class Cues(NamedTuple):
    """What the mask is made from. Each broadcasts to (frames, bins)."""

    octaves: Array  # above 100 Hz
    breath_share: Array  # of the cell's steady power, the part that rises and falls with the breath
    breath_strength: Array  # how much of the recording is breath, as a logarithm
    slope: Array  # of the steady spectrum: it falls away from the heart's hump and rises towards the breath's
    beat: Array  # recurring power over steady power
    beat_in_band: Array  # the same over the whole recording; a low value means chance matches
    click: Array  # how far the frame stands out at 190-625 Hz, as crackles do
    power: Array  # smoothed over the neighbouring cells
    steady: Array  # its running quantile, which short sounds do not move


class Weights(NamedTuple):
    """The mask's constants, chosen on mixtures with known parts: docs/separation.md has the check on other ones."""

    steady: float = 1.2
    octaves: float = 1.3
    slope: float = 0.8
    breath_strength: float = -0.9
    strong_breath_share: float = 2.3
    beat: float = -1.0
    beat_in_band: float = 1.3
    click: float = -0.7


def wiener_masks(power: NDArray[np.float32], frequencies_hz: NDArray[np.float64], hop_s: float) -> tuple[Array, ...]:
    """The share of each cell that is not lung sound."""
    return (1 - lung_share(find_cues(power, frequencies_hz, hop_s), Weights()),)


def lung_share(cues: Cues, weights: Weights) -> Array:
    """The lungs' share of the steady sound, times the steady sound's share of the cell."""
    odds = np.exp(
        weights.steady
        + weights.octaves * cues.octaves
        + weights.slope * cues.slope
        + (weights.breath_strength + weights.strong_breath_share * cues.breath_share) * cues.breath_strength
    )
    odds = odds + np.exp(5 * (cues.octaves - 0.7))  # from about 250 Hz up, steady sound is the lungs' in any case
    beat = cues.beat * np.exp(weights.beat + weights.beat_in_band * cues.beat_in_band + weights.click * cues.click)
    return odds / (1 + odds) / (1 + beat)


def find_cues(power: NDArray[np.float32], frequencies_hz: NDArray[np.float64], hop_s: float) -> Cues:
    hz = np.maximum(frequencies_hz, 8)
    smooth = _smooth(_smooth(power, 0), 1)
    steady = _running_quantile(smooth, round(_STEADY_S / hop_s), 0.4)
    spectrum = steady.mean(0)
    beat = _recurring(smooth, steady, hz, hop_s)
    breath, rest = _breath_and_rest(steady, hz)
    breathy = breath.mean(0) ** 2 / (breath.mean(0) + rest)
    high = (hz > 185) & (hz < 625)
    return Cues(
        octaves=np.log2(hz / 100),
        breath_share=breath / (breath + rest),
        breath_strength=np.clip(np.log(breathy[hz > 70].sum() / spectrum.sum() + 1e-3) + 2, -1, 2),
        slope=np.clip(np.gradient(np.log(spectrum)) * np.sqrt(np.arange(len(hz)) + 1) / 2, -2, 2),
        beat=beat / steady,
        beat_in_band=np.log(np.minimum(beat.mean(0) / spectrum, 100) + 0.03),
        click=np.log(smooth[:, high].sum(1) / steady[:, high].sum(1))[:, None],
        power=smooth,
        steady=steady,
    )


def _recurring(power: Array, steady: Array, hz: Array, hop_s: float) -> Array:
    """The median power at the best-matching other moments, above its own steady level."""
    context, reach = round(_CONTEXT_S / hop_s) | 1, round(_SEARCH_S / hop_s)
    low = (hz > 30) & (hz < 400)
    pulse = (np.log(power / steady)[:, low].clip(0, 3) @ hz[low] ** -0.5).astype(np.float32)
    pulse -= ndimage.uniform_filter1d(pulse, context)
    norm = np.sqrt(np.abs(ndimage.uniform_filter1d(pulse**2, context)) + 1e-9)

    lags = np.arange(-reach, reach + 1)
    products = sliding_window_view(np.pad(pulse, reach), len(lags)) * pulse[:, None]
    match = ndimage.uniform_filter1d(products, context, axis=0)
    match /= norm[:, None] * sliding_window_view(np.pad(norm, reach, constant_values=np.inf), len(lags))
    lesser = match < ndimage.maximum_filter1d(match, round(0.4 / hop_s) | 1, axis=1)
    match[lesser | (np.abs(lags) * hop_s < _SHORTEST_BEAT_S - hop_s / 2)] = 0

    best = np.argpartition(-match, _NEIGHBOURS, axis=1)[:, :_NEIGHBOURS]
    frames = np.arange(len(power))
    usable = np.take_along_axis(match, best, axis=1) > 0
    others = np.where(usable[:, :, None], power[(frames[:, None] + lags[best]).clip(0, len(power) - 1)], np.inf)
    count = usable.sum(1)
    typical = np.sort(others, axis=1)[frames, np.maximum(count - 1, 0) // 2]
    typical = _smooth(np.where((count >= 2)[:, None], typical, steady), 0)
    return np.maximum(typical - _running_quantile(typical, round(_STEADY_S / hop_s), 0.25), 0)


def _breath_and_rest(steady: Array, hz: Array) -> tuple[Array, Array]:
    """Fit each bin as a constant plus a multiple of the 150-700 Hz envelope, by Itakura-Saito updates."""
    envelope = np.sqrt(steady[:, (hz > 150) & (hz < 700)], dtype=np.float64).sum(1) ** 2
    envelope -= 0.8 * np.percentile(envelope, 5)
    envelope = np.maximum(envelope, 0) / np.maximum(envelope, 0).mean()
    rest = gain = steady.mean(0, dtype=np.float64) / 2
    for _ in range(12):
        inverse = 1 / (rest + envelope[:, None] * gain)
        rest = rest * (steady * inverse**2).sum(0) / inverse.sum(0)
        inverse = 1 / (rest + envelope[:, None] * gain)
        gain = gain * (envelope @ (steady * inverse**2)) / (envelope @ inverse)
    return envelope[:, None] * gain, rest


def _running_quantile(values: Array, width: int, quantile: float) -> Array:
    """A quantile over `width` frames, taken at every fourth frame and smoothed."""
    width, step = width | 1, 4
    windows = sliding_window_view(np.pad(values, ((width // 2, width // 2), (0, 0)), "reflect"), width, axis=0)
    coarse = np.sort(windows[::step], axis=2)[:, :, int(quantile * width)]
    box = np.full(2 * step + 1, 1 / (2 * step + 1))
    return ndimage.convolve1d(np.repeat(coarse, step, axis=0)[: len(values)], box, axis=0)


def _smooth(values: Array, axis: int) -> Array:
    return ndimage.convolve1d(values, [0.25, 0.5, 0.25], axis=axis)
