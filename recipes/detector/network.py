"""The detector's network in PyTorch. `stetho.measure.detector.network` defines its layers, and runs it in numpy."""

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from stetho.measure.detector.network import CONTEXT, LAYERS, Layer


class Network(nn.Module):
    """Takes a batch of each view of `Inputs`, and gives log-odds as (batch, frames, outputs)."""

    def __init__(self) -> None:
        super().__init__()
        self.convolutions = nn.ModuleDict({name: _convolution(one, name == "output") for name, one in LAYERS.items()})
        self.norms = nn.ModuleDict(
            {name: nn.BatchNorm2d(one.channels[1]) for name, one in LAYERS.items() if name != "output"}
        )
        for name in CONTEXT:
            nn.init.constant_(self.norms[name].weight, 0.3)
        nn.init.constant_(self.convolutions["output"].bias, -2.0)
        self.to(memory_format=torch.channels_last)

    def forward(self, tonal: torch.Tensor, transient: torch.Tensor) -> torch.Tensor:
        tonal, transient = (
            view.permute(0, 3, 2, 1).contiguous(memory_format=torch.channels_last) for view in (tonal, transient)
        )
        for name in ("tonal1", "tonal2", "tonal3", "tonal4"):
            tonal = self._layer(name, tonal)
        clicks = self._layer("transient1", transient)
        clicks = self._layer("transient2", functional.max_pool2d(clicks, (1, 2)))
        joined = torch.cat([tonal, functional.max_pool2d(clicks, (1, 4)), functional.avg_pool2d(clicks, (1, 4))], 1)
        state = self._layer("merge", functional.dropout2d(joined, 0.1, self.training))
        for name in CONTEXT:
            state = state + self._layer(name, state)
        return self.convolutions["output"](state)[:, :, 0].transpose(1, 2)

    def _layer(self, name: str, values: torch.Tensor) -> torch.Tensor:
        return self.norms[name](self.convolutions[name](values)).relu_()

    @torch.no_grad()
    def arrays(self) -> dict[str, np.ndarray]:
        """The weights as the numpy network takes them, with each batch normalisation folded into its convolution."""
        arrays = {}
        for name, convolution in self.convolutions.items():
            weight, bias = convolution.weight, convolution.bias
            if name in self.norms:
                norm = self.norms[name]
                scale = norm.weight / (norm.running_var + norm.eps).sqrt()
                weight, bias = weight * scale[:, None, None, None], norm.bias - norm.running_mean * scale
            arrays[name] = weight.permute(3, 2, 1, 0).flatten(0, 2).numpy().copy()
            arrays[f"{name}_bias"] = bias.numpy().copy()
        return arrays


def _convolution(layer: Layer, bias: bool) -> nn.Conv2d:
    """Time is the last axis here, which PyTorch convolves nearly twice as fast."""
    kernel, stride, padding = layer.kernel[::-1], layer.stride[::-1], layer.padding[::-1]
    return nn.Conv2d(*layer.channels, kernel, stride, padding, (1, layer.dilation), bias=bias)
