"""The statistics of an evaluation, tried on simulated studies that are cross-validated as a real one is.

It prints how often the 95% intervals cover the truth, for classes, grades and numbers; the bias of the AUROC in
pilot studies; and how often the paired test tells two equally good models apart. A simple model is refitted in each
fold. The truth is what a study's own fold models achieve on a large fresh population.

Run: python benchmarks/intervals.py [STUDIES]
"""

import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit

from stetho.classify.folds import assign_folds
from stetho.evaluate.intervals import Resamples
from stetho.evaluate.metrics import auroc, confusions, from_confusion, from_grades
from stetho.evaluate.regression import NUMBER_METRICS, NumberScorecard
from stetho.evaluate.scorecard import Scorecard

NAMES = ("score", "sensitivity", "specificity", "kappa", "auroc")
CLASSES = np.array(["normal", "ill"])
FEATURES = 10
#: Patients, most units of a patient, and the distance between the classes in standard deviations.
DESIGNS = ((40, 1, 2.0), (40, 10, 2.0), (70, 10, 1.2), (70, 10, 3.0), (70, 10, 0.0))
#: The same for a number, with the share of its variance that the features explain.
NUMBER_DESIGNS = ((40, 1, 0.6), (40, 10, 0.6), (100, 1, 0.3), (70, 1, 0.0))
GRADE_CUTS = (-0.6, 0.0, 0.6)
PILOTS = ((6, 1.5), (6, 0.0), (12, 1.2), (12, 0.0))


def population(rng: np.random.Generator, patients: int, most: int, distance: float) -> tuple[np.ndarray, ...]:
    owner = np.repeat(np.arange(patients), rng.integers(1, most + 1, patients))
    ill = rng.integers(2, size=patients)[owner]
    noise = (rng.normal(size=(patients, FEATURES))[owner] + rng.normal(size=(len(owner), FEATURES))) / np.sqrt(2)
    return noise + distance * ill[:, None] / np.sqrt(FEATURES), ill, owner


def nearest_mean(x: np.ndarray, ill: np.ndarray, new: np.ndarray) -> np.ndarray:
    """The probability of being ill, with the training patients' prevalence as the prior."""
    well, sick = (x[ill == k].mean(axis=0) for k in (0, 1))
    return expit((new - (well + sick) / 2) @ (sick - well) + np.log(ill.mean() / (1 - ill.mean())))


def logistic_like(x: np.ndarray, ill: np.ndarray, new: np.ndarray) -> np.ndarray:
    """A strongly penalised model, whose scores stay near the training prevalence, as a pilot study's do."""
    return ridge(x, ill, new, penalty=100)


def ridge(x: np.ndarray, y: np.ndarray, new: np.ndarray, penalty: float = 10) -> np.ndarray:
    centred = x - x.mean(axis=0)
    slopes = np.linalg.solve(centred.T @ centred + penalty * np.eye(x.shape[1]), centred.T @ y)
    return y.mean() + (new - x.mean(axis=0)) @ slopes


