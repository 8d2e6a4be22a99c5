"""Rebuild the shipped detector: ``python recipes/train_detector.py DATA``. It needs PyTorch.

Member *k* is trained without the patients of fold *k*; see ``lung_data.py``.
"""

import argparse
from pathlib import Path

import lung_data
import numpy as np
import torch
from detector.examples import batches, prepare
from detector.fit import fit
from detector.mixing import mixed
from detector.network import Network

import stetho
from stetho.measure.core.signal import Signal
from stetho.measure.detector.heard import FOLDS, LUNG_RECORDINGS, Heard
from stetho.measure.detector.network import WEIGHTS

COPIES, STEPS = 8, 4100


def heart_sounds(data: Path) -> list[np.ndarray]:
    """Every eighth recording of CirCor, for its beats, knocks and voices. Its labels are not used."""
    paths = sorted(set(stetho.read_cohort(data / "circor").table["path"]))[::8]
    return [Signal(sound.samples, sound.rate_hz).at() for sound in map(stetho.read_sound, paths)]


def save(members: list[dict[str, np.ndarray]], path: Path) -> None:
    np.savez_compressed(path, **{name: np.array([one[name] for one in members], np.float16) for name in members[0]})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help=f"the folder that holds {', '.join(lung_data.SOURCES)} and circor")
    parser.add_argument("--steps", type=int, default=STEPS, help="steps of each of a member's two rounds")
    parser.add_argument("--cache", type=Path, help="a file to keep the decoded recordings in")
    arguments = parser.parse_args()
    recordings = lung_data.load(arguments.data, arguments.cache)
    table, examples = prepare(recordings, heart_sounds(arguments.data), COPIES)
    members = []
    for fold in range(FOLDS):
        torch.manual_seed(fold)
        network, rng = Network(), np.random.default_rng(fold)
        stream = batches(table[table["fold"] != fold], examples, rng)
        losses = fit(network, stream, arguments.steps) + fit(network, mixed(stream, rng), arguments.steps)
        print(f"Member {fold}: the loss fell from {np.mean(losses[:100]):.3f} to {np.mean(losses[-100:]):.3f}.")
        members.append(network.arrays())
    save(members, WEIGHTS)
    Heard.of((one.signal for one in recordings), [one.fold for one in recordings]).save(LUNG_RECORDINGS)


if __name__ == "__main__":
    main()
