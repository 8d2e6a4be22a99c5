"""The metrics of predicted numbers, with their intervals.

The table has ``label``, ``prediction``, ``group`` and ``repeat``, and may have ``low`` and ``high``. An error is the
prediction less the measured value.
"""

from typing import Any

import numpy as np
import pandas as pd

from stetho.evaluate import intervals
from stetho.evaluate.card import Card
from stetho.evaluate.intervals import Estimate, Resamples
from stetho.evaluate.metrics import Floats, ratio

NUMBER_METRICS = ("mae", "rmse", "r2", "icc_agreement")

_NO_SPREAD = "The measured values do not vary."
_LIMITS = {"bias": 0.0, "lower_limit": -1.96, "upper_limit": 1.96}
#: What cross-validation adds to the variance of the figures, by the simulation of ``benchmarks/intervals.py``.
_REFITTING = 1.5


class NumberScorecard(Card):
    """``mae``, ``rmse``, ``r2`` and ``icc_agreement``; Bland and Altman's ``bias``, ``lower_limit`` and
    ``upper_limit``; and the ``coverage`` and mean ``width`` of the prediction intervals.

    `refitted` says that the predictions are cross-validated, so the tested patients also trained the models.
    """

    def __init__(self, predictions: pd.DataFrame, resamples: Resamples, *, refitted: bool = False) -> None:
        measured, predicted = (predictions[name].to_numpy(float) for name in ("label", "prediction"))
        low, high = predictions.reindex(columns=["low", "high"]).to_numpy(float).T
        error, centred = predicted - measured, measured - measured.mean()
        columns = np.column_stack(
            [
                np.ones(len(error)), error, np.abs(error), error**2, centred, centred**2, centred * error,
                (low <= measured) & (measured <= high),
            ]
        )  # fmt: skip
        repeat = pd.factorize(predictions["repeat"], sort=True)[0]
        sums = np.zeros((repeat.max() + 1, len(resamples), columns.shape[1]))
        np.add.at(sums, (repeat, resamples.rows(predictions["group"])), columns)
        super().__init__(sums, resamples)
        self.inflation = _REFITTING if refitted else 1.0
        # Like kappa, the figures of agreement vary more near chance; the size of the errors does not.
        near_chance = intervals.refitting_inflation(self._draws["icc_agreement"], self.patients) if refitted else 1.0
        self._further = dict.fromkeys(("r2", "icc_agreement"), near_chance)
        self._width = float(np.mean(high - low))

    @property
    def names(self) -> list[str]:
        return list(NUMBER_METRICS)

    @property
    def headline(self) -> str:
        return "mae"

    def estimate(self, name: str) -> Estimate:
        draws, units = self.draws(name), self._sums[0, :, 0]
        if name == "coverage":
            return intervals.proportion(draws, units, "Nothing was tested.")
        scale = {"mae": "log", "rmse": "log", "r2": "unexplained", "icc_agreement": "fisher"}.get(name, "plain")
        patients = intervals.effective_patients(units)
        return intervals.unbounded(
            draws, patients, _NO_SPREAD, scale=scale, inflation=self.inflation * self._further.get(name, 1)
        )

    def agreement(self) -> dict[str, Estimate]:
        """The mean error, and the limits between which 95% of errors lie if they are normally distributed."""
        return {name: self.estimate(name) for name in _LIMITS}

    def prediction_intervals(self) -> dict[str, Any]:
        return {"level": 0.95, "coverage": self.estimate("coverage"), "width": self._width}

    def _from_totals(self, totals: Floats) -> dict[str, Floats]:
        n = totals[:, 0]
        _, bias, absolute, squared, mean, mean_square, product, covered = ratio(totals.T, n)
        spread, error_spread = mean_square - mean**2, np.maximum(squared - bias**2, 0)
        spread = np.where(spread > 1e-12 * mean_square, spread, np.nan)
        # ICC(2,1) from the mean squares of a table with a row per unit and the two columns measured and predicted.
        unbiased = ratio(n, n - 1)
        residual = unbiased * error_spread / 2
        rows = unbiased * (2 * spread + 2 * (product - mean * bias)) + residual
        return {
            "mae": absolute,
            "rmse": np.sqrt(np.maximum(squared, 0)),
            "r2": 1 - squared / spread,
            "icc_agreement": ratio(rows - residual, rows + residual + bias**2 - 2 * ratio(residual, n)),
            "coverage": covered,
            **{name: bias + z * np.sqrt(2 * residual) for name, z in _LIMITS.items()},
        }

    def _scale(self, name: str) -> tuple[float, float]:
        return float(self.draws(name)[0]) if name in ("mae", "rmse") else 1.0, np.inf
