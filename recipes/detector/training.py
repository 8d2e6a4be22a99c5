"""Training one member of the detector."""

from collections.abc import Iterator

import torch
from torch.nn import functional

from detector.examples import UNKNOWN, Batch
from stetho.networks import lung
from stetho.networks.training.loop import fit
from stetho.networks.training.trainable import Trainable

#: The weight of each output's frame-by-frame loss, beside 1 for the loss of the bags.
_FRAME_WEIGHTS = torch.tensor([0.5, 0.5, 0.3, 0.0])
_POOR_WEIGHT = 0.4
#: The share of labels taken to be wrong. It keeps a few mislabelled breaths from steering the network.
_LABEL_NOISE = 0.01


def untrained() -> Trainable:
    """A network whose residual layers start small, and which starts by hearing nothing."""
    network = Trainable(lung.LAYERS, batch_norm=True)
    for name, norm in network.norms.items():
        torch.nn.init.constant_(norm.weight, 0.3 if name.startswith("context") else 1.0)
    torch.nn.init.constant_(network.convolutions["output"].bias, -2.0)
    return network


def train_round(network: Trainable, batches: Iterator[Batch], steps: int, learning_rate: float = 4e-3) -> list[float]:
    """Learn from `steps` batches, and return their losses."""
    return fit(network, batches, _batch_loss, steps=steps, learning_rate=learning_rate)


def _batch_loss(network: Trainable, batch: Batch) -> torch.Tensor:
    return loss(lung.forward(network, batch.tonal, batch.transient), batch)


def loss(log_odds: torch.Tensor, batch: Batch) -> torch.Tensor:
    """A mark says that a sound occurs somewhere in it. Its probability is sum(p^2) / sum(p) over its frames.

    That is the linear softmax of Wang, Li and Metze (ICASSP 2019), which drives each frame towards 0 or 1.
    """
    chances = log_odds[..., :2].sigmoid()
    pooled = (batch.in_bag @ chances**2) / (batch.in_bag @ chances + 1e-6)
    pooled = _LABEL_NOISE + (1 - 2 * _LABEL_NOISE) * pooled
    of_bags = functional.binary_cross_entropy(pooled, batch.bags.clamp(min=0), batch.bags != UNKNOWN, reduction="sum")
    known = (batch.frames != UNKNOWN) * _FRAME_WEIGHTS
    of_frames = functional.binary_cross_entropy_with_logits(log_odds, batch.frames.clamp(min=0), known)
    of_quality = functional.binary_cross_entropy_with_logits(log_odds[..., 3].mean(dim=1), batch.frames[:, 0, 3])
    return of_bags / (2 * len(log_odds)) + log_odds.shape[-1] * of_frames + _POOR_WEIGHT * of_quality
