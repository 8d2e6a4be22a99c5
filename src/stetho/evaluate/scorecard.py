"""The metrics of one table of predicted classes or grades, with their intervals.

The table has ``label``, ``prediction``, ``group``, ``repeat``, ``p_<class>`` and perhaps ``fold``. Each metric is
taken over the pooled folds of a repeat, but for the AUROC, whose pairs lie within a fold. It is then averaged over
the repeats; a resample draws the same patients in every repeat. A label that the model does not know is a class of
its own, which is never predicted.
"""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stetho.cohort.label_kinds import unjudged_among
from stetho.evaluate import intervals, metrics
from stetho.evaluate.card import Card
from stetho.evaluate.intervals import Estimate, Resamples
from stetho.evaluate.metrics import MURMUR_WEIGHTS, NEEDS_NORMAL, Floats
from stetho.evaluate.paired import with_swap_test
from stetho.evaluate.wording import CLASS_METRICS

_KAPPAS = ("kappa", "weighted_kappa")
_ONE_CLASS = "The tested units are all of one class."
_REASONS = {
    **dict.fromkeys(_KAPPAS, "The labels and the predictions use one and the same class only."),
    **dict.fromkeys(("detection", "not_cleared", "sensitivity"), "No tested unit is abnormal."),
    **dict.fromkeys(("specificity", "not_alarmed"), "No tested unit is normal."),
    "score": "It needs both normal and abnormal units among those tested.",
    "icbhi_score": "It needs both normal and abnormal units among those tested.",
}


def class_metrics(*, normal: bool, ordered: bool, murmur: bool) -> list[str]:
    """The main metrics of classes, with or without a normal one."""
    return [
        *(("weighted_kappa", "within_one_grade") if ordered else ()),
        *(name for name in CLASS_METRICS if normal or name not in NEEDS_NORMAL),
        *(("weighted_accuracy",) if murmur else ()),
    ]


