"""Dealing whole patients into folds that are alike in their classes.

The result depends on the names of the groups and classes and on the seed, never on the order of the rows.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def assign_folds(labels: ArrayLike, groups: ArrayLike, n_folds: int, seed: int) -> NDArray[np.intp]:
    """The fold of each row, from 0. A group stays whole and no fold is empty, so few groups give fewer folds.

    Groups that carry the rarest class are dealt first, each to the fold that has least of its classes.

    >>> folds = assign_folds(list("aabbaabb"), [1, 1, 2, 2, 3, 3, 4, 4], 2, seed=0)
    >>> bool(folds[0] == folds[1] != folds[4]), bool(folds[2] != folds[6])
    (True, True)
    """
    label_codes, group_codes = codes(labels), codes(groups)
    if not len(group_codes):
        return group_codes
    counts = np.zeros((group_codes.max() + 1, label_codes.max() + 1))
    np.add.at(counts, (group_codes, label_codes), 1)
    n_folds = min(n_folds, len(counts))
    carries = counts > 0
    carriers = carries.sum(axis=0)
    # A fold should hold its share of each class's patients, and of each class's rows.
    shares = np.hstack([carries / carriers, counts / counts.sum(axis=0)])

    rng = np.random.default_rng(seed)
    rarity = np.where(carries, carriers, len(counts) + 1).min(axis=1)
    weight = shares.max(axis=1) * rng.uniform(0.2, 1.0, len(counts))  # large first, but loosely: seeds must differ
    held, sizes = np.zeros((n_folds, shares.shape[1])), np.zeros(n_folds)
    folds = np.zeros(len(counts), dtype=np.intp)
    for group in np.lexsort((-weight, rarity)):
        fold = np.lexsort((rng.random(n_folds), sizes, (held @ shares[group]).round(14)))[0]
        folds[group] = fold
        held[fold] += shares[group]
        sizes[fold] += 1
    _spread_confined_classes(folds, carries, n_folds)
    return folds[group_codes]


def codes(values: ArrayLike) -> NDArray[np.intp]:
    """Number the distinct values from 0, in the order of their text."""
    return np.unique(np.asarray(values).astype(str), return_inverse=True)[1]


def _spread_confined_classes(folds: NDArray[np.intp], carries: NDArray[np.bool_], n_folds: int) -> None:
    """Move single groups while that frees a class from sitting in one fold, where it could not be learned."""

    def confined() -> list[int]:
        return [k for k, has in enumerate(carries.T) if has.sum() > 1 and np.ptp(folds[has]) == 0]

    while stuck := confined():
        targets = np.argsort(np.bincount(folds, minlength=n_folds), kind="stable")
        for group, target in ((g, t) for g in np.flatnonzero(carries[:, stuck].any(axis=1)) for t in targets):
            home, folds[group] = folds[group], target
            if len(confined()) < len(stuck):
                break
            folds[group] = home
        else:
            return
