"""Fine or coarse: the minimum-distance classifier of Holford (1981), and two rules beside it.

A crackle is a point (IDW, 2CD) in ms: its initial deflection width and two-cycle duration. The twelve training
points belong to Holford's sensor and patients, and a stethoscope's own filtering lengthens both widths.

========== =====================================================================================================
`holford`  As printed: the smaller Mahalanobis distance, one covariance per class, no log-determinant.
`default`  The same, but anything shorter than the fine class is fine: both widths under its means, or a 2CD under
           all of its points with an IDW under the coarse mean. As printed, the wide coarse class claims those.
`10ms`     The later convention: fine when 2CD is under 10 ms.
========== =====================================================================================================
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.errors import SettingsError

FINE_POINTS_MS = np.array([(1.0, 5.1), (0.9, 5.3), (1.2, 6.2), (0.9, 6.4), (0.7, 7.5), (0.8, 5.6)])
COARSE_POINTS_MS = np.array([(1.4, 13.0), (1.2, 9.0), (1.2, 11.6), (1.5, 8.0), (1.2, 7.2), (1.0, 7.1)])
FINE_MEAN_MS = FINE_POINTS_MS.mean(axis=0)
COARSE_MEAN_MS = COARSE_POINTS_MS.mean(axis=0)
RULES = ("default", "holford", "10ms")

_MEANS_MS = np.array([FINE_MEAN_MS, COARSE_MEAN_MS])
_PRECISIONS = np.linalg.inv([np.cov(FINE_POINTS_MS.T), np.cov(COARSE_POINTS_MS.T)])
_ACROSS, _BOTH, _ALONG = _PRECISIONS[:, 0, 0], 2 * _PRECISIONS[:, 0, 1], _PRECISIONS[:, 1, 1]
_SHORTEST_FINE_MS = FINE_POINTS_MS[:, 1].min()


def squared_distances(idw_ms: ArrayLike, two_cycle_ms: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Squared Mahalanobis distances to the fine class and to the coarse class. The arguments broadcast.

    >>> [round(float(distance), 3) for distance in squared_distances(1.2, 7.7)]
    [10.232, 0.438]
    """
    across, along = np.subtract.outer(idw_ms, _MEANS_MS[:, 0]), np.subtract.outer(two_cycle_ms, _MEANS_MS[:, 1])
    both = across * (_ACROSS * across + _BOTH * along) + _ALONG * along * along
    return both[..., 0][()], both[..., 1][()]


def is_fine(idw_ms: ArrayLike, two_cycle_ms: ArrayLike, *, rule: str = "default") -> NDArray[np.bool_]:
    """True where the rule calls a crackle fine; False where it is coarse or a width that the rule needs is NaN."""
    if rule not in RULES:
        raise SettingsError(f"There is no crackle rule called {rule!r}. Choose one of: {', '.join(RULES)}.")
    idw_ms, two_cycle_ms = np.asarray(idw_ms), np.asarray(two_cycle_ms)
    if rule == "10ms":
        return np.broadcast_arrays(idw_ms, two_cycle_ms < 10)[1]
    to_fine, to_coarse = squared_distances(idw_ms, two_cycle_ms)
    if rule == "holford":
        return to_fine <= to_coarse
    return (
        (to_fine <= to_coarse)
        | ((two_cycle_ms <= FINE_MEAN_MS[1]) & (idw_ms <= FINE_MEAN_MS[0]))
        | ((two_cycle_ms < _SHORTEST_FINE_MS) & (idw_ms <= COARSE_MEAN_MS[0]))
    )


def classify(idw_ms: float, two_cycle_ms: float, *, rule: str = "default") -> str:
    """``fine``, ``coarse``, or ``unknown`` for a crackle without widths.

    >>> classify(0.9, 3.7), classify(0.9, 3.7, rule="holford")
    ('fine', 'coarse')
    """
    fine = is_fine(idw_ms, two_cycle_ms, rule=rule)
    return "unknown" if np.isnan(idw_ms + two_cycle_ms) else "fine" if fine else "coarse"
