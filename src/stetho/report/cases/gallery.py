"""``cases.html``, and one recording's call as a part of another page. Both hold patients' sound."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from stetho.audio.blocks import open_stream
from stetho.audio.channels import pick_channel
from stetho.audio.resample import resample
from stetho.classify.model import Model
from stetho.errors import StethoError
from stetho.measure.core.signal import Signal
from stetho.report.cases.case import Case, Excerpt
from stetho.report.sound import PLAYABLE_RATES_HZ, playable, sound_uri
from stetho.report.spectrogram import spectrogram_picture
from stetho.report.templates import data_uri, render

#: The page stops taking cases at this size, so that a browser still opens it at once.
MOST_BYTES = 8_000_000
_LONGEST_CLIP_S = 12.0
_TOP_HZ = 1200


def cases_page(
    model: Model, cases: Sequence[Case], introduction: str, *, simulated: bool = False, report: str = ""
) -> str:
    """The page, as self-contained HTML. `report` is the name of a page to link back to."""
    shown = _with_clips(model, cases, None)
    if len(shown) < len(cases):
        introduction += f" Only the first {len(shown)} fit into {MOST_BYTES / 1e6:g} MB, the most that a page holds."
    context = {"model": model, "cases": shown, "top_hz": _TOP_HZ}
    return render("cases/gallery.html", introduction=introduction, simulated=simulated, report=report, **context)


def cases_list(model: Model, cases: Sequence[Case], sound: Signal | None = None) -> Markup:
    """The cases alone, as HTML with its own style and script. Without `sound`, their files are read."""
    return Markup(render("cases/list.html", model=model, cases=_with_clips(model, cases, sound), top_hz=_TOP_HZ))


def _with_clips(model: Model, cases: Sequence[Case], sound: Signal | None) -> list[tuple[Case, list[dict[str, Any]]]]:
    shown, size = [], 0
    for case in cases:
        clips = [clip for excerpt in case.excerpts if (clip := _clip(excerpt, model.features.channel, sound))]
        size += 3000 + sum(len(clip["sound"]) + len(clip["picture"]) for clip in clips)
        if size > MOST_BYTES:
            break
        shown.append((case, clips))
    return shown


def _clip(excerpt: Excerpt, channel: str | int, sound: Signal | None) -> dict[str, Any] | None:
    """The part of a recording around its most telling stretch; None if the file can no longer be read."""
    first_s, last_s = excerpt.spans_s[0][0], excerpt.spans_s[0][1]
    lowest_s, highest_s = min(start for start, _ in excerpt.spans_s), max(end for _, end in excerpt.spans_s)
    if highest_s - lowest_s <= _LONGEST_CLIP_S:
        first_s, last_s = lowest_s, highest_s
    start_s = min((first_s + last_s - _LONGEST_CLIP_S) / 2, first_s, excerpt.duration_s - _LONGEST_CLIP_S)
    start_s = max(start_s, 0.0)
    try:
        samples, rate_hz = _read(excerpt.path, channel, sound, start_s, start_s + _LONGEST_CLIP_S)
    except StethoError:
        return None
    low_rate_hz = PLAYABLE_RATES_HZ[0]
    samples, _ = playable(resample(np.nan_to_num(samples), rate_hz, low_rate_hz), low_rate_hz)
    length_s = len(samples) / low_rate_hz
    spans_s = [(max(start - start_s, 0), min(end - start_s, length_s)) for start, end in excerpt.spans_s]
    return {
        "name": excerpt.name,
        "start_s": start_s,
        "length_s": length_s,
        "spans_s": [(start, end) for start, end in spans_s if end > start],
        "left_out": excerpt.left_out,
        "sound": sound_uri(samples, low_rate_hz),
        "picture": data_uri(spectrogram_picture(Signal(samples, low_rate_hz), top_hz=_TOP_HZ), "image/jpeg"),
    }


def _read(path: str, channel: str | int, sound: Signal | None, start_s: float, end_s: float) -> tuple[Any, float]:
    if sound is not None:
        return sound.samples[round(start_s * sound.rate_hz) : round(end_s * sound.rate_hz)], sound.rate_hz
    with open_stream(path, companions=False) as stream:
        return pick_channel(stream, channel).read(stream, start_s, end_s), stream.rate_hz
