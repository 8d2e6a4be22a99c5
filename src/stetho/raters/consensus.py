"""All that is said of a panel's answers to one question: coefficients, consensus, raters and groups."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from stetho.errors import InputError, did_you_mean
from stetho.raters import agreement
from stetho.raters.agreement import Estimate, undefined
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


def consensus(panel: Panel, vote: Vote) -> pd.Series:
    """The agreed rating of each case, as a number of the panel's scale; NaN where there is none."""
    votes = panel.matrix[[rater for rater in vote.raters if rater in panel.matrix]]
    rated = votes.count(axis=1).to_numpy()
    if not panel.categories:
        return votes.median(axis=1).where(rated >= (vote.at_least or 1))
    levels = np.array(list(panel.categories))
    counts = np.column_stack([np.sum(votes.to_numpy() == level, axis=1) for level in levels])
    fallback = np.full(len(votes), np.nan)
    for position, (level, name) in enumerate(panel.categories.items()):
        if vote.otherwise is not None and name.casefold() == vote.otherwise.casefold():
            counts[:, position] = 0
            fallback[rated >= (vote.at_least or 1)] = level
    most = counts.max(axis=1)
    wins = (most >= (vote.at_least or rated // 2 + 1)) & (np.sum(counts == most[:, None], axis=1) == 1)
    return pd.Series(np.where(wins, levels[counts.argmax(axis=1)], fallback), index=votes.index)


def summarise_panel(
    panel: Panel, vote: Vote, *, groups: Mapping[str, str], icc_cases: str = "auto", confidence: float = 0.95
) -> dict[str, Any]:
    """The JSON of ``stetho agree`` for one question."""
    judge = _Judge(panel, icc_cases, confidence)
    matrix, raters = panel.matrix, list(panel.matrix.columns)
    agreed = consensus(panel, vote)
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
        "raters": {rater: _rater(judge, rater, vote, agreed, groups.get(rater, "")) for rater in raters},
        "pairs": [
            {"raters": [a, b], **judge.compare(matrix[a], matrix[b])}
            for a, b in combinations(raters, 2)
            if (matrix[a].notna() & matrix[b].notna()).sum() > 1
        ],
    }
    summary["groups"] = {
        group: _group(judge, [rater for rater in raters if groups.get(rater) == group], summary["raters"])
        for group in dict.fromkeys(groups[rater] for rater in raters if groups.get(rater))
    }
    summary["bland_altman"] = summary["pairs"][0].get("bland_altman") if len(raters) == 2 and summary["pairs"] else None
    summary["notes"] = [*panel.notes, *filter(None, [_missing_note(matrix), icc_note])]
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
        self.options: dict[str, Any] = {"clusters": panel.patients, "confidence": confidence}
        self.continuous = undefined("the ratings are continuous measurements, which the ICC is for")

    def cohen(self, first: pd.Series, second: pd.Series) -> Estimate:
        return agreement.cohen_kappa(first, second, **self.options) if self.panel.categories else self.continuous

    def fleiss(self, raters: list[str]) -> Estimate:
        matrix = self.panel.matrix[raters]
        return agreement.fleiss_kappa(matrix, **self.options) if self.panel.categories else self.continuous

    def kappa(self, raters: list[str]) -> Estimate:
        if len(raters) == 2:
            return {**self.cohen(*(self.panel.matrix[rater] for rater in raters)), "method": "Cohen"}
        return {**self.fleiss(raters), "method": "Fleiss"}

    def weighted(self, weights: Any, pair: Sequence[pd.Series] = ()) -> Estimate:
        pair = pair or [column for _, column in self.panel.matrix.items()]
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
        if self.panel.scale == "nominal" and len(np.unique(matrix.stack().dropna())) > 2:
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

    def compare(self, first: pd.Series, second: pd.Series) -> dict[str, Any]:
        """Two columns of ratings against each other."""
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


def _rater(judge: _Judge, rater: str, vote: Vote, agreed: pd.Series, group: str) -> dict[str, Any]:
    panel, own = judge.panel, judge.panel.matrix[rater]
    others = tuple(name for name in vote.raters if name != rater)
    # A voter agrees with the consensus partly because it holds their own vote, so they also face the other voters.
    without = Vote(others, vote.at_least and min(vote.at_least, len(others)), vote.otherwise)
    votes = rater in vote.raters
    return {
        "group": group,
        "n_cases": int(own.count()),
        "votes": votes,
        "against_consensus": judge.compare(agreed, own),
        "against_other_voters": judge.compare(consensus(panel, without), own) if votes and others else None,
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
