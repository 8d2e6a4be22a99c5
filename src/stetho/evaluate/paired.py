"""Is one model better than another on the same patients?

If the two are equally good, it should not matter which of them made a patient's predictions. So the predictions are
swapped between the models, patient by patient, in every possible way (Fisher's randomisation test; for accuracy with
one prediction a patient it is McNemar's exact test). Only patients on whom the models differ carry evidence: three
of them cannot give a p-value under 0.25.

Swapping does not see that cross-validated models share their training patients, which the bootstrap's t-test allows
for. The larger p-value of the two is reported, with the wider interval.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from stetho.evaluate.intervals import Estimate
from stetho.evaluate.metrics import Floats

#: Up to this many differing patients every way of swapping is tried, and beyond it as many random ones.
_ENUMERATED = 13
#: With more differing patients than this, the t-test stands alone.
_MOST_SWAPPED = 500
#: With fewer differing patients than this, no result can reach p < 0.05.
_FEWEST_TO_DECIDE = 6
_LEVEL = 0.05
_ROUNDING = 1e-9


def with_swap_test(
    bootstrap: Estimate, differing: int, swapped: Callable[[Floats], Floats], *, unseen: float, widest: float
) -> Estimate:
    """A paired difference from `intervals.difference`, made no more certain than the swap test allows.

    `swapped` gives the difference for each row of a (ways, `differing`) array, in which 1 swaps that patient.
    `unseen` is the difference that patients of a kind which the cohort happens to lack could make, and `widest` the
    largest difference that the metric allows.
    """
    if bootstrap["p"] is None or differing > _MOST_SWAPPED:
        return bootstrap
    value = bootstrap["value"]
    null = np.abs(np.nan_to_num(swapped(_swaps(differing))))
    as_large = int((null >= abs(value) * (1 - _ROUNDING) - _ROUNDING**1.5).sum())
    if differing <= _ENUMERATED:
        p = as_large / len(null)
    else:  # beyond what the random swaps can resolve, only the exact test's floor is known
        p = (as_large + 1) / (len(null) + 1) if as_large else 0.5 ** (differing - 1)
    margin = max(bootstrap["high"] - value, float(np.quantile(null, 1 - _LEVEL, method="higher")))
    if differing < _FEWEST_TO_DECIDE:
        margin = max(margin, abs(value) + unseen)
    low, high = max(value - margin, -widest), min(value + margin, widest)
    return {"value": value, "low": low, "high": high, "p": max(p, bootstrap["p"])}


@lru_cache(maxsize=2)
def _swaps(patients: int) -> Floats:
    if patients <= _ENUMERATED:
        return ((np.arange(2**patients)[:, None] >> np.arange(patients)) & 1).astype(float)
    return np.random.default_rng(0).integers(2, size=(2**_ENUMERATED, patients), dtype=np.uint8).astype(float)
