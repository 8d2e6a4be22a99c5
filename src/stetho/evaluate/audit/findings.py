"""The search for leaks, shortcuts and weak evidence behind an evaluation's figures.

A finding is a plain sentence, raised only when the evidence is both large and beyond chance. The tables hold
everything that was looked at, whether or not it led to a finding.
"""

from collections.abc import Collection
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from stetho.cohort.duplicates import same_audio
from stetho.evaluate.audit.shortcuts import shortcuts
from stetho.evaluate.audit.subgroups import subgroups
from stetho.evaluate.intervals import Resamples
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.summary import held_out, scorecard
from stetho.evaluate.wording import count, listing, p_value

#: A class is thin when it rests on fewer patients than this.
FEW_PATIENTS = 5

_PREFIXES = ("Split:", "Warning:")
_RESAMPLES = 400  # the audit scores dozens of tables, and needs less precision than the main figures
_MANY_SKIPPED = 0.1


@dataclass(frozen=True)
class Audit:
    """`findings` are sentences for the top of a report. The rest are tables, as lists of rows."""

    findings: tuple[str, ...]
    duplicates: list[dict[str, Any]]
    shortcuts: list[dict[str, Any]]
    subgroups: list[dict[str, Any]]
    thin_classes: list[dict[str, Any]]
    unusable: list[dict[str, str]] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def audit(outcome: Outcome, metrics: dict[str, Any], *, weights: Collection[str] = ()) -> Audit:
    """Audit an outcome, given its `summarise` figures. `weights` are the shipped ones in use, if it has no model."""
    tested = held_out(outcome)
    resamples = Resamples(tested["group"], resamples=_RESAMPLES, seed=outcome.settings.get("seed", 0))
    model = scorecard(outcome, tested, resamples)
    copies, thin = duplicates(outcome.recordings), [] if outcome.kind == "number" else _thin_classes(tested)
    alone, parts = shortcuts(outcome, tested, model), subgroups(outcome, tested, model)
    findings = [
        *_about_duplicates(outcome, copies),
        *_about_the_cohort(outcome),
        *_about_shipped_weights(outcome, outcome.model.needed.networks if outcome.model else weights),
        *(row["finding"] for row in alone),
        *_about_chance(metrics),
        *(row["finding"] for row in parts),
        *_about_classes(outcome, metrics, thin),
    ]
    return Audit(
        tuple(dict.fromkeys(filter(None, findings))), copies, alone, parts, thin, _unusable(outcome.recordings)
    )


def notes_by_weight(outcome: Outcome) -> tuple[list[str], list[str]]:
    """The notes of the cohort and the split: those that are warnings, without their prefix, and the others."""
    notes = dict.fromkeys([*outcome.notes, *(outcome.splits.notes if outcome.splits else ())])
    warnings = [note.split(":", 1)[1].strip() for note in notes if note.startswith(_PREFIXES)]
    sentences = [text[0].upper() + text[1:] if text.split()[0].isalpha() else text for text in warnings if text]
    return sentences, [note for note in notes if not note.startswith(_PREFIXES)]


def duplicates(recordings: pd.DataFrame) -> list[dict[str, Any]]:
    """Each set of recordings that hold the same sound, those whose labels conflict first."""
    sets = [
        {
            "recordings": list(copies["recording"]),
            "patients": list(copies["patient"]),
            "labels": list(copies["label"]),
            "conflict": len(set(copies["label"]) - {""}) > 1,
            "distinct": copies["audio_hash"].nunique(),
        }
        for copies in same_audio(recordings.sort_values("recording"))
    ]
    return sorted(sets, key=lambda row: not row["conflict"])


def _unusable(recordings: pd.DataFrame) -> list[dict[str, str]]:
    """The recordings that were measured, but hold too little of the cohort's kind of chest sound."""
    if "unusable" not in recordings:
        return []
    rows = recordings.loc[recordings["unusable"] != "", ["recording", "patient", "label", "unusable"]]
    return rows.rename(columns={"unusable": "reason"}).to_dict("records")


