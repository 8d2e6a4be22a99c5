"""Agreement on marks as titled tables, and as a page."""

from collections.abc import Mapping

import pandas as pd

from stetho.evaluate.marks import LabelAgreement
from stetho.evaluate.wording import with_interval
from stetho.report.raters.agreement import bland_altman_figure
from stetho.report.raters.text import Result, Section, shown
from stetho.report.templates import render
from stetho.wording import counted, listed

#: With more raters, a figure for each pair would swamp the page.
_MOST_FIGURES = 6
_NOTES_ON_TOP = 2


def marks_sections(result: Result) -> list[Section]:
    """What the terminal and a notebook show."""
    sections = [_events(result), _rates(result)]
    return sections + [_pairs(label, one) for label, one in result["by_label"].items() if len(one["pairs"]) > 1]


def marks_report(result: Result, rates: pd.DataFrame) -> str:
    """The page, as HTML. `rates` has a row for each recording and label."""
    by_label: Mapping[str, LabelAgreement] = result["by_label"]
    labels = [
        {
            "name": label,
            "overview": _overview(one),
            "sections": [_pairs(label, one, "Events")],
            "figures": _figures(one, rates[rates["label"] == label]),
        }
        for label, one in by_label.items()
    ]
    sections = [_events(result), _rates(result)]
    first, more = result["notes"][:_NOTES_ON_TOP], result["notes"][_NOTES_ON_TOP:]
    first += [f"{counted(len(more), 'more note')} on the files: see the end of the page."] if more else []
    return render("raters/marks.html", notes=first, more_notes=more, protocol=sections, questions=labels)


def _events(result: Result) -> Section:
    raters = result["raters"]
    rows = [["Label", *(f"Marks of {rater}" for rater in raters), "Event F1", "Kappa by second", "Tolerance"]]
    for label, one in result["by_label"].items():
        counts = [f"{count:,}" for count in one["marks"].values()]
        rows.append([label, *counts, with_interval(one["f1"], 2), shown(one["kappa"], 2), _tolerance(one)])
    lines = ["Intervals are 95%, by patient." + " F1 is pooled over the pairs of raters." * (len(raters) > 2)]
    if result["by_label"].keys() & {"breath", "S1", "S2"}:
        lines.append("Breaths and heartbeats fill nearly every second, so their kappa says little.")
    if result["suggestions"]:
        lines.append(f"The marks of {listed(result['suggestions'])} are suggestions that nobody has reviewed.")
    size = f"{counted(result['n_recordings'], 'recording')} of {counted(result['n_patients'], 'patient')}"
    return Section(f"Marks of {listed(raters, 12)} on {size}", rows, lines)


def _tolerance(one: LabelAgreement) -> str:
    onset_s, share = one["tolerance"]["onset_s"] or 0, one["tolerance"]["length_share"]
    return f"onset {1000 * onset_s:g} ms" + ("" if share is None else f", end also {share:.0%}")


def _rates(result: Result) -> Section:
    raters = result["raters"]
    rows = [["Label", "Rate", "ICC(2,1)", *(["Mean difference", "Limits of agreement"] if len(raters) == 2 else [])]]
    for label, one in result["by_label"].items():
        rows.append([label, _unit(one), with_interval(one["icc"], 2)])
        if limits := one["bland_altman"]:
            low, high = limits["lower_limit"]["value"], limits["upper_limit"]["value"]
            rows[-1] += [with_interval(limits["bias"], 2), "–" if low is None else f"{low:.2f} to {high:.2f}"]
    lines = [f"A difference is the rate of {raters[1]} less that of {raters[0]}."] if len(raters) == 2 else []
    return Section("Each recording's rate", rows, lines)


def _unit(one: LabelAgreement) -> str:
    return one["rate_unit"] if "%" in one["rate_unit"] else f"marks {one['rate_unit']}"


def _pairs(label: str, one: LabelAgreement, title: str = "") -> Section:
    rows = [["First and second rater", "In both", "Event F1", "Recall", "Precision"]]
    for pair in one["pairs"]:
        shares = (with_interval(estimate, 2) for estimate in (pair["f1"], pair["recall"], pair["precision"]))
        rows.append([" and ".join(pair["raters"]), f"{pair['matched']:,}", *shares])
    line = "Recall is the share of the first rater's marks that the second has too, and precision the reverse."
    return Section(title or f"Pairs of raters: {label}", rows, [line])


def _overview(one: LabelAgreement) -> str:
    size = f"{counted(one['recordings'], 'recording')} of {counted(one['patients'], 'patient')}"
    return f"Compared over {one['compared_s']:,.0f} s, in {size}."


def _figures(one: LabelAgreement, rates: pd.DataFrame) -> list[tuple[str, str]]:
    figures = []
    for pair in one["pairs"][:_MOST_FIGURES]:
        if pair["bland_altman"]["lower_limit"]["value"] is not None:
            both = pd.DataFrame({rater: rates[f"rater.{rater}"] for rater in pair["raters"]}).dropna()
            figures.append(bland_altman_figure(pair["bland_altman"], both, unit=_unit(one), noun="recordings"))
    return figures
