"""The layers of `stetho.networks.layers` in PyTorch, and the way from there to a bundle's arrays and back."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from stetho.networks.bundle import Floats, Weights
from stetho.networks.layers import Layer


class Trainable(nn.Module):
    """Layers to give to an architecture's ``forward``. Values have an axis for the batch in front.

    They start at random, or as `weights`. With `batch_norm`, each layer that has a ReLU is normalised in training.
    """

    xp = torch

    def __init__(
        self, layers: Mapping[str, Layer], weights: Weights | None = None, *, batch_norm: bool = False
    ) -> None:
        super().__init__()
        self.layers = dict(layers)
        # Time is the last axis of these, which PyTorch convolves nearly twice as fast.
        self.convolutions = nn.ModuleDict(
            {
                name: nn.Conv2d(*one.channels, one.kernel[::-1], one.stride[::-1], one.padding[::-1], (1, one.dilation))
                for name, one in layers.items()
            }
        )
        normalised = {name: one for name, one in layers.items() if batch_norm and not one.linear}
        self.norms = nn.ModuleDict({name: nn.BatchNorm2d(one.channels[1]) for name, one in normalised.items()})
        if weights is not None:
            for name, one in layers.items():
                kernel = torch.tensor(weights[name]).reshape(*one.kernel, *one.channels).permute(3, 2, 1, 0)
                self.convolutions[name].load_state_dict(
                    {"weight": kernel, "bias": torch.tensor(weights[f"{name}_bias"])}
                )
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload, unused-ignore]

    def forward(self, name: str, values: torch.Tensor) -> torch.Tensor:
        layer, convolution = self.layers[name], self.convolutions[name]
        if values.ndim == 4:
            values = values.permute(0, 3, 2, 1).contiguous(memory_format=torch.channels_last)
            values = convolution(functional.dropout2d(values, layer.dropout, self.training))
            values = self.norms[name](values) if name in self.norms else values
            return (values if layer.linear else values.relu_()).permute(0, 3, 2, 1)
        values = functional.dropout(values, layer.dropout, self.training)
        values = functional.linear(values, convolution.weight.flatten(1), convolution.bias)  # type: ignore[arg-type, operator, unused-ignore]
        if name in self.norms:
            values = self.norms[name](values.reshape(-1, layer.channels[1], 1, 1)).reshape(values.shape)
        return values if layer.linear else values.relu()

    def arrays(self) -> dict[str, Floats]:
        """The weights as a bundle holds them, with each batch normalisation folded into its convolution."""
        arrays = {}
        for name, convolution in self.eval().convolutions.items():
            fused = nn.utils.fuse_conv_bn_eval(convolution, self.norms[name]) if name in self.norms else convolution  # type: ignore[arg-type, type-var, unused-ignore]
            state = fused.state_dict()
            arrays[name] = np.array(state["weight"].permute(3, 2, 1, 0).flatten(0, 2).numpy())
            arrays[f"{name}_bias"] = np.array(state["bias"].numpy())
        return arrays
