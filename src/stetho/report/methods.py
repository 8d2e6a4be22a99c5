"""A methods paragraph for a paper, written from the settings and the outcome. It claims only what was done."""

from collections.abc import Mapping
from typing import Any

from stetho._version import __version__
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.summary import sizes
from stetho.evaluate.wording import count, listing
from stetho.report.summary import split_description

_ALL = 50


def methods_paragraph(outcome: Outcome, metrics: dict[str, Any]) -> str:
    """The paragraph for one trained or evaluated model."""
    sentences = [
        *about_the_data(outcome),
        *_about_the_model(outcome),
        f"Performance was estimated by {split_description(outcome)}.",
        *about_the_evaluation(outcome, metrics),
    ]
    if "covariates_only" in metrics:
        sentences.append("The gain from sound is the paired difference from a model of the covariates alone.")
    if values := metrics.get("predictive_values"):
        sentences.append(f"Predictive values are given for a prevalence of {100 * values['prevalence']:g}%.")
    if test := metrics.get("permutation"):
        sentences.append(
            f"A permutation test repeated the analysis {test['runs']} times with labels shuffled by patient."
        )
    return " ".join([*sentences, about_the_software(outcome)])


def about_the_data(outcome: Outcome) -> list[str]:
    labelled = outcome.units[outcome.units["label"] != ""]
    used = labelled[labelled["status"] == "ok"]
    size = sizes(used)
    text = "We analysed " + count(size["units"], ("simulated " if outcome.simulated else "") + outcome.unit)
    if outcome.unit != "patient" and outcome.has_patients:
        text += f" from {count(size['patients'], 'patient')}"
    classes = listing((f"{name} (n = {n:,})" for name, n in used["label"].value_counts().items()), most=_ALL)
    sentences = [f"{text}, labelled {classes}."]
    if len(used) < len(labelled):
        sentences.append(f"A further {count(len(labelled) - len(used), outcome.unit)} could not be measured.")
    if not outcome.has_patients:
        sentences.append("Patient identities were not available, so each recording was treated as independent.")
    return sentences


def about_the_evaluation(outcome: Outcome, metrics: dict[str, Any]) -> list[str]:
    sentences, who = [], "patients" if outcome.has_patients else "recordings"
    if outcome.splits:
        if outcome.splits.shared:
            sentences.append("Patients whom this split puts on both sides were left out of the test figures.")
        sentences.append("Every learned step was fitted on the training data alone.")
        if len(outcome.splits.folds) > 1:
            averaged = ", and the figures averaged over the repeats" if metrics["counts"]["repeats"] > 1 else ""
            sentences.append(f"Held-out predictions were pooled over the folds{averaged}.")
    if "score" in metrics:
        sentences.append(
            f"Specificity is the share of {outcome.unit}s labelled {outcome.normal} that were classified so, and "
            "sensitivity the share of the others that were given their exact class; the score is the mean of their "
            "arithmetic and harmonic means, as in the SPRSound challenge (Zhang et al., 2022)."
        )
    if len(outcome.classes) > 2:
        sentences.append("AUROC is the unweighted mean over the classes, each against the rest.")
    resamples = outcome.settings.get("evaluation", {}).get("resamples", 1000)
    sentences.append(
        f"The 95% confidence intervals are Wilson intervals at the effective sample size implied by {resamples:,} "
        f"bootstrap resamples of {who}."
    )
    return sentences


def about_the_software(outcome: Outcome) -> str:
    return f"The analysis used stetho {__version__} with random seed {outcome.settings.get('seed', 0)}."


def _about_the_model(outcome: Outcome) -> list[str]:
    settings, sentences = outcome.settings, []
    if features := settings.get("features"):
        sentences.append(f"The feature sets were {listing(features, most=_ALL)}.")
    if covariates := settings.get("covariates"):
        sentences.append(f"The model also saw {listing(covariates, most=_ALL)}.")
    if model := settings.get("model"):
        sentences.append(f"The classifier was {_classifier(model)}.")
    return sentences


def _classifier(model: Mapping[str, Any]) -> str:
    return str(model.get("_target_") or model.get("name"))
