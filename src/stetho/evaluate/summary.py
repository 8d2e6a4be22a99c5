"""The content of ``metrics.json``.

A figure is ``{"value", "low", "high"}`` with a 95% interval. One that is undefined on these data has nulls and a
``reason``. Those that need a normal class are left out when there is none. No figure at the top level counts a
patient who was also trained on.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stetho.evaluate import clinical, intervals
from stetho.evaluate.card import Card
from stetho.evaluate.intervals import Estimate, Resamples
from stetho.evaluate.metrics import LOWER_IS_BETTER, MURMUR_WEIGHTS, Floats, calibration_bins, ratio
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.regression import NUMBER_METRICS, NumberScorecard
from stetho.evaluate.scorecard import Scorecard, class_metrics


def summarise(outcome: Outcome) -> dict[str, Any]:
    """Every figure of an evaluation, as plain dicts, lists and numbers."""
    tested = held_out(outcome)
    card = scorecard(outcome, tested)
    first = tested[~tested.index.duplicated()]
    summary: dict[str, Any] = card.estimates()
    summary |= {"headline": card.headline, "kind": outcome.kind, "threshold": clinical.threshold(outcome)}
    if isinstance(card, Scorecard):
        summary |= _of_classes(outcome, tested, first, card)
    elif isinstance(card, NumberScorecard):
        summary |= _of_numbers(outcome, tested, card)
    summary["icc"] = _repeatability(outcome)
    summary["counts"] = sizes(first) | {
        "skipped": int(outcome.units["status"].ne("ok").sum()),
        "unlabelled": int((outcome.units["label"].eq("") & outcome.units["status"].eq("ok")).sum()),
        "repeats": int(tested["repeat"].nunique()),
    }
    if len(tested) < len(outcome.predictions):
        summary["with_shared_patients"] = scorecard(outcome, outcome.predictions).estimates()
    if outcome.covariates_only is not None:
        alone = scorecard(outcome, held_out(outcome, outcome.covariates_only), card.resamples)
        names = (card.headline, second_metric(outcome))
        summary["covariates_only"] = alone.estimates(names)
        summary["gain_over_covariates"] = {name: _gain(card, alone, name) for name in names}
    if outcome.null_scores and (value := summary[card.headline]["value"]) is not None:
        null, sign = np.array(outcome.null_scores), -1 if card.headline in LOWER_IS_BETTER else 1
        as_good = int((sign * null >= sign * value - 1e-12).sum())
        summary["permutation"] = {"p": (as_good + 1) / (len(null) + 1), "runs": len(null), "mean": float(null.mean())}
    return summary


def metric_names(outcome: Outcome) -> list[str]:
    """The main figures that an outcome of this kind has."""
    if outcome.kind == "number":
        return list(NUMBER_METRICS)
    return class_metrics(normal=bool(outcome.normal), ordered=outcome.kind == "grades", murmur=_is_murmur(outcome))


def second_metric(outcome: Outcome) -> str:
    """The figure beside the headline that needs no threshold and has no unit."""
    return "r2" if outcome.kind == "number" else "auroc"


def _gain(card: Card, other: Card, name: str) -> Estimate:
    """How much better `card` is: of an error, how much smaller."""
    return other.minus(card, name) if name in LOWER_IS_BETTER else card.minus(other, name)


def _of_classes(outcome: Outcome, tested: pd.DataFrame, first: pd.DataFrame, card: Scorecard) -> dict[str, Any]:
    summary: dict[str, Any] = {
        "auroc_pooled": scorecard(outcome, tested.assign(fold=""), card.resamples).estimate("auroc"),
        "brier": card.brier(),
        "per_class": {name: card.of_class(name) | sizes(first[first["label"] == name]) for name in card.classes},
        "confusion": {"classes": card.classes, "counts": card.confusion.round(2).tolist()},
        "calibration": _calibration(outcome, tested, len(first)),
    }
    if card.normal is not None:
        summary["ill_against_healthy"] = card.ill_against_healthy()
    if outcome.found is not None and outcome.normal is not None:
        summary["audio_alone"] = _from_audio_alone(outcome, outcome.found, tested, card)
    if (prevalence := outcome.settings.get("evaluation", {}).get("prevalence")) is not None:
        summary["predictive_values"] = {"prevalence": prevalence, **card.predictive_values(prevalence)}
    return summary


def _from_audio_alone(outcome: Outcome, found: pd.DataFrame, tested: pd.DataFrame, card: Card) -> dict[str, Estimate]:
    """Of the breaths found in normal recordings, the share called abnormal; and of the other recordings, the share
    in which any breath is."""
    groups = tested.drop_duplicates("patient").set_index("patient")["group"]
    found = found.assign(group=found["patient"].map(groups), called=outcome.is_ill(found["prediction"]))
    found, resamples = found.dropna(subset="group"), card.resamples

    def share(rows: pd.DataFrame) -> Estimate:
        owners, repeats = resamples.rows(rows["group"]), max(tested["repeat"].nunique(), 1)
        hits, units = (
            np.bincount(owners, one, len(resamples)) / repeats for one in (rows["called"].to_numpy(float), None)
        )
        totals = resamples.total(np.column_stack([hits, units]))
        return intervals.proportion(ratio(totals[:, 0], totals[:, 1]), units, "There is no such recording.")

    abnormal = found["recording_abnormal"].astype(bool)
    recordings = found[abnormal].groupby(["group", "recording", "repeat"], as_index=False)["called"].any()
    return {"false_alarms": share(found[~abnormal]), "recordings_found": share(recordings)}


def _of_numbers(outcome: Outcome, tested: pd.DataFrame, card: NumberScorecard) -> dict[str, Any]:
    mean = scorecard(outcome, tested.assign(prediction=tested["baseline"]), card.resamples)
    measured, predicted = (tested[name].to_numpy(float) for name in ("label", "prediction"))
    return {
        "predicting_the_mean": mean.estimates(LOWER_IS_BETTER),
        "gain_over_the_mean": {"mae": _gain(card, mean, "mae")},
        "bland_altman": card.agreement(),
        "prediction_intervals": card.prediction_intervals(),
        "calibration": clinical.linear_calibration(measured, predicted, tested["group"]),
    }


def held_out(outcome: Outcome, predictions: pd.DataFrame | None = None) -> pd.DataFrame:
    """The predictions, without those for patients whom a given split also has in training."""
    table = outcome.predictions if predictions is None else predictions
    return table[~table["group"].isin(outcome.splits.shared)] if outcome.splits and outcome.splits.shared else table


def scorecard(outcome: Outcome, predictions: pd.DataFrame, resamples: Resamples | None = None) -> Card:
    """The scorecard of some predictions for the outcome's task, resampled as its settings say."""
    if resamples is None:
        wanted = outcome.settings.get("evaluation", {}).get("resamples", 1000)
        resamples = Resamples(predictions["group"], resamples=wanted, seed=outcome.settings.get("seed", 0))
    refitted = is_refitted(outcome)
    if outcome.kind == "number":
        return NumberScorecard(predictions, resamples, refitted=refitted)
    options = {"refitted": refitted, "ordered": outcome.kind == "grades", "murmur": _is_murmur(outcome)}
    return Scorecard(predictions, outcome.classes, outcome.normal, resamples, **options)


