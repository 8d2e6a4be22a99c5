"""The three protocols in a real browser, opened from disk."""

import json

import pandas as pd
import pytest

from stetho.stages.agree.agreement import agree
from stetho.stages.listen.study import listen
from stetho.stages.simulate.recording import simulate_cohort

DESKTOP, PHONE = 1280, 360


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    return simulate_cohort(
        tmp_path_factory.mktemp("sounds") / "cohort", patients=12, recordings=1, duration_s=4, easy=True
    )


@pytest.fixture
def visit(browser):
    """Open a study as a rater. A script error, a failed load or a request beyond the disk fails the test."""
    contexts, problems = [], []

    def open_as(study, rater, width, beside=None):
        if not beside:
            contexts.append(browser.new_context(viewport={"width": width, "height": 740}))
        page = (beside.context if beside else contexts[-1]).new_page()
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on(
            "request",
            lambda request: request.url.startswith(("file:", "data:", "blob:")) or problems.append(request.url),
        )
        page.goto(study.page.as_uri())
        if rater:
            page.get_by_label("Your name").fill(rater)
            page.get_by_role("button", name="Start").click()
        return page

    yield open_as
    for context in contexts:
        context.close()
    assert not problems


def case_shown(page, study):
    key = json.loads(study.key.read_text(encoding="utf-8"))
    return key["cases"][key["items"][page.get_attribute("#case", "data-item")]]


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def playing(page, seconds=0.0):
    page.wait_for_function(
        "(seconds) => document.querySelector('audio').currentTime > seconds", arg=seconds, polling=50
    )


def save(page, folder):
    with page.expect_download() as download:
        page.get_by_role("button", name="Save answers").click()
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def test_two_raters_label_a_cohort_and_their_consensus_trains_a_model(visit, cli, cohort, tmp_path):
    study = listen(cohort, out=tmp_path / "study", overrides=["repeat_fraction=0.17"])
    truth = pd.read_csv(cohort, dtype=str).set_index("patient")["diagnosis"].str.contains("crackles")
    orders = []
    for rater, width in (("Rater A", DESKTOP), ("Rater Б", PHONE)):
        page, order = visit(study, rater, width), []
        playing(page)
        page.keyboard.press("s")
        page.wait_for_function("() => document.getElementById('picture').naturalWidth > 100")
        assert page.get_by_alt_text("Spectrogram").is_visible()
        assert fits(page)
        for position in range(study.items):
            if position == 5:
                page.reload()
                assert "5 of 14 answered" in page.get_by_role("status").inner_text()
            order.append(patient := case_shown(page, study)["patient"])
            if width == DESKTOP:
                page.keyboard.press("2" if truth[patient] else "1")
                page.keyboard.press("Enter")
            else:
                page.get_by_role("radio", name="Crackle" if truth[patient] else "Normal", exact=True).check()
                page.get_by_role("button", name="Next").click()
        assert page.get_by_role("heading", name="Thank you").is_visible()
        save(page, tmp_path / "mail")
        orders.append(order)
    assert orders[0] != orders[1]
    assert sorted(orders[0]) == sorted(orders[1])

    result = json.loads(cli("agree", tmp_path / "mail", "--json", "--out", tmp_path / "agreed").out)
    assert (result["kappa"]["value"], result["n_cases"]) == (1, 12)
    assert result["raters"]["Rater Б"]["self_agreement"]["n_cases"] == 2
    sheet = tmp_path / "agreed/consensus.csv"
    assert (pd.read_csv(sheet, dtype=str).set_index("patient")["label"] == "Crackle").to_dict() == truth.to_dict()
    quick = ["features=crackles", "model=lda", "executor.jobs=1", "tracking.enabled=false"]
    trained = cli("train", sheet, "--out", tmp_path / "run", *quick)
    assert trained.status == 0, trained.err
    assert set(pd.read_csv(tmp_path / "run/predictions.csv")["prediction"]) == {"Crackle", "Normal"}

    model = tmp_path / "run/model.stetho"
    scored = cli("score", model, cohort, "--out", tmp_path / "scores.csv", "executor.jobs=1")
    assert scored.status == 0, scored.err
    doubt = (pd.read_csv(tmp_path / "scores.csv", index_col="recording")["p_Normal"] - 0.5).abs()
    second = listen(cohort, out=tmp_path / "second", model=model, overrides=["cases=2"])
    assert doubt[list(json.loads(second.key.read_text(encoding="utf-8"))["cases"])].max() == doubt.nsmallest(2).max()
    with_model = json.loads(cli("agree", tmp_path / "mail", "--scores", tmp_path / "scores.csv", "--json").out)
    assert with_model["raters"]["model"]["n_cases"] == 12


