"""``stetho marks``."""

from pathlib import Path
from typing import Annotated

import typer

from stetho.cli.options import (
    CohortArguments,
    Labels,
    Names,
    Overwrite,
    Sheets,
    Where,
    cohort_and_overrides,
    exit_if_skipped,
)
from stetho.wording import counted


def command(
    arguments: CohortArguments,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write a file for each recording here.")],
    format: Annotated[
        str, typer.Option(metavar="NAME", help="json, audacity, raven, textgrid, elan, label-studio or csv.")
    ] = "json",
    marks: Annotated[
        Path | None, typer.Option(metavar="FILE|DIR", help="Convert these marks, and measure nothing.")
    ] = None,
    protocol: Annotated[
        str, typer.Option(metavar="NAME", help="auto (lungs or heart), breathing, heart, forced or night.")
    ] = "auto",
    labels: Labels = None,
    names: Names = None,
    where: Where = None,
    sheets: Sheets = None,
    overwrite: Overwrite = False,
) -> None:
    """Write stetho's marks for you to correct, or convert yours.

    The marks are the breaths, crackles, wheezes and heartbeats that `stetho analyze` finds. Correct them in the program
    that you know, and give their folder as --marks to have your version measured.
    """
    from stetho.stages.marks import marks as write_marks

    cohort, overrides = cohort_and_overrides(arguments, labels, names, where, sheets)
    table = write_marks(
        cohort, out=out, format=format, marks=marks, protocol=protocol, overrides=overrides, overwrite=overwrite
    )
    counts = table["status"].value_counts().to_dict()
    others = "".join(f"; {counts[status]:,} {status}" for status in ("unmarked", "skipped") if status in counts)
    print(f"Wrote {counted(table['marks'].sum(), 'mark')} of {counted(counts['ok'], 'recording')} to {out}{others}.")
    exit_if_skipped(counts.get("skipped", 0))
