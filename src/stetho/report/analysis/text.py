"""The findings of ``stetho analyze`` in words, for the terminal and the page. They are read from its JSON values."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

from stetho.audio.read import FLAGS
from stetho.features.base import Column
from stetho.wording import length_text

Values = Mapping[str, Any]

_FAST_PER_MIN = 35  # about twice the rate of an adult at rest
_FLAGS = {
    **FLAGS,
    "clipped": "The sound is clipped, which can pass for crackles and adds harmonics. Record at a lower gain.",
    "hum": "There is mains hum. It is not counted as a wheeze, but it raises the low end of the spectrum.",
    "dc_offset": "The samples have a constant offset, which was removed before measuring.",
    "silence": "Parts of the recording are digitally silent. Rates are over its whole length.",
    "in_blocks": "The recording is long and was measured in blocks. Its features are means over the blocks.",
    "low_rate": "Under 4000 Hz, a crackle's first deflection is two samples or less. Do not rely on widths or kinds.",
    "phases_doubtful": "The wheezing phase was taken for inspiration, but a loud expiratory wheeze is often mistaken "
    "for one. Only a flow channel or your own ear can settle it.",
    "no_breaths": "No breath was found, so this says little about the lungs, whatever else was or was not found.",
}


@dataclass(frozen=True)
class Finding:
    """A line of the summary, and a card on the page. `raised` marks a rate above the healthy range."""

    topic: str
    headline: str
    detail: str
    raised: bool = False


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
    opening = f"{name} at {crackle['time_s']:.3f} s{place}, with a probability of {crackle['probability']:.2f}"
    return f"{opening}. {', '.join(widths) or 'No widths: ' + cause}.{peak}"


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
        why = "too few breaths" if breaths < 3 else "the breaths that can be heard are few, uneven or ambiguous"
        return Finding("Breathing", "no reliable rate", f"{why}; {phases}")
    fast = rate > _FAST_PER_MIN and values["phases_from"] == "sound"
    doubt = "; fast for an adult, so check by ear that in and out were not counted as two breaths" * fast
    return Finding("Breathing", f"{rate:.0f} a minute", f"{count}, {phases}{doubt}")


def _crackles(values: Values) -> Finding:
    crackles, rate, limit = (
        values["crackles"],
        values["crackle_rate_per_s"],
        values["healthy_up_to"]["crackle_rate_per_s"],
    )
    usual, clicks = f"healthy recordings have up to {limit:g} a second", len(values["clicks"])
    aside = [f"{clicks} click{'s' * (clicks != 1)} set aside"] * bool(clicks)
    if not crackles:
        return Finding("Crackles", "none found", "; ".join([usual, *aside]))
    parts = [
        f"{len(crackles)} found, {rate:.2g} a second" if rate < 10 else f"{len(crackles)} found, {rate:.0f} a second"
    ]
    parts.append(usual)
    kinds = Counter(crackle["kind"] for crackle in crackles)
    if told := [f"{kinds[kind]} {kind}" for kind in ("fine", "coarse") if kinds[kind]]:
        parts.append(", ".join(told))
    elif not values["crackle_kinds_told"] and rate > limit:
        parts.append("the band is too narrow to tell fine from coarse")
    if measured := [crackle for crackle in crackles if known(crackle["two_cycle_ms"])]:
        idw_ms, two_cycle_ms = (median(crackle[key] for crackle in measured) for key in ("idw_ms", "two_cycle_ms"))
        parts.append(f"median IDW {idw_ms:.2f} ms, 2CD {two_cycle_ms:.1f} ms")
    phase, count = Counter(crackle["phase"] for crackle in crackles).most_common(1)[0]
    if phase != "unknown" and count >= max(2 * len(crackles) / 3, 2):
        parts.append(f"mostly in {phase}")
    return Finding("Crackles", _verdict(rate, limit), "; ".join(parts + aside), raised=rate > limit)


def _wheezes(values: Values) -> Finding:
    wheezes, share, limit = (
        values["wheezes"],
        values["wheeze_rate_percent"],
        values["healthy_up_to"]["wheeze_rate_percent"],
    )
    usual = f"healthy recordings have up to {limit:g}% of the time"
    if not wheezes:
        return Finding("Continuous sounds", "none found", f"no wheeze, rhonchus, stridor or whistle; {usual}")
    plural = {"rhonchus": "rhonchi"}
    kinds = Counter(wheeze["kind"] for wheeze in wheezes).most_common()
    counts = ", ".join(f"{count} {kind if count == 1 else plural.get(kind, kind + 's')}" for kind, count in kinds)
    pitch_hz = median(wheeze["frequency_hz"] for wheeze in wheezes)
    detail = f"{counts}, {share:.1f}% of the time; {usual.removesuffix(' of the time')}; median pitch {pitch_hz:.0f} Hz"
    return Finding("Continuous sounds", _verdict(share, limit), detail, raised=share > limit)


def _verdict(rate: float, limit: float) -> str:
    return "above the healthy range" if rate > limit else "within the healthy range"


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
