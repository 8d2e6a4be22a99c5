"""Train content weights: in ``recipes/``, ``python -m content DATA --out FOLDER``. It needs PyTorch and espeak-ng.

Member *k* is trained without the sounds of fold *k*; see ``content/sources.py``.
"""

from collections.abc import Sequence
from pathlib import Path

import lung_data
import numpy as np
from command import draft_card, recipe_parser

from content import sources
from content.examples import Example, examples
from content.idealised import idealised
from content.training import refine_member, train_member
from stetho.networks.bundle import Floats, stacked, write_bundle

#: Examples of each fold, and steps of each member, in the first round. The second is shorter.
EXAMPLES_PER_FOLD, STEPS = 4000, 2400
SIMULATIONS, UTTERANCES = 240, 112


def train(sounds: Sequence[sources.Source], *, count: int, steps: int) -> list[dict[str, Floats]]:
    """A member for each fold, from examples of the other folds. The second round adds idealised chests."""
    first = _folds(sounds, count, seed=1)
    second = _folds([*sounds, *idealised(sounds, max(count * 9 // 400, sources.FOLDS))], count * 3 // 8, seed=2)
    members = []
    for fold in range(sources.FOLDS):
        others, more = (made[:fold] + made[fold + 1 :] for made in (first, second))
        member, losses = train_member(others, steps=steps, seed=fold)
        member, later = refine_member(member, others + more, steps=max(steps // 4, 1), seed=fold)
        print(f"Member {fold}: the loss fell from {losses[0]:.2f} to {np.mean(later[-50:]):.2f}.")
        members.append(member)
    return members


def _folds(sounds: Sequence[sources.Source], count: int, *, seed: int) -> list[dict[int, Example]]:
    return [
        examples([one for one in sounds if one.fold == fold], count, np.random.default_rng([seed, fold]))
        for fold in range(sources.FOLDS)
    ]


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
