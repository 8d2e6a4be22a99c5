"""Giving a cohort of hearts the heart's features, where the user has chosen none."""

import logging
import math
from contextlib import closing
from pathlib import Path

import numpy as np

from stetho.cohort.table import Cohort
from stetho.features.records import Request
from stetho.features.spec import FeatureSpec
from stetho.parallel import open_executor
from stetho.settings import Overrides, Settings, given_keys, load_settings
from stetho.stages.steps.content import cohort_organ
from stetho.stages.steps.measuring import measure_quietly

log = logging.getLogger(__name__)

#: How many recordings are heard, evenly spaced through the cohort.
_SAMPLE = 11
#: A file of this size is a long recording, such as a night's, and is not heard just to choose the features.
_LARGE_BYTES = 30_000_000
#: What suits hearts beside their features, as in the task murmur: medians over beats, and a finding at any one site.
_TRAINING = {"window_s": "null", "pooling": "max"}


def for_hearts(
    cohort: Cohort, settings: Settings, overrides: Overrides, *, name: str = "config", trains: bool = False
) -> list[str]:
    """The overrides that a cohort of hearts needs beside the user's, which gave `settings`; none for any other.

    Only the sound decides. Features that the user chose, in any way, are never replaced.
    """
    given = given_keys(overrides, name=name)
    if _features_are_chosen(settings, given, name) or not _holds_hearts(cohort, settings):
        return []
    training = [f"training.{key}={value}" for key, value in _TRAINING.items() if f"training.{key}" not in given]
    added = ["features=heart", *(training if trains else ())]
    log.warning(
        "These recordings sound like hearts, so the heart is measured: %s. For the lungs, add features=%s.",
        " ".join(added),
        "acoustic" if name == "stats" else "default",
    )
    return added


def _features_are_chosen(settings: Settings, given: set[str], name: str) -> bool:
    """By name, by a task or a folder of settings, by a rule that reads its own, or by taking the heart away."""
    if "features" in given or "rule" in settings.get("model", {}) or settings["preprocess"]["remove_heart"]:
        return True
    usual = load_settings([f"features={'acoustic' if name == 'stats' else 'default'}"], name=name, remember=True)
    return bool(settings["features"] != usual["features"])


def _is_large(path: str) -> bool:
    try:
        return Path(path).stat().st_size > _LARGE_BYTES
    except (OSError, ValueError):  # an address, or a file that is reported later
        return False


def _holds_hearts(cohort: Cohort, settings: Settings) -> bool:
    paths = sorted(set(cohort.table["path"][cohort.table["problem"] == ""]))
    sample = [paths[place] for place in np.linspace(0, len(paths) - 1, min(len(paths), _SAMPLE)).round().astype(int)]
    if any(map(_is_large, sample)):
        return False
    spec = FeatureSpec.from_settings({"features": {"content": {}}, "preprocess": settings["preprocess"]})
    requests = (Request(path, ((math.nan, math.nan),)) for path in sample)
    # A cluster may be all that can read the files. Anywhere else, so few are not worth starting workers for.
    where = settings["executor"] if settings["executor"].get("address") else {"jobs": 1}
    with open_executor(where) as executor, closing(measure_quietly(requests, spec, executor)) as answers:
        return cohort_organ([answer.info.content for answer in answers]) == "heart"