class Scorecard(Card):
    """`refitted` says that the predictions are cross-validated, so the tested patients also trained the models.

    `ordered` classes are grades, from lowest to highest. `murmur` adds the murmur challenge's weighted accuracy.
    """

    def __init__(
        self,
        predictions: pd.DataFrame,
        classes: Sequence[str],
        normal: str | None,
        resamples: Resamples,
        *,
        refitted: bool = False,
        ordered: bool = False,
        murmur: bool = False,
    ) -> None:
        self.known = list(classes)
        self.classes = metrics.all_classes(classes, predictions["label"], predictions["prediction"])
        self.normal = self.classes.index(normal) if normal in self.classes else None
        unjudged = unjudged_among(self.classes, normal)
        self.unjudged = None if unjudged is None else self.classes.index(unjudged)
        self._ill = np.array([name not in (normal, unjudged) for name in self.classes])
        self._ordered = ordered
        self._weights = np.array([MURMUR_WEIGHTS.get(name.casefold(), 1) for name in self.classes]) if murmur else None
        self._folds = pd.factorize(predictions["fold"])[0] if "fold" in predictions else np.zeros(len(predictions))
        self._table = predictions
        self._truth = metrics.encode(predictions["label"], self.classes)
        self._groups = resamples.rows(predictions["group"])
        self._repeats = list(predictions.groupby("repeat").indices.values())
        called = metrics.encode(predictions["prediction"], self.classes)
        per_repeat = [
            metrics.confusions(self._truth[rows], called[rows], len(self.classes), self._groups[rows], len(resamples))
            for rows in self._repeats
        ]
        super().__init__(np.array(per_repeat), resamples)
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
    def names(self) -> list[str]:
        return class_metrics(normal=self.normal is not None, ordered=self._ordered, murmur=self._weights is not None)

    @property
    def headline(self) -> str:
        if self._ordered:
            return "weighted_kappa"
        return "score" if self.normal is not None and np.isfinite(self._draws["score"][0]) else "balanced_accuracy"

    def draws(self, name: str) -> Floats:
        if name != "auroc":
            return self._draws[name]
        if len(self.known) == 2:
            return self._class_aurocs[:, self.normal if self.normal in (0, 1) else 1]
        # A class that a resample leaves without a pair keeps its value, so that the mean stays over the same classes.
        return metrics.mean_of_defined(
            np.where(np.isnan(self._class_aurocs), self._class_aurocs[0], self._class_aurocs)
        )

    def estimate(self, name: str) -> Estimate:
        draws, reason = self.draws(name), _REASONS.get(name, _ONE_CLASS)
        if name in ("accuracy", "within_one_grade"):
            return self._proportion(draws, self._actual.sum(axis=1), reason)
        if name == "weighted_accuracy":
            return self._bounded(draws, intervals.effective_patients(self._actual @ self._weights), reason)
        if name in ("detection", "not_cleared"):
            return self._proportion(draws, self._actual[:, self._ill].sum(axis=1), reason)
        if name in ("sensitivity", "specificity", "not_alarmed"):
            return self._proportion(draws, self._sides[:, int(name == "sensitivity")], reason)
        if name in _KAPPAS:
            return self._bounded(draws, self.patients, reason, lowest=-1)
        return self._bounded(
            draws, self._balanced_patients(self._sides if name in NEEDS_NORMAL else self._actual), reason
        )

    def minus(self, other: Self, name: str) -> Estimate:
        if name != "auroc":
            return super().minus(other, name)
        # Two models' probabilities are not on one scale, so what is swapped is each patient's part of the AUROC.
        parts = self._auroc_parts() - other._auroc_parts()
        parts = parts[np.abs(parts) > 1e-12]
        return with_swap_test(self.gap(other, name), len(parts), lambda s: (1 - 2 * s) @ parts, **self._limits(name))

    def ill_against_healthy(self) -> dict[str, Any]:
        """The normal class against the ill ones as one: its figures, and the counts of units behind them.

        Units labelled Poor Quality are on neither side, and one that is called so is neither found nor cleared.
        """
        assert self.normal is not None
        matrix, ill = self.confusion, self._ill
        figures = {
            "sensitivity": self.estimate("detection"),
            "specificity": self.estimate("specificity"),
            "auroc": self.auroc_of_illness(),
            "found": round(float(matrix[ill][:, ill].sum()), 2),
            "ill": round(matrix[ill].sum()),
            "cleared": round(float(matrix[self.normal, self.normal]), 2),
            "healthy": round(matrix[self.normal].sum()),
        }
        if self.unjudged is None:
            return figures
        called = matrix[:, self.unjudged]
        counts = {"ill": called[ill].sum(), "healthy": called[self.normal], "labelled": matrix[self.unjudged].sum()}
        counts = {name: round(float(number), 2) for name, number in counts.items()}
        return figures | {"unjudged": {"class": self.classes[self.unjudged], **counts}}

    def auroc_of_illness(self) -> Estimate:
        """How well the summed probability of the ill classes tells ill units from normal ones."""
        assert self.normal is not None
        if self.unjudged is None:
            return self.of_class(self.classes[self.normal])["auroc"]
        draws = self._aurocs(self._ill[self._truth], self._probabilities @ self._ill, self._truth != self.unjudged)
        sides = np.column_stack([self._actual[:, self.normal], self._actual[:, self._ill].sum(axis=1)])
        return self._bounded(draws, self._balanced_patients(sides) if sides.any() else 1.0, _ONE_CLASS)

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

        def predictive(name: str, *of_rates: str) -> Estimate:
            # Built on the rates' own intervals, so that 100% in a small cohort does not give a certain answer.
            rates = [self.estimate(one) for one in of_rates]
            if any(rate["value"] is None for rate in rates):
                return intervals.undefined(_REASONS["score"])
            value = float(bayes(*(np.array(rate["value"]) for rate in rates))[name])
            if not np.isfinite(value):
                return intervals.undefined("The model never made this call.")
            angles = np.linspace(0, np.pi / 2, 33)  # the two rates share the 95% margin, as independent errors do
            pairs = list(zip(rates, (np.cos(angles), np.sin(angles)), strict=True))
            low, high = (
                bayes(*(rate["value"] + share * (rate[side] - rate["value"]) for rate, share in pairs))[name]
                for side in ("low", "high")
            )
            return {"value": value, "low": float(np.nanmin([value, *low])), "high": float(np.nanmax([value, *high]))}

        return {
            "ppv": predictive("ppv", "detection", "not_alarmed"),
            "npv": predictive("npv", "not_cleared", "specificity"),
        }

    def _from_totals(self, totals: Floats) -> dict[str, Floats]:
        values, known = metrics.from_confusion(totals, self.normal, self.unjudged), len(self.known)
        if self._ordered:
            values |= metrics.from_grades(totals[:, :known, :known])
        if self._weights is not None:
            values["weighted_accuracy"] = metrics.weighted_accuracy(totals, self._weights)
        return values

    def _scale(self, name: str) -> tuple[float, float]:
        return 1.0, 2.0 if name in _KAPPAS else 1.0

    def _auroc_parts(self) -> Floats:
        """Each patient's part of the AUROC. Of two classes, the one with fewer patients limits the evidence."""
        patients = np.count_nonzero(self._actual[:, : len(self.known)], axis=0)
        by_class = []
        for k in [int(patients.argmin())] if len(self.known) == 2 else np.flatnonzero(patients):
            for rows in self._repeats:
                parts = metrics.placements(self._truth[rows] == k, self._probabilities[rows, k], self._folds[rows])
                by_class.append(np.bincount(self._groups[rows], parts, len(self.resamples)))
        return metrics.mean_of_defined(np.reshape(by_class, (-1, len(self.resamples))), 0)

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
        everyone = np.ones(len(self._truth), dtype=bool)
        places = range(len(self.known))
        return np.column_stack([self._aurocs(self._truth == k, self._probabilities[:, k], everyone) for k in places])

    def _aurocs(self, positive: NDArray[np.bool_], scores: Floats, counted: NDArray[np.bool_]) -> Floats:
        """The AUROC of the `counted` rows in each resample."""
        draws = [
            metrics.weighted_auroc(positive[r], scores[r], self._groups[r], self.resamples.weights, self._folds[r])
            for r in (rows[counted[rows]] for rows in self._repeats)
        ]
        return metrics.mean_of_defined(np.array(draws), 0)

    @staticmethod
    def _balanced_patients(parts: Floats) -> float:
        """The effective sample size of an unweighted mean over `parts` (patients, parts): small parts dominate it."""
        sizes = np.array([intervals.effective_patients(part) for part in parts.T if part.any()])
        return min(len(sizes) ** 2 / (1 / sizes).sum(), float(np.count_nonzero(parts.sum(axis=1))))
