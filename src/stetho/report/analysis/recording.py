"""The page of ``stetho analyze``: one file that plays the sound and shows each measurement on it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
from markupsafe import Markup

from stetho.features.base import Column
from stetho.features.long import Block
from stetho.measure.core.signal import Signal
from stetho.measure.crackles.waveform import HIGH_PASS_HZ, RUMBLE_SHARE
from stetho.measure.detector import trace
from stetho.measure.spectrum.average import BreathSpectrum
from stetho.measure.spectrum.bispectrum import bicoherence
from stetho.measure.spectrum.norms import Norm, norm
from stetho.measure.spectrum.wavelets import sonogram
from stetho.measure.wheezes.detect import Wheeze
from stetho.report.analysis import figures, text
from stetho.report.analysis.preprocessing import preprocessing_part
from stetho.report.analysis.text import Values
from stetho.report.sound import playable, sound_uri, without_sound
from stetho.report.spectrogram import spectrogram_picture
from stetho.report.templates import data_uri, number, render

_SONOGRAM_S = 3.0
_SHORT_NAMES = {
    "inspiration": ["inspiration", "insp.", "I"],
    "expiration": ["expiration", "exp.", "E"],
    "unknown": ["?"],
}
_FIT_ROWS = (
    ("Alow", "alow_db_per_octave", "dB/octave", 1),
    ("Ahigh", "ahigh_db_per_octave", "dB/octave", 1),
    ("Fint", "fint_hz", "Hz", 0),
    ("Fmax", "fmax_hz", "Hz", 0),
    ("R", "r", "", 2),
    ("Rat", "rat", "", 2),
)


@dataclass(frozen=True)
class Shown:
    """What the page needs beyond the JSON values. It plays `span_s` of `block`; `spectra` are of the whole block."""

    block: Block
    span_s: tuple[float, float]
    spectra: Mapping[str, BreathSpectrum]
    wheezes: Sequence[Wheeze]
    columns: Sequence[Column]

    def cut(self, start_s: float, end_s: float, *, raw: bool = False) -> Signal:
        signal = self.block.raw if raw else self.block.signal
        first, last = (round((time_s - self.block.start_s) * signal.rate_hz) for time_s in (start_s, end_s))
        return Signal(signal.samples[first:last], signal.rate_hz)

    def holds(self, start_s: float, end_s: float) -> bool:
        return start_s < self.span_s[1] and end_s >= self.span_s[0]


def analysis_page(
    values: Values,
    shown: Shown,
    *,
    protocol: tuple[str, Mapping[str, Any], Sequence[tuple[float, float, str]]] | None = None,
    call: Markup | None = None,
) -> str:
    """The page as text. A `protocol` is its template, that template's variables and its labels; `call` a model's."""
    crackles = [] if protocol else [c for c in values["crackles"] if shown.holds(c["time_s"], c["time_s"])]
    # The records have the ridges, and the values what was not withheld.
    wheezes = [
        replace(wheeze, phase=told["phase"])
        for wheeze, told in zip(shown.wheezes, values["wheezes"], strict=False)
        if shown.holds(wheeze.start_s, wheeze.end_s)
    ]
    excerpt = shown.cut(*shown.span_s)
    data: dict[str, Any] = {"start_s": shown.span_s[0], "length_s": excerpt.duration_s}
    data |= _spectrogram(excerpt, values) | _marks(values, shown, crackles, wheezes, protocol[2] if protocol else None)
    data["trace"] = None if protocol or values["withheld"] else _trace(shown, values["left_out"])
    data["high_pass"] = {"hz": HIGH_PASS_HZ, "share": RUMBLE_SHARE}
    page = render(
        "analysis/recording.html",
        values=values,
        call=call,
        description=text.description(values),
        cautions=text.cautions(values),
        protocol=Markup(render(protocol[0], **protocol[1])) if protocol else None,
        findings=[text.heard(values)] if protocol else text.findings(values),
        quiet=None if protocol or values["withheld"] else _quiet_breathing(values, shown, crackles),
        sound=sound_uri(*playable(excerpt.samples, excerpt.rate_hz)),
        data=data,
        span_s=shown.span_s,
        is_excerpt=shown.span_s[1] - shown.span_s[0] < values["duration_s"] - 1e-3,
        preprocessed=_preprocessing(values, shown),
        wheezes=wheezes,
        features=_features(values, shown.columns),
    )
    return page if values["settings"]["page"]["excerpt_s"] else without_sound(page)


def _preprocessing(values: Values, shown: Shown) -> Markup | None:
    if shown.block.signal is shown.block.raw:
        return None
    raw = shown.cut(*shown.span_s, raw=True)
    return preprocessing_part(raw, values["settings"]["preprocess"], start_s=shown.span_s[0])


def _trace(shown: Shown, left_out: Sequence[Values]) -> dict[str, list[float]]:
    """The learned detector's probabilities through the excerpt. They are 0 in what was left out."""
    found = trace(shown.block.signal)
    times_s = found.times_s + shown.block.start_s
    inside = (times_s >= shown.span_s[0]) & (times_s <= shown.span_s[1])
    kept = np.searchsorted([one[edge] for one in left_out for edge in ("start_s", "end_s")], times_s) % 2 == 0
    rows: dict[str, np.ndarray] = {"times_s": times_s, "crackle": found.crackle * kept, "wheeze": found.wheeze * kept}
    return {name: row[inside].astype(float).round(3).tolist() for name, row in rows.items()}


