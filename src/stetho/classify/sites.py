"""How a patient's recordings differ across the chest, as features."""

import numpy as np

from stetho.classify.examples import Examples
from stetho.classify.scorers import Array


def across_sites(examples: Examples) -> Array:
    """For each row, its patient's spread (SD) of every feature, then the size of its left-right difference.

    The side comes from the ``side`` column of the context. NaN for a patient with one recording, or one side.
    """
    x, side = examples.values.astype(np.float64), examples.context["side"].to_numpy()[:, None]
    mean = examples.per_unit(x)
    spread = np.sqrt(examples.per_unit(np.square(x - mean[examples.unit])))
    spread[np.bincount(examples.unit[~examples.is_copy], minlength=examples.count) < 2] = np.nan
    left, right = (examples.per_unit(np.where(side == name, x, np.nan)) for name in ("left", "right"))
    return np.hstack([spread, np.abs(left - right)])[examples.unit]
