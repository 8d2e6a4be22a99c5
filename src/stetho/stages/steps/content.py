"""What is heard in a model's or a table's units, and whether that is the sound that a model knows."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from stetho.wording import counted, listed

if TYPE_CHECKING:
    import pandas as pd

    from stetho.classify.model import Model
from stetho.features.spans import ENOUGH_USABLE_S

#: The class that a pretrained lung model gives to sound that it cannot judge, if it has that class.
POOR_QUALITY = "Poor Quality"
_HOLDS = {"lung": ("lung", "both"), "heart": ("heart", "both")}
_MISSING = {
    ("lung", "heart"): "a heart is heard, but no breathing",
    ("heart", "lung"): "breathing is heard, but no heart",
}


def joint_content(kinds: Iterable[str]) -> str:
    """What several recordings hold between them; empty if none was measured.

    >>> joint_content(["lung", "neither"]), joint_content(["lung", "heart"]), joint_content([""])
    ('lung', 'both', '')
    """
    known = set(kinds) - {""}
    organs = [organ for organ, holding in _HOLDS.items() if known.intersection(holding)]
    return "both" if len(organs) > 1 else organs[0] if organs else "neither" if known else ""


def usual_organ(kinds: pd.Series, networks: Iterable[str] = ()) -> str:
    """``lung`` or ``heart`` if most of these recordings hold it, and else nothing, as for snores.

    Where most hold both, it is the heart only if that is what the `networks` of the features listen to.
    """
    organs = ("heart", "lung") if "heart" in networks else ("lung", "heart")
    return next((organ for organ in organs if kinds.isin(_HOLDS[organ]).mean() > 0.5), "")


def expected_organ(model: Model) -> str:
    """The organ that a model was trained on. For one stored before that was recorded, its features tell."""
    if "organ" in model.about:
        return str(model.about["organ"])
    sets = set(model.needed.set_names)
    return "" if sets & {"night", "forced"} else "heart" if "heart" in sets else "lung"


def content_problem(organ: str, content: str, usable_s: float, duration_s: float) -> str:
    """Why a sound is not one for a model of that organ, in a few words; ``""`` if it is."""
    if organ not in _HOLDS or not content:
        return ""
    if content not in _HOLDS[organ]:
        return _MISSING.get((organ, content), "no chest sound is heard")
    if usable_s < min(ENOUGH_USABLE_S, duration_s / 2):
        return f"only {math.floor(10 * usable_s) / 10} s of the sound are usable"
    return ""


def cohort_organ(kinds: Sequence[str]) -> str:
    """What a cohort was recorded for, by its recordings' contents: ``lung``, ``heart``, or ``""`` for no chest.

    Both are often heard in a recording of either, so what tells is the recordings that hold one alone.

    >>> cohort_organ(["heart", "both"]), cohort_organ(["heart", "lung"]), cohort_organ(["neither", "neither", "lung"])
    ('heart', 'lung', '')
    """
    counts = Counter(filter(None, kinds))
    if 2 * counts["neither"] > counts.total() or not counts:
        return ""
    return "heart" if counts["heart"] > max(2 * counts["lung"], counts["both"] / 2) else "lung"


def cohort_problems(recordings: pd.DataFrame) -> list[str]:
    """For each row of ``content``, ``usable_s`` and ``duration_s``, why it is unusable for the cohort's organ."""
    organ = cohort_organ(recordings["content"].tolist())
    facts = recordings[["content", "usable_s", "duration_s"]].itertuples(index=False)
    return [content_problem(organ, *row) for row in facts]


def no_chest_note(kinds: Sequence[str]) -> str:
    """What a cohort that holds no chest is told, once for all its recordings; ``""`` for any other."""
    known = [kind for kind in kinds if kind]
    if not known or cohort_organ(known):
        return ""
    return (
        f"No chest sound is heard in {known.count('neither'):,} of {counted(len(known), 'recording')}. All are still "
        "used, but their crackles, wheezes and breaths are no findings of the lungs. If they are snores or coughs, "
        "add preprocess.keep_artefacts=true, so that none is cut out as noise."
    )


def unusable_note(names: Sequence[str], total: int) -> str:
    """A sentence on a cohort's unusable recordings, or ``""`` if it has none."""
    if not names:
        return ""
    return (
        f"There is too little usable chest sound in {len(names):,} of {counted(total, 'recording')}: "
        f"{listed(names, 3)}. Nothing was removed. `stetho inspect` lists them, with the reasons."
    )
