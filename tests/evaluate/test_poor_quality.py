"""Poor Quality is neither normal nor ill, in every figure but the challenges' own scores."""

from dataclasses import replace

import numpy as np
import pytest
from outcomes import make_outcome, make_units
from scipy.special import log_softmax
from sklearn.metrics import roc_auc_score

from stetho.classify.calibration import choose_offsets
from stetho.classify.rules import make_rule
from stetho.evaluate.audit import audit
from stetho.evaluate.summary import summarise
from stetho.report.training.methods import methods_paragraph
from stetho.report.training.plots import run_plots
from stetho.report.training.summary import text_summary

CLASSES = ("Adventitious", "Normal", "Poor Quality")


@pytest.fixture(scope="module")
def outcome():
    units = make_units(np.random.default_rng(0), patients=60, classes=CLASSES)
    return make_outcome(units, skill=1, splits=None, evaluation={"prevalence": 0.2, "figures": False})


@pytest.fixture(scope="module")
def metrics(outcome):
    return summarise(outcome)


def share_called(outcome, label, call):
    table = outcome.predictions
    return table["prediction"][table["label"] == label].eq(call).mean()


def test_ill_against_healthy_leaves_it_out_and_takes_no_call_of_it_for_a_finding(outcome, metrics):
    both, table = metrics["ill_against_healthy"], outcome.predictions
    assert share_called(outcome, "Adventitious", "Poor Quality") > 0.1
    assert both["ill"] == table["label"].eq("Adventitious").sum()
    assert both["sensitivity"]["value"] == pytest.approx(share_called(outcome, "Adventitious", "Adventitious"))
    judged = table[table["label"] != "Poor Quality"]
    assert both["auroc"]["value"] == pytest.approx(roc_auc_score(judged["label"] != "Normal", judged["p_Adventitious"]))
    assert metrics["calibration"]["of"] == "Adventitious"


def test_predictive_values_are_those_of_the_calls_that_were_made(outcome, metrics):
    for name, call in (("ppv", "Adventitious"), ("npv", "Normal")):
        ill, healthy = 0.2 * share_called(outcome, "Adventitious", call), 0.8 * share_called(outcome, "Normal", call)
        expected = (ill if name == "ppv" else healthy) / (ill + healthy)
        assert metrics["predictive_values"][name]["value"] == pytest.approx(expected)


def test_the_score_keeps_the_definition_of_sprsound(outcome, metrics):
    others = outcome.predictions.query("label != 'Normal'")
    found, cleared = others["label"].eq(others["prediction"]).mean(), share_called(outcome, "Normal", "Normal")
    assert metrics["sensitivity"]["value"] == pytest.approx(found)
    assert metrics["score"]["value"] == pytest.approx((found + cleared) / 4 + found * cleared / (found + cleared))


def test_the_words_and_the_curve_agree_with_the_figures(outcome, metrics):
    both = metrics["ill_against_healthy"]
    assert f"found {both['found']:.0f} of {both['ill']} events labelled Adventitious" in text_summary(outcome, metrics)
    assert "neither found nor cleared" in methods_paragraph(outcome, metrics)
    curve = run_plots(outcome, metrics)["roc"].numbers.query("curve == 'Ill against healthy'")
    area = np.trapezoid(np.r_[0, curve["sensitivity"]], np.r_[0, curve["false_positive_rate"]])
    assert area == pytest.approx(both["auroc"]["value"], abs=0.005)


@pytest.mark.parametrize(("spoilt", "is_flagged"), [("Poor Quality", False), ("Adventitious", True)])
def test_the_audit_says_if_usable_time_tells_the_ill_from_the_healthy(spoilt, is_flagged):
    outcome = make_outcome(make_units(np.random.default_rng(0), patients=60, classes=CLASSES, mixed=False))
    recordings = outcome.recordings.assign(usable_s=np.where(outcome.recordings["label"] == spoilt, 4.0, 9.0))
    outcome = replace(outcome, recordings=recordings)
    findings = audit(outcome, summarise(outcome)).findings
    assert any(finding.startswith("Usable time alone") for finding in findings) == is_flagged


def test_a_wanted_sensitivity_is_that_of_the_ill():
    rng = np.random.default_rng(0)
    y = rng.integers(3, size=3000)
    log_p = log_softmax(np.eye(3)[y] + rng.normal(size=(3000, 3)), axis=1)
    offsets = choose_offsets(log_p, y, normal=1, goal="score", sensitivity=0.9, unjudged=2)
    assert ((log_p + offsets).argmax(axis=1)[y == 0] == 0).mean() == pytest.approx(0.9, abs=0.005)


def test_a_rule_never_calls_its_finding_poor_quality():
    rule = make_rule({"name": "wheeze_rate", "rule": "wheeze_rate", "percent_over": 3})
    classes = ["Normal", "Poor Quality", "Asthma"]
    assert rule.probabilities(np.array([[9.0]]), ["wheezes.rate_percent"], classes, "Normal").tolist() == [[0, 0, 1]]
