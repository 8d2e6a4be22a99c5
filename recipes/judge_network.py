"""Training one member of a `stetho.measure.core.judge.Judge`, in PyTorch."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
import torch
from judge_examples import Example
from torch import nn
from torch.nn import functional

from stetho.measure.core.judge import ABSENT_NEIGHBOURS, MOST_SD, neighbours


@dataclass(frozen=True)
class Source:
    """How one source of examples is used."""

    share: float  #: of the recordings in a batch
    even_rate: float = math.nan  #: at which a recording is as likely to hold the sound as not; NaN if no label is used
    weight: float = 1.0  #: of its candidates
    shift_sd: float = 0.2  #: of a random shift of each standardised cue, which stands for another chest and device


@dataclass(frozen=True)
class Plan:
    """How a judge is trained. The values in `judges.py` were chosen in about 30 trials on the same folds."""

    sources: dict[str, Source]
    floor_rate: float  #: added to a rate before its logarithm is taken
    recording_weight: float = 1.0  #: of the loss on recordings' labels, beside that on candidates
    real_weight: float = 1.0  #: of a real candidate, beside a false one
    width: int = 32
    steps: int = 900
    batch: int = 48
    decay: float = 0.1
    offset: float = 0.0  #: added to the log-odds after training, to choose how much is counted


class Network(nn.Module):
    """The arithmetic of `Judge.probabilities`, for the candidates of many recordings in a row."""

    def __init__(self, cues: int, plan: Plan) -> None:
        super().__init__()
        self.embed = nn.Linear(cues, plan.width)
        self.mix = nn.Linear(3 * plan.width, plan.width)
        self.out = nn.Linear(plan.width, 1)

    def forward(self, standard: torch.Tensor, windows: torch.Tensor) -> torch.Tensor:
        own = self.embed(standard).relu()
        running = functional.pad(own, (0, 0, 1, 0)).cumsum(0)
        around = [
            (running.index_select(0, stop) - running.index_select(0, first)) / (stop - first + absent)[:, None]
            for (first, stop), absent in zip(windows, ABSENT_NEIGHBOURS, strict=True)
        ]
        return self.out(self.mix(torch.cat([own, *around], 1)).relu())[:, 0]


def train_member(examples: list[Example], plan: Plan, seed: int) -> dict[str, np.ndarray]:
    """The arrays of one member, learned from `examples`."""
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
    rng, examples = np.random.default_rng(seed), [one for one in examples if len(one.cues)]
    real = np.concatenate([one.cues for one in examples if one.source != "simulated"])
    centre, scale = real.mean(axis=0), real.std(axis=0)
    standard = [np.ascontiguousarray(np.clip((one.cues - centre) / scale, -MOST_SD, MOST_SD)) for one in examples]
    windows = [neighbours(one.times_s) for one in examples]
    # Within a source, recordings with the sound are drawn half as often as those without.
    sizes = Counter((one.source, one.present) for one in examples)
    chances = np.array([plan.sources[e.source].share * (2 - e.present) / sizes[e.source, e.present] for e in examples])

    network = Network(len(centre), plan)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=plan.decay, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 6e-3, total_steps=plan.steps, pct_start=0.15)
    for rows in rng.choice(len(examples), (plan.steps, plan.batch), p=chances / chances.sum()):
        counts = np.array([len(standard[row]) for row in rows])
        offsets, owner = np.cumsum(counts) - counts, torch.from_numpy(np.repeat(np.arange(len(rows)), counts))
        cues = torch.from_numpy(np.concatenate([standard[row] for row in rows]))
        shifts_sd = torch.tensor([plan.sources[examples[row].source].shift_sd for row in rows])
        cues = cues + (shifts_sd[:, None] * torch.randn(len(rows), cues.shape[1]))[owner]
        joined = np.concatenate([windows[row] + offset for row, offset in zip(rows, offsets, strict=True)], axis=2)
        loss = _loss(network(cues, torch.from_numpy(joined)), [examples[row] for row in rows], owner, plan)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()

    arrays = {"centre": centre, "scale": scale}
    for name in ("embed", "mix", "out"):
        layer = getattr(network, name)
        arrays[name], arrays[f"{name}_bias"] = (
            part.detach().numpy().T.squeeze() for part in (layer.weight, layer.bias)
        )
    return arrays | {"out_bias": arrays["out_bias"] + np.float32(plan.offset)}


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
