"""The findings of ``stetho analyze`` in words, for the terminal and the page. They are read from its JSON values."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

from stetho.audio.read import FLAGS
from stetho.features.base import Column
from stetho.report.analysis.content import HEARD, other_protocol, usable_text
from stetho.wording import counted, length_text

Values = Mapping[str, Any]

_FAST_PER_MIN = 35  # about twice the rate of an adult at rest
#: Said wherever a rate lies within the healthy range. docs/validation.md has the figure.
INCONCLUSIVE = (
    "Few or no findings do not mean a healthy chest: about half of adults' recordings with crackles have no more than "
    "healthy ones do."
)
_FLAGS = {
    **FLAGS,
    "clipped": "The sound is clipped, which can pass for crackles and adds harmonics. Record at a lower gain.",
    "hum": "There is mains hum. It is not counted as a wheeze, but it raises the low end of the spectrum.",
    "dc_offset": "The samples have a constant offset, which was removed before measuring.",
    "silence": "Parts of the recording are digitally silent.",
    "in_blocks": "The recording is long and was measured in blocks. Its features are means over the blocks.",
    "low_rate": "Under 4000 Hz, a crackle's first deflection is two samples or less. Do not rely on its widths.",
    "phases_doubtful": "The wheezing phase was taken for inspiration, but a loud expiratory wheeze is often mistaken "
    "for one. Only a flow channel or your own ear can settle it.",
    "phases_withheld": "The phases are not named: the sound that seems to be expiration is the shorter, so they may be "
    "swapped. A flow channel or your own ear can settle it.",
    "not_breath": "This is measured as it is, because of preprocess.keep_artefacts. It is no usable breath sound, so "
    "the counts are no findings of the lungs, and the healthy range does not apply.",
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
    """What is heard; breathing, crackles and continuous sounds, unless they are withheld; and quality."""
    if values["withheld"]:
        detail = f"{values['withheld']}. Crackles and wheezes are not reported, which does not mean that there are none"
        own = [_breathing(values)] * bool(values["breaths"]) + [
            Finding("Lung findings", "withheld", detail, raised=True)
        ]
    else:
        own = [_breathing(values), _crackles(values), _wheezes(values)]
    return [heard(values), *_review(values), *own, _quality(values["quality"])]


def heard(values: Values) -> Finding:
    """The first finding of every protocol."""
    if values["protocol"] != "breathing":
        return Finding("Heard", HEARD[values["content"]], "this protocol measures all the sound, whatever it is")
    is_cut = len(values["left_out"]) == len(values["artefacts"])
    return Finding("Heard", HEARD[values["content"]], usable_text(values, is_cut=is_cut))


def cautions(values: Values) -> list[str]:
    """What to do about the wrong sound, a sentence for each flag, and what few findings do not mean."""
    cures = [other_protocol(values["content"], "lung")] if values["content"] == "heart" else []
    if values["withheld"] and not cures:
        cures.append(
            "Listen to the recording, and make it again if need be. For snores or a night add --protocol night, and "
            "for a forced blow --protocol forced; preprocess.keep_artefacts=true measures any sound as it is."
        )
    notes = [_FLAGS.get(flag, flag) for flag in values["flags"] if not (flag == "low_rate" and values["withheld"])]
    if _has_range(values) and not (_crackles(values).raised and _wheezes(values).raised):
        notes.append(INCONCLUSIVE)
    if values["content"] == "both" and values["protocol"] == "breathing":
        notes.append(f"Heart sounds can pass for crackles. {other_protocol('both', 'lung')}")
    return [*cures, *notes]


def description(values: Values) -> str:
    """Length, rate and channel of the recording."""
    channel = "mono" if values["channel"] == "mono" else f"channel {values['channel']}"
    parts = [length_text(values["duration_s"]), f"{values['rate_hz']:g} Hz", channel]
    return ", ".join(parts + ["simulated"] * values["simulated"])


def summary(values: Values, protocol_lines: Sequence[str] = ()) -> str:
    """What the command prints. A protocol's own lines take the place of the findings of quiet breathing."""
    shown = [heard(values)] if protocol_lines else findings(values)
    lines = [*(f"{one.topic + ':':<19}{one.headline}; {one.detail}" for one in shown), *protocol_lines]
    if norms := values["norms"]:
        lines.append("Against Gavriely's norms, which belong to another sensor:")
        for phase, scores in norms["z_scores"].items():
            doubt = "; the fit fails the paper's quality rule" * (norms["fit_accepted"][phase] is False)
            lines.append(f"  {phase + ':':<17}{_scores(scores)}{doubt}")
    notes = [f"Note: {caution}" for caution in cautions(values)]
    return "\n".join([f"{values['recording']}: {description(values)}", *lines, *notes])


