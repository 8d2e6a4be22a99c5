from .compose import (
    FEATURE_SET_GROUP,
    Settings,
    as_overrides,
    conf_folder,
    installed_sets,
    load_installed_set,
    load_settings,
    options,
)

__all__ = [
    "FEATURE_SET_GROUP",
    "Settings",
    "as_overrides",
    "conf_folder",
    "installed_sets",
    "load_installed_set",
    "load_settings",
    "options",
]
