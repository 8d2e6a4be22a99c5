"""How well raters' marks of one label agree over many recordings, with 95% intervals by patient."""

import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import TypedDict

import numpy as np

from stetho.cohort.marks.spans import total_s
from stetho.evaluate.intervals import Estimate, Resamples, bounded, unbounded
from stetho.evaluate.metrics import Floats
from stetho.raters.agreement import cohen_kappa, fleiss_kappa
from stetho.raters.events import Compared, Tolerance, by_second, match, rate, rate_unit

_FEWEST_FOR_RATES = 3
_TOO_FEW = f"fewer than {_FEWEST_FOR_RATES} recordings"


class Limits(TypedDict):
    """Bland and Altman's, of the second rater's rate less the first's."""

    bias: Estimate
    lower_limit: Estimate
    upper_limit: Estimate


class PairAgreement(TypedDict):
    """`precision` is the share of the second rater's marks that the first has too, and `recall` the reverse."""

    raters: list[str]
    matched: int
    f1: Estimate
    precision: Estimate
    recall: Estimate
    bland_altman: Limits


class LabelAgreement(TypedDict):
    """With more than two raters, `f1`, `precision` and `recall` are pooled over the `pairs`."""

    recordings: int
    patients: int
    compared_s: float
    marks: dict[str, int]
    tolerance: dict[str, float | None]
    f1: Estimate
    precision: Estimate
    recall: Estimate
    kappa: Estimate
    rate_unit: str
    icc: Estimate
    bland_altman: Limits | None
    pairs: list[PairAgreement]


def rates_of(label: str, recordings: Sequence[Compared], raters: Sequence[str]) -> Floats:
    """A row for each recording and a column for each rater, with NaN where they did not review it."""
    unit = rate_unit(label)
    return np.array(
        [[rate(one.marks[r], one.scope, unit) if r in one.marks else math.nan for r in raters] for one in recordings]
    )


def label_agreement(
    label: str, recordings: Sequence[Compared], patients: Sequence[str], raters: Sequence[str], tolerance: Tolerance
) -> LabelAgreement:
    """`patients` names the patient of each of the `recordings`."""
    resamples = Resamples(patients)
    owners = resamples.rows(patients)

    def totals(per_recording: Floats) -> Floats:
        """The sums of some columns over the data, and then over each resample of the patients."""
        per_patient = np.zeros((len(resamples), per_recording.shape[1]))
        np.add.at(per_patient, owners, per_recording)
        return resamples.total(per_patient)

    def patients_with(present: Floats) -> int:
        return len(set(owners[present > 0].tolist()))

    def shares(counts: Floats) -> tuple[Estimate, Estimate, Estimate]:
        matched, first, second = totals(counts).T
        return (
            bounded(2 * matched / (first + second), patients_with(counts[:, 1:].sum(axis=1)), "nobody marked any"),
            bounded(matched / second, patients_with(counts[:, 2]), "the second rater marked none"),
            bounded(matched / first, patients_with(counts[:, 1]), "the first rater marked none"),
        )

    rates, pooled, pairs = rates_of(label, recordings, raters), np.zeros((len(recordings), 3)), []
    with np.errstate(divide="ignore", invalid="ignore"):
        for (a, first), (b, second) in combinations(enumerate(raters), 2):
            counts = np.array([_counts(one, first, second, tolerance) for one in recordings], float)
            pooled += counts
            f1, precision, recall = shares(counts)
            differences = rates[:, b] - rates[:, a]
            limits = _limits(differences, totals, patients_with(np.isfinite(differences) * 1.0))
            pairs.append(
                PairAgreement(
                    raters=[first, second],
                    matched=int(counts[:, 0].sum()),
                    f1=f1,
                    precision=precision,
                    recall=recall,
                    bland_altman=limits,
                )
            )
        f1, precision, recall = shares(pooled)
        present = rates[:, np.isfinite(rates).any(axis=0)]
        icc = _icc(present, totals, patients_with(np.where(np.isfinite(present).all(axis=1), 1.0, 0.0)))
    return LabelAgreement(
        recordings=len(recordings),
        patients=len(resamples),
        compared_s=sum(total_s(one.scope) for one in recordings),
        marks={rater: sum(len(one.marks.get(rater, ())) for one in recordings) for rater in raters},
        tolerance=vars(tolerance),
        f1=f1,
        precision=precision,
        recall=recall,
        kappa=_kappa(recordings, owners.tolist(), raters),
        rate_unit=rate_unit(label),
        icc=icc,
        bland_altman=pairs[0]["bland_altman"] if len(pairs) == 1 else None,
        pairs=pairs,
    )


