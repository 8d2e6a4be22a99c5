"""Calibration, thresholds and pooling, on made-up features whose truth is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, log_softmax
from sklearn.metrics import roc_auc_score

from stetho.classify.calibration import Calibration, choose_offsets
from stetho.classify.examples import FOUND, MUTE, UNMARKED, Examples, Windows
from stetho.classify.importance import importance
from stetho.classify.pooling import QUANTILES, pool_scores
from stetho.classify.predictor import Classes, fit_predictor
from stetho.settings import load_settings


def examples(values, unit, windows=None, **context):
    names = tuple(f"f{column}" for column in range(values.shape[1]))
    table = pd.DataFrame(context, index=range(len(unit)))
    return Examples(
        names, values, unit, unit.max() + 1, np.arange(len(unit)), np.zeros(len(unit), bool), table, windows
    )


def held_out(data, y, groups, *overrides):
    """Train on the first half of the units, and predict the second."""
    train, test = np.split(np.arange(len(y)), 2)
    settings = load_settings(overrides)
    predictor = fit_predictor(data.take(train), y[train], groups[train], Classes(2, 0), settings)
    return predictor.predict(data.take(test)), y[test]


def test_calibration_undoes_a_known_distortion():
    rng = np.random.default_rng(0)
    true = rng.normal(-1, 2, 20_000)
    y = (rng.random(len(true)) < expit(true)).astype(int)
    distorted = np.column_stack([np.zeros(len(y)), 3 * true + 2])
    calibration, _ = Calibration.fit(distorted, y)
    assert np.exp(calibration.apply(distorted)[:, 1]) == pytest.approx(expit(true), abs=0.02)


def test_threshold_for_the_score_lies_midway_whatever_the_imbalance():
    rng = np.random.default_rng(0)
    y = (rng.random(20_000) < 0.1).astype(int)
    x = rng.normal(2.0 * y - 1)
    log_p = log_softmax(np.column_stack([np.zeros(len(y)), 2 * x + np.log(1 / 9)]), axis=1)
    calls = np.argmax(log_p + choose_offsets(log_p, y, normal=0, goal="score", sensitivity=None), axis=1)
    assert x[calls == 1].min() == pytest.approx(0, abs=0.1)


def test_probabilities_are_calibrated_and_the_wanted_sensitivity_holds_on_new_units():
    rng = np.random.default_rng(1)
    y = (rng.random(4000) < 0.25).astype(int)
    x = rng.normal(size=(len(y), 5)) + 0.6 * y[:, None]
    units = np.arange(len(y))
    prediction, truth = held_out(examples(x, units), y, units, "model=svm", "training.sensitivity=0.95")
    assert prediction.calls[truth == 1].mean() == pytest.approx(0.95, abs=0.03)
    assert prediction.units[:, 1].mean() == pytest.approx(truth.mean(), abs=0.03)


def test_pooled_quantiles_match_numpy():
    rng = np.random.default_rng(0)
    margin, row = rng.normal(size=30), np.repeat([0, 2, 3], [20, 9, 1])
    pooled = pool_scores(np.column_stack([np.zeros(30), margin]), row, 4).reshape(4, 2, -1)
    for recording in (0, 2, 3):
        assert pooled[recording, 1, : len(QUANTILES)] == pytest.approx(np.quantile(margin[row == recording], QUANTILES))
    assert np.isnan(pooled[1]).all()


@pytest.mark.parametrize("marked", [True, False])
def test_windows_find_a_few_abnormal_breaths_that_the_average_washes_out(marked):
    rng = np.random.default_rng(0)
    y = np.arange(160) % 2
    unit = np.repeat(np.arange(len(y)), 2)
    values = rng.normal(size=(len(unit), 16, 4)) + 0.5 * rng.normal(size=(len(unit), 1, 4))
    abnormal = (y[unit, None] == 1) & (np.arange(16) == 3)
    values[..., 0] += 6 * abnormal
    marks = np.where(abnormal, "Crackle", "Normal") if marked else np.full(abnormal.shape, UNMARKED)
    row = np.repeat(np.arange(len(unit)), 16)
    windows = Windows(values.reshape(-1, 4), np.zeros((len(row), 2)), row, marks.ravel().astype(object))
    scores = []
    for given in (None, windows):
        prediction, truth = held_out(examples(values.mean(axis=1), unit, given), y, np.arange(len(y)), "model=lda")
        scores.append(roc_auc_score(truth, prediction.units[:, 1]))
    assert scores[0] < 0.85 < 0.95 < scores[1]


def test_asymmetry_across_sites_is_a_feature_on_request():
    rng = np.random.default_rng(0)
    y = np.arange(120) % 2
    unit, left = np.repeat(np.arange(len(y)), 4), np.tile([True, True, False, False], len(y))
    x = rng.normal(size=(len(unit), 3))
    x[:, 0] += 2 * (y * rng.choice([-1, 1], len(y)))[unit] * np.where(left, 1, -1)
    data = examples(x, unit, side=np.where(left, "left", "right"))
    plain, truth = held_out(data, y, np.arange(len(y)), "model=lda")
    across, _ = held_out(data, y, np.arange(len(y)), "model=lda", "training.across_sites=true")
    assert roc_auc_score(truth, plain.units[:, 1]) < 0.75 < 0.95 < roc_auc_score(truth, across.units[:, 1])


def test_importance_names_the_telling_feature_not_one_that_differs_between_windows_and_wholes():
    rng = np.random.default_rng(0)
    y = (np.arange(240) % 8 == 0).astype(int)
    values = rng.normal(size=(len(y), 16, 3))
    abnormal = (y[:, None] == 1) & (np.arange(16) < 3)
    values += abnormal[..., None] * [5, 1, 0]
    row = np.repeat(np.arange(len(y)), 16)
    marks = np.where(abnormal, "Crackle", "Normal").ravel().astype(object)
    windows = Windows(values.reshape(-1, 3), np.zeros((len(row), 2)), row, marks)
    data = examples(values.mean(axis=1) + np.array([0, 500, 0]), np.arange(len(y)), windows)
    settings = load_settings(["model=lda"])
    predictor = fit_predictor(data, y, np.arange(len(y)), Classes(2, 0), settings)
    telling, *others = importance(predictor, data, rng)
    assert telling > 0.3 > 0.05 > max(others)


def test_a_finding_at_one_site_of_many_is_not_averaged_away():
    rng = np.random.default_rng(0)
    y = np.arange(300) % 2
    unit, site = np.repeat(np.arange(len(y)), 8), np.tile(np.arange(8), len(y))
    x = rng.normal(size=(len(unit), 4))
    x[:, 0] += 4 * y[unit] * (site == 3)
    data = examples(x, unit, **{MUTE: (y[unit] == 1) & (site != 3)})
    aurocs = {}
    for pooling in ("mean", "max"):
        prediction, truth = held_out(data, y, np.arange(len(y)), "model=logistic", f"training.pooling={pooling}")
        aurocs[pooling] = roc_auc_score(truth, prediction.units[:, 1])
    assert aurocs["mean"] < 0.9 < 0.96 < aurocs["max"]


@pytest.mark.parametrize(("mix", "boundary"), [(None, -np.log(5) / 2), (np.array([5.0, 1.0]), 0.0)])
def test_class_weights_and_the_expected_mix_put_the_threshold_where_bayes_does(mix, boundary):
    rng = np.random.default_rng(0)
    y = np.arange(6000) % 2
    x, units = rng.normal(2.0 * y - 1)[:, None], np.arange(len(y))
    classes = Classes(2, 0, weights=np.array([1.0, 5.0]), mix=mix)
    predictor = fit_predictor(examples(x, units), y, units, classes, load_settings(["model=logistic"]))
    prediction = predictor.predict(examples(x, units))
    assert x[prediction.calls == 1].min() == pytest.approx(boundary, abs=0.2)
    assert ((prediction.units[:, 1] > predictor.threshold(0)) == prediction.calls).all()


def test_found_breaths_get_their_own_threshold():
    """Found breaths are noisier than marked ones in the very feature that marks the abnormal."""
    rng = np.random.default_rng(0)
    y = (np.arange(1200) % 4 == 0).astype(int)
    unit, found = np.tile(np.arange(len(y)), 2), np.arange(2 * len(y)) >= len(y)
    x = rng.normal(size=(len(unit), 3))
    x[:, 0] += 3 * y[unit] + 1.5 * found
    data = replace(examples(x, unit, **{FOUND: found, "variant": 0}), is_copy=found)
    false_alarms = []
    for copies in (False, True):
        train = data.take(np.arange(600), copies=copies)
        predictor = fit_predictor(train, y[:600], np.arange(600), Classes(2, 0), load_settings(["model=logistic"]))
        calls = predictor.predict(data.take(np.arange(600, 1200), copies=True).found_breaths()).calls
        false_alarms.append(calls[y[600:] == 0].mean())
    assert false_alarms[0] > 0.35 > 0.12 > false_alarms[1]
