"""Users' own feature sets: those that an installed package declares, and those defined in this process."""

import sys
from functools import lru_cache
from typing import Any

from stetho.errors import SettingsError

#: The entry point group through which another package adds feature sets.
FEATURE_SET_GROUP = "stetho.feature_sets"

#: The classes defined in this process, by name and version. Running a notebook's cell again replaces its class.
DEFINED_SETS: dict[str, dict[int, Any]] = {}


def installed_sets() -> dict[str, Any]:
    """The entry point of each user's feature set, by name; None for a set that is only defined in this process."""
    return dict.fromkeys(DEFINED_SETS) | _entry_points(tuple(sys.path))


def load_installed_set(name: str) -> tuple[Any, ...]:
    """The classes of a set. An entry point gives one, a sequence of versions, or a module's ``VERSIONS``.

    A class in the running script or notebook comes before an installed one of the same name.
    """
    entry = installed_sets()[name]
    defined = tuple(kind for _, kind in sorted(DEFINED_SETS.get(name, {}).items()))
    if entry is None or any(kind.__module__ == "__main__" for kind in defined):
        return defined
    try:
        target = entry.load()
    except Exception as error:
        raise SettingsError(
            f"The feature set '{name}' could not be loaded from {entry.value}: {error}. Reinstall its package."
        ) from error
    found = getattr(target, "VERSIONS", target)
    versions = tuple(found) if isinstance(found, list | tuple) else (found,)
    if not versions or not all(getattr(kind, "name", None) == name and hasattr(kind, "compute") for kind in versions):
        raise SettingsError(f"The entry point {entry.value} must be a subclass of FeatureSet with name = '{name}'.")
    return versions


@lru_cache(maxsize=1)
def _entry_points(_search_path: tuple[str, ...]) -> dict[str, Any]:
    from importlib.metadata import entry_points

    return {entry.name: entry for entry in entry_points(group=FEATURE_SET_GROUP)}
