"""The catalogue of features."""

import logging
from typing import Any

from stetho.errors import SettingsError
from stetho.features.registry import find_set, set_names
from stetho.features.spec import FeatureSpec
from stetho.settings import Overrides, load_settings, override_list

log = logging.getLogger(__name__)


def list_features(overrides: Overrides = ()) -> list[dict[str, Any]]:
    """Describe every feature of every set, or of those that ``features=`` chooses.

    Parameters
    ----------
    overrides : sequence of str, or dict
        Settings as on the command line, such as ``["features=crackles"]``.

    Returns
    -------
    list of dict
        Each feature's ``name``, ``set``, ``version``, ``unit`` and ``meaning``. ``default`` says whether its set is
        measured when none is named, and ``learn`` whether models see it.

    Examples
    --------
    >>> list_features(["features=crackles"])[0]["set"]
    'crackles'
    """
    default = load_settings()["features"]
    everything = dict.fromkeys([*default, *filter(_loads, set_names())])
    spec = FeatureSpec.from_settings(load_settings([f"features={','.join(everything)}", *override_list(overrides)]))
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


def _loads(name: str) -> bool:
    try:
        return not find_set(name).optional
    except SettingsError as error:
        log.warning("%s", error)
        return False
