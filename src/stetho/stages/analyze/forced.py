"""``analyze --protocol forced`` for one recording, or for one before and one after a bronchodilator."""

import logging
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from stetho.errors import InputError, SettingsError
from stetho.features.preprocess import preprocess
from stetho.files import PathLike
from stetho.measure.core.signal import Signal
from stetho.measure.forced import expiration as forced
from stetho.measure.forced import spirometry
from stetho.settings import Settings
from stetho.stages.analyze.protocol_result import ProtocolResult, positive
from stetho.stages.steps.channels import read_recording

log = logging.getLogger(__name__)

_LUNG_FUNCTION = {"height_m": 2.6, "pemax_cmh2o": 400, "fvc_l": 12, "mmef_l_per_s": 20, "mef75_l_per_s": 20}
_PERCENTAGES = ("fev1_percent", "fvc_percent", "fev1_fvc_percent", "fef25_75_percent")
#: What may be known of the patient, with the range outside which the unit must be wrong.
FACTS: dict[str, tuple[float, float]] = {
    "age": (0, 120),
    **{name: (0.01, most) for name, most in _LUNG_FUNCTION.items()},
    **dict.fromkeys(_PERCENTAGES, (2, 300)),
}
NO_BLOW = "no forced expiration stands out from the background. Record at the trachea, with quiet before and after it."


@dataclass(frozen=True)
class Attempts:
    """The blows of one recording."""

    name: str
    signal: Signal
    blows: tuple[forced.Blow, ...]
    flow_noise: forced.FlowNoise | None
    flow_unit: str

    @property
    def best(self) -> forced.Blow | None:
        return forced.best_blow(self.blows)


def measure_attempts(path: PathLike, settings: Settings) -> Attempts:
    """Read a recording and find its blows."""
    options, steps = positive(settings, "forced", "range_db", "shortest_s", "within_db"), settings.get("preprocess", {})
    recording = read_recording(path, steps.get("channel", "auto"), {"flow": settings["forced"]["flow_channel"]})
    signal = preprocess(recording.signal, steps)
    blows = forced.find_blows(signal, **options)
    fit = forced.flow_noise(signal, recording.others["flow"], blows) if "flow" in recording.others else None
    return Attempts(recording.name, signal, blows, fit, recording.units.get("flow", ""))


def given_facts(settings: Settings) -> dict[str, float]:
    """The `FACTS` in the settings; NaN where one is not given."""
    facts = {}
    for name, (low, high) in FACTS.items():
        value = settings["forced"][name]
        if value is not None and (not isinstance(value, int | float) or not low <= value <= high):
            raise SettingsError(f"forced.{name} is {value}; give a number from {low} to {high}. Check its unit.")
        facts[name] = math.nan if value is None else float(value)
    return facts


def interpret(best: forced.Blow | None, facts: Mapping[str, float], settings: Settings) -> dict[str, Any]:
    """The best blow's times, and what the papers' rules make of them."""
    limits = positive(settings, "forced", "fet_limit_s", "share_limit", "airway_limit", "z2_limit", "z3_limit")
    fet_s, share, index = (best.fet_s, best.share(800), best.airway_index) if best else (math.nan,) * 3
    verdict = forced.obstructed(fet_s, share, fet_limit_s=limits["fet_limit_s"], share_limit=limits["share_limit"])
    ranges = dict(spirometry.HEALTHY_RANGES)
    ranges.update({name: (ranges[name][0], limits[f"{name}_limit"]) for name in ("z2", "z3")})
    resistances = spirometry.surrogate_resistances(fet_s, **{name: facts[name] for name in _LUNG_FUNCTION})
    readings = spirometry.read_resistances(resistances, ranges=ranges)
    return {
        "fet_s": fet_s,
        "fet_without_wheeze_s": best.fet_without_wheeze_s if best else math.nan,
        "fet_age_adjusted": forced.age_adjusted(fet_s, facts["age"]),
        "obstructed": None if math.isnan(verdict) else bool(verdict),
        "airway_index": index,
        "airways": forced.airways(index, limit=limits["airway_limit"]) if verdict == 1 else None,
        "resistances": {
            name: {"value": value, "healthy": ranges.get(name), "reading": readings.get(name)}
            for name, value in resistances.items()
        },
        "spirometry_score": spirometry.spirometry_score(**{name: facts[name] for name in _PERCENTAGES}),
    }


