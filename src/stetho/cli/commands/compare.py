from pathlib import Path
from typing import Annotated

import typer

from stetho.cli import options


def command(
    arguments: options.CohortArguments,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the leaderboard and its page.")],
    table: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Your own table of features, to compare too.")
    ] = None,
    metric: Annotated[
        str | None, typer.Option(metavar="NAME", help="What ranks: score, auroc, kappa, weighted_kappa, mae, r2, ...")
    ] = None,
    ablate: Annotated[bool, typer.Option("--ablate", help="Also leave out one feature set at a time.")] = False,
    learning_curve: Annotated[
        bool, typer.Option("--learning-curve", help="Also train the three best on fewer patients.")
    ] = False,
    target: options.Target = None,
    order: Annotated[
        str | None, typer.Option(metavar="A,B,C", help="The grades from lowest to highest, as in I,II,III,IV.")
    ] = None,
    marks: options.Marks = None,
    labels: options.Labels = None,
    names: options.Names = None,
    where: options.Where = None,
    sheets: options.Sheets = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Rank feature sets and models, with paired tests.

    \b
    Commas separate the alternatives, and + or brackets mix feature sets:
      features=crackles+wheezes,mfcc  model=mahalanobis,svm
    Other settings are those of `stetho train`.
    """
    cohort, overrides = options.split_arguments(arguments)
    from stetho.stages.compare.comparison import compare

    compared = compare(
        cohort,
        out=out,
        overrides=overrides,
        target=target,
        tables=table or (),
        metric=metric,
        ablate=ablate,
        learning_curve=learning_curve,
        order=order,
        labels=labels,
        names=names,
        where=where or (),
        sheets=sheets or (),
        marks=marks,
        overwrite=overwrite,
    )
    print(compared)
    options.exit_if_skipped(compared.skipped + compared.failed)
