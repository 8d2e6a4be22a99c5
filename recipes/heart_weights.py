"""Train a heart bundle: ``python recipes/heart_weights.py DATA --out FOLDER``. It needs PyTorch.

Each network leaves out one fold of the patients. It learns the marked states, the marked murmurs, which stretches the
experts marked at all, and, from made-up noise and breath sound, what no heart sounds like.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
import torch
from command import draft_card, recipe_parser
from heart_data import FOLDS, UNMARKED, Recording, recordings
from heart_sounds import heartless_sound, simulated_heart
from numpy.typing import NDArray
from torch.nn import functional

from stetho.measure.core.signal import Signal
from stetho.measure.heart.bands import BAND_EDGES_HZ, HOP_S, band_power
from stetho.measure.heart.frames import CONTEXT_FRAMES, log_power
from stetho.networks import heart
from stetho.networks.bundle import stacked, write_bundle
from stetho.networks.heart import CLEAR, DIASTOLE, MURMUR, NO_HEART, SYSTOLE
from stetho.networks.recognition import training_arrays
from stetho.networks.training.loop import fit
from stetho.networks.training.trainable import Trainable

BANDS = len(BAND_EDGES_HZ) - 1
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


def labelled(signal: Signal, marks: NDArray[np.float64], murmur: str, kind: str, fold: int = -1) -> Example:
    power = band_power(signal)
    times_s, labels = np.arange(len(power)) * HOP_S, np.full((len(power), 3), UNMARKED)
    for start_s, end_s, state in marks:
        frames = slice(*np.searchsorted(times_s, (start_s, end_s)))
        labels[frames, 0] = state
        if murmur == "none" or (murmur and state == DIASTOLE):
            labels[frames, 1] = 0
        elif murmur and state == SYSTOLE:
            part_s = start_s + (end_s - start_s) * np.array(TIMINGS[murmur])
            labels[slice(*np.searchsorted(times_s, part_s)), 1] = 1
    if kind != "simulated":
        labels[:, 2] = (labels[:, 0] != UNMARKED) & (labels[:, 0] != NO_HEART)
    return Example(power / power.sum(axis=1).mean(), labels, kind, fold)


def examples_of(found: list[Recording], made_up: int = 400) -> list[Example]:
    examples = []
    for one in found:
        kind = "physionet" if one.source != "circor" else "murmur" if one.murmur in TIMINGS else "circor"
        if len(one.marks):
            examples.append(labelled(one.signal(), one.marks, one.murmur, kind, one.fold))
    random = np.random.default_rng(0)
    everywhere = np.array([(0, np.inf, NO_HEART)])
    examples += [labelled(heartless_sound(random), everywhere, "none", "heartless") for _ in range(made_up)]
    return examples + [labelled(*simulated_heart(random), "none", "simulated") for _ in range(made_up * 3 // 20)]


def slowed(example: Example, random: np.random.Generator) -> Example:
    """The same beats at an adult's rate, since most of the patients are children.

    Systole and diastole are lengthened by playing their middles forwards and backwards, which keeps their texture.
    """
    states = example.labels[:, 0]
    runs = np.split(np.arange(len(states)), np.flatnonzero(np.diff(states)) + 1)
    cycle_s = np.exp(random.uniform(np.log(0.65), np.log(1.7)))
    systole_s = random.uniform(0.18, 0.27) * cycle_s**0.5
    wanted = {SYSTOLE: systole_s / HOP_S, DIASTOLE: (cycle_s - systole_s - 0.22) / HOP_S}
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
    frames = len(example.power)
    speed = min(np.exp(random.uniform(-0.3, 0.2)), (frames - 1) / CONTEXT_FRAMES)
    marked = np.flatnonzero(example.labels[:, 0] != UNMARKED)
    middle = marked[random.integers(len(marked))] if random.random() < 0.9 else random.integers(frames)
    first = min(max(middle - speed * CONTEXT_FRAMES / 2, 0), frames - 1 - speed * CONTEXT_FRAMES)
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
    levels = log_power(np.array(powers, np.float32))
    levels = levels - np.median(levels, axis=1, keepdims=True)
    levels *= np.exp(random.normal(0, 0.1, (BATCH, 1, 1)) + random.normal(0, 0.07, (BATCH, 1, BANDS)))
    return torch.from_numpy(levels), torch.from_numpy(np.array(labels)), torch.tensor(trust)


def loss_of(network: Trainable, crops: tuple[torch.Tensor, ...]) -> torch.Tensor:
    levels, labels, trust = crops
    outputs = heart.forward(network, levels).transpose(1, 2)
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
    random, model = np.random.default_rng(fold), Trainable(heart.LAYERS, batch_norm=True)
    pools = {kind: [one for one in examples if one.kind == kind and one.fold != fold] for kind in SHARES}
    for kind in ("murmur", "circor", "physionet"):
        pools[kind] += [slowed(one, random) for one in pools[kind] if random.random() < 0.5]
    fit(model, (batch(pools, random) for _ in count()), loss_of, steps=steps, learning_rate=6e-3)
    return model.arrays()


def main(words: Sequence[str] | None = None) -> None:
    arguments = recipe_parser(__doc__, "circor and physionet-2016").parse_args(words)
    found = recordings(arguments.data)
    examples = examples_of(found, 7 if arguments.steps else 400)
    arrays = stacked("states", [train(examples, fold, arguments.steps or STEPS) for fold in range(FOLDS)])
    arrays |= training_arrays((one.signal().at() for one in found), [one.fold for one in found])
    write_bundle(arguments.out, "heart", arrays, draft_card(arguments.out, __file__))


if __name__ == "__main__":
    main()
