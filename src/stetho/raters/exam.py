"""Marking a virtual auscultation exam by the six kinds of examination error (Talbot, ILSA 2015).

The page marks by the same rules when it gives feedback.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from stetho.errors import InputError
from stetho.raters.study import Answers, Key

ERRORS = {
    "not_examined": "No examination",
    "too_few_sites": "Too few sites",
    "faulty_technique": "Faulty technique",
    "missed_finding": "Finding missed",
    "misidentified_sound": "Sound misidentified",
    "wrong_diagnosis": "Wrong diagnosis",
}
NORMAL = "Normal"


def mark(case: Mapping[str, Any], entry: Mapping[str, Any]) -> list[str]:
    """The kinds of error in one examination. A site that was heard and left without a finding counts as normal."""
    sites, listened, noted = case["sites"], entry.get("listened", {}), entry.get("findings", {})
    heard = [site for site in sites if site["id"] in listened]
    reached = {site["region"] for site in heard}
    proper = {site["region"] for site in heard if listened[site["id"]]["proper_s"] >= case["cycle_s"]}
    out_of_reach = {site["finding"] for site in sites} - {site["finding"] for site in heard} - {NORMAL, ""}
    wrong = [said for site in heard if site["finding"] not in ("", said := noted.get(site["id"], NORMAL))]
    made = {
        "not_examined": not heard,
        "too_few_sites": heard and (out_of_reach or reached != {site["region"] for site in sites}),
        "faulty_technique": proper != reached,
        "missed_finding": NORMAL in wrong,
        "misidentified_sound": set(wrong) - {NORMAL},
        "wrong_diagnosis": entry["answers"].get("diagnosis") != case["diagnosis"],
    }
    return [kind for kind in ERRORS if made[kind]]


def mark_all(key: Key, answers: Sequence[Answers]) -> list[dict[str, Any]]:
    """For each learner: the number of patients with each kind of error, and each patient's errors."""
    learners = []
    for one in answers:
        try:
            marks = {key.items[e["item"]]: mark(key.cases[key.items[e["item"]]], e) for e in one.entries}
        except (KeyError, TypeError) as error:
            raise InputError(f"{one.path} is damaged: its listening times are malformed. Ask for it again.") from error
        learners.append(
            {
                "rater": one.rater,
                "group": one.group,
                "n_cases": len(marks),
                "n_without_error": sum(not errors for errors in marks.values()),
                "errors": {kind: sum(kind in errors for errors in marks.values()) for kind in ERRORS},
                "cases": marks,
            }
        )
    return learners
