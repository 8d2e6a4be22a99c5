"""Arguments and options that several commands share."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stetho.errors import InputError

if TYPE_CHECKING:
    from stetho.cohort.table import Cohort

#: Exit status of a command that finished but skipped some of its input.
SOME_SKIPPED = 3

CohortArguments = Annotated[
    list[str],
    typer.Argument(
        metavar="COHORT... [SETTING=VALUE]...",
        help="Recordings, sheets or folders, and then any settings.",
        show_default=False,
    ),
]
Overrides = Annotated[list[str] | None, typer.Argument(metavar="[SETTING=VALUE]...", help="Settings to override.")]
ModelArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model.stetho file, builtin:TASK, or an MLflow model URI.")
]
Labels = Annotated[
    list[Path] | None,
    typer.Option(metavar="SHEET", help="A sheet of labels, a row per patient or file; can be repeated."),
]
Names = Annotated[str | None, typer.Option(metavar="PATTERN", help="What file names mean, as in '{patient}_{site}'.")]
Where = Annotated[list[str] | None, typer.Option(metavar="CONDITION", help="Keep the rows that match, as in 'age>=5'.")]
Sheets = Annotated[
    list[str] | None, typer.Option("--sheet", metavar="NAME", help="A worksheet to read; can be repeated.")
]
Marks = Annotated[
    Path | None, typer.Option(metavar="FILE|DIR", help="Your corrected marks, which are then what is measured.")
]
Target = Annotated[str | None, typer.Option(metavar="COLUMN", help="The label column to predict.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]

_OVERRIDE = re.compile(r"(\+{0,2}[A-Za-z_][\w.@]*=|~[A-Za-z_][\w.]*$)")


def is_override(argument: str) -> bool:
    """Whatever exists on disk is a path, even with ``=`` in its name."""
    return bool(_OVERRIDE.match(argument)) and not os.path.lexists(argument)


def split_arguments(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """Tell paths from settings."""
    overrides = [a for a in arguments[1:] if is_override(a)]
    if is_override(arguments[0]):
        raise InputError(f"'{arguments[0]}' is no file or folder. Give the cohort first, and then the settings.")
    return [a for a in arguments if a not in overrides], overrides


def cohort_and_overrides(
    arguments: Sequence[str],
    labels: Sequence[Path] | None,
    names: str | None,
    where: Sequence[str] | None,
    sheets: Sequence[str] | None = None,
) -> tuple[Cohort, list[str]]:
    """Read the cohort that the arguments name, and return it with the settings that follow it."""
    from stetho.cohort.read import read_cohort

    paths, overrides = split_arguments(arguments)
    return read_cohort(paths, labels=labels, names=names, where=where or (), sheets=sheets or ()), overrides


def exit_if_skipped(count: int) -> None:
    if count:
        raise typer.Exit(SOME_SKIPPED)
