"""What the pages say of a measured recording, in the words of ``analyze``."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace

from stetho._version import __version__
from stetho.cohort.marks import Mark, Marks
from stetho.cohort.marks.findings import suggested_marks
from stetho.report.analysis import heart_text, text
from stetho.report.analysis.content import HEARD, usable_text
from stetho.report.analysis.text import Finding, Values
from stetho.wording import counted


@dataclass(frozen=True, slots=True)
class Summary:
    """A recording's line in the list, and the detector's marks that no person has overruled."""

    content: str = ""
    duration_s: float | None = None
    usable_s: float | None = None
    findings: tuple[tuple[str, bool], ...] = ()  #: a few words, and whether they are outside the healthy range
    suggestions: tuple[Mark, ...] = ()
    problem: str = ""


def summary_of(values: Values, marks: Marks) -> Summary:
    findings = () if values["withheld"] else tuple(_in_brief(values))
    return Summary(values["content"], values["duration_s"], values["usable_s"], findings, _suggestions(values, marks))


def report_of(values: Values) -> dict[str, object]:
    """The cards of the Recording screen, its cautions, and every feature by the name that ``extract`` gives it."""
    if values["protocol"] == "heart":
        usable = usable_text(values, is_cut=heart_text.is_cut(values))
        cards, cautions = [Finding("Heard", HEARD[values["content"]], usable), *_heart_cards(values)], list[str]()
    else:
        cards = [card for card in text.findings(values) if card.topic != "Marks"]  # the page shows them
        if "beats" in values:
            cards.append(Finding("Heart", counted(len(values["beats"]), "beat"), "heard beside the breathing"))
        cautions = [caution for caution in text.cautions(values) if "--protocol" not in caution]
    return {"cards": list(map(asdict, cards)), "cautions": cautions, "features": values["features"]}


def suggestion(start_s: float, end_s: float, label: str, probability: float | None) -> Mark:
    """A detector's mark, with an id that is the same each time that it is found."""
    name, author = f"{label.replace(' ', '-')}@{start_s:.4f}", f"stetho {__version__}"
    return Mark(start_s, end_s, label, id=name, author=author, status="suggested", probability=probability)


def _suggestions(values: Values, marks: Marks) -> tuple[Mark, ...]:
    # A suggestion that a file holds is shown from there.
    held = replace(marks, marks=tuple(replace(mark, status="accepted") for mark in marks if mark.kind != "reviewed"))
    return tuple(
        suggestion(mark.start_s, mark.end_s, mark.label, mark.probability)
        for mark in suggested_marks(values)
        if not any(one.overrules(mark.kind, mark.start_s, mark.end_s) for one in (marks, held))
    )


def _heart(values: Values) -> dict[str, float]:
    """The heart's features, if beats were found."""
    found = heart_text.plain_features(values) if values["protocol"] == "heart" else {}
    return {} if math.isnan(found.get("rate_per_min", math.nan)) else found


def _heart_cards(values: Values) -> list[Finding]:
    first, *others = heart_text.findings(values)
    if not (found := _heart(values)):
        cause = first.partition(". For the")[0]  # what follows is advice for the command line
        return [Finding("Heart", "withheld" if values["withheld"] else "no beats found", cause, raised=True)]
    murmur = [line.partition(": ")[2].partition("; ")[2] for line in others if line.startswith("Systolic murmur")]
    rest = [first, *(line for line in others if not line.startswith("Systolic murmur"))]
    verdict = heart_text.murmur_verdict(found)
    return [
        Finding("Heart", f"{found['rate_per_min']:.0f} a minute", ". ".join(line.rstrip(".") for line in rest)),
        Finding("Systolic murmur", verdict, "".join(murmur), raised=verdict in ("possible", "likely")),
    ]


def _in_brief(values: Values) -> Iterator[tuple[str, bool]]:
    if "crackles" in values:
        limits, count = values["healthy_up_to"], len(values["crackles"])
        if count:
            rate = values["crackle_rate_per_s"] or 0
            yield counted(count, "crackle"), rate > limits["crackle_rate_per_s"]
        if values["wheezes"]:
            share = values["wheeze_rate_percent"] or 0
            yield f"wheeze {share:.0f}%", share > limits["wheeze_rate_percent"]
        if text.known(values["breathing_rate_per_min"]):
            yield f"{values['breathing_rate_per_min']:.0f} breaths/min", False
    if found := _heart(values):
        yield f"{found['rate_per_min']:.0f} beats/min", False
        if (verdict := heart_text.murmur_verdict(found)) in ("possible", "likely"):
            yield f"murmur {verdict}", True
