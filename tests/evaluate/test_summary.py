import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from outcomes import make_outcome, make_units, predict
from scipy.special import logit
from sklearn import metrics as reference

from stetho.evaluate.metrics import headline, weighted_auroc
from stetho.evaluate.summary import summarise
from stetho.files import to_json

CONTRACT = ("kappa", "score", "sensitivity", "specificity", "balanced_accuracy", "icbhi_score", "auroc")
THREE = ("Crackle", "Normal", "Wheeze")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("classes", [("Normal", "Wheeze"), ("Crackle", "Normal"), THREE])
def test_figures_agree_with_scikit_learn(rng, classes):
    outcome = make_outcome(make_units(rng, classes=classes))
    summary, table = json.loads(to_json(summarise(outcome))), outcome.predictions
    truth, called, p = table["label"], table["prediction"], table[[f"p_{c}" for c in classes]].to_numpy()
    sensitivity, specificity = ((truth == called)[side].mean() for side in (truth != "Normal", truth == "Normal"))
    mean = (sensitivity + specificity) / 2
    expected = {
        "kappa": reference.cohen_kappa_score(truth, called),
        "accuracy": reference.accuracy_score(truth, called),
        "balanced_accuracy": reference.balanced_accuracy_score(truth, called),
        "auroc_pooled": reference.roc_auc_score(truth, p if len(classes) > 2 else p[:, 1], multi_class="ovr"),
        "brier": sum(reference.brier_score_loss(truth == c, p[:, k]) for k, c in enumerate(classes)) / 2,
        "sensitivity": sensitivity,
        "specificity": specificity,
        "icbhi_score": mean,
        "score": (mean + 2 / (1 / sensitivity + 1 / specificity)) / 2,
    }
    for name, value in expected.items():
        assert summary[name]["value"] == pytest.approx(value), name
        assert summary[name]["low"] < value < summary[name]["high"], name
    precision, recall, _, support = reference.precision_recall_fscore_support(truth, called)
    for k, name in enumerate(classes):
        found = summary["per_class"][name]
        assert (found["precision"]["value"], found["recall"]["value"]) == pytest.approx((precision[k], recall[k]))
        assert found["units"] == support[k]
    assert summary["confusion"]["counts"] == reference.confusion_matrix(truth, called).tolist()
    assert headline(truth, called, classes, "Normal") == pytest.approx(expected["score"])
    assert headline(truth, called, classes, None) == pytest.approx(expected["balanced_accuracy"])


def test_weighted_auroc_with_ties(rng):
    positive, scores, groups = rng.random(200) < 0.3, rng.integers(6, size=200) / 6, rng.integers(20, size=200)
    weights = rng.integers(4, size=(20, 3)).astype(np.uint8)
    expected = [reference.roc_auc_score(positive, scores, sample_weight=w[groups].astype(float)) for w in weights.T]
    assert weighted_auroc(positive, scores, groups, weights) == pytest.approx(expected)


def test_repeats_are_averaged_and_are_not_more_patients(rng):
    units = make_units(rng)
    once, other = make_outcome(units), make_outcome(units, seed=1)

    def repeated(second):
        return summarise(replace(once, predictions=pd.concat([once.predictions, second.predictions.assign(repeat=1)])))

    assert repeated(once)["score"] == pytest.approx(summarise(once)["score"])
    assert repeated(once)["counts"]["units"] == len(units)
    mean = np.mean([summarise(outcome)["auroc"]["value"] for outcome in (once, other)])
    assert repeated(other)["auroc"]["value"] == pytest.approx(mean)


def test_row_order_does_not_matter(rng):
    outcome = make_outcome(make_units(rng))
    backwards = replace(outcome, predictions=outcome.predictions[::-1])
    assert all(summarise(backwards)[key] == pytest.approx(summarise(outcome)[key]) for key in CONTRACT)


def test_without_a_normal_class_its_metrics_are_left_out(rng):
    summary = summarise(make_outcome(make_units(rng, classes=("a", "b", "c")), normal=None))
    assert [key for key in CONTRACT if key in summary] == ["kappa", "balanced_accuracy", "auroc"]
    assert summary["headline"] == "balanced_accuracy"


def test_undefined_figures_are_null_with_a_reason(rng):
    units = make_units(rng).assign(label="Normal")
    summary = summarise(make_outcome(units, classes=("Normal", "Wheeze"), skill=50, splits=None))
    for key in ("kappa", "sensitivity", "score", "auroc"):
        assert summary[key]["value"] is None
        assert summary[key]["reason"]
    assert summary["specificity"]["value"] == 1
    assert summary["specificity"]["low"] == pytest.approx(0.9124, abs=1e-4)  # Wilson's limit for 40 of 40


def test_labels_that_the_model_never_saw_are_errors(rng):
    units = make_units(rng, patients=30, classes=THREE, mixed=False)
    summary = summarise(make_outcome(units, classes=("Normal", "Wheeze"), skill=50, splits=None))
    assert summary["sensitivity"]["value"] == 0.5
    assert summary["per_class"]["Crackle"]["recall"]["value"] == 0


