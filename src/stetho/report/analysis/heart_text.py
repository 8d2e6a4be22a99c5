"""What ``analyze --protocol heart`` found, in words."""

import math
from collections.abc import Mapping
from typing import Any

#: The network's log-odds from which a murmur is called possible, and likely. docs/heart.md gives their hit rates.
POSSIBLE_LOGIT, LIKELY_LOGIT = -1.0, 1.0
#: Under this mean confidence, S1 and S2 are often misplaced or swapped.
UNSURE_CONFIDENCE = 0.7
#: A sound in diastole is mentioned from this far over the quiet, which few hearts without a murmur reach.
_DIASTOLIC_DB = 6.0


def heart_summary(values: Mapping[str, Any]) -> str:
    """The recording and its `findings`, a line each."""
    flags = [f"Flags: {', '.join(values['flags'])}"] if values["flags"] else []
    return "\n".join([f"{values['recording']}: {values['duration_s']:.1f} s", *findings(values), *flags])


def findings(values: Mapping[str, Any]) -> list[str]:
    found = plain_features(values)
    if math.isnan(found["rate_per_min"]):
        return ["No heartbeats were found. Record at least five beats over the heart, in a quiet room."]
    lines = [
        f"Beats: {len(values['beats'])}, at {found['rate_per_min']:.0f} a minute, in {found['heard_fraction']:.0%} of "
        f"the recording; confidence {found['confidence']:.2f}",
        f"Cycle: S1 {found['s1_ms']:.0f} ms, systole {found['systole_ms']:.0f}, S2 {found['s2_ms']:.0f}, diastole "
        f"{found['diastole_ms']:.0f}; S1 is {abs(found['s1_over_s2_db']):.0f} dB "
        f"{'louder' if found['s1_over_s2_db'] > 0 else 'softer'} than S2",
        f"Systolic murmur: {_systolic(found)}",
    ]
    if math.isfinite(found["s2_split_ms"]):
        lines.append(f"S2 is split in {found['s2_split_fraction']:.0%} of the beats, by {found['s2_split_ms']:.0f} ms")
    if has_diastolic_sound(found):
        lines.append(f"Sound in diastole, such as a murmur or a third or fourth sound: {_described(found, 'diastole')}")
    if found["confidence"] < UNSURE_CONFIDENCE:
        lines.append("The beats are unclear, so S1 and S2 may be misplaced or swapped. Listen before you rely on this.")
    return lines


def plain_features(values: Mapping[str, Any]) -> dict[str, float]:
    """The features without their set's name, and NaN where JSON has null."""
    return {key.partition(".")[2]: math.nan if value is None else value for key, value in values["features"].items()}


def murmur_verdict(found: Mapping[str, float]) -> str:
    logit = found["murmur_logit"]
    return "likely" if logit >= LIKELY_LOGIT else "possible" if logit >= POSSIBLE_LOGIT else "none found"


def has_diastolic_sound(found: Mapping[str, float]) -> bool:
    return max(found[f"diastole_{third}_db"] for third in ("early", "middle", "late")) >= _DIASTOLIC_DB


def _systolic(found: Mapping[str, float]) -> str:
    verdict = murmur_verdict(found)
    if found["murmur_logit"] < POSSIBLE_LOGIT:
        return verdict
    return f"{verdict}; {_described(found, 'systole')}"


def _described(found: Mapping[str, float], phase: str) -> str:
    timing, slope_db, arch_db = (found[f"{phase}_{key}"] for key in ("timing", "slope_db", "arch_db"))
    if math.isnan(timing):
        return "too faint to describe"
    place = "early in" if timing < 0.43 else "late in" if timing > 0.57 else "in the middle of"
    place = "throughout" if found[f"{phase}_filled_fraction"] > 0.9 else place
    shape = "diamond" if arch_db > max(2, abs(slope_db) / 2) else "plateau"
    shape = shape if shape == "diamond" or abs(slope_db) < 3 else "crescendo" if slope_db > 0 else "decrescendo"
    loudest_db = max(found[f"{phase}_{third}_db"] for third in ("early", "middle", "late"))
    return (
        f"{place} {phase}, {shape}, around {round(found[f'{phase}_pitch_hz'], -1):.0f} Hz, "
        f"up to {loudest_db:.0f} dB over the quietest part of the beat"
    )
