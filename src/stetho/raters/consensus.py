"""All that is said of a panel's answers to one question: coefficients, consensus, raters and groups."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stetho.errors import InputError, did_you_mean
from stetho.raters import agreement
from stetho.raters.agreement import Array, Estimate, undefined
from stetho.raters.icc import FORMS, icc
from stetho.raters.panel import Panel


@dataclass(frozen=True)
class Vote:
    """How a consensus is formed: a rating wins if `at_least` of the `raters` gave it, and no other as often.

    Without `at_least`, more than half of those who rated the case. `otherwise` is the rating of a case that enough
    of them rated, where no other rating wins. For continuous ratings the consensus is the median.
    """

    raters: tuple[str, ...]
    at_least: int | None = None
    otherwise: str | None = None


#: The most pairs of raters that are compared one by one, unless all are asked for: those of 60 raters.
MOST_PAIRS = 1770


def consensus(panel: Panel, vote: Vote) -> pd.Series:
    """The agreed rating of each case, as a number of the panel's scale; NaN where there is none."""
    return _Ballot(panel, vote).agreed()


class _Ballot:
    """The votes on each case, counted once, so that any one voter can be taken out of the count."""

    def __init__(self, panel: Panel, vote: Vote) -> None:
        self.panel, self.vote = panel, vote
        votes = panel.matrix[[rater for rater in vote.raters if rater in panel.matrix]].to_numpy()
        self.levels = np.array(list(panel.categories))
        self.counts = np.sum(votes[:, :, None] == self.levels, axis=1)
        self.rated = np.isfinite(votes).sum(axis=1)
        self.ascending = np.sort(np.column_stack([votes, np.full(len(votes), np.nan)]), axis=1)

    def agreed(self, without: str | None = None) -> pd.Series:
        own = np.full(len(self.rated), np.nan) if without is None else self.panel.matrix[without].to_numpy()
        rated = self.rated - np.isfinite(own)
        at_least = self.vote.at_least and min(self.vote.at_least, len(self.vote.raters) - (without is not None))
        values = self._winner(own, rated, at_least) if self.panel.categories else self._median(own, rated, at_least)
        return pd.Series(values, index=self.panel.matrix.index)

    def _median(self, own: Array, rated: Array, at_least: int | None) -> Array:
        def vote_at(rank: Array) -> Array:
            rows, place = np.arange(len(own)), np.maximum(rank, 0).astype(int)
            return np.asarray(self.ascending[rows, place + (self.ascending[rows, place] >= own)])

        return np.where(rated >= (at_least or 1), (vote_at((rated - 1) // 2) + vote_at(rated // 2)) / 2, np.nan)

    def _winner(self, own: Array, rated: Array, at_least: int | None) -> Array:
        counts = self.counts - (own[:, None] == self.levels)
        fallback = np.full(len(counts), np.nan)
        for position, (level, name) in enumerate(self.panel.categories.items()):
            if self.vote.otherwise is not None and name.casefold() == self.vote.otherwise.casefold():
                counts[:, position] = 0
                fallback[rated >= (at_least or 1)] = level
        most = counts.max(axis=1)
        wins = (most >= (at_least or rated // 2 + 1)) & (np.sum(counts == most[:, None], axis=1) == 1)
        return np.where(wins, self.levels[counts.argmax(axis=1)], fallback)


def summarise_panel(
    panel: Panel,
    vote: Vote,
    *,
    groups: Mapping[str, str],
    icc_cases: str = "auto",
    pairs: str = "auto",
    confidence: float = 0.95,
) -> dict[str, Any]:
    """The JSON of ``stetho agree`` for one question."""
    judge = _Judge(panel, icc_cases, confidence)
    matrix, raters = panel.matrix, list(panel.matrix.columns)
    ballot = _Ballot(panel, vote)
    agreed = ballot.agreed()
    compared, pairs_note = _pairs(judge, pairs)
    forms, icc_note = judge.icc(raters)
    summary: dict[str, Any] = {
        "question": panel.question,
        "scale": panel.scale,
        "categories": list(panel.categories.values()),
        "n_cases": len(matrix),
        "n_raters": len(raters),
        "n_ratings": int(matrix.count().sum()),
        "n_missing": int(matrix.isna().sum().sum()),
        "confidence": confidence,
        "percent_agreement": agreement.percent_agreement(matrix),
        "kappa": judge.kappa(raters),
        "kappa_linear": judge.weighted("linear"),
        "kappa_quadratic": judge.weighted("quadratic"),
        "fleiss_kappa": judge.fleiss(raters),
        "krippendorff_alpha": judge.alpha(raters),
        "icc": forms,
        "kappa_by_category": {name: judge.of_category(level) for level, name in panel.categories.items()},
        "consensus": {
            "raters": [rater for rater in vote.raters if rater in raters],
            "at_least": vote.at_least,
            "otherwise": vote.otherwise,
            "n_agreed": int(agreed.count()),
            "counts": {name: int((agreed == level).sum()) for level, name in panel.categories.items()},
        },
        "raters": {rater: _rater(judge, rater, ballot, agreed, groups.get(rater, "")) for rater in raters},
        "pairs": compared,
    }
    summary["groups"] = {
        group: _group(judge, [rater for rater in raters if groups.get(rater) == group], summary["raters"])
        for group in dict.fromkeys(groups[rater] for rater in raters if groups.get(rater))
    }
    summary["bland_altman"] = summary["pairs"][0].get("bland_altman") if len(raters) == 2 and summary["pairs"] else None
    summary["notes"] = [*panel.notes, *filter(None, [_missing_note(matrix), icc_note, pairs_note])]
    return summary


def choose_vote(
    raters: Sequence[str], experts: Sequence[str], groups: Mapping[str, str], settings: Mapping[str, Any]
) -> Vote:
    """The vote of the named raters or groups; failing those, of a group called expert; failing that, of all."""

    def members(name: str) -> list[str]:
        return [r for r in raters if name.casefold() in (r.casefold(), groups.get(r, "").casefold())]

    for name in experts:
        if not members(name):
            hint = did_you_mean(name, [*raters, *groups.values()])
            raise InputError(
                f"--experts names '{name}', which is no rater or group.{hint} Raters: {', '.join(raters)}."
            )
    named = [rater for name in experts for rater in members(name)]
    chosen = tuple(dict.fromkeys(named or [r for r in raters if groups.get(r, "").casefold().rstrip("s") == "expert"]))
    chosen, at_least = chosen or tuple(raters), settings["at_least"]
    if at_least is not None and not (isinstance(at_least, int) and 1 <= at_least <= len(chosen)):
        raise InputError(f"consensus.at_least is {at_least}, but {len(chosen)} raters vote. Give 1 to {len(chosen)}.")
    return Vote(chosen, at_least, None if settings["otherwise"] is None else str(settings["otherwise"]))


class _Judge:
    """The coefficients that suit a panel's scale, for any of its raters."""

    def __init__(self, panel: Panel, icc_cases: str, confidence: float) -> None:
        self.panel, self.icc_cases, self.confidence = panel, icc_cases, confidence
        self.options: dict[str, Any] = {
            "clusters": np.unique(panel.patients, return_inverse=True)[1],
            "confidence": confidence,
        }
        self.continuous = undefined("the ratings are continuous measurements, which the ICC is for")

    def cohen(self, first: ArrayLike, second: ArrayLike) -> Estimate:
        return agreement.cohen_kappa(first, second, **self.options) if self.panel.categories else self.continuous

    def fleiss(self, raters: list[str]) -> Estimate:
        matrix = self.panel.matrix[raters]
        return agreement.fleiss_kappa(matrix, **self.options) if self.panel.categories else self.continuous

    def kappa(self, raters: list[str]) -> Estimate:
        if len(raters) == 2:
            return {**self.cohen(*(self.panel.matrix[rater] for rater in raters)), "method": "Cohen"}
        return {**self.fleiss(raters), "method": "Fleiss"}

    def weighted(self, weights: Any, pair: Sequence[ArrayLike] = ()) -> Estimate:
        pair = pair or list(self.panel.matrix.to_numpy().T)
        if not self.panel.categories:
            return self.continuous
        if self.panel.scale == "nominal":
            return undefined("the categories have no order")
        if len(pair) != 2:
            return undefined("weighted kappa is for two raters: see the pairs, or Krippendorff's alpha")
        return agreement.cohen_kappa(*pair, weights=weights, **self.options)

    def of_category(self, level: float) -> Estimate:
        marked = (self.panel.matrix == level).astype(float).where(self.panel.matrix.notna()).to_numpy()
        if marked.shape[1] == 2:
            return agreement.cohen_kappa(*marked.T, **self.options)
        return agreement.fleiss_kappa(marked, **self.options)

    def alpha(self, raters: list[str]) -> Estimate:
        return agreement.krippendorff_alpha(self.panel.matrix[raters], scale=self.panel.scale, **self.options)

    def icc(self, raters: list[str]) -> tuple[dict[str, Estimate], str]:
        """The six forms, and a sentence on the cases they rest on if some ratings are missing."""
        matrix = self.panel.matrix[raters].dropna(thresh=2).dropna(axis=1, how="all")
        if self.panel.scale == "nominal" and pd.Series(matrix.to_numpy(dtype=float).ravel()).nunique() > 2:
            reason = "the categories have no order (if they have one, give it with --order)"
            return dict.fromkeys(FORMS, undefined(reason)), ""
        complete, note = matrix.dropna(), ""
        if len(complete) < len(matrix):
            enough = len(complete) >= max(len(matrix) / 2, 2)
            if self.icc_cases == "complete" or (self.icc_cases == "auto" and enough):
                matrix = complete
                note = (
                    f"The ICC uses the {len(complete)} cases that every rater rated; icc_cases=all uses every rating."
                )
            else:
                note = "The ICC uses every rating, through an analysis of variance for unbalanced data."
        reason = agreement.NO_OVERLAP if len(matrix) < 2 else "the cases do not differ, or too few ratings overlap"
        forms = icc(matrix, confidence=self.confidence)
        return {form: undefined(reason) if math.isnan(e["value"]) else e for form, e in forms.items()}, note

    def compare(self, first: ArrayLike, second: ArrayLike) -> dict[str, Any]:
        """Two columns of ratings against each other."""
        first, second = np.asarray(first), np.asarray(second)
        pair = np.column_stack([first, second])
        result = {
            "n_cases": int(np.isfinite(pair).all(axis=1).sum()),
            "percent_agreement": agreement.percent_agreement(pair),
            "kappa": self.cohen(first, second),
        }
        if self.panel.scale != "nominal" and self.panel.categories:
            result |= {
                f"kappa_{weights}": self.weighted(weights, [first, second]) for weights in ("linear", "quadratic")
            }
        if self.panel.scale == "interval":
            result["ICC(2,1)"] = icc(pair, confidence=self.confidence)["ICC(2,1)"]
            result["bland_altman"] = agreement.bland_altman(first, second, confidence=self.confidence)
        return result


def _pairs(judge: _Judge, wanted: str) -> tuple[list[dict[str, Any]], str]:
    """Each pair of raters who share two cases or more, or a sentence on why they are left out."""
    matrix = judge.panel.matrix
    rated = matrix.notna().to_numpy(dtype=np.float32)
    sharing = np.argwhere(np.triu(rated.T @ rated > 1, 1))
    if wanted == "auto" and len(sharing) > MOST_PAIRS:
        return [], f"The {len(sharing):,} pairs of raters are not compared one by one. To compare them, add pairs=all."
    columns = [column for _, column in matrix.items()]
    return [
        {"raters": [columns[a].name, columns[b].name], **judge.compare(columns[a], columns[b])} for a, b in sharing
    ], ""


def _rater(judge: _Judge, rater: str, ballot: _Ballot, agreed: pd.Series, group: str) -> dict[str, Any]:
    panel, own = judge.panel, judge.panel.matrix[rater]
    # A voter agrees with the consensus partly because it holds their own vote, so they also face the other voters.
    votes, others = rater in ballot.vote.raters, len(ballot.vote.raters) > 1
    return {
        "group": group,
        "n_cases": int(own.count()),
        "votes": votes,
        "against_consensus": judge.compare(agreed, own),
        "against_other_voters": judge.compare(ballot.agreed(without=rater), own) if votes and others else None,
        "self_agreement": judge.compare(own, panel.repeats[rater]) if panel.repeats[rater].count() else None,
    }


def _group(judge: _Judge, members: list[str], raters: dict[str, Any]) -> dict[str, Any]:
    name = "kappa" if judge.panel.categories else "ICC(2,1)"
    values = [(raters[r]["against_other_voters"] or raters[r]["against_consensus"])[name]["value"] for r in members]
    known = pd.Series(values, dtype=float)
    return {
        "raters": members,
        "kappa": judge.kappa(members),
        "krippendorff_alpha": judge.alpha(members),
        "icc": judge.icc(members)[0],
        "against_consensus": {"measure": name, "mean": known.mean(), "min": known.min(), "max": known.max()},
    }


def _missing_note(matrix: pd.DataFrame) -> str:
    missing, alone = int(matrix.isna().sum().sum()), int((matrix.count(axis=1) < 2).sum())
    if not missing:
        return ""
    return (
        f"{missing} of {matrix.size} ratings are missing. Kappa and alpha use the {len(matrix) - alone} of "
        f"{len(matrix)} cases with two ratings or more; a pair of raters uses the cases that both rated."
    )
