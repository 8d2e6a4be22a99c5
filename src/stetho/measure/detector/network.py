"""The network's forward pass in numpy. ``recipes/detector/network.py`` is its twin in PyTorch, which trains it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from stetho.measure.detector.heard import FOLDS
from stetho.measure.detector.inputs import Floats, Inputs

OUTPUTS = ("crackle", "wheeze", "breath", "poor")
WEIGHTS = Path(__file__).with_name("weights.npz")


class Layer(NamedTuple):
    """A convolution. Pairs are (time, frequency)."""

    channels: tuple[int, int]
    kernel: tuple[int, int] = (1, 1)
    stride: tuple[int, int] = (1, 1)
    padding: tuple[int, int] = (0, 0)
    dilation: int = 1


CONTEXT = {f"context{step}": Layer((48, 48), (3, 1), padding=(step, 0), dilation=step) for step in (1, 2, 4, 8)}
LAYERS = {
    "tonal1": Layer((3, 16), (4, 5), (2, 2), (1, 2)),
    "tonal2": Layer((16, 24), (3, 3), (1, 2), (1, 1)),
    "tonal3": Layer((24, 32), (3, 3), (1, 2), (1, 1)),
    "tonal4": Layer((32, 32), (1, 6)),
    "transient1": Layer((16, 32), (6, 1), (2, 1), (2, 0)),
    "transient2": Layer((32, 32), (5, 1), padding=(2, 0)),
    "merge": Layer((96, 48)),
    **CONTEXT,
    "output": Layer((48, len(OUTPUTS))),
}
#: Frames are computed this many at a time, with more than the network's reach (18 frames) on either side.
_BLOCK, _MARGIN = 500, 20


@cache
def shipped_members() -> tuple[dict[str, Floats], ...]:
    """The weights of each member: for each layer a matrix (time x frequency x inputs, outputs) and a bias."""
    with np.load(WEIGHTS) as stored:
        arrays = {name: stored[name].astype(np.float32) for name in stored}
    return tuple({name: values[member] for name, values in arrays.items()} for member in range(FOLDS))


def log_odds(inputs: Inputs, weights: Mapping[str, Floats]) -> Floats:
    """A row for each frame and a column for each of `OUTPUTS`."""
    blocks = []
    for first in range(0, len(inputs.tonal) // 2, _BLOCK):
        low, high = max(first - _MARGIN, 0), first + _BLOCK + _MARGIN
        block = Inputs(inputs.tonal[2 * low : 2 * high], inputs.transient[16 * low : 16 * high])
        blocks.append(_forward(block, weights)[first - low :][:_BLOCK])
    return np.concatenate(blocks)


def _forward(inputs: Inputs, weights: Mapping[str, Floats]) -> Floats:
    def layer(name: str, values: Floats) -> Floats:
        result = _convolve(values, LAYERS[name], weights[name])
        result += weights[f"{name}_bias"]
        return result if name == "output" else np.maximum(result, 0, out=result)

    tonal = inputs.tonal
    for name in ("tonal1", "tonal2", "tonal3", "tonal4"):
        tonal = layer(name, tonal)
    clicks = layer("transient1", inputs.transient)
    clicks = layer("transient2", np.maximum(clicks[0::2], clicks[1::2])).reshape(len(tonal), 4, 1, -1)
    state = layer("merge", np.concatenate([tonal, clicks.max(axis=1), clicks.mean(axis=1)], axis=-1))
    for name in CONTEXT:
        state = state + layer(name, state)
    return layer("output", state)[:, 0]


def _convolve(values: Floats, layer: Layer, matrix: Floats) -> Floats:
    """Convolve (time, frequency, channels), as one product of a matrix of patches."""
    (times, rows, channels), (pad_time, pad_rows) = values.shape, layer.padding
    padded = np.zeros((times + 2 * pad_time, rows + 2 * pad_rows, channels), np.float32)
    padded[pad_time : pad_time + times, pad_rows : pad_rows + rows] = values
    times = (padded.shape[0] - layer.dilation * (layer.kernel[0] - 1) - 1) // layer.stride[0] + 1
    rows = (padded.shape[1] - layer.kernel[1]) // layer.stride[1] + 1
    per_time, per_row, per_channel = padded.strides
    patches = as_strided(
        padded,
        (times, rows, layer.kernel[0], layer.kernel[1] * channels),
        (per_time * layer.stride[0], per_row * layer.stride[1], per_time * layer.dilation, per_channel),
    )
    return (np.ascontiguousarray(patches).reshape(times * rows, -1) @ matrix).reshape(times, rows, -1)
