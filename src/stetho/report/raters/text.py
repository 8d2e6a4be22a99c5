"""The result of ``agree`` as titled tables of text, which the terminal and the page both show."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any

import pandas as pd

from stetho.evaluate.wording import count, listing, p_value, with_interval
from stetho.raters.exam import ERRORS
from stetho.raters.icc import FORMS
from stetho.report.templates import number

Result = Mapping[str, Any]


@dataclass(frozen=True)
class Section:
    """The first of `rows` is the header. `lines` are sentences that go below the table."""

    title: str
    rows: list[list[str]] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)


def rating_sections(result: Result) -> list[Section]:
    """What the terminal and a notebook show."""
    sections = protocol_sections(result)
    if not sections:
        for summary in summaries(result):
            title = f"Question '{summary['question']}': " if "questions" in result else ""
            sections += [Section(title + overview(summary)), *question_sections(summary)]
    return sections


def as_text(sections: Iterable[Section]) -> str:
    """What the command prints."""
    blocks = []
    for section in sections:
        widths = [max(map(len, column)) for column in zip(*section.rows, strict=True)]
        table = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in section.rows]
        blocks.append("\n".join([section.title, *table, *(f"  {line}" for line in section.lines)]))
    return "\n\n".join(blocks)


def as_html(sections: Iterable[Section]) -> str:
    """What a notebook shows."""
    parts = []
    for section in sections:
        parts.append(f"<p><b>{escape(section.title)}</b></p>")
        if section.rows:
            parts.append(pd.DataFrame(section.rows[1:], columns=section.rows[0]).to_html(index=False, max_rows=20))
        parts += [f"<p>{escape(line)}</p>" for line in section.lines]
    return "".join(parts)


def rater_table(result: Result) -> pd.DataFrame:
    """A row per question and rater."""
    rows = []
    for summary in summaries(result):
        measure = measure_of(summary)
        for rater, values in summary["raters"].items():
            row = {
                "question": summary["question"],
                "rater": rater,
                "group": values["group"],
                "n_cases": values["n_cases"],
                "measure": measure,
            }
            for name in ("against_consensus", "against_other_voters", "self_agreement"):
                for part, suffix in (("value", ""), ("low", "_low"), ("high", "_high")):
                    row[name + suffix] = values[name][measure][part] if values[name] else math.nan
            rows.append(row)
    return pd.DataFrame(rows)


def summaries(result: Result) -> list[Result]:
    return list(result["questions"].values()) if "questions" in result else [result]


def shown(estimate: Result | None, digits: int = 3) -> str:
    """An estimate with its interval; a dash if there is none to make."""
    if estimate is None:
        return "–"
    return with_interval(
        {name: None if math.isnan(estimate[name]) else estimate[name] for name in ("value", "low", "high")}, digits
    )


def overview(summary: Result) -> str:
    scale = f"{summary['scale']} scale" + (
        f": {listing(summary['categories'], most=8)}" if summary["categories"] else ""
    )
    sizes = (count(summary[f"n_{noun}s"], noun) for noun in ("case", "rater", "rating"))
    return f"{', '.join(sizes)}; {scale}."


def measure_of(summary: Result) -> str:
    """The entry by which two raters are compared."""
    return "kappa" if summary["categories"] else "ICC(2,1)"


def question_sections(summary: Result) -> list[Section]:
    sections = [_coefficients(summary), _raters(summary)]
    if limits := summary["bland_altman"]:
        first, second = summary["raters"]
        names = {"bias": "Mean difference", "lower_limit": "Lower limit", "upper_limit": "Upper limit"}
        rows = [[title, shown(limits[name], _digits(limits["sd"]))] for name, title in names.items()]
        if len(summary["categories"]) != 2:
            sections.append(Section(f"Bland-Altman: {second} less {first}", [["", "Estimate"], *rows]))
    if summary["groups"]:
        name = measure_of(summary)
        rows = [["Group", "Raters", f"Within the group: {name}", f"Against the consensus: mean {name} (range)"]]
        for group, values in summary["groups"].items():
            within = values["kappa"] if name == "kappa" else values["icc"][name]
            mean, low, high = (values["against_consensus"][part] for part in ("mean", "min", "max"))
            spread = shown({"value": mean, "low": low, "high": high})
            rows.append(
                [group, str(len(values["raters"])), shown(within if len(values["raters"]) > 1 else None), spread]
            )
        sections.append(Section("Groups", rows))
    return sections


def _digits(sd: float) -> int:
    return max(2 - math.floor(math.log10(sd)), 0) if sd > 1e-9 else 3


def _coefficients(summary: Result) -> Section:
    kappa = "Cohen's kappa" if summary["kappa"]["method"] == "Cohen" else "Fleiss' kappa"
    entries = {kappa: summary["kappa"]}
    if len(summary["categories"]) > 2 and "reason" not in summary["kappa_linear"]:
        entries |= {f"Weighted kappa, {weights}": summary[f"kappa_{weights}"] for weights in ("linear", "quadratic")}
    entries[f"Krippendorff's alpha, {summary['scale']}"] = summary["krippendorff_alpha"]
    forms = {f"{form} {meaning}": summary["icc"][form] for form, meaning in FORMS.items()}
    entries |= forms if any("reason" not in entry for entry in forms.values()) else {"ICC": summary["icc"]["ICC(1,1)"]}
    rows = [["", f"Estimate ({100 * summary['confidence']:g}% interval)"]]
    if summary["categories"]:
        rows.append(["Percent agreement", _percent(summary["percent_agreement"])])
    rows += [[name, shown(entry)] for name, entry in entries.items()]
    reasons: dict[str, list[str]] = {}
    for name, entry in entries.items():
        if "reason" in entry:
            reasons.setdefault(entry["reason"], []).append(name)
    lines = [
        f"{listing(names)} {'is' if len(names) == 1 else 'are'} undefined: {why}." for why, names in reasons.items()
    ]
    return Section("Agreement", rows, lines)


def _percent(value: float) -> str:
    return "–" if math.isnan(value) else f"{value:.1f}%"


def _raters(summary: Result) -> Section:
    name, raters, vote = measure_of(summary), summary["raters"], summary["consensus"]
    repeated = any(rater["self_agreement"] for rater in raters.values())
    rows = [["Rater", "Cases", "Compared", f"Against the consensus: {name}", *[f"Self-agreement: {name}"] * repeated]]
    for rater, values in raters.items():
        against = values["against_other_voters"] if values["votes"] else values["against_consensus"]
        rows.append(
            [rater, str(values["n_cases"]), str(against["n_cases"] if against else 0), shown(against and against[name])]
        )
        if own := values["self_agreement"]:
            alike = f"; {own['percent_agreement']:.0f}% alike" if summary["categories"] else ""
            rows[-1].append(f"{shown(own[name])}{alike} in {count(own['n_cases'], 'repeat')}")
        elif repeated:
            rows[-1].append("–")
    rule = f"at least {vote['at_least']}" if vote["at_least"] else "a majority"
    rule = rule if summary["categories"] else "the median"
    otherwise = f" (else {vote['otherwise']})" if vote["otherwise"] else ""
    lines = [
        f"The consensus is {rule} of {listing(vote['raters'])}{otherwise}; "
        f"{vote['n_agreed']} of {count(summary['n_cases'], 'case')} have one.",
        "Each of those raters is compared with the consensus of the others, where they have one.",
    ]
    return Section("Raters", rows, lines)


def protocol_sections(result: Result) -> list[Section]:
    """The result of a real-or-simulated test or of an exam; nothing for other ratings."""
    if "exam" in result:
        rows = [["Learner", "Patients", "Without error", *ERRORS.values()]]
        for one in result["exam"]:
            rows.append([one["rater"], *map(str, (one["n_cases"], one["n_without_error"], *one["errors"].values()))])
        return [Section("Exam: patients with each kind of error", rows)]
    if (test := result.get("real_or_simulated")) is None:
        return []
    if math.isnan(test["p_value"]):
        verdict = "There is no result yet: both real and simulated sounds need answers."
    elif not test["differs_from_chance"]:
        verdict = "That is no evidence that listeners can tell them apart; the interval shows what is not ruled out."
    elif test["accuracy"]["value"] > 0.5:
        verdict = "Listeners could tell the simulated sounds from the real ones."
    else:
        verdict = "Listeners took the simulated sounds for real more often than the real ones."
    overall = (
        f"On {test['n_real']} real and {test['n_simulated']} simulated sounds the accuracy is "
        f"{shown(test['accuracy'], 2)}, where chance is 0.50 (p: {_p(test['p_value'])})."
    )
    raters = [
        [name, *(str(one[part]) for part in ("right", "wrong", "undecided")), _p(one["p_value"])]
        for name, one in test["raters"].items()
    ]
    real, simulated = test["sources"]["real"], test["sources"]["simulated"]
    answers = [
        [f"{name}: {choice}", str(times), str(simulated[name][choice])]
        for name in ("origin", "quality")
        for choice, times in real[name].items()
    ]
    answers.append(
        ["finding named rightly", *(f"{one['findings_right']} of {one['findings_known']}" for one in (real, simulated))]
    )
    return [
        Section(
            "Real or simulated?",
            [["Rater", "Right", "Wrong", "Undecided", "p against chance"], *raters],
            [overall, verdict],
        ),
        Section("Answers by source", [["Answer", "Real", "Simulated"], *answers]),
    ]


def _p(p: float) -> str:
    return number(p) if math.isnan(p) else p_value(p)
