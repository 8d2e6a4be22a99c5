"""Composing settings from ``conf/`` with Hydra."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from stetho.errors import SettingsError

Settings = dict[str, Any]


def conf_folder() -> Path:
    """The shipped ``conf/``: inside the package when installed, at the top of a checkout otherwise."""
    package = Path(__file__).parent
    return package / "conf" if (package / "conf").is_dir() else package.parents[1] / "conf"


def load_settings(overrides: Sequence[str] = (), *, name: str = "config") -> Settings:
    """Compose ``conf/<name>.yaml`` with Hydra overrides into plain dicts and lists."""
    from hydra import compose, initialize_config_dir
    from hydra.errors import HydraException
    from omegaconf import OmegaConf

    try:
        with initialize_config_dir(str(conf_folder()), version_base="1.3"):
            composed: Any = OmegaConf.to_container(compose(name, list(overrides)), resolve=True)
    except HydraException as error:
        raise SettingsError(str(error)) from error
    return composed
