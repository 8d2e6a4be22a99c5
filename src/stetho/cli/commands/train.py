from pathlib import Path
from typing import Annotated

import typer

from stetho.cli import options


def command(
    arguments: options.CohortArguments,
    out: Annotated[Path, typer.Option(metavar="RUN", help="The folder for the model, figures and report.")],
    target: options.Target = None,
    labels: options.Labels = None,
    names: options.Names = None,
    where: options.Where = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Train a model, test it on held-out patients, and report.

    \b
    Settings follow the cohort, for example:
      task=      abnormal_event, event_type, abnormal_recording, recording_type, diagnosis, obstructive
      features=  acoustic (default), crackles, wheezes, spectrum, mfcc, ... or a mix: [crackles,wheezes]
      model=     blend (default), mahalanobis, lda, logistic, svm, forest, boosting
      covariates=[age,sex,site]  evaluation.repeats=5  training.sensitivity=0.9
    """
    cohort, overrides = options.cohort_and_overrides(arguments, labels, names, where)
    from stetho.stages.train import train

    run = train(cohort, out=out, overrides=overrides, target=target, overwrite=overwrite)
    print(f"{run}\nModel:  {out / 'model.stetho'}")
    options.exit_if_skipped(run.skipped)
