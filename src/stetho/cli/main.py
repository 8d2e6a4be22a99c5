"""The ``stetho`` command: finds the subcommand, and turns errors into messages and exit statuses."""

import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from importlib import import_module
from importlib.util import find_spec
from typing import Annotated

import typer

from stetho._version import __version__
from stetho.cli.configured import with_config_options
from stetho.errors import StethoError
from stetho.parallel.memory import collect_seldom, keep_freed_memory

#: Modules of ``cli.commands``, in the order of ``--help``. Each has a `command`: a function or a Typer group.
COMMANDS = (
    "demo", "inspect", "extract", "train", "evaluate", "score", "compare", "stats", "agree", "listen",
    "analyze", "marks", "review", "separate", "device", "chest", "simulate", "features", "init", "log", "ui",
)  # fmt: skip


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"stetho {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Interpretable measurements and classifiers from stethoscope recordings.

    A research tool, not a medical device. Start with `stetho demo`, or `stetho inspect FOLDER`.
    """


def build_app(names: Sequence[str] = COMMANDS) -> typer.Typer:
    """The Typer application with the named commands."""
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in names:
        if find_spec(f"stetho.cli.commands.{name}") is None:
            continue
        command = import_module(f"stetho.cli.commands.{name}").command
        if isinstance(command, typer.Typer):
            group = copy(command)
            group.registered_commands = [with_config_options(one, name) for one in command.registered_commands]
            app.add_typer(group, name=name)
        else:
            app.command(name)(command)
            app.registered_commands[-1] = with_config_options(app.registered_commands[-1], name)
    return app


class _Messages(logging.Handler):
    """Progress and warnings, on whatever standard error is at the time."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr)


@contextmanager
def showing_messages() -> Iterator[None]:
    """Print what the logger ``stetho`` is told."""
    logger, handler = logging.getLogger("stetho"), _Messages()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    logger.propagate = False
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.propagate = True


def run(arguments: Sequence[str]) -> int:
    """Run a command, and return its exit status."""
    try:
        with showing_messages():
            build_app(arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS)(list(arguments), "stetho")
    except SystemExit as done:
        return int(done.code or 0)
    except (StethoError, OSError) as error:
        if os.environ.get("STETHO_DEBUG"):
            raise
        print(f"Error: {error}", file=sys.stderr)
        return getattr(error, "exit_status", 1)
    return 0


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a label in another script must not end a run
    collect_seldom()
    keep_freed_memory()
    sys.exit(run(sys.argv[1:]))
