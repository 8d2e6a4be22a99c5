import numpy as np
import pandas as pd
import pytest
from outcomes import make_units, predict
from statsmodels.stats.contingency_tables import mcnemar
from statsmodels.stats.multitest import multipletests

from stetho.evaluate.comparison import Entry, as_table, holm, rank
from stetho.evaluate.intervals import Resamples
from stetho.evaluate.scorecard import Scorecard
from stetho.evaluate.splits import make_folds, with_fewer_patients

CLASSES = ("Normal", "Wheeze")


def entries(rng, skills):
    units = make_units(rng)
    resamples = Resamples(units["group"], resamples=200)
    cards = [Scorecard(predict(units, CLASSES, rng, skill=skill), CLASSES, "Normal", resamples) for skill in skills]
    return [Entry(f"set{k}", "lda", 3, card) for k, card in enumerate(cards)]


def test_holm_agrees_with_statsmodels():
    p = np.random.default_rng(0).random(12) ** 3
    assert holm(p) == pytest.approx(multipletests(p, method="holm")[1])
    assert holm([0.02, None, 0.3]) == pytest.approx([0.04, np.nan, 0.3], nan_ok=True)


def test_the_best_leads_and_failures_come_last():
    weak, strong = entries(np.random.default_rng(0), (0, 3))
    twin = Entry("twin", "lda", 3, strong.card)
    table = as_table(rank([Entry("broken", "lda", 3, None, "No."), weak, strong, twin], "score"))
    assert list(table["features"]) == ["set1", "twin", "set0", "broken"]
    assert list(table["status"]) == ["ok", "ok", "ok", "failed"]
    assert table["difference"].to_numpy() == pytest.approx(table["score"] - table["score"][0], nan_ok=True)
    assert table["p_holm"][1] == 1
    assert table["difference_high"][2] < 0
    assert table["p_holm"][2] == pytest.approx(3 * table["p_value"][2])


def test_the_luckiest_of_equal_models_is_seldom_declared_better():
    boards = (rank(entries(np.random.default_rng(seed), [1.5] * 5), "score") for seed in range(40))
    assert sum(any(row["p_holm"] < 0.05 for row in board) for board in boards) <= 4


def test_fewer_patients_are_nested_and_keep_the_test_rows():
    units = make_units(np.random.default_rng(0))
    splits = make_folds(units, {}, 0)
    for small, large, whole in zip(*(with_fewer_patients(splits, units, k, 0).folds for k in (2, 4, 8)), strict=True):
        assert set(small.train) < set(large.train) < set(whole.train)
        assert np.array_equal(small.test, whole.test)
        assert 6 <= units["patient"].iloc[small.train].nunique() <= 10


def card_of(labels, called, p_ill):
    table = pd.DataFrame({"label": labels, "prediction": called, "group": range(len(labels)), "repeat": 0})
    table = table.assign(p_Normal=1 - np.asarray(p_ill), p_Wheeze=p_ill)
    return Scorecard(table, CLASSES, "Normal", Resamples(table["group"]), refitted=True)


@pytest.mark.parametrize("metric", ["score", "auroc", "kappa", "balanced_accuracy", "accuracy"])
def test_three_ill_patients_cannot_give_a_p_below_a_quarter(metric):
    labels = np.repeat(CLASSES, [17, 3])
    perfect, constant = card_of(labels, labels, 1.0 * (labels == "Wheeze")), card_of(labels, "Normal", [0.15] * 20)
    gap = perfect.minus(constant, metric)
    assert gap["p"] == pytest.approx(0.25)
    assert gap["low"] < 0 < gap["value"] <= gap["high"]
    same = perfect.minus(perfect, metric)
    assert (same["p"], same["low"] < 0 < same["high"]) == (1, True)


@pytest.mark.parametrize(("better", "worse"), [(7, 0), (9, 2), (4, 3), (22, 9)])
def test_for_accuracy_the_swap_test_is_mcnemars(better, worse):
    labels = np.array(CLASSES * 100)
    other, place = labels[::-1], np.arange(200)
    first = card_of(labels, np.where(place < worse, other, labels), [0.5] * 200)
    second = card_of(labels, np.where(place >= 200 - better, other, labels), [0.5] * 200)
    expected = mcnemar([[0, better], [worse, 0]], exact=True).pvalue
    gap = first.minus(second, "accuracy")
    assert gap["p"] == pytest.approx(expected, abs=1e-9 if better + worse < 14 else 0.006)
    assert (gap["low"] > 0) == (expected < 0.05)
