"""Train a lung bundle: ``python recipes/lung_weights.py DATA --out FOLDER``. It needs PyTorch.

It holds the detector and the two classifiers of candidates. Member *k* of each is trained without the patients of fold
*k*; see ``lung_data.py``.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import lung_data
import numpy as np
import torch
from candidates.examples import all_examples
from candidates.plans import PLANS
from candidates.training import train_member
from command import draft_card, recipe_parser
from detector.examples import batches, prepare
from detector.mixing import mixed
from detector.training import train_round, untrained
from lung_data import FOLDS, Recording

import stetho
from stetho.measure.core.signal import Signal
from stetho.networks.bundle import stacked, write_bundle
from stetho.networks.recognition import training_arrays

COPIES, STEPS = 8, 4100


def heart_sounds(data: Path) -> list[np.ndarray]:
    """Every eighth recording of CirCor, for its beats, knocks and voices. Its labels are not used."""
    paths = sorted(set(stetho.read_cohort(data / "circor").table["path"]))[::8]
    return [Signal(sound.samples, sound.rate_hz).at() for sound in map(stetho.read_sound, paths)]


def detector(data: Path, recordings: list[Recording], steps: int | None) -> dict[str, np.ndarray]:
    table, examples = prepare(recordings, heart_sounds(data), 1 if steps else COPIES)
    members = []
    for fold in range(FOLDS):
        torch.manual_seed(fold)
        network, rng = untrained(), np.random.default_rng(fold)
        stream = batches(table[table["fold"] != fold], examples, rng)
        losses = train_round(network, stream, steps or STEPS) + train_round(network, mixed(stream, rng), steps or STEPS)
        print(f"Member {fold}: the loss fell from {np.mean(losses[:100]):.3f} to {np.mean(losses[-100:]):.3f}.")
        members.append(network.arrays())
    return stacked("detector", members)


def candidate_classifiers(recordings: list[Recording], steps: int | None) -> dict[str, np.ndarray]:
    arrays = {}
    for sound, examples in all_examples(recordings, share=0.01 if steps else 1).items():
        plan = replace(PLANS[sound], steps=steps or PLANS[sound].steps)
        members = [train_member([one for one in examples if one.fold != k], plan, seed=k) for k in range(FOLDS)]
        arrays |= stacked(f"{sound}s", members, np.float32)
    return arrays


def main(words: Sequence[str] | None = None) -> None:
    parser = recipe_parser(__doc__, f"{', '.join(lung_data.SOURCES)} and circor")
    parser.add_argument("--cache", type=Path, help="a file to keep the decoded recordings in")
    arguments = parser.parse_args(words)
    recordings = lung_data.load(arguments.data, arguments.cache)
    arrays = detector(arguments.data, recordings, arguments.steps) | candidate_classifiers(recordings, arguments.steps)
    arrays |= training_arrays((one.samples for one in recordings), [one.fold for one in recordings])
    write_bundle(arguments.out, "lung", arrays, draft_card(arguments.out, __file__))


if __name__ == "__main__":
    main()
