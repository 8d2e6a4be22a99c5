"""What an evaluation produced: the input of the metrics, the audit and the report."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stetho.classify.examples import Examples
from stetho.classify.model import Model
from stetho.cohort.label_kinds import unjudged_among
from stetho.cohort.table import Cohort
from stetho.evaluate.splits import Splits
from stetho.features.spec import FeatureSpec


@dataclass(frozen=True)
class Outcome:
    """Predictions for labelled units that the model had not seen.

    `predictions` has a row per tested unit and repeat, with the columns of `units` and ``prediction``,
    ``p_<class>``, ``fold`` and ``repeat``. Its index is that of `units`.

    `units` has a row per unit of the cohort: the cohort's columns (for a patient, those that are the same in
    all their rows, else ``""`` or NaN), ``label`` (``""`` if none), ``group`` (patients, joined where they share
    audio), ``status`` (``ok`` or ``skipped``) and ``reason``.

    `recordings` has a row per recording: ``path``, ``recording``, ``patient``, ``site``, ``device``, ``label``
    (its distinct labels in this task, joined by `` | ``), ``reason``, the fields of ``RecordingInfo`` but the
    fingerprint, ``sound_group``, which copies of one sound share, and ``unusable``: why its sound is not the
    cohort's kind of chest sound, or ``""``.

    `recording_scores` has the held-out ``p_<class>`` of each ``recording`` with its ``patient``, whatever the unit.
    `importance` has ``feature``, ``unit``, ``meaning`` and ``importance``, largest first.
    `features` has the feature values of each unit, with the index of `units`.
    `covariates_only` is like `predictions`, from a model that saw the covariates and no sound.
    `null_scores` are the scores of the permutation test, if one was asked for.
    `splits` are the folds that were used, or None for a model that was trained earlier.

    `kind` is ``classes``, ``grades`` or ``number``. Grades are classes, listed from lowest to highest. A number has
    no `classes` and no `normal`. Its ``label`` is still text, and in place of ``p_<class>`` it has the floats
    ``prediction``, ``low`` and ``high`` (a 95% prediction interval) and ``baseline`` (the mean of the training
    labels). Its `recording_scores` have ``prediction``, and its `null_scores` are mean absolute errors.

    `model` is the one that is saved, or that was evaluated. `fold_models` has, by the fold's name, the models that
    made the predictions of the first repeat. `examples` is numbered like `units`. `cohort` is what was read, with
    the rows that the task leaves out, and `spec` what was measured.

    `found` is like `predictions`, for the breaths that stetho found by itself in an event task's recordings.
    ``recording_abnormal`` says whether a breath's recording has an abnormal mark.
    """

    task: str
    target: str
    unit: str
    classes: tuple[str, ...]
    normal: str | None
    units: pd.DataFrame
    recordings: pd.DataFrame
    predictions: pd.DataFrame
    settings: dict[str, Any]
    has_patients: bool = True
    simulated: bool = False
    notes: tuple[str, ...] = ()
    recording_scores: pd.DataFrame | None = None
    importance: pd.DataFrame | None = None
    features: pd.DataFrame | None = None
    covariates_only: pd.DataFrame | None = None
    null_scores: tuple[float, ...] = ()
    provenance: dict[str, str] = field(default_factory=dict)
    splits: Splits | None = None
    kind: str = "classes"
    model: Model | None = None
    fold_models: Mapping[str, Model] = field(default_factory=dict)
    examples: Examples | None = None
    cohort: Cohort | None = None
    found: pd.DataFrame | None = None
    spec: FeatureSpec | None = None

    @property
    def unjudged(self) -> str | None:
        """The class or label, such as Poor Quality, that is neither normal nor ill."""
        return unjudged_among([*self.classes, *filter(None, self.units["label"].unique())], self.normal)

    def is_ill(self, classes: pd.Series) -> NDArray[np.bool_]:
        """Which of these labels or predictions are neither normal nor `unjudged`."""
        return ~classes.isin([self.normal, self.unjudged]).to_numpy()
