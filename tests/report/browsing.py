"""Opening a page in the browser, and hearing what it plays."""

from contextlib import contextmanager

import numpy as np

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
