"""Training one member of a classifier of candidates."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
import torch
from torch.nn import functional

from candidates.examples import Example
from stetho.networks import candidates
from stetho.networks.training.loop import fit
from stetho.networks.training.trainable import Trainable


@dataclass(frozen=True)
class Source:
    """How one source of examples is used."""

    share: float  #: of the recordings in a batch
    even_rate: float = math.nan  #: at which a recording is as likely to hold the sound as not; NaN if no label is used
    weight: float = 1.0  #: of its candidates
    shift_sd: float = 0.2  #: of a random shift of each standardised feature, which stands for another chest and device


@dataclass(frozen=True)
class Plan:
    """How a classifier is trained."""

    sources: dict[str, Source]
    floor_rate: float  #: added to a rate before its logarithm is taken
    recording_weight: float = 1.0  #: of the loss on recordings' labels, beside that on candidates
    real_weight: float = 1.0  #: of a real candidate, beside a false one
    width: int = 32
    steps: int = 900
    batch: int = 48
    decay: float = 0.1
    offset: float = 0.0  #: added to the log-odds after training, to choose how much is counted


def train_member(examples: list[Example], plan: Plan, seed: int) -> dict[str, np.ndarray]:
    """The arrays of one member, learned from `examples`."""
    torch.manual_seed(seed)
    rng, examples = np.random.default_rng(seed), [one for one in examples if len(one.features)]
    real = np.concatenate([one.features for one in examples if one.source != "simulated"])
    centre, scale = real.mean(axis=0), real.std(axis=0)
    standard = [np.ascontiguousarray(candidates.standardised(one.features, centre, scale)) for one in examples]
    windows = [candidates.neighbours(one.times_s) for one in examples]
    # Within a source, recordings with the sound are drawn half as often as those without.
    sizes = Counter((one.source, one.present) for one in examples)
    chances = np.array([plan.sources[e.source].share * (2 - e.present) / sizes[e.source, e.present] for e in examples])

    def loss_of(network: Trainable, rows: np.ndarray) -> torch.Tensor:
        counts = np.array([len(standard[row]) for row in rows])
        offsets, owner = np.cumsum(counts) - counts, torch.from_numpy(np.repeat(np.arange(len(rows)), counts))
        features = torch.from_numpy(np.concatenate([standard[row] for row in rows]))
        shifts_sd = torch.tensor([plan.sources[examples[row].source].shift_sd for row in rows])
        features = features + (shifts_sd[:, None] * torch.randn(len(rows), features.shape[1]))[owner]
        joined = np.concatenate([windows[row] + offset for row, offset in zip(rows, offsets, strict=True)], axis=2)
        log_odds = candidates.forward(network, features, torch.from_numpy(joined))
        return _loss(log_odds, [examples[row] for row in rows], owner, plan)

    network = Trainable(candidates.layers(len(centre), plan.width))
    batches = rng.choice(len(examples), (plan.steps, plan.batch), p=chances / chances.sum())
    fit(network, batches, loss_of, steps=plan.steps, learning_rate=4e-3, weight_decay=plan.decay)
    arrays = network.arrays()
    return arrays | {"centre": centre, "scale": scale, "output_bias": arrays["output_bias"] + np.float32(plan.offset)}


def _loss(log_odds: torch.Tensor, batch: list[Example], owner: torch.Tensor, plan: Plan) -> torch.Tensor:
    """Cross-entropy on each candidate of known truth, and on each real recording's label given its rate."""
    truth, amounts = (
        torch.from_numpy(np.concatenate([getattr(one, name) for one in batch])).float() for name in ("truth", "amounts")
    )
    # A recording with many candidates counts for more, but not in proportion.
    weights = truth.isfinite() * torch.where(truth == 1, plan.real_weight, 1) / torch.bincount(owner)[owner].sqrt()
    weights *= torch.tensor([plan.sources[one.source].weight for one in batch])[owner]
    each = functional.binary_cross_entropy_with_logits(log_odds, truth.nan_to_num(), reduction="none")

    counted = torch.sigmoid(2 * log_odds)  # a smooth stand-in for a probability of one half or more
    rates = torch.zeros(len(batch)).index_add(0, owner, counted * amounts)
    even_rates = torch.tensor([plan.sources[one.source].even_rate for one in batch])
    evidence = 1.5 * torch.log((rates + plan.floor_rate) / even_rates.nan_to_num(1))
    present = torch.tensor([float(one.present) for one in batch])
    whole = functional.binary_cross_entropy_with_logits(evidence, present, weight=even_rates.isfinite().float())
    return (each * weights).sum() / weights.sum() + plan.recording_weight * whole
