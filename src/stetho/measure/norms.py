"""What release 0.1.0 had under this path. New code uses `spectrum.norms` and `forced.spirometry`."""

from stetho.errors import InputError
from stetho.measure.forced import spirometry
from stetho.measure.spectrum.norms import *  # noqa: F403


def spirometry_score(*, fev1_percent: float, fvc_percent: float, ratio_percent: float, fef_percent: float) -> int:
    """The score of Gavriely et al. (1995) from FEV1, FVC, FEV1/FVC and FEF25-75, each in percent of predicted.

    >>> spirometry_score(fev1_percent=83, fvc_percent=95, ratio_percent=88, fef_percent=70)
    4
    """
    if not all(value > 0 for value in (fev1_percent, fvc_percent, ratio_percent, fef_percent)):
        raise InputError("The spirometry score needs all four values, as positive percentages of predicted.")
    score = spirometry.spirometry_score(
        fev1_percent=fev1_percent, fvc_percent=fvc_percent, fev1_fvc_percent=ratio_percent, fef25_75_percent=fef_percent
    )
    return int(score)
