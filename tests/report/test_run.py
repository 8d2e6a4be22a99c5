"""What a run writes for a clinician and for a paper."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from outcomes import make_number_outcome
from report.browsing import TAP, stretch_heard

import stetho
from stetho.audio.write import write_wav
from stetho.evaluate.audit import audit
from stetho.evaluate.summary import summarise
from stetho.report.training.plots import run_plots
from stetho.report.training.reporting import reporting_markdown
from stetho.report.training.run import training_report
from stetho.simulate.recording import Wheeze, simulate_recording
from stetho.stages.steps.results import RESULT_FILES

QUICK = ["features=wheezes", "model=logistic", "evaluation.folds=3", "evaluation.resamples=100", "executor.jobs=1"]
QUICK += ["tracking.enabled=false", "task.classes={Flu:null}"]


@pytest.fixture(scope="module")
def sheet(tmp_path_factory):
    """Eleven patients who wheeze at 400 Hz and nine who do not. One who wheezes, p0, is labelled healthy."""
    folder = tmp_path_factory.mktemp("cohort")
    for n in range(22):
        wheezes = {"wheezes": Wheeze(400, level_db=12, pitch_wander=0)} if n < 11 else {}
        write_wav(folder / f"{n}.wav", simulate_recording(5, rate_hz=4000, seed=n, **wheezes).samples, 4000)
    (folder / "22.wav").touch()
    labels = ["Healthy", *["<b>Asthma|"] * 10, *["Healthy"] * 9, "Flu", "", "Healthy"]
    table = pd.DataFrame({"path": [f"{n}.wav" for n in range(23)], "patient": [f"p{n}" for n in range(23)]})
    table.assign(diagnosis=labels).to_csv(folder / "sheet.csv", index=False)
    return folder / "sheet.csv"


@pytest.fixture(scope="module")
def run(sheet, tmp_path_factory):
    return stetho.train(sheet, out=tmp_path_factory.mktemp("run"), overrides=QUICK)


def test_a_browser_plays_the_worst_error_from_its_cue(run, browser):
    page = browser.new_page(viewport={"width": 390, "height": 800})
    page.add_init_script(TAP)
    page.goto((run.folder / "cases.html").as_uri())
    assert page.locator(".case").count() == 12 and "plays 12 of the 20; evaluation.cases" in page.inner_text("main")
    case = page.locator(".case-error").first
    assert page.locator(".case").first.inner_text() == case.inner_text()
    assert all(text in case.inner_text() for text in ("Patient p0", "False alarm", "<b>Asthma|"))
    reasons = case.locator(".case-reasons").text_content()
    assert re.search(r"wheeze near (390|400|410) Hz in \d+% of the time; .*healthy patients", reasons), reasons
    assert "_" not in reasons
    assert case.locator("img").evaluate("image => image.naturalWidth") > 100
    assert page.evaluate("document.documentElement.scrollWidth") <= 390

    button = case.locator("button[data-start]").first
    span_s = [float(button.get_attribute(f"data-{side}")) for side in ("start", "end")]
    button.click()
    assert stretch_heard(page, run.folder / "cases.html") == pytest.approx(span_s, abs=0.02)
    for play in page.locator(".player-play").all()[:2]:
        play.click()
    assert page.locator(".player-play").all_inner_texts()[:2] == ["Play", "Pause"]
    page.close()


def test_the_first_screen_has_the_counts_the_threshold_and_four_figures(run, browser):
    table = run.predictions[run.predictions["status"] == "ok"]
    right = (table["label"] == table["prediction"]).groupby(table["label"] == "Healthy").sum()
    sentence = f"found {right[False]} of 10 ill patients and cleared {right[True]} of 10 healthy patients"
    page = browser.new_page(viewport={"width": 390, "height": 800})
    page.goto((run.folder / "report.html").as_uri())
    assert all(sentence in text for text in (page.inner_text("#result"), run.summary, run._repr_html_()))
    assert "<b>Asthma" not in run._repr_html_()
    assert page.locator(".card").count() == 4
    count, age = (page.locator("#cohort tr").last.locator("td").nth(n) for n in (0, 1))
    assert age.bounding_box()["width"] > 2 * count.bounding_box()["width"]
    assert not page.evaluate("[...document.querySelectorAll('.scroll')].some(box => box.scrollWidth > box.clientWidth)")
    threshold = json.loads((run.folder / "metrics.json").read_text())["threshold"]
    assert threshold["value"] == run.model.threshold
    assert table["threshold"].between(threshold["low"], threshold["high"]).all()
    assert ((table["p_<b>Asthma|"] > table["threshold"]) == (table["prediction"] != "Healthy")).all()


def test_every_file_and_every_exclusion_is_accounted_for(run):
    files = pd.read_csv(run.folder / "cohort.csv", keep_default_na=False).set_index("patient")
    assert files.loc[["p0", "p20", "p21", "p22"], ["label", "class", "status"]].to_numpy().tolist() == [
        ["Healthy", "Healthy", "ok"],
        ["Flu", "", "left out"],
        ["", "", "unlabelled"],
        ["Healthy", "Healthy", "skipped"],
    ]
    text = (run.folder / "reporting.md").read_text(encoding="utf-8")
    for row in ("Read | 23", "No label | 1", "(Flu) | 1", "could not be used | 1", "Tested | 20", "Calibration slope"):
        assert row in text
    assert "| &lt;b>Asthma\\| | 10 |" in text
    assert all((run.folder / link).exists() for link in re.findall(r"\]\((figures/.*?)\)", text))
    assert not {"cases.html", "cohort.csv"} & set(RESULT_FILES)


def test_each_plot_is_there_for_print_with_its_numbers(run):
    figures = run.folder / "figures"
    names = pd.read_csv(figures / "captions.csv")["figure"]
    assert set(names) == {"roc", "precision_recall", "calibration", "decision_curve", "confusion", "importance"}
    for name in names:
        assert (figures / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (figures / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    roc = pd.read_csv(figures / "roc.csv")
    area = np.trapezoid([0, *roc["sensitivity"]], [0, *roc["false_positive_rate"]])
    assert area == pytest.approx(run.metrics["auroc_pooled"]["value"])


def test_the_roc_curve_says_why_its_area_is_not_the_auroc(run):
    auroc, pooled = (f"{run.metrics[name]['value']:.3f}" for name in ("auroc", "auroc_pooled"))
    assert auroc != pooled
    caption = pd.read_csv(run.folder / "figures/captions.csv", index_col="figure")["caption"]["roc"]
    assert f"Its area is {pooled}, and the AUROC {auroc}" in caption


def test_overwriting_keeps_the_users_files_and_drops_the_earlier_runs(run, sheet, tmp_path):
    folder = shutil.copytree(run.folder, tmp_path / "run")
    for name in ("cohort.csv", "figures/mine.png"):
        (folder / name).write_text("mine")
    stetho.train(
        sheet, out=folder, overrides=[*QUICK, "evaluation.figures=false", "evaluation.cases=0"], overwrite=True
    )
    assert [(folder / name).read_text() for name in ("cohort.csv", "figures/mine.png")] == ["mine"] * 2
    assert [(folder / name).exists() for name in ("cohort-as-read.csv", "cases.html", "figures/roc.png")] == [1, 0, 0]


def test_the_cases_stop_at_the_size_cap(run, sheet, tmp_path, monkeypatch):
    monkeypatch.setattr("stetho.report.cases.gallery.MOST_BYTES", 500_000)
    tested = stetho.evaluate_model(run, sheet, out=tmp_path, overrides=[*QUICK[3:6], "evaluation.figures=false"])
    page = (tmp_path / "cases.html").read_text(encoding="utf-8")
    assert 300_000 < len(page) < 510_000
    assert "Only the first" in page
    assert tested.model.classes == run.model.classes


def test_a_number_gets_a_bland_altman_plot_and_its_error_beside_the_means():
    outcome = make_number_outcome()
    metrics = summarise(outcome)
    checks, plots = audit(outcome, metrics), run_plots(outcome, metrics)
    assert plots["bland_altman"].numbers["difference"].mean() == pytest.approx(metrics["bland_altman"]["bias"]["value"])
    for text in (
        training_report(outcome, metrics, checks, plots),
        reporting_markdown(outcome, metrics, checks, None, plots),
    ):
        assert f"was off by {metrics['predicting_the_mean']['mae']['value']:.2f}" in text
        assert "Bland-Altman" in text
