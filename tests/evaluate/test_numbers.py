"""The figures of numbers and of grades."""

import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from outcomes import make_number_outcome, make_outcome, make_units
from sklearn import metrics as reference

from stetho.evaluate.audit import audit
from stetho.evaluate.metrics import auroc, headline
from stetho.evaluate.splits import make_folds
from stetho.evaluate.summary import summarise
from stetho.files import to_json

GRADES = ("mild", "moderate", "severe", "critical")


@pytest.fixture(scope="module")
def simulation():
    return runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/intervals.py"))


def test_the_figures_of_a_number_agree_with_scikit_learn_pingouin_and_statsmodels():
    pingouin = pytest.importorskip("pingouin")
    outcome = make_number_outcome()
    summary, table = json.loads(to_json(summarise(outcome))), outcome.predictions
    measured, predicted = table["label"].astype(float), table["prediction"]
    long = pd.DataFrame({"measured": measured, "predicted": predicted}).reset_index().melt("index")
    expected = {
        "mae": reference.mean_absolute_error(measured, predicted),
        "rmse": reference.root_mean_squared_error(measured, predicted),
        "r2": reference.r2_score(measured, predicted),
        "icc_agreement": pingouin.intraclass_corr(long, "index", "variable", "value")["ICC"][1],
    }
    for name, value in expected.items():
        assert summary[name]["low"] < summary[name]["value"] == pytest.approx(value), name
        assert summary[name]["high"] > value, name
    errors = predicted - measured
    assert summary["bland_altman"]["upper_limit"]["value"] == pytest.approx(errors.mean() + 1.96 * errors.std())
    assert summary["predicting_the_mean"]["mae"]["value"] == pytest.approx((table["baseline"] - measured).abs().mean())
    inside = measured.between(table["low"], table["high"]).mean()
    assert summary["prediction_intervals"]["coverage"]["value"] == pytest.approx(inside)
    slope = sm.OLS(measured, sm.add_constant(predicted)).fit().params["prediction"]
    assert summary["calibration"]["slope"]["value"] == pytest.approx(slope)
    assert headline(table["label"], predicted, (), None, "number") == pytest.approx(expected["mae"])


def test_weighted_kappa_agrees_with_scikit_learn():
    outcome = make_outcome(
        make_units(np.random.default_rng(0), classes=GRADES), classes=GRADES, normal=None, kind="grades"
    )
    summary, truth, called = summarise(outcome), outcome.predictions["label"], outcome.predictions["prediction"]
    expected = reference.cohen_kappa_score(truth, called, labels=GRADES, weights="quadratic")
    assert summary["headline"] == "weighted_kappa"
    assert summary["weighted_kappa"]["low"] < summary["weighted_kappa"]["value"] == pytest.approx(expected)
    assert headline(truth, called, GRADES, None, "grades") == pytest.approx(expected)


def test_the_intervals_of_numbers_and_grades_cover_at_least_89_percent(simulation):
    rng, design = np.random.default_rng(1), (60, 1, 0.4)
    fresh = simulation["measured"](rng, 5000, 1, design[2])
    shares = np.mean([simulation["numbers_covered"](rng, design, fresh) for _ in range(120)], axis=0)
    assert all(0.89 <= share < 1 for share in shares), shares


@pytest.mark.parametrize("distance", [0.0, 1.5])
def test_the_auroc_of_a_pilot_is_unbiased_within_folds_and_low_when_pooled(simulation, distance):
    rng = np.random.default_rng(0)
    fresh = simulation["population"](rng, 1000, 1, distance)
    true, pooled, within = np.mean([simulation["pilot_aurocs"](rng, 6, distance, fresh) for _ in range(300)], axis=0)
    assert within == pytest.approx(true, abs=0.04)
    assert pooled < true - 0.06


def test_folds_of_one_class_each_fall_back_on_the_pooled_auroc():
    assert auroc([False, True, False, True], [0.1, 0.4, 0.5, 0.8], folds=[1, 2, 3, 4]) == 0.75


def test_folds_span_the_range_of_a_number():
    units = pd.DataFrame({"label": (np.arange(50) ** 2).astype(str), "group": range(50)})
    splits = make_folds(units, {}, 0, kind="number")
    assert not splits.notes
    assert all(sorted(fold.test // 5) == list(range(10)) for fold in splits.folds)


def test_the_audit_of_a_number():
    def findings(outcome):
        return " ".join(audit(outcome, summarise(outcome)).findings)

    assert findings(make_number_outcome()) == ""
    assert "not shown to be better than predicting the mean" in findings(make_number_outcome(skill=0))
    outcome = make_number_outcome()
    outcome.units["age"] = outcome.units["label"].astype(float)
    assert "Age alone predicts the label, with an R² of 0." in findings(outcome)
