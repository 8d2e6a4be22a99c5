"""What a blow's noise time adds to spirometry. A value that is not known is NaN, and so is what depends on it."""

import math
from collections.abc import Mapping

#: The 5th and 95th percentiles in 91 healthy adults aged 17 to 25 (Pochekutova, Korenbaum and Malaeva, ILSA 2015).
HEALTHY_RANGES = {
    "z2": (11.8, 30.5),
    "z3": (17.8, 58.2),
    "z2_over_zab": (0.40, 0.82),
    "z3_over_zab": (0.67, 1.5),
    "z2_over_zaa": (14.3, 38.7),
    "z3_over_zaa": (24.6, 67.3),
}

_RESISTANCE = {"low": "low", "within": "normal", "high": "raised"}
#: A high ratio means less noise than the resistance suggests: the airways that resist are too small to be heard.
_RATIO = {"low": "large airways", "within": "proportional", "high": "small airways"}


def surrogate_resistances(
    fet_s: float,
    *,
    pemax_cmh2o: float = math.nan,
    mmef_l_per_s: float = math.nan,
    mef75_l_per_s: float = math.nan,
    fvc_l: float = math.nan,
    height_m: float = math.nan,
) -> dict[str, float]:
    """Surrogates of forced expiratory resistance, and the ratios of the mechanical to the acoustic ones.

    `mef75_l_per_s` is the flow when 75% of the vital capacity has been blown out.

    >>> round(surrogate_resistances(1.5, pemax_cmh2o=100, mmef_l_per_s=5, fvc_l=5)["z2_over_zab"], 2)
    0.67
    """
    mechanical = {"z2": pemax_cmh2o / mmef_l_per_s, "z3": pemax_cmh2o / mef75_l_per_s}
    acoustic = {"zab": fet_s * pemax_cmh2o / fvc_l, "zaa": fet_s / height_m}
    ratios = {f"{m}_over_{a}": mechanical[m] / acoustic[a] for a in acoustic for m in mechanical}
    return {**mechanical, **acoustic, **ratios}


def read_resistances(
    values: Mapping[str, float], *, ranges: Mapping[str, tuple[float, float]] = HEALTHY_RANGES
) -> dict[str, str]:
    """The paper's reading of each known value that has a healthy range."""
    readings = {}
    for name, (low, high) in ranges.items():
        if not math.isnan(values[name]):
            side = "low" if values[name] < low else "high" if values[name] > high else "within"
            readings[name] = (_RATIO if "over" in name else _RESISTANCE)[side]
    return readings


def spirometry_score(
    *, fev1_percent: float, fvc_percent: float, fev1_fvc_percent: float, fef25_75_percent: float
) -> float:
    """The score of Gavriely et al. (1995), from percentages of the predicted values; 0 to 2 is normal.

    Every threshold that a value is under adds its points.

    >>> spirometry_score(fev1_percent=83, fvc_percent=95, fev1_fvc_percent=88, fef25_75_percent=70)
    4.0
    """
    if math.isnan(fev1_percent + fvc_percent + fev1_fvc_percent + fef25_75_percent):
        return math.nan
    rows = (
        (fev1_percent, 85, 1),
        (fev1_percent, 80, 4),
        (fvc_percent, 85, 1),
        (fvc_percent, 80, 4),
        (fev1_fvc_percent, 85 if fvc_percent > 105 else 90, 3),
        (fef25_75_percent, 65, 1),
        (fef25_75_percent, 50, 4),
    )
    return float(sum(points for value, limit, points in rows if value < limit))
