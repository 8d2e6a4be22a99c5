"""The reasons for each call, and the stretches of sound behind it.

Features that measure the same thing stand in for each other, so they are tried together: all those of a topic, such
as wheeze, are set to the values that are usual for the rival class, and the model predicts again. The topics whose
removal weakens the call most are its reasons. Each is told by the measurement in it that departs furthest. This
explains the model, not the disease.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit, softmax

from stetho.classify.examples import Examples
from stetho.classify.explain.phrases import phrase_of, plain_name
from stetho.classify.model import Model
from stetho.classify.predictor import Prediction
from stetho.classify.scorers import Array
from stetho.cohort.label_kinds import is_normal

#: The one reason for a call of Poor Quality. Whatever else was measured in such sound is no finding.
TOO_POOR = "the sound is too poor to judge, which is neither a normal nor an abnormal finding"

_TOPICS_TRIED, _MOST_REASONS, _MOST_STRETCHES = 6, 3, 3
#: A topic is a reason if it sways the call by at least this share of what the first one does.
_LEAST_SHARE = 0.15
#: A measurement is named from this many robust standard deviations off the rival's median.
_LEAST_DEPARTURE = 0.5
#: Nor is it named unless it lies beyond this share of the rival class.
_LEAST_RANK = 0.7
#: With fewer units of the rival class than this, only its median is quoted.
_FEWEST_TO_RANK = 8
#: The topics that have a sign which a listener can check: its feature, and the least value that counts as present.
_SIGNS = {"wheeze": ("wheezes.rate_percent", 1.0), "crackles": ("crackles.rate_per_s", 0.2)}


@dataclass(frozen=True)
class Stretch:
    """A time span of the recording in a `row` of the examples."""

    row: int
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Explanation:
    """Why one unit got its call. Both are strongest first."""

    reasons: tuple[str, ...]
    stretches: tuple[Stretch, ...]


def explain(
    model: Model, examples: Examples, others: dict[str, Array] | None = None, labels: Sequence[str] = ()
) -> list[Explanation]:
    """An explanation for each unit, all of which must have been measured.

    `others` has, by class, the model's features for a cohort's units (under ``""`` for a number). With them, a
    reason says how unusual a value is; without, it quotes the medians that the model keeps. A unit that
    is wrongly called normal is set against its own class, if `labels` are given.
    """
    examples = examples.select(model.names)
    prediction = model.predict(examples)
    rivals = rival_classes(model, prediction)
    for unit, label in enumerate(labels):
        if label in model.classes and label != model.normal == model.classes[prediction.calls[unit]]:
            rivals[unit] = model.classes.index(label)
    topics, sways = _sways(model, examples, prediction, rivals)
    values = examples.per_unit(examples.values.astype(float))
    explanations = []
    for unit, stretches in enumerate(telling_stretches(model, examples, prediction)):
        rival = model.classes[rivals[unit]] if model.classes else ""
        contrast = _Contrast(model, values[unit], prediction.calls[unit], rivals[unit], (others or {}).get(rival))
        strength = sways[unit] if model.classes else np.abs(sways[unit])
        reasons = []
        for place in np.argsort(-strength, kind="stable"):
            if strength[place] > max(_LEAST_SHARE * strength.max(), 1e-6) and (text := contrast.reason(topics[place])):
                effect = "" if model.classes else f" (moves the prediction by {sways[unit, place]:+.2g})"
                reasons.append(text + effect)
        explanations.append(Explanation(tuple(dict.fromkeys(reasons))[:_MOST_REASONS], stretches))
    return explanations


def telling_stretches(model: Model, examples: Examples, prediction: Prediction) -> list[tuple[Stretch, ...]]:
    """For each unit, its most abnormal windows that do not overlap, worst first; without windows, its whole rows."""
    context, windows = examples.context, examples.windows
    if windows is None or prediction.windows is None or model.predictor is None or model.predictor.leaning is None:
        row = np.arange(len(context))
        spans_s = np.column_stack([context["start_s"].fillna(0), context["end_s"].fillna(context["duration_s"])])
        p = prediction.rows
    else:
        row, spans_s, p = windows.row, windows.spans_s, softmax(prediction.windows, axis=1) @ model.predictor.leaning
    unit = examples.unit[row]
    if not model.classes:
        telling = np.abs(p[:, 0] - model.mean)
    elif model.normal is None:
        telling = p[np.arange(len(p)), prediction.calls[unit]]
    else:
        telling = p[:, np.isin(model.classes, model.ill_classes)].sum(axis=1)
    chosen: list[list[Stretch]] = [[] for _ in range(examples.count)]
    for place in np.argsort(-telling, kind="stable"):
        own, new = chosen[unit[place]], Stretch(int(row[place]), *map(float, spans_s[place]))
        if len(own) < _MOST_STRETCHES and not any(
            old.row == new.row and new.start_s < old.end_s - 1e-6 and old.start_s < new.end_s - 1e-6 for old in own
        ):
            own.append(new)
    return [tuple(own) for own in chosen]


def rival_classes(model: Model, prediction: Prediction) -> Array:
    """The class that each call is set against: the normal one, or else the runner-up."""
    if not model.classes:
        return prediction.calls
    others = np.where(np.arange(len(model.classes)) == prediction.calls[:, None], -1, prediction.units)
    rivals = others.argmax(axis=1)
    if model.normal is not None:
        normal = model.classes.index(model.normal)
        rivals[prediction.calls != normal] = normal
    return rivals


def _sways(model: Model, examples: Examples, prediction: Prediction, rivals: Array) -> tuple[list[str], Array]:
    """The topics tried, and for each unit how far each one moves the log-odds of its call, or the number."""
    topic_of = np.array([phrase_of(name).topic for name in model.names])
    weights: Counter[str] = Counter()
    for topic, weight in zip(topic_of.tolist(), model.importance, strict=True):
        weights[topic] += weight
    topics = [topic for topic, _ in weights.most_common(_TOPICS_TRIED)]
    window_model = model.predictor and model.predictor.windows

    def strength(units: Array) -> Array:
        own = units[np.arange(examples.count), prediction.calls]
        return logit(np.clip(own, 1e-12, 1 - 1e-12)) if model.classes else own

    sways = np.zeros((examples.count, len(topics)))
    for place, topic in enumerate(topics):
        inside, windows = topic_of == topic, examples.windows
        if windows and window_model:  # a whole recording's peaks would be far out of the windows' range
            windows = replace(
                windows, values=np.where(inside, window_model.scaler.centre[: len(inside)], windows.values)
            )
        usual = np.where(inside, model.medians[rivals[examples.unit]], examples.values)
        without = model.predict(replace(examples, values=usual, windows=windows))
        sways[:, place] = strength(prediction.units) - strength(without.units)
    return topics, sways


class _Contrast:
    """One unit's measurements beside those of the rival class."""

    def __init__(self, model: Model, values: Array, call: int, rival: int, others: Array | None) -> None:
        self.model, self.values, self.usual = model, values, model.medians[rival]
        self.others = others if others is not None and len(others) >= _FEWEST_TO_RANK else None
        self.towards_call = np.sign(model.medians[call] - self.usual)
        self.called_normal = bool(model.classes) and model.classes[call] == model.normal
        name, units = model.classes[rival] if model.classes else "", f"{model.task.unit}s"
        if is_normal(name):
            self.who = f"{'healthy' if model.task.unit == 'patient' else 'normal'} {units}"
        else:
            self.who = f"{units} labelled {name}" if name else units

    def reason(self, topic: str) -> str:
        """The topic in words, or ``""`` if nothing in it stands out."""
        if sign := self._sign(topic):
            return sign
        model, phrases = self.model, [phrase_of(name) for name in self.model.names]
        departure = np.nan_to_num((self.values - self.usual) * model.novelty.scaler.gain)
        fits = np.array([phrase.topic == topic for phrase in phrases]) & (np.abs(departure) >= _LEAST_DEPARTURE)
        fits &= departure * self.towards_call >= 0
        if (worded := fits & np.array([bool(phrase.high) for phrase in phrases])).any():
            fits = worded
        if not fits.any():
            return ""
        weight = np.sqrt(np.maximum(model.importance, 0) + 1e-6) * np.minimum(np.abs(departure), 3)
        column = int(np.argmax(np.where(fits, weight, -1)))
        value, high = self.values[column], departure[column] > 0
        if not phrases[column].high:
            about = next(one for one in model.features.columns if one.name == model.names[column])
            shown, usual = (f"{number:.3g} {about.unit}".strip() for number in (value, self.usual[column]))
            return f"{plain_name(about)} is {shown}; for {self.who} it is typically {usual}"
        text = phrases[column].high if high else phrases[column].low
        if len(others := self._others(column)):
            below = int((others < value if high else others > value).sum())
            return f"{text} than {below:,} of {len(others):,} {self.who}" if below >= _LEAST_RANK * len(others) else ""
        return f"{text} than is usual for {self.who}"

    def _sign(self, topic: str) -> str:
        name, least = _SIGNS.get(topic, ("", 0.0))
        if name not in self.model.names:
            return ""
        column = self.model.names.index(name)
        value, usual, others = self.values[column], self.usual[column], self._others(column)
        amount = "{:.0f}%".format if topic == "wheeze" else "{:.1f} a second".format
        if self.called_normal:
            typical = f"it in {amount(usual)} of the time" if topic == "wheeze" else amount(usual)
            absent = value < least <= usual
            return f"little or no {topic}; {self.who} typically have {typical}" if absent else ""
        limit = max(float(np.quantile(others, 0.9)), least) if len(others) else max(2 * usual, least)
        if not value > limit:
            return ""
        context = (
            f"9 in 10 {self.who} have under {amount(limit)}"
            if len(others)
            else f"{self.who} typically have {amount(usual)}"
        )
        if topic == "crackles":
            return f"{value:.1f} crackles a second; {context}"
        pitch_hz = dict(zip(self.model.names, self.values, strict=True)).get("wheezes.frequency_hz", np.nan)
        near = f" near {round(pitch_hz, -1):.0f} Hz" if np.isfinite(pitch_hz) else ""
        return f"wheeze{near} in {amount(value)} of the time; {context}"

    def _others(self, column: int) -> Array:
        known = np.empty(0) if self.others is None else self.others[np.isfinite(self.others[:, column]), column]
        return known if len(known) >= _FEWEST_TO_RANK else np.empty(0)