def _is_murmur(outcome: Outcome) -> bool:
    """Whether the classes are those of the murmur challenge, with or without Unknown."""
    classes = {name.casefold() for name in outcome.classes}
    return "murmur" in f"{outcome.task} {outcome.target}".casefold() and classes | {"unknown"} == set(MURMUR_WEIGHTS)


def is_refitted(outcome: Outcome) -> bool:
    """Whether the tested patients also trained models, in other folds."""
    return bool(outcome.splits and len(outcome.splits.folds) > 1 and "rule" not in outcome.settings.get("model", {}))


def sizes(units: pd.DataFrame) -> dict[str, int]:
    return {"units": len(units), "patients": int(units["patient"].nunique())}


def main_probability(outcome: Outcome, table: pd.DataFrame) -> tuple[str, Floats]:
    """What the one probability that is followed stands for, and its values: that of being ill if possible."""
    if outcome.kind == "number":
        return outcome.target, table["prediction"].to_numpy(float)
    if outcome.normal not in outcome.classes:
        name = outcome.classes[-1]
        return name, table[f"p_{name}"].to_numpy(float)
    unjudged = outcome.unjudged
    not_ill = [name for name in (outcome.normal, unjudged) if name in outcome.classes]
    ill = [name for name in outcome.classes if name not in not_ill]
    name = ill[0] if len(ill) == 1 else "not " + " or ".join(not_ill)
    return name, 1 - table[[f"p_{name}" for name in not_ill]].to_numpy(float).sum(axis=1)


def calibration_pairs(outcome: Outcome, table: pd.DataFrame) -> tuple[str, NDArray[np.bool_], Floats]:
    """What is predicted, whether it was so, and its probability."""
    if outcome.normal in outcome.classes:
        happened = outcome.is_ill(table["label"])
    elif len(outcome.classes) == 2:
        happened = table["label"].eq(outcome.classes[-1]).to_numpy()
    else:
        probabilities = table[[f"p_{name}" for name in outcome.classes]].to_numpy(float)
        right = np.array(outcome.classes)[probabilities.argmax(axis=1)] == table["label"].to_numpy()
        return "the likeliest class", right, probabilities.max(axis=1)
    name, probability = main_probability(outcome, table)
    return name, happened, probability


def _calibration(outcome: Outcome, tested: pd.DataFrame, units: int) -> dict[str, Any]:
    name, happened, probability = calibration_pairs(outcome, tested)
    bins = calibration_bins(happened, probability, int(np.clip(units // 15, 3, 10)))
    error = float((bins["share"] * (bins["predicted"] - bins["observed"]).abs()).sum())
    line = clinical.logistic_calibration(happened, probability, tested["group"])
    return {"of": name, "error": error, **line, **bins.to_dict("list")}


def _repeatability(outcome: Outcome) -> Estimate:
    """ICC(1,1) of the predicted probability, or number, across each patient's recordings."""
    too_few = intervals.undefined("It needs at least two patients with several recordings each.")
    if outcome.recording_scores is None or outcome.recording_scores.empty:
        return too_few
    name, probability = main_probability(outcome, outcome.recording_scores)
    scores = outcome.recording_scores[["patient", "recording"]].assign(p=probability).dropna()
    scores = scores[scores["patient"].isin(set(held_out(outcome)["patient"]))]
    scores = scores.groupby(["patient", "recording"], as_index=False)["p"].mean()
    if (scores["patient"].value_counts() > 1).sum() < 2:
        return too_few
    from stetho.raters.icc import icc_oneway

    estimate = dict(icc_oneway(scores["p"].to_numpy(), scores["patient"].to_numpy()))
    if estimate["value"] is None or not np.isfinite(estimate["value"]):
        return intervals.undefined("The predictions do not vary.")
    return estimate | {"of": name}
