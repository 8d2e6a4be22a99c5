"""The page of ``stetho analyze``, in Chromium with the network off."""

from contextlib import contextmanager

import numpy as np
import pytest
import soundfile

from stetho.simulate.recording import Crackles, simulate_recording
from stetho.stages.analyze.recording import analyze

DESKTOP, PHONE = 1200, 360
NAME = "<img src=x onerror=alert(1)> & 肺.wav"


def analysed(folder, samples, rate_hz, *overrides, name="a.wav"):
    soundfile.write(folder / name, samples, rate_hz, "FLOAT")
    return analyze(folder / name, out=folder / "out", overrides=overrides)


@pytest.fixture(scope="module")
def typical(tmp_path_factory):
    crackles = Crackles(1.2, 7, per_breath=3, level_db=26)
    sound = simulate_recording(12, rate_hz=4000, crackles=crackles, wheezes="wheeze", level_dbfs=-40)
    return analysed(tmp_path_factory.mktemp("page"), sound.samples, 4000, "sex=F", "site=BL", name=NAME)


@contextmanager
def opened(browser, analysis, width=DESKTOP):
    """The page. It must raise no error, ask for no other file, show all its pictures and fit its width."""
    with browser.new_context(viewport={"width": width, "height": 900}, offline=True) as context:
        page, faults, address = context.new_page(), [], analysis.page.as_uri()
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda r: r.url == address or r.url.startswith("data:") or faults.append(r.url))
        page.goto(address)
        yield page
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert faults == []


def click_at(page, time_s, length_s, below):
    page.locator("#timeline").scroll_into_view_if_needed()
    track = page.locator("#track").bounding_box()
    page.mouse.click(track["x"] + track["width"] * time_s / length_s, track["y"] + below)


def cursor_share(page):
    track, cursor = (page.locator(name).bounding_box() for name in ("#track", "#cursor"))
    return (cursor["x"] + 1 - track["x"]) / track["width"]


def test_the_sound_plays_under_a_moving_cursor(browser, typical):
    with opened(browser, typical) as page:
        click_at(page, 6, 12, 300)
        assert cursor_share(page) == pytest.approx(0.5, abs=0.005)
        page.click("#play")
        page.locator("#clock", has_not_text="6.0 /").wait_for()
        page.evaluate("document.getElementById('sound').pause()")
        page.get_by_role("button", name="Play").wait_for()
        time_s, duration_s = page.locator("#sound").evaluate("audio => [audio.currentTime, audio.duration]")
        assert time_s > 6.03
        assert (12 * cursor_share(page), duration_s) == pytest.approx((time_s, 12), abs=0.3)


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_a_click_expands_a_crackle_with_its_widths_on_the_waveform(browser, typical, width):
    crackle = typical.values["crackles"][4]
    with opened(browser, typical, width) as page:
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
    with opened(browser, typical) as page:
        page.click("#zoom-in")
        page.click("#zoom-in")
        assert 0 < page.locator("#marks button:visible").count() < count
        for key, expected in (("Tab", None), ("Tab", None), ("Home", 1), ("ArrowRight", 2), ("End", count)):
            page.keyboard.press(key)
            assert expected is None or page.inner_text("#crackle-count") == f"{expected} of {count}"
        assert page.locator("#marks button:focus:visible").get_attribute("aria-pressed") == "true"
        page.click("#earlier")
        assert page.inner_text("#crackle-count") == f"{count - 1} of {count}"


def test_the_plane_puts_each_crackle_in_the_region_of_its_kind(browser, tmp_path):
    parts = [Crackles(0.7, 5, 3, 28, window=(0.1, 0.4)), Crackles(1.5, 11, 3, 28, window=(0.6, 0.9))]
    sound = simulate_recording(8, crackles=parts, level_dbfs=-40)
    with opened(browser, analysed(tmp_path, sound.samples, 8000, "features=crackles")) as page:
        dots = page.evaluate("""() => [...document.querySelectorAll("#plane [data-index]")].map(dot => [
            dot.getAttribute("class"),
            document.querySelector("#plane path").isPointInFill({x: dot.cx.baseVal.value, y: dot.cy.baseVal.value}),
        ])""")
        assert {tuple(dot) for dot in dots} == {("fine", True), ("coarse", False)}


def test_figures_features_and_sources_are_there_and_names_stay_text(browser, typical):
    with opened(browser, typical, PHONE) as page:
        assert page.inner_text("h1") == NAME
        assert page.locator("#spectrum, #sonogram, #bicoherence").count() == 3
        assert "norm -14.7 ± 2.6" in page.inner_text("#fit")
        assert page.locator("#wheezes tbody tr").count() == 3
        assert "Holford's (1981) rule" in page.inner_text("main")
        page.evaluate("document.querySelectorAll('details').forEach(details => { details.open = true; })")
        rows = page.evaluate("[...document.querySelectorAll('.features tbody tr')].map(r => r.lastChild.textContent)")
        assert len(rows) == len(typical.values["features"])
        assert all(rows)


def test_a_very_short_file_without_crackles(browser, tmp_path):
    analysis = analysed(tmp_path, np.random.default_rng(0).normal(0, 0.05, 13_230), 44_100)
    with opened(browser, analysis, PHONE) as page:
        assert "Preprocessing" not in page.inner_text("main")
        assert "None was found" in page.inner_text("main")
        assert "No breath was found" in page.inner_text(".warning")
        page.click("#zoom-in")
        click_at(page, 0.1, 0.2, 33)
        assert page.locator("#sound").evaluate("audio => audio.currentTime") == pytest.approx(0.15, abs=0.01)


def test_hundreds_of_crackles_in_an_excerpt(browser, tmp_path):
    sound = simulate_recording(100, crackles=Crackles(per_breath=24, phase="both", window=(0.1, 0.9)))
    analysis = analysed(tmp_path, sound.samples, 8000, "features=crackles", "page.start_s=30")
    inside = [crackle for crackle in analysis.values["crackles"] if 30 <= crackle["time_s"] < 90]
    with opened(browser, analysis) as page:
        assert page.locator("#marks button").count() == len(inside) > 300
        assert "30 to 90 s" in page.inner_text("#excerpt")
        click_at(page, inside[200]["time_s"] - 30, 60, 33)
        assert abs(int(page.inner_text("#crackle-count").split()[0]) - 201) <= 1
