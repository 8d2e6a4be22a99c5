"""Can listeners tell simulated sounds from real ones? The blinded test of Kompis and Russi (1997).

All raters judge the same sounds, so their answers are not independent: the overall test takes each sound once,
with its mean rating. Only a rater's first answer to a sound counts.
"""

import math
from typing import Any

import pandas as pd

from stetho.raters.study import Key

SOURCES = ("real", "simulated")
#: The questions of the test. `origin` runs from simulated to real.
QUESTIONS: dict[str, dict[str, Any]] = {
    "origin": {
        "text": "Is this sound real or simulated?",
        "choices": ["Probably simulated", "Undecided", "Probably real"],
        "ordered": True,
    },
    "finding": {
        "text": "What do you hear?",
        "choices": ["Normal", "Crackle", "Wheeze", "Wheeze+Crackle"],
        "ordered": False,
    },
    "quality": {"text": "How good is the sound?", "choices": ["Poor", "Intermediate", "Good"], "ordered": True},
}


def against_chance(ratings: pd.DataFrame, key: Key, *, confidence: float = 0.95) -> dict[str, Any]:
    """The result of the test, from rows of ``case``, ``rater``, ``question`` and ``rating``.

    ``accuracy`` is the mean of the shares of real and of simulated sounds named rightly, where undecided counts a
    half, so chance is 0.5 whatever the raters' bias. ``p_value`` is Mann and Whitney's, two-sided.
    """
    from scipy import stats

    ratings = ratings.drop_duplicates(["case", "rater", "question"])
    ratings = ratings.assign(source=[key.cases[case]["source"] for case in ratings["case"]])
    origin = ratings[ratings["question"] == "origin"]
    realism = origin["rating"].map(dict(zip(QUESTIONS["origin"]["choices"], (0, 0.5, 1), strict=True))).astype(float)
    origin = origin.assign(realism=realism, right=realism.where(origin["source"] == "real", 1 - realism))
    real, simulated = (origin[origin["source"] == s].groupby("case")["realism"].mean() for s in SOURCES)

    accuracy = float(0.5 + (real.mean() - simulated.mean()) / 2)
    spread = math.sqrt(real.sem() ** 2 + simulated.sem() ** 2) / 2
    margin = float(stats.t.ppf((1 + confidence) / 2, len(real) + len(simulated) - 2)) * spread or math.nan
    p_value = float(stats.mannwhitneyu(real, simulated).pvalue) if len(real) and len(simulated) else math.nan
    if len(real) and len(simulated) and pd.concat([real, simulated]).nunique() == 1:
        p_value = 1.0

    raters = {}
    for rater, rows in origin.groupby("rater", sort=False):
        right, wrong = int((rows["right"] == 1).sum()), int((rows["right"] == 0).sum())
        chance = float(stats.binomtest(right, right + wrong).pvalue) if right + wrong else math.nan
        raters[rater] = {"right": right, "wrong": wrong, "undecided": len(rows) - right - wrong, "p_value": chance}
    return {
        "n_real": len(real),
        "n_simulated": len(simulated),
        "accuracy": {"value": accuracy, "low": max(accuracy - margin, 0.0), "high": min(accuracy + margin, 1.0)},
        "chance": 0.5,
        "p_value": p_value,
        "differs_from_chance": p_value < 1 - confidence,
        "raters": raters,
        "sources": {source: _answers(ratings[ratings["source"] == source], key) for source in SOURCES},
    }


def _answers(ratings: pd.DataFrame, key: Key) -> dict[str, Any]:
    """How often each answer was given to one source's sounds, and how often a known finding was named."""
    given = {name: ratings[ratings["question"] == name] for name in QUESTIONS}
    named = [
        rating == key.cases[case]["finding"]
        for case, rating in zip(given["finding"]["case"], given["finding"]["rating"], strict=True)
        if key.cases[case]["finding"]
    ]
    counts = {
        name: {choice: int((rows["rating"] == choice).sum()) for choice in QUESTIONS[name]["choices"]}
        for name, rows in given.items()
    }
    return {**counts, "findings_known": len(named), "findings_right": sum(named)}
