"""Train content weights: in ``recipes/``, ``python -m content DATA --out FOLDER``. It needs PyTorch and espeak-ng.

Member *k* is trained without the sounds of fold *k*; see ``content/sources.py``.
"""

from collections.abc import Sequence
from pathlib import Path

import lung_data
import numpy as np
from command import draft_card, recipe_parser

from content import sources
from content.examples import examples
from content.training import train_member
from stetho.networks.bundle import Floats, stacked, write_bundle

EXAMPLES_PER_FOLD, STEPS = 7500, 2000
SIMULATIONS, UTTERANCES = 240, 112


def train(sounds: Sequence[sources.Source], *, count: int, steps: int) -> list[dict[str, Floats]]:
    """A member for each fold, from `count` examples of each of the other folds."""
    numbers = range(sources.FOLDS)
    folds = [examples([one for one in sounds if one.fold == k], count, np.random.default_rng(k)) for k in numbers]
    members = []
    for fold in numbers:
        member, losses = train_member(folds[:fold] + folds[fold + 1 :], steps=steps, seed=fold)
        print(f"Member {fold}: the loss fell from {losses[0]:.2f} to {np.mean(losses[-50:]):.2f}.")
        members.append(member)
    return members


def main() -> None:
    parser = recipe_parser(__doc__, "the public recordings of lungs, hearts and other sounds")
    parser.add_argument("--cache", type=Path, help="a file to keep the decoded lung recordings in")
    arguments = parser.parse_args()
    lungs = lung_data.load(arguments.data, arguments.cache)
    sounds = [*sources.simulated(SIMULATIONS), *sources.spoken(UTTERANCES), *sources.recorded(arguments.data, lungs)]
    members = train(sounds, count=EXAMPLES_PER_FOLD, steps=arguments.steps or STEPS)
    write_bundle(arguments.out, "content", stacked("content", members), draft_card(arguments.out, "content"))


if __name__ == "__main__":
    main()
