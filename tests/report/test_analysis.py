"""The page of ``stetho analyze``, in Chromium with the network off."""

import re

import numpy as np
import pytest
import soundfile
from report.browsing import DESKTOP, PHONE, opened, stretch_heard

from stetho.report.sound import without_sound
from stetho.simulate.recording import Crackles, simulate_recording
from stetho.stages.analyze.recording import analyze

NAME = "<img src=x onerror=alert(1)> & 肺.wav"


def analysed(folder, samples, rate_hz, *overrides, name="a.wav"):
    soundfile.write(folder / name, samples, rate_hz, "FLOAT")
    return analyze(folder / name, out=folder / "out", overrides=overrides)


@pytest.fixture(scope="module")
def typical(tmp_path_factory):
    crackles = Crackles(1.2, 7, per_breath=3, level_db=26)
    sound = simulate_recording(12, rate_hz=4000, crackles=crackles, wheezes="wheeze", level_dbfs=-40)
    return analysed(tmp_path_factory.mktemp("page"), sound.samples, 4000, "sex=F", "site=BL", name=NAME)


def click_at(page, time_s, length_s, below):
    page.locator("#timeline").scroll_into_view_if_needed()
    track = page.locator("#track").bounding_box()
    page.mouse.click(track["x"] + track["width"] * time_s / length_s, track["y"] + below)


def cursor_share(page):
    track, cursor = (page.locator(name).bounding_box() for name in ("#track", "#cursor"))
    return (cursor["x"] + 1 - track["x"]) / track["width"]


def test_the_sound_plays_under_a_moving_cursor(browser, typical):
    with opened(browser, typical.page) as page:
        click_at(page, 6, 12, 300)
        assert cursor_share(page) == pytest.approx(0.5, abs=0.005)
        page.click(".player-play")
        page.locator(".player-clock", has_not_text="6.0 /").wait_for()
        page.get_by_role("button", name="Pause").click()
        time_s, duration_s = map(float, page.inner_text(".player-clock").split()[::2])
        assert time_s > 6
        assert (12 * cursor_share(page), duration_s) == pytest.approx((time_s, 12), abs=0.06)
        assert stretch_heard(page, typical.page)[0] == pytest.approx(6, abs=0.02)


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_a_click_plays_a_crackle_and_expands_it_with_its_widths_on_the_waveform(browser, typical, width):
    crackle = typical.values["crackles"][4]
    with opened(browser, typical.page, width) as page:
        # Keep what is drawn on the canvas of the crackle: its texts, and the points of each line.
        page.evaluate("""() => {
            const pen = document.getElementById("expanded").getContext("2d");
            window.drawn = {texts: [], lines: []};
            const watch = (name, note) => {
                const own = pen[name].bind(pen);
                pen[name] = (...values) => { note(...values); own(...values); };
            };
            watch("scale", () => { window.drawn = {texts: [], lines: []}; });
            watch("fillText", (text) => drawn.texts.push(String(text)));
            watch("beginPath", () => drawn.lines.push([]));
            watch("lineTo", (x, y) => drawn.lines.at(-1).push([x, y]));
        }""")
        click_at(page, crackle["time_s"], 12, 33)
        middle_s = crackle["time_s"] + crackle["two_cycle_ms"] / 2000
        assert stretch_heard(page, typical.page) == pytest.approx((middle_s - 0.075, middle_s + 0.075), abs=0.002)
        assert f"at {crackle['time_s']:.3f} s" in page.inner_text("#crackle-text")
        drawn = page.evaluate("drawn")
        assert {f"IDW {crackle['idw_ms']:.2f} ms", f"2CD {crackle['two_cycle_ms']:.1f} ms"} < set(drawn["texts"])
        two_cycles, first_deflection, _, baseline, wave = (np.array(line) for line in drawn["lines"][:5])
        crossings = wave[np.flatnonzero(np.diff(wave[:, 1] > baseline[0, 1])), 0]
        onset, pixels_per_ms = two_cycles[0, 0], np.ptp(two_cycles[:, 0]) / crackle["two_cycle_ms"]
        crossings = crossings[crossings > onset + 0.5 * pixels_per_ms]
        assert crossings[[0, 3]] == pytest.approx([first_deflection[1, 0], two_cycles[1, 0]], abs=0.2 * pixels_per_ms)
        assert page.get_attribute("#ring", "cx") == page.get_attribute("#plane [data-index='4']", "cx")


def test_the_keyboard_steps_through_the_crackles_and_the_view_follows(browser, typical):
    count = len(typical.values["crackles"])
    with opened(browser, typical.page) as page:
        page.click("#zoom-in")
        page.click("#zoom-in")
        assert 0 < page.locator("#marks button:visible").count() < count
        for key, expected in (("Tab", None), ("Tab", None), ("Home", 1), ("ArrowRight", 2), ("End", count)):
            page.keyboard.press(key)
            assert expected is None or page.inner_text("#crackle-count") == f"{expected} of {count}"
        assert page.locator("#marks button:focus:visible").get_attribute("aria-pressed") == "true"
        page.click("#earlier")
        assert page.inner_text("#crackle-count") == f"{count - 1} of {count}"


