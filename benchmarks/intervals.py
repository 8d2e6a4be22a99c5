"""How often the 95% intervals cover the truth, in simulated studies that are cross-validated as a real one is.

A nearest-mean classifier is refitted in each fold. The truth is what a study's own fold models achieve on a
large fresh population. Run: python benchmarks/intervals.py [STUDIES]
"""

import sys

import numpy as np
import pandas as pd
from scipy.special import expit

from stetho.classify.folds import assign_folds
from stetho.evaluate.intervals import Resamples
from stetho.evaluate.metrics import auroc, confusions, from_confusion
from stetho.evaluate.scorecard import Scorecard

NAMES = ("score", "sensitivity", "specificity", "kappa", "auroc")
CLASSES = np.array(["normal", "ill"])
FEATURES = 10
#: Patients, most units of a patient, and the distance between the classes in standard deviations.
DESIGNS = ((40, 1, 2.0), (40, 10, 2.0), (70, 10, 1.2), (70, 10, 3.0), (70, 10, 0.0))


def population(rng: np.random.Generator, patients: int, most: int, distance: float) -> tuple[np.ndarray, ...]:
    owner = np.repeat(np.arange(patients), rng.integers(1, most + 1, patients))
    ill = rng.integers(2, size=patients)[owner]
    noise = (rng.normal(size=(patients, FEATURES))[owner] + rng.normal(size=(len(owner), FEATURES))) / np.sqrt(2)
    return noise + distance * ill[:, None] / np.sqrt(FEATURES), ill, owner


def covered(rng: np.random.Generator, design: tuple[int, int, float], fresh: tuple[np.ndarray, ...]) -> list[bool]:
    x, ill, owner = population(rng, *design)
    folds, p, on_fresh = assign_folds(ill, owner, 5, 0), np.zeros(len(x)), np.zeros(len(fresh[0]))
    for fold in range(5):
        well, sick = (x[(folds != fold) & (ill == k)].mean(axis=0) for k in (0, 1))
        p[folds == fold] = expit((x[folds == fold] - (well + sick) / 2) @ (sick - well))
        on_fresh[fold::5] = expit((fresh[0][fold::5] - (well + sick) / 2) @ (sick - well))
    truth = from_confusion(confusions(fresh[1], (on_fresh > 0.5).astype(int), 2)[0], 0)
    truth["auroc"] = auroc(fresh[1], on_fresh)
    table = pd.DataFrame({"label": CLASSES[ill], "prediction": CLASSES[(p > 0.5).astype(int)], "group": owner})
    table = table.assign(repeat=0, p_normal=1 - p, p_ill=p)
    card = Scorecard(table, list(CLASSES), "normal", Resamples(owner, resamples=200), refitted=True)
    return [found["low"] <= truth[name] <= found["high"] for name, found in card.estimates(NAMES).items()]


if __name__ == "__main__":
    studies, rng = int(sys.argv[1]) if sys.argv[1:] else 400, np.random.default_rng(0)
    print("patients, most units, distance:", *NAMES)
    for design in DESIGNS:
        fresh = population(rng, 20_000, 1, design[2])  # the same mix of units, less noisily
        shares = np.mean([covered(rng, design, fresh) for _ in range(studies)], axis=0)
        print(f"{design}:", *(f"{share:.1%}" for share in shares))
