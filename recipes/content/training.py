"""Training one member of the content network."""

from collections.abc import Sequence

import numpy as np
import torch
from torch.nn import functional

from content.examples import Example, batches
from content.sources import UNKNOWN
from stetho.networks.bundle import Floats, Weights
from stetho.networks.content import LAYERS, SPOILT, forward
from stetho.networks.training.loop import fit
from stetho.networks.training.trainable import Trainable

#: The weights of chest, breath and heart in the loss.
_HEARD_WEIGHTS = torch.tensor([1.0, 0.6, 0.5])
#: The share of labels taken to be wrong: a few seconds of a lung recording need not hold a breath.
_LABEL_NOISE = 0.01


def train_member(
    folds: Sequence[dict[int, Example]], *, steps: int, seed: int
) -> tuple[dict[str, Floats], list[float]]:
    """The weights that the examples of these folds give, and the loss of each step."""
    torch.manual_seed(seed)
    network = Trainable(LAYERS, batch_norm=True)
    for name, norm in network.norms.items():
        torch.nn.init.constant_(norm.weight, 0.3 if name.startswith("context") else 1)
    losses = fit(network, batches(folds, np.random.default_rng(seed)), loss, steps=steps, learning_rate=4e-3)
    return network.arrays(), losses


def refine_member(
    member: Weights, folds: Sequence[dict[int, Example]], *, steps: int, seed: int
) -> tuple[dict[str, Floats], list[float]]:
    """The same, gently, from the weights of the first round."""
    network, stream = Trainable(LAYERS, member), batches(folds, np.random.default_rng([2, seed]), size=6)
    losses = fit(network, stream, loss, steps=steps, learning_rate=5e-4, most_gradient=5)
    return network.arrays(), losses


def loss(network: Trainable, batch: Example) -> torch.Tensor:
    """What is heard is known only of a whole example. So it is asked of the frames' mean, and less of each frame."""
    pitches, levels, heard, spoilt, trust, cause = (torch.from_numpy(part).float() for part in batch)
    outputs = forward(network, pitches, levels)
    known = (heard != UNKNOWN) * _HEARD_WEIGHTS
    wanted = heard.clamp(_LABEL_NOISE, 1 - _LABEL_NOISE)
    frames = outputs[..., :SPOILT]
    of_whole = functional.binary_cross_entropy_with_logits(frames.mean(1), wanted, known)
    each = wanted[:, None].expand_as(frames)
    of_frames = functional.binary_cross_entropy_with_logits(
        frames, each, known[:, None] * (1 - 0.9 * spoilt[..., None])
    )
    of_spoilt = functional.binary_cross_entropy_with_logits(outputs[..., SPOILT], spoilt, trust)
    scores, causes = outputs[..., SPOILT + 1 :].flatten(0, 1), cause.long().flatten()
    of_cause = functional.cross_entropy(scores, causes, ignore_index=int(UNKNOWN), reduction="sum") / len(causes)
    return 3 * of_whole + of_frames + 4 * of_spoilt + 0.7 * of_cause
