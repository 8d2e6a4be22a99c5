"""Train the judges that tell crackles from clicks, and wheezes from other tones: ``python recipes/judges.py DATA``.

Member *k* of each judge never hears the patients of fold *k* of ``lung_data.py``. It needs PyTorch, and about four
minutes of one core. ``benchmarks/healthy.py`` then measures the result.
"""

import argparse
from pathlib import Path

import lung_data
import numpy as np
import torch
from judge_examples import Example, all_examples
from judge_network import Plan, Source, train_member

from stetho.measure.crackles import detect as crackles
from stetho.measure.detector.heard import FOLDS
from stetho.measure.wheezes import detect as wheezes

PLANS = {
    "crackle": Plan(
        {
            "sprsound": Source(0.45, even_rate=1.8, shift_sd=0.15),
            "kauh": Source(0.16, even_rate=1.3, shift_sd=0.25),
            "icbhi": Source(0.12, even_rate=1.5, shift_sd=0.3),
            "poor": Source(0.03, even_rate=1.8),
            "simulated": Source(0.17, weight=6.0),
            "mixed": Source(0.08),
        },
        floor_rate=0.1,
        recording_weight=3,
        real_weight=4,
        steps=1000,
        decay=0.6,
        offset=0.55,
    ),
    "wheeze": Plan(
        {
            "sprsound": Source(0.42, even_rate=0.05),
            "kauh": Source(0.18, even_rate=0.05),
            "icbhi": Source(0.12, even_rate=0.1),
            "poor": Source(0.03, even_rate=0.05),
            "simulated": Source(0.17, weight=3.0),
            "mixed": Source(0.08),
        },
        floor_rate=0.005,
        real_weight=6,
        width=16,
        steps=500,
    ),
}
PATHS = {"crackle": crackles.WEIGHTS, "wheeze": wheezes.WEIGHTS}


def train_judge(examples: list[Example], plan: Plan) -> dict[str, np.ndarray]:
    """The arrays of a `Judge`."""
    members = [train_member([one for one in examples if one.fold != fold], plan, seed=fold) for fold in range(FOLDS)]
    return {name: np.array([member[name] for member in members], np.float32) for name in members[0]}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help=f"the folder that holds {', '.join(lung_data.SOURCES)}")
    parser.add_argument("--cache", type=Path, help="a file to keep the decoded recordings in")
    parser.add_argument("--examples", type=Path, help="a file to keep the examples in; delete it when a cue changes")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    for sound, own in all_examples(lung_data.load(arguments.data, arguments.cache), arguments.examples).items():
        np.savez_compressed(PATHS[sound], **train_judge(own, PLANS[sound]))
        print(f"Wrote {PATHS[sound]}")