def crackle_text(crackle: Values) -> str:
    """One crackle in a line."""
    place = "" if crackle["phase"] == "unknown" else f", {crackle['timing']} in {crackle['phase']}"
    widths = [
        f"{label} {crackle[key]:.{digits}f} ms"
        for label, key, digits in (("IDW", "idw_ms", 2), ("2CD", "two_cycle_ms", 1))
        if known(crackle[key])
    ]
    cause = "it overlaps another" if crackle["overlapping"] else "they cannot be read from the waveform"
    peak = f" Its spectrum peaks at {crackle['peak_hz']:.0f} Hz." if known(crackle["peak_hz"]) else ""
    opening = f"Crackle at {crackle['time_s']:.3f} s{place}, with a probability of {crackle['probability']:.2f}"
    return f"{opening}. {', '.join(widths) or 'No widths: ' + cause}.{peak}"


def is_level_db(column: Column) -> bool:
    """Whether a feature is a level in decibels, which a calibration shifts."""
    return column.level and column.unit.split("/")[0] == "dB"


def known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _has_range(values: Values) -> bool:
    """Whether rates are set against the healthy range, which is that of quiet breathing."""
    return values["protocol"] == "breathing" and not values["withheld"] and "not_breath" not in values["flags"]


def _review(values: Values) -> list[Finding]:
    if not values.get("reviewed_by"):
        return []
    by = "" if values["reviewed_by"] == "unnamed" else f" by {values['reviewed_by']}"
    return [Finding("Marks", f"{length_text(values['reviewed_s'])} reviewed{by}", "the findings follow these marks")]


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
    crackles, rate, clicks = values["crackles"], values["crackle_rate_per_s"], len(values["clicks"])
    limit = values["healthy_up_to"]["crackle_rate_per_s"]
    usual = [f"healthy recordings have up to {limit:g} a second"] * _has_range(values)
    aside = [f"{counted(clicks, 'click')} set aside"] * bool(clicks)
    if not crackles:
        return Finding("Crackles", "none found", "; ".join(["faint ones can be missed", *usual, *aside]))
    parts = [f"{len(crackles)} found, {rate:{'.2g' if rate < 10 else '.0f'}} a second", *usual]
    if measured := [crackle for crackle in crackles if known(crackle["two_cycle_ms"])]:
        idw_ms, two_cycle_ms = (median(crackle[key] for crackle in measured) for key in ("idw_ms", "two_cycle_ms"))
        parts.append(f"median IDW {idw_ms:.2f} ms, 2CD {two_cycle_ms:.1f} ms")
    phase, count = Counter(crackle["phase"] for crackle in crackles).most_common(1)[0]
    if phase != "unknown" and count >= max(2 * len(crackles) / 3, 2):
        parts.append(f"mostly in {phase}")
    return _against_the_range(values, "Crackles", rate > limit, parts + aside)


def _wheezes(values: Values) -> Finding:
    wheezes, share = values["wheezes"], values["wheeze_rate_percent"]
    limit = values["healthy_up_to"]["wheeze_rate_percent"]
    usual = [f"healthy recordings have up to {limit:g}% of the time"] * _has_range(values)
    if not wheezes:
        return Finding(
            "Continuous sounds", "none found", "; ".join(["no wheeze, rhonchus, stridor or whistle", *usual])
        )
    plural = {"rhonchus": "rhonchi"}
    kinds = Counter(wheeze["kind"] for wheeze in wheezes).most_common()
    counts = ", ".join(f"{count} {kind if count == 1 else plural.get(kind, kind + 's')}" for kind, count in kinds)
    parts = [f"{counts}, {share:.1f}% of the time", *usual]
    if pitches_hz := [wheeze["frequency_hz"] for wheeze in wheezes if known(wheeze["frequency_hz"])]:
        parts.append(f"median pitch {median(pitches_hz):.0f} Hz")
    return _against_the_range(values, "Continuous sounds", share > limit, parts)


def _against_the_range(values: Values, topic: str, is_above: bool, parts: list[str]) -> Finding:
    """Ill chests lie within the healthy range too, so a rate within it is never called healthy."""
    if not _has_range(values):
        return Finding(topic, "not judged", "; ".join(parts))
    return Finding(topic, "above the healthy range" if is_above else "few, inconclusive", "; ".join(parts), is_above)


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
