"""Training one member."""

from collections.abc import Iterator

import torch
from torch.nn import functional

from detector.examples import UNKNOWN, Batch
from detector.network import Network

#: The weight of each output's frame-by-frame loss, beside 1 for the loss of the bags.
_FRAME_WEIGHTS = torch.tensor([0.5, 0.5, 0.3, 0.0])
_POOR_WEIGHT = 0.4
_LEARNING_RATE, _WARM_UP_STEPS = 4e-3, 100
#: The share of labels taken to be wrong. It keeps a few mislabelled breaths from steering the network.
_LABEL_NOISE = 0.01


def fit(network: Network, batches: Iterator[Batch], steps: int) -> list[float]:
    """Learn from `steps` batches, and return their losses. The rate rises, holds, and falls over the second half."""
    torch.set_flush_denormal(True)
    weights, losses = list(network.parameters()), []
    groups = [
        {"params": [one for one in weights if one.ndim > 1], "weight_decay": 0.1},
        {"params": [one for one in weights if one.ndim == 1], "weight_decay": 0.0},
    ]
    optimiser = torch.optim.AdamW(groups, betas=(0.9, 0.99), fused=True)
    for number, batch in zip(range(steps), batches, strict=False):
        for group in optimiser.param_groups:
            group["lr"] = _LEARNING_RATE * min((number + 1) / _WARM_UP_STEPS, 1, 2 * (1 - number / steps))
        value = loss(network(batch.tonal, batch.transient), batch)
        optimiser.zero_grad()
        value.backward()
        optimiser.step()
        losses.append(value.item())
    return losses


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
