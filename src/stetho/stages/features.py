"""The catalogue of features."""

from collections.abc import Sequence
from typing import Any

from stetho.features.registry import set_names
from stetho.features.spec import FeatureSpec
from stetho.settings import load_settings


def list_features(overrides: Sequence[str] = ()) -> list[dict[str, Any]]:
    """Describe every feature of every set, or of those that ``features=`` chooses.

    ``default`` says whether the set is measured when none is named, and ``learn`` whether models see the feature.

    >>> list_features(["features=crackles"])[0]["set"]
    'crackles'
    """
    default = load_settings()["features"]
    everything = dict.fromkeys([*default, *set_names()])
    spec = FeatureSpec.from_settings(load_settings([f"features={','.join(everything)}", *overrides]))
    return [
        {
            "name": column.name,
            "set": one.name,
            "version": one.version,
            "unit": column.unit,
            "meaning": column.meaning,
            "default": one.name in default,
            "learn": column.learn,
        }
        for one in spec.sets
        for column in one.columns
    ]
