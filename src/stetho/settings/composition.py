"""Hydra's part: choosing and merging the files of the groups. It is slow to start, so its results are kept."""

import hashlib
import json
import zlib
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from stetho.errors import SettingsError, StethoError
from stetho.files import atomic_file, state_folder
from stetho.settings.folder import Settings, conf_folder, primary_file

_PRIMARY = "stetho_primary"


def composed(name: str, conf_dir: Path | None, picks: list[str], *, remember: bool = False) -> Settings:
    """What Hydra makes of ``<name>.yaml`` and the options in `picks`, with interpolations unresolved."""
    folders = [conf_folder(), *([conf_dir] if conf_dir else [])]
    statuses = ((str(path), path.stat()) for folder in folders for path in sorted(folder.rglob("*.yaml")))
    files = tuple((path, status.st_ctime_ns, status.st_size) for path, status in statuses)
    return json.loads((_remembered if remember else _composed)(conf_dir, name, tuple(picks), files))


def _remembered(folder: Path | None, name: str, picks: tuple[str, ...], files: object) -> str:
    def checksum(text: str) -> str:
        return hashlib.sha256(f"{(folder, name, picks, files, text)!a}".encode()).hexdigest()

    path = state_folder() / "cache" / f"settings-{zlib.crc32(ascii((name, picks)).encode()):08x}.txt"
    with suppress(OSError, ValueError):
        stored, text = path.read_text(encoding="ascii").split("\n")
        if stored == checksum(text):
            return text
    text = _composed(folder, name, picks, files)
    with suppress(StethoError, OSError), atomic_file(path) as draft:
        draft.write_text(f"{checksum(text)}\n{text}", encoding="ascii")
    return text


@lru_cache(maxsize=512)
def _composed(folder: Path | None, name: str, picks: tuple[str, ...], _files: object) -> str:
    from hydra import compose, initialize
    from hydra.core.config_store import ConfigStore
    from hydra.core.global_hydra import GlobalHydra
    from hydra.errors import HydraException
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException
    from yaml import YAMLError

    primary = primary_file(name, folder)
    groups = primary.groups
    if "task" in groups or any(pick.startswith("+") for pick in picks):  # these may override any group of a training
        groups = primary_file("config").groups | groups
    # Hydra lets a file override only the groups before it, so the task and then the user's own groups come last.
    known = primary_file("config").groups | primary_file(name).groups
    order = sorted(groups, key=lambda group: (group not in known, group == "task"))
    node = {
        "defaults": [*({group: groups[group]} for group in order), *primary.others, "_self_"],
        "hydra": {"searchpath": [f"file://{one}" for one in (folder, conf_folder()) if one]},
        **primary.values,
    }
    callers, GlobalHydra.instance().hydra = GlobalHydra.instance().hydra, None  # the caller may use Hydra too
    try:
        ConfigStore.instance().store(_PRIMARY, node)
        with initialize(version_base="1.3"):
            return json.dumps(OmegaConf.to_container(compose(_PRIMARY, list(picks))))
    except (HydraException, OmegaConfBaseException, YAMLError, OSError, ValueError) as error:
        cause = " ".join(str(error.__cause__ or error).partition("Config search path")[0].split())
        raise SettingsError(
            f"Cannot compose the settings in {folder or conf_folder()}: {cause.replace(_PRIMARY, name)}"
        ) from error
    finally:
        GlobalHydra.instance().hydra = callers


def resolved(settings: Settings) -> Settings:
    """The settings with each ``${...}`` replaced by its value."""
    if "${" not in json.dumps(settings):
        return settings
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    try:
        resolved: Any = OmegaConf.to_container(OmegaConf.create(settings), resolve=True)
    except OmegaConfBaseException as error:
        cause = str(error).splitlines()[0]
        raise SettingsError(f"Cannot resolve {error.full_key}: {cause}. Write \\${{ for a plain ${{.") from error
    return resolved
