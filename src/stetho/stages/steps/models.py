"""Finding the model that a user names: a file, a run folder, ``builtin:<task>`` or an MLflow URI."""

import os
from pathlib import Path
from typing import Protocol, runtime_checkable

from stetho.classify.model import Model
from stetho.classify.modelfile import read_model
from stetho.errors import ModelFileError, did_you_mean
from stetho.files import PathLike

MODEL_FILE = "model.stetho"
BUILTIN_FOLDER = Path(__file__).parents[2] / "builtin"


@runtime_checkable
class HasModel(Protocol):
    """A training run."""

    @property
    def folder(self) -> Path: ...


ModelSource = PathLike | Model | HasModel


def load_model(source: ModelSource) -> Model:
    """Open a trained model.

    Opening a model file runs no code from it: it holds JSON and plain arrays, and no pickle.

    Parameters
    ----------
    source : path, str, Run or Model
        A ``model.stetho`` file, a run's folder, what `stetho.train` returned, ``builtin:<task>``, or an MLflow
        ``runs:/`` or ``models:/`` URI.

    Returns
    -------
    Model

    Raises
    ------
    StethoError
        If the file is missing, damaged, or from a newer stetho.

    Examples
    --------
    >>> load_model("builtin:abnormal_event").task.unit
    'event'
    """
    if isinstance(source, Model):
        return source
    if isinstance(source, HasModel):
        source = source.folder
    name = os.fspath(source)
    if name.startswith("builtin:"):
        task, tasks = name.removeprefix("builtin:"), sorted(path.stem for path in BUILTIN_FOLDER.glob("*.stetho"))
        if task not in tasks:
            raise ModelFileError(f"There is no {name}.{did_you_mean(task, tasks)} Built-in models: {', '.join(tasks)}.")
        return read_model(BUILTIN_FOLDER / f"{task}.stetho")
    if name.startswith(("runs:/", "models:/", "mlflow-artifacts:/")):
        from stetho.tracking.runs import fetch_model

        return read_model(fetch_model(name))
    path = Path(name) / MODEL_FILE if Path(name).is_dir() else Path(name)
    if not path.is_file() and (inside := sorted(Path(name).glob(f"*/{MODEL_FILE}"))):
        choices = ", ".join(str(one.parent) for one in inside[:6])
        raise ModelFileError(f"{name} holds several runs, and no model of its own. Choose one of: {choices}.")
    if not path.is_file():
        raise ModelFileError(
            f"There is no model file {path}. Give the {MODEL_FILE} of a training run, builtin:<task>, or an MLflow URI."
        )
    return read_model(path)
