"""``stetho log``."""

from pathlib import Path
from typing import Annotated

import typer

from stetho.cli.options import Overrides


def command(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a finished run.", show_default=False)],
    overrides: Overrides = None,
) -> None:
    """Send a finished run to MLflow, and print its id.

    \b
    For a run that missed its server, or was made with tracking off. Settings:
      tracking.experiment=NAME  tracking.register_as=NAME
    """
    from stetho.stages.log import log

    print(log(run, overrides=overrides or ()))
