"""A trained model: its task, its features and what it learned. It needs no settings to score a cohort."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stetho.classify.examples import Examples
from stetho.classify.novelty import Novelty
from stetho.classify.predictor import Prediction, Predictor
from stetho.classify.regression import Regressor
from stetho.classify.scorers import Array
from stetho.cohort.label_kinds import unjudged_among
from stetho.cohort.task import Task
from stetho.features.spec import FeatureSpec

#: The settings that shape a model, and that it carries itself.
CARRIED = ("task", "features", "weights", "preprocess", "model", "training", "covariates")


def fingerprints(audio_hashes: Iterable[str]) -> Array:
    """48 bits of each audio hash: enough to know a recording again, and nothing of its sound, name or label."""
    return np.array([int(text[:12], 16) for text in audio_hashes], dtype=np.int64)


@dataclass(frozen=True)
class Model:
    """A trained model, as `stetho.load_model` returns it. Give it to `stetho.score` or `stetho.evaluate_model`.

    Attributes
    ----------
    task : Task
        The label column that it predicts, for which unit, and whether that holds classes, grades or a number.
    classes : tuple of str
        Its classes; grades run from lowest to highest. Empty for a number.
    normal : str or None
        The class that means healthy, if there is one.
    features : FeatureSpec
        The feature sets that it was trained with, in their versions and settings.
    names : tuple of str
        The feature columns that it reads.
    windows_s : tuple of float or None
        The length and step of its windows in seconds, if it has any.
    predictor : Predictor, Regressor or None
        What it learned. A paper's rule has none: ``settings["model"]`` is all of it.
    novelty : Novelty
        Measures how far new sound lies from the training data.
    medians : ndarray of shape (classes, names)
        Each feature's training median in each class; one row for a number.
    importance : ndarray of shape (names,)
        The mean change in held-out predictions when each feature is set to its median.
    heard : ndarray
        Fingerprints of its training audio, by which `stetho.evaluate_model` warns of an overlap.
    settings : dict
        The settings that shaped it.
    about : dict
        Where it came from: the data's hash, the numbers of patients and units, the organ that they held, and how
        file names were read.

    Examples
    --------
    >>> import stetho
    >>> stetho.load_model("builtin:abnormal_event").classes
    ('Adventitious', 'Normal')
    """

    task: Task
    classes: tuple[str, ...]
    normal: str | None
    features: FeatureSpec
    names: tuple[str, ...]
    windows_s: tuple[float, float] | None
    predictor: Predictor | Regressor | None
    novelty: Novelty
    medians: Array
    importance: Array
    heard: Array
    settings: dict[str, Any]
    about: dict[str, Any]

    def __repr__(self) -> str:
        classes = f"; classes {', '.join(self.classes)}" if self.classes else ""
        return f"<stetho model: {self.task.describe()}{classes}>"

    @property
    def threshold(self) -> float | None:
        """The probability of being abnormal above which a unit is called so; None where no one number decides.

        With several abnormal classes it applies to ``p / (p + p_normal)`` for the likeliest of them; Poor Quality is
        not one. For grades it applies to the probability of any grade above the lowest, and for two classes of which
        neither is normal, to that of the second.
        """
        if not isinstance(self.predictor, Predictor):
            return None
        places = {name: place for place, name in enumerate(self.classes)}
        return self.predictor.threshold(places.get(self.normal or ""), places.get(self.unjudged or ""))

    @property
    def unjudged(self) -> str | None:
        """The class, such as Poor Quality, that is neither normal nor ill, if there is one."""
        return unjudged_among(self.classes, self.normal)

    @property
    def ill_classes(self) -> list[str]:
        """The classes that count as abnormal. Without a normal class there are none."""
        return [name for name in self.classes if name not in (self.normal, self.unjudged)] if self.normal else []

    @property
    def mean(self) -> float | None:
        """For a number, its mean in training: the prediction to beat."""
        return self.predictor.mean if isinstance(self.predictor, Regressor) else None

    @property
    def needed(self) -> FeatureSpec:
        """The feature sets that it reads, which are all that scoring measures."""
        used = {name.partition(".")[0] for name in self.names}
        return self.features.only(used or self.features.set_names[:1])

    @property
    def needs_breath(self) -> bool:
        """Whether it withholds its prediction on sound that holds no breath, as the pretrained lung models do."""
        return bool(self.about.get("needs_breath"))

    @property
    def needs_beats(self) -> bool:
        """Whether it says Unknown where no heartbeats are heard, as the pretrained murmur model does."""
        return bool(self.about.get("needs_beats"))

    @property
    def covariates(self) -> tuple[str, ...]:
        """The cohort columns that the model needs beside the sound."""
        return tuple(self.predictor.covariates.categories) if self.predictor else ()

    def predict(self, examples: Examples) -> Prediction:
        """Predict for examples that hold at least the model's `names`."""
        examples = examples.select(self.names)
        if self.predictor:
            return self.predictor.predict(examples)
        from stetho.classify.rules import make_rule

        rule = make_rule(self.settings["model"])
        rows = np.asarray(rule.probabilities(examples.values, self.names, self.classes, self.normal), dtype=float)
        units = examples.per_unit(rows)
        # A patient whose recordings are split evenly has an abnormal one, and so is not called normal.
        tie_break = 1e-9 * (np.array(self.classes) != self.normal)
        return Prediction(units, rows, np.argmax(units + tie_break, axis=1))
