"""Which value of each label means normal.

Mostly its name tells. In a column of yes and no, such as ``N`` or ``AS``, the header may not: then no is normal,
unless the evidence for yes reaches one whole point.
"""

import re

import pandas as pd

from stetho.cohort.draft import Draft
from stetho.cohort.label_kinds import is_normal, normal_among, says_which_is_well, words
from stetho.tables.codes import yes_no
from stetho.wording import quoted

MOST_CLASSES = 60
_PERHAPS_WELL = re.compile(r"h|c|ctl|ctr|con|cont|norm|nor|ok|well|ref(erence)?|none|clear")
#: Two columns agree if they do so in this share of the rows on each side, of which there must be a few.
_NEARLY_ALL, _FEWEST = 0.9, 3


def settle_normal(draft: Draft) -> None:
    """Note each label's normal value in the reading, and say where that was weighed."""
    reading, answers = draft.reading, {}
    rows = draft.table.drop_duplicates(["patient", *draft.labels])
    for label in draft.labels:
        values = [value for value in rows[label].unique().tolist() if value]
        counts = len(values) > 2 and all(value.isdecimal() for value in values)
        if 1 < len(values) <= MOST_CLASSES and not counts and label not in reading.normal_evidence:
            reading.normal |= {label: normal} if (normal := normal_among(values, label)) else {}
            if len(values) == 2 and set(map(yes_no, values)) == {True, False}:
                answers[label] = max(values, key=lambda value: bool(yes_no(value)))
    flags = pd.DataFrame({label: rows[label] == yes for label, yes in answers.items()}, index=rows.index)
    told = {
        label: normal for label, normal in reading.normal.items() if label not in answers or says_which_is_well(label)
    }
    unsaid = [label for label in answers if label not in told]
    apart = {label: others for label in unsaid if (others := _stands_apart(flags[rows[label] != ""], label))}
    for label in unsaid:
        evidence = _evidence(label, rows[rows[label] != ""], flags, told, apart)
        if sum(points for points, _ in evidence) >= 1:
            no = next(value for value in rows[label].unique().tolist() if value not in ("", answers[label]))
            why = ", and ".join(reason for points, reason in evidence if points > 0)
            reading.normal[label], reading.normal_evidence[label] = answers[label], why
            draft.notes.append(
                f"Under '{label}', '{answers[label]}' was taken as normal: {why}. "
                f"If that is wrong, add task.normal={no}."
            )


def _evidence(
    label: str, rows: pd.DataFrame, flags: pd.DataFrame, told: dict[str, str], apart: dict[str, list[str]]
) -> list[tuple[float, str]]:
    """Points for yes being the normal side, each with its reason. `told` has the labels whose normal is known."""
    yes, evidence = flags[label][rows.index], []
    if is_normal(label) or _PERHAPS_WELL.fullmatch(words(label)):
        evidence.append((1 if is_normal(label) else 0.5, f"'{label}' may stand for normal"))
    if others := apart.get(label):
        # Of columns that exclude each other, any one looks like this. But findings overlap, and health does not.
        alone = len(apart) == 1 and (flags[others].sum(axis=1) > 1).any()
        evidence.append((1 if alone else 0.5, f"it is the rows with none of {quoted(others)} that have it"))
    for other, normal in told.items():
        well = (rows[other] == normal)[rows[other] != ""]
        shares = well.groupby(yes).mean()
        if len(shares) == 2 and well.groupby(yes).size().min() >= _FEWEST:
            if shares[True] >= _NEARLY_ALL and shares[False] <= 1 - _NEARLY_ALL:
                evidence.append((1, f"it goes with '{normal}' under '{other}'"))
            elif shares[True] <= 1 - _NEARLY_ALL and shares[False] > 0.5:
                evidence.append((-2, ""))
    return evidence


def _stands_apart(flags: pd.DataFrame, label: str) -> list[str]:
    """The columns that are never yes where this one is, if there are several and one is yes wherever it is not."""
    yes = flags[label]
    others = [other for other in flags if other != label and not flags[other][yes].any()]
    return others if len(others) > 1 and flags[others][~yes].any(axis=1).mean() >= _NEARLY_ALL else []
