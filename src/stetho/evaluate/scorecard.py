"""The metrics of one table of predictions, with their intervals.

The table has ``label``, ``prediction``, ``group``, ``repeat`` and ``p_<class>``. Each metric is taken over the
pooled folds of a repeat, and then averaged over the repeats; a resample draws the same patients in every repeat.
A label that the model does not know is a class of its own, which is never predicted.
"""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
import pandas as pd

from stetho.evaluate import intervals, metrics
from stetho.evaluate.intervals import Estimate, Resamples
from stetho.evaluate.metrics import NEEDS_NORMAL, Floats

_ONE_CLASS = "The tested units are all of one class."
_REASONS = {
    "kappa": "The labels and the predictions use one and the same class only.",
    "sensitivity": "No tested unit is abnormal.",
    "specificity": "No tested unit is normal.",
    "score": "It needs both normal and abnormal units among those tested.",
    "icbhi_score": "It needs both normal and abnormal units among those tested.",
}


class Scorecard:
    """Metrics on demand. Two scorecards made with the same `resamples` can be compared draw by draw.

    `refitted` says that the predictions are cross-validated, so the tested patients also trained the models.
    """

    def __init__(
        self,
        predictions: pd.DataFrame,
        classes: Sequence[str],
        normal: str | None,
        resamples: Resamples,
        *,
        refitted: bool = False,
    ) -> None:
        self.known = list(classes)
        self.classes = metrics.all_classes(classes, predictions["label"], predictions["prediction"])
        self.normal = self.classes.index(normal) if normal in self.classes else None
        self.resamples = resamples
        self._table = predictions
        self._truth = metrics.encode(predictions["label"], self.classes)
        self._groups = resamples.rows(predictions["group"])
        self._repeats = list(predictions.groupby("repeat").indices.values())
        called = metrics.encode(predictions["prediction"], self.classes)
        per_repeat = [
            metrics.confusions(self._truth[rows], called[rows], len(self.classes), self._groups[rows], len(resamples))
            for rows in self._repeats
        ]
        values = [metrics.from_confusion(resamples.total(matrices), self.normal) for matrices in per_repeat]
        self._draws = {key: metrics.mean_of_defined(np.array([v[key] for v in values]), 0) for key in values[0]}
        if len(self.classes) == 2 and np.isfinite(self._draws["recall"][0]).all():
            # A resample that lost one of two classes measures something else.
            self._draws["balanced_accuracy"] = self._draws["recall"].mean(axis=1)
        self._per_patient: Floats = np.mean(per_repeat, axis=0)
        self._actual = self._per_patient.sum(axis=2)
        self.inflation = intervals.refitting_inflation(self._draws["kappa"], self.patients) if refitted else 1.0
        self._proportion = partial(intervals.proportion, inflation=self.inflation)
        self._bounded = partial(intervals.bounded, inflation=self.inflation)

    @property
    def confusion(self) -> Floats:
        """Counts of units, averaged over the repeats."""
        return self._per_patient.sum(axis=0)

    @property
    def patients(self) -> int:
        return int(np.count_nonzero(self._actual.sum(axis=1)))

    @property
    def headline(self) -> str:
        """The name of the metric that ranks models."""
        return "score" if self.normal is not None and np.isfinite(self._draws["score"][0]) else "balanced_accuracy"

    def draws(self, name: str) -> Floats:
        """A metric on the data, followed by its value on each resample."""
        if name != "auroc":
            return self._draws[name]
        if len(self.known) == 2:
            return self._class_aurocs[:, self.normal if self.normal in (0, 1) else 1]
        return metrics.mean_of_defined(self._class_aurocs)

    def estimate(self, name: str) -> Estimate:
        """A metric as ``value``, ``low`` and ``high``; where undefined, these are None and there is a ``reason``."""
        draws, reason = self.draws(name), _REASONS.get(name, _ONE_CLASS)
        if name == "accuracy":
            return self._proportion(draws, self._actual.sum(axis=1), reason)
        if name in ("sensitivity", "detection", "specificity"):
            return self._proportion(draws, self._sides[:, int(name != "specificity")], reason)
        parts = self._sides if name in NEEDS_NORMAL else self._actual
        patients = self.patients if name == "kappa" else self._balanced_patients(parts)
        return self._bounded(draws, patients, reason, lowest=-1 if name == "kappa" else 0)

    def estimates(self, names: Sequence[str]) -> dict[str, Estimate]:
        """Several metrics, without those that need a normal class if there is none."""
        return {name: self.estimate(name) for name in names if self.normal is not None or name not in NEEDS_NORMAL}

    def minus(self, other: "Scorecard", name: str) -> Estimate:
        """The paired difference of a metric from that of `other`."""
        patients, inflation = min(self.patients, other.patients), (self.inflation + other.inflation) / 2
        return intervals.difference(self.draws(name) - other.draws(name), patients, inflation=inflation)

    def of_class(self, name: str) -> dict[str, Estimate]:
        """Precision, recall and AUROC of one class against the rest."""
        k, absent = self.classes.index(name), "No tested unit has this class."
        called = self._per_patient[:, :, k].sum(axis=1)
        sides = np.column_stack([self._actual[:, k], self._actual.sum(axis=1) - self._actual[:, k]])
        if name in self.known:
            reason = _ONE_CLASS if sides[:, 0].any() else absent
            auroc = self._bounded(self._class_aurocs[:, k], self._balanced_patients(sides), reason)
        else:
            auroc = intervals.undefined("The model does not know this class.")
        return {
            "precision": self._proportion(self._draws["precision"][:, k], called, "It was never predicted."),
            "recall": self._proportion(self._draws["recall"][:, k], self._actual[:, k], absent),
            "auroc": auroc,
        }

    def brier(self) -> Estimate:
        """Half the squared distance between the probabilities and the truth: the usual Brier score for two classes."""
        errors = ((self._probabilities - np.eye(len(self.classes))[self._truth]) ** 2).sum(axis=1) / 2
        sums = [np.bincount(self._groups, values, len(self.resamples)) for values in (errors, np.ones(len(errors)))]
        totals = self.resamples.total(np.column_stack(sums))
        return self._bounded(metrics.ratio(totals[:, 0], totals[:, 1]), self.patients, _ONE_CLASS)

    def predictive_values(self, prevalence: float) -> dict[str, Estimate]:
        """The chance that a call of abnormal, or of normal, is right where `prevalence` of units are abnormal."""
        if self.normal is None:
            return dict.fromkeys(("ppv", "npv"), intervals.undefined("There is no normal class."))

        def bayes(found: Floats, cleared: Floats) -> dict[str, Floats]:
            hit, clear = found * prevalence, cleared * (1 - prevalence)
            return {
                "ppv": metrics.ratio(hit, hit + (1 - prevalence) - clear),
                "npv": metrics.ratio(clear, clear + prevalence - hit),
            }

        # Built on the rates' own intervals, so that 100% in a small cohort does not give a certain answer.
        rates = [self.estimate(name) for name in ("detection", "specificity")]
        if any(rate["value"] is None for rate in rates):
            return dict.fromkeys(("ppv", "npv"), intervals.undefined(_REASONS["score"]))
        values = bayes(*(np.array(rate["value"]) for rate in rates))
        angles = np.linspace(0, np.pi / 2, 33)  # the two rates share the 95% margin, as independent errors do
        limits = {
            side: bayes(
                *(
                    rate["value"] + share * (rate[side] - rate["value"])
                    for rate, share in zip(rates, (np.cos(angles), np.sin(angles)), strict=True)
                )
            )
            for side in ("low", "high")
        }
        return {
            name: {
                "value": float(value),
                "low": float(np.nanmin([value, *limits["low"][name]])),
                "high": float(np.nanmax([value, *limits["high"][name]])),
            }
            if np.isfinite(value)
            else intervals.undefined("The model never made this call.")
            for name, value in values.items()
        }

    @cached_property
    def _sides(self) -> Floats:
        """Each patient's count of normal and of abnormal units."""
        normal = self._actual[:, self.normal]
        return np.column_stack([normal, self._actual.sum(axis=1) - normal]).round(9)

    @cached_property
    def _probabilities(self) -> Floats:
        return self._table.reindex(columns=[f"p_{name}" for name in self.classes]).fillna(0).to_numpy(float)

    @cached_property
    def _class_aurocs(self) -> Floats:
        def of(k: int) -> Floats:
            positive, scores, weights = self._truth == k, self._probabilities[:, k], self.resamples.weights
            draws = [metrics.weighted_auroc(positive[r], scores[r], self._groups[r], weights) for r in self._repeats]
            return metrics.mean_of_defined(np.array(draws), 0)

        return np.column_stack([of(k) for k in range(len(self.known))])

    @staticmethod
    def _balanced_patients(parts: Floats) -> float:
        """The patients that an unweighted mean over `parts` (patients, parts) is worth: small parts dominate it."""
        sizes = np.array([intervals.effective_patients(part) for part in parts.T if part.any()])
        return min(len(sizes) ** 2 / (1 / sizes).sum(), float(np.count_nonzero(parts.sum(axis=1))))