def run_forced(path: PathLike, settings: Settings) -> ProtocolResult:
    """Measure `path`, and compare it with the one recording in ``settings["inputs"]``, made after a bronchodilator."""
    further = settings.get("inputs") or []
    if len(further) > 1:
        raise InputError(
            "The forced protocol takes one recording, or two: before and after a bronchodilator. "
            "For more, give their folder or a sheet that lists them."
        )
    facts = given_facts(settings)
    before, *later = (measure_attempts(each, settings) for each in (path, *further))
    for attempts in (before, *later):
        if attempts.best is None:
            log.warning("In %s, %s", attempts.name, NO_BLOW)
        elif attempts.best.doubts:
            log.warning("The best blow of %s is in doubt: %s.", attempts.name, "; ".join(attempts.best.doubts))
    after, fit = later[0] if later else None, before.flow_noise
    values = {
        **interpret(before.best, facts, settings),
        "blows": [_blow(blow, blow is before.best) for blow in before.blows],
        "flow_noise": fit and {"exponent": fit.exponent, "r_squared": fit.r_squared, "points": len(fit.flow)},
        "bronchodilator": _bronchodilator(before, after, facts, settings) if after else None,
    }

    def context() -> dict[str, Any]:
        from stetho.report.analysis.protocols import forced_figures

        signals = [(each.name, each.signal, each.blows) for each in (before, *later)]
        figures = forced_figures(signals, fit, flow_unit=before.flow_unit, range_db=settings["forced"]["range_db"])
        return {"forced": values, "forced_limits": settings["forced"], "forced_figures": figures}

    labels = [(blow.start_s, blow.end_s, "best blow" if blow is before.best else "blow") for blow in before.blows]
    return ProtocolResult(values, _summary(values), "analysis/forced.html", context, labels)


def _blow(blow: forced.Blow, best: bool) -> dict[str, Any]:
    bands = zip(forced.BANDS_HZ, blow.band_times_s, blow.band_energies_db, blow.band_shares, strict=True)
    return {
        "start_s": blow.start_s,
        "end_s": blow.end_s,
        "fet_s": blow.fet_s,
        "fet_without_wheeze_s": blow.fet_without_wheeze_s,
        "best": best,
        "doubts": blow.doubts,
        "bands": [
            {"low_hz": low, "high_hz": high, "time_s": time_s, "energy_db": energy_db, "share": share}
            for (low, high), time_s, energy_db, share in bands
        ],
        "pitches": _by_fraction(blow.pitches_hz, "hz"),
    }


def _by_fraction(values: Mapping[str, tuple[float, ...]], unit: str) -> list[dict[str, float]]:
    return [
        {"fraction": fraction, **{f"{name}_{unit}": row[i] for name, row in values.items()}}
        for i, fraction in enumerate(forced.FRACTIONS)
    ]


def _bronchodilator(
    before: Attempts, after: Attempts, facts: Mapping[str, float], settings: Settings
) -> dict[str, Any] | None:
    if before.best is None or after.best is None:
        return None
    response = asdict(forced.bronchodilator_response(before.best, after.best))
    return {
        "after": {**_blow(after.best, True), "obstructed": interpret(after.best, facts, settings)["obstructed"]},
        "pitch_changes": _by_fraction(response.pop("pitch_changes_percent"), "percent"),
        **response,
    }


def _summary(values: dict[str, Any]) -> list[str]:
    if not values["blows"]:
        return ["No forced expiration was found."]
    times = ", ".join(f"{blow['fet_s']:.2f}" for blow in values["blows"])
    lines = [f"FETa: {values['fet_s']:.2f} s" + (f", the longest of {times} s" if len(values["blows"]) > 1 else "")]
    if values["fet_without_wheeze_s"] < values["fet_s"]:
        lines.append(f"Without the wheeze tail: {values['fet_without_wheeze_s']:.2f} s")
    if math.isfinite(values["fet_age_adjusted"]):
        lines.append(f"Adjusted for age: {values['fet_age_adjusted']:.2f} times the healthy value")
    verdict = {True: "obstructed", False: "not obstructed", None: "undecided, as 800-1,000 Hz is not recorded"}
    place = f", {values['airways']} airways" if values["airways"] else ""
    lines.append(f"Obstruction rule (limits from its paper's own sensor): {verdict[values['obstructed']]}{place}")
    known = [
        f"{name.replace('_over_', '/')} {entry['value']:.3g}" + (f" ({entry['reading']})" if entry["reading"] else "")
        for name, entry in values["resistances"].items()
        if math.isfinite(entry["value"])
    ]
    if known:
        lines.append(f"Surrogate resistances: {', '.join(known)}")
    if math.isfinite(values["spirometry_score"]):
        lines.append(f"Spirometry score: {values['spirometry_score']:.0f} (0 to 2 is normal)")
    if fit := values["flow_noise"]:
        power = (
            f"flow to the power {fit['exponent']:.2f}" if math.isfinite(fit["exponent"]) else "too little flow to fit"
        )
        lines.append(f"Noise against flow: {power}")
    if change := values["bronchodilator"]:
        lines.append(
            f"After the bronchodilator: {change['after']['fet_s']:.2f} s ({change['fet_change_percent']:+.0f}%)"
        )
    return lines
