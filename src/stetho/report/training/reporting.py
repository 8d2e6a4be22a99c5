"""``reporting.md``: what TRIPOD+AI (Collins et al., BMJ 2024;385:e078378) asks of a study, filled in from a run."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from stetho.evaluate.audit import Audit
from stetho.evaluate.clinical import decision_curve
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.summary import calibration_pairs, held_out
from stetho.evaluate.wording import METRIC_NAMES, count, listing, with_interval
from stetho.report.plots import Plot
from stetho.report.training import people, summary
from stetho.report.training.methods import methods_paragraph

_THRESHOLDS = (0.05, 0.1, 0.2, 0.3, 0.5, 0.7)
_FOR_THE_AUTHOR = {
    "1, 2": "A title and an abstract that say whether a model was developed or evaluated, for whom, and for what",
    "3, 4": "The clinical problem, who would use the model and when, known inequalities in health, and the aims",
    "5, 6": "Where and when the patients were recruited, who was eligible, and how they were treated",
    "8": "How the labels were established, by whom, and whether they had heard the sound",
    "9": "How the sound was recorded (posture, breathing, room), by whom, and whether they knew the label",
    "10": "Why this many patients are enough",
    "14": "What was done about fairness, beyond reporting the subgroups",
    "16, 20c": "For a test on other data: how those patients differ from the ones that the model was trained on",
    "17": "Ethical approval and consent",
    "18": "Funding, conflicts of interest, the protocol, registration, and how to get the data and code",
    "19": "Whether patients or the public helped to design the study",
    "25 to 27": "What the results mean, their limits, what skill a user needs, and what should be studied next",
}


def reporting_markdown(
    outcome: Outcome, metrics: dict[str, Any], audit: Audit, files: pd.DataFrame | None, plots: dict[str, Plot]
) -> str:
    """The document. `files` is the run's `file_table`, and `plots` those that are in ``figures/``."""

    def picture(name: str) -> list[str]:
        return [f"![{name}](figures/{name}.png)", _text(plots[name].caption)] if name in plots else []

    figures = [*summary.first_figures(outcome, metrics), *summary.further_figures(outcome, metrics)]
    opening = summary.opening(outcome, metrics)
    sections = {
        "Flow of patients (items 20a, 21)": _flow(outcome, metrics, files),
        "Characteristics of the patients (item 20b)": _characteristics(outcome),
        "Outcome and definition of the classes (item 8a)": _definitions(outcome, files),
        "Missing data (item 11)": _missing(outcome, files),
        "Methods (items 7, 9, 12, 13)": [_text(methods_paragraph(outcome, metrics))],
        "Model output and threshold (items 15, 22)": _output(outcome, metrics),
        "Performance (item 23a)": [
            _text(opening[0]),
            _table(["Figure", "Value (95% interval)"], [(one.name, one.text) for one in figures]),
            *(line for name in ("roc", "predicted", "bland_altman") for line in picture(name)),
        ],
        "Calibration (items 12e, 23a)": [*_calibration(outcome, metrics), *picture("calibration")],
        "Decision curve (item 12e)": [*_net_benefit(outcome), *picture("decision_curve")],
        "Subgroups (items 14, 23)": _subgroups(metrics, audit),
        "Limitations that the audit found (item 26)": [
            "\n".join(f"- {_text(one)}" for one in audit.findings) or "None."
        ],
        "Left for the author": ["\n".join(f"- [ ] Item {item}: {text}." for item, text in _FOR_THE_AUTHOR.items())],
    }
    blocks = [
        f"# Reporting: {_text(outcome.task)}",
        "This follows TRIPOD+AI (Collins et al., BMJ 2024;385:e078378). It is filled in from the run, and ends with "
        "the items that only the author can give.",
        *(["**The sound is simulated.** These figures say nothing about real patients."] if outcome.simulated else []),
    ]
    for title, parts in sections.items():
        blocks += [f"## {title}", *parts] if parts else []
    return "\n\n".join(blocks) + "\n"


def _flow(outcome: Outcome, metrics: dict[str, Any], files: pd.DataFrame | None) -> list[str]:
    tested = f"Tested: {_text(summary.tested_on(outcome, metrics))}."
    if files is None:
        return [tested]
    return [
        _table(["Step", "Patients", "Recordings"], people.flow(outcome, files)),
        f"{tested} A patient is counted at the step that removes the last of their recordings. `cohort.csv` has each "
        "file's fate and the reason. Add any exclusions made before the files were read.",
    ]


def _characteristics(outcome: Outcome) -> list[str]:
    heads = {"name": outcome.target, "patients": "Patients", "units": f"{outcome.unit.capitalize()}s"}
    heads |= {"age": "Age in years, median (quartiles)", "female": "Female"}
    if outcome.unit == "patient":
        del heads["units"]
    rows = [[row[key] or "All" for key in heads] for row in people.characteristics(outcome)]
    used = "\n".join(f"- {title}: {_text(text)}" for title, text in people.equipment(outcome).items())
    return [_table(list(heads.values()), rows), used]


