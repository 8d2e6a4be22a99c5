"""Train the five networks of `stetho.measure.heart.network`. Needs PyTorch.

    python recipes/heart_network.py DATA     # DATA holds circor/ and physionet-2016/

Each network leaves out one fold of the patients. It learns the marked states, the marked murmurs, which stretches the
experts marked at all, and, from made-up noise and breath sound, what no heart sounds like.
"""

import argparse
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from heart_data import UNMARKED, Recording, recordings
from heart_sounds import heartless_sound, simulated_heart
from numpy.typing import NDArray
from torch import nn
from torch.nn import functional

from stetho.measure.core.signal import Signal
from stetho.measure.detector.heard import Heard
from stetho.measure.heart import network
from stetho.measure.heart.bands import BAND_EDGES_HZ, HOP_S, band_power
from stetho.measure.heart.network import CLEAR, CONTEXT_FRAMES, DILATIONS, FOLDS, MURMUR, NO_HEART, SYSTOLE

BANDS = len(BAND_EDGES_HZ) - 1
CHANNELS = 24
BATCH = 16
STEPS = 1600
#: The part of systole that each kind of murmur fills.
TIMINGS = {"Holosystolic": (0, 1), "Early-systolic": (0, 0.6), "Mid-systolic": (0.2, 0.8), "Late-systolic": (0.4, 1)}
#: How the crops of a batch are shared out.
SHARES = {"murmur": 0.3, "circor": 0.42, "physionet": 0.17, "heartless": 0.08, "simulated": 0.03}


@dataclass(frozen=True)
class Example:
    """Band power, and three labels by frame: the state, murmur (1 or 0) and clear sound (1 or 0), or `UNMARKED`."""

    power: NDArray[np.float32]
    labels: NDArray[np.int64]
    kind: str
    fold: int = -1


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Sequential(nn.Conv1d(BANDS, CHANNELS, 5, padding=2, bias=False), nn.BatchNorm1d(CHANNELS))
        self.layers = nn.ModuleList(
            nn.Sequential(nn.Conv1d(CHANNELS, CHANNELS, 3, padding=d, dilation=d, bias=False), nn.BatchNorm1d(CHANNELS))
            for d in DILATIONS
        )
        self.last = nn.Conv1d(CHANNELS, CLEAR + 1, 1)

    def forward(self, levels: torch.Tensor) -> torch.Tensor:
        hidden = self.first(levels).relu_()
        for layer in self.layers:
            hidden = hidden + layer(hidden).relu_()
        return self.last(hidden)

    def arrays(self) -> dict[str, NDArray[np.float32]]:
        """The weights as `run_network` takes them, with each batch normalisation folded into its convolution."""
        fused = [nn.utils.fuse_conv_bn_eval(*pair) for pair in (self.first, *self.layers)]
        kernels = [layer.weight.detach().numpy().T for layer in (*fused, self.last)]
        biases = [layer.bias.detach().numpy() for layer in (*fused, self.last)]
        return {
            "first": kernels[0],
            "first_bias": biases[0],
            "layers": np.stack(kernels[1:-1]),
            "layer_biases": np.stack(biases[1:-1]),
            "last": kernels[-1][0],
            "last_bias": biases[-1],
        }


def labelled(signal: Signal, marks: NDArray[np.float64], murmur: str, kind: str, fold: int = -1) -> Example:
    power = band_power(signal)
    times_s, labels = np.arange(len(power)) * HOP_S, np.full((len(power), 3), UNMARKED)
    for start_s, end_s, state in marks:
        frames = slice(*np.searchsorted(times_s, (start_s, end_s)))
        labels[frames, 0] = state
        if murmur == "none" or (murmur and state == network.DIASTOLE):
            labels[frames, 1] = 0
        elif murmur and state == SYSTOLE:
            part_s = start_s + (end_s - start_s) * np.array(TIMINGS[murmur])
            labels[slice(*np.searchsorted(times_s, part_s)), 1] = 1
    if kind != "simulated":
        labels[:, 2] = (labels[:, 0] != UNMARKED) & (labels[:, 0] != NO_HEART)
    return Example(power / power.sum(axis=1).mean(), labels, kind, fold)


def examples_of(found: list[Recording]) -> list[Example]:
    examples = []
    for one in found:
        kind = "physionet" if one.source != "circor" else "murmur" if one.murmur in TIMINGS else "circor"
        if len(one.marks):
            examples.append(labelled(one.signal(), one.marks, one.murmur, kind, one.fold))
    random = np.random.default_rng(0)
    everywhere = np.array([(0, np.inf, NO_HEART)])
    examples += [labelled(heartless_sound(random), everywhere, "none", "heartless") for _ in range(400)]
    return examples + [labelled(*simulated_heart(random), "none", "simulated") for _ in range(60)]


