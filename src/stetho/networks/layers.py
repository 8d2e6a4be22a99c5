"""The one kind of layer that every network is made of, and its arithmetic in numpy.

An architecture is a table of `Layer` and a function ``forward(network, *inputs)``. That function calls
``network(name, values)`` for each layer, and otherwise only what numpy and PyTorch share, through ``network.xp``. So
the same function runs a `Network` here, and trains a `stetho.networks.training.trainable.Trainable`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.lib.stride_tricks import as_strided

from stetho.networks.bundle import Floats, Weights

#: An array of numpy, or a tensor of PyTorch with one more axis in front for the batch.
Tensor = Any


class Layer(NamedTuple):
    """A convolution over (time, frequency, channels), followed by a ReLU unless it is `linear`.

    Pairs are (time, frequency), and `dilation` is in time. With the default kernel it is a dense layer, which takes
    any array whose last axis is the channels. `dropout` is of the inputs' channels, in training.
    """

    channels: tuple[int, int]
    kernel: tuple[int, int] = (1, 1)
    stride: tuple[int, int] = (1, 1)
    padding: tuple[int, int] = (0, 0)
    dilation: int = 1
    linear: bool = False
    dropout: float = 0.0


def context_layer(channels: int, dilation: int) -> Layer:
    """Three taps in time, which keep the length. Stacked as residual layers, they widen what a frame sees."""
    return Layer((channels, channels), (3, 1), padding=(dilation, 0), dilation=dilation)


class Layers(Protocol):
    """What an architecture's ``forward`` is given."""

    @property
    def xp(self) -> ModuleType: ...

    def __call__(self, name: str, values: Tensor, /) -> Tensor: ...


@dataclass(frozen=True)
class Network:
    """One member's layers. A layer's weights are a matrix (time x frequency x inputs, outputs) and a bias."""

    layers: Mapping[str, Layer]
    weights: Weights
    xp = np

    def __call__(self, name: str, values: Floats) -> Floats:
        layer, matrix = self.layers[name], self.weights[name]
        patches = values if layer.kernel == (1, 1) else _patches(values, layer)
        result = (patches.reshape(-1, len(matrix)) @ matrix).reshape(*patches.shape[:-1], matrix.shape[1])
        result += self.weights[f"{name}_bias"]
        return result if layer.linear else np.maximum(result, 0, out=result)


def _patches(values: Floats, layer: Layer) -> Floats:
    """For each place of the output, the inputs under the kernel, so that a convolution is one matrix product."""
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
    return np.ascontiguousarray(patches).reshape(times, rows, -1)


def in_blocks(run: Callable[[int, int], Floats], frames: int, *, reach: int, size: int = 500) -> Floats:
    """The outputs of ``run(first, end)`` for all frames, `size` at a time, so that memory stays small.

    `reach` is at least how many frames the network sees each way.
    """
    blocks = []
    for first in range(0, frames, size):
        low = max(first - reach, 0)
        blocks.append(run(low, first + size + reach)[first - low :][:size])
    return np.concatenate(blocks)