def cross_validate(
    model: Callable, x: np.ndarray, y: np.ndarray, folds: np.ndarray, fresh: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The held-out predictions, and those of the same five models for a fifth of `fresh` each."""
    held_out, on_fresh = np.zeros(len(x)), np.zeros(len(fresh))
    for fold in range(5):
        train = folds != fold
        held_out[~train], on_fresh[fold::5] = (model(x[train], y[train], new) for new in (x[~train], fresh[fold::5]))
    return held_out, on_fresh


def class_card(ill: np.ndarray, p: np.ndarray, folds: np.ndarray, owner: np.ndarray, resamples: Resamples) -> Scorecard:
    table = pd.DataFrame({"label": CLASSES[ill], "prediction": CLASSES[(p > 0.5).astype(int)], "group": owner})
    table = table.assign(repeat=0, fold=folds, p_normal=1 - p, p_ill=p)
    return Scorecard(table, list(CLASSES), "normal", resamples, refitted=True)


def classes_covered(rng: np.random.Generator, design: tuple[int, int, float], fresh: tuple) -> list[bool]:
    x, ill, owner = population(rng, *design)
    folds = assign_folds(ill, owner, 5, 0)
    p, on_fresh = cross_validate(nearest_mean, x, ill, folds, fresh[0])
    truth = from_confusion(confusions(fresh[1], (on_fresh > 0.5).astype(int), 2)[0], 0)
    truth["auroc"] = auroc(fresh[1], on_fresh, np.arange(len(on_fresh)) % 5)
    card = class_card(ill, p, folds, owner, Resamples(owner, resamples=200))
    return [found["low"] <= truth[name] <= found["high"] for name, found in card.estimates(NAMES).items()]


def measured(rng: np.random.Generator, patients: int, most: int, explained: float) -> tuple[np.ndarray, ...]:
    """Features, and a number of which they explain that share. A patient's units have much in common."""
    owner = np.repeat(np.arange(patients), rng.integers(1, most + 1, patients))
    both = (rng.normal(size=(patients, FEATURES + 1))[owner] + rng.normal(size=(len(owner), FEATURES + 1))) / np.sqrt(2)
    x, noise = both[:, 1:], both[:, 0]
    return x, np.sqrt(explained / FEATURES) * x.sum(axis=1) + np.sqrt(1 - explained) * noise, owner


def numbers_covered(rng: np.random.Generator, design: tuple[int, int, float], fresh: tuple) -> list[bool]:
    """The figures of a number, and then the weighted kappa of the same number cut into four grades."""
    x, y, owner = measured(rng, *design)
    predicted, on_fresh = cross_validate(ridge, x, y, owner % 5, fresh[0])
    squared = np.mean((on_fresh - fresh[1]) ** 2)
    covariance = np.cov(on_fresh, fresh[1])[0, 1]
    grades = [np.searchsorted(GRADE_CUTS, values) for values in (y, predicted, fresh[1], on_fresh)]
    truth = {
        "mae": np.mean(np.abs(on_fresh - fresh[1])),
        "rmse": np.sqrt(squared),
        "r2": 1 - squared / fresh[1].var(),
        "icc_agreement": 2 * covariance / (2 * covariance + squared),
        **from_grades(confusions(grades[2], grades[3], 4)[0]),
    }
    table, resamples = pd.DataFrame({"group": owner, "repeat": 0}), Resamples(owner, resamples=200)
    found = NumberScorecard(table.assign(label=y, prediction=predicted), resamples, refitted=True).estimates()
    table = table.assign(label=grades[0].astype(str), prediction=grades[1].astype(str))
    found |= Scorecard(table, list("0123"), None, resamples, refitted=True, ordered=True).estimates(["weighted_kappa"])
    return [one["low"] <= truth[name] <= one["high"] for name, one in found.items()]


def pilot_aurocs(rng: np.random.Generator, each: int, distance: float, fresh: tuple) -> list[float]:
    """The true AUROC of a study of `each` healthy and `each` ill patients, the pooled one, and that within folds."""
    ill = np.arange(2 * each) % 2
    x = rng.normal(size=(2 * each, FEATURES)) + distance * ill[:, None] / np.sqrt(FEATURES)
    folds = assign_folds(ill, np.arange(len(ill)), 5, int(rng.integers(1000)))
    p, on_fresh = cross_validate(logistic_like, x, ill, folds, fresh[0])
    return [auroc(fresh[1], on_fresh, np.arange(len(on_fresh)) % 5), auroc(ill, p), auroc(ill, p, folds)]


def told_apart(rng: np.random.Generator, healthy: int, sick: int) -> list[bool]:
    """Whether two models that see equally good features differ at p < 0.05, by score and by AUROC."""
    ill, owner = np.repeat([0, 1], [healthy, sick]), np.arange(healthy + sick)
    folds, resamples, cards = assign_folds(ill, owner, 5, 0), Resamples(owner, resamples=200), []
    for _ in range(2):
        x = rng.normal(size=(len(ill), FEATURES)) + 1.5 * ill[:, None] / np.sqrt(FEATURES)
        cards.append(class_card(ill, cross_validate(nearest_mean, x, ill, folds, x[:0])[0], folds, owner, resamples))
    return [cards[0].minus(cards[1], name)["p"] < 0.05 for name in ("score", "auroc")]


def main(studies: int) -> None:
    rng = np.random.default_rng(0)
    for title, names, make, trial, designs in (
        ("distance", NAMES, population, classes_covered, DESIGNS),
        ("share explained", (*NUMBER_METRICS, "weighted_kappa"), measured, numbers_covered, NUMBER_DESIGNS),
    ):
        print(f"Coverage, by patients, most units and {title}:", *names)
        for design in designs:
            fresh = make(rng, 20_000, 1, design[2])  # the same mix of units, less noisily
            shares = np.mean([trial(rng, design, fresh) for _ in range(studies)], axis=0)
            print(f"  {design}:", *(f"{share:.1%}" for share in shares), flush=True)
    print("Mean AUROC, by patients of each class and distance: true, pooled, within folds")
    for each, distance in PILOTS:
        fresh = population(rng, 4000, 1, distance)
        means = np.mean([pilot_aurocs(rng, each, distance, fresh) for _ in range(5 * studies)], axis=0)
        print(f"  {each} + {each}, {distance}:", *(f"{mean:.3f}" for mean in means), flush=True)
    print("Equal models told apart, by healthy and ill patients: score, auroc")
    for sizes in ((17, 3), (10, 10), (35, 35)):
        print(
            f"  {sizes}:", *(f"{share:.1%}" for share in np.mean([told_apart(rng, *sizes) for _ in range(studies)], 0))
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 400)
