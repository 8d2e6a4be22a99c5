"""Opening a page in the browser, and hearing what it plays."""

import base64
import io
import re
from contextlib import contextmanager

import numpy as np
import soundfile
from scipy import signal

DESKTOP, PHONE = 1200, 360

#: Keeps each block of sound that a page sends to the loudspeaker.
TAP = """{
    window.sent = [];
    const start = AudioBufferSourceNode.prototype.start;
    AudioBufferSourceNode.prototype.start = function (when) { sent.push(this.buffer); start.call(this, when); };
}"""


def heard(page):
    """The samples that were sent since the last call, and their rate."""
    rate_hz = page.evaluate("sent[0].sampleRate")
    text = page.evaluate("sent.splice(0).map(buffer => buffer.getChannelData(0).join()).join()")
    return np.fromstring(text, sep=","), rate_hz


def stretch_heard(page, path):
    """Once the page is silent: where in its first sound the samples that it sent begin and end, in seconds."""
    page.get_by_role("button", name="Pause").wait_for(state="detached")
    played, rate_hz = heard(page)
    file = base64.b64decode(re.search('audio/wav;base64,([^"]+)', path.read_text(encoding="utf-8"))[1])
    samples, own_rate_hz = soundfile.read(io.BytesIO(file))
    played = signal.resample_poly(played, own_rate_hz, rate_hz)
    energy = signal.correlate(samples**2, np.ones(len(played)), "valid")
    first = np.argmin(energy - 2 * signal.correlate(samples, played, "valid"))  # the least squared difference
    return first / own_rate_hz, (first + len(played)) / own_rate_hz


@contextmanager
def opened(browser, path, width=DESKTOP):
    """The page. It must raise no error, ask for no other file, show all its pictures and fit its width."""
    with browser.new_context(viewport={"width": width, "height": 900}, offline=True) as context:
        page, faults, address = context.new_page(), [], path.as_uri()
        page.set_default_timeout(60_000)
        page.add_init_script(TAP)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda r: r.url == address or r.url.startswith("data:") or faults.append(r.url))
        page.goto(address)
        yield page
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert faults == []
