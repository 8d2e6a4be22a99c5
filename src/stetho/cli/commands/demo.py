import shlex
from pathlib import Path
from typing import Annotated

import typer

from stetho.cli import options


def command(
    overrides: options.Overrides = None,
    out: Annotated[Path, typer.Option(metavar="RUN", help="The folder for the cohort and the run.")] = Path(
        "stetho-demo"
    ),
    overwrite: options.Overwrite = False,
) -> None:
    """Simulate a cohort, train on it, and report.

    It needs no data, and takes the settings of train. Running it again replaces the earlier demo.
    """
    from stetho.stages.demo import COHORT, demo

    print(demo(out, overrides=overrides or (), overwrite=overwrite))
    print(f"To hear its cohort and correct the marks: stetho review {shlex.quote(str(out / COHORT / 'cohort.csv'))}")
