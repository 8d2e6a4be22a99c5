"""``--config``, ``--config-dir``, ``--cfg`` and ``--multirun``, added to every command that takes settings."""

import inspect
import logging
import os
from collections.abc import Callable
from copy import copy
from pathlib import Path
from typing import Annotated, Any, get_args, get_type_hints

import typer
from typer.core import TyperCommand
from typer.models import ArgumentInfo, CommandInfo

from stetho.cli.options import is_override

log = logging.getLogger(__name__)

#: The parameters in which commands receive their settings.
_HOLDERS = ("arguments", "overrides")
#: The commands that take --multirun.
_SWEEPING = ("train",)

_CONFIG = typer.Option("--config", metavar="FILE", help="A YAML file of settings, such as a run's config.yaml.")
_CONFIG_DIR = typer.Option(
    "--config-dir", metavar="DIR", help="A folder laid out like conf/. Inside a study its own, unless this is ''."
)
_CFG = typer.Option("--cfg", help="Print the settings, and do nothing else.")
_MULTIRUN = typer.Option("--multirun", "-m", help="Run each combination of values, as in model=lda,svm seed=0,1.")
_ADDED = {
    "config_file": (Annotated[Path | None, _CONFIG], None),
    "config_dir": (Annotated[str | None, _CONFIG_DIR], None),
    "show_settings": (Annotated[bool, _CFG], False),
    "multirun": (Annotated[bool, _MULTIRUN], False),
}


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if "--cfg" in args:  # printing the settings needs neither a cohort nor an output
            for parameter in self.params:
                parameter.required = False
        return super().parse_args(ctx, args)


def with_config_options(info: CommandInfo, name: str) -> CommandInfo:
    """The command `name` with the options of this module, or as it is if it takes no settings."""
    function = info.callback
    if function is None or not set(_HOLDERS) & set((signature := inspect.signature(function)).parameters):
        return info

    def command(
        config_file: Path | None, config_dir: str | None, show_settings: bool, multirun: bool = False, **given: Any
    ) -> None:
        from stetho.settings import using_files

        with using_files(_sources(config_file, config_dir)):
            if show_settings:
                _show(name, given, _positional(function), multirun=multirun)
            elif multirun:
                from stetho.cli.sweep import sweep

                sweep(function, given)
            else:
                function(**given)

    added = {key: option for key, option in _ADDED.items() if key != "multirun" or name in _SWEEPING}
    info = copy(info)
    info.callback, info.cls = _like(function, signature, command, added), _Command
    return info


def _like(
    function: Callable[..., Any], signature: inspect.Signature, command: Any, added: dict[str, tuple[Any, Any]]
) -> Callable[..., Any]:
    """Give `command` the help and the parameters of `function`, and the `added` ones: all that Typer looks at."""
    more = [
        inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, annotation=annotation, default=default)
        for key, (annotation, default) in added.items()
    ]
    command.__name__, command.__doc__ = function.__name__, function.__doc__
    command.__signature__ = signature.replace(parameters=[*signature.parameters.values(), *more])
    command.__annotations__ = get_type_hints(function, include_extras=True) | {one.name: one.annotation for one in more}
    return command


def _positional(function: Callable[..., Any]) -> list[str]:
    hints = get_type_hints(function, include_extras=True).items()
    return [key for key, hint in hints if any(isinstance(one, ArgumentInfo) for one in get_args(hint))]


def _sources(config_file: Path | None, config_dir: str | None) -> list[str]:
    from stetho.settings import study_folder

    if config_dir is None and (study := study_folder(Path.cwd())):
        config_dir = os.path.relpath(study / "conf")
        log.info("Using the study's settings in %s.", config_dir)
    return [f"{key}={value}" for key, value in (("config", config_file), ("config_dir", config_dir)) if value]


def _show(name: str, given: dict[str, Any], positional: list[str], *, multirun: bool) -> None:
    import yaml

    from stetho.settings import conf_folder, load_settings
    from stetho.settings.sweep import combinations

    # Where the paths are left out, the first setting lands in their place.
    leading = [str(given[key]) for key in positional if key not in _HOLDERS and given.get(key)]
    overrides = list(filter(is_override, [*leading, *(one for key in _HOLDERS for one in given.get(key) or ())]))
    if name == "simulate":
        from stetho.stages.simulate.recording import _long_form

        overrides = list(map(_long_form, overrides))
    own = name if (conf_folder() / f"{name}.yaml").is_file() else "config"
    runs = combinations(overrides) if multirun or name == "compare" else [overrides]
    documents = [load_settings(one, name=own) for one in runs]
    print(yaml.safe_dump_all(documents, allow_unicode=True, sort_keys=False), end="")