def _spectrogram(excerpt: Signal, values: Values) -> dict[str, Any]:
    """The picture ends where the recording's sound does."""
    pitches_hz = [1.2 * wheeze["frequency_hz"] for wheeze in values["wheezes"] if wheeze["frequency_hz"]]
    top_hz = min(250 * math.ceil(max(values["quality"]["bandwidth_hz"] or 2000, 1000, *pitches_hz) / 250), 2000)
    return {"spectrogram": data_uri(spectrogram_picture(excerpt, top_hz=top_hz), "image/jpeg"), "top_hz": top_hz}


def _marks(
    values: Values,
    shown: Shown,
    crackles: list[Values],
    wheezes: list[Wheeze],
    labels: Sequence[tuple[float, float, str]] | None,
) -> dict[str, Any]:
    """The events of the timeline. Each span has `texts`, of which the first that fits is written."""
    quiet = labels is None
    clearness = [(crackle["two_cycle_ms"] is not None, crackle["probability"]) for crackle in crackles]
    return {
        "lanes": [] if values["withheld"] else ["Breath", "Crackle", "Tone"] if quiet else ["", "Event", "Tone"],
        "phases": [
            phase | {"texts": _SHORT_NAMES[phase["kind"]]}
            for phase in values["phases"]
            if quiet and shown.holds(phase["start_s"], phase["end_s"])
        ],
        "breath_starts_s": [b["start_s"] for b in values["breaths"] if quiet and shown.holds(b["start_s"], b["end_s"])],
        "spans": [
            {"start_s": float(start_s), "end_s": float(end_s), "texts": [label, *label.split()[:1]]}
            for start_s, end_s, label in labels or ()
            if shown.holds(start_s, end_s)
        ],
        "crackles": [
            {key: crackle[key] for key in ("time_s", "idw_ms", "two_cycle_ms")} | {"text": text.crackle_text(crackle)}
            for crackle in crackles
        ],
        "clicks_s": [c["time_s"] for c in values["clicks"] if quiet and shown.holds(c["time_s"], c["time_s"])],
        "first_crackle": clearness.index(max(clearness)) if crackles else -1,
        "wheezes": [
            {
                "start_s": wheeze.start_s,
                "end_s": wheeze.end_s,
                "texts": [
                    *[f"{wheeze.kind} {wheeze.frequency_hz:.0f} Hz"] * text.known(wheeze.frequency_hz),
                    wheeze.kind,
                ],
                "ridge": np.column_stack([wheeze.times_s, wheeze.pitches_hz]).astype(float).round(3).tolist(),
            }
            for wheeze in wheezes
        ],
    }


