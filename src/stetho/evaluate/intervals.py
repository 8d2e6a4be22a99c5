"""95% intervals from resampling patients.

A metric arrives as *draws*: its value on the data, followed by its value on each resample. The spread of the
draws gives an effective sample size, and Wilson's interval is taken at
that size (Korn and Graubard's device for clustered proportions). Unlike percentiles of the draws, this keeps
its coverage in small cohorts, and 20 right out of 20 does not become "1.00 to 1.00".
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtr, stdtrit

from stetho.evaluate.metrics import Floats, Integers

Estimate = dict[str, Any]

_Z = 1.959964
_NO_SPREAD = 1e-9
_MOST_PER_PATIENT = 8
#: Each transformation with its inverse.
_SCALES: dict[str, tuple[Any, Any]] = {
    "plain": (np.asarray, np.asarray),
    "log": (np.log, np.exp),
    "unexplained": (lambda r2: np.log(1 - r2), lambda scaled: 1 - np.exp(scaled)),
    "fisher": (np.arctanh, np.tanh),
}


class Resamples:
    """How often each patient is drawn: `weights` is (patients, 1 + resamples), and its first column is all ones."""

    def __init__(self, groups: ArrayLike, *, resamples: int = 1000, seed: int = 0) -> None:
        self.names = pd.Index(np.unique(np.asarray(groups).astype(str)))
        rng, size = np.random.default_rng(seed), len(self.names)
        self.weights: NDArray[np.uint8] = np.ones((size, resamples + 1), dtype=np.uint8)
        for column in range(1, resamples + 1):
            self.weights[:, column] = np.bincount(rng.integers(size, size=size), minlength=size)

    def __len__(self) -> int:
        return len(self.names)

    def rows(self, groups: ArrayLike) -> Integers:
        """The row of `weights` for each of `groups`."""
        return self.names.get_indexer(np.asarray(groups).astype(str))

    def total(self, per_patient: Floats) -> Floats:
        """Sum an array of shape (patients, ...) over each resample, giving (1 + resamples, ...)."""
        flat = per_patient.reshape(len(self), -1)
        sums = sum(self.weights[i : i + 2048].T @ flat[i : i + 2048] for i in range(0, len(self), 2048))
        return np.reshape(sums, (-1, *per_patient.shape[1:]))


def undefined(reason: str) -> Estimate:
    return {"value": None, "low": None, "high": None, "reason": reason}


def proportion(draws: Floats, units_per_patient: Floats, reason: str, *, inflation: float = 1.0) -> Estimate:
    """A share of units. `units_per_patient` counts each patient's part of the denominator."""
    if not np.isfinite(draws[0]):
        return undefined(reason)
    fewest = effective_patients(units_per_patient)
    size = _effective_size(draws, int(np.count_nonzero(units_per_patient))) or fewest
    return _wilson(draws[0], _tempered(max(fewest, min(size, units_per_patient.sum())), fewest) / inflation)


def bounded(draws: Floats, patients: float, reason: str, *, lowest: float = 0.0, inflation: float = 1.0) -> Estimate:
    """Any other metric between `lowest` and 1. Its effective sample size is `patients` if the draws do not vary."""
    if not np.isfinite(draws[0]):
        return undefined(reason)
    scaled = (draws - lowest) / (1 - lowest)
    limits = _wilson(scaled[0], _tempered(_effective_size(scaled, patients) or patients, patients) / inflation)
    low, high = (lowest + limits[side] * (1 - lowest) for side in ("low", "high"))
    return {"value": float(draws[0]), "low": min(low, float(draws[0])), "high": max(high, float(draws[0]))}


def unbounded(draws: Floats, patients: float, reason: str, *, scale: str = "plain", inflation: float = 1.0) -> Estimate:
    """A metric of numbers: a t interval with the draws' standard error, on a `scale` on which they are symmetric."""
    if not np.isfinite(draws[0]):
        return undefined(reason)
    there, back = _SCALES[scale]
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = there(draws)
    if patients < 2 or not np.isfinite(scaled[0]):
        return {"value": float(draws[0]), "low": None, "high": None}
    margin = stdtrit(patients - 1, 0.975) * _standard_error(scaled, patients) * inflation**0.5
    low, high = sorted(back(scaled[0] + np.array([-margin, margin])).tolist())
    return {"value": float(draws[0]), "low": low, "high": high}


def difference(draws: Floats, patients: int, *, inflation: float = 1.0) -> Estimate:
    """A paired difference, from the difference of two metrics' draws, with its two-sided ``p``."""
    value, error = float(draws[0]), _standard_error(draws, patients) * inflation**0.5
    if not np.isfinite(value) or patients < 2:
        return undefined("There is too little in common to compare.") | {"p": None}
    if error < _NO_SPREAD:  # every patient points the same way, which is a sign test
        p = 1.0 if abs(value) < _NO_SPREAD else 0.5 ** (patients - 1)
        return {"value": value, "low": value, "high": value, "p": p}
    margin = float(stdtrit(patients - 1, 0.975)) * error
    p = 2 * float(stdtr(patients - 1, -abs(value) / error))
    return {"value": value, "low": value - margin, "high": value + margin, "p": p}


def refitting_inflation(kappa: Floats, patients: int) -> float:
    """The factor by which resampling understates the variance of a cross-validated figure, from kappa's draws.

    Each patient trains the models that test the others. For a model that fits only noise this doubles the
    variance, and for one that is far from chance it adds little. The step between was set by simulation.
    """
    error = _standard_error(kappa, patients)
    if error < _NO_SPREAD or not np.isfinite(kappa[0]):
        return 1.0
    return 1 + 1 / (1 + (max(float(kappa[0]), 0) / error / 3) ** 4)


def effective_patients(units_per_patient: Floats) -> float:
    """Kish's count: the number of patients if all have as many units, and less if a few have most."""
    squares = float((units_per_patient**2).sum())
    return float(units_per_patient.sum()) ** 2 / squares if squares else 0.0


def _standard_error(draws: Floats, patients: float) -> float:
    defined = draws[1:][np.isfinite(draws[1:])]
    return float(defined.std() * np.sqrt(patients / (patients - 1))) if len(defined) > 1 and patients > 1 else 0.0


def _effective_size(draws: Floats, patients: float) -> float:
    """The number of coin tosses that would vary as the draws do, or 0 if they do not vary."""
    error = _standard_error(draws, patients)
    if error < _NO_SPREAD:
        return 0.0
    return float(draws[0] * (1 - draws[0]) / (error * stdtrit(max(patients - 1, 1), 0.975) / _Z) ** 2)


def _tempered(size: float, patients: float) -> float:
    """Errors gather in a few hard patients, and resampling cannot show those whom a cohort happens to lack.

    So allow for one more patient whose units stand or fall together, and bound what each patient adds to the size.
    """
    return min(size, (patients + 1) / (patients / size + 1 / patients), _MOST_PER_PATIENT * patients)


def _wilson(share: float, n: float) -> Estimate:
    share = float(np.clip(share, 0, 1))
    centre = (share + _Z**2 / (2 * n)) / (1 + _Z**2 / n)
    margin = _Z * np.sqrt(share * (1 - share) / n + _Z**2 / (4 * n**2)) / (1 + _Z**2 / n)
    low, high = np.clip(centre - margin, 0, share), np.clip(centre + margin, share, 1)
    return {"value": share, "low": float(low), "high": float(high)}
