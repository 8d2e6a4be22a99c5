"""``stetho extract``."""

from pathlib import Path
from typing import Annotated

import typer

from stetho.cli.options import (
    CohortArguments,
    Labels,
    Marks,
    Names,
    Overwrite,
    Sheets,
    Where,
    cohort_and_overrides,
    exit_if_skipped,
)


def command(
    arguments: CohortArguments,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The table: .csv, .tsv, .parquet or .xlsx.")] = Path(
        "features.csv"
    ),
    marks: Marks = None,
    labels: Labels = None,
    names: Names = None,
    where: Where = None,
    sheets: Sheets = None,
    overwrite: Overwrite = False,
) -> None:
    """Measure a cohort, and write a table of features.

    There is a row for each marked event, and one for each recording that has none; task.unit=recording or
    task.unit=patient changes that. Choose the sets with features=crackles,wheezes; `stetho features` lists them.
    Results are cached, so an interrupted run resumes where it stopped.
    """
    from stetho.stages.extract import extract_to_file

    cohort, overrides = cohort_and_overrides(arguments, labels, names, where, sheets)
    rows, skipped = extract_to_file(cohort, out, overrides=overrides, overwrite=overwrite, marks=marks)
    print(f"Wrote {rows:,} row{'' if rows == 1 else 's'} to {out}" + (f"; {skipped:,} skipped." if skipped else "."))
    exit_if_skipped(skipped)
