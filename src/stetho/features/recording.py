"""Measuring one recording: what a worker does. The file is read and resampled once for all sets and spans."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from stetho.errors import AudioError, StethoError
from stetho.features.planning import plan_spans, split_rows, vary
from stetho.features.records import Measured, RecordingInfo, Request, Rows
from stetho.features.spans import SHORTEST_SPAN_S, SILENT, as_spans, is_silent
from stetho.features.spec import FeatureSpec
from stetho.networks.bundle import HEART, LUNG, load_bundle

if TYPE_CHECKING:
    from stetho.audio.read import Sound
    from stetho.measure.core.signal import Signal


def measure_request(request: Request, spec: FeatureSpec) -> Measured:
    """Read and measure a recording, without the cache. Whatever goes wrong with it becomes its `reason`."""
    if request.refusal:
        return unusable(request, spec, request.refusal)
    try:
        return _measure_file(request, spec)
    except AudioError as error:
        return unusable(request, spec, str(error))
    except StethoError:
        raise
    except Exception as error:
        if os.environ.get("STETHO_DEBUG"):
            raise
        cause = f"{type(error).__name__}: {error}"
        reason = f"{request.path} could not be measured ({cause}). Set STETHO_DEBUG=1 to see where."
        return unusable(request, spec, reason)


def unusable(request: Request, spec: FeatureSpec, reason: str) -> Measured:
    """The answer for a recording that cannot be measured at all."""
    spans, nothing = as_spans(request.spans_s), no_rows(len(spec.names))
    given = Rows(spans, np.full((len(spans), len(spec.names)), np.nan, np.float32), (reason,) * len(spans))
    return Measured(given, nothing, nothing, reason=reason)


def no_rows(width: int) -> Rows:
    return Rows(np.empty((0, 2)), np.empty((0, width), np.float32), ())


def measure_signal(request: Request, spec: FeatureSpec, raw: Signal, info: RecordingInfo) -> Measured:
    """Measure sound that is already in memory. `info` gains all that the sound tells. Any marks are `fitted`."""
    from stetho.features.marked import EXCLUDED, with_marks
    from stetho.measure.core.bandwidth import signal_quality
    from stetho.measure.core.ensemble import signal_fingerprint, training_fold

    kept = with_marks(raw, request.marks)
    quality = kept.signal.shared(signal_quality)
    flags = tuple(dict.fromkeys((*info.flags, *quality.flags)))
    signal = vary(spec.prepare(kept.signal), info.audio_hash, request.variant)
    heard = next((one.network for one in map(load_bundle, (LUNG, HEART)) if training_fold(raw, one) is not None), "")
    parts = plan_spans(request, raw.duration_s, kept.then(spec.usable(signal)))
    spans = np.concatenate([part for part, _ in parts])
    reasons, left_s = [reason for _, part in parts for reason in part], kept.inward(spans)
    for row, (start_s, end_s) in enumerate(left_s.tolist()):
        if not reasons[row] and kept.excluded and end_s - start_s < SHORTEST_SPAN_S - 1e-6:
            reasons[row] = EXCLUDED
        elif not reasons[row] and is_silent(kept.signal.samples, raw.rate_hz, start_s, end_s):
            reasons[row] = SILENT
    usable = np.array([not reason for reason in reasons], dtype=bool)
    values = np.full((len(spans), len(spec.names)), np.nan, np.float32)
    values[usable] = spec.compute(signal, left_s[usable])
    words = raw.shared(signal_fingerprint).tobytes()
    info = replace(info, bandwidth_hz=float(quality.bandwidth_hz), flags=flags, heard=heard, fingerprint=words)
    info = info.with_content(kept.content())
    return split_rows(Rows(spans, values, tuple(reasons)), [len(part) for part, _ in parts], info)


def warm_up(spec: FeatureSpec) -> None:
    """Import and compile what `spec` needs, on made-up sound, so that workers inherit it."""
    import stetho.features.long  # noqa: F401
    from stetho.measure.core.signal import Signal

    time_s = np.arange(32000) / 8000
    breath = np.random.default_rng(0).normal(0, 0.02, len(time_s)) * (0.1 + np.sin(np.pi * time_s / 1.3) ** 2)
    wheeze = 0.05 * np.sin(2 * np.pi * 400 * time_s) * (abs(time_s - 2) < 0.4)
    crackles = 0.5 * np.sin(2 * np.pi * 350 * time_s) * np.exp(-(time_s % 0.7) * 300)
    request = Request("", ((0.0, 4.0), (1.0, 2.0)))
    try:
        measure_signal(request, spec, Signal(breath + wheeze + crackles, 8000), RecordingInfo())
    except AudioError:
        pass
    except StethoError:
        raise
    except Exception:  # a fault that is real shows again, with the name of a recording
        pass


def _measure_sound(request: Request, spec: FeatureSpec, sound: Sound) -> Measured:
    from stetho.audio.quality import has_dc_offset
    from stetho.audio.read import audio_hash
    from stetho.measure.core.signal import Signal

    flags = (*sound.flags, *(["dc_offset"] if has_dc_offset(sound.samples) else []))
    digest = audio_hash(sound.samples, sound.rate_hz)
    info = RecordingInfo(digest, sound.rate_hz, sound.duration_s, channel=sound.channel, flags=flags)
    return measure_signal(request, spec, Signal(sound.samples, sound.rate_hz), info)


def _measure_file(request: Request, spec: FeatureSpec) -> Measured:
    from stetho.features.long import measure_long, read_unless_long
    from stetho.features.marked import chosen_channel, fitted

    sound = read_unless_long(request.path, channel=chosen_channel(spec.channel, request.channel, request.marks))
    if sound is None:
        return measure_long(request, spec)
    marks = fitted(request.marks, request.path, sound.duration_s, sound.channel, sound)
    return _measure_sound(replace(request, marks=marks), spec, sound)
