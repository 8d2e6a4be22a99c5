from pathlib import Path
from typing import Annotated, Any

import typer

from stetho.cli import options


def command(
    arguments: options.CohortArguments,
    out: Annotated[Path, typer.Option(metavar="RUN", help="The folder for the model, figures and report.")],
    target: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="The label column to predict; can be repeated.")
    ] = None,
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
    """Train a model, test it on held-out patients, and report.

    The target may hold classes, ordered grades or a number. Several targets share their folds and features, and
    each gets a folder in RUN.

    \b
    Settings follow the cohort, for example:
      task=      abnormal_event, event_type, abnormal_recording, recording_type, diagnosis, obstructive,
                 murmur, outcome
      task.kind= classes, grades or number, if it is not recognised
      features=  acoustic, detector, heart, crackles, wheezes, mfcc, ... or a mix: [crackles,wheezes]
      model=     blend (default), mahalanobis, lda, logistic, svm, forest, boosting
      covariates=[age,sex,site]  evaluation.repeats=5  training.sensitivity=0.9
    """
    cohort, overrides = options.split_arguments(arguments)
    reading: dict[str, Any] = {"labels": labels, "names": names, "where": where or (), "sheets": sheets or ()}
    reading["marks"] = marks
    from stetho.stages.train import train

    run = train(cohort, out=out, overrides=overrides, target=target, order=order, overwrite=overwrite, **reading)
    print(run)
    for one in run.runs.values() or [run]:
        print(f"Model:  {one.folder / 'model.stetho'}")
    options.exit_if_skipped(run.skipped)
