"""Train a heart bundle: ``python recipes/heart_weights.py DATA --out FOLDER``. It needs PyTorch.

Each network leaves out one fold of the patients. It learns the marked states, the marked murmurs, which stretches the
experts marked at all, and, from made-up noise and breath sound, what no heart sounds like. With ``--parent``, that
bundle's networks are trained further: ``heart-2`` is ``--parent heart-1``.
"""

from collections.abc import Sequence
from itertools import count

import numpy as np
import torch
from command import draft_card, recipe_parser
from heart_data import FOLDS, UNMARKED, recordings
from heart_examples import BANDS, Example, crop, examples_of, louder_murmur, other_device, slowed
from torch.nn import functional

from stetho.measure.heart.frames import CONTEXT_FRAMES, filled_in, log_power
from stetho.networks import heart
from stetho.networks.bundle import Weights, load_bundle, stacked, write_bundle
from stetho.networks.heart import CLEAR, MURMUR, SYSTOLE
from stetho.networks.recognition import training_arrays
from stetho.networks.training.loop import fit
from stetho.networks.training.trainable import Trainable

BATCH, MADE_UP = 16, 240
STEPS, RATE = 1600, 6e-3
TUNING_STEPS, TUNING_RATE = 600, 1e-3
#: How the crops of a batch are shared out.
SHARES = {
    "murmur": 0.25,
    "circor": 0.32,
    "physionet": 0.15,
    "adult murmur": 0.07,
    "adult": 0.09,
    "heartless": 0.1,
    "simulated": 0.02,
}


def batch(
    pools: dict[str, list[Example]], random: np.random.Generator
) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    """Crops as other devices and rooms would give them; their labels; and how much each may teach about murmurs."""
    powers, labels, trust = [], [], np.ones(BATCH, np.float32)
    for row, kind in enumerate(random.choice(list(SHARES), BATCH, p=list(SHARES.values()))):
        power, label = crop(pools[kind][random.integers(len(pools[kind]))], random)
        if random.random() < 0.25:
            power = louder_murmur(power, label, random)
        if random.random() < 0.5:
            power = other_device(power, random)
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
    levels = np.array([filled_in(one) for one in levels - np.median(levels, axis=1, keepdims=True)])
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


def train(examples: list[Example], fold: int, parent: Weights | None, steps: int | None = None) -> Weights:
    """The weights of a network that never hears `fold`.

    Adults with a murmur are older and have slower hearts than those without. So that neither becomes the cue, hearts
    of every kind are slowed, and all crops are played at other speeds.
    """
    torch.manual_seed(fold)
    random = np.random.default_rng([fold, parent is not None])
    model = Trainable(heart.LAYERS, parent, batch_norm=parent is None)
    pools = {kind: [one for one in examples if one.kind == kind and one.fold != fold] for kind in SHARES}
    for kind in ("murmur", "circor", "physionet", "adult"):
        pools[kind] += [slowed(one, random) for one in pools[kind] if random.random() < 0.4]
    usual_steps, rate = (STEPS, RATE) if parent is None else (TUNING_STEPS, TUNING_RATE)
    batches = (batch(pools, random) for _ in count())
    fit(model, batches, loss_of, steps=steps or usual_steps, learning_rate=rate, most_gradient=2)
    return model.arrays()


def main(words: Sequence[str] | None = None) -> None:
    parser = recipe_parser(__doc__, "circor, physionet-2016 and bmd-hs")
    parser.add_argument("--parent", help="a bundle to start from")
    arguments = parser.parse_args(words)
    found = recordings(arguments.data)
    examples = examples_of(found, 7 if arguments.steps else MADE_UP)
    parents = load_bundle(arguments.parent, "heart").members("states") if arguments.parent else [None] * FOLDS
    arrays = stacked("states", [train(examples, fold, one, arguments.steps) for fold, one in enumerate(parents)])
    arrays |= training_arrays((one.signal().at() for one in found), [one.fold for one in found])
    write_bundle(arguments.out, "heart", arrays, draft_card(arguments.out, __file__))


if __name__ == "__main__":
    main()
