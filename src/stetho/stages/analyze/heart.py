"""``analyze --protocol heart``: the beats of one recording, its average beat, and any murmur."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stetho._version import __version__
from stetho.audio.read import as_sound, sound_name
from stetho.cohort.marks.collection import Marks
from stetho.errors import SettingsError
from stetho.features.marked import chosen_channel
from stetho.features.records import RecordingInfo
from stetho.features.spec import FeatureSpec
from stetho.files import PathLike
from stetho.measure.core.bandwidth import signal_quality
from stetho.measure.heart.average import average_beat
from stetho.measure.heart.beats import find_beats
from stetho.report.analysis.heart_text import heart_summary
from stetho.settings import Settings
from stetho.stages.analyze.sound import Memory, content_values, uncut
from stetho.stages.steps.content import content_problem


@dataclass(frozen=True)
class HeartAnalysis:
    """`values` is the JSON. `page` takes the HTML of a model's call, if any. `marks` are as they fit the sound."""

    values: dict[str, Any]
    summary: str
    page: Callable[..., str]
    marks: Marks | None


def analyze_heart(
    recording: PathLike, settings: Settings, marks: Marks | None, memory: Memory, *, offset_db: float | None = None
) -> HeartAnalysis:
    """Measure the heart on the usable sound. `offset_db` turns levels in dB re full scale into dB SPL."""
    name, steps = sound_name(recording), settings["preprocess"]
    if steps["remove_heart"]:
        raise SettingsError("preprocess.remove_heart would take away what --protocol heart measures. Leave it out.")
    sound = as_sound(recording, channel=chosen_channel(steps["channel"], None, marks))
    spec = FeatureSpec.from_settings(settings | {"features": {"heart": {}}})
    block, marks = memory.block(recording, sound, spec, marks)
    heart, signal, kept = spec.sets[0].feature_set, block.signal, block.kept
    usable = spec.usable(signal)
    found = usable.signal.shared(find_beats, **heart.settings)
    content, measured = kept.content(), kept.then(usable)
    problem = content_problem("heart", content.kind, content.usable_s, content.duration_s)
    withheld = "" if steps.get("keep_artefacts") or (marks and marks.accepted("beat")) else problem
    row = np.full(len(spec.names), np.nan) if withheld else spec.compute(signal, [(0, signal.duration_s)])[0]
    found = found[:0] if withheld else found
    beats = found.outward(measured, sound.duration_s)
    columns = {key: values.round(4).tolist() for key, values in beats.columns().items()}
    values: dict[str, Any] = {
        "recording": os.fsencode(name).decode(errors="replace"),
        "stetho": __version__,
        "protocol": "heart",
        "duration_s": sound.duration_s,
        "rate_hz": sound.rate_hz,
        "channel": sound.channel,
        "flags": list(dict.fromkeys((*sound.flags, *kept.signal.shared(signal_quality).flags))),
        "calibration_db": offset_db,
        **content_values(RecordingInfo().with_content(content), block.owned_s, measured.kept_s.tolist(), marks),
        "withheld": withheld or None,
        "beats": [dict(zip(columns, beat, strict=True)) for beat in zip(*columns.values(), strict=True)],
        "beats_per_min": beats.beats_per_min,
        "features": {
            f"heart.{column.name}": float(f"{value + (offset_db or 0) * column.level:.6g}")
            for column, value in zip(heart.columns(), row.tolist(), strict=True)
        },
        "settings": {key: settings[key] for key in ("preprocess", "page")},
    }
    shown_s = _shown_s(beats.s1_start_s[0] if len(beats) else 0, sound.duration_s, settings["page"], name)

    def page(call: str | None = None) -> str:
        from stetho.report.analysis.heart import heart_page

        average = average_beat(usable.signal, beats=found)
        return heart_page(values, uncut(block, spec).signal, shown_s, heart.columns(), average, call=call)

    return HeartAnalysis(values, heart_summary(values), page, marks)


def _shown_s(first_beat_s: float, duration_s: float, page: Settings, name: str) -> tuple[float, float]:
    """The stretch that the page plays: as set, or else from just before the first beat."""
    start_s, length_s = page["start_s"], page["excerpt_s"] or 60.0
    if start_s is None:
        start_s = math.floor(first_beat_s - 1)
    elif not 0 <= start_s < duration_s:
        raise SettingsError(f"page.start_s must be a time within the {duration_s:.1f} s of {name}, but is {start_s}.")
    start_s = float(max(min(start_s, duration_s - length_s), 0))
    return start_s, min(start_s + length_s, duration_s)
