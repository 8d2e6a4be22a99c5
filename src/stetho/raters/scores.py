"""A model's scores, as ``stetho score`` writes them, matched to the cases that listeners rate."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from stetho.errors import SheetError
from stetho.raters.ratings import COLUMNS, Ratings, case_name, fold
from stetho.tables.read import Sheet, SheetSource, read_sheet


def open_scores(source: SheetSource) -> Sheet:
    return read_sheet(source, expect=("recording", "patient", "prediction"), name="The table of scores")


def is_scores(sheet: Sheet) -> bool:
    return {"recording", "prediction"} <= set(sheet.table) and any(name.startswith("p_") for name in sheet.table)


def scores_table(sheet: Sheet) -> pd.DataFrame:
    """The sheet with its times and probabilities as numbers."""
    if not is_scores(sheet):
        raise SheetError(
            f"{sheet.name} is not a table of scores: it needs the columns recording, prediction and p_<class>. "
            "Write one with `stetho score`."
        )
    numeric = [name for name in sheet.table if name.startswith("p_") or name in ("start_s", "end_s")]
    return sheet.table.assign(**{name: sheet.numbers(name) for name in numeric})


def certainty(scores: pd.DataFrame, cases: pd.DataFrame) -> pd.Series:
    """For each case, the lead of the likeliest class over the next: 0 is a toss-up, and NaN is no score.

    A case takes the scores of its own event, else the mean over its recording's, else its patient's.
    """
    scores = _named(scores)
    ranked = np.sort(scores[[name for name in scores if name.startswith("p_")]].to_numpy(dtype=float), axis=1)
    lead = pd.Series(ranked[:, -1] - (ranked[:, -2] if ranked.shape[1] > 1 else 0), index=scores.index)
    found = cases["case"].map(lead.groupby(scores["case"]).mean())
    found = found.fillna(cases["recording"].map(lead.groupby(scores["recording"]).mean()))
    return found.fillna(cases["patient"].map(lead[scores["of_patient"]].groupby(scores["patient"]).mean()))


def model_ratings(scores: pd.DataFrame, path: Path, ratings: Ratings, merge: Mapping[str, str]) -> Ratings:
    """The predictions as one more rater, of the questions whose answers share the most with the model's classes."""
    scores = _named(scores).drop_duplicates(["case", "patient"])  # out-of-fold predictions come once a repeat
    predictions = scores["prediction"].map(lambda name: merge.get(fold(name), name))
    by_case = dict(zip(scores["case"], predictions, strict=True))
    by_patient = dict(zip(scores["patient"][scores["of_patient"]], predictions[scores["of_patient"]], strict=True))
    if ratings.case_column == "patient":
        by_case = {}
    found = {
        case: by_case.get(case) or by_case.get(Path(case).stem) or by_patient.get(ratings.patients.get(case, case), "")
        for case in ratings.table["case"].unique()
    }
    if not any(found.values()):
        raise SheetError(
            f"{path} scores none of the rated cases: it has '{scores['case'].iloc[0] if len(scores) else ''}' where "
            f"the ratings have '{next(iter(found))}'. Score the same recordings, events or patients."
        )
    classes = sorted({merge.get(fold(name[2:]), name[2:]) for name in scores if name.startswith("p_")})
    used = {question: set(rows["rating"].map(fold)) for question, rows in ratings.table.groupby("question")}
    shared = {question: len(names & set(map(fold, classes))) for question, names in used.items()}
    if not (most := max(shared.values())):
        raise SheetError(
            f"The classes of {path} ({', '.join(classes)}) are none of the raters' answers. "
            f"Say which answer each stands for, as in --merge '{classes[0]}={ratings.table['rating'].max()}'."
        )
    name = "model" if path.stem in ("scores", "predictions") else path.stem
    while fold(name) in set(ratings.table["rater"].map(fold)):
        name += "'"
    questions = [question for question in shared if shared[question] == most]
    rows = [(case, name, question, found[case], path.name) for question in questions for case in found]
    notes = [
        f"No rater answered '{one}', a class of {path.name}. If it stands for their answers, join them with --merge."
        for one in classes
        if fold(one) not in used[questions[0]]
    ]
    return Ratings(pd.DataFrame(rows, columns=COLUMNS, dtype=str), {name: "model"}, models=[name], notes=notes)


def _named(scores: pd.DataFrame) -> pd.DataFrame:
    """Scores with the name of each row's ``case``, and whether the row is ``of_patient``: their only one."""
    scores = scores.reset_index(drop=True)
    texts = {name: scores[name].fillna("").astype(str) if name in scores else "" for name in ("recording", "patient")}
    scores = scores.assign(**texts, **{name: scores.get(name, np.nan) for name in ("start_s", "end_s")})
    scores["case"] = list(map(case_name, scores["recording"], scores["start_s"], scores["end_s"]))
    scores["of_patient"] = (scores.groupby("patient")["case"].transform("nunique") == 1) & (scores["patient"] != "")
    return scores
