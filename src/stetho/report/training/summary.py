"""The figures of an evaluation in words: the sentence that opens a report, and a few lines for the terminal."""

from dataclasses import dataclass
from typing import Any

from stetho.cohort.label_kinds import is_normal
from stetho.evaluate.intervals import Estimate
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.wording import METRIC_NAMES, as_grouped, count, decimals, metric_name, p_value, with_interval

_MEANINGS = {
    "auroc": "1 is perfect and 0.5 is chance",
    "balanced_accuracy": "The mean over the classes of the share found",
    "accuracy": "The share given the right class",
    "kappa": "Agreement with the labels beyond chance: 1 is perfect, 0 is chance",
    "weighted_kappa": "Agreement beyond chance, where far misses count most: 1 is perfect, 0 is chance",
    "within_one_grade": "The share at most one grade off",
    "weighted_accuracy": "PhysioNet Challenge 2022: Present weighs 5, Unknown 3 and Absent 1",
    "score": "SPRSound challenge: the mean of the arithmetic and harmonic means of sensitivity and specificity",
    "icbhi_score": "ICBHI challenge: the mean of sensitivity and specificity",
    "mae": "How far off a prediction is, on average",
    "rmse": "The root of the mean squared error",
    "r2": "The share of the variance explained: 1 is perfect, 0 is predicting the mean",
    "icc_agreement": "Absolute agreement with the measured values, ICC(2,1): 1 is perfect",
}


@dataclass(frozen=True)
class Figure:
    """An estimate as it is shown."""

    name: str
    estimate: Estimate
    meaning: str = ""
    digits: int = 3

    @property
    def text(self) -> str:
        if self.estimate["value"] is None:
            return f"undefined. {self.estimate.get('reason', '')}"
        return with_interval(self.estimate, self.digits)


def text_summary(outcome: Outcome, metrics: dict[str, Any]) -> str:
    """What was tested and how, what came out, and each figure with its 95% interval."""
    first = first_figures(outcome, metrics)
    rest = [one for one in further_figures(outcome, metrics) if one.estimate["value"] is not None]
    rows = [(one.name, one.text) for one in (*first, *rest)]
    if test := metrics.get("permutation"):
        rows.append(("Permutation test, p", f"{p_value(test['p'])} ({count(test['runs'], 'shuffle')})"))
    width = max(len(name) for name, _ in rows)
    lines = [f"  {name:<{width}}  {text}" for name, text in rows]
    resampled = "patients" if outcome.has_patients else "recordings"
    return "\n".join(
        [
            f"{outcome.task}: {tested_on(outcome, metrics)}.",
            *opening(outcome, metrics),
            *lines[: len(first)],
            "Further figures:",
            *lines[len(first) :],
            f"In brackets: 95% intervals from resampling {resampled}.",
        ]
    )


def opening(outcome: Outcome, metrics: dict[str, Any]) -> list[str]:
    """The result in a sentence or two, and then the threshold or the prediction interval."""
    if outcome.kind == "number":
        return _about_numbers(outcome, metrics)
    counts, sentences = metrics["confusion"]["counts"], []
    total = count(metrics["counts"]["units"], outcome.unit)
    right = sum(row[k] for k, row in enumerate(counts))
    if outcome.kind == "grades":
        near = sum(sum(row[max(k - 1, 0) : k + 2]) for k, row in enumerate(counts[: len(outcome.classes)]))
        sentences.append(
            f"The model gave the right grade to {right:,.0f} of {total}, and {near:,.0f} were at most one off."
        )
    if both := metrics.get("ill_against_healthy"):
        ill, healthy = _sides(outcome)
        text = (
            f"{'It' if sentences else 'The model'} found {both['found']:,.0f} of {both['ill']:,} {ill} "
            f"and cleared {both['cleared']:,.0f} of {both['healthy']:,} {healthy}."
        )
        unjudged = both.get("unjudged")
        not_ill = (outcome.normal, outcome.unjudged)
        named = [counts[k][k] for k, name in enumerate(metrics["confusion"]["classes"]) if name not in not_ill]
        if len(named) > 1 and not sentences:
            text += f" It named the right class for {sum(named):,.0f} of the {both['ill']:,}."
        if unjudged:
            text += (
                f" It called {unjudged['ill']:,.0f} of the former and {unjudged['healthy']:,.0f} of the latter "
                f"{unjudged['class']}, which neither finds nor clears. The {unjudged['labelled']:,.0f} labelled so "
                "count as neither ill nor healthy."
            )
        sentences.append(text)
    elif not sentences:
        sentences.append(f"The model gave the right class to {right:,.0f} of {total}.")
    averaged = f" These counts are means over {metrics['counts']['repeats']} repeats." * (
        metrics["counts"]["repeats"] > 1
    )
    return [" ".join(sentences) + averaged, *filter(None, [about_threshold(metrics), _about_audio_alone(metrics)])]


