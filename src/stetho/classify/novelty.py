"""How far a unit lies from the training data, where a model's probabilities stop meaning much."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import cholesky, lapack

from stetho.classify.scaling import Scaler
from stetho.classify.scorers import Array

#: The share of held-out training rows that may lie beyond the limit.
_BEYOND = 0.005
#: The covariance and the limit of a larger table are those of up to this many of its rows, evenly spaced.
_SAMPLE_ROWS = 8000
#: A bandwidth this many times under or over the training range is another bandwidth.
_BANDWIDTH_RATIO = 1.3


@dataclass(frozen=True)
class Novelty:
    """Mahalanobis distance to the training rows under a shrunk covariance, and their range of bandwidths."""

    scaler: Scaler
    mean: Array
    whitener: Array
    limit: float
    bandwidth_hz: tuple[float, float]

    @classmethod
    def fit(cls, x: Array, groups: Array, bandwidths_hz: Array) -> Self:
        """The limit comes from held-out patients: a covariance always flatters the rows that it was made from."""
        names, group = np.unique(groups, return_inverse=True)
        fold = np.random.default_rng(0).permutation(len(names))[group] % 4  # ids in order may cycle through classes
        step = len(x) // _SAMPLE_ROWS + 1
        sample, fold = x[::step], fold[::step]
        held_out = [
            cls._from_rows(sample[fold != k], 0.0, (0.0, 0.0)).distance(sample[fold == k])
            for k in np.unique(fold)
            if (fold != k).sum() > 1
        ]
        limit = float(np.quantile(np.concatenate(held_out), 1 - _BEYOND)) if held_out else 1e9
        known = bandwidths_hz[np.isfinite(bandwidths_hz)]
        low, high = np.quantile(known, [0.005, 0.995]) if len(known) else (0.0, 1e9)
        return cls._from_rows(sample, limit, (float(low), float(high)))

    @classmethod
    def _from_rows(cls, x: Array, limit: float, bandwidth_hz: tuple[float, float]) -> Self:
        scaler = Scaler.fit(x)
        z = scaler.single().transform(x)
        mean = z.mean(axis=0, dtype=np.float64)
        z -= mean.astype(z.dtype)
        shrinkage = max(z.shape[1] / (z.shape[1] + len(z)), 0.3)
        covariance = (1 - shrinkage) * (z.T @ z) / len(z) + shrinkage * np.eye(z.shape[1])
        whitener = lapack.dtrtri(cholesky(covariance))[0].astype(np.float32) if len(mean) else covariance
        return cls(scaler, mean, whitener, limit, bandwidth_hz)

    def distance(self, x: Array) -> Array:
        return np.linalg.norm((self.scaler.transform(x) - self.mean) @ self.whitener, axis=1)

    def warning(self, distance: float, bandwidth_hz: float) -> str:
        """What is unlike the training data, in words; ``""`` if nothing is."""
        low, high = self.bandwidth_hz
        found = []
        if distance > self.limit:
            found.append(f"far from the training data (Mahalanobis distance {distance:.1f}, limit {self.limit:.1f})")
        if bandwidth_hz < low / _BANDWIDTH_RATIO or bandwidth_hz > high * _BANDWIDTH_RATIO:
            found.append(f"bandwidth {bandwidth_hz:.0f} Hz, but training had {low:.0f} to {high:.0f} Hz")
        return "; ".join(found)
