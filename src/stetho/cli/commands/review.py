"""``stetho review``."""

from pathlib import Path
from typing import Annotated

import typer

from stetho.cli.options import CohortArguments, Labels, Names, Sheets, Where, split_arguments


def command(
    arguments: CohortArguments,
    marks: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The marks to open, and where to save. By default NAME-marks, here."),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option("--model", metavar="MODEL", help="Show this model's call, and suggest with its weights."),
    ] = None,
    rater: Annotated[
        str, typer.Option("--as", metavar="NAME", help="Who is reviewing. Each rater's marks get a folder in DIR.")
    ] = "",
    blind: Annotated[bool, typer.Option("--blind", help="Hide diagnoses, patients and file names.")] = False,
    no_suggestions: Annotated[
        bool, typer.Option("--no-suggestions", help="Hide what stetho finds, to mark from scratch.")
    ] = False,
    port: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=65535, help="By default the last one, or any that is free.")
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    labels: Labels = None,
    names: Names = None,
    where: Where = None,
    sheets: Sheets = None,
) -> None:
    """Hear, correct and label a cohort in the browser.

    It runs on this machine only, and saves each edit at once. Give the folder of marks to other commands as --marks.
    Ctrl-C stops it.
    """
    from stetho.review.launch import review

    paths, overrides = split_arguments(arguments)
    review(
        paths,
        marks=marks,
        model=model,
        rater=rater,
        blind=blind,
        suggestions=not no_suggestions,
        port=port,
        browser=not no_browser,
        overrides=overrides,
        labels=labels,
        names=names,
        where=where or (),
        sheets=sheets or (),
    )