def test_no_answer_is_lost_to_a_second_tab_a_double_click_or_another_file(visit, cohort, tmp_path):
    study = listen(cohort, out=tmp_path / "study", overrides=["cases=4", "repeat_fraction=0", "spectrogram=false"])

    def answer(page, *choices):
        for choice in choices:
            page.get_by_role("radio", name=choice, exact=True).check()
            page.get_by_role("button", name="Next").dblclick()

    def saved(page, folder):
        path = save(page, tmp_path / folder)
        assert f"Saved as {path.name}" in page.inner_text("#notice")
        return [choice for entry in json.loads(path.read_bytes())["answers"] for choice in entry["answers"].values()]

    def load(page, folder):
        page.get_by_label("File saved earlier").set_input_files(next((tmp_path / folder).iterdir()))
        page.locator("#notice", has_text="Loaded").wait_for()

    first = visit(study, "Rater A", DESKTOP)
    second = visit(study, "", DESKTOP, beside=first)
    answer(first, "Crackle", "Normal")
    assert first.inner_text("#position").endswith("3 of 4")
    second.get_by_role("radio", name="Crackle", exact=True, checked=True).wait_for()
    second.keyboard.press("n")
    first.reload()
    assert saved(first, "old") == saved(second, "copy") == ["Crackle", "Normal"]

    phone = visit(study, "", PHONE)
    load(phone, "old")
    phone.keyboard.press("p")
    answer(phone, "Wheeze", "Normal")
    assert saved(phone, "new") == ["Crackle", "Wheeze", "Normal"] and fits(phone)
    for folder in ("new", "old"):
        first.get_by_role("button", name="Change rater").click()
        load(first, folder)
        assert ("were kept: 1" in first.inner_text("#notice")) == (folder == "old")
        assert saved(first, "last") == ["Crackle", "Wheeze", "Normal"]


def test_real_or_simulated_is_begun_on_a_desktop_and_ended_on_a_phone(visit, cli, cohort, tmp_path):
    study = listen(cohort, out=tmp_path / "study", protocol="real-or-simulated", overrides=["cases=4"])
    for width in (DESKTOP, PHONE):
        page = visit(study, "Rater A" if width == DESKTOP else "", width)
        if width == PHONE:
            page.get_by_text("Continue from another computer").click()
            page.get_by_label("File saved earlier").set_input_files(next((tmp_path / "first").iterdir()))
            page.get_by_role("heading", name="Sound 3 of 4").wait_for()
        for _ in range(2):
            for key in ("3" if case_shown(page, study)["source"] == "real" else "1", "1", "3"):
                page.keyboard.press(key)
            assert page.get_by_role("radio", name="Good").is_checked()
            assert fits(page)
            page.keyboard.press("n")
        saved = save(page, tmp_path / ("first" if width == DESKTOP else "second"))
    printed = cli("agree", saved, tmp_path / "first", "--out", tmp_path / "out").out
    assert "On 2 real and 2 simulated sounds the accuracy is 1.00" in printed
    page.goto((tmp_path / "out/report.html").as_uri())
    assert page.get_by_role("heading", name="Real or simulated?").is_visible()
    assert fits(page)


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_exam_names_each_kind_of_error_as_agree_does(visit, cli, tmp_path, width):
    settings = ["exam.patients=3", "exam.sites=4", "exam.cycle_s=0.5", "seed=2"]
    study = listen(None, out=tmp_path / "study", protocol="exam", overrides=settings)
    page, shown, expected = visit(study, "Learner", width), [], []

    def hear(site, finding):
        page.get_by_role("button", name=f"Listen at {site['name']}").click()
        playing(page, 0.01)
        page.wait_for_timeout(600)
        page.get_by_role("radio", name=finding, exact=True).check()

    for manner in ("thorough", "careless", "idle"):
        case = case_shown(page, study)
        abnormal = next(site for site in case["sites"] if site["finding"] != "Normal")
        if manner == "thorough":
            page.get_by_label("Uncover the chest").check()
            page.get_by_label("Ask for deep breaths").check()
            for site in case["sites"]:
                hear(site, site["finding"])
            expected.append([])
        elif manner == "careless":
            hear(abnormal, "Normal")
            other = next(site for site in case["sites"] if site is not abnormal)
            hear(other, "Fine crackles" if other["finding"] == "Wheeze" else "Wheeze")
            assert "through clothing" in page.locator("#hint").inner_text()
            expected.append(["too_few_sites", "faulty_technique", "missed_finding", "misidentified_sound"])
        else:
            expected.append(["not_examined", "wrong_diagnosis"])
        page.get_by_role("radio", name="Healthy lungs" if manner == "idle" else case["diagnosis"]).check()
        page.get_by_role("button", name="Finish examination").click()
        shown.append(page.locator("[data-error]").evaluate_all("(boxes) => boxes.map((box) => box.dataset.error)"))
        assert page.get_by_role("button", name=f"Hear: {abnormal['finding']}").is_visible()
        assert fits(page)
        page.get_by_role("button", name="Next").click()
    assert shown == expected
    marked = json.loads(cli("agree", save(page, tmp_path), "--json", "--out", tmp_path / "out").out)["exam"][0]
    assert list(marked["cases"].values()) == expected


def test_no_table_of_the_agreement_is_cut_on_a_phone(browser, tmp_path):
    answers = ["Normal", "Wheeze+Crackle", "Poor Quality", "Crackle"]
    rows = [(case % 8, f"Consultant {n}", "Doctors", answers[case * n % 4]) for n in (1, 3) for case in range(12)]
    agree(pd.DataFrame(rows, columns=["case", "rater", "group", "rating"]), out=tmp_path)
    page = browser.new_page(viewport={"width": PHONE, "height": 800})
    page.goto((tmp_path / "report.html").as_uri())
    spill = page.locator(".scroll").evaluate_all("(boxes) => boxes.map((box) => box.scrollWidth - box.clientWidth)")
    assert spill == [0] * 5 and fits(page)
    page.close()
