from pathlib import Path
from typing import Annotated, Any

import typer

from stetho.cli import options


def command(
    model: options.ModelArgument,
    arguments: options.CohortArguments,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the figures and report.")],
    target: options.Target = None,
    marks: options.Marks = None,
    labels: options.Labels = None,
    names: options.Names = None,
    where: options.Where = None,
    sheets: options.Sheets = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Test a trained model on another labelled cohort.

    The model carries its task and features. --target names the label column, if it is not the model's.
    """
    from stetho.stages.evaluate import evaluate_model
    from stetho.stages.steps.models import load_model

    opened = load_model(model)
    cohort, overrides = options.split_arguments(arguments)
    reading: dict[str, Any] = {"labels": labels, "names": names, "where": where or (), "sheets": sheets or ()}
    reading["marks"] = marks
    run = evaluate_model(opened, cohort, out=out, overrides=overrides, target=target, overwrite=overwrite, **reading)
    print(run)
    options.exit_if_skipped(run.skipped)
