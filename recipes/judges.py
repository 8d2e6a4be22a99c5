"""Train the judges that tell crackles from clicks, and wheezes from other tones: ``python recipes/judges.py DATA``.

Member *k* of each judge never hears the patients of fold *k* of ``lung_data.py``. It needs PyTorch, and about six
minutes of one core. ``benchmarks/healthy.py`` then measures the result.
"""

import argparse
from pathlib import Path

import lung_data
import numpy as np
import torch
from judge_examples import Example, all_examples
from judge_network import Plan, train_member

from stetho.measure.crackles import detect as crackles
from stetho.measure.detector.heard import FOLDS
from stetho.measure.wheezes import detect as wheezes

PLANS = {
    "crackle": Plan(
        {"sprsound": 0.45, "kauh": 0.15, "icbhi": 0.12, "poor": 0.03, "simulated": 0.17, "mixed": 0.08},
        usual_rate=1.0,
        floor_rate=0.15,
        real_weight=3,
        simulated_weight=3,
        steps=700,
    ),
    "wheeze": Plan(
        {"sprsound": 0.42, "kauh": 0.18, "icbhi": 0.12, "poor": 0.03, "simulated": 0.17, "mixed": 0.08},
        usual_rate=0.05,
        floor_rate=0.005,
        real_weight=6,
        simulated_weight=3,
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
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    for sound, own in all_examples(lung_data.load(arguments.data, arguments.cache)).items():
        np.savez_compressed(PATHS[sound], **train_judge(own, PLANS[sound]))
        print(f"Wrote {PATHS[sound]}")
