"""The review in Chromium: each screen, two tabs, a lost server, and a fake microphone."""

import shutil
import zipfile
from contextlib import contextmanager

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect
from reviewing import launched, started

import stetho

expect.set_options(timeout=60_000)
#: Counts the blocks of sound that reach the loudspeaker.
TAP = """{
    window.played = 0;
    const start = AudioBufferSourceNode.prototype.start;
    AudioBufferSourceNode.prototype.start = function (when) { played++; start.call(this, when); };
}"""


@contextmanager
def window(browser, width=1280, **options):
    """Gives a function that opens a tab. None may raise an error, ask another server, or be wider than the window."""
    with browser.new_context(viewport={"width": width, "height": 900}, **options) as context:
        faults = []
        context.set_default_timeout(60_000)
        context.add_init_script(TAP)
        context.on("weberror", lambda fault: faults.append(fault.error))
        context.on("console", lambda said: "Failed to load resource" in said.text or faults.append(said.text))
        context.on("request", lambda asked: "//127.0.0.1:" in asked.url or faults.append(asked.url))

        def tab(address):
            page = context.new_page()
            page.goto(address)
            return page

        yield tab
        assert all(page.evaluate("document.documentElement.scrollWidth") <= width for page in context.pages)
        assert faults == []


def settled(page):
    """Wait until every edit is saved and measured."""
    expect(page.locator("#saving")).to_have_text("✓ All saved")
    expect(page.locator("#finish")).to_be_enabled()
    expect(page.locator("#findings")).to_have_attribute("aria-busy", "false")


def drag(page, first, last, y=50):
    """Between two shares of the tracks' width."""
    box = page.locator("#tracks").bounding_box()
    page.mouse.move(box["x"] + 68 + first * (box["width"] - 68), box["y"] + y % box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + 68 + last * (box["width"] - 68), box["y"] + y % box["height"], steps=2)
    page.mouse.up()


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def answer(page, *words):
    for word in words:
        expect(page.locator("#answer-yes")).to_be_enabled()
        page.wait_for_timeout(300)  # a quicker answer is taken for a slip
        page.click(f"#answer-{word}")


def test_from_the_list_to_reviewed_marks_and_their_export(browser, app, recordings):
    sounds, file = [path.read_bytes() for path in sorted(recordings.iterdir())], app.marks / "P2_RLL_asthma.json"
    with window(browser) as tab:
        page = tab(app.address)
        expect(page.locator("#rows tr")).to_have_count(4)
        page.fill("#search", "asthma")
        expect(page.locator("#rows .findings")).to_contain_text(["wheeze", "wheeze"])
        page.click("text=P2_RLL_asthma")
        settled(page)
        assert not file.exists()

        press(page, *["ArrowUp"] * 2)  # from the bottom: past what is left out, to the wheezes
        expect(page.locator("#chosen")).to_contain_text("Suggested")
        assert page.evaluate("played") > 0
        press(page, "r", "a", "Shift+ArrowLeft", "Escape")  # each goes on to the next; a resized one is replaced
        drag(page, 0.02, 0.08)
        page.fill("#own-label", "<b>rub</b>")
        press(page, "Enter")
        expect(page.locator("#chosen b")).to_have_text("<b>rub</b>")
        drag(page, 0.05, 0.15, y=-13)  # moves it, in the last lane
        drag(page, 0.9, 0.95)
        press(page, "x", "Control+z", "Control+Shift+z")
        page.fill("#whole-note", "=1+1")
        settled(page)
        saved = stetho.read_marks(file)
        assert sorted(mark.status for mark in saved if mark.kind == "wheeze") == ["accepted"] * 2 + ["rejected"] * 2
        assert [mark.start_s for mark in saved if not mark.kind] == pytest.approx([1.2], abs=0.03)
        assert saved.excluded()[0] == pytest.approx((9, 9.5), abs=0.03)
        assert (saved.note, saved.own_labels, saved.reviewed_throughout) == ("=1+1", ("<b>rub</b>",), ())
        assert saved.accepted("breath") == ()

        page.click("#finish")
        expect(page.locator("#name")).to_have_text("P3_RLL_asthma")
        settled(page)
        assert stetho.read_marks(file).accepted("breath")
        page.click("#tab-export")
        with page.expect_download() as download:
            page.click("#export-marks")
        assert zipfile.ZipFile(download.value.path()).namelist() == ["marks/P2_RLL_asthma.csv"]
        page = tab(app.address)
        expect(page.locator("#reviewed-count")).to_have_text("1 of 4 recordings reviewed")
        expect(page.locator("#resume")).to_have_attribute("title", "P3_RLL_asthma")
    assert sounds == [path.read_bytes() for path in sorted(recordings.iterdir())]


