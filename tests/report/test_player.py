"""The player's modules, served under a strict content security policy."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from report.browsing import TAP, heard
from scipy import signal

from stetho.audio.write import wav_bytes
from stetho.report.scripts import WEB_FOLDER
from stetho.report.templates import data_uri

OUT_HZ = 48_000


class Strict(SimpleHTTPRequestHandler):
    def end_headers(self):
        self.send_header("Content-Security-Policy", "default-src 'none'; script-src 'self'; style-src 'self'")
        super().end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def page(browser):
    """A page with the exports of all the modules as globals."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Strict, directory=WEB_FOLDER)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        with browser.new_page() as page:
            page.add_init_script(TAP)
            page.goto(f"http://127.0.0.1:{server.server_port}/")
            for module in WEB_FOLDER.glob("*.js"):
                page.evaluate("async name => { Object.assign(window, await import(name)); }", f"/{module.name}")
            page.click("h1")  # which lets sound begin
            yield page
        server.shutdown()


def tones(rate_hz, *frequencies_hz, level=0.2, length_s=1.0):
    times_s = np.arange(round(length_s * rate_hz)) / rate_hz
    return sum(level * np.cos(2 * np.pi * hz * times_s) for hz in frequencies_hz)


def uri(samples, rate_hz):
    return data_uri(wav_bytes(samples, rate_hz), "audio/wav")


def rendered(page, samples, rate_hz, span_s=(0.2, 0.8), **settings):
    script = """([uri, [start_s, end_s], settings, rate_hz]) => JSON.stringify(
        [...blocks(readWavUri(uri), {start_s, end_s}, {...AS_RECORDED, ...settings}, rate_hz)].flatMap(b => [...b]))"""
    return np.fromstring(page.evaluate(script, [uri(samples, rate_hz), span_s, settings, OUT_HZ])[1:-1], sep=",")


def amplitude(samples, hz):
    middle = samples[len(samples) // 2 - OUT_HZ // 10 :][: OUT_HZ // 5]
    return 2 * abs(np.mean(middle * np.exp(-2j * np.pi * hz * np.arange(len(middle)) / OUT_HZ)))


@pytest.mark.parametrize(("rate_hz", "speed"), [(2000, 1), (4000, 0.5), (44_100, 1), (96_000, 1)])
def test_a_tone_at_any_rate_and_speed_is_that_tone_to_within_60_db(page, rate_hz, speed):
    played = rendered(page, tones(rate_hz, 700), rate_hz, speed=speed)
    exact = 0.2 * np.cos(2 * np.pi * 700 * (0.2 + speed * np.arange(round(0.6 * OUT_HZ / speed)) / OUT_HZ))
    assert np.abs(played - exact)[1000:-1000].max() < 0.2e-3


def test_the_filters_are_butterworths_in_the_recordings_own_frequencies(page):
    frequencies_hz = np.array([50, 100, 400, 1000, 1500])
    played = rendered(page, tones(4000, *frequencies_hz, level=0.1), 4000, low_hz=100, high_hz=1000, speed=0.5)
    filters = np.vstack(
        [signal.butter(4, hz, kind, fs=96_000, output="sos") for hz, kind in [(100, "hp"), (1000, "lp")]]
    )
    expected = 0.1 * abs(signal.sosfreqz(filters, frequencies_hz, fs=96_000)[1])
    assert [amplitude(played, hz / 2) for hz in frequencies_hz] == pytest.approx(expected, rel=0.01)


def test_louder_multiplies_faint_sound_and_never_passes_full_scale(page):
    assert amplitude(rendered(page, tones(4000, 300, level=0.02), 4000, gain_db=20), 300) == pytest.approx(0.2, 0.01)
    assert 0.99 < np.abs(rendered(page, tones(4000, 300), 4000, gain_db=30)).max() <= 1


def test_a_crackle_is_played_whole_and_the_cuts_make_no_click(page):
    samples = tones(4000, 40, level=0.5)  # a rumble, at its peak where the sound is cut
    samples[2000:2020] += 0.3 * np.sin(np.arange(20) * np.pi / 5)
    page.evaluate("uri => { window.one = new Player(readWavUri(uri, 100)); }", uri(samples, 4000))
    page.evaluate("new Promise(end => { one.playMark(100.5, 100.505); one.addEventListener('change', end); })")
    played, rate_hz = heard(page)
    assert len(played) / rate_hz == pytest.approx(0.15, abs=1e-3)
    high = np.abs(signal.sosfilt(signal.butter(4, 250, "hp", fs=rate_hz, output="sos"), np.pad(played, (0, 500))))
    assert high.argmax() / rate_hz == pytest.approx(0.075, abs=0.004)
    assert max(high[: rate_hz // 20].max(), high[-rate_hz // 20 :].max()) < 0.01 * high.max()
    assert page.evaluate("[one.playing, one.time_s]") == [False, pytest.approx(100.4275)]


def test_a_loop_goes_on_until_another_player_starts(page):
    page.evaluate(
        """uri => {
            [window.one, window.other] = [0, 1].map(() => new Player(readWavUri(uri)));
            document.body.append(controls(one));
        }""",
        uri(tones(2000, 100, length_s=30), 2000),
    )
    page.get_by_role("button", name="Loop").click()
    page.get_by_label("Speed").select_option("¾ speed")
    page.evaluate("one.playSpan(1, 1.1)")
    page.wait_for_timeout(700)
    assert page.evaluate("[one.playing, one.time_s, one.settings.speed]") == [
        True,
        pytest.approx(1.05, abs=0.051),
        0.75,
    ]
    assert page.inner_text(".player-play") == "Pause"
    assert page.evaluate("other.play(), [one.playing, other.playing]") == [False, True]
    assert page.inner_text(".player-play") == "Play"
    page.evaluate("other.pause()")


def test_a_missing_output_is_reported(page):
    page.evaluate(
        """uri => {
            Object.defineProperty(AudioContext.prototype, "state", {value: "suspended", configurable: true});
            window.one = new Player(readWavUri(uri));
            document.body.append(controls(one));
            one.play();
        }""",
        uri(tones(2000, 100, length_s=60), 2000),
    )
    page.get_by_text("No sound output was found").wait_for()
    page.evaluate("one.pause(), delete AudioContext.prototype.state")
