"""Who was studied: each file's fate, the flow of patients, and their characteristics."""

from typing import Any

import pandas as pd

from stetho.evaluate.outcome import Outcome
from stetho.evaluate.summary import held_out, sizes
from stetho.evaluate.wording import listing

#: The columns of ``cohort.csv``. With pseudonyms, ``path`` is empty.
FILE_COLUMNS = ("path", "recording", "patient", "label", "class", "status", "reason", "site", "device", "age", "sex")

_LEFT_OUT = {
    "unlabelled": "No label",
    "left out": "A label that the task leaves out",
    "skipped": "The sound could not be used",
    "untested": "Used for training alone, or on neither side of the split",
}


def file_table(outcome: Outcome) -> pd.DataFrame | None:
    """A row per file, with the ``label`` that was read for it and the ``class`` that it was given.

    ``status`` is ``ok``, ``skipped``, ``unlabelled`` or ``left out``. The labels of a file's events are joined.
    """
    if outcome.cohort is None:
        return None
    table = outcome.cohort.table
    files = table.drop_duplicates("recording").set_index("recording")
    given = table[["recording", outcome.target]].set_axis(["recording", "label"], axis=1).drop_duplicates()
    labels: dict[str, list[str]] = {}
    for recording, label in given[given["label"] != ""].sort_values("label").itertuples(index=False):
        labels.setdefault(recording, []).append(label)
    measured = outcome.recordings.set_index("recording").reindex(files.index)
    classes = measured["label"]
    if outcome.unit == "patient":
        classes = files["patient"].map(outcome.units.set_index("patient")["label"])
    files = files.assign(label=[" | ".join(labels.get(name, ())) for name in files.index], reason=measured["reason"])
    files = files.assign(**{"class": classes}).fillna({"class": "", "reason": ""})
    status = pd.Series("ok", index=files.index).mask(files["reason"] != "", "skipped")
    files["status"] = status.mask(
        files["class"] == "", files["label"].eq("").map({True: "unlabelled", False: "left out"})
    )
    if outcome.settings.get("pseudonyms"):
        files["path"] = ""
    return files.reset_index()[list(FILE_COLUMNS)]


def flow(outcome: Outcome, files: pd.DataFrame) -> list[tuple[str, int, int]]:
    """Each step from the files read to those tested, with its patients and its recordings.

    A patient is counted at the step that removes the last of their recordings.
    """
    key = "patient" if outcome.unit == "patient" else "recording"
    status = files["status"].mask(files["status"].eq("ok") & ~files[key].isin(held_out(outcome)[key]), "untested")
    excluded = outcome.cohort.reading.to_dict().get("excluded", ()) if outcome.cohort else ()
    steps = [
        (f"− Not meeting {one['condition'] or 'a condition'}", one["patients"], one["recordings"]) for one in excluded
    ]
    patients, recordings = (sum(one[key] for one in excluded) for key in ("patients", "recordings"))
    steps, left = [("Read", files["patient"].nunique() + patients, len(files) + recordings), *steps], files
    for name, text in _LEFT_OUT.items():
        gone, rest = left[status[left.index] == name], left[status[left.index] != name]
        if len(gone):
            if name == "left out":
                text += f" ({listing(gone['label'].value_counts().index, most=12)})"
            steps.append((f"− {text}", left["patient"].nunique() - rest["patient"].nunique(), len(gone)))
        left = rest
    return [*steps, ("Tested", left["patient"].nunique(), len(left))]


def characteristics(outcome: Outcome) -> list[dict[str, Any]]:
    """The table that opens a clinical paper: a row per class and one for all, with age and sex by patient."""
    units = outcome.units[outcome.units["label"].ne("") & outcome.units["status"].eq("ok")]
    rank = {name: place for place, name in enumerate(outcome.classes)}
    parts = [] if outcome.kind == "number" else list(units.groupby("label"))
    rows = []
    for name, part in [*sorted(parts, key=lambda pair: rank.get(pair[0], len(rank))), (None, units)]:
        patients = part.sort_values(["patient", "age"]).drop_duplicates("patient")
        ages, sexes = patients["age"].dropna().astype(float), patients["sex"][patients["sex"] != ""]
        female = f"{sexes.eq('F').sum()} of {len(sexes)}" if len(sexes) else "–"
        rows.append({"name": name, **sizes(part), "age": quartiles(ages), "female": female})
    return rows


def quartiles(values: pd.Series) -> str:
    """The median, and the quartiles in brackets."""
    return "{:.4g} ({:.4g} to {:.4g})".format(*values.quantile([0.5, 0.25, 0.75])) if len(values) else "–"


def equipment(outcome: Outcome) -> dict[str, str]:
    """What the recordings were made with, each value with its number of recordings."""
    recordings = outcome.recordings[outcome.recordings["rate_hz"].notna()]
    columns = {
        "Devices": recordings["device"],
        "Sites": recordings["site"],
        "Sample rates": recordings["rate_hz"].map("{:g} Hz".format),
        "Flags": recordings["flags"].explode().dropna(),
    }
    found = {"Recordings": f"{len(recordings):,}, lasting {recordings['duration_s'].sum() / 60:,.1f} minutes in all"}
    for title, values in columns.items():
        if len(counts := values[values != ""].value_counts()):
            found[title] = listing((f"{value} ({n:,})" for value, n in counts.items()), most=12)
    return found
