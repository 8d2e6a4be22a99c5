"""A methods paragraph for a paper, written from the settings and the outcome. It claims only what was done."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stetho._version import __version__
from stetho.classify.examples import UNMARKED
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.summary import is_refitted, sizes
from stetho.evaluate.wording import count, listing
from stetho.report.training.summary import split_description

_ALL = 50
_FEATURE_SETS = {
    "crackles": "crackles",
    "wheezes": "wheezes",
    "spectrum": "spectral shape",
    "wavelets": "wavelet sub-bands",
    "bicoherence": "bicoherence",
    "bands": "band energies",
    "breathing": "the timing of breaths",
    "quality": "signal quality",
    "detector": "the log-odds of crackles and wheezes from a neural network trained on public recordings",
    "heart": "heart sounds and murmurs",
    "embedding": "the embedding of a pretrained audio network",
    "content": "what kind of sound is heard",
    "mfcc": "mel-frequency cepstral coefficients",
}
_MODELS = {
    "mahalanobis": "a minimum Mahalanobis distance classifier",
    "lda": "linear discriminant analysis",
    "logistic": "ridge logistic regression",
    "svm": "a support vector machine with a Gaussian kernel",
    "forest": "a forest of extremely randomised trees",
    "boosting": "gradient-boosted trees",
}
_REGRESSORS = {
    "logistic": "ridge regression",
    "svm": "kernel ridge regression with a Gaussian kernel",
    "forest": _MODELS["forest"],
    "boosting": _MODELS["boosting"],
}
_PREPROCESSING = {
    "undo_response": "the recording device's response was removed",
    "remove_heart": "heart sounds were removed",
    "apply_response": "another device's response was applied",
}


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
    if outcome.kind == "number":
        values = used["label"].astype(float)
        sentences = [f"{text}, with a mean {outcome.target} of {values.mean():.4g} (SD {values.std():.3g})."]
    if len(used) < len(labelled):
        sentences.append(f"A further {count(len(labelled) - len(used), outcome.unit)} could not be measured.")
    if not outcome.has_patients:
        sentences.append("Patient identities were not available, so each recording was treated as independent.")
    return sentences


def about_the_measuring(outcome: Outcome) -> list[str]:
    """What was cut out of the sound, and which learned weights measured the rest."""
    spec = outcome.model.needed if outcome.model else outcome.spec
    if spec is None:
        return []
    sentences = []
    if spec.cuts:
        keeps = spec.preprocess.get("keep_artefacts")
        recordings = outcome.recordings[outcome.recordings["duration_s"].notna()]
        artefacts = (one for own in recordings["artefacts"] for one in own if not keeps or one[2] == "silence")
        share = sum(end_s - start_s for start_s, end_s, _ in artefacts) / recordings["duration_s"].sum()
        what = "silence" if keeps else "handling noise, voices, crying, coughs, clipping, other noise and silence"
        text = f"Stretches of {what} ({share:.1%} of the time) were detected automatically and cut out before measuring"
        if whole := [one.name for one in spec.sets if not one.feature_set.usable_only]:
            text += f" all but {listing((_FEATURE_SETS.get(name, name) for name in whole), most=_ALL)}"
        unless = "" if keeps else ". Where too little would have been left, only silence was cut"
        sentences.append(f"{text}{unless}.")
    if weights := spec.weights:
        named = listing((f"{name} (SHA-256 {digest[:8]})" for name, digest in weights.items()), most=_ALL)
        sentences.append(f"The measurements used the pretrained weights {named}.")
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
            if outcome.kind != "number":
                sentences.append("The AUROC counted pairs within each fold, wherever a fold held both classes.")
    if "score" in metrics:
        sentences.append(
            f"Specificity is the share of {outcome.unit}s labelled {outcome.normal} that were classified so, and "
            "sensitivity the share of the others that were given their exact class; the score is the mean of their "
            "arithmetic and harmonic means, as in the SPRSound challenge (Zhang et al., 2022)."
        )
    if unjudged := outcome.unjudged:
        sentences.append(
            f"That score counts {unjudged} among the others. In the figures of ill against healthy, {outcome.unit}s "
            f"labelled {unjudged} were left out, and a call of {unjudged} counted as neither found nor cleared."
        )
    if len(outcome.classes) > 2:
        sentences.append("AUROC is the unweighted mean over the classes, each against the rest.")
    if outcome.kind == "grades":
        sentences.append("Agreement on the grades was measured by kappa with quadratic weights.")
    if "weighted_accuracy" in metrics:
        sentences.append(
            "Weighted accuracy weighs Present 5, Unknown 3 and Absent 1, as in the PhysioNet Challenge 2022."
        )
    widened = ", widened for the dependence between folds" if is_refitted(outcome) else ""
    resamples = outcome.settings.get("evaluation", {}).get("resamples", 1000)
    if outcome.kind == "number":
        return [
            *sentences,
            "Errors are given beside those of predicting the training mean, and agreement as ICC(2,1) and as Bland "
            "and Altman's limits.",
            f"The 95% confidence intervals are t intervals with the standard error of {resamples:,} bootstrap "
            f"resamples of {who}{widened}.",
        ]
    sentences.append(
        f"The 95% confidence intervals are Wilson intervals at the effective sample size implied by {resamples:,} "
        f"bootstrap resamples of {who}{widened}."
    )
    return sentences


def about_the_software(outcome: Outcome) -> str:
    return f"The analysis used stetho {__version__} with random seed {outcome.settings.get('seed', 0)}."


def about_the_training(outcome: Outcome) -> list[str]:
    """What every model that learns has in common."""
    training, sentences = outcome.settings.get("training"), []
    if not training:
        return []
    if covariates := outcome.settings.get("covariates"):
        sentences.append(f"The covariates were {listing(covariates, most=_ALL)}.")
    if outcome.kind == "number":
        pooled = ["A patient's prediction was the mean over their recordings."] if outcome.unit == "patient" else []
        return [
            *sentences,
            *pooled,
            "Features were scaled robustly and missing values set to the training median. Any tuning and the "
            f"cross-conformal 95% prediction intervals used {training['inner_folds']} inner folds of the training set.",
        ]
    if outcome.kind == "grades":
        sentences.append(
            "One classifier for each cut between the grades was combined in an adjacent-category logit model."
        )
    if outcome.unit != "event" and training.get("window_s"):
        sentences.append(
            f"Where recordings were long enough, windows of {training['window_s']:g} s every "
            f"{training['window_step_s']:g} s were classified too, and quantiles of their scores were combined with "
            "the whole recording's by logistic regression."
        )
        if marked := _marked_recordings(outcome):
            sentences.append(
                f"The window model learned from the listeners' marks of '{training['marks']}', which "
                f"{count(marked, 'recording')} had; marks were not used in testing."
            )
    if outcome.found is not None:
        sentences.append("Training also used the breaths found automatically, labelled from the marks.")
    if outcome.unit == "event" and training.get("neighbours"):
        sentences.append(
            "Where recordings held several events, each event's score was combined with quantiles of the scores of "
            "its recording's events by logistic regression."
        )
    if outcome.unit == "patient":
        sites = ", with each feature's spread and left-right difference added" if training.get("across_sites") else ""
        pooling = "largest" if training.get("pooling") == "max" else "mean"
        sentences.append(f"A patient's log-odds were the {pooling} over their recordings{sites}.")
    if copies := training.get("copies"):
        sentences.append(f"Training also used {count(copies, 'simulated device response')} of each recording.")
    wanted = training.get("sensitivity")
    goal = f"a sensitivity of {100 * wanted:g}%" if wanted else training["goal"].replace("_", " ")
    if goal == "score":
        goal = "the score" if outcome.normal else "balanced accuracy"
    if (outcome.settings.get("task") or {}).get("weights") and not wanted:
        goal = "the weighted accuracy"
    elif outcome.kind == "grades" and not wanted:
        goal = "the calls of the grades"
    sentences.append(
        "Patients and classes were weighted to balance them, and the probabilities then calibrated to the training "
        "cohort. Features were scaled robustly and missing values set to the training median. Any tuning, the "
        f"calibration and the decision threshold (set for {goal}) used {training['inner_folds']} inner folds "
        "of the training data."
    )
    return sentences


def _marked_recordings(outcome: Outcome) -> int:
    """How many recordings had marks that taught a window model."""
    windows = outcome.examples.windows if outcome.examples and outcome.splits else None
    predictor = outcome.model.predictor if outcome.model else None
    if windows is None or outcome.examples is None or (predictor and predictor.windows is None):
        return 0
    return int(outcome.examples.context["recording"].iloc[np.unique(windows.row[windows.mark != UNMARKED])].nunique())


def _about_the_model(outcome: Outcome) -> list[str]:
    settings, sentences = outcome.settings, []
    preprocess = settings.get("preprocess") or {}
    if steps := [text for key, text in _PREPROCESSING.items() if preprocess.get(key)]:
        sentences.append(f"Before measuring, {listing(steps)}.")
    if features := settings.get("features"):
        number = "" if outcome.importance is None else f", giving {count(len(outcome.importance), 'feature')}"
        measured = listing((_FEATURE_SETS.get(name, f"the feature set '{name}'") for name in features), most=_ALL)
        sentences += [f"We measured {measured}{number}.", *about_the_measuring(outcome)]
    model = settings.get("model") or {}
    if "rule" in model:
        sentences.append(f"The classifier was the fixed rule '{model['name']}', which learns nothing from the data.")
    elif model:
        noun, names = ("model", _REGRESSORS) if outcome.kind == "number" else ("classifier", _MODELS)
        sentences += [f"The {noun} was {_estimator(model, names)}.", *about_the_training(outcome)]
    return sentences


def _estimator(model: Mapping[str, Any], names: Mapping[str, str]) -> str:
    parameters = {key: value for key, value in model.items() if key not in ("name", "_target_") and value is not None}
    name = model.get("_target_") or model["name"]
    if name == "blend":
        parts = (_estimator({**part, "name": key}, names) for key, part in parameters.items())
        what = "calibrated log-probabilities" if names is _MODELS else "predictions"
        return f"the mean of the {what} of {listing(parts)}"
    shown = "; ".join(
        f"{key} tuned among {listing(value, most=_ALL)}"
        if isinstance(value, list) and value[1:]
        else f"{key} = {value}"
        for key, value in parameters.items()
        if key not in ("max_windows", "max_rows")
    )
    if rows := parameters.get("max_rows"):
        shown += f"; above {rows:,} rows, by Nyström's approximation"
    return names.get(name, name) + (f" ({shown})" if shown else "")
