"""Finding feature sets by name.

A built-in set is a module of `stetho.features.sets`. Another package adds one with an entry point in the group
``stetho.feature_sets``, named as the set, that points to a `FeatureSet` subclass, to a sequence of its versions,
or to a module with ``VERSIONS``. A subclass that is defined in this process needs no entry point. A name is only ever
looked up among these, so a stored name cannot import code.
"""

import logging
import pkgutil
from functools import cache
from importlib import import_module

from stetho.errors import SettingsError, did_you_mean
from stetho.features import sets
from stetho.features.base import FeatureSet
from stetho.settings.plugins import DEFINED_SETS, installed_sets, load_installed_set

log = logging.getLogger(__name__)


@cache
def built_in_names() -> tuple[str, ...]:
    """The names of the sets that come with stetho."""
    return tuple(sorted(m.name for m in pkgutil.iter_modules(sets.__path__) if not m.name.startswith("_")))


def set_names() -> tuple[str, ...]:
    """The names of all sets: the built-in ones, then those of other packages."""
    return (*built_in_names(), *sorted(set(installed_sets()) - set(built_in_names())))


def find_set(name: str, version: int | None = None) -> type[FeatureSet]:
    """The class of a set, by default in its newest version.

    >>> find_set("crackles", 1).name
    'crackles'
    """
    versions = {kind.version: kind for kind in _versions(name)}
    if version is None:
        return versions[max(versions)]
    if version not in versions:
        known = ", ".join(map(str, versions))
        raise SettingsError(f"The feature set '{name}' has no version {version} here, only {known}. Upgrade it.")
    return versions[version]


def _versions(name: str) -> tuple[type[FeatureSet], ...]:
    if name in built_in_names():
        if DEFINED_SETS.pop(name, None):
            log.warning("'%s' is one of stetho's own feature sets, so yours is not used. Give it another name.", name)
        return tuple(import_module(f"{sets.__name__}.{name}").VERSIONS)
    if name not in installed_sets():
        raise SettingsError(
            f"There is no feature set '{name}'.{did_you_mean(name, set_names())} Choose from "
            f"{', '.join(set_names())}, or install the package or run the code that defines it."
        )
    return load_installed_set(name)
