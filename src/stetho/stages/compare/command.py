"""The ``stetho train`` command that makes a comparison's best model."""

import os
import shlex
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from stetho.stages.compare.combinations import Combination


def train_command(
    best: Combination, cohort: Any, options: Mapping[str, Any], settings: Sequence[str], out: Path
) -> str:
    """`options` are the command's, by flag; `settings` those that all combinations shared.

    What was given as a table in memory has no path, and stands in capitals.
    """
    words = ["stetho", "train", *_words(cohort, "COHORT")]
    for flag, given in options.items():
        words += [word for value in _words(given, flag.upper()) for word in (f"--{flag}", value)]
    folder = out.resolve() if out.name in ("", "..") else out
    words += ["--out", os.fspath(folder.with_name(f"{folder.name}-best"))]
    return shlex.join([*words, *(text for text in settings if _applies(text, best)), *best.overrides])


def _words(given: Any, otherwise: str) -> list[str]:
    if given is None:
        return []
    if isinstance(given, str | os.PathLike):
        return [os.fspath(given)]
    listed = list(given) if isinstance(given, Iterable) and not hasattr(given, "columns") else [given]
    return [os.fspath(one) if isinstance(one, str | os.PathLike) else otherwise for one in listed]


def _applies(setting: str, best: Combination) -> bool:
    """A setting of a feature set that the best combination lacks would be refused."""
    group, _, rest = setting.lstrip("+~").partition("=")[0].partition(".")
    return group != "features" or rest.partition(".")[0] in best.settings["features"]
