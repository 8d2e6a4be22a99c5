"""What ``analyze --protocol heart`` found, in words. Only what docs/heart.md checks against listeners is said."""

import math
from collections.abc import Mapping
from typing import Any

from stetho.report.analysis.content import heard_line, other_protocol

#: The network's log-odds from which a murmur is called possible, and likely. docs/heart.md gives their hit rates.
POSSIBLE_LOGIT, LIKELY_LOGIT = -0.5, 1.0
#: Under this mean confidence, S1 and S2 are often misplaced or swapped.
UNSURE_CONFIDENCE = 0.7
#: A murmur whose centre lies before this share of systole is called early.
EARLY_BEFORE = 0.43
#: With fewer beats, nothing is said of a murmur.
_LEAST_BEATS = 4
CANNOT_TELL = "cannot tell"


def heart_summary(values: Mapping[str, Any]) -> str:
    """The recording, what is heard in it, and its `findings`, a line each."""
    flags = [f"Flags: {', '.join(values['flags'])}"] if values["flags"] else []
    return "\n".join([f"{values['recording']}: {values['duration_s']:.1f} s", heard(values), *findings(values), *flags])


def heard(values: Mapping[str, Any]) -> str:
    return f"Heard: {heard_line(values, is_cut=is_cut(values))}"


def is_cut(values: Mapping[str, Any]) -> bool:
    """Whether the artefacts were left out of the measurements."""
    return not values["settings"]["preprocess"].get("keep_artefacts")


def findings(values: Mapping[str, Any]) -> list[str]:
    found = plain_features(values)
    cure = other_protocol(values["content"], "heart") or "Record at least five beats over the heart, in a quiet room."
    if values["withheld"]:
        return [f"No heartbeats are measured: {values['withheld']}. {cure}"]
    if math.isnan(found["rate_per_min"]):
        return [f"No heartbeats were found. {cure}"]
    beats = (
        f"Beats: {len(values['beats'])}, at {found['rate_per_min']:.0f} a minute, in {found['heard_fraction']:.0%} of "
        f"the usable sound; confidence {found['confidence']:.2f}"
    )
    cycle = (
        f"Cycle: S1 {found['s1_ms']:.0f} ms, systole {found['systole_ms']:.0f}, S2 {found['s2_ms']:.0f}, diastole "
        f"{found['diastole_ms']:.0f}; S1 is {abs(found['s1_over_s2_db']):.0f} dB "
        f"{'louder' if found['s1_over_s2_db'] > 0 else 'softer'} than S2"
    )
    murmur = f"Systolic murmur: {_systolic(found)}"
    if found["confidence"] < UNSURE_CONFIDENCE:
        doubt = "The beats are unclear, so S1 and S2 may be misplaced or swapped. Listen before you rely on this."
        return [beats, murmur, doubt]
    return [beats, cycle, murmur]


def plain_features(values: Mapping[str, Any]) -> dict[str, float]:
    """The features without their set's name, and NaN where JSON has null."""
    return {key.partition(".")[2]: math.nan if value is None else value for key, value in values["features"].items()}


def murmur_verdict(found: Mapping[str, float]) -> str:
    """Unclear beats can show a murmur, which is often why they are unclear, but not that there is none."""
    logit = found["murmur_logit"]
    if found["beats"] < _LEAST_BEATS or math.isnan(logit):
        return CANNOT_TELL
    if logit >= POSSIBLE_LOGIT:
        return "likely" if logit >= LIKELY_LOGIT else "possible"
    return "none found" if found["confidence"] >= UNSURE_CONFIDENCE else CANNOT_TELL


def has_murmur(found: Mapping[str, float]) -> bool:
    return murmur_verdict(found) in ("possible", "likely")


def loudest_db(found: Mapping[str, float]) -> float:
    """The loudest third of systole, over the quiet."""
    return max(found[f"systole_{third}_db"] for third in ("early", "middle", "late"))


def _systolic(found: Mapping[str, float]) -> str:
    verdict, timing = murmur_verdict(found), found["systole_timing"]
    if not has_murmur(found) or found["confidence"] < UNSURE_CONFIDENCE:
        return verdict
    if math.isnan(timing):
        return f"{verdict}; too faint to describe"
    place = "mostly early in systole" if timing < EARLY_BEFORE else "not confined to early systole"
    return f"{verdict}; {place}, up to {loudest_db(found):.0f} dB over the quietest part of the beat"
