"""A trained model: its task, its features and what it learned. It needs no settings to score a cohort."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stetho.classify.examples import Examples
from stetho.classify.novelty import Novelty
from stetho.classify.predictor import Prediction, Predictor
from stetho.classify.scorers import Array
from stetho.cohort.task import Task
from stetho.features.spec import FeatureSpec

#: The settings that shape a model, and that it carries itself.
CARRIED = ("task", "features", "preprocess", "model", "training", "covariates")


def fingerprints(audio_hashes: Iterable[str]) -> Array:
    """48 bits of each audio hash: enough to know a recording again, and nothing of its sound, name or label."""
    return np.array([int(text[:12], 16) for text in audio_hashes], dtype=np.int64)


@dataclass(frozen=True)
class Model:
    """A trained model, as `stetho.load_model` returns it.

    `names` are the feature columns that it reads; `importance` and the columns of `medians` (a row per
    class) follow their order. `windows_s` is the length and step of its windows, if it
    has any. A paper's rule has no `predictor`: ``settings["model"]`` is all of it. `heard` has the
    `fingerprints` of its training audio, and `about` says where it came from.
    """

    task: Task
    classes: tuple[str, ...]
    normal: str | None
    features: FeatureSpec
    names: tuple[str, ...]
    windows_s: tuple[float, float] | None
    predictor: Predictor | None
    novelty: Novelty
    medians: Array
    importance: Array
    heard: Array
    settings: dict[str, Any]
    about: dict[str, Any]

    def __repr__(self) -> str:
        return f"<stetho model: {self.task.describe()}; classes {', '.join(self.classes)}>"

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