def about_threshold(metrics: dict[str, Any]) -> str:
    threshold = metrics["threshold"]
    if threshold["value"] is None:
        return threshold["reason"]
    varies = round(threshold["low"], 2) < round(threshold["high"], 2)
    folds = f" Each fold set its own, from {threshold['low']:.2f} to {threshold['high']:.2f}." * varies
    return f"Threshold: {threshold['rule']}{folds}"


def is_cross_validated(outcome: Outcome) -> bool:
    return outcome.splits is not None and sum(fold.repeat == 0 for fold in outcome.splits.folds) > 1


def first_figures(outcome: Outcome, metrics: dict[str, Any]) -> list[Figure]:
    """At most four figures, those that a clinician asks for first."""
    if outcome.kind == "number":
        digits, mean = _digits(metrics, "mae"), metrics["predicting_the_mean"]["mae"]
        beside = Figure("Error of predicting the mean", mean, "The error to beat", digits)
        return [_figure(metrics, "mae"), beside, _figure(metrics, "r2"), _figure(metrics, "icc_agreement")]
    both, many = metrics.get("ill_against_healthy"), len(metrics["confusion"]["classes"]) > 2
    if both is None:
        names = ("weighted_kappa", "within_one_grade") if outcome.kind == "grades" else ("balanced_accuracy", "kappa")
        return [_figure(metrics, name) for name in (*names, "accuracy", "auroc")]
    ill, healthy = _sides(outcome)
    rest = "the abnormal" if outcome.unjudged else "the rest"
    contrast = ("ill against healthy" if _is_about_illness(outcome) else f"{outcome.normal} against {rest}") * many
    within = ". Counted within each fold" * is_cross_validated(outcome)
    figures = [
        Figure(
            "Sensitivity" + (", any abnormal class" if outcome.unjudged else ", any class") * many,
            both["sensitivity"],
            f"The share of {ill} found",
        ),
        Figure("Specificity", both["specificity"], f"The share of {healthy} cleared"),
        Figure(", ".join(filter(None, ["AUROC", contrast])), both["auroc"], _MEANINGS["auroc"] + within),
    ]
    fourth = next((name for name in ("weighted_accuracy", "weighted_kappa") if name in metrics), "accuracy")
    return [*figures, _figure(metrics, fourth)]


def further_figures(outcome: Outcome, metrics: dict[str, Any]) -> list[Figure]:
    """All the figures that are not among the first, the challenges' scores last."""
    key, first = metrics["headline"], {one.name for one in first_figures(outcome, metrics)}
    many = len(metrics.get("confusion", {}).get("classes", ())) > 2
    figures = []
    if values := metrics.get("predictive_values"):
        figures += [
            Figure(f"{k.upper()} at {100 * values['prevalence']:g}% prevalence", values[k]) for k in ("ppv", "npv")
        ]
    for name, gain in metrics.get("gain_over_covariates", {}).items():
        digits = _digits(metrics, name)
        figures.append(
            Figure(f"{METRIC_NAMES[name]} of the covariates alone", metrics["covariates_only"][name], "", digits)
        )
        figures.append(Figure(f"Gain in {metric_name(name)} from sound", gain, _paired(gain), digits))
    if "with_shared_patients" in metrics:
        shared = metrics["with_shared_patients"][key]
        figures.append(Figure(f"{METRIC_NAMES[key]} with the shared patients", shared, "", _digits(metrics, key)))
    if outcome.kind == "number":
        figures += _of_numbers(metrics)
    else:
        names = ("weighted_kappa", "within_one_grade", "accuracy", "balanced_accuracy", "kappa")
        figures += [_figure(metrics, name) for name in names if name in metrics]
        if many and "sensitivity" in metrics:
            exact = f"The share of those not {outcome.normal} given their exact class, as the challenges count it"
            too = f", {outcome.unjudged} too" if outcome.unjudged else ""
            figures.append(Figure(f"Sensitivity, exact class{too}", metrics["sensitivity"], exact))
            figures.append(Figure("AUROC, mean of the classes", metrics["auroc"], "Each class against the rest"))
        figures.append(Figure("Brier score", metrics["brier"], "The squared error of the probabilities: 0 is perfect"))
    figures.append(
        Figure("ICC across recordings", metrics["icc"], "How alike one patient's recordings score: ICC(1,1)")
    )
    figures += [_figure(metrics, name) for name in ("icbhi_score", "score") if name in metrics]
    return [one for one in figures if one.name not in first]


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
    return as_grouped(outcome.splits.description, outcome.has_patients)