def test_fine_and_coarse_stay_in_the_json_and_off_the_page(browser, tmp_path):
    parts = [Crackles(0.7, 5, 3, 28, window=(0.1, 0.4)), Crackles(1.5, 11, 3, 28, window=(0.6, 0.9))]
    analysis = analysed(
        tmp_path, simulate_recording(8, crackles=parts, level_dbfs=-40).samples, 8000, "features=crackles"
    )
    assert {"fine", "coarse"} <= {crackle["kind"] for crackle in analysis.values["crackles"]}
    assert "crackles.kind" in analysis.values["unvalidated"]
    with opened(browser, analysis.page) as page:
        assert not re.search(r"(?i)\b(fine|coarse)\b", page.inner_text("main") + analysis.summary)
        assert page.locator("#plane [data-index]").count() > 6


def test_what_was_left_out_is_shaded_with_its_cause_and_follows_the_zoom(browser, tmp_path):
    analysis = analysed(tmp_path, np.pad(simulate_recording(8).samples, (16000, 0)), 8000, "features=crackles")
    with opened(browser, analysis.page) as page:
        assert page.inner_text(".left-out") == "silence"
        for zoomed in (1, 2):
            track, shaded = (page.locator(name).bounding_box() for name in ("#track", ".left-out"))
            assert shaded["width"] / track["width"] == pytest.approx(0.2 * zoomed, abs=0.01)
            page.click("#zoom-in")


def test_figures_features_and_sources_are_there_and_names_stay_text(browser, typical):
    with opened(browser, typical.page, PHONE) as page:
        assert page.inner_text("h1") == NAME
        assert page.locator("#spectrum, #sonogram, #bicoherence").count() == 3
        assert "norm -14.7 ± 2.6" in page.inner_text("#fit")
        assert [button.bounding_box()["x"] < 50 for button in page.locator("#wheezes button").all()] == [True] * 3
        first, second = typical.values["wheezes"][:2]
        page.locator("#wheezes button").first.click()
        assert stretch_heard(page, typical.page) == pytest.approx((first["start_s"], first["end_s"]), abs=0.02)
        click_at(page, second["start_s"] + 0.1, 12, 55)
        assert stretch_heard(page, typical.page) == pytest.approx((second["start_s"], second["end_s"]), abs=0.02)
        assert "Gavriely et al. (1995)" in page.inner_text("main")
        page.evaluate("document.querySelectorAll('details').forEach(details => { details.open = true; })")
        rows = page.evaluate("[...document.querySelectorAll('.features tbody tr')].map(r => r.lastChild.textContent)")
        assert len(rows) == len(typical.values["features"])
        assert all(rows)


def test_a_very_short_file_without_crackles(browser, tmp_path):
    analysis = analysed(tmp_path, np.random.default_rng(0).normal(0, 0.05, 13_230), 44_100)
    with opened(browser, analysis.page, PHONE) as page:
        assert "Preprocessing" not in page.inner_text("main")
        assert "withheld" in page.inner_text(".card.raised")
        assert "No breath was found" in page.inner_text("main")
        assert "one was found" not in page.inner_text("main")
        page.click("#zoom-in")
        click_at(page, 0.1, 0.2, 33)
        assert cursor_share(page) == pytest.approx(0.5, abs=0.02)


def test_hundreds_of_crackles_in_an_excerpt(browser, tmp_path):
    sound = simulate_recording(100, crackles=Crackles(per_breath=24, phase="both", window=(0.1, 0.9)))
    analysis = analysed(tmp_path, sound.samples, 8000, "features=crackles", "page.start_s=30")
    inside = [crackle for crackle in analysis.values["crackles"] if 30 <= crackle["time_s"] < 90]
    with opened(browser, analysis.page) as page:
        assert page.locator("#marks button").count() == len(inside) > 300
        assert "30 to 90 s" in page.inner_text("#excerpt")
        click_at(page, inside[200]["time_s"] - 30, 60, 33)
        assert abs(int(page.inner_text("#crackle-count").split()[0]) - 201) <= 1


def test_a_page_without_its_sound_keeps_its_marks_and_offers_no_player(browser, typical, tmp_path):
    (tmp_path / "a.html").write_text(without_sound(typical.page.read_text(encoding="utf-8")), encoding="utf-8")
    with opened(browser, tmp_path / "a.html") as page:
        assert "audio/wav" not in page.content()
        crackle = typical.values["crackles"][4]
        click_at(page, crackle["time_s"], 12, 33)
        assert f"at {crackle['time_s']:.3f} s" in page.inner_text("#crackle-text")
        assert page.get_by_role("button", name="Listen").count() == page.locator(".player").count() == 0
