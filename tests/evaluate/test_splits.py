import numpy as np
import pandas as pd
import pytest
from outcomes import make_units

from stetho.errors import InputError
from stetho.evaluate.splits import make_folds, shuffle_labels


@pytest.fixture
def units():
    return make_units(np.random.default_rng(0), patients=20)


def patients(units, rows):
    return set(units["patient"].iloc[rows])


def test_each_repeat_tests_every_usable_unit_once_on_unseen_patients(units):
    units.loc[0, "label"], units.loc[5, "status"] = "", "skipped"
    splits = make_folds(units, {"repeats": 2}, 0)
    for repeat in (0, 1):
        tested = np.concatenate([fold.test for fold in splits.folds if fold.repeat == repeat])
        assert sorted(tested) == sorted(set(range(80)) - {0, 5})
    assert not any(patients(units, fold.train) & patients(units, fold.test) for fold in splits.folds)
    assert len({tuple(fold.test) for fold in splits.folds}) == 10


def test_few_patients_give_fewer_folds_and_a_warning():
    splits = make_folds(pd.DataFrame({"label": list("aabb"), "group": list("wxyz")}), {"folds": 5}, 0)
    assert len(splits.folds) == 4
    assert "only 4 patients" in splits.notes[0]


def test_a_third_class_with_one_patient_is_named():
    splits = make_folds(pd.DataFrame({"label": list("aaabbbc"), "group": list("tuvwxyz")}), {}, 0)
    assert "'c' had to be tested with no example" in splits.notes[0]


@pytest.mark.parametrize(
    ("labels", "groups", "message"),
    [("aaa", "xyz", "Every usable label is 'a'"), ("ab", "xx", "one patient"), ("aaab", "wxyz", "'b' has 1 patient")],
)
def test_what_cannot_be_split_is_said_plainly(labels, groups, message):
    with pytest.raises(InputError, match=message):
        make_folds(pd.DataFrame({"label": list(labels), "group": list(groups)}), {}, 0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"folds": 1}, "at least 2"),
        ({"folds": "five"}, "whole number"),
        ({"prevalence": 5}, "between 0 and 1"),
        ({"leave_out": "devise"}, "Did you mean 'device'"),
        ({"split": "patiant"}, "Did you mean 'patient'"),
        ({"split": "split"}, "0 distinct values"),
        ({"split": "sex", "leave_out": "device"}, "Set one of them"),
        ({"leave_out": "label"}, "fewer than two classes"),
    ],
)
def test_unusable_settings(units, settings, message):
    with pytest.raises(InputError, match=message):
        make_folds(units, settings, 0)


def test_a_given_split_is_used_and_its_shared_patients_are_named(units):
    units["split"] = ["Training"] * 50 + ["val"] * 8 + ["inter_test"] * 22
    splits = make_folds(units, {}, 0)
    (fold,) = splits.folds
    assert list(fold.test) == list(range(58, 80))
    assert len(fold.train) == 58
    assert splits.shared == ("P014",)
    assert "own train and test split" in splits.notes[0]
    assert any("1 patient on both sides (P014)" in note for note in splits.notes)
    assert len(make_folds(units, {"split": "patient"}, 0).folds) == 5


def test_a_split_column_with_one_value_is_no_split(units):
    splits = make_folds(units.assign(split="train"), {}, 0)
    assert (len(splits.folds), splits.notes) == (5, ())


@pytest.mark.parametrize(
    "values", [["train"] * 40 + ["other"] * 40, ["train", "test"] * 40, ["train"] * 8 + ["test"] * 8 + [""] * 64]
)
def test_an_unusable_split_column_falls_back_and_says_so(units, values):
    splits = make_folds(units.assign(split=values), {}, 0)
    assert len(splits.folds) == 5
    assert "so cross-validation by patient is used" in splits.notes[0]


def test_a_column_of_folds(units):
    splits = make_folds(units.assign(part=np.repeat(["10", "2", "1", "3"], 20)), {"split": "part"}, 0)
    assert [fold.name for fold in splits.folds] == ["1", "2", "3", "10"]
    assert list(splits.folds[3].test) == list(range(20))


def test_leaving_out_a_device_keeps_its_patients_out_of_training(units):
    units["device"] = ["A"] * 42 + ["B"] * 38
    for fold in make_folds(units, {"leave_out": "device"}, 0).folds:
        assert set(units["device"].iloc[fold.test]) == {fold.name}
        assert "P010" in patients(units, fold.test) - patients(units, fold.train)


def test_shuffling_moves_whole_patients():
    rng = np.random.default_rng(0)
    units = make_units(rng, mixed=False).sample(frac=0.8, random_state=0)
    units.loc[units.index[0], "label"] = ""
    shuffled = units.assign(label=shuffle_labels(units, rng))
    assert shuffled["label"].eq("").equals(units["label"].eq(""))
    before, after = (table.iloc[1:].groupby("patient")["label"] for table in (units, shuffled))
    assert after.nunique().max() == 1
    assert sorted(before.first()) == sorted(after.first())
    assert 0.25 < (before.first() == after.first()).mean() < 0.75
