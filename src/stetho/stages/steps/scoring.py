"""The table of scores that a model gives for measured units."""

import numpy as np
import pandas as pd

from stetho.classify.examples import Examples
from stetho.classify.model import Model
from stetho.classify.predictor import Prediction
from stetho.classify.reasons import abnormal_times, drivers
from stetho.classify.regression import Regressor
from stetho.stages.steps.content import POOR_QUALITY, content_problem, expected_organ
from stetho.stages.steps.reviews import review_columns

UNREVIEWED = "the model was trained on reviewed marks, and this sound is unreviewed"


def _figures(classes: tuple[str, ...]) -> list[str]:
    """The columns that follow ``prediction``: each class's probability, or the interval of a number."""
    return [f"p_{name}" for name in classes] or ["low", "high"]


def score_columns(classes: tuple[str, ...], *, reasons: int = 0, of: pd.DataFrame | None = None) -> list[str]:
    """The columns of a table of scores, such as `of`. No `classes` means that a number is predicted."""
    return [
        *("patient", "recording", "start_s", "end_s", "status", "reason", "prediction"),
        *_figures(classes),
        *("warning", "distance", "flags", "channel", "content", "usable_s"),
        *(() if of is None else review_columns(of)),
        *(("drivers", "abnormal_times") if reasons else ()),
    ]


def unscored(units: pd.DataFrame, classes: tuple[str, ...], *, reasons: int = 0) -> pd.DataFrame:
    """`units` with the columns that a model fills, all empty."""
    texts = ["warning", *(("drivers", "abnormal_times") if reasons else ())]
    numbers = [*_figures(classes), "distance"]
    (texts if classes else numbers).append("prediction")
    return units.assign(**dict.fromkeys(texts, ""), **dict.fromkeys(numbers, np.nan))


def predict_heard(model: Model, examples: Examples) -> tuple[Prediction, list[str]]:
    """The model's prediction, and for each unit why its sound is not one for this model, or ``""``.

    A pretrained lung model then says Poor Quality, and the murmur model Unknown. Any other keeps its scores.
    """
    prediction, organ = model.predict(examples), expected_organ(model)
    context = examples.context
    lengths_s = (context["end_s"].fillna(context["duration_s"]) - context["start_s"].fillna(0)).tolist()
    facts = zip(context["content"].tolist(), context["usable_s"].tolist(), lengths_s, strict=True)
    by_row = pd.Series([content_problem(organ, *row) for row in facts])
    if model.needs_beats:
        beatless = np.isnan(examples.select(["heart.murmur_logit"]).values[:, 0])
        by_row[beatless & by_row.eq("")] = "no heartbeats are found"
    problems = by_row.groupby(examples.unit).min().tolist()  # one good recording is enough, and "" sorts first
    instead = "Unknown" if model.needs_beats else POOR_QUALITY if model.needs_breath else None
    if instead in model.classes and any(problems):
        poor, withheld = model.classes.index(instead), np.array(list(map(bool, problems)))
        prediction.calls[withheld] = poor
        prediction.units[withheld] = prediction.rows[withheld[examples.unit]] = np.eye(len(model.classes))[poor]
    return prediction, problems


def score_units(
    model: Model, units: pd.DataFrame, examples: Examples, *, reasons: int = 0
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return `units` with the columns of the scores added, and each recording's mean probabilities or number.

    `examples` is numbered like `units`. A skipped unit keeps its row, with no prediction.
    """
    p_columns = [f"p_{name}" for name in model.classes] or ["prediction"]
    scores, ok = unscored(units, model.classes, reasons=reasons), (units["status"] == "ok").to_numpy()
    if not ok.any():
        return scores, scores.loc[ok, ["patient", "recording", *p_columns]]
    examples = examples.take(np.flatnonzero(ok)).select(model.names)
    prediction, problems = predict_heard(model, examples)
    by_row = np.column_stack([model.novelty.distance(examples.values), examples.context["bandwidth_hz"]])
    distance, bandwidth_hz = pd.DataFrame(by_row).groupby(examples.unit).median().to_numpy().T
    if isinstance(model.predictor, Regressor):
        margin = model.predictor.margin
        digits = 4 - int(np.floor(np.log10(max(margin, 1e-12))))
        scores.loc[ok, ["prediction", "low", "high"]] = (prediction.units + np.array([0, -margin, margin])).round(
            digits
        )
    else:
        scores.loc[ok, "prediction"] = [model.classes[call] for call in prediction.calls]
        scores.loc[ok, p_columns] = prediction.units.round(9)
    unlike = (model.novelty.warning(*pair) for pair in zip(distance, bandwidth_hz, strict=True))
    unreviewed = [""] * len(problems)
    if model.about.get("reviewed"):
        unreviewed = ["" if names else UNREVIEWED for names in units.loc[ok, "reviewed_by"]]
    warnings = zip(problems, unlike, unreviewed, strict=True)
    scores.loc[ok, "warning"] = ["; ".join(filter(None, texts)) for texts in warnings]
    scores.loc[ok, "distance"] = distance.round(2)
    if reasons:
        scores.loc[ok, "drivers"] = drivers(model, examples, prediction, reasons)
        scores.loc[ok, "abnormal_times"] = abnormal_times(model, examples, prediction) if model.classes else ""
        not_judged = scores["prediction"].eq(model.unjudged) if model.unjudged else []
        scores.loc[not_judged, ["drivers", "abnormal_times"]] = ""
    rows = examples.context[["patient", "recording"]].assign(**dict(zip(p_columns, prediction.rows.T, strict=True)))
    return scores, rows.groupby(["patient", "recording"], sort=False, as_index=False).mean()


def score_held_out(
    model: Model, units: pd.DataFrame, examples: Examples
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame | None]:
    """`score_units` for labelled units, with the model's ``threshold``, or for a number its ``baseline``.

    The third table is `Outcome.found`: the scores of the breaths found beside the events, if `examples` has any.
    """
    scores, by_recording = score_units(model, units, examples)
    extra = {"threshold": model.threshold or np.nan} if model.classes else {"baseline": model.mean}
    if not examples.is_found.any():
        return scores.assign(**extra), by_recording, None
    keep = examples.is_found & (examples.context["variant"].to_numpy() == 0)
    breaths, labels = examples.found_breaths().select(model.names), units["label"].to_numpy(dtype=object)
    prediction = model.predict(breaths)
    abnormal = set(units["recording"][~np.isin(labels, ["", model.normal or "", model.unjudged or ""])])
    found = breaths.context[["patient", "recording", "start_s", "end_s"]].assign(
        label=np.where(breaths.is_mute, "", labels[examples.unit[keep]]),
        recording_abnormal=breaths.context["recording"].isin(abnormal),
        prediction=[model.classes[call] for call in prediction.calls],
        **dict(zip(_figures(model.classes), prediction.units.T.round(9), strict=True)),
    )
    return scores.assign(**extra), by_recording, found.reset_index(drop=True)