def test_the_quick_check_and_a_finger_on_a_phone(browser, app):
    app.measured_rows()
    with window(browser, 360, has_touch=True, is_mobile=True) as tab:
        page = tab(f"{app.address}#check")
        answer(page, "yes", "yes", "back", "no", "unsure")
        expect(page.locator("#tally-detail")).to_contain_text("1 yes, 1 no; 1 unsure")
        expect(page.locator("#tally")).to_contain_text("50%")
        marks = [mark for file in app.marks.glob("*.json") for mark in stetho.read_marks(file)]
        assert sorted(mark.status for mark in marks) == ["accepted", "rejected", "suggested"]
        assert {mark.picked for mark in marks} == {"random"}

        page = tab(f"{app.address}#recording/{app.id_of('P2')}")
        settled(page)
        box, touch = page.locator("#tracks").bounding_box(), page.context.new_cdp_session(page)
        for kind, shares in (("Start", [0.2]), ("Move", [0.3]), ("Move", [0.4]), ("End", [])):
            points = [{"x": box["x"] + share * box["width"], "y": box["y"] + 50} for share in shares]
            touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
            page.wait_for_timeout(300)  # after a flick, Chromium takes the next tap for stopping it
        page.get_by_role("button", name="Leave out").tap()
        expect(page.locator("#chosen")).to_contain_text("Accepted")
        settled(page)
        assert stetho.read_marks(app.marks / "P2_RLL_asthma.json").excluded()[0] == pytest.approx((2, 4), abs=0.1)


def test_two_tabs_and_a_lost_server(browser, recordings, tmp_path):
    file = tmp_path / "P2_RLL_asthma.json"
    with window(browser) as tab:
        with started(recordings, marks=tmp_path) as app:
            first, second = (tab(f"{app.address}#recording/{app.id_of('P2')}") for _ in range(2))
            settled(first)
            first.fill("#whole-label", "mild")
            expect(second.locator("#whole-label")).to_have_value("mild")

            second.route("**/api/pulse", lambda route: None)  # it does not hear of the next edit in time
            first.fill("#whole-label", "moderate")
            settled(first)
            second.fill("#whole-label", "severe")
            expect(second.locator("#choice")).to_contain_text("Saved there: “moderate”")
            assert stetho.read_marks(file).label == "moderate"
            second.click("text=Use mine")
            expect(first.locator("#whole-label")).to_have_value("severe")

        for page, start in ((first, 0.1), (second, 0.5)):
            drag(page, start, start + 0.1)
            press(page, "x")
            expect(page.locator("#saving")).to_have_text("1 edit not saved yet")
            expect(page.locator("#trouble")).to_contain_text("Your edits are kept")
        second.close()
        with started(recordings, marks=tmp_path) as again:
            settled(first)
            expect(first.locator("#trouble")).to_be_hidden()
            assert again.send(app.root)[0] == 403
            third = tab(again.address)  # it sends what the closed tab kept
            expect(third.locator("#saving")).to_have_text("✓ All saved")
            assert len(stetho.read_marks(file).excluded()) == 2


