import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from stetho.classify.folds import assign_folds

ROWS = st.lists(st.tuples(st.sampled_from("abcd"), st.integers(0, 14)), min_size=1, max_size=40)


@given(ROWS, st.integers(2, 6), st.integers(0, 9))
def test_groups_stay_whole_and_no_fold_is_empty_whatever_the_order(rows, n_folds, seed):
    labels, groups = map(np.array, zip(*rows, strict=True))
    folds = assign_folds(labels, groups, n_folds, seed)
    assert set(folds) == set(range(min(n_folds, len(set(groups)))))
    assert all(len(set(folds[groups == group])) == 1 for group in groups)
    assert np.array_equal(assign_folds(labels[::-1], groups[::-1], n_folds, seed), folds[::-1])


def test_a_class_with_two_patients_is_in_every_training_fold():
    for seed in range(100):
        rng = np.random.default_rng(seed)
        pairs = [rng.choice(12, 2, replace=False) for _ in range(5)]
        groups = np.concatenate([*pairs, np.arange(12)])
        labels = np.concatenate([np.repeat(np.arange(5), 2), np.full(12, 9)])
        folds = assign_folds(labels, groups, 3, seed)
        assert all(len(set(folds[labels == label])) > 1 for label in labels)


def test_classes_are_shared_out_evenly_and_seeds_differ():
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(250), rng.integers(3, 60, 250))
    labels = rng.random(len(groups)) < rng.choice([0, 0, 0.7], 250)[groups]
    first, second = (assign_folds(labels, groups, 5, seed) for seed in (0, 1))
    for label in (False, True):
        shares = np.bincount(first[labels == label]) / (labels == label).sum()
        assert np.abs(shares - 0.2).max() < 0.02
    assert np.bincount(first * 5 + second).max() < 0.15 * len(groups)
