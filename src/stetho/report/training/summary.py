"""The figures of an evaluation as a few lines for the terminal."""

from typing import Any

from stetho.evaluate.outcome import Outcome
from stetho.evaluate.wording import METRIC_NAMES, as_grouped, count, metric_name, p_value, with_interval


def text_summary(outcome: Outcome, metrics: dict[str, Any]) -> str:
    """What was tested and how, and each figure with its 95% interval."""
    rows = [(name, _figure(metrics[key])) for key, name in METRIC_NAMES.items() if key in metrics]
    rows += [(name, _figure(estimate)) for name, estimate in further_figures(metrics) if estimate["value"] is not None]
    if test := metrics.get("permutation"):
        rows.append(("Permutation test, p", f"{p_value(test['p'])} ({count(test['runs'], 'shuffle')})"))
    width = max(len(name) for name, _ in rows)
    lines = [f"{outcome.task}: {tested_on(outcome, metrics)}.", *(f"  {name:<{width}}  {text}" for name, text in rows)]
    resampled = "patients" if outcome.has_patients else "recordings"
    return "\n".join([*lines, f"In brackets: 95% intervals from resampling {resampled}."])


def tested_on(outcome: Outcome, metrics: dict[str, Any]) -> str:
    """Such as "120 events of 30 patients, evaluated by 5-fold cross-validation by patient"."""
    counts, kind = metrics["counts"], "simulated " if outcome.simulated else ""
    text = count(counts["units"], kind + outcome.unit)
    if outcome.unit != "patient" and outcome.has_patients:
        text += f" of {count(counts['patients'], 'patient')}"
    return f"{text}, evaluated by {split_description(outcome)}"


def split_description(outcome: Outcome) -> str:
    if outcome.splits is None:
        return "applying a model trained earlier"
    description = outcome.splits.description
    return as_grouped(description, outcome.has_patients)


def further_figures(metrics: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    """The figures that only some runs have, each with its name."""
    key = metrics["headline"]
    rows = [("ICC across recordings", metrics["icc"])]
    if values := metrics.get("predictive_values"):
        rows += [(f"{k.upper()} at {100 * values['prevalence']:g}% prevalence", values[k]) for k in ("ppv", "npv")]
    if "with_shared_patients" in metrics:
        rows.append((f"{METRIC_NAMES[key]} with the shared patients", metrics["with_shared_patients"][key]))
    for name, gain in metrics.get("gain_over_covariates", {}).items():
        rows.append((f"{METRIC_NAMES[name]} of the covariates alone", metrics["covariates_only"][name]))
        rows.append((f"Gain in {metric_name(name)} from sound", gain))
    return rows


def _figure(estimate: dict[str, Any]) -> str:
    return f"undefined. {estimate['reason']}" if estimate["value"] is None else with_interval(estimate)
