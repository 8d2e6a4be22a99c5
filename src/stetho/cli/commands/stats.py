"""``stetho stats``."""

from pathlib import Path
from typing import Annotated

import typer

from stetho.cli.lists import comma_list
from stetho.cli.options import (
    CohortArguments,
    Labels,
    Marks,
    Names,
    Overwrite,
    Sheets,
    Where,
    exit_if_skipped,
    split_arguments,
)


def command(
    arguments: CohortArguments,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where to write the tables and the page.", show_default=False)
    ],
    target: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The label column: groups, grades or a number.")
    ] = None,
    order: Annotated[
        str | None, typer.Option(metavar="LOW,...,HIGH", help="The order of the groups, to test for a trend.")
    ] = None,
    against: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="A numeric column to correlate with.")
    ] = None,
    marks: Marks = None,
    labels: Labels = None,
    names: Names = None,
    where: Where = None,
    sheets: Sheets = None,
    overwrite: Overwrite = False,
) -> None:
    """Test each feature between groups of patients.

    Features are also tested against a clinical measure, and from test to retest. Each patient counts once, and
    p-values are adjusted for the number of features. For graded disease and spirometry:

    stetho stats cohort.csv --out stats --target grade --order mild,moderate,severe --against fev1
    """
    from stetho.stages.stats import stats

    cohort, overrides = split_arguments(arguments)
    result = stats(
        cohort,
        out=out,
        target=target,
        order=comma_list(order),
        against=against or (),
        overrides=overrides,
        labels=labels,
        names=names,
        where=where or (),
        sheets=sheets or (),
        marks=marks,
        overwrite=overwrite,
    )
    print(result)
    print(f"\nAll features: {out / 'statistics.csv'} and {out / 'report.html'}")
    exit_if_skipped(result.skipped)
