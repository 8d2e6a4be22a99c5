"""The part of the analysis page that shows what preprocessing did."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from markupsafe import Markup

from stetho.features.preprocess import preprocess, resolve
from stetho.measure.core.signal import Signal
from stetho.measure.device.response import Response
from stetho.measure.separation.masking import separate
from stetho.report.sound import playable, sound_uri
from stetho.report.templates import PALETTE, embed, figure, render

_DRAWN_S = 12.0


def preprocessing_part(raw: Signal, settings: Mapping[str, Any], *, start_s: float = 0.0) -> Markup:
    """The device responses, and the heart sound taken out of `raw`, which begins at `start_s`. Empty if none was."""
    steps = resolve(settings)
    verbs = {"undo_response": "Undone", "apply_response": "Applied"}
    responses = {verb: Response.from_dict(steps[key]) for key, verb in verbs.items() if steps.get(key)}
    curves = heart = None
    if responses:
        with figure(10, 2.4) as fig:
            axes = fig.subplots()
            for verb, response in responses.items():
                shown = response.frequencies_hz <= max(2000, response.frequencies_hz[1])
                gain_db = np.where(response.trusted, response.gain_db, np.nan)
                axes.plot(response.frequencies_hz[shown], gain_db[shown], label=verb)
            axes.set(xlim=(0, 2000), xlabel="Frequency (Hz)", ylabel="The device's gain (dB)")
            axes.legend()
            curves = embed(fig)
    if steps.get("remove_heart"):
        parts = separate(preprocess(raw, {**steps, "remove_heart": False}), method=steps["remove_heart"])
        with figure(10, 2.8) as fig:
            drawn = (("Lung", parts.lung, PALETTE[0]), ("Heart", parts.heart, PALETTE[1]))
            for axes, (name, samples, colour) in zip(fig.subplots(2, sharex=True, sharey=True), drawn, strict=True):
                start = samples[: round(_DRAWN_S * raw.rate_hz)]
                axes.plot(start_s + np.arange(len(start)) / raw.rate_hz, start, color=colour, linewidth=0.4)
                axes.set(ylabel=name, yticks=[], xlim=(start_s, start_s + len(start) / raw.rate_hz))
            axes.set_xlabel("Time (s)")
            picture = embed(fig, raster=True)
        sound = sound_uri(*playable(parts.heart, raw.rate_hz))
        heart = {"figure": picture, "sound": sound, "method": steps["remove_heart"], "angle_deg": parts.angle_deg}
    part = render("analysis/preprocessing.html", curves=curves, heart=heart, start_s=start_s)
    return Markup(part if curves or heart else "")