def slowed(example: Example, random: np.random.Generator) -> Example:
    """The same beats at an adult's rate, since most of the patients are children.

    Systole and diastole are lengthened by playing their middles forwards and backwards, which keeps their texture.
    """
    states = example.labels[:, 0]
    runs = np.split(np.arange(len(states)), np.flatnonzero(np.diff(states)) + 1)
    cycle_s = np.exp(random.uniform(np.log(0.65), np.log(1.7)))
    systole_s = random.uniform(0.18, 0.27) * cycle_s**0.5
    wanted = {SYSTOLE: systole_s / HOP_S, network.DIASTOLE: (cycle_s - systole_s - 0.22) / HOP_S}
    unsteadiness = random.choice([0.03, 0.08, 0.25], p=[0.5, 0.35, 0.15])
    order = []
    for run in runs:
        state, middle = states[run[0]], run[2:-2]
        length = wanted.get(state, 0) * np.exp(random.normal(0, 0.04 if state == SYSTOLE else unsteadiness))
        extra = round(length) - len(run)
        if extra > 0 and len(middle):
            run = np.concatenate([run[:2], np.pad(middle, (extra // 2, extra - extra // 2), "reflect"), run[-2:]])
        order.append(run)
    frames = np.concatenate(order)
    return replace(example, power=example.power[frames], labels=example.labels[frames])


def crop(example: Example, random: np.random.Generator) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
    """`CONTEXT_FRAMES` frames, mostly around a mark, played a little faster or slower."""
    count = len(example.power)
    speed = min(np.exp(random.uniform(-0.3, 0.2)), (count - 1) / CONTEXT_FRAMES)
    marked = np.flatnonzero(example.labels[:, 0] != UNMARKED)
    middle = marked[random.integers(len(marked))] if random.random() < 0.9 else random.integers(count)
    first = min(max(middle - speed * CONTEXT_FRAMES / 2, 0), count - 1 - speed * CONTEXT_FRAMES)
    at = first + speed * np.arange(CONTEXT_FRAMES)
    below, part = at.astype(int), (at % 1).astype(np.float32)[:, None]
    power = example.power[below] ** (1 - part) * example.power[below + 1] ** part
    return power, example.labels[np.rint(at).astype(int)]


def batch(
    pools: dict[str, list[Example]], random: np.random.Generator
) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    """Crops as other devices and rooms would give them; their labels; and how much each may teach about murmurs."""
    powers, labels, trust = [], [], np.ones(BATCH, np.float32)
    for row, kind in enumerate(random.choice(list(SHARES), BATCH, p=list(SHARES.values()))):
        power, label = crop(pools[kind][random.integers(len(pools[kind]))], random)
        if random.random() < 0.3:  # other sound on top, about as loud as the quiet moments and tilted
            noise = crop(pools["heartless"][random.integers(len(pools["heartless"]))], random)[0]
            gain_db = random.uniform(-10, 6) + random.uniform(-4, 12) * np.linspace(-0.3, 1, BANDS)
            power = power + noise * np.median(power, axis=0) / (noise.mean(axis=0) + 1e-12) * 10 ** (gain_db / 10)
            trust[row] = 0.3
        if random.random() < 0.12:  # a device that passes no high bands, or no low ones
            lost = slice(random.integers(5, BANDS), None) if random.random() < 0.7 else slice(random.integers(1, 4))
            power[:, lost] = random.gamma(3, 1e-5 * random.random() ** 4, power[:, lost].shape)
            trust[row] = 0.1
        if kind == "heartless" and random.random() < 0.1:
            power[random.integers(CONTEXT_FRAMES // 2) * random.integers(2) :] = 0
        powers.append(power)
        labels.append(label)
    levels = network.log_power(np.array(powers, np.float32))
    levels = levels - np.median(levels, axis=1, keepdims=True)
    levels *= np.exp(random.normal(0, 0.1, (BATCH, 1, 1)) + random.normal(0, 0.07, (BATCH, 1, BANDS)))
    return torch.from_numpy(levels.transpose(0, 2, 1).copy()), torch.from_numpy(np.array(labels)), torch.tensor(trust)


def loss_of(outputs: torch.Tensor, labels: torch.Tensor, trust: torch.Tensor) -> torch.Tensor:
    state, murmur, clear = labels.unbind(2)
    loss = functional.cross_entropy(outputs[:, :MURMUR], state, ignore_index=UNMARKED, label_smoothing=0.01)
    loss = loss + 0.2 * _binary(outputs[:, CLEAR], clear, clear != UNMARKED)
    loss = loss + 0.7 * _binary(outputs[:, MURMUR], murmur, (murmur != UNMARKED) * trust[:, None])
    # A faint murmur shows only in the mean of several systoles.
    systolic = (state == SYSTOLE) & (murmur != UNMARKED)
    mean = (outputs[:, MURMUR] * systolic).sum(1) / systolic.sum(1).clamp(min=1)
    return loss + 0.4 * _binary(mean, murmur.amax(1), systolic.any(1) * trust)


def _binary(logits: torch.Tensor, labels: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
    losses = functional.binary_cross_entropy_with_logits(logits, 0.01 + 0.98 * labels.clamp(min=0), reduction="none")
    return (losses * weights).sum() / weights.sum().clamp(min=1)


def train(examples: list[Example], fold: int, steps: int = STEPS) -> dict[str, NDArray[np.float32]]:
    """The weights of a network that never hears `fold`."""
    torch.manual_seed(fold)
    torch.set_flush_denormal(True)
    random, model = np.random.default_rng(fold), Network()
    pools = {kind: [one for one in examples if one.kind == kind and one.fold != fold] for kind in SHARES}
    for kind in ("murmur", "circor", "physionet"):
        pools[kind] += [slowed(one, random) for one in pools[kind] if random.random() < 0.5]
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=0.1, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 8e-3, total_steps=steps, pct_start=0.15)
    for _ in range(steps):
        levels, labels, trust = batch(pools, random)
        optimiser.zero_grad()
        loss_of(model(levels), labels, trust).backward()
        optimiser.step()
        schedule.step()
    return model.eval().arrays()


def save(networks: list[dict[str, NDArray[np.float32]]]) -> None:
    stacked = {name: np.stack([one[name] for one in networks]).astype(np.float16) for name in networks[0]}
    np.savez(network.WEIGHTS, **stacked)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    found = recordings(parser.parse_args().data)
    examples = examples_of(found)
    Heard.of((one.signal() for one in found), [one.fold for one in found]).save(network.HEARD)
    save([train(examples, fold) for fold in range(FOLDS)])


if __name__ == "__main__":
    main()