def _counts(one: Compared, first: str, second: str, tolerance: Tolerance) -> tuple[int, int, int]:
    """The matched marks, the first rater's, and the second's."""
    if first not in one.marks or second not in one.marks:
        return 0, 0, 0
    return len(match(one.marks[first], one.marks[second], tolerance)), len(one.marks[first]), len(one.marks[second])


def _kappa(recordings: Sequence[Compared], owners: Sequence[int], raters: Sequence[str]) -> Estimate:
    """Cohen's for two raters and Fleiss's for more, of whether each second holds a mark."""
    blocks = []
    for one in recordings:
        absent = by_second((), one.scope) + math.nan
        blocks.append(
            np.column_stack([by_second(one.marks[r], one.scope) if r in one.marks else absent for r in raters])
        )
    seconds, clusters = np.concatenate(blocks).astype(float), np.repeat(owners, list(map(len, blocks)))
    return cohen_kappa(*seconds.T, clusters=clusters) if len(raters) == 2 else fleiss_kappa(seconds, clusters=clusters)


def _icc(rates: Floats, totals: Callable[[Floats], Floats], patients: int) -> Estimate:
    """ICC(2,1) of the recordings that all raters reviewed, from sums, so that all resamples take one step."""
    complete = np.asarray(np.isfinite(rates).all(axis=1))
    if complete.sum() < _FEWEST_FOR_RATES:
        return bounded(np.array([math.nan]), patients, _TOO_FEW)
    x, k = np.where(complete[:, None], rates - rates[complete].mean(), 0), rates.shape[1]
    sums = totals(np.column_stack([complete, x.sum(axis=1) ** 2 / k, (x**2).sum(axis=1), x]))
    n, by_rater = sums[:, 0], sums[:, 3:]
    of_mean = by_rater.sum(axis=1) ** 2 / (n * k)
    ss_recordings, ss_raters = sums[:, 1] - of_mean, (by_rater**2).sum(axis=1) / n - of_mean
    error = (sums[:, 2] - of_mean - ss_recordings - ss_raters) / ((n - 1) * (k - 1))
    recordings, raters = ss_recordings / (n - 1), ss_raters / (k - 1)
    below = recordings + (k - 1) * error + k * (raters - error) / n
    draws = np.clip((recordings - error) / np.where(below > 1e-12, below, math.nan), -1, 1)
    return bounded(draws, patients, "every rate is the same", lowest=-1.0)


def _limits(differences: Floats, totals: Callable[[Floats], Floats], patients: int) -> Limits:
    known, filled = np.isfinite(differences), np.nan_to_num(differences)
    n, total, squares = totals(np.column_stack([known, filled, filled**2])).T
    bias = total / n
    sd = np.sqrt(np.maximum(squares - n * bias**2, 0) / (n - 1)) if n[0] >= _FEWEST_FOR_RATES else bias * math.nan
    return Limits(
        bias=unbounded(bias, patients, "no recording in common"),
        lower_limit=unbounded(bias - 1.96 * sd, patients, _TOO_FEW),
        upper_limit=unbounded(bias + 1.96 * sd, patients, _TOO_FEW),
    )