def _quiet_breathing(values: Values, shown: Shown, crackles: list[Values]) -> dict[str, Any]:
    who, wavelet = values["norms"], values["settings"]["page"]["wavelet"]
    phases = [name for name in shown.spectra if who and name in who["z_scores"]]
    norms = {phase: norm(sex=who["sex"], site=who["site"], phase=phase) for phase in phases}
    close_up_s = _close_up_s(values, shown, crackles)
    coupling = bicoherence(shown.block.signal)
    long = shown.span_s[1] - shown.span_s[0] < values["duration_s"] - 1e-3
    return {
        "overview": figures.overview_figure(values, shown.span_s) if long else None,
        "plane": figures.crackle_plane(crackles) if crackles else None,
        "spectra": shown.spectra,
        "spectrum": figures.spectrum_figure(shown.spectra, norms, values["calibration_db"]) if shown.spectra else None,
        "fit_rows": _fit_rows(shown.spectra, norms),
        "has_norms": bool(norms),
        "of_excerpt": shown.block.signal.duration_s < values["duration_s"] - 1e-3,
        "sonogram": figures.sonogram_figure(
            sonogram(shown.cut(*close_up_s), wavelet=wavelet, columns=500), close_up_s[0]
        ),
        "wavelet": wavelet.replace("_", " ").capitalize(),
        "coupling": coupling,
        "bicoherence": figures.bicoherence_figure(coupling) if np.isfinite(coupling.values).any() else None,
    }


def _close_up_s(values: Values, shown: Shown, crackles: list[Values]) -> tuple[float, float]:
    """The few seconds of the excerpt that hold the most events, or else begin with a breath."""
    starts_s = [event["start_s"] for event in values["wheezes"]] * 3 + [crackle["time_s"] for crackle in crackles]
    starts_s = [s for s in starts_s if shown.holds(s, s)] or [b["start_s"] for b in values["breaths"]]
    times_s = np.sort([s for s in starts_s if shown.holds(s, s)] or [shown.span_s[0]])
    busiest_s = times_s[np.argmax(np.searchsorted(times_s, times_s + _SONOGRAM_S - 1) - np.arange(len(times_s)))]
    start_s = max(min(float(busiest_s) - 0.4, shown.span_s[1] - _SONOGRAM_S), shown.span_s[0])
    return start_s, min(start_s + _SONOGRAM_S, shown.span_s[1])


def _fit_rows(spectra: Mapping[str, BreathSpectrum], norms: Mapping[str, Norm]) -> list[tuple[str, list[Any]]]:
    """For each parameter its name, and for each spectrum its value and any norm."""
    rows = []
    for name, key, unit, digits in _FIT_ROWS:
        cells = []
        for phase, spectrum in spectra.items():
            spread = getattr(norms.get(phase), key, None)
            usual = f"{spread.mean:.{digits}f} ± {spread.sd:.{digits}f}" if spread else ""
            cells.append((number(getattr(spectrum.fit, key), digits), usual))
        rows.append((f"{name} ({unit})" if unit else name, cells))
    return rows


def _features(values: Values, columns: Sequence[Column]) -> list[tuple[str, list[tuple[str, str, str, str]]]]:
    """For each set, its rows of name, value, unit and meaning."""

    def row(column: Column) -> tuple[str, str, str, str]:
        value, unit = values["features"][column.name], column.unit
        if text.is_level_db(column) and values["calibration_db"] is not None:
            unit = unit.replace("dB", "dB SPL", 1)
        digits = "–" if value is None else f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
        return column.name.partition(".")[2], digits, unit, column.meaning

    return [(name, [row(c) for c in own]) for name, own in groupby(columns, lambda c: c.name.partition(".")[0])]
