"""A night boiled down to a few numbers every 64 ms, block by block, so that hours of sound need not be in memory."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from stetho.measure.core.running import running_mean
from stetho.measure.core.signal import ANALYSIS_RATE_HZ, Signal
from stetho.measure.core.spectrogram import spectrogram

FRAME_S = 0.064
#: Edges of the bands. The first holds the heart and a snore's fundamental; breathing is looked for in the others.
EDGES_HZ = (60, 140, 250, 400, 600, 900, 1300, 1900)
#: Pitches of a snore. Gavriely et al. (ILSA 2015) give 80-250 Hz; deeper ones are common in real recordings.
PITCH_RANGE_HZ = (40.0, 260.0)

_POOL = 4  # frames of the shared spectrogram in one frame here
_BLOCK_FRAMES, _MARGIN_FRAMES = 1000, 25
_COMB_BINS = slice(3, 65)  # 47-1,000 Hz

Values = NDArray[np.float32]


@dataclass(frozen=True)
class Frames:
    """Frame ``i`` covers ``i * FRAME_S`` to ``(i + 1) * FRAME_S``.

    `bands` is the power between `EDGES_HZ`, and `ambient` the same for a microphone in the room. `voicing`, from 0
    to 1, says how far the sound is a series of harmonics of `pitch_hz`. `wheezing` marks frames with a wheeze.
    """

    bands: Values
    voicing: Values
    pitch_hz: Values
    wheezing: NDArray[np.bool_]
    ambient: Values | None = None


def frames_of(signal: Signal, *, ambient: Signal | None = None, wheezes: bool = True) -> Frames:
    """The frames of up to a few minutes of sound."""
    power = _pooled(signal)
    wheezing = np.zeros(len(power), dtype=bool)
    if wheezes:
        from stetho.measure.wheezes.tonal import tonal_map
        from stetho.measure.wheezes.tracks import find_tracks

        for track in signal.shared(find_tracks):
            start_s, end_s = (track.frames[[0, -1]] * signal.shared(tonal_map).hop_s).tolist()
            # What sounds like a rhonchus at night is mostly a snore.
            wheezing[round(start_s / FRAME_S) : round(end_s / FRAME_S)] |= track.kind != "rhonchus"
    return Frames(_bands(power), *_voicing(power), wheezing, None if ambient is None else _bands(_pooled(ambient)))


def frames_of_long(signal: Signal) -> Frames:
    """The frames of a recording of any length that is in memory."""
    if signal.duration_s <= _BLOCK_FRAMES * FRAME_S:
        return frames_of(signal)

    def read(start_s: float, end_s: float) -> tuple[Signal, None]:
        block = signal.samples[round(start_s * signal.rate_hz) : round(end_s * signal.rate_hz)]
        return Signal(block, signal.rate_hz), None

    return frames_in_blocks(read, signal.duration_s)


def frames_in_blocks(
    read: Callable[[float, float], tuple[Signal, Signal | None]],
    duration_s: float,
    *,
    wheezes: bool = True,
    watch: Callable[[range], Iterable[int]] = iter,
) -> Frames:
    """The frames of a long recording. ``read(start_s, end_s)`` gives the patient's sound, and the room's or None.

    `watch` is wrapped around the loop over blocks, to show progress.
    """
    count = max(int(duration_s / FRAME_S), 1)
    blocks = -(-count // _BLOCK_FRAMES)
    parts: dict[str, list[NDArray]] = {}
    for block in watch(range(blocks)):
        first, stop = block * count // blocks, (block + 1) * count // blocks
        start = max(first - _MARGIN_FRAMES, 0)
        signal, ambient = read(start * FRAME_S, min((stop + _MARGIN_FRAMES) * FRAME_S, duration_s))
        for name, values in vars(frames_of(signal, ambient=ambient, wheezes=wheezes)).items():
            if values is not None:
                kept = np.minimum(np.arange(first - start, stop - start), len(values) - 1)
                parts.setdefault(name, []).append(values[kept])
    return Frames(**{name: np.concatenate(values) for name, values in parts.items()})


def _pooled(signal: Signal) -> Values:
    power = signal.shared(spectrogram).power
    if len(power) < _POOL:
        return power.mean(axis=0, keepdims=True)
    return power[: len(power) // _POOL * _POOL].reshape(-1, _POOL, power.shape[1]).mean(axis=1)


def _bands(power: Values) -> Values:
    edges = np.ceil(np.array(EDGES_HZ) / (ANALYSIS_RATE_HZ / 2) * (power.shape[1] - 1)).astype(int)
    return np.add.reduceat(power, edges, axis=1)[:, :-1]


def _voicing(power: Values) -> tuple[Values, Values]:
    """Match combs to the ripple of the amplitude spectrum, above whatever is steady, such as hum."""
    power = power[:, _COMB_BINS]
    steady = np.sort(power[::2], axis=0)[len(power) // 12] * (len(power) * FRAME_S > 4)
    power = np.maximum(power - steady, np.float32(0.05) * power)
    amplitude = np.sqrt(running_mean(power, 3, axis=0))
    pitches_hz, combs, low = _combs()
    match = amplitude @ combs / (amplitude.sum(axis=1, keepdims=True) + np.float32(1e-20))
    # The comb of half a pitch fits as well as its own, so take the highest pitch that comes close to the best.
    good = (match >= 0.85 * match.max(axis=1, keepdims=True)) & (match >= np.roll(match, -1, axis=1))
    best = good.argmax(axis=1)
    pitch_hz = pitches_hz[best]
    deep = power[:, low].sum(axis=1) > 0.1 * power.sum(axis=1)
    voicing = np.where(deep & _has_harmonics(amplitude, pitch_hz, steady), match[np.arange(len(match)), best], 0)
    return voicing.clip(0, 1).astype(np.float32), pitch_hz


def _has_harmonics(amplitude: Values, pitch_hz: Values, steady: Values) -> NDArray[np.bool_]:
    """Two of the first six stand out, one of them low. A hump of noise has only one; wheezes have no low one."""
    hz = pitch_hz[:, None] * np.arange(0.5, 7, 0.5)
    bins = np.clip(np.round(hz * FRAME_S).astype(int) - _COMB_BINS.start, 0, amplitude.shape[1] - 1)
    heights = np.take_along_axis(amplitude, bins, axis=1)
    peaks, dips = heights[:, 1::2], np.maximum(heights[:, :-1:2], heights[:, 2::2])
    clear = (peaks > 1.6 * dips) & (peaks > 0.04 * amplitude.max(axis=1, keepdims=True))
    clear &= peaks**2 > 6 * steady[bins[:, 1::2]]
    return (clear.sum(axis=1) >= 2) & (clear & (hz[:, 1::2] <= PITCH_RANGE_HZ[1])).any(axis=1)


@cache
def _combs() -> tuple[Values, Values, NDArray[np.bool_]]:
    """Falling pitches, their combs, and the bins under 330 Hz. A comb gives zero for any smooth spectrum."""
    hz = np.arange(_COMB_BINS.start, _COMB_BINS.stop) / FRAME_S
    pitches_hz = 1 / np.arange(1 / 700, 1 / PITCH_RANGE_HZ[0], 0.0001)
    combs = np.cos(2 * np.pi * hz[:, None] / pitches_hz)
    for column, pitch_hz in zip(combs.T, pitches_hz, strict=True):
        smoothing = np.exp(-0.5 * ((hz[:, None] - hz) / (0.45 * min(pitch_hz, 100))) ** 2)
        column -= column @ (smoothing / smoothing.sum(axis=1, keepdims=True))
    combs /= np.maximum(np.percentile(combs, 97, axis=0), 0.3)
    # The Hann window blurs harmonics that are close together.
    combs *= np.minimum(np.exp((42 / pitches_hz) ** 2 * 0.8), 2)
    return pitches_hz.astype(np.float32), combs.astype(np.float32), hz < 330
