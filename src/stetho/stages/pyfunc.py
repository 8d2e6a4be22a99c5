"""What ``mlflow.pyfunc.load_model`` gives for a stetho model. Logged models name this module, so it cannot move."""

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stetho.cohort.table import Cohort
from stetho.stages.score import score
from stetho.stages.steps.models import load_model


class Scorer:
    """Scores recordings with the model in `path`."""

    def __init__(self, path: str) -> None:
        self.model = load_model(path)

    def predict(self, model_input: Any, params: Any = None) -> pd.DataFrame:
        """The table of scores for a cohort: a path, a list of paths, or a table like a cohort's sheet."""
        if isinstance(model_input, Cohort | str | os.PathLike):
            return score(self.model, model_input)
        if isinstance(model_input, list | tuple | np.ndarray | pd.Series) and all(
            isinstance(one, str | os.PathLike) for one in model_input
        ):
            model_input = {"path": list(model_input)}
        table = pd.DataFrame(model_input)
        if table.shape[1] == 1:
            table.columns = ["path"]
        if "path" in table:
            table = table.assign(path=[p if "://" in str(p) else Path(p).absolute() for p in table["path"]])
        with tempfile.TemporaryDirectory(prefix="stetho-") as folder:
            table.to_csv(sheet := Path(folder) / "input.csv", index=False)
            return score(self.model, sheet)

    def get_raw_model(self) -> Any:
        return self.model


def _load_pyfunc(path: str) -> Scorer:
    return Scorer(path)
