"""``stetho init``."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from stetho.cli.options import Labels, Names, Where, exit_if_skipped
from stetho.errors import InputError


def command(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The folder to make.", show_default=False)],
    cohorts: Annotated[list[str] | None, typer.Argument(metavar="[COHORT]...", help="Recordings to copy in.")] = None,
    labels: Labels = None,
    names: Names = None,
    where: Where = None,
) -> None:
    """Make a study folder that git and DVC keep versions of.

    The cohort is copied into data/cohort, under DVC. Without one, the study runs on a simulated cohort.
    """
    from stetho.cohort.read import read_cohort
    from stetho.stages.study.init import init_study

    if not cohorts and (labels or names or where):
        raise InputError("--labels, --names and --where describe a cohort. Name it after the study's folder.")
    cohort = read_cohort(cohorts, labels=labels, names=names, where=where or ()) if cohorts else None
    left_out = init_study(study, cohort)
    print(f"Made the study {study}" + ("." if cohorts else ", on a simulated cohort."))
    print(f"Choose the task and the model in conf/config.yaml, and then:\n  cd {shlex.quote(str(study))}\n  dvc repro")
    exit_if_skipped(left_out)