def test_shared_patients_count_only_in_the_figures_beside(rng):
    units = make_units(rng).assign(split=["train", "test"] * 40 + ["test"] * 80)
    summary = summarise(make_outcome(units, skill=np.repeat([50, 0], 80)))
    assert summary["counts"]["patients"] == 20
    clean, given = summary["accuracy"]["value"], summary["with_shared_patients"]["accuracy"]["value"]
    assert given == pytest.approx((40 + 80 * clean) / 120)


def test_predictive_values_follow_bayes(rng):
    outcome = make_outcome(make_units(rng, mixed=False), evaluation={"prevalence": 0.5})
    summary = summarise(outcome)  # the cohort's own prevalence, so these are the two precisions
    for key, name in (("ppv", "Wheeze"), ("npv", "Normal")):
        found, precision = summary["predictive_values"][key], summary["per_class"][name]["precision"]["value"]
        assert found["low"] < found["value"] == pytest.approx(precision)
    rare = summarise(make_outcome(outcome.units, skill=50, evaluation={"prevalence": 0.01}))["predictive_values"]
    assert rare["ppv"]["value"] == pytest.approx(1)
    assert rare["ppv"]["low"] < 0.1  # twenty normal patients cannot rule out one false alarm in ten


def test_gain_over_covariates_and_permutation(rng):
    units = make_units(rng)
    blind = predict(units, ("Normal", "Wheeze"), rng, skill=0)
    summary = summarise(make_outcome(units, covariates_only=blind, null_scores=(0.5,) * 18 + (0.99,)))
    gain = summary["gain_over_covariates"]["auroc"]
    assert gain["value"] == pytest.approx(summary["auroc"]["value"] - summary["covariates_only"]["auroc"]["value"])
    assert 0 < gain["low"] < gain["value"] < gain["high"]
    assert summary["permutation"]["p"] == 0.1


def test_icc_tells_steady_from_unsteady_probabilities(rng):
    steady = summarise(make_outcome(make_units(rng, mixed=False), skill=8))["icc"]
    unsteady = summarise(make_outcome(make_units(rng, mixed=False), skill=0))["icc"]
    assert steady["low"] > 0.9 > unsteady["high"]
    assert summarise(make_outcome(make_units(rng, each=1)))["icc"]["value"] is None


def test_the_auroc_counts_pairs_within_folds(rng):
    outcome = make_outcome(make_units(rng))
    folds = [(part["label"] == "Wheeze", part["p_Wheeze"]) for _, part in outcome.predictions.groupby("fold")]
    pairs = [ill.sum() * (~ill).sum() for ill, _ in folds]
    expected = np.average([reference.roc_auc_score(*fold) for fold in folds], weights=pairs)
    assert summarise(outcome)["auroc"]["value"] == pytest.approx(expected)


def test_ill_against_healthy_and_the_murmur_challenge(rng):
    classes = ("Absent", "Present", "Unknown")
    outcome = make_outcome(make_units(rng, classes=classes), normal="Absent", target="Murmur", splits=None)
    summary, table = summarise(outcome), outcome.predictions
    ill, flagged, both = table["label"] != "Absent", table["prediction"] != "Absent", summary["ill_against_healthy"]
    (cleared, _), (_, found) = reference.confusion_matrix(ill, flagged)
    assert (both["found"], both["ill"], both["cleared"], both["healthy"]) == (found, ill.sum(), cleared, (~ill).sum())
    assert both["auroc"]["value"] == pytest.approx(reference.roc_auc_score(ill, -table["p_Absent"]))
    weights = table["label"].map({"Present": 5, "Unknown": 3, "Absent": 1})
    expected = reference.accuracy_score(table["label"], table["prediction"], sample_weight=weights)
    assert summary["weighted_accuracy"]["value"] == pytest.approx(expected)
    assert "weighted_accuracy" not in summarise(replace(outcome, target="crackles"))


def test_calibration_slope_and_intercept_agree_with_statsmodels(rng):
    outcome = make_outcome(make_units(rng))
    found, table = summarise(outcome)["calibration"], outcome.predictions
    ill, log_odds = (table["label"] == "Wheeze").to_numpy(float), logit(table["p_Wheeze"].to_numpy())
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": pd.factorize(table["group"])[0]}, "use_t": True}
    slope = sm.GLM(ill, sm.add_constant(log_odds), sm.families.Binomial()).fit(**clustered)
    intercept = sm.GLM(ill, np.ones(len(ill)), sm.families.Binomial(), offset=log_odds).fit(**clustered)
    for name, fit in (("slope", slope), ("intercept", intercept)):
        assert found[name]["value"] == pytest.approx(fit.params[-1], abs=1e-5)
        assert [found[name]["low"], found[name]["high"]] == pytest.approx(fit.conf_int()[-1], abs=0.01)
    assert summarise(make_outcome(make_units(rng), skill=50))["calibration"]["slope"]["value"] is None
