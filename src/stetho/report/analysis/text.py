"""The findings of ``stetho analyze`` in words, for the terminal and the page. They are read from its JSON values."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

from stetho.audio.read import FLAGS
from stetho.features.base import Column

Values = Mapping[str, Any]

_FLAGS = {
    **FLAGS,
    "clipped": "The sound is clipped, which can pass for crackles and adds harmonics. Record at a lower gain.",
    "hum": "There is mains hum. It is not counted as a wheeze, but it raises the low end of the spectrum.",
    "dc_offset": "The samples have a constant offset, which was removed before measuring.",
    "silence": "Parts of the recording are digitally silent. Rates are over its whole length.",
    "in_blocks": "The recording is long and was measured in blocks. Its features are means over the blocks.",
    "low_rate": "Under 4000 Hz, a crackle's first deflection is two samples or less. Do not rely on widths or kinds.",
    "no_breaths": "No breath was found, so this says little about the lungs, whatever else was or was not found.",
}


@dataclass(frozen=True)
class Finding:
    """A line of the summary, and a card on the page."""

    topic: str
    headline: str
    detail: str


def findings(values: Values) -> list[Finding]:
    """Breathing, crackles, continuous sounds and quality."""
    return [_breathing(values), _crackles(values), _wheezes(values), _quality(values["quality"])]


def cautions(values: Values) -> list[str]:
    """A sentence for each flag."""
    return [_FLAGS.get(flag, flag) for flag in values["flags"]]


def description(values: Values) -> str:
    """Length, rate and channel of the recording."""
    channel = "mono" if values["channel"] == "mono" else f"channel {values['channel']}"
    parts = [length_text(values["duration_s"]), f"{values['rate_hz']:g} Hz", channel]
    return ", ".join(parts + ["simulated"] * values["simulated"])


def summary(values: Values, protocol_lines: Sequence[str] = ()) -> str:
    """What the command prints. A protocol's own lines take the place of the findings of quiet breathing."""
    lines = list(protocol_lines) or [f"{f.topic + ':':<19}{f.headline}; {f.detail}" for f in findings(values)]
    if norms := values["norms"]:
        lines.append("Against Gavriely's norms, which belong to another sensor:")
        for phase, scores in norms["z_scores"].items():
            doubt = "; the fit fails the paper's quality rule" * (norms["fit_accepted"][phase] is False)
            lines.append(f"  {phase + ':':<17}{_scores(scores)}{doubt}")
    notes = [f"Note: {caution}" for caution in cautions(values)]
    return "\n".join([f"{values['recording']}: {description(values)}", *lines, *notes])


def crackle_text(crackle: Values) -> str:
    """One crackle in a line."""
    name = "Crackle" if crackle["kind"] == "unknown" else f"{crackle['kind'].capitalize()} crackle"
    place = "" if crackle["phase"] == "unknown" else f", {crackle['timing']} in {crackle['phase']}"
    widths = [
        f"{label} {crackle[key]:.{digits}f} ms"
        for label, key, digits in (("IDW", "idw_ms", 2), ("2CD", "two_cycle_ms", 1))
        if known(crackle[key])
    ]
    cause = "it overlaps another" if crackle["overlapping"] else "they cannot be read from the waveform"
    peak = f" Its spectrum peaks at {crackle['peak_hz']:.0f} Hz." if known(crackle["peak_hz"]) else ""
    return f"{name} at {crackle['time_s']:.3f} s{place}. {', '.join(widths) or 'No widths: ' + cause}.{peak}"


def length_text(duration_s: float) -> str:
    """Seconds, minutes or hours, whichever reads best.

    >>> length_text(9.216), length_text(900), length_text(27000)
    ('9.2 s', '15.0 min', '7.5 h')
    """
    size, unit = (1, "s") if duration_s < 180 else (60, "min") if duration_s < 7200 else (3600, "h")
    return f"{duration_s / size:.1f} {unit}"


def is_level_db(column: Column) -> bool:
    """Whether a feature is a level in decibels, which a calibration shifts."""
    return column.level and column.unit.split("/")[0] == "dB"


def known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _breathing(values: Values) -> Finding:
    breaths, rate = len(values["breaths"]), values["breathing_rate_per_min"]
    if not breaths:
        return Finding("Breathing", "not found", "the sound is too short, too faint or too steady")
    told = any(phase["kind"] != "unknown" for phase in values["phases"])
    phases = f"phases from the {values['phases_from']}" if told else "phases not told apart"
    count = f"{breaths} breath{'s' * (breaths != 1)}"
    if not known(rate):
        return Finding("Breathing", count, f"too few for a rate, {phases}")
    return Finding("Breathing", f"{rate:.0f} a minute", f"{count}, {phases}")


def _crackles(values: Values) -> Finding:
    crackles = values["crackles"]
    if not crackles:
        return Finding("Crackles", "none found", "nothing brief stands out from the breath")
    kinds = Counter(crackle["kind"] for crackle in crackles)
    names = {"fine": "fine", "coarse": "coarse", "unknown": "without widths"}
    parts = [", ".join(f"{kinds[kind]} {name}" for kind, name in names.items() if kinds[kind])]
    if measured := [crackle for crackle in crackles if crackle["kind"] != "unknown"]:
        idw_ms, two_cycle_ms = (median(crackle[key] for crackle in measured) for key in ("idw_ms", "two_cycle_ms"))
        parts.append(f"median IDW {idw_ms:.2f} ms, 2CD {two_cycle_ms:.1f} ms")
    phase, count = Counter(crackle["phase"] for crackle in crackles).most_common(1)[0]
    if phase != "unknown" and count >= max(2 * len(crackles) / 3, 2):
        parts.append(f"mostly in {phase}")
    return Finding("Crackles", f"{len(crackles)} found", "; ".join(parts))


def _wheezes(values: Values) -> Finding:
    wheezes = values["wheezes"]
    if not wheezes:
        return Finding("Continuous sounds", "none found", "no wheeze, rhonchus, stridor or whistle")
    plural = {"rhonchus": "rhonchi"}
    kinds = Counter(wheeze["kind"] for wheeze in wheezes).most_common()
    counts = ", ".join(f"{count} {kind if count == 1 else plural.get(kind, kind + 's')}" for kind, count in kinds)
    pitch_hz, share = median(wheeze["frequency_hz"] for wheeze in wheezes), values["wheeze_rate_percent"]
    detail = f"{counts}; median pitch {pitch_hz:.0f} Hz; {share:.1f}% of the time"
    return Finding("Continuous sounds", f"{len(wheezes)} found", detail)


def _quality(quality: Values) -> Finding:
    headline = f"SNR {quality['snr_db']:.0f} dB" if known(quality["snr_db"]) else "SNR unknown"
    parts = [f"sound up to {quality['bandwidth_hz']:.0f} Hz" if known(quality["bandwidth_hz"]) else "bandwidth unknown"]
    if "clipped" in quality["flags"]:
        parts.append(f"{quality['clipped_fraction']:.1%} clipped")
    if known(quality["hum_hz"]):
        parts.append(f"hum at {quality['hum_hz']:.0f} Hz")
    return Finding("Quality", headline, ", ".join(parts))


def _scores(scores: Values | None) -> str:
    """Pint and Fmax are left out, as they follow the recording's noise floor."""
    if scores is None:
        return "phase not found"
    names = {"ahigh_db_per_octave": "Ahigh", "alow_db_per_octave": "Alow", "fint_hz": "Fint"}
    parts = [f"{name} {scores[key]:+.1f} SD" for key, name in names.items() if known(scores[key])]
    return ", ".join(parts) or "no fit"
