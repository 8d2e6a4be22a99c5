from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from outcomes import make_outcome, make_units, predict
from sklearn.metrics import precision_recall_curve, roc_curve

from stetho.classify.examples import UNMARKED, Examples, Windows
from stetho.evaluate.audit import audit
from stetho.evaluate.summary import summarise
from stetho.report.training.figures import operating_points
from stetho.report.training.methods import methods_paragraph
from stetho.report.training.run import training_report
from stetho.report.training.summary import text_summary
from stetho.settings import load_settings

HOSTILE = ("Normal", "<script>alert(1)</script>", "=1+1", "$x^2$ & _y", "喘息", "items", "long" * 40, *"abcde")


def page_of(outcome):
    metrics = summarise(outcome)
    return training_report(outcome, metrics, audit(outcome, metrics))


def full_outcome(classes):
    """An outcome that fills every section of the page."""
    rng = np.random.default_rng(0)
    units = make_units(rng, patients=96, classes=classes).assign(split=["train"] * 190 + ["test"] * 194)
    units.loc[3, ["status", "reason"]] = "skipped", "It is <b>silent</b>."
    features = pd.DataFrame({"wheezes.share": rng.random(len(units)) + units["label"].eq(classes[1]), "flat": 1.0})
    importance = pd.DataFrame({"feature": features.columns, "unit": "%", "meaning": "Made up.", "importance": [2, 1]})
    return make_outcome(
        units,
        evaluation={"prevalence": 0.05},
        features=features,
        importance=importance,
        covariates_only=predict(units, classes, rng, skill=0).iloc[190:],
        null_scores=(0.2,) * 19,
        simulated=True,
    )


def test_a_full_page_with_twelve_hostile_classes(browser, tmp_path):
    outcome = full_outcome(HOSTILE)
    (tmp_path / "report.html").write_text(page_of(outcome), encoding="utf-8")
    page, requests = browser.new_page(viewport={"width": 420, "height": 800}), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    text = page.inner_text("main")
    assert all(name in text for name in (*HOSTILE, "It is <b>silent</b>.", "Simulated sound", "PPV at 5% prevalence"))
    assert f"{summarise(outcome)['score']['value']:.3f}" in page.inner_text("#further")
    assert "1 patient on both sides (P047)" in page.inner_text("#findings")
    assert "383 simulated events from 96 patients" in page.inner_text("#methods")
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4
    assert page.evaluate("document.scripts.length") == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 420
    assert len([url for url in requests if not url.startswith("data:")]) == 1


def test_a_cohort_of_one_class_says_what_is_undefined():
    units = make_units(np.random.default_rng(0), patients=3).assign(label="Normal", age=np.nan, sex="")
    outcome = make_outcome(units, classes=("Normal", "Wheeze"), splits=None)
    for text in (page_of(outcome), text_summary(outcome, summarise(outcome))):
        assert "No tested unit is abnormal." in text
        assert "a model trained earlier" in text


def test_without_a_normal_class_no_sensitivity_is_printed():
    outcome = make_outcome(
        make_units(np.random.default_rng(0), classes=tuple("xyz")), normal=None, evaluation={"repeats": 2}
    )
    assert "means over 2 repeats" in page_of(outcome)
    text = text_summary(outcome, summarise(outcome))
    assert "Balanced accuracy" in text
    assert "Sensitivity" not in text


def test_curves_agree_with_scikit_learn():
    rng = np.random.default_rng(0)
    positive = rng.random(80) < 0.4
    scores = (rng.normal(size=80) + positive).round(1)
    false_alarms, recall, precision = operating_points(positive, scores)
    expected = roc_curve(positive, scores, drop_intermediate=False)
    assert (false_alarms, recall) == (pytest.approx(expected[0][1:]), pytest.approx(expected[1][1:]))
    assert precision == pytest.approx(precision_recall_curve(positive, scores)[0][-2::-1])


def test_the_methods_say_when_marks_taught_the_window_model():
    outcome = make_outcome(make_units(np.random.default_rng(0), each=2), unit="recording")
    rows = np.arange(len(outcome.units))
    settings = outcome.settings | {key: load_settings()[key] for key in ("model", "training")}

    def paragraph(marks):
        windows = Windows(np.zeros((len(rows), 1)), np.zeros((len(rows), 2)), rows, np.array(marks, dtype=object))
        examples = Examples(("x",), windows.values, rows, len(rows), rows, rows < 0, outcome.units, windows)
        return methods_paragraph(replace(outcome, settings=settings, examples=examples), summarise(outcome))

    assert "listeners' marks of 'sound', which 3 recordings had" in paragraph(["Wheeze"] * 6 + [UNMARKED] * 74)
    assert "marks" not in paragraph([UNMARKED] * 80)
