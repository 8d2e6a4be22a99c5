from .compose import as_overrides, conform, given_keys, load_settings, using_files
from .folder import Settings, conf_folder, options, study_folder
from .overrides import Overrides, override_list
from .plugins import FEATURE_SET_GROUP, installed_sets, load_installed_set

__all__ = [
    "FEATURE_SET_GROUP",
    "Overrides",
    "Settings",
    "as_overrides",
    "conf_folder",
    "conform",
    "given_keys",
    "installed_sets",
    "load_installed_set",
    "load_settings",
    "options",
    "override_list",
    "study_folder",
    "using_files",
]
