"""Taking out of the lung findings of ``stetho analyze`` what the sound cannot support. Every key of the JSON stays."""

from collections.abc import Mapping
from statistics import median
from typing import Any

from stetho.stages.steps.content import content_problem

Values = Mapping[str, Any]

#: What is reported, but did not beat the commonest answer on real chests. docs/validation.md has the figures.
UNVALIDATED = ("crackles.kind", "clicks.kind", "features.crackles.fine_fraction", "features.crackles.reverse_s_db")

_EVENTS = ("crackles", "clicks", "wheezes", "other_tones")
_PHASE_RATES = ("inspiration_wheeze_rate_percent", "expiration_wheeze_rate_percent")
_RATES = ("crackle_rate_per_s", "wheeze_rate_percent", *_PHASE_RATES)
#: The feature sets that are findings of the lungs. The others describe any sound.
_OF_THE_LUNGS = ("crackles", "wheezes", "detector")
# These two limits were chosen on the twelve-site recordings and on KAUH.
#: A breath has two sounds at most, and a few are split. With more, two breaths were probably taken for one.
_MOST_SOUNDS_PER_BREATH = 2.5
#: A quiet expiration fades early. One that is heard for over this share of the inspiration has not faded.
_FADED_SHARE = 0.6


def withhold(values: Values) -> dict[str, Any]:
    """The values of quiet breathing, with ``withheld``: why there are no findings, or None.

    What a person has marked or a flow channel has measured is never withheld, and with
    ``preprocess.keep_artefacts`` the findings are given whatever the sound.
    """
    kept: dict[str, Any] = {**values, "withheld": None, "unvalidated": list(UNVALIDATED)}
    if values["protocol"] != "breathing":
        return kept
    problem = content_problem("lung", values["content"], values["usable_s"], values["duration_s"])
    is_marked = values.get("reviewed_by") and any(values[key] for key in ("crackles", "wheezes", "breaths", "phases"))
    if problem and not is_marked:
        if not values["settings"]["preprocess"].get("keep_artefacts"):
            return kept | _no_findings(values) | {"withheld": problem}
        kept["flags"] = [*kept["flags"], "not_breath"]
    if values["phases_from"] == "sound":
        if _has_too_many_sounds(values):
            kept |= {"breathing_rate_per_min": None}
        if _expiration_is_too_short(values):
            kept |= _unnamed_phases(kept)
    return kept


def _no_findings(values: Values) -> dict[str, Any]:
    lists, rates, sets, flags = list(_EVENTS), list(_RATES), list(_OF_THE_LUNGS), values["flags"]
    if values["phases_from"] != "flow":
        lists, rates, sets = [*lists, "breaths", "phases"], [*rates, "breathing_rate_per_min"], [*sets, "breathing"]
        flags = [*flags, "no_breaths"]
    return {
        **{key: [] for key in lists},
        **dict.fromkeys(rates),
        "features": {name: None if name.partition(".")[0] in sets else v for name, v in values["features"].items()},
        "flags": [flag for flag in dict.fromkeys(flags) if flag != "phases_doubtful"],
    }


def _has_too_many_sounds(values: Values) -> bool:
    """Whether the rate leaves breath sounds unexplained."""
    rate_per_min, phases = values["breathing_rate_per_min"], values["phases"]
    if rate_per_min is None:
        return False
    return bool(len(phases) > _MOST_SOUNDS_PER_BREATH * rate_per_min * values["measured_s"] / 60)


def _expiration_is_too_short(values: Values) -> bool:
    """Breathing out takes longer than breathing in, so an expiration that is heard to its end is not the shorter."""
    inward, outward = (
        [phase["end_s"] - phase["start_s"] for phase in values["phases"] if phase["kind"] == kind]
        for kind in ("inspiration", "expiration")
    )
    return bool(inward and outward and _FADED_SHARE < median(outward) / median(inward) < 1)


def _unnamed_phases(values: Values) -> dict[str, Any]:
    return {
        "phases": [phase | {"kind": "unknown"} for phase in values["phases"]],
        **{key: [event | {"phase": "unknown"} for event in values[key]] for key in _EVENTS},
        **dict.fromkeys(_PHASE_RATES),
        "flags": [*(flag for flag in values["flags"] if flag != "phases_doubtful"), "phases_withheld"],
    }