@pytest.mark.parametrize(("folder", "pattern"), [("kauh", "BP3*"), ("circor", "*_MV.*")], ids=["lungs", "hearts"])
def test_real_marks_survive_a_kill_and_extract_gives_the_numbers_shown(browser, real_data, tmp_path, folder, pattern):
    sources = [path for path in sorted((real_data / folder).rglob(pattern)) if path.suffix in (".flac", ".wav")][:2]
    (cohort := tmp_path / "cohort").mkdir()
    paths, marks, is_lung = [shutil.copy(path, cohort) for path in sources], tmp_path / "marks", folder == "kauh"
    options = {} if is_lung else {"names": "{patient}_{site}"}

    def shown(page):
        settled(page)
        rows = page.evaluate("[...features.rows].map(row => [...row.cells].map(cell => cell.textContent))")
        return {name: float(text.replace("–", "nan")) for name, text in rows}

    with window(browser) as tab:
        with launched(cohort, "--marks", marks, *(f"--{key}={value}" for key, value in options.items())) as app:
            name, page = app.ask("recordings")[0]["name"], tab(f"{app.address}#check")
            if is_lung:
                page.select_option("#task", "breath-wheeze")
                answer(page, "no", "yes")
            page.goto(f"{app.address}#recording/{app.id_of(name)}")
            unmarked = shown(page)
            press(page, "ArrowDown", "r", "Escape")
            drag(page, 0.5, 0.52)
            press(page, "4" if is_lung else "3")
            drag(page, 0.7, 0.85)
            press(page, "x")
            before = shown(page)
        page.close()
        with started(cohort, marks=marks, **options) as app:
            assert shown(tab(f"{app.address}#recording/{app.id_of(name)}")) == pytest.approx(before, nan_ok=True)
    saved = [mark for file in marks.glob("*.json") for mark in stetho.read_marks(file)]
    assert {"wheeze" if is_lung else "murmur", "exclude"} <= {mark.label for mark in saved}
    assert "rejected" in {mark.status for mark in saved}
    assert sorted(text for mark in saved for _, text in mark.answers) == ["no", "yes"] * is_lung
    table = stetho.extract(paths, marks=marks, overrides=["executor.jobs=1", *["features=heart"] * (not is_lung)])
    row = table.set_index("recording").loc[name]
    assert before != pytest.approx(unmarked, nan_ok=True)
    assert before == pytest.approx({key: float(row[key]) for key in before}, rel=1e-4, abs=1e-5, nan_ok=True)


def test_recording_from_a_fake_microphone(browser, recordings, tmp_path):
    (folder := tmp_path / "new").mkdir()
    samples, rate_hz = soundfile.read(recordings / "P2_RLL_asthma.wav")
    soundfile.write(source := tmp_path / "source.wav", samples, rate_hz, subtype="PCM_16")
    fake = ["--use-fake-device-for-media-stream", f"--use-file-for-fake-audio-capture={source}", "--disable-gpu"]
    executable = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    with (
        browser.browser_type.launch(executable_path=executable, args=fake) as chromium,
        started(folder, marks=tmp_path / "marks") as app,
        window(chromium, permissions=["microphone"]) as tab,
    ):
        page = tab(app.address)  # an empty cohort opens on Record
        page.click("#connect")
        page.click("#take")
        expect(page.locator("#verdict")).to_contain_text("Heard so far")
        page.click("#take")
        expect(page.locator("#verdict")).to_contain_text("breath")
        expect(page.locator("#record-trouble")).to_be_hidden()  # no speech processing is left on
        page.fill("#patient", "P9")
        page.fill("#site", "RLL")
        page.click("#keep")
        page.click("text=P9_RLL_1.wav")
        settled(page)
    taken, _ = soundfile.read(folder / "P9_RLL_1.wav")
    assert 0.5 < np.std(taken) / np.std(samples) < 2  # gain control or noise suppression would change the level
