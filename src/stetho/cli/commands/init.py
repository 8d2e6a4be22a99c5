"""``stetho init``."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from stetho.cli.options import Labels, Names, Sheets, Where, exit_if_skipped


def command(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The folder to make.", show_default=False)],
    cohorts: Annotated[list[str] | None, typer.Argument(metavar="[COHORT]...", help="Recordings to copy in.")] = None,
    labels: Labels = None,
    names: Names = None,
    where: Where = None,
    sheets: Sheets = None,
) -> None:
    """Make a study folder that git and DVC keep versions of.

    The cohort is copied into data/cohort, under DVC. Without one, the study runs on a simulated cohort.
    """
    from stetho.stages.study.init import init

    left_out = init(study, cohorts or None, labels=labels, names=names, where=where or (), sheets=sheets or ())
    print(f"Made the study {study}" + ("." if cohorts else ", on a simulated cohort."))
    print(f"Choose the task and the model in conf/config.yaml, and then:\n  cd {shlex.quote(str(study))}\n  dvc repro")
    exit_if_skipped(left_out)
