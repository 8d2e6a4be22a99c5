"""``analyze --protocol night``: hours of sound, read a minute at a time."""

import logging
import math
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stetho.audio.blocks import open_stream
from stetho.audio.read import FLAGS
from stetho.errors import AudioError, InputError, SettingsError
from stetho.features.preprocess import preprocess, resolve
from stetho.files import PathLike
from stetho.measure.core.signal import Signal
from stetho.measure.night.analysis import Night, analyse_night
from stetho.measure.night.frames import FRAME_S, Frames, frames_in_blocks
from stetho.parallel.progress import track
from stetho.settings import Settings
from stetho.stages.analyze.protocol_result import ProtocolResult, positive
from stetho.stages.steps.channels import assign_channels

log = logging.getLogger(__name__)

_TIMELINE = ("breaths_per_min", "snores_per_hour", "apnoeas_per_hour", "wheeze_rate_percent")


def run_night(path: PathLike, settings: Settings) -> ProtocolResult:
    """Find a night's snores and apnoeas, and follow its breathing rate and wheezing."""
    if settings.get("inputs"):
        raise InputError("The night protocol takes one recording. Run it once for each.")
    options = positive(settings, "night", "apnoea_s", "lost_s", "threshold_db", "drop_db", "snore_voicing", "step_s")
    step_s, sounds = options.pop("step_s"), settings["night"]["sounds_per_breath"]
    if sounds not in ("auto", 1, 2):
        raise SettingsError(f"night.sounds_per_breath is {sounds}; give auto, 1 or 2.")
    if options["lost_s"] <= options["apnoea_s"]:
        raise SettingsError("night.lost_s must be longer than night.apnoea_s, or no silence can be an apnoea.")

    name, duration_s, frames = _read_frames(path, settings)
    night = analyse_night(frames, sounds_per_breath=None if sounds == "auto" else sounds, **options)
    if not night.usable.any():
        raise AudioError(
            f"{name} holds no breath sound that rises over its background. Check the sensor and preprocess.channel."
        )
    _warn(name, night, frames)

    step_s = max(min(step_s, 30 * math.ceil(duration_s / 900)), 1)
    values: dict[str, Any] = {
        **_rates(night, settings, 0, math.inf),
        "usable_s": float(night.usable.sum() * FRAME_S),
        "snores": [asdict(snore) for snore in night.snores],
        "apnoeas": _spans(night.apnoeas_s),
        "lost_signal": _spans(night.lost_s),
        "room_noise": None if frames.ambient is None else _spans(night.room_noise_s),
        "timeline": [],
    }
    for start_s in np.arange(0, len(night.usable) * FRAME_S, step_s).tolist():
        rates = _rates(night, settings, start_s, start_s + step_s)
        step = {"start_s": start_s, "end_s": min(start_s + step_s, duration_s)}
        values["timeline"].append(step | {key: rates[key] for key in _TIMELINE})

    def context() -> dict[str, Any]:
        from stetho.report.analysis.protocols import clock, night_figure

        figure = night_figure(night, values["timeline"])
        return {"night": values, "night_limits": settings["night"], "night_figure": figure, "night_clock": clock}

    kinds = {"snore": "snores", "apnoea": "apnoeas", "lost signal": "lost_signal", "room noise": "room_noise"}
    labels = sorted((span["start_s"], span["end_s"], text) for text, key in kinds.items() for span in values[key] or ())
    return ProtocolResult(values, _summary(values), "analysis/night.html", context, labels)


def _read_frames(path: PathLike, settings: Settings) -> tuple[str, float, Frames]:
    steps = resolve(settings.get("preprocess", {}))
    with open_stream(path) as stream:
        roles = {"ambient": settings["night"]["ambient_channel"]}
        pick, rows = assign_channels(stream, stream.name, steps.get("channel", "auto"), roles)
        broken = False

        def signal(samples: NDArray[np.float32]) -> Signal:
            nonlocal broken
            if not np.isfinite(samples.sum()):
                broken, samples = True, np.where(np.isfinite(samples), samples, np.float32(0))
            # A file that was cut off may end before its header says.
            return Signal(np.pad(samples, (0, max(round(stream.rate_hz * FRAME_S) - len(samples), 0))), stream.rate_hz)

        def read(start_s: float, end_s: float) -> tuple[Signal, Signal | None]:
            block = stream.read(start_s, end_s, channels=[*pick.rows, *rows.values()])
            sound = np.asarray(pick.weights, np.float32) @ block[: len(pick.rows)]
            return preprocess(signal(sound), steps), signal(block[-1]) if rows else None

        frames = frames_in_blocks(
            read,
            stream.duration_s,
            wheezes=bool(settings["night"]["wheezes"]),
            watch=lambda blocks: track(blocks, "Blocks of the night", total=len(blocks)),
        )
        if broken:
            log.warning("%s has NaN or infinite samples, which were taken as silence.", stream.name)
        if pick.flags:
            log.warning("%s: %s Name a room microphone in night.ambient_channel.", stream.name, FLAGS[pick.flags[0]])
        return stream.name, stream.duration_s, frames


def _rates(night: Night, settings: Settings, start_s: float, end_s: float) -> dict[str, float]:
    rates = night.summary(start_s, end_s)
    return rates if settings["night"]["wheezes"] else rates | {"wheeze_rate_percent": math.nan}


def _warn(name: str, night: Night, frames: Frames) -> None:
    if night.usable.mean() < 0.5:
        log.warning("Most of %s is lost signal, so its rates may not stand for the night.", name)
    if night.rhythm.intervals_s.sum() < 0.5 * (night.usable.sum() * FRAME_S - np.diff(night.apnoeas_s).sum()):
        log.warning("%s has no clear breathing rhythm most of the time. Its silences may be faint breathing.", name)
    power = frames.bands.sum(axis=1)
    blank = power < 1e-6 * np.percentile(power[night.usable], 5) + 1e-20
    dropouts = sum(blank[round(a / FRAME_S) : round(b / FRAME_S)].mean() > 0.5 for a, b in night.apnoeas_s)
    if dropouts:
        log.warning(
            "%d of the apnoeas in %s are digital silence, and may be the recorder dropping out.", dropouts, name
        )


def _spans(spans_s: NDArray[np.float64]) -> list[dict[str, float]]:
    return [{"start_s": start_s, "end_s": end_s} for start_s, end_s in spans_s.round(3).tolist()]


def _summary(values: dict[str, Any]) -> list[str]:
    lost_s = sum(span["end_s"] - span["start_s"] for span in values["lost_signal"])
    longest = f"; the longest lasts {values['longest_apnoea_s']:.0f} s" if values["apnoeas"] else ""
    lines = [
        f"Usable sound: {values['usable_s'] / 60:.1f} min"
        + (f"; lost signal: {lost_s / 60:.1f} min" if lost_s else ""),
        f"Apnoeas: {len(values['apnoeas']):,}, or {values['apnoeas_per_hour']:.1f} an hour{longest}",
        f"Snores: {len(values['snores']):,}, or {values['snores_per_hour']:.0f} an hour",
    ]
    if math.isfinite(values["breath_interval_cv"]):
        spread = 100 * values["breath_interval_cv"]
        lines.append(f"Breathing: {values['breaths_per_min']:.1f} a minute; the cycle varies by {spread:.0f}%")
    else:
        lines.append("Breathing: no rhythm was found")
    if math.isfinite(values["wheeze_rate_percent"]):
        lines.append(f"Wheezing: {values['wheeze_rate_percent']:.1f}% of the time")
    if values["room_noise"] is not None:
        lines.append(f"Room noises set aside: {len(values['room_noise']):,}")
    return lines
