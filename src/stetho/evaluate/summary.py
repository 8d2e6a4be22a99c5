"""The content of ``metrics.json``.

A figure is ``{"value", "low", "high"}`` with a 95% interval. One that is undefined on these data has nulls and a
``reason``. Those that need a normal class are left out when there is none. No figure at the top level counts a
patient who was also trained on.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stetho.evaluate import intervals
from stetho.evaluate.intervals import Estimate, Resamples
from stetho.evaluate.metrics import Floats, calibration_bins
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.scorecard import Scorecard
from stetho.evaluate.wording import METRIC_NAMES


def summarise(outcome: Outcome) -> dict[str, Any]:
    """Every figure of an evaluation, as plain dicts, lists and numbers."""
    tested = held_out(outcome)
    card = scorecard(outcome, tested)
    first = tested[~tested.index.duplicated()]
    summary: dict[str, Any] = card.estimates(list(METRIC_NAMES))
    summary |= {
        "brier": card.brier(),
        "icc": _repeatability(outcome),
        "headline": card.headline,
        "per_class": {name: card.of_class(name) | sizes(first[first["label"] == name]) for name in card.classes},
        "confusion": {"classes": card.classes, "counts": card.confusion.round(2).tolist()},
        "calibration": _calibration(outcome, tested, len(first)),
        "counts": sizes(first)
        | {
            "skipped": int(outcome.units["status"].ne("ok").sum()),
            "unlabelled": int((outcome.units["label"].eq("") & outcome.units["status"].eq("ok")).sum()),
            "repeats": int(tested["repeat"].nunique()),
        },
    }
    if (prevalence := outcome.settings.get("evaluation", {}).get("prevalence")) is not None:
        summary["predictive_values"] = {"prevalence": prevalence, **card.predictive_values(prevalence)}
    if len(tested) < len(outcome.predictions):
        summary["with_shared_patients"] = scorecard(outcome, outcome.predictions).estimates(list(METRIC_NAMES))
    if outcome.covariates_only is not None:
        alone = scorecard(outcome, held_out(outcome, outcome.covariates_only), card.resamples)
        names = (card.headline, "auroc")
        summary["covariates_only"] = alone.estimates(names)
        summary["gain_over_covariates"] = {name: card.minus(alone, name) for name in names}
    if outcome.null_scores:
        null = np.array(outcome.null_scores)
        as_good = int((null >= summary[card.headline]["value"] - 1e-12).sum())
        summary["permutation"] = {"p": (as_good + 1) / (len(null) + 1), "runs": len(null), "mean": float(null.mean())}
    return summary


def held_out(outcome: Outcome, predictions: pd.DataFrame | None = None) -> pd.DataFrame:
    """The predictions, without those for patients whom a given split also has in training."""
    table = outcome.predictions if predictions is None else predictions
    return table[~table["group"].isin(outcome.splits.shared)] if outcome.splits and outcome.splits.shared else table


def scorecard(outcome: Outcome, predictions: pd.DataFrame, resamples: Resamples | None = None) -> Scorecard:
    """The scorecard of some predictions for the outcome's task, resampled as its settings say."""
    if resamples is None:
        wanted = outcome.settings.get("evaluation", {}).get("resamples", 1000)
        resamples = Resamples(predictions["group"], resamples=wanted, seed=outcome.settings.get("seed", 0))
    return Scorecard(predictions, outcome.classes, outcome.normal, resamples, refitted=is_refitted(outcome))


def is_refitted(outcome: Outcome) -> bool:
    """Whether the tested patients also trained models, in other folds."""
    return bool(outcome.splits and len(outcome.splits.folds) > 1 and "rule" not in outcome.settings.get("model", {}))


def sizes(units: pd.DataFrame) -> dict[str, int]:
    return {"units": len(units), "patients": int(units["patient"].nunique())}


def main_probability(outcome: Outcome, table: pd.DataFrame) -> tuple[str, Floats]:
    """What the one probability that is followed stands for, and its values: that of not being normal if possible."""
    if outcome.normal not in outcome.classes:
        name = outcome.classes[-1]
        return name, table[f"p_{name}"].to_numpy(float)
    others = [name for name in outcome.classes if name != outcome.normal]
    name = others[0] if len(others) == 1 else f"not {outcome.normal}"
    return name, 1 - table[f"p_{outcome.normal}"].to_numpy(float)


def calibration_pairs(outcome: Outcome, table: pd.DataFrame) -> tuple[str, NDArray[np.bool_], Floats]:
    """What is predicted, whether it was so, and its probability."""
    if outcome.normal in outcome.classes:
        happened = table["label"] != outcome.normal
    elif len(outcome.classes) == 2:
        happened = table["label"] == outcome.classes[-1]
    else:
        probabilities = table[[f"p_{name}" for name in outcome.classes]].to_numpy(float)
        right = np.array(outcome.classes)[probabilities.argmax(axis=1)] == table["label"].to_numpy()
        return "the likeliest class", right, probabilities.max(axis=1)
    name, probability = main_probability(outcome, table)
    return name, happened.to_numpy(), probability


def _calibration(outcome: Outcome, tested: pd.DataFrame, units: int) -> dict[str, Any]:
    name, happened, probability = calibration_pairs(outcome, tested)
    bins = calibration_bins(happened, probability, int(np.clip(units // 15, 3, 10)))
    error = float((bins["share"] * (bins["predicted"] - bins["observed"]).abs()).sum())
    return {"of": name, "error": error, **bins.to_dict("list")}


def _repeatability(outcome: Outcome) -> Estimate:
    """ICC(1,1) of the predicted probability across each patient's recordings."""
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
        return intervals.undefined("The probabilities do not vary.")
    return estimate | {"of": name}
