"""Numbers and ordered grades, on made-up features whose truth is known."""

import numpy as np
import pytest
from classify.test_predictor import examples
from sklearn.metrics import cohen_kappa_score, r2_score

from stetho.classify.predictor import Classes, fit_predictor
from stetho.classify.regression import fit_regressor
from stetho.settings import load_settings


def study(rng, patients, noise):
    """Three recordings of each patient, of which a few of the 30 features carry the patient's value."""
    y, unit = rng.normal(size=patients), np.repeat(np.arange(patients), 3)
    x = rng.normal(size=(len(unit), 30)) + rng.normal(size=(patients, 30))[unit]
    x[:, :6] += y[unit, None]
    return examples(x.astype(np.float32), unit), 50 + 10 * (y + noise(size=patients))


@pytest.mark.parametrize(("patients", "studies"), [(12, 60), (60, 30)])
def test_the_interval_covers_new_patients_even_with_skewed_errors(patients, studies):
    rng, settings, covered, widths = np.random.default_rng(0), load_settings(), [], []
    for _ in range(studies):
        data, y = study(rng, patients + 200, lambda size: rng.exponential(0.5, size))
        model = fit_regressor(data.take(np.arange(patients)), y[:patients], np.arange(patients), settings)
        errors = model.predict(data.take(np.arange(patients, len(y)))).units[:, 0] - y[patients:]
        covered.append((np.abs(errors) <= model.margin).mean())
        widths.append(model.margin / np.quantile(np.abs(errors), 0.95))
    assert np.mean(covered) > 0.935
    assert np.median(widths) < 1.3


@pytest.mark.parametrize(
    "model",
    [
        ["model=logistic"],
        ["model=svm"],
        ["model=forest", "model.n_estimators=30"],
        ["model=boosting", "model.max_iter=30"],
    ],
)
def test_each_estimator_predicts_a_number(model):
    rng = np.random.default_rng(0)
    data, y = study(rng, 400, lambda size: rng.normal(0, 0.2, size))
    fitted = fit_regressor(data.take(np.arange(200)), y[:200], np.arange(200), load_settings(model))
    assert r2_score(y[200:], fitted.predict(data.take(np.arange(200, 400))).units[:, 0]) > 0.6


def test_on_noise_the_prediction_stays_near_the_mean():
    rng = np.random.default_rng(0)
    data, y = study(rng, 400, lambda size: rng.normal(0, 100, size))
    fitted = fit_regressor(data.take(np.arange(40)), y[:40], np.arange(40), load_settings())
    assert fitted.predict(data.take(np.arange(40, 400))).units.std() < 0.25 * y.std()


def test_using_the_order_gives_a_higher_weighted_kappa():
    rng, settings, kappas = np.random.default_rng(0), load_settings(["model=logistic"]), []
    for _ in range(6):
        data, value = study(rng, 340, lambda size: rng.normal(0, 0.3, size))
        y = np.searchsorted(np.quantile(value, [0.3, 0.55, 0.75, 0.9]), value)
        train, test = data.take(np.arange(40)), data.take(np.arange(40, 340))
        fitted = (fit_predictor(train, y[:40], np.arange(40), Classes(5, 0, one), settings) for one in (False, True))
        kappas.append([cohen_kappa_score(y[40:], one.predict(test).calls, weights="quadratic") for one in fitted])
    plain, ordered = np.mean(kappas, axis=0)
    assert ordered > plain + 0.04