def _about_duplicates(outcome: Outcome, copies: list[dict[str, Any]]) -> list[str]:
    def described(row: dict[str, Any]) -> str:
        pairs = zip(row["recordings"], row["labels"], strict=True)
        return listing(
            (f"'{name}' is {label}" if row["conflict"] and label else f"'{name}'" for name, label in pairs), most=3
        )

    def matters(row: dict[str, Any]) -> bool:
        """Near copies within one patient are no news: filter settings, say, or clips that overlap."""
        return len(set(row["patients"])) > 1 or row["distinct"] < len(row["recordings"])

    findings = []
    for conflict, opening in (
        (True, "has conflicting labels"),
        (False, "appears under different names, with no conflict of labels"),
    ):
        if not (sets := [row for row in copies if row["conflict"] == conflict and matters(row)]):
            continue
        examples = "; ".join(map(described, sets[:3])) + ("; and more" if len(sets) > 3 else "")
        text = f"The same audio {opening}, in {count(len(sets), 'set')} of duplicate recordings: {examples}."
        if near := sum(row["distinct"] > 1 for row in sets):
            text += f" Near copies (noisy, shifted, trimmed or filtered) were found in {count(near, 'set')}."
        if outcome.splits and not outcome.splits.shared and any(len(set(row["patients"])) > 1 for row in sets):
            text += " Patients who share audio were kept on one side of every split."
        findings.append(text)
    return findings


def _about_the_cohort(outcome: Outcome) -> list[str]:
    findings = notes_by_weight(outcome)[0]
    if not outcome.has_patients:
        findings = [text for text in findings if "its own patient" not in text]
        findings.append(
            "The cohort names no patients, so each recording counts as its own patient. The scores may be inflated "
            "and the intervals too narrow: recordings of one person, or neighbouring clips cut from one source, can "
            "lie on both sides of a split. Add a patient column, or explain the file names with --names."
        )
    labelled = outcome.units[outcome.units["label"] != ""]
    classes = labelled["label"].where(np.full(len(labelled), outcome.kind != "number"), outcome.target)
    skipped = labelled["status"].ne("ok").groupby(classes).agg(["sum", "size"])
    skipped = skipped[(skipped["sum"] > 1) & (skipped["sum"] > _MANY_SKIPPED * skipped["size"])]
    if len(skipped):
        shares = listing(f"{row['sum']} of {row['size']} in '{name}'" for name, row in skipped.iterrows())
        findings.append(f"Many {outcome.unit}s could not be used: {shares}. The figures say nothing about those.")
    return findings


def _about_shipped_weights(outcome: Outcome, weights: Collection[str]) -> list[str]:
    """A warning if the features come from weights that learned from some of this very audio."""
    if "heard" not in outcome.recordings:
        return []
    heard = int(outcome.recordings["heard"].isin(list(weights)).sum())
    if not heard:
        return []
    return [
        f"{heard:,} of the {len(outcome.recordings):,} recordings are public ones that stetho's own detectors were "
        "trained on. Each is measured by weights that never heard its patient, but the weights that measure the "
        "training recordings did, so the figures can be slightly optimistic."
    ]


def _about_chance(metrics: dict[str, Any]) -> list[str]:
    if (test := metrics.get("permutation")) and test["p"] > 0.05:
        if test["runs"] < 19 and test["p"] == 1 / (test["runs"] + 1):
            return [f"No shuffle matched the model, but p cannot reach 0.05 with {test['runs']}: use at least 19."]
        return [f"With the labels shuffled by patient, the model often does as well (p = {p_value(test['p'])})."]
    if "mae" in metrics:
        low = metrics["gain_over_the_mean"]["mae"]["low"]
        shown = low is not None and low > 0
        return [] if shown else ["The model is not shown to be better than predicting the mean for everyone."]
    kappa, auroc = metrics.get("weighted_kappa", metrics["kappa"])["low"], metrics["auroc"]["low"]
    if kappa is not None and auroc is not None and kappa <= 0 and auroc <= 0.5:
        return ["The model is not shown to be better than chance: the intervals include an AUROC of 0.5 and kappa 0."]
    return []


def _thin_classes(tested: pd.DataFrame) -> list[dict[str, Any]]:
    rows = []
    for name, units in tested[~tested.index.duplicated()].groupby("label"):
        each = units["patient"].value_counts().to_numpy(float)
        dominated = each.max() > each.sum() / 2
        if len(each) < FEW_PATIENTS or dominated:
            rows.append({"name": name, "units": len(units), "patients": len(each), "largest": int(each.max())})
    return rows


def _about_classes(outcome: Outcome, metrics: dict[str, Any], thin: list[dict[str, Any]]) -> list[str]:
    findings = []
    if thin:
        sizes = listing(
            f"'{row['name']}' ({count(row['patients'], 'patient')})"
            if row["patients"] < FEW_PATIENTS
            else f"'{row['name']}' ({row['largest']} of {count(row['units'], outcome.unit)} from one patient)"
            for row in thin
        )
        findings.append(f"Very few tested patients carry {sizes}. Figures for such a class may not hold for others.")
    if unknown := [f"'{name}'" for name in metrics.get("per_class", ()) if name not in outcome.classes]:
        findings.append(f"The model was never taught {listing(unknown)}. Those {outcome.unit}s count as errors.")
    return findings