def _is_about_illness(outcome: Outcome) -> bool:
    return outcome.unit == "patient" and is_normal(outcome.normal or "")


def _sides(outcome: Outcome) -> tuple[str, str]:
    """What those who are ill are called, and those who are normal."""
    if _is_about_illness(outcome):
        return "ill patients", "healthy patients"
    not_ill = [name for name in (outcome.normal, outcome.unjudged) if name]
    others, units = [name for name in outcome.classes if name not in not_ill], f"{outcome.unit}s"
    ill = f"{units} labelled {others[0]}" if len(others) == 1 else f"{units} not labelled {' or '.join(not_ill)}"
    return ill, f"{units} labelled {outcome.normal}"


def _about_numbers(outcome: Outcome, metrics: dict[str, Any]) -> list[str]:
    digits, intervals = _digits(metrics, "mae"), metrics["prediction_intervals"]
    error, of_mean = metrics["mae"]["value"], metrics["predicting_the_mean"]["mae"]["value"]
    return [
        f"The model's {outcome.target} was off by {error:.{digits}f} on average; predicting the mean for every "
        f"{outcome.unit} was off by {of_mean:.{digits}f}.",
        f"Each prediction has a 95% interval of about ±{intervals['width'] / 2:.{digits}f}, which held the measured "
        f"value for {intervals['coverage']['value']:.0%} of the {outcome.unit}s.",
    ]


def _about_audio_alone(metrics: dict[str, Any]) -> str:
    alone = metrics.get("audio_alone")
    if not alone or alone["false_alarms"]["value"] is None or alone["recordings_found"]["value"] is None:
        return ""
    return (
        f"From the audio alone: {alone['false_alarms']['value']:.0%} of the breaths in normal recordings "
        f"were called abnormal, and some breath in {alone['recordings_found']['value']:.0%} of the other recordings."
    )


def _of_numbers(metrics: dict[str, Any]) -> list[Figure]:
    digits, limits, gain = _digits(metrics, "mae"), metrics["bland_altman"], metrics["gain_over_the_mean"]["mae"]
    return [
        Figure("Gain over predicting the mean", gain, f"In mean absolute error. {_paired(gain)}", digits),
        _figure(metrics, "rmse"),
        Figure("Bias", limits["bias"], "The mean of predicted less measured", digits),
        Figure("Lower limit of agreement", limits["lower_limit"], "The bias less 1.96 standard deviations", digits),
        Figure("Upper limit of agreement", limits["upper_limit"], "The bias plus 1.96 standard deviations", digits),
        Figure("Coverage of the 95% intervals", metrics["prediction_intervals"]["coverage"], "Should be near 0.95"),
    ]


def _figure(metrics: dict[str, Any], name: str) -> Figure:
    return Figure(METRIC_NAMES[name], metrics[name], _MEANINGS[name], _digits(metrics, name))


def _digits(metrics: dict[str, Any], name: str) -> int:
    return decimals(metrics["mae"]["value"]) if name in ("mae", "rmse") else 3


def _paired(gain: Estimate) -> str:
    return "" if gain["p"] is None else f"Paired, p {'= ' if gain['p'] >= 0.001 else ''}{p_value(gain['p'])}"
