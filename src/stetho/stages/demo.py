"""``demo``: simulate a small cohort, and train on it."""

import logging
from pathlib import Path

from stetho.files import PathLike, check_output
from stetho.settings import Overrides, override_list
from stetho.stages.simulate.recording import simulate_cohort
from stetho.stages.steps.results import Run
from stetho.stages.train import train

log = logging.getLogger(__name__)

#: The demo keeps its cohort inside its run. That also shows that a folder is the demo's own, and may be replaced.
COHORT = "simulated-cohort"


def demo(out: PathLike, *, overrides: Overrides = (), overwrite: bool = False) -> Run:
    """Simulate healthy, fine-crackle, coarse-crackle and wheezing patients, and train on their diagnoses.

    Parameters
    ----------
    out : str or path
        The folder for the cohort and the run.
    overrides : sequence of str, or dict
        Settings as on the command line, such as ``["model=lda"]``.
    overwrite : bool, default False
        Replace a folder that is not an earlier demo.

    Returns
    -------
    Run
        As from `train`. Its figures are on simulated sound.

    Examples
    --------
    >>> demo("demo").metrics["auroc"]  # doctest: +SKIP
    """
    folder = Path(out)
    overwrite = overwrite or (folder / COHORT / "cohort.csv").is_file()
    check_output(folder, overwrite=overwrite, folder=True)
    log.info("Simulating a cohort.")
    sheet = simulate_cohort(folder / COHORT, overwrite=True)
    return train(sheet, out=folder, overrides=["task=diagnosis", *override_list(overrides)], overwrite=True)
