"""A run's metrics, parameters and tags, in the flat form and with the names that MLflow accepts."""

import getpass
import math
import os
import re
import subprocess
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

from stetho._version import __version__
from stetho.files import to_json
from stetho.tracking import store

LONGEST_KEY = 240
_LONGEST_VALUE = 5000


def flat_metrics(metrics: Mapping[str, Any]) -> dict[str, float]:
    """Every finite number of nested metrics, under a name that MLflow accepts.

    >>> flat_metrics({"kappa": {"value": 0.5, "low": 0.25, "high": None}, "per_class": {"CAS & DAS": {"units": 3}}})
    {'kappa': 0.5, 'kappa_low': 0.25, 'per_class.CAS and DAS.units': 3.0}
    """
    numbers = (
        (re.sub(r"\.(low|high)$", r"_\1", key.removesuffix(".value")), float(value))
        for key, value in _leaves(metrics)
        if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    )
    return _with_valid_keys(numbers)


def flat_settings(settings: Mapping[str, Any]) -> dict[str, str]:
    """The settings as MLflow parameters, with the chosen feature sets as ``features``. A salt is left out."""
    texts = [
        (key, value if isinstance(value, str) else " ".join(to_json(value).split()))
        for key, value in _leaves(settings)
        if key.rpartition(".")[2] != "salt"
    ]
    if isinstance(settings.get("features"), Mapping):
        texts.insert(0, ("features", ",".join(settings["features"])))
    return _with_valid_keys((key, store.without_password(text)[:_LONGEST_VALUE]) for key, text in texts)


def flat_tags(tags: Mapping[str, str]) -> dict[str, str]:
    return _with_valid_keys((key, str(value)[:_LONGEST_VALUE]) for key, value in tags.items())


def _leaves(nested: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in nested.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _with_valid_keys(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    valid: dict[str, Any] = {}
    for key, value in pairs:
        plain = re.sub(r"[^\w.\- ]", "_", key.replace("&", "and").replace("+", " plus "))[:LONGEST_KEY].strip(". ")
        name, number = plain or "_", 1
        while name in valid:
            name = f"{plain}_{(number := number + 1)}"
        valid[name] = value
    return valid


def origin_tags() -> dict[str, str]:
    """Tags that say who ran what: the commit of the working folder, and under DVC the version of the data."""
    tags = {"mlflow.source.name": "stetho", "mlflow.source.type": "LOCAL", "stetho.version": __version__}
    with suppress(KeyError, OSError):
        tags["mlflow.user"] = getpass.getuser()
    if commit := _git("rev-parse", "--verify", "HEAD"):
        tags["mlflow.source.git.commit"] = commit
        tags["mlflow.source.git.dirty"] = str(bool(_git("status", "--porcelain", "--untracked-files=no"))).lower()
    if os.environ.get("DVC_STAGE") and (version := _dvc_data_version()):
        tags["dvc.data_version"] = version
    if experiment := os.environ.get("DVC_EXP_NAME"):
        tags["dvc.experiment"] = experiment
    return tags


def _git(*arguments: str) -> str:
    try:
        done = subprocess.run(["git", "--no-optional-locks", *arguments], capture_output=True, timeout=10, check=True)
    except (OSError, subprocess.SubprocessError):
        return ""
    return done.stdout.decode(errors="replace").strip()


def _dvc_data_version() -> str:
    """DVC's hash of the cohort that the stage ``prepare`` read."""
    import yaml

    try:
        lock = yaml.safe_load(Path("dvc.lock").read_text(encoding="utf-8"))
        return next(dep["md5"] for dep in lock["stages"]["prepare"]["deps"] if not dep["path"].startswith("pipelines"))
    except (OSError, yaml.YAMLError, KeyError, TypeError, StopIteration):
        return ""