def _definitions(outcome: Outcome, files: pd.DataFrame | None) -> list[str]:
    text = f"The outcome is '{outcome.target}', with one value for each {outcome.unit}."
    if outcome.kind == "number":
        values = held_out(outcome)["label"].astype(float)
        spread = f"median (quartiles) {people.quartiles(values)}, range {values.min():.4g} to {values.max():.4g}"
        return [_text(f"{text} It is a number: {spread}.")]
    if outcome.kind == "grades":
        text += f" From lowest to highest the grades are {listing(outcome.classes, most=50)}."
    text += f" The normal class is {outcome.normal}." if outcome.normal else " No class is the normal one."
    if files is None or outcome.target not in outcome.units or outcome.cohort is None:
        return [_text(text)]
    rows = []
    for name in outcome.classes:
        given = outcome.cohort.table[outcome.target]
        if outcome.splits and outcome.model:
            given = given[outcome.model.task.label(given) == name]
        else:
            given = outcome.units.get(f"sheet_{outcome.target}", outcome.units[outcome.target])
            given = given[outcome.units["label"] == name]
        rows.append((name, listing(sorted(set(given) - {""}), most=50) or "–"))
    return [_text(text), _table(["Class", "Labels that it stands for"], rows)]


def _missing(outcome: Outcome, files: pd.DataFrame | None) -> list[str]:
    units = outcome.units[outcome.units["label"].ne("") & outcome.units["status"].eq("ok")]
    patients, rows = units.drop_duplicates("patient"), []
    if files is not None:
        rows.append(
            ("Label", f"{files['status'].eq('unlabelled').sum():,} of {count(len(files), 'recording')}", "Left out")
        )
        rows.append(
            ("Usable sound", f"{files['status'].eq('skipped').sum():,} of {count(len(files), 'recording')}", "Left out")
        )
    covariates = outcome.settings.get("covariates") or ()
    for name in dict.fromkeys(["age", "sex", *(name for name in covariates if name in patients)]):
        lacking = (patients[name].isna() | patients[name].eq("")).sum()
        handled = "A covariate, filled in from the training data" if name in covariates else "Not used by the model"
        rows.append((name.capitalize(), f"{lacking:,} of {count(len(patients), 'patient')}", handled))
    if outcome.features is not None and outcome.model is not None:
        lacking = outcome.features.loc[units.index, outcome.features.columns.intersection(outcome.model.names)].isna()
        share = f"{lacking.to_numpy().mean() if lacking.size else 0:.1%} of the values"
        share += f", in {lacking.any().sum():,} of {count(lacking.shape[1], 'feature')}"
        rows.append(("Features, such as the pitch where there is no wheeze", share, "Set to the training median"))
    return [_table(["What", "Missing", "Handling"], rows)]


def _output(outcome: Outcome, metrics: dict[str, Any]) -> list[str]:
    if outcome.kind == "number":
        text = f"The model gives a number, with no threshold. {summary.opening(outcome, metrics)[1]}"
    else:
        text = f"The model gives each class's probability, and a call. {summary.about_threshold(metrics)}"
    where = " The whole model is in `model.stetho`, and `stetho score` applies it." if outcome.splits else ""
    return [_text(text) + where]


def _calibration(outcome: Outcome, metrics: dict[str, Any]) -> list[str]:
    found = metrics["calibration"]
    how = (
        "From a regression of the measured on the predicted values"
        if outcome.kind == "number"
        else f"From a logistic regression of '{found['of']}' on the predicted log-odds"
    )
    rows = [
        ("Calibration slope", summary.Figure("", found["slope"], digits=2).text, "1; less means too extreme"),
        ("Calibration intercept", summary.Figure("", found["intercept"], digits=2).text, "0; less means too high"),
    ]
    note = f"{how}, with standard errors clustered by patient. For the intercept, the slope is held at 1."
    return [_table(["", "Value (95% interval)", "Ideal"], rows), _text(note)]


def _net_benefit(outcome: Outcome) -> list[str]:
    if outcome.kind == "number" or (outcome.normal is None and len(outcome.classes) > 2):
        return []
    name, happened, probability = calibration_pairs(outcome, held_out(outcome))
    curve = decision_curve(happened, probability).set_index("threshold").loc[list(_THRESHOLDS)]
    rows = [(f"{at:g}", f"{row['model']:.3f}", f"{row['act_on_all']:.3f}", "0") for at, row in curve.iterrows()]
    return [
        _text(f"Net benefit of acting on '{name}', which is {happened.mean():.0%} of the tested {outcome.unit}s."),
        _table(["Threshold probability", "Model", "Act on all", "Act on none"], rows),
    ]


def _subgroups(metrics: dict[str, Any], audit: Audit) -> list[str]:
    if not audit.subgroups:
        return ["Device, site, sex and age group are unknown or the same for all."]
    keys = [key for key in dict.fromkeys((metrics["headline"], "sensitivity", "specificity")) if key in metrics]
    rows = [
        (f"{row['by'].capitalize()}: {row['name']}", row["patients"], *(with_interval(row[key], 2) for key in keys))
        for row in audit.subgroups
    ]
    is_exact = len(metrics.get("per_class", ())) > 2 and "unjudged" not in metrics.get("ill_against_healthy", ())
    names = METRIC_NAMES | ({"sensitivity": "Sensitivity, exact class"} if is_exact else {})
    return [_table(["Subgroup", "Patients", *(names[key] for key in keys)], rows)]


def _table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(_text(str(cell)) for cell in row) + " |" for row in (heads, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(heads), *lines[1:]])


def _text(text: str) -> str:
    """Text that Markdown shows as it is, whatever a user's labels hold."""
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;")
    return re.sub(r"[\\`*\[\]|$]|(?<!\w)_|_(?!\w)", r"\\\g<0>", text)
