"""Train a lung bundle: ``python recipes/lung_weights.py DATA --out FOLDER``. It needs PyTorch.

It holds the detector and the two classifiers of candidates. Member *k* of each is trained without the patients of fold
*k*; see ``lung_data.py``. With ``--parent``, that bundle's detector is trained further, and its classifiers are kept.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import lung_data
import numpy as np
import pandas as pd
import torch
from candidates.examples import all_examples
from candidates.plans import PLANS
from candidates.training import train_member
from command import draft_card, recipe_parser
from detector.examples import Example, batches, prepare, with_tones
from detector.mixing import mixed
from detector.training import train_round, untrained
from lung_data import FOLDS, Recording

import stetho
from stetho.measure.core.signal import Signal
from stetho.networks import lung
from stetho.networks.bundle import Bundle, Weights, load_bundle, stacked, write_bundle
from stetho.networks.recognition import training_arrays
from stetho.networks.training.trainable import Trainable

COPIES, STEPS = 8, 4100
TUNING_COPIES, TUNING_STEPS, TUNING_RATE = 3, 700, 4e-4


def _read(paths: Iterable[str | Path]) -> list[np.ndarray]:
    return [Signal(sound.samples, sound.rate_hz).at() for sound in map(stetho.read_sound, paths)]


def examples_of(
    data: Path, recordings: list[Recording], copies: int, seed: int
) -> tuple[pd.DataFrame, list[list[Example]]]:
    """Every eighth recording of CirCor is mixed in, for its beats and knocks, and so are spoken digits."""
    hearts = _read(sorted(set(stetho.read_cohort(data / "circor").table["path"]))[::8])
    voices = _read(sorted((data / "not-a-chest/speech").iterdir()))
    return with_tones(*prepare(recordings, hearts, voices, copies, seed), recordings, seed)


def new_detector(data: Path, recordings: list[Recording], steps: int | None) -> list[Weights]:
    table, examples = examples_of(data, recordings, 1 if steps else COPIES, seed=0)
    members = []
    for fold in range(FOLDS):
        torch.manual_seed(fold)
        network, rng = untrained(), np.random.default_rng(fold)
        stream = batches(table[table["fold"] != fold], examples, rng)
        losses = train_round(network, stream, steps or STEPS) + train_round(network, mixed(stream, rng), steps or STEPS)
        print(f"Member {fold}: the loss fell from {np.mean(losses[:100]):.3f} to {np.mean(losses[-100:]):.3f}.")
        members.append(network.arrays())
    return members


def tuned_member(parent: Weights, fold: int, table: pd.DataFrame, examples: list[list[Example]], steps: int) -> Weights:
    """A member after one more round, on new copies and at a low rate."""
    torch.manual_seed(fold)
    network, rng = Trainable(lung.LAYERS, parent), np.random.default_rng([fold, 1])
    train_round(network, mixed(batches(table[table["fold"] != fold], examples, rng), rng), steps, TUNING_RATE)
    return network.arrays()


def tuned_detector(data: Path, recordings: list[Recording], parent: Bundle, steps: int | None) -> list[Weights]:
    table, examples = examples_of(data, recordings, 1 if steps else TUNING_COPIES, seed=1)
    members = enumerate(parent.members("detector"))
    return [tuned_member(member, fold, table, examples, steps or TUNING_STEPS) for fold, member in members]


def candidate_classifiers(recordings: list[Recording], steps: int | None) -> dict[str, np.ndarray]:
    arrays = {}
    for sound, examples in all_examples(recordings, share=0.01 if steps else 1).items():
        plan = replace(PLANS[sound], steps=steps or PLANS[sound].steps)
        members = [train_member([one for one in examples if one.fold != k], plan, seed=k) for k in range(FOLDS)]
        arrays |= stacked(f"{sound}s", members, np.float32)
    return arrays


def main(words: Sequence[str] | None = None) -> None:
    parser = recipe_parser(__doc__, f"{', '.join(lung_data.SOURCES)}, circor and not-a-chest")
    parser.add_argument("--cache", type=Path, help="a file to keep the decoded recordings in")
    parser.add_argument("--parent", help="a bundle to start from")
    arguments = parser.parse_args(words)
    recordings = lung_data.load(arguments.data, arguments.cache)
    if arguments.parent:
        parent = load_bundle(arguments.parent, "lung")
        members = tuned_detector(arguments.data, recordings, parent, arguments.steps)
        arrays = {name: array for name, array in parent.arrays.items() if name.startswith(("crackles/", "wheezes/"))}
    else:
        members = new_detector(arguments.data, recordings, arguments.steps)
        arrays = candidate_classifiers(recordings, arguments.steps)
    arrays |= stacked("detector", members)
    arrays |= training_arrays((one.samples for one in recordings), [one.fold for one in recordings])
    write_bundle(arguments.out, "lung", arrays, draft_card(arguments.out, __file__))


if __name__ == "__main__":
    main()
