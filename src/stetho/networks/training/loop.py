"""The training loop of every network."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TypeVar

import torch

from stetho.networks.training.trainable import Trainable

Batch = TypeVar("Batch")
_WARM_UP_STEPS = 100


def fit(
    network: Trainable,
    batches: Iterable[Batch],
    loss_of: Callable[[Trainable, Batch], torch.Tensor],
    *,
    steps: int,
    learning_rate: float,
    weight_decay: float = 0.1,
    most_gradient: float | None = None,
) -> list[float]:
    """Learn from `steps` batches with AdamW, and return their losses.

    The rate rises, holds, and falls to nothing over the second half. Biases do not decay. A gradient longer than
    `most_gradient` is shortened to it.
    """
    torch.set_flush_denormal(True)
    parameters, losses = list(network.train().parameters()), []
    groups = [
        {"params": [one for one in parameters if one.ndim > 1], "weight_decay": weight_decay},
        {"params": [one for one in parameters if one.ndim == 1], "weight_decay": 0.0},
    ]
    optimiser = torch.optim.AdamW(groups, betas=(0.9, 0.99), fused=True)
    warm_up = min(_WARM_UP_STEPS, steps / 4)
    for step, batch in zip(range(steps), batches, strict=False):
        for group in optimiser.param_groups:
            group["lr"] = learning_rate * min((step + 1) / warm_up, 1, 2 * (1 - step / steps))
        loss = loss_of(network, batch)
        optimiser.zero_grad()
        loss.backward()
        if most_gradient:
            torch.nn.utils.clip_grad_norm_(parameters, most_gradient)
        optimiser.step()
        losses.append(loss.item())
    network.eval()
    return losses
