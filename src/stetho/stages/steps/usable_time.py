"""What ``inspect`` says of a cohort's usable time. `contents` has ``recording``, ``content``, ``usable_s`` and
``duration_s``."""

from typing import Any

import pandas as pd

from stetho.cohort.label_kinds import normal_among, unjudged_among
from stetho.cohort.task import Task
from stetho.evaluate.metrics import auroc
from stetho.stages.steps.content import cohort_organ, content_problem

#: Usable time is said to predict a label from this AUROC, if the rank test agrees at this level.
_STRONG_AUROC, _LEVEL = 0.7, 0.05


def unusable_recordings(contents: pd.DataFrame) -> list[dict[str, Any]]:
    """Those with too little of the cohort's kind of chest sound, each with its ``reason``."""
    organ = cohort_organ(contents["content"].tolist())
    rows = []
    for name, content, usable_s, duration_s in contents.itertuples(index=False):
        if reason := content_problem(
            organ or ("heart" if content == "heart" else "lung"), content, usable_s, duration_s
        ):
            rows.append({"recording": name, "content": content, "usable_s": round(usable_s, 3), "reason": reason})
    return rows


def usable_time_warning(contents: pd.DataFrame, table: pd.DataFrame, task: Task) -> str:
    """A sentence if the usable share of the recordings tells a class from the others. A patient counts once in each."""
    shares = (contents["usable_s"] / contents["duration_s"]).set_axis(contents["recording"])
    rows = table.assign(label=task.label(table[task.target]), share=table["recording"].map(shares))
    rows = rows[rows["label"] != ""].dropna(subset="share").drop_duplicates(["recording", "label"])
    if task.kind == "number":
        values = rows["label"].astype(float)
        rows["label"] = (values > values.median()).map({True: "above the median", False: "up to the median"})
    else:  # that Poor Quality has less is as it should be
        classes = task.sorted(rows["label"])
        normal = next((name for name in classes if name == task.normal), None) or normal_among(classes, task.target)
        rows = rows[~rows["label"].isin([unjudged_among(classes, normal)])]
    patients = rows.groupby(["label", "patient"], as_index=False)["share"].mean().round(2)
    sides = {name: patients["label"].eq(name) for name in patients["label"].unique()}
    tests = 1 if len(sides) == 2 else len(sides)
    for name, own in sides.items() if len(sides) > 1 else ():
        if (area := auroc(own, -patients["share"])) < _STRONG_AUROC:
            continue
        from scipy.stats import mannwhitneyu

        theirs, others = patients["share"][own], patients["share"][~own]
        if mannwhitneyu(theirs, others).pvalue * tests < _LEVEL:
            return (
                f"Usable time alone predicts '{task.target}' (AUROC {area:.2f}): where it is {name}, "
                f"{theirs.mean():.0%} of a recording is usable, and elsewhere {others.mean():.0%}. A model may learn "
                "the handling, voices or noise. Record all groups alike."
            )
    return ""
